//! Finding messages for a claim, and finding out that there are none.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::future::{join_all, try_join_all};
use futures_util::stream::FuturesUnordered;
use jobs::Result;
use jobs::store::{CellQuery, Claim, Exchanged, pause_key};
use tokio::time::timeout_at;

use super::Core;
use super::inbox::Poll;
use crate::directory::Address;
use crate::service::{Delivery, ENTRIES};

const RECEIVES_AT_ONCE: usize = 16;
const LONGEST_GATHERING: Duration = Duration::from_secs(30);
/// A worker stores no outcome during a claim, and has only seconds for its last ones when it stops.
const LONGEST_FETCH: Duration = Duration::from_secs(2);
/// The shortest poll that asks all of SQS's servers.
const BRIEF_WAIT: Duration = Duration::from_secs(1);

/// A queue of a claim.
struct Source {
    address: Arc<Address>,
    is_paused: bool,
}

impl Core {
    /// What was claimed before an error stays in `answer`.
    pub(super) async fn claim(
        self: &Arc<Self>,
        claim: &Claim,
        answer: &mut Exchanged,
    ) -> Result<()> {
        if !self.is_workers {
            self.flush(claim.limit).await;
        }
        let sources = self.sources(claim, answer).await?;
        self.gather(&sources, claim, answer).await?;
        let room = claim.limit - answer.claimed.len();
        let mut poll = Poll {
            limit: room,
            claim: claim.clone(),
            wait: self.settings().wait_time,
        };
        if claim.check_drained {
            poll.wait = BRIEF_WAIT;
            if answer.claimed.is_empty() && self.looks_drained(&sources, claim, answer).await? {
                // The worker has nothing running, so it can afford to wait here.
                let confirmed = self.polls_find_nothing(&sources, &poll).await;
                answer.drained = confirmed && self.looks_drained(&sources, claim, answer).await?;
                return Ok(());
            }
        }
        if room > 0 && self.is_workers {
            for source in sources.iter().filter(|source| !source.is_paused) {
                self.start_poll(&source.address, &poll);
            }
        }
        Ok(())
    }

    async fn sources(&self, claim: &Claim, answer: &mut Exchanged) -> Result<Vec<Source>> {
        let mut lookups = Vec::new();
        for queue in &claim.queues {
            lookups.push(self.directory.open(queue));
        }
        let addresses = try_join_all(lookups).await?;
        let pauses = self.pauses(&claim.queues, answer).await?;
        let source = |address: Arc<Address>| Source {
            is_paused: pauses.contains(&pause_key(&address.queue)),
            address,
        };
        Ok(addresses.into_iter().map(source).collect())
    }

    /// The keys of the pauses on `queues`. Also reads the clock.
    async fn pauses(&self, queues: &[String], answer: &mut Exchanged) -> Result<HashSet<String>> {
        let keys = queues.iter().map(|queue| pause_key(queue)).collect();
        let read = self.state.cells(&CellQuery::Keys(keys)).await?;
        answer.now = read.now;
        Ok(read.cells.into_iter().map(|cell| cell.key).collect())
    }

    async fn gather(
        self: &Arc<Self>,
        sources: &[Source],
        claim: &Claim,
        answer: &mut Exchanged,
    ) -> Result<()> {
        // The first messages' leases run while more are fetched.
        let began = Instant::now();
        let deadline = began + LONGEST_GATHERING.min(claim.lease / 10);
        for Source { address, .. } in sources.iter().filter(|source| !source.is_paused) {
            let (mut requests, mut thin_rounds) = (1, 0);
            // SQS often hands out fewer than it has, so one thin round is no reason to go on to a
            // queue of lower priority.
            while answer.claimed.len() < claim.limit && thin_rounds < 2 {
                if !answer.claimed.is_empty() && Instant::now() > deadline {
                    answer.next_due = Some(answer.now);
                    return Ok(());
                }
                let wanted = (claim.limit - answer.claimed.len()).min(requests * ENTRIES);
                let has_jobs = !answer.claimed.is_empty();
                let deliveries = self.fetch(address, wanted, claim, began, has_jobs).await?;
                if deliveries.is_empty() {
                    break;
                }
                // The pause may be newer than the first look, and older than these messages.
                let queue = std::slice::from_ref(&address.queue);
                if !matches!(self.pauses(queue, answer).await, Ok(found) if found.is_empty()) {
                    let (core, terms) = (Arc::clone(self), claim.clone());
                    let returning = async move { core.turn_away(deliveries, &terms).await };
                    self.briefly(claim.lease, returning).await;
                    break;
                }
                match deliveries.len() * 2 > wanted {
                    true => requests = RECEIVES_AT_ONCE.min(requests * 4),
                    false => (requests, thin_rounds) = (1, thin_rounds + 1),
                }
                let before = answer.claimed.len();
                self.admit(deliveries, claim, began, answer).await?;
                if answer.claimed.len() <= before {
                    // Messages that stand for nothing are soon gone, but must not hold a call up.
                    thin_rounds = usize::from(Instant::now() > deadline) * 2;
                } else if address.is_fifo {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Takes what a long poll has brought, or else asks without waiting.
    ///
    /// A worker's claim leaves slow requests to the inbox, unless the worker has nothing running
    /// and asks whether it is done. Nothing renews the leases of a claim until it ends, so one that
    /// has any never waits beyond a third of a lease after it `began`.
    async fn fetch(
        self: &Arc<Self>,
        from: &Arc<Address>,
        wanted: usize,
        claim: &Claim,
        began: Instant,
        has_jobs: bool,
    ) -> Result<Vec<Delivery>> {
        let mut deliveries = self.inbox.take(from, wanted, claim.lease);
        if !deliveries.is_empty() || self.inbox.is_polled(&from.queue) {
            return Ok(deliveries);
        }
        let mut requests = FuturesUnordered::new();
        for asked in (0..if from.is_fifo { 1 } else { wanted }).step_by(ENTRIES) {
            let (service, from, lease) = (Arc::clone(&self.service), Arc::clone(from), claim.lease);
            let limit = wanted - asked;
            requests
                .push(async move { service.receive(&from, limit, lease, Duration::ZERO).await });
        }
        let mut failure = None;
        loop {
            let patience = match has_jobs || !deliveries.is_empty() {
                true => Some(LONGEST_FETCH.min(claim.lease / 3)),
                false => (!claim.check_drained).then_some(LONGEST_FETCH),
            };
            let next = match patience.filter(|_| self.is_workers) {
                Some(patience) => timeout_at((began + patience).into(), requests.next()).await,
                None => Ok(requests.next().await),
            };
            match next {
                Ok(Some(Ok(more))) => deliveries.extend(more),
                Ok(Some(Err(error))) => failure = Some(error),
                Ok(None) | Err(_) => break,
            }
        }
        if !requests.is_empty() {
            self.await_late(from, requests, claim);
        }
        match failure.filter(|_| deliveries.is_empty()) {
            Some(error) => {
                self.directory.doubt(from, &error);
                Err(error)
            }
            None => Ok(deliveries),
        }
    }

    async fn looks_drained(
        &self,
        sources: &[Source],
        claim: &Claim,
        answer: &mut Exchanged,
    ) -> Result<bool> {
        let look = Claim {
            limit: 0,
            ..claim.clone()
        };
        let state = self.state.exchange(&[], Some(&look)).await?;
        answer.now = state.now;
        if !state.drained || self.settings().track_all {
            return Ok(state.drained);
        }
        for Source { address, is_paused } in sources {
            let depth = self.service.depth(address).await?;
            if depth.hidden > 0 || (depth.visible > 0 && !is_paused) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// SQS's counts lag, and a poll without a wait can miss messages.
    async fn polls_find_nothing(self: &Arc<Self>, sources: &[Source], poll: &Poll) -> bool {
        if self.settings().track_all {
            return true;
        }
        let open = sources.iter().filter(|source| !source.is_paused);
        let open = Vec::from_iter(open.map(|source| &source.address));
        if !(open.iter()).all(|address| self.inbox.is_idle(&address.queue)) {
            return false;
        }
        let mut polls = Vec::new();
        for address in open {
            polls.extend(self.start_poll(address, poll));
        }
        let ends = join_all(polls).await;
        ends.into_iter().all(|was_empty| was_empty.unwrap_or(false))
    }
}
