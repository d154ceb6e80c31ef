use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::work::Node;
use super::{Chunk, Dispatch, Dispatched, Plan, Work};
use crate::connection::Link;
use crate::store::{Changes, Due, millis, to_millis};
use crate::{Queue, Result};

/// Many jobs on their way to a queue. The receipts come in the same order.
#[derive(Debug)]
#[must_use = "nothing is dispatched until this is awaited"]
pub struct PendingMany {
    queue: Queue,
    items: Vec<Work>,
    queue_name: Option<String>,
    due: Option<Due>,
}

impl Queue {
    /// Queues many jobs, or chains, in few round trips.
    ///
    /// All are checked before any is stored. They are then stored 5,000 or 32 MiB at a time, so if
    /// the store fails in a larger call, the error says how many were queued.
    #[doc(alias = "bulk")]
    pub fn dispatch_many<W: Into<Work>>(&self, items: impl IntoIterator<Item = W>) -> PendingMany {
        let items = items.into_iter().map(Into::into).collect();
        PendingMany {
            queue: self.clone(),
            items,
            queue_name: None,
            due: None,
        }
    }
}

impl PendingMany {
    /// Puts them on this queue, as if each item that names none had been given it.
    pub fn on_queue(mut self, name: impl Into<String>) -> Self {
        self.queue_name = Some(name.into());
        self
    }

    /// Holds them back for this long, except for jobs that were given their own time.
    pub fn delay(mut self, delay: Duration) -> Self {
        self.due = Some(Due::In(millis(delay)));
        self
    }

    /// Holds them back until this time, except for jobs that were given their own.
    pub fn at(mut self, time: SystemTime) -> Self {
        self.due = Some(Due::At(to_millis(time)));
        self
    }
}

impl Dispatch for PendingMany {
    type Receipt = Vec<Dispatched>;

    fn plan(self) -> Result<Plan<Self::Receipt>> {
        let total = self.items.len();
        let mut parts: Vec<(Arc<Link>, Changes)> = Vec::new();
        let mut chunk = Chunk::default();
        for (position, mut work) in self.items.into_iter().enumerate() {
            let own_time = has_own_time(&work);
            let queue_name = match &mut work.node {
                Node::Job(job) => &mut job.overrides.queue,
                Node::Chain(chain) => &mut chain.queue,
                Node::Batch(batch) => &mut batch.queue,
            };
            *queue_name = queue_name.take().or_else(|| self.queue_name.clone());
            let (link, mut job) = self.queue.first_job(work).map_err(|error| {
                error.during(format_args!("dispatch item {} of {total}", position + 1))
            })?;
            job.due = self.due.filter(|_| !own_time).unwrap_or(job.due);
            if chunk.is_full()
                || parts
                    .last()
                    .is_none_or(|(last, _)| !Arc::ptr_eq(last, &link))
            {
                chunk = Chunk::default();
                parts.push((link, Changes::default()));
            }
            chunk.add(job.bytes());
            if let Some((_, part)) = parts.last_mut() {
                part.jobs.push(job);
            }
        }
        Ok(Plan::new(
            &self.queue,
            format!("dispatch {total} jobs"),
            parts,
            |jobs| jobs,
        ))
    }
}

fn has_own_time(mut work: &Work) -> bool {
    while let Node::Chain(chain) = &work.node
        && let Some(first) = chain.steps.first()
    {
        work = first;
    }
    matches!(&work.node, Node::Job(job) if job.overrides.due.is_some())
}

awaitable!(PendingMany);
conditional!(PendingMany);
