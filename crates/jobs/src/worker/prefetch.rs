//! Jobs that are claimed before a place is free. They wait in a line on the user's runtime, so
//! they start even while the keeper is waiting for the store.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::errand::Errand;
use super::keeper::Keeper;
use crate::run::Run;

/// Only a job that took less than this earns claims ahead.
pub(super) const SHORT_JOB: Duration = Duration::from_millis(25);
/// So a line grows by steps, and a few short jobs among long ones cause few wasted claims.
pub(super) const AHEAD_PER_SHORT_JOB: usize = 4;
/// After this a job is given back, since another worker may be idle, or its queue paused.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

struct Group {
    jobs: Vec<(Box<Run>, Errand)>,
    /// This many of the first jobs were not claimed ahead. They start however late the runtime is,
    /// or one that is always late would start nothing.
    free_places: usize,
    deadline: Instant,
}

pub(super) struct Line(mpsc::UnboundedSender<Group>);

impl Line {
    pub(super) fn new(keeper: &Keeper) -> Self {
        let (sender, groups) = mpsc::unbounded_channel();
        let places = Semaphore::new(keeper.worker.concurrency.min(Semaphore::MAX_PERMITS));
        let winding_down = keeper.winding_down.clone();
        (keeper.handlers).spawn(admit(groups, Arc::new(places), winding_down));
        Self(sender)
    }

    pub(super) fn join(&self, jobs: Vec<(Box<Run>, Errand)>, free_places: usize) {
        let _ = self.0.send(Group {
            jobs,
            free_places,
            deadline: Instant::now() + LONGEST_WAIT,
        });
    }
}

/// Whatever this drops is given back.
async fn admit(
    mut groups: mpsc::UnboundedReceiver<Group>,
    places: Arc<Semaphore>,
    winding_down: CancellationToken,
) {
    while let Some(group) = groups.recv().await {
        let (mut too_long, mut over) = (
            pin!(sleep_until(group.deadline)),
            pin!(winding_down.cancelled()),
        );
        for (index, (run, errand)) in group.jobs.into_iter().enumerate() {
            let place = tokio::select! {
                biased;
                () = &mut over => break,
                Ok(place) = Arc::clone(&places).acquire_owned() => place,
                () = &mut too_long => break,
            };
            // No timer fires while a handler blocks the runtime, so only the clock can tell.
            if index >= group.free_places && Instant::now() >= group.deadline {
                break;
            }
            tokio::spawn(errand.work(run, Some(place)));
        }
    }
}
