use std::marker::PhantomData;
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::{Context, Failure, Job, JobOptions, JobResult};
use crate::{Result, json};

/// Turns the payloads of one job name into something to run.
pub trait Handler: Send + Sync + 'static {
    /// An error fails the job at once.
    fn load(&self, payload: &str) -> Result<Box<dyn Runnable>>;
}

/// A [`Job`] without its type.
pub trait Runnable: Send + Sync {
    fn options(&self) -> JobOptions;

    /// Hears the timeout of this run, and says after how long the handler is to be dropped. One
    /// that enforces the timeout itself adds the time that it needs to stop and say why.
    fn adopt_timeout(&mut self, timeout: Duration) -> Duration {
        timeout
    }

    fn handle<'a>(&'a self, ctx: &'a Context) -> BoxFuture<'a, JobResult>;

    fn failed<'a>(&'a self, _ctx: &'a Context, _failure: &'a Failure) -> BoxFuture<'a, JobResult> {
        Box::pin(async { Ok(()) })
    }
}

pub(crate) struct Typed<J>(pub(crate) PhantomData<fn() -> J>);

impl<J: Job> Handler for Typed<J> {
    fn load(&self, payload: &str) -> Result<Box<dyn Runnable>> {
        Ok(Box::new(Loaded(json::decode::<J>("payload", payload)?)))
    }
}

/// A wrapper, so that a user's type does not gain a second `handle` method.
struct Loaded<J>(J);

impl<J: Job> Runnable for Loaded<J> {
    fn options(&self) -> JobOptions {
        self.0.options()
    }

    fn handle<'a>(&'a self, ctx: &'a Context) -> BoxFuture<'a, JobResult> {
        Box::pin(self.0.handle(ctx))
    }

    fn failed<'a>(&'a self, ctx: &'a Context, failure: &'a Failure) -> BoxFuture<'a, JobResult> {
        Box::pin(self.0.failed(ctx, failure))
    }
}
