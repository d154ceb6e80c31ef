//! What the SDK's retries hide, and the retries that it lacks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use aws_sdk_s3::config::http::HttpResponse;
use aws_sdk_s3::config::interceptors::{FinalizerInterceptorContextRef, InterceptorContext};
use aws_sdk_s3::config::retry::{ClassifyRetry, RetryAction};
use aws_sdk_s3::config::{ConfigBag, Intercept, RuntimeComponents};
use aws_sdk_s3::error::BoxError;
use aws_sdk_s3::operation::complete_multipart_upload::CompleteMultipartUploadOutput;
use aws_sdk_s3::operation::copy_object::CopyObjectOutput;
use aws_sdk_s3::operation::upload_part_copy::UploadPartCopyOutput;
use fs_cloud::unknown_outcome;
use fs_contracts::{Condition, Error, ErrorKind, Result};

use crate::error;

const CONFLICT_RETRIES: u32 = 7;

/// Notes whether any attempt of a request got a certain kind of reply, or none though it was sent.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    looks_for: fn(Option<&HttpResponse>) -> bool,
    saw: Arc<AtomicBool>,
}

impl Witness {
    pub(crate) fn new(looks_for: fn(Option<&HttpResponse>) -> bool) -> Self {
        Self {
            looks_for,
            saw: Arc::default(),
        }
    }

    /// Looks for an attempt that the server may have carried out: any but a plain refusal.
    pub(crate) fn of_doubt() -> Self {
        Self::new(|reply| !reply.is_some_and(is_refusal))
    }

    pub(crate) fn saw(&self) -> bool {
        self.saw.load(Ordering::Relaxed)
    }
}

impl Intercept for Witness {
    fn name(&self) -> &'static str {
        "Witness"
    }

    fn read_after_attempt(
        &self,
        context: &FinalizerInterceptorContextRef<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        if may_have_left(context) && (self.looks_for)(context.response()) {
            self.saw.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

fn may_have_left(attempt: &FinalizerInterceptorContextRef<'_>) -> bool {
    // The SDK files a failure to connect with the connections that broke. Only the HTTP client's
    // wording tells them apart, and any other wording counts as sent.
    let never_connected = matches!(
        attempt.output_or_error(),
        Some(Err(failure))
            if error::causes(failure).any(|cause| cause.to_string() == "client error (Connect)")
    );
    // The request stays in the context until it is handed to that client.
    attempt.request().is_none() && !never_connected
}

/// A proxy can answer 503 after the server has acted, and S3 can refuse inside a 200.
fn is_refusal(reply: &HttpResponse) -> bool {
    reply.status().is_client_error()
        || matches!(
            code_of(reply),
            "SlowDown" | "PreconditionFailed" | "ConditionalRequestConflict"
        )
}

/// Empty if the reply has no error code.
fn code_of(reply: &HttpResponse) -> &str {
    let find = || {
        let body = str::from_utf8(reply.body().bytes()?).ok()?;
        Some(body.split_once("<Code>")?.1.split_once("</Code>")?.0)
    };
    find().unwrap_or_default()
}

/// Retries what the SDK would not, such as Cloudflare's 52x or an upload that arrived damaged.
#[derive(Debug)]
pub(crate) struct PassingTroubles;

impl ClassifyRetry for PassingTroubles {
    fn name(&self) -> &'static str {
        "PassingTroubles"
    }

    fn classify_retry(&self, context: &InterceptorContext) -> RetryAction {
        let may_pass = match (context.response(), context.output_or_error()) {
            (Some(reply), Some(Err(_))) => error::may_pass(reply.status().as_u16(), code_of(reply)),
            // S3 sends its 200 before it copies or completes, and may never send the result.
            (_, Some(Ok(output))) => {
                (output.downcast_ref::<CompleteMultipartUploadOutput>())
                    .is_some_and(|done| done.e_tag.is_none())
                    || (output.downcast_ref::<CopyObjectOutput>())
                        .is_some_and(|done| done.copy_object_result.is_none())
                    || (output.downcast_ref::<UploadPartCopyOutput>())
                        .is_some_and(|done| done.copy_part_result.is_none())
            }
            _ => false,
        };
        if may_pass {
            RetryAction::transient_error()
        } else {
            RetryAction::NoActionIndicated
        }
    }

    /// The SDK's own verdict stands, since it may hold a delay that the server asked for.
    fn classify_retry_v2(&self, context: &InterceptorContext, so_far: &RetryAction) -> RetryAction {
        match so_far {
            RetryAction::NoActionIndicated => self.classify_retry(context),
            _ => RetryAction::NoActionIndicated,
        }
    }
}

/// What the failure of a write means for its condition.
pub(crate) fn judge(error: Error, condition: &Condition, doubt: &Witness) -> Error {
    let plain = match (condition, error.kind()) {
        (Condition::Always, _) => return error,
        (Condition::IfAbsent, ErrorKind::VersionMismatch) => ErrorKind::AlreadyExists.into(),
        (Condition::IfMatch(_), ErrorKind::VersionMismatch | ErrorKind::NotFound) => {
            ErrorKind::VersionMismatch.into()
        }
        // An earlier attempt of the same write causes these too.
        _ if error::is_conflict(&error) || error::has_code(&error, "NoSuchUpload") => error,
        _ if error.is_retryable() && doubt.saw() => return unknown_outcome().with_source(error),
        _ => return error,
    };
    if doubt.saw() {
        unknown_outcome()
    } else {
        plain
    }
}

/// Repeats a change that S3 answers with 409, as it does to those that overlap.
pub(crate) async fn despite_conflicts<T, F>(mut write: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    for retry in 0..CONFLICT_RETRIES {
        match write().await {
            Err(error) if error::is_conflict(&error) => {
                tokio::time::sleep(backoff(retry)).await;
            }
            outcome => return outcome,
        }
    }
    write().await
}

/// A random wait of up to 25 ms, doubled for each earlier retry.
fn backoff(retry: u32) -> Duration {
    Duration::from_millis(fastrand::u64(..=25 << retry.min(8)))
}
