//! Long polls, and short ones that are slow. They run beside a worker's calls, so that no outcome
//! has to wait for one, and what they bring stays here for a moment, until a claim takes it or it
//! is given back.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use jobs::Result;
use jobs::store::{Claim, Exchanged, Lease, Next, Outcome, Signal};
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, sleep_until};

use super::Core;
use crate::directory::Address;
use crate::message::{self, Content};
use crate::service::Delivery;

/// How long a message waits for a claim.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Inbox(Mutex<HashMap<String, Line>>);

#[derive(Default)]
struct Line {
    is_polled: bool,
    /// How many claims have left requests behind that are still unanswered.
    late: usize,
    arrived: Vec<Delivery>,
}

impl Inbox {
    fn with<R>(&self, queue: &str, change: impl FnOnce(&mut Line) -> R) -> R {
        change(self.0.lock().entry(queue.to_owned()).or_default())
    }

    pub(super) fn is_polled(&self, queue: &str) -> bool {
        self.with(queue, |line| line.is_polled)
    }

    pub(super) fn is_idle(&self, queue: &str) -> bool {
        self.with(queue, |line| {
            !line.is_polled && line.late == 0 && line.arrived.is_empty()
        })
    }

    pub(super) fn take(&self, from: &Address, limit: usize, lease: Duration) -> Vec<Delivery> {
        // The state can take a job's lease over, but only the message holds a FIFO queue, and it
        // must last until the first renewal.
        let needed = Instant::now()
            + if from.is_fifo {
                lease / 2
            } else {
                Duration::ZERO
            };
        self.with(&from.queue, |line| {
            let lasts = |delivery: &mut Delivery| needed < delivery.receipt.hidden_until.into();
            line.arrived.extract_if(.., lasts).take(limit).collect()
        })
    }

    fn take_older(&self, queue: &str, age: Duration) -> Vec<Delivery> {
        self.with(queue, |line| {
            let is_old = |delivery: &mut Delivery| delivery.arrived.elapsed() >= age;
            line.arrived.extract_if(.., is_old).collect()
        })
    }
}

/// A request for messages.
#[derive(Clone)]
pub(super) struct Poll {
    pub(super) limit: usize,
    pub(super) claim: Claim,
    pub(super) wait: Duration,
}

impl Core {
    /// Starts a long poll, unless the queue has one. Its task says whether the queue was empty.
    pub(super) fn start_poll(
        self: &Arc<Self>,
        address: &Arc<Address>,
        poll: &Poll,
    ) -> Option<JoinHandle<bool>> {
        let mark = |line: &mut Line| std::mem::replace(&mut line.is_polled, true);
        let was_polled = self.inbox.with(&address.queue, mark);
        (!was_polled)
            .then(|| (self.tasks).spawn(Arc::clone(self).poll(Arc::clone(address), poll.clone())))
    }

    async fn poll(self: Arc<Self>, address: Arc<Address>, poll: Poll) -> bool {
        let began = Instant::now();
        let received = (self.service).receive(&address, poll.limit, poll.claim.lease, poll.wait);
        let received = received.await;
        let found = received.as_ref().ok().map(Vec::len);
        if found == Some(0) {
            // A server that does not wait must not be asked in a tight loop.
            let pause = sleep_until(began + PATIENCE);
            self.closing.run_until_cancelled(pause).await;
        }
        let arrived = received.unwrap_or_else(|error| {
            // The worker's next claim asks again, and reports the error if it lasts.
            tracing::debug!(%error, "a long poll failed");
            Vec::new()
        });
        self.inbox.with(&address.queue, |line| {
            line.is_polled = false;
            line.arrived.extend(arrived);
        });
        if let Some(found) = found {
            self.announce(address, found, poll.claim);
        }
        found == Some(0)
    }

    /// Keeps for the next claim what `replies` bring after `claim` has ended. To give it all back
    /// would start no job for as long as SQS is slow.
    pub(super) fn await_late(
        self: &Arc<Self>,
        from: &Arc<Address>,
        mut replies: impl Stream<Item = Result<Vec<Delivery>>> + Send + Unpin + 'static,
        claim: &Claim,
    ) {
        self.inbox.with(&from.queue, |line| line.late += 1);
        let (core, from, claim) = (Arc::clone(self), Arc::clone(from), claim.clone());
        self.tasks.spawn(async move {
            while let Some(reply) = replies.next().await {
                let arrived = reply.unwrap_or_else(|error| {
                    tracing::warn!(%error, "the worker cannot receive from SQS; trying again");
                    core.directory.doubt(&from, &error);
                    Vec::new()
                });
                let found = arrived.len();
                if found > 0 {
                    core.inbox
                        .with(&from.queue, |line| line.arrived.extend(arrived));
                    core.announce(Arc::clone(&from), found, claim.clone());
                }
            }
            core.inbox.with(&from.queue, |line| line.late -= 1);
        });
    }

    fn announce(self: &Arc<Self>, address: Arc<Address>, found: usize, claim: Claim) {
        let _ = self.signals.send(Signal::Work(Some(address.queue.clone())));
        self.tasks
            .spawn(Arc::clone(self).follow_up(address, found, claim));
    }

    async fn follow_up(self: Arc<Self>, address: Arc<Address>, found: usize, claim: Claim) {
        if found == 0 {
            let replacing = self.replace_lost_messages(&address);
            if let Some(Err(error)) = self.closing.run_until_cancelled(replacing).await {
                tracing::debug!(%error, "cannot look for jobs whose messages were lost");
            }
            return;
        }
        let waited = self.closing.run_until_cancelled(sleep(PATIENCE)).await;
        let age = waited.map_or(Duration::ZERO, |()| PATIENCE);
        self.turn_away(self.inbox.take_older(&address.queue, age), &claim)
            .await;
    }

    /// Gives back messages whose jobs were not started. A plain job gets a record: to only show its
    /// message again would look like a crash, and to send a copy could run its job twice at once.
    pub(super) async fn turn_away(self: &Arc<Self>, mut deliveries: Vec<Delivery>, claim: &Claim) {
        // Any other may be running in another worker by now.
        deliveries.retain(|delivery| delivery.receipt.is_hidden());
        // A crash is not read into the others, or it already has been.
        let is_untouched = |delivery: &Delivery| {
            let address = &delivery.receipt.address;
            let content = message::read(delivery, &address.state_id, delivery.sent_at);
            matches!(content, Content::Plain(_)) && !delivery.is_repeat && !address.is_fifo
        };
        let others = deliveries.extract_if(.., |delivery| !is_untouched(delivery));
        let others = Vec::from_iter(others.map(|delivery| delivery.receipt));
        self.service.hide(&others, None).await;
        if deliveries.is_empty() {
            return;
        }
        let token = fastrand::i64(..);
        let claim = Claim {
            token,
            ..claim.clone()
        };
        let giving_back = async {
            let mut taken = Exchanged {
                now: self.now().await?,
                ..Exchanged::default()
            };
            let began = Instant::now().into_std();
            let admitted = self.admit(deliveries, &claim, began, &mut taken).await;
            let leases = taken.claimed.iter().map(|job| Lease { job: job.id, token });
            let outcomes = Vec::from_iter(leases.map(|lease| Outcome::bare(lease, Next::GiveBack)));
            self.settle(&outcomes).await.and(admitted)
        };
        if let Err(error) = giving_back.await {
            tracing::warn!(%error, "a job that was not started stays hidden for its lease");
        }
    }
}
