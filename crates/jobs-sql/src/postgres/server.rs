use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use jobs::store::{Claim, Exchanged, Outcome, Signal};
use jobs::{Error, Result};
use parking_lot::Mutex;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, PgPool};
use tokio::sync::{OnceCell, broadcast, oneshot};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::attempt::{ANSWER, Tried, limit};
use super::codes::{is_conflict, kind_of};
use super::connect::Own;
use super::layout::Layout;
use super::notify::Notices;
use super::session::within;
use super::{Postgres, Source, address};
use crate::database::{Access, Call, Database};
use crate::fault::{Fallible, Fault};
use crate::home::Home;
use crate::setup::blame_files;
use crate::spare::Spare;
use crate::sql::Sql;
use crate::step::{AtOnce, Bookmarks, Wake};

/// How long a call waits for a connection, or starts over while others are in its way.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// One each for claims, outcomes and housekeeping.
const WORKER_CONNECTIONS: usize = 3;

/// What a store has in common with those of its workers.
pub(super) struct Shared {
    pub(super) settings: Postgres,
    pub(super) ready: OnceCell<Ready>,
    pub(super) signals: broadcast::Sender<Signal>,
    pub(super) bookmarks: Bookmarks,
    pub(super) refuses_settings: AtomicBool,
    /// A connection came without the settings, so there may be a pooler.
    pub(super) suspects_pooler: AtomicBool,
}

/// What is known once the tables exist.
pub(super) struct Ready {
    pub(super) layout: Arc<Layout>,
    pub(super) database: String,
}

/// The connections of one store, or of one worker.
pub(crate) struct Server {
    pub(super) shared: Arc<Shared>,
    pub(super) home: Home,
    pub(super) notices: Mutex<Notices>,
    /// The user's. A worker does without.
    pub(super) pool: Option<PgPool>,
    general: Spare<Own>,
    renewals: Spare<Own>,
}

impl Server {
    pub(super) fn new(settings: Postgres) -> Self {
        let (pool, size) = match &settings.source {
            Source::Pool(pool) => (Some(pool.clone()), 1),
            Source::Options(_) => (None, settings.max_connections as usize),
        };
        let shared = Shared {
            settings,
            ready: OnceCell::new(),
            signals: broadcast::Sender::new(256),
            bookmarks: Bookmarks::default(),
            refuses_settings: AtomicBool::new(false),
            suspects_pooler: AtomicBool::new(false),
        };
        Self::with(Arc::new(shared), pool, size)
    }

    fn with(shared: Arc<Shared>, pool: Option<PgPool>, size: usize) -> Self {
        Self {
            shared,
            home: Home::default(),
            notices: Mutex::default(),
            pool,
            general: Spare::new(size),
            renewals: Spare::new(1),
        }
    }

    pub(super) fn own_options(&self) -> PgConnectOptions {
        let options = (*self.shared.settings.options()).clone();
        let name = options.get_application_name().unwrap_or("jobs").to_owned();
        // PgBouncer refuses this start-up parameter, and no float is read here.
        let options = options.extra_float_digits(None);
        options.application_name(&name).disable_statement_logging()
    }

    /// Finds the tables and migrates them, unless that is done.
    pub(super) async fn ready(self: &Arc<Self>) -> Result<&Ready> {
        if let Some(ready) = self.shared.ready.get() {
            return Ok(ready);
        }
        let found = match &self.pool {
            Some(pool) => Some(
                self.find_through(pool)
                    .await
                    .map_err(|fault| self.explain(fault))?,
            ),
            None => None,
        };
        self.set_up(found).await
    }

    async fn find_through(&self, pool: &PgPool) -> Fallible<Layout> {
        Layout::find(&mut *pool.acquire().await?, &self.shared.settings.prefix).await
    }

    /// Uses only a connection of the store's own, so it can wait for no pool or transaction.
    pub(super) async fn set_up(self: &Arc<Self>, found: Option<Layout>) -> Result<&Ready> {
        let (server, asked) = (Arc::clone(self), Instant::now());
        // The turn is taken on the store's thread, so a caller that is blocked cannot keep it.
        let task = async move {
            let ready = server.shared.ready.get_or_try_init(|| async {
                // While the server is silent, each caller in line would add its own time limit.
                if asked.elapsed() > LONGEST_WAIT {
                    return Err(sqlx::Error::PoolTimedOut.into());
                }
                server.migrate(found).await
            });
            ready.await.map(drop).map_err(|fault| server.explain(fault))
        };
        self.home.run(task).await?;
        Ok(self.shared.ready.get().expect("the task has set it"))
    }

    async fn migrate(&self, found: Option<Layout>) -> Fallible<Ready> {
        let layout = match found {
            Some(layout) => layout,
            None => {
                let (place, _) = self.general.take().await;
                let mut own = within(ANSWER, self.connect()).await?;
                let layout =
                    Layout::find(&mut own.connection, &self.shared.settings.prefix).await?;
                place.keep(own);
                layout
            }
        };
        let call = Call::new(Access::Write, (), |step, ()| {
            Box::pin(async move {
                if !step.is_migrated().await? {
                    step.migrate().await?;
                }
                Ok(step.one(Sql::Join, &[]).await?.take()?)
            })
        });
        let (database, _) = self.persist(None, &layout, &call).await?;
        let layout = Arc::new(layout);
        Ok(Ready { layout, database })
    }

    /// Starts over after a conflict, and once after finding that a kept connection has died.
    pub(super) async fn persist<A: Sync, T: Send>(
        &self,
        pool: Option<&PgPool>,
        layout: &Layout,
        call: &Call<A, T>,
    ) -> Fallible<(T, Wake)> {
        let mut pause = Duration::from_millis(5);
        loop {
            let tried = match pool {
                Some(pool) => self.try_pooled(pool, layout, call).await?,
                None => self.try_own(layout, call).await?,
            };
            match tried {
                Tried::Done(answer, unsent) => return Ok((answer, unsent)),
                Tried::Undone(fault)
                    if is_conflict(&fault) && call.made.elapsed() < LONGEST_WAIT =>
                {
                    sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
                    pause = (pause * 2).min(Duration::from_millis(250));
                }
                Tried::Lost(_) if !call.was_cut_off.swap(true, Ordering::Relaxed) => {}
                Tried::Undone(fault) | Tried::Lost(fault) | Tried::Failed(fault) => {
                    return Err(fault);
                }
            }
        }
    }

    async fn try_own<A: Sync, T: Send>(
        &self,
        layout: &Layout,
        call: &Call<A, T>,
    ) -> Fallible<Tried<T>> {
        let spare = match call.access {
            Access::Renewal(_) => &self.renewals,
            _ => &self.general,
        };
        let free = timeout(LONGEST_WAIT, spare.take()).await;
        let (place, idle) = free.map_err(|_| sqlx::Error::PoolTimedOut)?;
        // A call that is dropped closes its connection, which rolls the transaction back.
        let mut own = match idle {
            Some(own) => own,
            None => within(limit(call.access, ANSWER), self.connect()).await?,
        };
        let tried = self
            .attempt(&mut own.connection, own.is_preset, layout, call)
            .await;
        match tried.leaves_connection_good() {
            true => place.keep(own),
            false => spare.clear(),
        }
        Ok(tried)
    }

    async fn try_pooled<A: Sync, T: Send>(
        &self,
        pool: &PgPool,
        layout: &Layout,
        call: &Call<A, T>,
    ) -> Fallible<Tried<T>> {
        let mut borrowed = Borrowed(None);
        let connection = borrowed.0.insert(pool.acquire().await?);
        let tried = self.attempt(connection, false, layout, call).await;
        if tried.leaves_connection_good() {
            borrowed.0 = None;
        }
        Ok(tried)
    }

    fn explain(&self, fault: Fault) -> Error {
        let options = self.shared.settings.options();
        let fault = match fault {
            Fault::Sql(error) => blame_files(error, &options).into(),
            other => other,
        };
        let address = address::describe(&options);
        fault.into_error(&format!("PostgreSQL at {address}"), kind_of)
    }
}

/// Closes a user's connection that may be inside our transaction, instead of returning it.
struct Borrowed(Option<PoolConnection<sqlx::Postgres>>);

impl Drop for Borrowed {
    fn drop(&mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}

impl Database for Server {
    const STORES_APART_FROM: usize = 32;

    async fn perform<A: Send + Sync + 'static, T: Send + 'static>(
        self: &Arc<Self>,
        call: Call<A, T>,
    ) -> Result<T> {
        let (server, layout) = (Arc::clone(self), Arc::clone(&self.ready().await?.layout));
        let task = async move {
            let result = server.persist(server.pool.as_ref(), &layout, &call).await;
            let (answer, unsent) = result.map_err(|fault| server.explain(fault))?;
            server.announce_soon(&layout, &unsent);
            Ok(answer)
        };
        // A pool's sockets belong to the runtime that opened them, which must not be ours.
        match self.pool {
            Some(_) => task.await,
            None => self.home.run(task).await,
        }
    }

    async fn exchange_at_once(
        self: &Arc<Self>,
        outcomes: &[Outcome],
        claim: Option<&Claim>,
    ) -> Option<Result<(Exchanged, bool)>> {
        let request = AtOnce::of(outcomes, claim)?;
        let call = Call::new(Access::Statement, request, |step, request| {
            Box::pin(step.exchange_at_once(request))
        });
        Some(self.perform(call).await)
    }

    async fn before_worker(self: &Arc<Self>) -> Result<()> {
        self.ready().await.map(drop)
    }

    async fn for_worker(self: &Arc<Self>) -> Result<(Arc<Self>, AbortOnDropHandle<()>)> {
        let channel = self.ready().await?.layout.channel.clone();
        let own = Arc::new(Self {
            home: Home::here(),
            ..Self::with(Arc::clone(&self.shared), None, WORKER_CONNECTIONS)
        });
        let (started, has_started) = oneshot::channel();
        let listener = own.home.spawn(Arc::clone(&own).listen(channel, started))?;
        let _ = has_started.await;
        Ok((own, listener))
    }

    async fn close(&self) {
        self.finish_announcing().await;
    }

    fn as_state(&self, name: &str) -> Result<Self> {
        let mut settings = self.shared.settings.clone();
        settings.prefix = settings.prefix.of_state(name)?;
        Ok(Self::new(settings))
    }

    fn signals(&self) -> &broadcast::Sender<Signal> {
        &self.shared.signals
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.settings.fmt(f)
    }
}
