//! A multipart upload that ends completed or aborted, also when it is dropped.

use std::mem;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use aws_sdk_s3::config::Builder;
use aws_sdk_s3::operation::create_multipart_upload::builders::CreateMultipartUploadFluentBuilder;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use fs_contracts::{Condition, Error, ErrorKind, Result, Version, Written};
use md5::{Digest, Md5};
use tokio::runtime::Handle;
use tokio::task::{JoinError, JoinHandle, JoinSet};
use tracing::Instrument;

use crate::abort::{OwedAbort, UploadId};
use crate::attempts::{self, Witness};
use crate::bucket::Bucket;
use crate::dialect::state_empty_body;
use crate::{error, object};

/// S3 may still store a part that was arriving during an abort, and then wants a second abort.
const STRAGGLER_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Multipart {
    id: UploadId,
    /// Tasks, so that parts keep moving while the source is busy.
    in_flight: JoinSet<Result<CompletedPart>>,
    stored: Vec<CompletedPart>,
    count: i32,
    size: u64,
    runtime: Handle,
    is_open: bool,
}

impl Multipart {
    pub(crate) async fn start(
        bucket: &Arc<Bucket>,
        key: &str,
        request: CreateMultipartUploadFluentBuilder,
    ) -> Result<Self> {
        let (bucket, key) = (Arc::clone(bucket), key.to_owned());
        // Only the reply names the upload. A task receives it even if our caller has gone, and
        // then drops it, which aborts it.
        let start = async move {
            let request = request.customize().mutate_request(state_empty_body);
            let reply = request.send().await.map_err(error::from_sdk)?;
            let id = reply.upload_id.ok_or_else(|| error::missing("upload id"))?;
            Ok(Self {
                id: UploadId { bucket, key, id },
                in_flight: JoinSet::new(),
                stored: Vec::new(),
                count: 0,
                size: 0,
                runtime: Handle::current(),
                is_open: true,
            })
        };
        tokio::spawn(start.in_current_span())
            .await
            .map_err(interrupted)?
    }

    /// Starts on the next part, once fewer than `concurrency` are in flight.
    pub(crate) async fn add<F>(
        &mut self,
        size: u64,
        concurrency: usize,
        send: impl FnOnce(UploadId, i32) -> F,
    ) -> Result<()>
    where
        F: Future<Output = Result<CompletedPart>> + Send + 'static,
    {
        self.wait_until_at_most(concurrency.saturating_sub(1))
            .await?;
        self.count += 1;
        self.size += size;
        self.in_flight
            .spawn(send(self.id.clone(), self.count).in_current_span());
        Ok(())
    }

    /// Awaits `work`, unless a part fails first.
    pub(crate) async fn alongside<T>(
        &mut self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let mut work = pin!(work);
        loop {
            tokio::select! {
                outcome = &mut work => return outcome,
                Some(part) = self.in_flight.join_next() => {
                    self.stored.push(part.map_err(interrupted)??);
                }
            }
        }
    }

    /// Completes the upload if `added`, the outcome of adding its parts, is a success and all of
    /// them arrive. Otherwise it aborts the upload before it returns.
    pub(crate) async fn finish(
        mut self,
        added: Result<()>,
        condition: &Condition,
    ) -> Result<Written> {
        let outcome = match added {
            Ok(()) => self.complete(condition).await,
            Err(error) => Err(error),
        };
        if outcome.is_ok() {
            self.is_open = false;
        } else {
            let _ = self.abort().await;
        }
        outcome
    }

    async fn wait_until_at_most(&mut self, in_flight: usize) -> Result<()> {
        while self.in_flight.len() > in_flight
            && let Some(part) = self.in_flight.join_next().await
        {
            self.stored.push(part.map_err(interrupted)??);
        }
        Ok(())
    }

    async fn complete(&mut self, condition: &Condition) -> Result<Written> {
        self.wait_until_at_most(0).await?;
        self.stored.sort_by_key(CompletedPart::part_number);
        let expected = version_of(&self.stored);
        let parts = Some(mem::take(&mut self.stored));
        let parts = &CompletedMultipartUpload::builder().set_parts(parts).build();
        let UploadId { bucket, key, id } = &self.id;
        let (size, doubt) = (self.size, &Witness::of_doubt());
        let send = |if_match| async move {
            (bucket.client().complete_multipart_upload())
                .bucket(bucket.name())
                .key(key)
                .upload_id(id)
                .multipart_upload(parts.clone())
                .set_if_match(if_match)
                .set_if_none_match(object::if_none_match(condition))
                .customize()
                .config_override(bucket.time_to_copy(size))
                .interceptor(doubt.clone())
                .send()
                .await
                .map_err(error::from_sdk)
        };
        let reply = (bucket.with_if_match(key, condition, send).await)
            .map_err(|error| attempts::judge(error, condition, doubt));
        let reply = match reply {
            // Amazon repeats a success whose reply was lost. Other servers forget the upload.
            Err(error) if doubt.saw() && error::has_code(&error, "NoSuchUpload") => {
                return match bucket.head(key).await {
                    Ok((found, _)) if found.version() == Some(&expected) => {
                        Ok(Written::new(self.size).with_version(expected))
                    }
                    _ => Err(error),
                };
            }
            reply => reply?,
        };
        // S3 sends its 200 before it knows the outcome, so only the result proves success.
        let version = object::version(reply.e_tag())
            .ok_or_else(|| attempts::judge(error::missing("result"), condition, doubt))?;
        Ok(Written::new(self.size).with_version(version))
    }

    fn abort(&mut self) -> JoinHandle<()> {
        self.is_open = false;
        let mut in_flight = mem::take(&mut self.in_flight);
        let upload = self.id.clone();
        let owed = OwedAbort::new(upload.clone());
        let abort = async move {
            let may_straggle = !in_flight.is_empty();
            in_flight.shutdown().await;
            owed.run().await;
            if may_straggle {
                tokio::spawn(async move {
                    tokio::time::sleep(STRAGGLER_WAIT).await;
                    let _ = upload.abort(Builder::new()).await;
                });
            }
        };
        self.runtime.spawn(abort.in_current_span())
    }
}

impl Drop for Multipart {
    fn drop(&mut self) {
        if self.is_open {
            self.abort();
        }
    }
}

/// The ETag of the object that these parts make: the MD5 of theirs, and their number.
fn version_of(parts: &[CompletedPart]) -> Version {
    let mut digest = Md5::new();
    for part in parts {
        let etag = part.e_tag().unwrap_or_default().trim_matches('"');
        digest.update(hex::decode(etag).unwrap_or_default());
    }
    Version::new(format!(
        "{}-{}",
        hex::encode(digest.finalize()),
        parts.len()
    ))
}

fn interrupted(error: JoinError) -> Error {
    Error::new(ErrorKind::Other, "a task of the upload was cut short").with_source(error)
}
