//! From messages to claimed jobs.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use jobs::store::{Adoption, Claim, Claimed, Exchanged, Lease, Millis};
use jobs::{JobId, Result};

use super::Core;
use super::holdings::{Holding, Stage};
use crate::message::{self, Content, Plain};
use crate::service::{Delivery, Receipt};

/// The messages of one round that the state must decide on.
#[derive(Default)]
struct Undecided {
    receipts: Vec<(JobId, Receipt)>,
    adoptions: BTreeMap<JobId, Adoption>,
    /// Leases of this process on plain jobs whose messages have come a second time.
    twins: Vec<Lease>,
}

impl Core {
    /// After an error, the messages that it concerned come again when their leases end.
    pub(super) async fn admit(
        self: &Arc<Self>,
        deliveries: Vec<Delivery>,
        claim: &Claim,
        began: Instant,
        answer: &mut Exchanged,
    ) -> Result<()> {
        let mut seen = HashSet::<_>::from_iter(answer.claimed.iter().map(|job| job.id));
        let mut undecided = Undecided::default();
        for delivery in deliveries {
            let address = &delivery.receipt.address;
            let plain = match message::read(&delivery, &address.state_id, answer.now) {
                Content::Plain(plain) => plain,
                Content::Pointer(id) => {
                    undecided.receipts.push((id, delivery.receipt));
                    continue;
                }
                Content::Newer(format) => {
                    let queue = &address.sqs_name;
                    tracing::warn!(queue, format, "leaving a message for a newer worker");
                    continue;
                }
            };
            let id = plain.id;
            let job = adoption(plain, &delivery, claim, answer.now);
            let mut twins = self.holdings.unrecorded_leases_on(id);
            // If this claim has outlasted its own lease, that may be the job's only message.
            twins.extend((!seen.insert(id)).then_some(job.lease));
            let is_new = twins.is_empty();
            undecided.twins.extend(twins);
            // The worker counts on a whole lease from when the claim began.
            let covers_lease =
                began < delivery.fresh_until && delivery.receipt.outlasts(claim.lease);
            if is_new && !delivery.is_repeat && covers_lease {
                answer.claimed.push(claimed(&job));
                let lease = job.lease;
                let holding = Holding::plain(job, delivery.receipt, claim.lease);
                self.holdings.insert(lease, holding);
                continue;
            }
            // From here on the state counts its crashes, and refuses the worker that had it before.
            undecided.adoptions.extend(is_new.then_some((id, job)));
            undecided.receipts.push((id, delivery.receipt));
        }
        if !undecided.receipts.is_empty() {
            self.take_back(&mut undecided, claim, &mut answer.claimed);
            self.decide(undecided, claim, &mut answer.claimed).await?;
        }
        Ok(())
    }

    /// Leaves to the state the jobs that this claim took as plain, and has another message for.
    /// They may have a record, which the end of a plain job would not touch.
    fn take_back(&self, undecided: &mut Undecided, claim: &Claim, from: &mut Vec<Claimed>) {
        let (mut receipts, token) = (Vec::new(), claim.token);
        for &(job, _) in &undecided.receipts {
            let lease = Lease { job, token };
            if self.holdings.stage(lease) == Stage::Plain
                && let Some(holding) = self.holdings.remove(lease)
            {
                from.retain(|claimed| claimed.id != job);
                (undecided.adoptions).extend(holding.job.map(|adoption| (job, adoption)));
                receipts.push((job, holding.receipt));
            }
        }
        undecided.receipts.extend(receipts);
    }

    async fn decide(
        self: &Arc<Self>,
        undecided: Undecided,
        claim: &Claim,
        into: &mut Vec<Claimed>,
    ) -> Result<()> {
        self.record(&undecided.twins).await?;
        let mut won = HashMap::new();
        let adoptions = Vec::from_iter(undecided.adoptions.into_values());
        if !adoptions.is_empty() {
            let adopted = self.state.adopt(&adoptions, claim.lease).await?;
            for (job, _) in adoptions.iter().zip(adopted).filter(|(_, good)| *good) {
                won.insert(job.lease.job, claimed(job));
            }
        }
        let mut asked = HashSet::<_>::from_iter(won.keys().copied());
        let ids = undecided.receipts.iter().map(|(id, _)| *id);
        let ids = Vec::from_iter(ids.filter(|id| asked.insert(*id)));
        if !ids.is_empty() {
            let jobs = self.state.claim_ids(&ids, claim).await?;
            won.extend(jobs.into_iter().map(|job| (job.id, job)));
        }

        // A job from an earlier round is won again if its lease has ended meanwhile.
        into.retain(|job| !won.contains_key(&job.id));

        // Each of these jobs has a record or is gone for good. Whenever one is ready again, the
        // outbox sends a new message.
        let mut spent = Vec::new();
        for (job, receipt) in undecided.receipts {
            let claimed = won.remove(&job);
            if claimed.is_some() && receipt.address.is_fifo {
                let token = claim.token;
                let holding = Holding::recorded(receipt, claim.lease);
                self.holdings.insert(Lease { job, token }, holding);
            } else {
                spent.push(receipt);
            }
            into.extend(claimed);
        }
        self.discard(spent, claim.lease).await;
        Ok(())
    }
}

fn adoption(plain: Plain, delivery: &Delivery, claim: &Claim, now: Millis) -> Adoption {
    let address = &delivery.receipt.address;
    let created_at = delivery.sent_at.min(now);
    Adoption {
        lease: Lease {
            job: plain.id,
            token: claim.token,
        },
        queue: address.queue.clone(),
        name: plain.name,
        payload: plain.payload,
        worker: claim.worker.clone(),
        // The receive count proves no more than one lease that ran out. On a FIFO queue it does
        // not even prove that, since giving a message back also raises it.
        crashes: (delivery.is_repeat && !address.is_fifo).into(),
        created_at,
        due_at: (created_at + plain.delay).min(now),
        started_at: now,
    }
}

fn claimed(job: &Adoption) -> Claimed {
    Claimed {
        id: job.lease.job,
        queue: job.queue.clone(),
        name: job.name.clone(),
        payload: job.payload.clone(),
        envelope: None,
        notes: None,
        unique: None,
        member: None,
        due_at: job.due_at,
        crashes: job.crashes,
        round: 0,
        crashed_alone: false,
        cancelled: false,
    }
}
