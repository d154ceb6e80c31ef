//! The store, which joins SQS and the state.

mod admit;
mod claim;
mod counts;
mod holdings;
mod inbox;
mod lease;
mod outbox;
mod send;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use holdings::Holdings;
use inbox::Inbox;
use jobs::store::{
    Action, Amended, BatchQuery, BatchRecord, CellQuery, Cells, Changes, Claim, Exchanged, Held,
    Hold, Inserted, JobQuery, JobRecord, Lease, Millis, Outcome, QueueCounts, Renewal, Renewed,
    Signal, Store, Swap,
};
use jobs::{Gap, JobId, Result};
use tokio::sync::broadcast;
use tokio_util::sync::CancellationToken;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};

use crate::builder::Settings;
use crate::directory::Directory;
use crate::service::Service;

/// A worker's outcomes wait for its calls, and it has only seconds for its last ones when it stops.
const LONGEST_CHORE: Duration = Duration::from_secs(1);

pub(crate) struct SqsStore {
    core: Arc<Core>,
    _relay: Option<AbortOnDropHandle<()>>,
}

/// What a store shares with its tasks.
struct Core {
    service: Arc<Service>,
    state: Arc<dyn Store>,
    directory: Directory,
    /// The same for a store and those of its workers, since handlers take keys through the first.
    holdings: Arc<Holdings>,
    inbox: Inbox,
    signals: broadcast::Sender<Signal>,
    /// Only a worker's store has a runtime to itself, on which tasks can go on between calls.
    is_workers: bool,
    tasks: TaskTracker,
    closing: CancellationToken,
}

impl Core {
    fn new(settings: Arc<Settings>, state: Arc<dyn Store>) -> Self {
        let service = Arc::new(Service::new(settings));
        Self {
            directory: Directory::new(Arc::clone(&service), Arc::clone(&state)),
            service,
            state,
            holdings: Arc::default(),
            inbox: Inbox::default(),
            signals: broadcast::Sender::new(256),
            is_workers: false,
            tasks: TaskTracker::new(),
            closing: CancellationToken::new(),
        }
    }

    fn settings(&self) -> &Settings {
        &self.service.settings
    }

    /// The state's time.
    async fn now(&self) -> Result<Millis> {
        Ok(self.state.cells(&CellQuery::Keys(Vec::new())).await?.now)
    }

    /// Leaves `work` to a task once it has taken a small part of `lease`, or of a worker's time.
    async fn briefly(&self, lease: Duration, work: impl Future<Output = ()> + Send + 'static) {
        let patience = match self.is_workers {
            true => LONGEST_CHORE.min(lease / 8),
            false => lease / 8,
        };
        let _ = tokio::time::timeout(patience, self.tasks.spawn(work)).await;
    }
}

impl SqsStore {
    pub(crate) fn new(settings: Arc<Settings>, state: Arc<dyn Store>) -> Self {
        Self {
            core: Arc::new(Core::new(settings, state)),
            _relay: None,
        }
    }
}

impl fmt::Debug for SqsStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sqs")
            .field("settings", self.core.settings())
            .field("state", &self.core.state)
            .finish()
    }
}

#[async_trait::async_trait]
impl Store for SqsStore {
    async fn prepare(&self) -> Result<()> {
        self.core.state.prepare().await
    }

    async fn before_worker(&self) -> Result<()> {
        self.core.state.before_worker().await
    }

    async fn for_worker(self: Arc<Self>) -> Result<Arc<dyn Store>> {
        let state = Arc::clone(&self.core.state).for_worker().await?;
        let heard = state.signals();
        let core = Arc::new(Core {
            holdings: Arc::clone(&self.core.holdings),
            is_workers: true,
            ..Core::new(Arc::clone(&self.core.service.settings), state)
        });
        let relay = core.tasks.spawn(Arc::clone(&core).watch_state(heard));
        let _relay = Some(AbortOnDropHandle::new(relay));
        Ok(Arc::new(Self { core, _relay }))
    }

    fn signals(&self) -> broadcast::Receiver<Signal> {
        self.core.signals.subscribe()
    }

    async fn write(&self, changes: &Changes) -> Result<Vec<Inserted>> {
        self.core.write(changes).await
    }

    async fn exchange(&self, outcomes: &[Outcome], claim: Option<&Claim>) -> Result<Exchanged> {
        let mut answer = Exchanged::default();
        if claim.is_none() || !outcomes.is_empty() {
            answer = self.core.settle(outcomes).await?;
        }
        if let Some(claim) = claim
            && let Err(error) = self.core.claim(claim, &mut answer).await
        {
            // What was done must reach the worker. Its next claim meets the error again.
            if outcomes.is_empty() && answer.claimed.is_empty() {
                return Err(error);
            }
            tracing::debug!(%error, "a claim was cut short");
            answer.next_due = Some(answer.now);
        }
        Ok(answer)
    }

    async fn renew(&self, renewals: &[Renewal], lease: Duration) -> Result<Vec<Renewed>> {
        self.core.renew(renewals, lease).await
    }

    async fn hold(&self, holds: &[Hold]) -> Result<Vec<Held>> {
        let lease_of = |hold: &Hold| {
            let (job, token) = (hold.job, hold.token?);
            Some(Lease { job, token })
        };
        let leases = Vec::from_iter(holds.iter().filter_map(lease_of));
        self.core.record(&leases).await?;
        self.core.state.hold(holds).await
    }

    async fn amend(&self, action: Action, jobs: &[JobId]) -> Result<Vec<Amended>> {
        let amended = self.core.state.amend(action, jobs).await?;
        if amended.contains(&Amended::Done) && action != Action::Forget {
            self.core.flush(jobs.len()).await;
        }
        Ok(amended)
    }

    async fn maintain(&self, keep_finished: Duration) -> Result<bool> {
        self.core.holdings.forget_abandoned();
        self.core.state.maintain(keep_finished).await
    }

    async fn jobs(&self, query: &JobQuery) -> Result<Vec<JobRecord>> {
        self.core.state.jobs(query).await
    }

    async fn batches(&self, query: &BatchQuery) -> Result<Vec<BatchRecord>> {
        self.core.state.batches(query).await
    }

    async fn counts(&self) -> Result<Vec<QueueCounts>> {
        self.core.counts().await
    }

    async fn cells(&self, query: &CellQuery) -> Result<Cells> {
        self.core.state.cells(query).await
    }

    async fn swap(&self, swaps: &[Swap]) -> Result<Vec<bool>> {
        let swapped = self.core.state.swap(swaps).await?;
        let done = swaps.iter().zip(&swapped).filter(|(_, done)| **done);
        let jobs = done.map(|(swap, _)| swap.jobs.len()).sum();
        if jobs > 0 {
            self.core.flush(jobs).await;
        }
        Ok(swapped)
    }

    fn gaps(&self) -> &'static [Gap] {
        match self.core.settings().track_all {
            true => &[Gap::LooseOrder],
            false => &[
                Gap::UntrackedJobs,
                Gap::ApproximateCounts,
                Gap::LooseOrder,
                Gap::PartialDispatch,
            ],
        }
    }

    async fn check_queue(&self, queue: &str) -> Result<()> {
        self.core.directory.open(queue).await.map(drop)
    }

    /// A long poll is not cut off: SQS could still hand it a message, which would then stay hidden
    /// for a lease and count as a crash.
    async fn close(&self) {
        let core = &self.core;
        core.closing.cancel();
        core.tasks.close();
        let patience = core.settings().wait_time + Duration::from_secs(5);
        if (tokio::time::timeout(patience, core.tasks.wait()).await).is_err() {
            tracing::warn!("SQS or the state is slow to answer, so some jobs may start late");
        }
        core.state.close().await;
    }
}
