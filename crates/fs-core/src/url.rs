use std::time::{Duration, SystemTime};

use fs_contracts::{Capability, DiskPath, ErrorKind, Result, SignOptions, SignedUrl};
use futures_util::future::BoxFuture;

use crate::signer::Served;
use crate::target::Target;
use crate::{Disk, header, url_cache};

impl Disk {
    /// The address of a public file. The file is not looked for.
    pub async fn url(&self, path: impl AsRef<str>) -> Result<String> {
        let target = self.file("make a URL for", path.as_ref())?;
        target.require(Capability::Url)?;
        let own = target.run(target.driver().url(&target.full)).await?;
        Ok(match self.served().filter(|_| self.driver().is_fake()) {
            Some(served) => (served.signer).url(&served.name, &served.path_of(&target.full)),
            None => own,
        })
    }

    /// Signs a URL with which anyone can download the file until `expires_in` has passed.
    #[doc(alias = "presign")]
    pub fn temporary_url(&self, path: impl AsRef<str>, expires_in: Duration) -> TemporaryUrl {
        TemporaryUrl {
            target: self.file("sign a URL for", path.as_ref()),
            options: SignOptions::new(expires_in),
        }
    }

    /// Signs a request with which anyone can store the file until `expires_in` has passed.
    pub fn temporary_upload_url(
        &self,
        path: impl AsRef<str>,
        expires_in: Duration,
    ) -> TemporaryUploadUrl {
        TemporaryUploadUrl {
            target: self.file("sign an upload to", path.as_ref()),
            options: SignOptions::new(expires_in),
        }
    }
}

/// The signing of a download, which happens when awaited.
#[derive(Debug)]
#[must_use = "nothing is signed until this is awaited"]
pub struct TemporaryUrl {
    target: Result<Target>,
    options: SignOptions,
}

impl TemporaryUrl {
    /// Makes browsers save the file as `name`, which may be any text.
    pub fn download_as(mut self, name: impl AsRef<str>) -> Self {
        self.options = self
            .options
            .with_content_disposition(header::attachment(name.as_ref()));
        self
    }

    /// Sends the file with this MIME type, in place of the stored one.
    pub fn content_type(mut self, value: impl Into<String>) -> Self {
        self.options = self.options.with_content_type(value.into());
        self
    }
}

impl IntoFuture for TemporaryUrl {
    type Output = Result<SignedUrl>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let target = self.target?;
            check(&target, Capability::TemporaryUrl, &self.options)?;
            let Some(cache) = target.disk.url_cache() else {
                return sign_download(&target, &self.options).await;
            };
            let request = url_cache::request(&target, &self.options);
            if let Some(url) = cache.find(&request, self.options.expires_in()).await {
                return Ok(url);
            }
            let url = sign_download(&target, &self.options).await?;
            cache.keep(&request, self.options.expires_in(), &url).await;
            Ok(url)
        })
    }
}

async fn sign_download(target: &Target, options: &SignOptions) -> Result<SignedUrl> {
    let by_driver = || target.driver().temporary_url(&target.full, options);
    sign(
        target,
        Capability::TemporaryUrl,
        by_driver,
        |served, path| served.signer.download(&served.name, path, options),
    )
    .await
}

/// The signing of an upload, which happens when awaited.
#[derive(Debug)]
#[must_use = "nothing is signed until this is awaited"]
pub struct TemporaryUploadUrl {
    target: Result<Target>,
    options: SignOptions,
}

impl TemporaryUploadUrl {
    /// Requires the upload to have this MIME type.
    pub fn content_type(mut self, value: impl Into<String>) -> Self {
        self.options = self.options.with_content_type(value.into());
        self
    }
}

impl IntoFuture for TemporaryUploadUrl {
    type Output = Result<SignedUrl>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let (target, options) = (self.target?.writable()?, &self.options);
            let capability = Capability::TemporaryUploadUrl;
            check(&target, capability, options)?;
            let by_driver = || target.driver().temporary_upload_url(&target.full, options);
            sign(&target, capability, by_driver, |served, path| {
                served.signer.upload(&served.name, path, options)
            })
            .await
        })
    }
}

/// The disk's server, if it has one, signs in the place of a driver that has no URLs that work.
async fn sign<'a>(
    target: &Target,
    capability: Capability,
    by_driver: impl FnOnce() -> BoxFuture<'a, Result<SignedUrl>>,
    by_server: impl FnOnce(&Served, &DiskPath) -> Result<SignedUrl>,
) -> Result<SignedUrl> {
    let Some(served) = target.disk.served() else {
        return target.run(by_driver()).await;
    };
    let driver = target.driver();
    if driver.is_fake() {
        // Lets an injected fault strike.
        target.run(driver.url(&target.full)).await?;
    } else if driver.capabilities().contains(capability) {
        match target.run(by_driver()).await {
            // A driver may learn only now, on loading its credentials, that they cannot sign.
            Err(error) if error.kind() == ErrorKind::Unsupported => {}
            signed => return signed,
        }
    }
    by_server(served, &served.path_of(&target.full)).map_err(|error| target.explain(error))
}

fn check(target: &Target, capability: Capability, options: &SignOptions) -> Result<()> {
    target.require(capability)?;
    if options.expires_in() < Duration::from_secs(1) {
        return Err(target.refuse(ErrorKind::InvalidInput, "a URL must last at least a second"));
    }
    if SystemTime::now()
        .checked_add(options.expires_in())
        .is_none()
    {
        return Err(target.refuse(ErrorKind::InvalidInput, "a URL cannot last that long"));
    }
    header::check_value("the content type", options.content_type())
        .map_err(|error| target.explain(error))
}
