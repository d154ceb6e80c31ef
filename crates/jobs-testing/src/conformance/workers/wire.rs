//! What lies between a process and its store, and can go wrong.

use std::sync::Arc;
use std::time::Duration;

use jobs::store::{
    Action, Amended, BatchQuery, BatchRecord, CellQuery, Cells, Changes, Claim, Exchanged, Held,
    Hold, Inserted, JobQuery, JobRecord, Lease, Millis, Outcome, QueueCounts, Renewal, Renewed,
    Signal, Store, Swap,
};
use jobs::{Error, ErrorKind, Gap, JobId, Result};
use tokio::sync::{broadcast, watch};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Condition {
    #[default]
    Up,
    /// Calls wait, and go through once it is up again.
    Frozen,
    /// Calls fail, as they do while a server restarts.
    Down,
    /// No call ever goes through again, as after `kill -9`.
    Dead,
}

#[derive(Debug, Default)]
pub(super) struct Line {
    pub(super) condition: Condition,
    /// Each exchange has two points, before and after it takes effect. It dies at this one.
    pub(super) dies_in: Option<usize>,
    /// Exchanges with outcomes, and swaps with jobs, take effect and then fail.
    pub(super) loses_replies: bool,
    /// Even one outcome is worth a call of its own.
    pub(super) stores_apart: bool,
    /// A worker that starts now gets no signals.
    pub(super) deaf: bool,
    /// What schedules and limits see as the store's time.
    pub(super) clock: Option<Millis>,
    pub(super) failed_calls: usize,
    pub(super) idle_claims: usize,
    pub(super) leases: Vec<Lease>,
    pub(super) largest_write: usize,
}

#[derive(Debug)]
pub(super) struct Wire {
    pub(super) store: Arc<dyn Store>,
    pub(super) line: watch::Sender<Line>,
}

impl Wire {
    fn fault<T>(&self, kind: ErrorKind) -> Result<T> {
        self.line.send_modify(|line| line.failed_calls += 1);
        Err(Error::new(kind, "the case has cut the line to the store"))
    }

    async fn reach(&self) -> Result<&dyn Store> {
        let mut line = self.line.subscribe();
        let thawed = line.wait_for(|line| line.condition != Condition::Frozen);
        match thawed.await.map(|line| line.condition) {
            Ok(Condition::Up) => Ok(&*self.store),
            Ok(Condition::Down) => self.fault(ErrorKind::Unavailable),
            // A worker stops at this, and so lets go of its connections.
            _ => self.fault(ErrorKind::Store),
        }
    }

    fn pass_point(&self) {
        self.line.send_modify(|line| {
            if line.dies_in == Some(0) {
                line.condition = Condition::Dead;
            }
            line.dies_in = line.dies_in.and_then(|points| points.checked_sub(1));
        });
    }

    fn reply<T>(&self, answer: T, can_be_lost: bool) -> Result<T> {
        let lost = {
            let line = self.line.borrow();
            line.condition == Condition::Dead || (can_be_lost && line.loses_replies)
        };
        if lost {
            self.fault(ErrorKind::Unavailable)
        } else {
            Ok(answer)
        }
    }
}

#[async_trait::async_trait]
impl Store for Wire {
    async fn prepare(&self) -> Result<()> {
        self.reach().await?.prepare().await
    }

    async fn before_worker(&self) -> Result<()> {
        self.store.before_worker().await
    }

    async fn for_worker(self: Arc<Self>) -> Result<Arc<dyn Store>> {
        self.reach().await?;
        let store = Arc::clone(&self.store).for_worker().await?;
        let line = self.line.clone();
        Ok(Arc::new(Self { store, line }))
    }

    fn signals(&self) -> broadcast::Receiver<Signal> {
        if self.line.borrow().deaf {
            return broadcast::channel(1).1;
        }
        self.store.signals()
    }

    async fn write(&self, changes: &Changes) -> Result<Vec<Inserted>> {
        let jobs = changes.jobs.len();
        self.line
            .send_modify(|line| line.largest_write = line.largest_write.max(jobs));
        self.reach().await?.write(changes).await
    }

    async fn exchange(&self, outcomes: &[Outcome], claim: Option<&Claim>) -> Result<Exchanged> {
        self.pass_point();
        let answer = self.reach().await?.exchange(outcomes, claim).await?;
        if let Some(&Claim { token, .. }) = claim {
            let leases = answer
                .claimed
                .iter()
                .map(|job| Lease { job: job.id, token });
            self.line.send_modify(|line| {
                line.idle_claims += usize::from(answer.claimed.is_empty());
                line.leases.extend(leases);
            });
        }
        self.pass_point();
        let stored_some = answer.applied.contains(&true);
        self.reply(answer, stored_some)
    }

    fn stores_apart_from(&self) -> Option<usize> {
        let always = self.line.borrow().stores_apart.then_some(1);
        always.or(self.store.stores_apart_from())
    }

    async fn renew(&self, renewals: &[Renewal], lease: Duration) -> Result<Vec<Renewed>> {
        self.reach().await?.renew(renewals, lease).await
    }

    async fn hold(&self, holds: &[Hold]) -> Result<Vec<Held>> {
        self.reach().await?.hold(holds).await
    }

    async fn amend(&self, action: Action, jobs: &[JobId]) -> Result<Vec<Amended>> {
        self.reach().await?.amend(action, jobs).await
    }

    async fn maintain(&self, keep_finished: Duration) -> Result<bool> {
        self.reach().await?.maintain(keep_finished).await
    }

    async fn jobs(&self, query: &JobQuery) -> Result<Vec<JobRecord>> {
        self.reach().await?.jobs(query).await
    }

    async fn batches(&self, query: &BatchQuery) -> Result<Vec<BatchRecord>> {
        self.reach().await?.batches(query).await
    }

    async fn counts(&self) -> Result<Vec<QueueCounts>> {
        self.reach().await?.counts().await
    }

    async fn cells(&self, query: &CellQuery) -> Result<Cells> {
        let mut answer = self.reach().await?.cells(query).await?;
        answer.now = self.line.borrow().clock.unwrap_or(answer.now);
        Ok(answer)
    }

    async fn swap(&self, swaps: &[Swap]) -> Result<Vec<bool>> {
        let has_jobs = swaps.iter().any(|swap| !swap.jobs.is_empty());
        self.reply(self.reach().await?.swap(swaps).await?, has_jobs)
    }

    fn gaps(&self) -> &'static [Gap] {
        self.store.gaps()
    }

    async fn check_queue(&self, queue: &str) -> Result<()> {
        self.reach().await?.check_queue(queue).await
    }

    /// Even when dead, since what a store fetches behind this wire is not the process's doing.
    async fn close(&self) {
        self.store.close().await;
    }
}
