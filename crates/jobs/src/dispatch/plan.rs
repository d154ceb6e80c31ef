use std::fmt;
use std::sync::Arc;

use super::{Dispatched, Work};
use crate::connection::Link;
use crate::store::{Changes, Inserted, Store};
use crate::{ErrorKind, Event, Queue, Result, run};

/// Somewhere else to write a dispatch, such as the user's own transaction.
pub trait Sink: Send {
    /// Does what [`Store::write`] would do on `store`.
    fn write(
        &mut self,
        store: &Arc<dyn Store>,
        changes: &Changes,
    ) -> impl Future<Output = Result<Vec<Inserted>>> + Send;
}

/// The type of an absent sink.
enum NoSink {}

impl Sink for NoSink {
    async fn write(&mut self, _: &Arc<dyn Store>, _: &Changes) -> Result<Vec<Inserted>> {
        match *self {}
    }
}

/// A checked dispatch, as the writes that carry it out.
pub struct Plan<R> {
    writes: Option<Writes>,
    receipt: Box<dyn FnOnce(Vec<Dispatched>) -> R + Send>,
}

struct Writes {
    queue: Queue,
    operation: String,
    parts: Vec<(Arc<Link>, Changes)>,
}

impl<R: Send + 'static> Plan<R> {
    /// `receipt` gets an entry for each job of `parts`.
    pub(crate) fn new(
        queue: &Queue,
        operation: String,
        parts: Vec<(Arc<Link>, Changes)>,
        receipt: impl FnOnce(Vec<Dispatched>) -> R + Send + 'static,
    ) -> Self {
        let writes = Writes {
            queue: queue.clone(),
            operation,
            parts,
        };
        Self {
            writes: Some(writes),
            receipt: Box::new(receipt),
        }
    }

    pub(super) fn nothing(receipt: R) -> Self {
        Self {
            writes: None,
            receipt: Box::new(|_| receipt),
        }
    }

    pub(super) fn map<T>(self, map: impl FnOnce(R) -> T + Send + 'static) -> Plan<T> {
        Plan {
            writes: self.writes,
            receipt: Box::new(|jobs| map((self.receipt)(jobs))),
        }
    }

    pub(crate) async fn send(self) -> Result<R> {
        self.carry_out(None::<&mut NoSink>).await
    }

    /// Writes to `sink` instead of the store. A fake queue records the dispatch as usual.
    pub async fn run(self, sink: &mut impl Sink) -> Result<R> {
        self.carry_out(Some(sink)).await
    }

    async fn carry_out(self, sink: Option<&mut impl Sink>) -> Result<R> {
        let dispatched = match self.writes {
            Some(writes) => writes.carry_out(sink).await?,
            None => Vec::new(),
        };
        Ok((self.receipt)(dispatched))
    }
}

impl Plan<Dispatched> {
    pub(crate) fn single(queue: &Queue, work: Work) -> Result<Self> {
        let operation = format!("dispatch {}", work.describe());
        let (link, job) = queue
            .first_job(work)
            .map_err(|error| error.during(&operation))?;
        let parts = vec![(
            link,
            Changes {
                jobs: vec![job],
                ..Changes::default()
            },
        )];
        Ok(Self::new(queue, operation, parts, |mut jobs| {
            jobs.swap_remove(0)
        }))
    }
}

impl Writes {
    async fn carry_out(self, sink: Option<&mut impl Sink>) -> Result<Vec<Dispatched>> {
        let Self {
            queue,
            operation,
            parts,
        } = self;
        let mut sink = sink.filter(|_| !queue.is_fake());
        let (mut dispatched, mut first_failure) = (Vec::new(), None);
        for (link, changes) in parts {
            let events: Vec<_> = changes
                .jobs
                .iter()
                .map(|job| Event::queued(job, &link.name))
                .collect();
            let mut record = |inserted: Vec<Inserted>| {
                for (event, inserted) in events.iter().zip(inserted) {
                    dispatched.push(match inserted {
                        Inserted::Duplicate(id) => Dispatched {
                            id,
                            duplicate: true,
                        },
                        Inserted::Queued => {
                            queue.announce(event);
                            Dispatched {
                                id: event.id,
                                duplicate: false,
                            }
                        }
                    });
                }
            };
            let written = match (&mut sink, &link.runs_in_caller) {
                (Some(sink), _) => sink.write(&link.store, &changes).await.map(record),
                (None, None) => link.write(changes).await.map(record),
                (None, Some(memory)) => {
                    run::write_and_run(&queue, &link, memory, &changes, &mut record).await
                }
            };
            let Err(error) = written else { continue };
            match dispatched.len() {
                // On a sync connection. The later parts still run, and may seal a batch.
                _ if error.kind() == ErrorKind::JobFailed => {
                    first_failure.get_or_insert(error);
                }
                0 => return Err(error.during(&operation)),
                done => {
                    return Err(error.during(format_args!("{operation} past the first {done}")));
                }
            }
        }
        first_failure.map_or(Ok(dispatched), Err)
    }
}

impl<R> fmt::Debug for Plan<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Plan")
            .field(&self.writes.as_ref().map(|writes| &writes.operation))
            .finish()
    }
}
