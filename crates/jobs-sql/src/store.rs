use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use jobs::store::{
    Action, Adoption, Amended, BatchQuery, BatchRecord, CellQuery, Cells, Changes, Claim, Claimed,
    Exchanged, Held, Hold, Inserted, JobQuery, JobRecord, Outcome, QueueCounts, Relay, Relayed,
    Renewal, Renewed, Signal, Store, Swap,
};
use jobs::{JobId, Result};
use tokio::sync::broadcast;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;

use crate::database::{Access, Body, Call, Database};

/// How long renewals get to catch up, after something held them back.
const CATCH_UP: Duration = Duration::from_millis(100);

/// The one implementation of [`Store`], over either database.
pub(crate) struct SqlStore<D> {
    pub(crate) database: Arc<D>,
    listener: Option<AbortOnDropHandle<()>>,
}

impl<D: Database> SqlStore<D> {
    pub(crate) fn new(database: D) -> Self {
        Self {
            database: Arc::new(database),
            listener: None,
        }
    }

    async fn call<A: Send + Sync + 'static, T: Send + 'static>(
        &self,
        access: Access,
        arguments: A,
        body: Body<A, T>,
    ) -> Result<T> {
        self.database
            .perform(Call::new(access, arguments, body))
            .await
    }

    async fn exchange_in_steps(
        &self,
        outcomes: &[Outcome],
        claim: Option<Claim>,
    ) -> Result<Exchanged> {
        let size = outcomes
            .len()
            .max(claim.as_ref().map_or(0, |claim| claim.limit));
        let arguments = (outcomes.to_vec(), claim);
        let mut call = Call::new(Access::Write, arguments, |step, (outcomes, claim)| {
            Box::pin(step.exchange(outcomes, claim.as_ref()))
        });
        call.runs_in_place = self.listener.is_some() && size < D::STORES_APART_FROM;
        self.database.perform(call).await
    }

    async fn renew_unlocked(
        &self,
        renewals: Vec<Renewal>,
        lease: Duration,
    ) -> Result<Vec<Renewed>> {
        self.call(
            Access::Renewal(lease),
            (renewals, lease),
            |step, (renewals, lease)| Box::pin(step.renew(renewals, *lease)),
        )
        .await
    }
}

impl<D: fmt::Debug> fmt::Debug for SqlStore<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.database.fmt(f)
    }
}

#[async_trait::async_trait]
impl<D: Database> Store for SqlStore<D> {
    async fn prepare(&self) -> Result<()> {
        self.call(Access::Read, (), |step, ()| Box::pin(step.check_format()))
            .await
    }

    async fn before_worker(&self) -> Result<()> {
        self.database.before_worker().await
    }

    async fn for_worker(self: Arc<Self>) -> Result<Arc<dyn Store>> {
        let (database, listener) = self.database.for_worker().await?;
        Ok(Arc::new(Self {
            database,
            listener: Some(listener),
        }))
    }

    fn signals(&self) -> broadcast::Receiver<Signal> {
        self.database.signals().subscribe()
    }

    async fn write(&self, changes: &Changes) -> Result<Vec<Inserted>> {
        self.call(Access::Write, changes.clone(), |step, changes| {
            Box::pin(step.write(changes))
        })
        .await
    }

    async fn exchange(&self, outcomes: &[Outcome], claim: Option<&Claim>) -> Result<Exchanged> {
        let Some(answer) = self.database.exchange_at_once(outcomes, claim).await else {
            return self.exchange_in_steps(outcomes, claim.cloned()).await;
        };
        let (answer, is_settled) = answer?;
        // Claimed jobs must reach the worker, which renews them and asks again at once.
        if is_settled || !answer.claimed.is_empty() {
            return Ok(answer);
        }
        match self.exchange_in_steps(&[], claim.cloned()).await {
            Ok(claimed) => Ok(Exchanged {
                applied: answer.applied,
                ..claimed
            }),
            Err(error) if outcomes.is_empty() => Err(error),
            Err(_) => Ok(answer),
        }
    }

    async fn close(&self) {
        self.database.close().await;
    }

    fn stores_apart_from(&self) -> Option<usize> {
        Some(D::STORES_APART_FROM)
    }

    async fn renew(&self, renewals: &[Renewal], lease: Duration) -> Result<Vec<Renewed>> {
        let mut answers = vec![Renewed::Lost; renewals.len()];
        let mut open: Vec<usize> = (0..renewals.len()).collect();
        // Most locks are gone in a moment. A row that stays locked must not hold up the others.
        for pause in [0, 2, 10, 50] {
            if open.is_empty() {
                break;
            }
            if pause > 0 {
                sleep(Duration::from_millis(pause)).await;
            }
            let asked = open.iter().map(|&place| renewals[place].clone()).collect();
            let round = self.renew_unlocked(asked, lease).await?;
            for (place, answer) in std::mem::take(&mut open).into_iter().zip(round) {
                answers[place] = answer;
                open.extend((answer == Renewed::Busy).then_some(place));
            }
        }
        Ok(answers)
    }

    async fn hold(&self, holds: &[Hold]) -> Result<Vec<Held>> {
        self.call(Access::Write, holds.to_vec(), |step, holds| {
            Box::pin(step.hold(holds))
        })
        .await
    }

    async fn amend(&self, action: Action, jobs: &[JobId]) -> Result<Vec<Amended>> {
        self.call(
            Access::Write,
            (action, jobs.to_vec()),
            |step, (action, jobs)| Box::pin(step.amend(*action, jobs)),
        )
        .await
    }

    async fn maintain(&self, keep_finished: Duration) -> Result<bool> {
        // Whatever held this call up held renewals up too, and their leases may have run out.
        let at_once = self.call(Access::Write, keep_finished, |step, keep| {
            Box::pin(async move {
                match step.was_held_up() {
                    true => Ok(None),
                    false => step.maintain(*keep).await.map(Some),
                }
            })
        });
        if let Some(more) = at_once.await? {
            return Ok(more);
        }
        sleep(CATCH_UP).await;
        self.call(Access::Write, keep_finished, |step, keep| {
            Box::pin(step.maintain(*keep))
        })
        .await
    }

    async fn jobs(&self, query: &JobQuery) -> Result<Vec<JobRecord>> {
        self.call(Access::Read, query.clone(), |step, query| {
            Box::pin(step.jobs(query))
        })
        .await
    }

    async fn batches(&self, query: &BatchQuery) -> Result<Vec<BatchRecord>> {
        self.call(Access::Read, query.clone(), |step, query| {
            Box::pin(step.batches(query))
        })
        .await
    }

    async fn counts(&self) -> Result<Vec<QueueCounts>> {
        self.call(Access::Read, (), |step, ()| Box::pin(step.counts()))
            .await
    }

    async fn cells(&self, query: &CellQuery) -> Result<Cells> {
        self.call(Access::Read, query.clone(), |step, query| {
            Box::pin(step.cells(query))
        })
        .await
    }

    async fn swap(&self, swaps: &[Swap]) -> Result<Vec<bool>> {
        self.call(Access::Write, swaps.to_vec(), |step, swaps| {
            Box::pin(step.swap(swaps))
        })
        .await
    }

    fn as_state(&self, name: &str) -> Result<Arc<dyn Store>> {
        Ok(Arc::new(Self::new(D::as_state(&self.database, name)?)))
    }

    async fn relay(&self, relay: &Relay) -> Result<Relayed> {
        self.call(Access::Write, relay.clone(), |step, relay| {
            Box::pin(step.relay(relay))
        })
        .await
    }

    async fn claim_ids(&self, jobs: &[JobId], claim: &Claim) -> Result<Vec<Claimed>> {
        let arguments = (jobs.to_vec(), claim.clone());
        self.call(Access::Write, arguments, |step, (jobs, claim)| {
            Box::pin(step.claim_ids(jobs, claim))
        })
        .await
    }

    async fn adopt(&self, adoptions: &[Adoption], lease: Duration) -> Result<Vec<bool>> {
        let arguments = (adoptions.to_vec(), lease);
        self.call(Access::Write, arguments, |step, (adoptions, lease)| {
            Box::pin(step.adopt(adoptions, *lease))
        })
        .await
    }
}
