use fs_contracts::{
    Condition, CopyOptions, DiskPath, Driver, Error, ErrorKind, Result, Visibility,
};
use http::{Method, StatusCode};
use serde::Deserialize;
use serde_json::json;

use crate::GcsDriver;
use crate::acl;
use crate::api::Request;
use crate::condition::Precondition;
use crate::driver::{RACES, always_changing};
use crate::endpoint::escape;
use crate::fault::{Fault, unexpected};
use crate::object::{Object, number};

/// How many calls in a row may copy nothing.
const IDLE_CALLS: u32 = 100;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Progress {
    done: bool,
    #[serde(default, deserialize_with = "number")]
    total_bytes_rewritten: u64,
    rewrite_token: Option<String>,
    resource: Option<Object>,
}

/// A copy inside the service.
pub(crate) struct Rewrite<'a> {
    source: &'a GcsDriver,
    from: String,
    target: &'a GcsDriver,
    to: String,
    options: &'a CopyOptions,
}

impl<'a> Rewrite<'a> {
    /// `None` unless the service can copy from `source` as asked.
    pub(crate) fn new(
        source: &'a dyn Driver,
        from: &DiskPath,
        target: &'a GcsDriver,
        to: &DiskPath,
        options: &'a CopyOptions,
    ) -> Option<Self> {
        let source = source.downcast_ref::<GcsDriver>()?;
        // fake-gcs-server ignores the condition of a copy.
        let honoured = !target.emulator || *options.condition() == Condition::Always;
        (honoured && source.server() == target.server()).then(|| Self {
            source,
            from: source.key(from),
            target,
            to: target.key(to),
            options,
        })
    }

    pub(crate) fn is_within_one_disk(&self) -> bool {
        std::ptr::eq(self.source, self.target)
    }

    pub(crate) async fn copy(&self) -> Result<Object> {
        Ok(self.run(false).await?.1)
    }

    /// Copies with the access list, then deletes the source unless it was replaced meanwhile.
    pub(crate) async fn rename(&self) -> Result<Object> {
        let (generation, copy) = self.run(true).await?;
        match self.source.remove(&self.from, Some(generation)).await {
            Ok(()) => Ok(copy),
            Err(error) => {
                let cause = error.message();
                let message = format!("the file was copied, but its source remains: {cause}");
                Err(Error::new(error.kind(), message).with_source(error))
            }
        }
    }

    /// Returns the generation that was copied, and the copy.
    async fn run(&self, keep_access: bool) -> Result<(u64, Object)> {
        let precondition = Precondition::new(self.options.condition())?;
        for _ in 0..RACES {
            let projection = keep_access.then_some("full");
            let request = Request::new(Method::GET, self.source.object_url(&self.from));
            let request = request.query_if("projection", projection);
            let original: Object = self.source.fetch(&request).await?;
            match self.of(&original, keep_access, &precondition).await {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                outcome => return Ok((original.generation, outcome?)),
            }
        }
        Err(always_changing())
    }

    async fn of(
        &self,
        original: &Object,
        keep_access: bool,
        precondition: &Precondition,
    ) -> Result<Object> {
        let (target, to) = (self.target, self.to.as_str());
        // A body replaces all of the source's metadata, so it has to repeat it.
        let mut resource = target.resource(to, original.properties.clone(), precondition)?;
        let kept = (original.acl.as_ref()).filter(|grants| keep_access && !grants.is_empty());
        let visibility = match (self.options.visibility(), kept) {
            (None, Some(grants)) => {
                resource["acl"] = json!(grants);
                None
            }
            // The disk's default must not make a private file public by moving it.
            (None, None) if keep_access && target.visibility.is_some() => {
                Some(acl::visibility_of(&self.source.grants(&self.from).await?))
            }
            (asked, _) => asked.or(target.visibility),
        };
        let url = format!(
            "{}/o/{}/rewriteTo/b/{}/o/{}",
            target.api.bucket_url(&self.source.bucket),
            escape(&self.from),
            target.bucket,
            escape(to),
        );
        let request = |token: Option<&str>| {
            Request::new(Method::POST, url.clone())
                .query("sourceGeneration", original.generation)
                .query_if("ifGenerationMatch", precondition.generation())
                .query_if("destinationPredefinedAcl", visibility.map(acl::predefined))
                .query_if("destinationKmsKeyName", target.kms_key.as_ref())
                .query_if("rewriteToken", token)
                .json(&resource)
        };
        match self.until_done(request).await {
            Ok(copy) => self.correct(copy, visibility).await,
            Err(fault) => target.settle(to, precondition, fault).await,
        }
    }

    /// A large copy across locations, classes or keys takes many calls.
    async fn until_done(&self, request: impl Fn(Option<&str>) -> Request) -> Result<Object, Fault> {
        let (mut token, mut copied, mut idle) = (None, 0, 0);
        let mut starts = self.target.api.attempts();
        while idle < IDLE_CALLS {
            let progress: Progress = match self.target.api.fetch(&request(token.as_deref())).await {
                Ok(progress) => progress,
                Err(fault) if fault.status == Some(StatusCode::GONE) => {
                    let cause = "Cloud Storage lost its place in the copy";
                    let error = Error::new(ErrorKind::Unavailable, cause);
                    starts.after(Fault { error, ..fault }).await?;
                    (token, copied, idle) = (None, 0, 0);
                    continue;
                }
                Err(fault) => return Err(starts.give_up(fault)),
            };
            if progress.done {
                let missing = || Fault::uncertain(unexpected("did not describe the copy"));
                return progress.resource.ok_or_else(missing);
            }
            token = progress.rewrite_token.filter(|token| !token.is_empty());
            if token.is_none() {
                return Err(unexpected("gave no way to continue the copy").into());
            }
            idle += 1;
            if progress.total_bytes_rewritten > copied {
                (copied, idle) = (progress.total_bytes_rewritten, 0);
                self.options.report_progress(copied);
            }
        }
        let stuck = Error::new(ErrorKind::Unavailable, "the copy makes no progress");
        Err(stuck.into())
    }

    /// fake-gcs-server gives a copy the source's access list, whatever was asked for.
    async fn correct(&self, copy: Object, wanted: Option<Visibility>) -> Result<Object> {
        let has = |wanted| (copy.acl.as_deref()).is_some_and(|acl| acl::already_has(acl, wanted));
        match wanted {
            Some(wanted) if self.target.emulator && !has(wanted) => {
                self.target.change_visibility(&self.to, wanted).await?;
                self.target.stat(&self.to).await
            }
            _ => Ok(copy),
        }
    }
}
