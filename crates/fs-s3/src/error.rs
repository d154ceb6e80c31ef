//! Turns the SDK's errors into the disk's.
//!
//! The SDK's own error is never kept as the source. Its `Debug` prints the whole reply, in which S3
//! echoes the access key and the session token of a request that it refuses.

use std::error::Error as StdError;
use std::{fmt, iter};

use aws_credential_types::provider::error::CredentialsError;
use aws_sdk_s3::error::{ProvideErrorMetadata, SdkError};
use fs_cloud::quote;
use fs_contracts::{Error, ErrorKind};

/// What the server said.
#[derive(Debug, Default)]
struct Refusal {
    status: u16,
    code: String,
    message: String,
    request_id: Option<String>,
    bucket_region: Option<String>,
}

pub(crate) fn from_sdk<E>(error: SdkError<E>) -> Error
where
    E: ProvideErrorMetadata + StdError + 'static,
{
    let unavailable = |what: &str| {
        Error::new(
            ErrorKind::Unavailable,
            format!("{what}: {}", root_cause(&error)),
        )
    };
    match &error {
        SdkError::ServiceError(context) => {
            let header = |name| context.raw().headers().get(name).map(quote);
            Error::from(Refusal {
                status: context.raw().status().as_u16(),
                code: quote(context.err().code().unwrap_or_default()),
                message: quote(context.err().message().unwrap_or_default()),
                request_id: header("x-amz-request-id"),
                bucket_region: header("x-amz-bucket-region"),
            })
        }
        SdkError::TimeoutError(_) => unavailable("S3 did not answer in time"),
        SdkError::ResponseError(_) => unavailable("S3's reply broke off"),
        SdkError::DispatchFailure(failure) => {
            if let Some(cause) = causes(&error).find_map(|cause| cause.downcast_ref()) {
                without_credentials(cause)
            } else if failure.is_io() || failure.is_timeout() || failure.as_other().is_some() {
                unavailable("the connection to S3 failed")
            } else {
                let cause = format!("no request could be sent to S3: {}", root_cause(&error));
                Error::new(ErrorKind::Config, cause)
            }
        }
        _ => {
            let cause = format!("the request to S3 is not valid: {}", root_cause(&error));
            Error::new(ErrorKind::InvalidInput, cause)
        }
    }
}

/// The failure of one key within a bulk reply.
pub(crate) fn from_code(code: Option<&str>, message: Option<&str>) -> Error {
    Error::from(Refusal {
        status: 200,
        code: quote(code.unwrap_or_default()),
        message: quote(message.unwrap_or_default()),
        ..Refusal::default()
    })
}

/// A success that lacks something which S3 always sends.
pub(crate) fn missing(what: &str) -> Error {
    Error::new(
        ErrorKind::Unavailable,
        format!("S3's reply holds no {what}"),
    )
}

pub(crate) fn status(error: &Error) -> Option<u16> {
    refusal(error).map(|refusal| refusal.status)
}

/// Whether the server answered with this code, which it may do under any status.
pub(crate) fn has_code(error: &Error, code: &str) -> bool {
    refusal(error).is_some_and(|refusal| refusal.code == code)
}

/// Whether the request lost a race with another, and says nothing about its own condition.
pub(crate) fn is_conflict(error: &Error) -> bool {
    (status(error) == Some(409) && error.is_retryable())
        || has_code(error, "ConditionalRequestConflict")
}

/// Whether the very same request may fare better. After a conflict, or without its upload, a write
/// has to start again.
pub(crate) fn may_pass(status: u16, code: &str) -> bool {
    let refusal = Refusal {
        status,
        code: code.to_owned(),
        ..Refusal::default()
    };
    refusal.diagnose().0 == ErrorKind::Unavailable
        && status != 409
        && !matches!(code, "ConditionalRequestConflict" | "NoSuchUpload")
}

/// Servers differ in their code for this, and agree in naming the header.
pub(crate) fn asks_for_md5(error: &Error) -> bool {
    refusal(error).is_some_and(|refusal| {
        refusal.status == 400 && refusal.message.to_ascii_lowercase().contains("content-md5")
    })
}

fn refusal(error: &Error) -> Option<&Refusal> {
    error.source()?.downcast_ref()
}

fn without_credentials(cause: &CredentialsError) -> Error {
    let message = format!(
        "no AWS credentials could be loaded ({}); set `key` and `secret`, or give the SDK a \
         profile or role",
        root_cause(cause)
    );
    Error::new(ErrorKind::Config, message).with_retryable(matches!(
        cause,
        CredentialsError::ProviderTimedOut(_) | CredentialsError::ProviderError(_)
    ))
}

pub(crate) fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

pub(crate) fn root_cause(error: &(dyn StdError + 'static)) -> String {
    quote(&causes(error).last().unwrap_or(error).to_string())
}

impl Refusal {
    /// The kind, and the fix where one is known.
    fn diagnose(&self) -> (ErrorKind, &'static str) {
        use ErrorKind::*;
        const KEYS: &str = "; check `key`, `secret` and `token`";
        match (self.code.as_str(), self.status) {
            // The SDK makes up the second code for a 404 without a body.
            ("NoSuchKey" | "NotFound", _) => (NotFound, ""),
            ("NoSuchBucket" | "InvalidBucketName", _) => (Config, "; check `bucket`"),
            ("NoSuchUpload", _) => (Unavailable, ""),
            ("AccessControlListNotSupported", _) => (
                Unsupported,
                "; the bucket has ACLs turned off, so set no visibility and use a bucket policy",
            ),
            ("InvalidAccessKeyId" | "SignatureDoesNotMatch", _) => (PermissionDenied, KEYS),
            ("ExpiredToken" | "InvalidToken" | "TokenRefreshRequired", _) => {
                (PermissionDenied, KEYS)
            }
            ("RequestTimeTooSkewed", _) => (PermissionDenied, "; check this machine's clock"),
            ("AuthorizationHeaderMalformed" | "IllegalLocationConstraintException", _)
            | (_, 301 | 307) => (Config, "; check `region` and `endpoint`"),
            ("InvalidStorageClass", _) => (Config, "; check `storage_class`"),
            ("InvalidObjectState", _) => (Other, "; restore the file from its archive first"),
            ("KeyTooLongError" | "InvalidObjectName" | "XMinioInvalidObjectName", _) => {
                (InvalidPath, "")
            }
            ("MetadataTooLarge" | "EntityTooLarge" | "RequestHeaderSectionTooLarge", _) => {
                (InvalidInput, "")
            }
            ("QuotaExceeded" | "XMinioAdminBucketQuotaExceeded", _) | (_, 507) => (StorageFull, ""),
            ("NotImplemented", _) | (_, 405 | 501) => (Unsupported, ""),
            ("AccessDenied", _) | (_, 401 | 403) => (PermissionDenied, ""),
            ("PreconditionFailed", _) | (_, 412) => (VersionMismatch, ""),
            ("InternalError" | "ServiceUnavailable" | "SlowDown" | "RequestTimeout", _)
            | ("BadDigest" | "IncompleteBody" | "XAmzContentSHA256Mismatch", _)
            | ("ClientDisconnect" | "ThrottlingException" | "KMS.ThrottlingException", _)
            | ("ConditionalRequestConflict" | "OperationAborted", _)
            | ("", 200 | 409)
            | (_, 408 | 429 | 500..) => (Unavailable, ""),
            (code, _) if code.starts_with("KMS.") => (Config, "; check `kms_key`"),
            (_, 400) if self.bucket_region.is_some() => (Config, "; check `region`"),
            (_, 404) => (Config, "; check that `endpoint` is an S3 server"),
            _ => (Other, ""),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let error = match (refusal.diagnose(), &refusal.bucket_region) {
            ((kind @ (ErrorKind::NotFound | ErrorKind::VersionMismatch), _), _) => kind.into(),
            ((kind @ ErrorKind::Config, fix), Some(region)) => {
                Self::new(kind, format!("{refusal}{fix} (the bucket is in {region})"))
            }
            ((kind, fix), _) => Self::new(kind, format!("{refusal}{fix}")),
        };
        error.with_source(refusal)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.code.as_str(), self.status) {
            ("", 200) => f.write_str("S3's reply could not be read")?,
            ("", status) => write!(f, "S3 answered with status {status}")?,
            (code, _) => write!(f, "S3 answered {code}")?,
        }
        if !self.message.is_empty() {
            write!(f, ": {}", self.message)?;
        }
        match &self.request_id {
            Some(id) => write!(f, " (request {id})"),
            None => Ok(()),
        }
    }
}

impl StdError for Refusal {}
