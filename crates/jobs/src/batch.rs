use std::fmt;

use futures_util::future::BoxFuture;

use crate::connection::Link;
use crate::dispatch::{Chunk, Plan};
use crate::flow::Place;
use crate::store::{Action, BatchEvent, BatchQuery, BatchRecord, Changes, JobFilter};
use crate::{BatchId, BatchInfo, Error, ErrorKind, JobList, Queue, Result, Retried, Work};

/// A handle on a stored batch. Cheap to clone.
#[derive(Clone)]
pub struct Batch {
    queue: Queue,
    id: BatchId,
    members_queue: String,
}

impl Batch {
    pub(crate) fn new(queue: Queue, id: BatchId, members_queue: String) -> Self {
        Self {
            queue,
            id,
            members_queue,
        }
    }

    pub(crate) async fn find(queue: Queue, id: BatchId) -> Result<Option<Self>> {
        let record = Self::record(&queue.link, id).await?;
        Ok(record.map(|record| Self::new(queue, id, record.queue)))
    }

    pub(crate) async fn record(link: &Link, id: BatchId) -> Result<Option<BatchRecord>> {
        let query = BatchQuery {
            id: Some(id),
            limit: 1,
            ..BatchQuery::default()
        };
        let found = link.store.batches(&query).await;
        Ok(found
            .map_err(|error| error.during(format_args!("read batch {id}")))?
            .pop())
    }

    pub(crate) fn missing(id: BatchId) -> Error {
        Error::new(ErrorKind::NotFound, format!("there is no batch {id}"))
    }

    /// The id by which [`Queue::find_batch`] finds it again.
    pub fn id(&self) -> BatchId {
        self.id
    }

    /// Reads its counts and state.
    #[doc(alias = "fresh")]
    pub async fn info(&self) -> Result<BatchInfo> {
        let record = Self::record(&self.queue.link, self.id).await?;
        record
            .map(BatchInfo::new)
            .ok_or_else(|| Self::missing(self.id))
    }

    /// Lists its members.
    pub fn jobs(&self) -> JobList {
        self.queue.jobs().in_batch(self.id)
    }

    /// Adds members, reading and storing 5,000 at a time. A finished batch refuses them, so add to
    /// a batch from [`open`](crate::PendingBatch::open), or from one of its own jobs.
    pub fn add<'a, W: Into<Work>>(
        &'a self,
        members: impl IntoIterator<Item = W, IntoIter: Send + 'a>,
    ) -> BoxFuture<'a, Result<()>> {
        // Boxed here, since a caller's future that holds a borrowing closure cannot prove `Send`.
        let mut members = members.into_iter();
        Box::pin(async move {
            loop {
                let mut refusal = None;
                let chunk = Chunk::of_members(&mut members.by_ref().map_while(|member| {
                    let drafted = self.queue.draft_checked(member.into());
                    Some(drafted.map_err(|error| refusal = Some(error)).ok()?.1)
                }));
                if let Some(error) = refusal {
                    return Err(self.failed("add to", error));
                }
                if chunk.is_empty() {
                    return Ok(());
                }
                let mut changes = Changes::default();
                Place::on(&self.members_queue).add_members(self.id, chunk, &mut changes);
                self.write("add to", changes).await?;
            }
        })
    }

    /// Says that the producer is done, which lets a batch from
    /// [`open`](crate::PendingBatch::open) finish.
    pub async fn seal(&self) -> Result<()> {
        self.announce("seal", BatchEvent::Seal).await
    }

    /// Seals the batch and cancels its unfinished members, running ones included, but not the jobs
    /// of a batch inside it. `finally` still runs. A finished batch stays as it is.
    pub async fn cancel(&self) -> Result<()> {
        self.announce("cancel", BatchEvent::Cancel).await?;
        let cancelled = self.queue.amend_all(Action::Cancel, self.members()).await;
        cancelled
            .map(drop)
            .map_err(|error| self.failed("cancel", error))
    }

    /// Takes back a cancellation, and queues the failed and cancelled members again. A callback
    /// that has run does not run again.
    pub async fn retry(&self) -> Result<Retried> {
        let failed = |error| self.failed("retry", error);
        self.queue.link.admit(Action::Retry).map_err(failed)?;
        self.announce("retry", BatchEvent::Reopen).await?;
        let retried = self.queue.amend_all(Action::Retry, self.members()).await;
        retried.map_err(failed)
    }

    /// Deletes a finished batch and its cancelled members. Its other jobs stay until they are
    /// pruned themselves.
    pub async fn forget(&self) -> Result<()> {
        let unfinished = || {
            let error = Error::new(ErrorKind::Refused, "it is not finished; cancel it first");
            Err(self.failed("forget", error))
        };
        if !self.info().await?.is_finished() {
            return unfinished();
        }
        let forgotten = self.queue.forget_cancelled_members(self.id).await;
        forgotten.map_err(|error| self.failed("forget", error))?;
        let deletion = Changes {
            delete_batches: vec![self.id],
            ..Changes::default()
        };
        self.write("forget", deletion).await?;
        match Self::record(&self.queue.link, self.id).await? {
            Some(_retried_meanwhile) => unfinished(),
            None => Ok(()),
        }
    }

    fn members(&self) -> JobFilter {
        JobFilter {
            batch: Some(self.id),
            ..JobFilter::default()
        }
    }

    async fn announce(&self, verb: &str, event: BatchEvent) -> Result<()> {
        self.write(
            verb,
            Changes {
                events: vec![(self.id, event)],
                ..Changes::default()
            },
        )
        .await
    }

    async fn write(&self, verb: &str, changes: Changes) -> Result<()> {
        let parts = vec![(self.queue.link.clone(), changes)];
        Plan::new(
            &self.queue,
            format!("{verb} batch {}", self.id),
            parts,
            |_| (),
        )
        .send()
        .await
    }

    fn failed(&self, verb: &str, error: Error) -> Error {
        error.during(format_args!("{verb} batch {}", self.id))
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Batch").field(&self.id).finish()
    }
}
