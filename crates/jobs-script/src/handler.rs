use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use jobs::{Context, FailureKind, Handler, JobError, JobOptions, JobResult, Runnable};
use process_core::{Bytes, Destination, ErrorKind, Finished, Processes};
use serde_json::value::RawValue;

use crate::Script;
use crate::script::TIME_TO_DIE;

const STDERR_TAIL: u64 = 64 * 1024;

pub(crate) struct ScriptHandler(pub(crate) Arc<Script>);

impl Handler for ScriptHandler {
    fn load(&self, payload: &str) -> jobs::Result<Box<dyn Runnable>> {
        // JSON has line breaks only between its tokens, and scripts like to read one line.
        let input = format!("{}\n", payload.replace(['\n', '\r'], " "));
        Ok(Box::new(ScriptJob {
            script: Arc::clone(&self.0),
            input: input.into_bytes().into(),
            adopted_timeout: None,
        }))
    }
}

struct ScriptJob {
    script: Arc<Script>,
    input: Bytes,
    /// The job's timeout, for a script that has none of its own.
    adopted_timeout: Option<Duration>,
}

impl Runnable for ScriptJob {
    fn options(&self) -> JobOptions {
        self.script.options()
    }

    fn adopt_timeout(&mut self, timeout: Duration) -> Duration {
        if self.script.timeout.is_some() {
            return timeout;
        }
        self.adopted_timeout = Some(timeout);
        timeout.saturating_add(TIME_TO_DIE)
    }

    fn handle<'a>(&'a self, ctx: &'a Context) -> BoxFuture<'a, JobResult> {
        Box::pin(self.run(ctx))
    }
}

impl ScriptJob {
    async fn run(&self, ctx: &Context) -> JobResult {
        let mut command = (self
            .script
            .command(ctx.state::<Processes>().map_err(JobError::fail)?))
        .env("JOB_ID", ctx.id().to_string())
        .env("JOB_NAME", ctx.name())
        .env("JOB_QUEUE", ctx.queue_name())
        .env("JOB_ATTEMPT", ctx.attempt().to_string())
        .input(&self.input)
        .stdout(Destination::Capture)
        .capture_limit(ctx.result_limit() as u64)
        .stderr(Destination::Tail(STDERR_TAIL));
        if let Some(timeout) = self.adopted_timeout {
            command = command.timeout(timeout);
        }
        let finished = command
            .run()
            .await
            .and_then(Finished::throw)
            .map_err(|error| {
                match error.kind() {
                    ErrorKind::TimedOut => JobError::failure(FailureKind::Timeout, error),
                    // Another try would do the work again, and print as much.
                    ErrorKind::TooLarge => JobError::fail(too_much_output(&error)),
                    _ => error.into(),
                }
            })?;
        keep_result(ctx, &finished.output()).map_err(JobError::fail)
    }
}

/// Swaps the advice for one that a script's user can follow. The command and the excerpt stay as
/// they were masked.
fn too_much_output(error: &process_core::Error) -> String {
    error.to_string().replacen(
        "raise `capture_limit`, or stream the output",
        "that is the job's result: write logs to stderr, or raise the connection's `max_payload`",
        1,
    )
}

/// The exit code has already decided, so output that is not JSON is kept as a string.
fn keep_result(ctx: &Context, output: &str) -> jobs::Result<()> {
    let output = output.trim_start_matches('\u{feff}').trim();
    match serde_json::from_str::<&RawValue>(output) {
        Ok(json) => ctx.set_result(json),
        Err(_) if output.is_empty() => Ok(()),
        Err(_) => ctx.set_result(output),
    }
}
