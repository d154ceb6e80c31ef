use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::errand::{Errand, Returned};
use super::inbox::Inbox;
use super::keeper::{Holding, Keeper};
use super::prefetch::Line;
use crate::run::Run;
use crate::store::{Claimed, Due, Lease, Millis, Next, Renewal, Renewed, Token, millis};

const LARGE_GROUP: usize = 16;
const LONGEST_PATIENCE: Duration = Duration::from_secs(24 * 3600);

/// Starts claimed jobs on the user's runtime.
///
/// When a worker dies, every job it held gains a crash, though at most one is to blame. So a job
/// on its last chance is a suspect: it waits until the worker is otherwise idle, is marked as
/// running alone, and only a crash under that mark fails it.
///
/// Nothing is claimed while suspects wait, so they do not wait for long jobs without end: they
/// step aside for a while, and have twice the patience next time.
pub(super) struct Launcher<'a> {
    keeper: &'a Keeper,
    returns: Arc<Inbox<Returned>>,
    line: Option<Line>,
    suspects: VecDeque<(Box<Run>, Errand)>,
    running_alone: Option<Lease>,
    patience: Duration,
    /// When the suspects that wait step aside.
    pub(super) patient_until: Option<Instant>,
}

impl<'a> Launcher<'a> {
    pub(super) fn new(keeper: &'a Keeper, returns: Arc<Inbox<Returned>>) -> Self {
        Self {
            keeper,
            returns,
            line: (keeper.worker.most_ahead() > 0).then(|| Line::new(keeper)),
            suspects: VecDeque::new(),
            running_alone: None,
            patience: keeper.lease,
            patient_until: None,
        }
    }

    pub(super) fn admits_more(&self) -> bool {
        self.suspects.is_empty() && !self.is_running_alone()
    }

    fn is_running_alone(&self) -> bool {
        let held = self.keeper.held.borrow();
        self.running_alone
            .is_some_and(|lease| held.contains_key(&lease))
    }

    pub(super) fn start(
        &mut self,
        jobs: Vec<Claimed>,
        token: Token,
        asked_at: Instant,
        now: Millis,
    ) {
        let Keeper { worker, orders, .. } = self.keeper;
        let too_late =
            orders.stop.is_cancelled() || self.keeper.is_at_risk(asked_at, Instant::now());
        let mut held = self.keeper.held.borrow_mut();
        let free_places = worker.concurrency.saturating_sub(held.len());
        let mut ready = Vec::with_capacity(jobs.len());
        for job in jobs {
            let lease = Lease { job: job.id, token };
            let suspect = job.crashes.saturating_add(1) >= worker.policy.max_crashes
                && !job.crashed_alone
                && !job.cancelled;
            let run = worker.run_of(job, token, now);
            let holding = Holding {
                control: Arc::clone(&run.control),
                extended_at: asked_at,
                asked_at,
                sent_progress: None,
            };
            held.insert(lease, holding);
            let errand = Errand::new(lease, &self.returns);
            match (too_late, suspect) {
                (true, _) => drop(errand),
                (false, true) => self.suspects.push_back((run, errand)),
                (false, false) => ready.push((run, errand)),
            }
        }
        match &self.line {
            Some(line) if !ready.is_empty() => line.join(ready, free_places),
            _ => self.spawn(ready),
        }
    }

    /// Starts the next suspect, if the worker holds nothing but suspects that wait.
    pub(super) async fn try_suspect(&mut self) {
        if self.keeper.orders.stop.is_cancelled() || self.keeper.is_out_of_time.get() {
            self.suspects.clear();
        }
        if self.suspects.is_empty() {
            self.patient_until = None;
            return;
        }
        if self.keeper.held.borrow().len() > self.suspects.len() {
            let now = Instant::now();
            if *self.patient_until.get_or_insert(now + self.patience) <= now {
                self.step_aside();
            }
            return;
        }
        (self.patience, self.patient_until) = (self.keeper.lease, None);
        let Some((run, errand)) = self.suspects.pop_front() else {
            return;
        };
        let mark = [Renewal {
            lease: errand.lease,
            progress: None,
            alone: true,
        }];
        self.running_alone = Some(errand.lease);
        // Without the mark the job is given back, by dropping its errand.
        if let Ok([Renewed::Kept]) = self
            .keeper
            .store
            .renew(&mark, self.keeper.lease)
            .await
            .as_deref()
        {
            self.spawn(vec![(run, errand)]);
        }
        // The others now wait for this one, and nothing else may wake the worker before it ends.
        self.patient_until = (!self.suspects.is_empty()).then(|| Instant::now() + self.patience);
    }

    fn step_aside(&mut self) {
        let due = Due::In(millis(self.patience));
        for (_, mut errand) in self.suspects.drain(..) {
            errand.move_job(Next::Later { due, awaited: true });
        }
        self.patience = LONGEST_PATIENCE.min(self.patience * 2);
        self.patient_until = None;
    }

    /// A task costs far less to spawn from inside its runtime, so one task spawns a large group.
    fn spawn(&self, jobs: Vec<(Box<Run>, Errand)>) {
        let handlers = &self.keeper.handlers;
        if jobs.len() < LARGE_GROUP {
            (jobs.into_iter())
                .for_each(|(run, errand)| drop(handlers.spawn(errand.work(run, None))));
        } else {
            handlers.spawn(async move {
                (jobs.into_iter())
                    .for_each(|(run, errand)| drop(tokio::spawn(errand.work(run, None))));
                // Tokio runs the task that was spawned last before the others.
                tokio::spawn(async {});
            });
        }
    }
}
