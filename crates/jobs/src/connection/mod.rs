//! A store with its settings, and the calls to it that travel in groups.

mod cells;
mod group;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use cells::{CellUpdater, Edit};
use group::Group;

use crate::memory::MemoryStore;
use crate::store::{Action, Changes, Held, Hold, Inserted, NewJob, Store};
use crate::{Error, ErrorKind, Result, limits};

const SHORTEST_LEASE: Duration = Duration::from_millis(100);
const LONGEST_LEASE: Duration = Duration::from_secs(12 * 3600);

/// A place to keep jobs, with its settings. The stores of other crates convert into this.
#[derive(Debug, Clone)]
#[must_use]
pub struct Connection {
    store: Arc<dyn Store>,
    runs_in_caller: Option<Arc<MemoryStore>>,
    settings: Settings,
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) default_queue: String,
    pub(crate) lease: Duration,
    pub(crate) keep_finished: Duration,
    pub(crate) max_payload: usize,
}

impl Connection {
    #[doc(hidden)]
    pub fn new(store: impl Store) -> Self {
        Self::from_shared(Arc::new(store))
    }

    #[doc(hidden)]
    pub fn from_shared(store: Arc<dyn Store>) -> Self {
        let settings = Settings {
            default_queue: "default".into(),
            lease: Duration::from_secs(30),
            keep_finished: Duration::from_secs(24 * 3600),
            max_payload: limits::PAYLOAD_BYTES,
        };
        Self {
            store,
            runs_in_caller: None,
            settings,
        }
    }

    /// Keeps jobs in this process, for its own workers. They are gone when it ends.
    pub fn memory() -> Self {
        Self::new(MemoryStore::new())
    }

    /// Runs each job, chain or batch inside the call that dispatches it, with one try and no
    /// delay. The first failure is that call's error.
    pub fn sync() -> Self {
        let store = Arc::new(MemoryStore::new());
        Self {
            runs_in_caller: Some(Arc::clone(&store)),
            ..Self::from_shared(store)
        }
    }

    /// The queue of jobs and workers that name none: `default`.
    pub fn default_queue(mut self, name: impl Into<String>) -> Self {
        self.settings.default_queue = name.into();
        self
    }

    /// How long after its worker dies a job runs again: 30 s, and from 100 ms to 12 hours. A
    /// live worker renews its leases, so this does not limit how long a job may run.
    #[doc(alias = "retry_after")]
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.lease = lease;
        self
    }

    /// How long jobs that succeeded, were cancelled or were discarded can still be looked up: 24
    /// hours. Failed jobs stay until they are forgotten or pruned, and the cancelled members of a
    /// batch until that batch is, so that [`Batch::retry`](crate::Batch::retry) finds them.
    pub fn keep_finished(mut self, period: Duration) -> Self {
        self.settings.keep_finished = period;
        self
    }

    /// The most bytes of JSON in a payload or a result: 1 MiB.
    pub fn max_payload(mut self, bytes: u64) -> Self {
        self.settings.max_payload = usize::try_from(bytes).unwrap_or(usize::MAX);
        self
    }

    /// A store beside this connection's, for the state of another: see [`Store::as_state`].
    #[doc(hidden)]
    pub fn as_state(&self, name: &str) -> Result<Arc<dyn Store>> {
        if self.runs_in_caller.is_some() {
            let message = "a sync connection stores nothing, so it cannot keep another's state";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        self.store.as_state(name)
    }

    pub(crate) fn with_store(self, store: Arc<dyn Store>) -> Self {
        Self {
            settings: self.settings,
            ..Self::from_shared(store)
        }
    }

    pub(crate) fn link(self, name: String) -> Result<Link> {
        limits::check_name("connection name", &name)?;
        limits::check_name("default queue", &self.settings.default_queue)?;
        if !(SHORTEST_LEASE..=LONGEST_LEASE).contains(&self.settings.lease) {
            let message = format!(
                "the lease of connection {name:?} is {:?}, and must be from 100 ms to 12 hours",
                self.settings.lease
            );
            return Err(Error::new(ErrorKind::Config, message));
        }
        Ok(Link {
            name,
            inserts: Group::new(&self.store, |store, jobs| {
                Box::pin(async move {
                    store
                        .write(&Changes {
                            jobs,
                            ..Changes::default()
                        })
                        .await
                })
            })
            .weighing(NewJob::bytes),
            holds: Group::new(&self.store, |store, holds| {
                Box::pin(async move { store.hold(&holds).await })
            }),
            cells: CellUpdater::new(&self.store),
            store: self.store,
            runs_in_caller: self.runs_in_caller,
            settings: self.settings,
        })
    }
}

/// A connection in use.
pub(crate) struct Link {
    pub(crate) name: String,
    pub(crate) store: Arc<dyn Store>,
    pub(crate) runs_in_caller: Option<Arc<MemoryStore>>,
    pub(crate) settings: Settings,
    pub(crate) cells: CellUpdater,
    inserts: Group<NewJob, Inserted>,
    holds: Group<Hold, Held>,
}

impl Link {
    pub(crate) async fn write(&self, mut changes: Changes) -> Result<Vec<Inserted>> {
        // A job with a key travels alone: it may have to wait for a user's open transaction that
        // holds the same key, and would keep its whole group waiting.
        let groups = changes.is_only_jobs() && changes.jobs.len() == 1;
        match changes.jobs.pop_if(|job| groups && job.unique.is_none()) {
            Some(job) => {
                if !self.store.gaps().is_empty() {
                    self.store.check_queue(&job.queue).await?;
                }
                Ok(vec![self.inserts.send(job).await?])
            }
            None => self.store.write(&changes).await,
        }
    }

    pub(crate) fn admit(&self, action: Action) -> Result<()> {
        if action == Action::Retry && self.runs_in_caller.is_some() {
            let message =
                "a sync connection runs a job only as it is dispatched; dispatch it again";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(())
    }

    pub(crate) async fn hold(&self, hold: Hold) -> Result<Held> {
        self.holds.send(hold).await
    }
}
