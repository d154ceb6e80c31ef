use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::errand::Finished;
use super::{StopReason, Worker};
use crate::connection::CellUpdater;
use crate::inspect::{Presence, Tallies};
use crate::run::{Control, Stop};
use crate::store::{Lease, Millis, Store};
use crate::{Backoff, Error, ErrorKind, Event, EventKind, Progress, Result};

/// After the grace period, how long stopped jobs get to be given back.
const LAST_CALL: Duration = Duration::from_secs(5);

/// From the worker's caller to its keeper. Each is given by cancelling it.
#[derive(Clone, Default)]
pub(super) struct Orders {
    /// Claim no more, and start the grace period.
    pub(super) stop: CancellationToken,
    /// End the grace period.
    pub(super) abort: CancellationToken,
    /// The schedules have had their first look, so an empty queue is really empty.
    pub(super) scheduled: CancellationToken,
}

pub(super) enum Report {
    Stored(Vec<Event>),
    Ended(Result<StopReason>),
}

/// A job that this worker holds, from its claim until its outcome is stored.
pub(super) struct Holding {
    pub(super) control: Arc<Control>,
    /// When the last request that extended the lease was sent. The store's own count began later.
    pub(super) extended_at: Instant,
    pub(super) asked_at: Instant,
    pub(super) sent_progress: Option<Progress>,
}

/// The state of a worker. Its loops share one thread, and hold no borrow across an await.
pub(super) struct Keeper {
    pub(super) worker: Worker,
    pub(super) store: Arc<dyn Store>,
    pub(super) cells: CellUpdater,
    pub(super) lease: Duration,
    pub(super) orders: Orders,
    /// The user's runtime.
    pub(super) handlers: Handle,
    pub(super) held: RefCell<HashMap<Lease, Holding>>,
    /// Outcomes that the store did not take at the first try.
    pub(super) unsent: RefCell<VecDeque<Finished>>,
    pub(super) has_unsent: Notify,
    /// Tells the exchange loop that `held` or `ending` changed.
    pub(super) changed: Notify,
    pub(super) tallies: RefCell<Tallies>,
    pub(super) presence: Presence,
    /// Once set, nothing more is claimed.
    pub(super) ending: RefCell<Option<Result<StopReason>>>,
    /// `max_time` has passed. The `ending` may not say so, since an earlier reason stands.
    pub(super) is_out_of_time: Cell<bool>,
    /// Cancelled once there is an `ending`, for those on other threads.
    pub(super) winding_down: CancellationToken,
    reporter: mpsc::UnboundedSender<Report>,
}

pub(super) fn spawn(
    worker: Worker,
    orders: Orders,
    reporter: mpsc::UnboundedSender<Report>,
) -> io::Result<()> {
    let handlers = Handle::current();
    let subscriber = tracing::dispatcher::get_default(Clone::clone);
    let thread = std::thread::Builder::new().name("jobs-keeper".into());
    thread.spawn(move || {
        let _subscriber = tracing::dispatcher::set_default(&subscriber);
        let ended = match tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
        {
            Ok(runtime) => {
                let ended = runtime.block_on(keep(worker, orders, handlers, reporter.clone()));
                runtime.shutdown_background();
                ended
            }
            Err(cause) => Err(Error::new(ErrorKind::Config, "it has no runtime").caused_by(cause)),
        };
        let _ = reporter.send(Report::Ended(ended));
    })?;
    Ok(())
}

async fn keep(
    worker: Worker,
    orders: Orders,
    handlers: Handle,
    reporter: mpsc::UnboundedSender<Report>,
) -> Result<StopReason> {
    let out_of_time = sleep(worker.max_time.unwrap_or(Duration::MAX));
    tokio::pin!(out_of_time);
    let store = tokio::select! {
        biased;
        () = orders.stop.cancelled() => return Ok(StopReason::Shutdown),
        () = &mut out_of_time => return Ok(StopReason::MaxTime),
        store = connect(&worker, &handlers) => store?,
    };
    let keeper = Keeper {
        lease: worker.queue.link.settings.lease,
        cells: CellUpdater::new(&store),
        held: RefCell::default(),
        unsent: RefCell::default(),
        has_unsent: Notify::new(),
        changed: Notify::new(),
        tallies: RefCell::default(),
        presence: Presence::new(),
        ending: RefCell::default(),
        is_out_of_time: Cell::new(false),
        winding_down: orders.stop.child_token(),
        worker,
        store,
        orders,
        handlers,
        reporter,
    };
    let timing = async {
        out_of_time.await;
        keeper.is_out_of_time.set(true);
        keeper.end(Ok(StopReason::MaxTime));
        pending().await
    };
    tokio::select! {
        biased;
        never = keeper.renew_leases() => match never {},
        () = keeper.shut_down_on_order() => {}
        () = timing => {}
        () = keeper.exchange_until_done() => {}
        never = keeper.resend_outcomes() => match never {},
        never = keeper.keep_house() => match never {},
    }
    let _ = timeout(LAST_CALL, keeper.sign_off()).await;
    let hurried = async {
        keeper.orders.abort.cancelled().await;
        sleep(LAST_CALL).await;
    };
    tokio::select! { () = keeper.store.close() => {}, () = hurried => {} }
    keeper.ending.take().unwrap_or(Ok(StopReason::Shutdown))
}

async fn connect(worker: &Worker, handlers: &Handle) -> Result<Arc<dyn Store>> {
    let mut setbacks = Setbacks::default();
    loop {
        let connecting = async {
            let users = Arc::clone(&worker.queue.link.store);
            let set_up = handlers.spawn(async move { users.before_worker().await.map(|()| users) });
            let users = AbortOnDropHandle::new(set_up).await.map_err(|cause| {
                Error::new(ErrorKind::Store, "the store's set-up was cut short").caused_by(cause)
            })??;
            let store = users.for_worker().await?;
            store.prepare().await.map(|()| store)
        };
        match connecting.await {
            Err(error) if error.is_retryable() => sleep(setbacks.note("connect", &error)).await,
            connected => return connected,
        }
    }
}

/// Failures of one kind of store call in a row.
#[derive(Default)]
pub(super) struct Setbacks(u32);

impl Setbacks {
    /// Logs a failure, less often as they go on, and says how long to wait.
    pub(super) fn note(&mut self, operation: &str, error: &Error) -> Duration {
        self.0 = self.0.saturating_add(1);
        if self.0.is_power_of_two() {
            tracing::warn!(%error, failures = self.0, "the worker cannot {operation}; trying again");
        }
        Backoff::exponential(Duration::from_millis(50), Duration::from_secs(2)).delay(self.0)
    }
}

impl Keeper {
    /// The first reason stands, unless an error follows it.
    pub(super) fn end(&self, reason: Result<StopReason>) {
        let mut ending = self.ending.borrow_mut();
        if ending.is_none() || (reason.is_err() && matches!(*ending, Some(Ok(_)))) {
            *ending = Some(reason);
        }
        self.winding_down.cancel();
        self.changed.notify_one();
    }

    /// Stops as at a signal, and has the worker return `error`.
    pub(super) fn give_up(&self, error: crate::Error) {
        self.end(Err(error));
        self.orders.stop.cancel();
    }

    /// Returns only if the worker could not finish in time, and must leave jobs to their leases.
    async fn shut_down_on_order(&self) {
        self.orders.stop.cancelled().await;
        self.end(Ok(StopReason::Shutdown));
        let _ = timeout(self.worker.grace_period, self.orders.abort.cancelled()).await;
        for holding in self.held.borrow().values() {
            holding.control.stop(Stop::Interrupted);
        }
        sleep(LAST_CALL).await;
        let jobs = self.held.borrow().len();
        tracing::warn!(
            jobs,
            "leaving jobs to their leases: a handler blocks, or the store is down"
        );
    }

    /// Lets go of jobs whose outcomes the store has answered.
    pub(super) fn stored(
        &self,
        finished: impl IntoIterator<Item = (Lease, Option<Event>)>,
        applied: &[bool],
        now: Millis,
    ) {
        let (mut held, mut tallies) = (self.held.borrow_mut(), self.tallies.borrow_mut());
        let mut events = Vec::with_capacity(applied.len());
        for ((lease, event), applied) in finished.into_iter().zip(applied) {
            held.remove(&lease);
            let Some(mut event) = event else { continue };
            if !applied {
                event.kind = EventKind::LeaseLost;
            }
            tallies.count(&event, now);
            events.push(event);
        }
        if !events.is_empty() {
            let _ = self.reporter.send(Report::Stored(events));
        }
    }
}
