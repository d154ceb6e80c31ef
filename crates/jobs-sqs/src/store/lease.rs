//! Renewing and ending leases.
//!
//! Whenever SQS cannot vouch for a plain job's lease, the state is asked to adopt the job. A worker
//! that receives a message again does so first of all, so of two that have had it exactly one wins.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join;
use jobs::Result;
use jobs::store::{End, Exchanged, Lease, Next, Outcome, Renewal, Renewed};
use tokio::time::timeout;

use super::Core;
use super::holdings::{Holding, Stage};
use crate::service::Receipt;

impl Core {
    /// Hands those of `leases` that are only messages over to the state, which then judges them.
    pub(super) async fn record(self: &Arc<Self>, leases: &[Lease]) -> Result<()> {
        let (mut spent, mut length) = (Vec::new(), Duration::ZERO);
        // More than one round only if a stale and a fresh lease are on the same job.
        loop {
            let mut adoptions = BTreeMap::new();
            for &lease in leases {
                self.holdings.with(lease, |holding| {
                    if matches!(holding.stage, Stage::Plain | Stage::Adopting) {
                        holding.stage = Stage::Adopting;
                        length = length.max(holding.lease);
                        adoptions.extend(holding.job.clone().map(|job| (lease.job, job)));
                    }
                });
            }
            if adoptions.is_empty() {
                break;
            }
            let adoptions = Vec::from_iter(adoptions.into_values());
            self.state.adopt(&adoptions, length).await?;
            for lease in adoptions.into_iter().map(|job| job.lease) {
                let keeps_message = self.holdings.with(lease, |holding| {
                    (holding.stage, holding.job) = (Stage::Recorded, None);
                    holding.receipt.address.is_fifo
                });
                if keeps_message == Some(false) {
                    spent.extend(self.holdings.remove(lease).map(|holding| holding.receipt));
                }
            }
        }
        self.discard(spent, length).await;
        Ok(())
    }

    /// Deletes messages that a record has replaced. One that stays comes again and is found to
    /// stand for nothing, so this is not worth much of a `lease`.
    pub(super) async fn discard(self: &Arc<Self>, mut receipts: Vec<Receipt>, lease: Duration) {
        if receipts.is_empty() {
            return;
        }
        receipts.sort_unstable_by(|a, b| a.handle.cmp(&b.handle));
        receipts.dedup_by(|a, b| a.handle == b.handle);
        let core = Arc::clone(self);
        let deleting = async move {
            let results = core.service.delete(&receipts).await;
            if let Some(error) = results.into_iter().find_map(Result::err) {
                tracing::warn!(%error, "cannot delete a message that is no longer needed");
            }
        };
        self.briefly(lease, deleting).await;
    }

    pub(super) async fn settle(self: &Arc<Self>, outcomes: &[Outcome]) -> Result<Exchanged> {
        self.close_messages(outcomes).await;
        let is_open = |outcome: &&Outcome| self.holdings.stage(outcome.lease) != Stage::Closed;
        let open = Vec::from_iter(outcomes.iter().filter(is_open).cloned());
        let known_time = (outcomes.iter())
            .find_map(|outcome| self.holdings.with(outcome.lease, |held| held.now())?);
        let mut answer = Exchanged::default();
        match known_time.filter(|_| open.is_empty()) {
            Some(now) => answer.now = now,
            None => {
                self.record(&Vec::from_iter(open.iter().map(|outcome| outcome.lease)))
                    .await?;
                answer = self.state.exchange(&open, None).await?;
            }
        }

        let mut stored = std::mem::take(&mut answer.applied).into_iter();
        let (mut spent, mut returned, mut lease) = (Vec::new(), Vec::new(), Duration::ZERO);
        for outcome in outcomes {
            let holding = self.holdings.remove(outcome.lease);
            if (holding.as_ref()).is_some_and(|holding| holding.stage == Stage::Closed) {
                answer.applied.push(true);
                continue;
            }
            let applied = stored.next() == Some(true);
            answer.applied.push(applied);
            // A message that was shown again may be what another worker now holds the queue with.
            if let Some(holding) = holding.filter(|holding| applied || holding.receipt.is_hidden())
            {
                lease = holding.lease;
                match outcome.next {
                    Next::GiveBack => returned.push(holding.receipt),
                    _ => spent.push(holding.receipt),
                }
            }
        }
        self.discard(spent, lease).await;
        if !open.is_empty() {
            let successors = open.iter().map(|outcome| outcome.changes.jobs.len()).sum();
            let core = Arc::clone(self);
            let sending = async move {
                core.service.hide(&returned, None).await;
                core.flush(successors).await;
            };
            match self.is_workers {
                // These leases have ended, so none of them limits the wait.
                true => self.briefly(Duration::MAX, sending).await,
                false => sending.await,
            }
        }
        Ok(answer)
    }

    /// Ends the plain jobs whose outcomes need no record. Any that SQS does not let go of get one
    /// after all, so that they do not run again.
    async fn close_messages(&self, outcomes: &[Outcome]) {
        let (mut succeeded, mut receipts) = (Vec::new(), Vec::new());
        let (mut given_back, mut returns) = (Vec::new(), Vec::new());
        let mut patience = Duration::ZERO;
        for outcome in outcomes {
            let is_bare = outcome.progress.is_none()
                && outcome.result.is_none()
                && outcome.changes.is_empty();
            self.holdings.with(outcome.lease, |holding| {
                if !matches!(holding.stage, Stage::Plain | Stage::Closing) {
                    return;
                }
                holding.stage = Stage::Closing;
                patience = patience.max(holding.lease / 4);
                match outcome.next {
                    _ if !is_bare || !holding.receipt.is_hidden() => {
                        holding.stage = Stage::Adopting
                    }
                    Next::End(End::Succeeded) => {
                        succeeded.push(outcome.lease);
                        receipts.push(holding.receipt.clone());
                    }
                    // On a FIFO queue it keeps its place, and a repeat counts as no crash.
                    Next::GiveBack
                        if outcome.notes.is_none() && holding.receipt.address.is_fifo =>
                    {
                        given_back.push(outcome.lease);
                        returns.push(holding.receipt.clone());
                    }
                    _ => holding.stage = Stage::Adopting,
                }
            });
        }
        // Nothing renews these leases meanwhile.
        let closing = join(
            self.service.delete(&receipts),
            self.service.hide(&returns, None),
        );
        let (deleted, returned) = timeout(patience, closing).await.unwrap_or_default();
        let mut results = deleted.into_iter().chain(returned);
        for lease in succeeded.into_iter().chain(given_back) {
            let stage = match results.next() {
                Some(Ok(())) => Stage::Closed,
                _ => Stage::Adopting,
            };
            self.holdings.with(lease, |holding| holding.stage = stage);
        }
    }

    pub(super) async fn renew(
        self: &Arc<Self>,
        renewals: &[Renewal],
        lease: Duration,
    ) -> Result<Vec<Renewed>> {
        let hidden = self.keep_hidden(renewals, lease).await;
        let mut answers = vec![Renewed::Kept; renewals.len()];
        let (mut places, mut for_state) = (Vec::new(), Vec::new());
        for (place, (renewal, hidden)) in renewals.iter().zip(hidden).enumerate() {
            let needs_state = match self.holdings.stage(renewal.lease) {
                Stage::Plain => !hidden || renewal.alone || renewal.progress.is_some(),
                Stage::Closing | Stage::Closed => false,
                Stage::Adopting | Stage::Recorded => true,
            };
            if needs_state {
                places.push(place);
                for_state.push(renewal.clone());
            }
        }
        if for_state.is_empty() {
            return Ok(answers);
        }

        let renewing = async {
            self.record(&Vec::from_iter(
                for_state.iter().map(|renewal| renewal.lease),
            ))
            .await?;
            self.state.renew(&for_state, lease).await
        };
        // A state that is down must not cost the plain jobs the leases that SQS has just renewed.
        let renewed = match for_state.len() < renewals.len() {
            true => timeout(lease / 4, renewing).await.ok().and_then(Result::ok),
            false => Some(renewing.await?),
        };
        let mut renewed = renewed.into_iter().flatten();
        for place in places {
            answers[place] = renewed.next().unwrap_or(Renewed::Busy);
        }
        Ok(answers)
    }

    /// Says for each renewal whether it has a message that is now hidden for `lease`.
    async fn keep_hidden(&self, renewals: &[Renewal], lease: Duration) -> Vec<bool> {
        let can_be_kept = |holding: &mut Holding| {
            let is_open = !matches!(holding.stage, Stage::Closing | Stage::Closed);
            (is_open && holding.receipt.is_hidden() && holding.receipt.outlasts(lease))
                .then(|| holding.receipt.clone())
        };
        let (mut places, mut receipts) = (Vec::new(), Vec::new());
        for (place, renewal) in renewals.iter().enumerate() {
            if let Some(receipt) = self.holdings.with(renewal.lease, can_be_kept).flatten() {
                places.push(place);
                receipts.push(receipt);
            }
        }
        let asked = Instant::now();
        // Leaves time to turn to the state instead.
        let results = timeout(lease / 4, self.service.hide(&receipts, Some(lease))).await;
        let mut hidden = vec![false; renewals.len()];
        for (place, result) in places.into_iter().zip(results.unwrap_or_default()) {
            match result {
                Ok(()) => {
                    hidden[place] = true;
                    let extend =
                        |holding: &mut Holding| holding.receipt.hidden_until = asked + lease;
                    self.holdings.with(renewals[place].lease, extend);
                }
                Err(error) => tracing::debug!(%error, "a message's lease was not renewed"),
            }
        }
        hidden
    }
}
