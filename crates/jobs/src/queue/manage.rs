use std::collections::HashSet;
use std::time::Duration;

use super::Queue;
use crate::store::{
    Action, Amended, BatchQuery, BatchRecord, CellQuery, Changes, JobFilter, JobQuery, millis,
    pause_key,
};
use crate::{Batch, BatchId, Error, ErrorKind, Gap, JobId, JobState, Result, limits};

/// Jobs changed in one step by an action on many.
const PAGE: usize = 1000;

/// What came of retrying many jobs.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Retried {
    pub(crate) done: u64,
    refused: u64,
}

impl Retried {
    /// How many were queued again.
    pub fn queued(&self) -> u64 {
        self.done
    }

    /// How many stay as they were, because their batch is cancelled or their unique key is taken.
    pub fn refused(&self) -> u64 {
        self.refused
    }
}

impl Queue {
    /// Queues a failed or cancelled job again, with its tries and its deadline afresh. Its chain
    /// goes on from there.
    pub async fn retry(&self, id: JobId) -> Result<()> {
        self.amend(Action::Retry, "retry", id).await
    }

    /// Cancels a job wherever it is. A running handler is dropped as soon as its worker hears of
    /// it, unless it ends first. The rest of its chain does not run.
    pub async fn cancel(&self, id: JobId) -> Result<()> {
        self.amend(Action::Cancel, "cancel", id).await
    }

    /// Deletes a failed job, or any other finished one.
    pub async fn forget(&self, id: JobId) -> Result<()> {
        self.amend(Action::Forget, "forget", id).await
    }

    /// Deletes the jobs that failed at least `age` ago, and says how many.
    #[doc(alias = "flush")]
    pub async fn prune_failed(&self, age: Duration) -> Result<u64> {
        let (state, finished_for) = (Some(JobState::Failed), Some(millis(age)));
        let filter = JobFilter {
            state,
            finished_for,
            ..JobFilter::default()
        };
        let pruned = self.amend_all(Action::Forget, filter).await;
        Ok(pruned
            .map_err(|error| error.during("prune failed jobs"))?
            .done)
    }

    /// Deletes the batches that finished at least `age` ago, with their cancelled members, and
    /// says how many batches.
    pub async fn prune_batches(&self, age: Duration) -> Result<u64> {
        let pruning = async {
            let pruned = self.delete_old_batches(age).await?;
            self.forget_stray_members(age).await?;
            Ok(pruned)
        };
        pruning
            .await
            .map_err(|error: Error| error.during("prune batches"))
    }

    async fn delete_old_batches(&self, age: Duration) -> Result<u64> {
        let store = &self.link.store;
        let cutoff = store.cells(&CellQuery::Keys(Vec::new())).await?.now - millis(age);
        let is_old = |batch: &BatchRecord| batch.state.finished_at.is_some_and(|at| at <= cutoff);
        let mut query = BatchQuery {
            limit: PAGE,
            ..BatchQuery::default()
        };
        let mut pruned = 0;
        loop {
            let page = store.batches(&query).await?;
            let Some(last) = page.last() else {
                return Ok(pruned);
            };
            let mut deletion = Changes::default();
            for batch in &page {
                if !is_old(batch) {
                    continue;
                }
                if batch.state.cancelled > 0 {
                    // The batches before it may have taken long enough for someone to retry it.
                    let fresh = Batch::record(&self.link, batch.id).await?;
                    if !fresh.as_ref().is_some_and(is_old) {
                        continue;
                    }
                    self.forget_cancelled_members(batch.id).await?;
                }
                deletion.delete_batches.push(batch.id);
            }
            if !deletion.is_empty() {
                store.write(&deletion).await?;
                let left = store.batches(&query).await?;
                let left: HashSet<_> = left.iter().map(|batch| batch.id).collect();
                let asked = deletion.delete_batches.iter();
                pruned += asked.filter(|id| !left.contains(*id)).count() as u64;
            }
            query.before = Some(last.id);
        }
    }

    /// Housekeeping leaves these alone. They go before their batch, so that a crash strands none.
    pub(crate) async fn forget_cancelled_members(&self, batch: BatchId) -> Result<()> {
        let filter = JobFilter {
            batch: Some(batch),
            state: Some(JobState::Cancelled),
            ..JobFilter::default()
        };
        self.amend_all(Action::Forget, filter).await.map(drop)
    }

    /// A failed member outlives its batch, and can then be retried and cancelled.
    async fn forget_stray_members(&self, age: Duration) -> Result<()> {
        let mut query = JobQuery {
            filter: JobFilter {
                state: Some(JobState::Cancelled),
                finished_for: Some(millis(age)),
                ..JobFilter::default()
            },
            before: None,
            limit: PAGE,
            brief: true,
        };
        loop {
            let page = self.link.store.jobs(&query).await?;
            let Some(last) = page.last() else {
                return Ok(());
            };
            query.before = Some(last.id);
            let batches: HashSet<_> = page.iter().filter_map(|job| job.batch).collect();
            for batch in batches {
                if Batch::record(&self.link, batch).await?.is_none() {
                    self.forget_cancelled_members(batch).await?;
                }
            }
        }
    }

    /// Deletes a queue's ready and delayed jobs, and says how many. Their batches count them as
    /// cancelled, and the callbacks that this sets off stay.
    pub async fn clear(&self, queue: impl AsRef<str>) -> Result<u64> {
        let queue = queue.as_ref();
        let clearing = async {
            limits::check_name("queue name", queue)?;
            self.require_records("it cannot tell the waiting ones from those that run")?;
            // In this order, a job that falls due meanwhile is not missed.
            let passes = [JobState::Delayed, JobState::Ready].map(|state| JobFilter {
                queue: Some(queue.to_owned()),
                state: Some(state),
                ..JobFilter::default()
            });
            let bound = self.id_above(&passes).await?;
            let mut cleared = 0;
            for filter in passes {
                cleared += self.amend_below(Action::Clear, filter, bound).await?.done;
            }
            Ok(cleared)
        };
        clearing
            .await
            .map_err(|error: Error| error.during(format_args!("clear queue {queue:?}")))
    }

    /// Keeps every worker from starting jobs of this queue. Running jobs go on, and dispatching
    /// still works.
    pub async fn pause(&self, queue: impl AsRef<str>) -> Result<()> {
        let queue = queue.as_ref();
        let paused = self.set_paused(queue, true).await;
        paused.map_err(|error| error.during(format_args!("pause queue {queue:?}")))
    }

    /// Takes back a pause. Workers notice when they next poll.
    pub async fn resume(&self, queue: impl AsRef<str>) -> Result<()> {
        let queue = queue.as_ref();
        let resumed = self.set_paused(queue, false).await;
        resumed.map_err(|error| error.during(format_args!("resume queue {queue:?}")))
    }

    async fn set_paused(&self, queue: &str, paused: bool) -> Result<()> {
        limits::check_name("queue name", queue)?;
        let update = self.link.cells.update(pause_key(queue), move |cell| {
            if paused {
                cell.set(&true, None)
            } else {
                cell.delete()
            }
        });
        update.await
    }

    async fn amend(&self, action: Action, verb: &str, id: JobId) -> Result<()> {
        let failed = |error: Error| error.during(format_args!("{verb} job {id}"));
        self.link.admit(action).map_err(failed)?;
        let (kind, reason) = match self
            .link
            .store
            .amend(action, &[id])
            .await
            .map_err(failed)?
            .pop()
        {
            Some(Amended::Done) => return Ok(()),
            Some(Amended::Missing) | None => {
                if action == Action::Cancel {
                    self.require_records("one with this id may still run")
                        .map_err(failed)?;
                }
                let reason = match self.gaps().contains(&Gap::UntrackedJobs) {
                    true => {
                        "there is no record of it; a plain job has none while it waits or runs, \
                         or once it has succeeded"
                    }
                    false => "there is no such job",
                };
                (ErrorKind::NotFound, reason.into())
            }
            Some(Amended::WrongState(state)) => {
                (ErrorKind::Refused, format!("its state is {state}"))
            }
            Some(Amended::Duplicate(holder)) => (
                ErrorKind::Duplicate,
                format!("job {holder} holds its unique key"),
            ),
            Some(Amended::BatchCancelled) => (
                ErrorKind::Refused,
                "its batch is cancelled; retry the batch instead".into(),
            ),
        };
        Err(failed(Error::new(kind, reason)))
    }

    /// An id just above those of all the jobs that match one of `filters` now, if there is one.
    async fn id_above(&self, filters: &[JobFilter]) -> Result<Option<JobId>> {
        let mut newest = 0;
        for filter in filters {
            let query = JobQuery {
                filter: filter.clone(),
                before: None,
                limit: 1,
                brief: true,
            };
            for job in self.link.store.jobs(&query).await? {
                newest = newest.max(u128::from_be_bytes(*job.id.as_bytes()));
            }
        }
        let above = newest.checked_add(1);
        Ok(above.map(|above| JobId::from_bytes(above.to_be_bytes())))
    }

    /// Visits each matching job once, so it ends even if retried jobs fail again meanwhile.
    pub(crate) async fn amend_all(&self, action: Action, filter: JobFilter) -> Result<Retried> {
        self.amend_below(action, filter, None).await
    }

    async fn amend_below(
        &self,
        action: Action,
        filter: JobFilter,
        before: Option<JobId>,
    ) -> Result<Retried> {
        self.link.admit(action)?;
        let store = &self.link.store;
        let mut query = JobQuery {
            filter,
            before,
            limit: PAGE,
            brief: true,
        };
        let mut tally = Retried::default();
        loop {
            let page = store.jobs(&query).await?;
            let Some(last) = page.last() else {
                return Ok(tally);
            };
            query.before = Some(last.id);
            let fitting = page.iter().rev().filter(|job| action.applies_to(job.state));
            let ids: Vec<_> = fitting.map(|job| job.id).collect();
            if ids.is_empty() {
                continue;
            }
            for amended in store.amend(action, &ids).await? {
                match amended {
                    Amended::Done => tally.done += 1,
                    Amended::Duplicate(_) | Amended::BatchCancelled => tally.refused += 1,
                    Amended::Missing | Amended::WrongState(_) => {}
                }
            }
        }
    }
}
