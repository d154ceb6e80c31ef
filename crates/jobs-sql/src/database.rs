use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use jobs::Result;
use jobs::store::{Claim, Exchanged, Outcome, Signal};
use tokio::sync::broadcast;
use tokio_util::task::AbortOnDropHandle;

use crate::fault::Fallible;
use crate::step::Step;

/// What a call needs of the database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// One consistent view.
    Read,
    Write,
    /// A write that is one statement, and reads the clock itself.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code))]
    Statement,
    /// A write that goes ahead of the others, for leases of this length.
    Renewal(Duration),
}

pub(crate) type Body<A, T> = for<'a> fn(&'a mut Step<'_>, &'a A) -> BoxFuture<'a, Fallible<T>>;

/// The body of a transaction, which may be run again, and on another thread.
pub(crate) struct Call<A, T> {
    pub(crate) access: Access,
    pub(crate) made: Instant,
    /// It can run where it is made: on a worker's own thread, which has nothing else to do.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code))]
    pub(crate) runs_in_place: bool,
    /// The connection was lost during an earlier try.
    pub(crate) was_cut_off: AtomicBool,
    arguments: A,
    body: Body<A, T>,
}

impl<A, T> Call<A, T> {
    pub(crate) fn new(access: Access, arguments: A, body: Body<A, T>) -> Self {
        Self {
            access,
            made: Instant::now(),
            runs_in_place: false,
            was_cut_off: AtomicBool::new(false),
            arguments,
            body,
        }
    }

    pub(crate) fn run<'a>(&'a self, step: &'a mut Step<'_>) -> BoxFuture<'a, Fallible<T>> {
        step.called = self.made;
        step.was_cut_off = self.was_cut_off.load(Ordering::Relaxed);
        (self.body)(step, &self.arguments)
    }
}

/// What differs between the databases, apart from SQL: connections, waiting and signals.
pub(crate) trait Database: fmt::Debug + Send + Sync + Sized + 'static {
    /// See [`jobs::store::Store::stores_apart_from`].
    const STORES_APART_FROM: usize;

    /// Runs `call` in a transaction, after setting the store up if that is still to do.
    fn perform<A: Send + Sync + 'static, T: Send + 'static>(
        self: &Arc<Self>,
        call: Call<A, T>,
    ) -> impl Future<Output = Result<T>> + Send;

    /// An exchange by a shorter way, if there is one, and whether that settled the claim.
    fn exchange_at_once(
        self: &Arc<Self>,
        _outcomes: &[Outcome],
        _claim: Option<&Claim>,
    ) -> impl Future<Output = Option<Result<(Exchanged, bool)>>> + Send {
        async { None }
    }

    /// See [`jobs::store::Store::before_worker`].
    fn before_worker(self: &Arc<Self>) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// The database as a worker uses it, and the task that feeds it signals from elsewhere.
    fn for_worker(
        self: &Arc<Self>,
    ) -> impl Future<Output = Result<(Arc<Self>, AbortOnDropHandle<()>)>> + Send;

    /// Finishes what must not end with a worker's runtime.
    fn close(&self) -> impl Future<Output = ()> + Send {
        async {}
    }

    /// The same database, with the tables of the state called `name`.
    fn as_state(&self, name: &str) -> Result<Self>;

    fn signals(&self) -> &broadcast::Sender<Signal>;
}
