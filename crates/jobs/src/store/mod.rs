//! What a store offers to the queue. Outside the API promise: our crates pin each other exactly.
//!
//! A store holds no policy. Backoff, chains, rate limits and schedules are decided above it and
//! reach it as opaque text, and the arithmetic of batches is [`BatchState::apply`].
//!
//! - Each call is one atomic step, and durable when it returns.
//! - All times come from the store's own clock.
//! - Opaque text is JSON, so it holds no NUL. Names, tags and keys hold none either, and are at
//!   most 1,024 bytes long. A store returns text byte for byte.
//! - Where a call takes a list, its answer has one entry for each, in order.
//! - An error is [`Unavailable`](crate::ErrorKind::Unavailable) unless repeating the call is sure
//!   to fail again, because a worker stops at any other kind.
//! - A caller may drop any call's future. The step then happened whole or not at all.
//! - Every call ends in bounded time, whatever a server or another caller does, because nothing
//!   above the store times it out. One that gives up fails as `Unavailable`.
//! - A store departs from any of this only as its [`gaps`](Store::gaps) say.

mod amend;
mod batch;
mod cell;
mod hold;
mod lease;
mod outbox;
mod query;
mod time;
mod unreadable;
mod write;

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

pub use amend::{Action, Amended};
pub use batch::{BatchEvent, BatchQuery, BatchRecord, BatchState, Fired, Hook, NewBatch, Trigger};
pub use cell::{Cell, CellQuery, Cells, Swap, pause_key};
pub use hold::{Held, Hold, HoldKind};
pub use lease::{Claim, Claimed, End, Exchanged, Lease, Next, Outcome, Renewal, Renewed, Token};
pub use outbox::{Adoption, Relay, Relayed, Sent};
pub use query::{JobFilter, JobQuery, JobRecord, QueueCounts};
pub use time::{Due, Millis, from_millis, millis, span, to_millis};
use tokio::sync::broadcast;
pub use unreadable::Unreadable;
pub use write::{Changes, Inserted, Member, NewJob, UniqueKey};

pub use crate::dispatch::{Plan, Sink};
use crate::{Error, ErrorKind, Gap, JobId, Result};

/// A hint that something changed. Hints may be lost or repeated, since workers also poll.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Signal {
    /// A job became ready or delayed on this queue, or on any if `None`.
    Work(Option<String>),
    /// A running job was asked to stop.
    Cancel,
}

/// The bulk, atomic primitives that a back end implements.
#[async_trait::async_trait]
pub trait Store: Any + Debug + Send + Sync {
    /// Connects, and creates or migrates the stored format. Every other call does so too, when it
    /// is the first. A newer format is refused with [`Format`](crate::ErrorKind::Format).
    async fn prepare(&self) -> Result<()>;

    /// Called on the user's runtime before [`for_worker`](Self::for_worker), for any set-up that
    /// goes through the user's pool. A socket that a worker's runtime left there would die with it.
    async fn before_worker(&self) -> Result<()> {
        Ok(())
    }

    /// Returns the same store for use from a worker's own thread and runtime, on which this is
    /// called. Its calls and signals must go on while every other runtime is blocked, and
    /// [`renew`](Self::renew) must not queue behind a stalled call of another kind.
    async fn for_worker(self: Arc<Self>) -> Result<Arc<dyn Store>>;

    /// Hints from every process that uses this store. Only called on a worker's store.
    fn signals(&self) -> broadcast::Receiver<Signal>;

    /// Adds jobs and batches, with one answer for each of [`Changes::jobs`].
    ///
    /// Nothing is written if an event names a missing batch
    /// ([`NotFound`](crate::ErrorKind::NotFound)), or if [`BatchState::admit`] refuses it.
    async fn write(&self, changes: &Changes) -> Result<Vec<Inserted>>;

    /// Stores what came of running jobs, and then claims more, which may be their successors.
    async fn exchange(&self, outcomes: &[Outcome], claim: Option<&Claim>) -> Result<Exchanged>;

    /// From how many outcomes it pays to store them in a call of their own, beside the claim.
    /// `None` if it never does.
    fn stores_apart_from(&self) -> Option<usize> {
        None
    }

    /// Makes leases end `lease` from now. One that has run out but was not yet taken back is
    /// still good.
    async fn renew(&self, renewals: &[Renewal], lease: Duration) -> Result<Vec<Renewed>>;

    /// Takes, extends or frees keys, in order.
    async fn hold(&self, holds: &[Hold]) -> Result<Vec<Held>>;

    /// Changes jobs on behalf of someone who holds no lease. `jobs` has no repeats.
    async fn amend(&self, action: Action, jobs: &[JobId]) -> Result<Vec<Amended>>;

    /// Does a bounded share of the housekeeping, and says whether more is left.
    ///
    /// - A job whose lease ran out loses it and its overlap keys, gains a crash, and is ready in
    ///   its old place in line.
    /// - Jobs that succeeded, were cancelled or were discarded at least `keep_finished` ago are
    ///   deleted. A unique key that outlives its job stays. So does a cancelled member, which a
    ///   retry of its batch needs.
    /// - Expired keys and cells, which no call sees anyway, are deleted.
    async fn maintain(&self, keep_finished: Duration) -> Result<bool>;

    /// Lists jobs by falling id.
    async fn jobs(&self, query: &JobQuery) -> Result<Vec<JobRecord>>;

    /// Lists batches by falling id.
    async fn batches(&self, query: &BatchQuery) -> Result<Vec<BatchRecord>>;

    /// Counts jobs for each queue that has a ready, delayed, running or failed one, in any order.
    async fn counts(&self) -> Result<Vec<QueueCounts>>;

    /// Reads cells and the clock.
    async fn cells(&self, query: &CellQuery) -> Result<Cells>;

    /// Replaces each cell that still has the expected value, and says which did. `swaps` names no
    /// key twice.
    async fn swap(&self, swaps: &[Swap]) -> Result<Vec<bool>>;

    /// What it cannot do.
    fn gaps(&self) -> &'static [Gap] {
        &[]
    }

    /// Fails if no job can be written to `queue`. A store with gaps is asked before
    /// each single dispatch, so that one caller's mistake does not fail a whole group.
    async fn check_queue(&self, _queue: &str) -> Result<()> {
        Ok(())
    }

    /// Lets go of jobs that it has fetched and no claim has taken. A worker's last call.
    async fn close(&self) {}

    /// Another store in the same place, which shares no data with this one and keeps an outbox
    /// (see [`Relay`]). The same name gives the same data. A name is 1 to 32 of `a-z`, `0-9` and
    /// `_`. The three calls below are only made on such a store.
    fn as_state(&self, _name: &str) -> Result<Arc<dyn Store>> {
        Err(keeps_no_state())
    }

    /// Notes which messages were sent, and says which to send next. It sends no signal.
    async fn relay(&self, _relay: &Relay) -> Result<Relayed> {
        Err(keeps_no_state())
    }

    /// Leases those of `jobs` that are ready, and answers with only those, in the order given.
    /// `jobs` has no repeats. Of `claim`, only the token, the lease and the worker count.
    async fn claim_ids(&self, _jobs: &[JobId], _claim: &Claim) -> Result<Vec<Claimed>> {
        Err(keeps_no_state())
    }

    /// Inserts each job as running, for `lease` from now, unless its id is taken. Says for each
    /// whether its lease is good afterwards, so it is safe to repeat. No id comes twice.
    async fn adopt(&self, _adoptions: &[Adoption], _lease: Duration) -> Result<Vec<bool>> {
        Err(keeps_no_state())
    }
}

fn keeps_no_state() -> Error {
    let message = "this kind of connection cannot keep the state of another";
    Error::new(ErrorKind::Unsupported, message)
}
