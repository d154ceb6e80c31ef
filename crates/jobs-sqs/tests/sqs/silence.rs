//! A worker whose SQS is silent or slow.

use std::sync::Arc;
use std::time::Duration;

use fault_proxy::{Fault, Gate, Request, Rule};
use jobs::JobState;
use jobs::store::{Claim, End, Lease, Next, Outcome, Store};
use jobs_sqs::SqsBuilder;
use serde_json::json;

use crate::rig::*;

async fn workers_store(sqs: SqsBuilder) -> Arc<dyn Store> {
    let store = sqs.timeout(HOUR).build().unwrap().into_store();
    store.for_worker().await.unwrap()
}

fn is_short_poll(request: &Request) -> bool {
    is(RECEIVE)(request) && !is_long_poll(request)
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_stopping_worker_stores_its_outcomes_while_a_receive_hangs() {
    let rig = Rig::new();
    let queue = rig.queue_on(rig.builder().timeout(HOUR).build().unwrap());
    let id = queue.dispatch(tagged("hang")).await.unwrap().id();
    // The first two are the claim that starts the job, and the third is that of the idle place.
    let silence = Fault::HoldRequest(Gate::new());
    rig.proxy.inject(Rule::new(is_short_poll, silence).skip(2));
    let script = async {
        rig.ran(1).await;
        soon(rig.proxy.wait_for(3, is_short_poll)).await;
    };
    let worker = queue.worker().concurrency(2).grace_period(Duration::ZERO);
    soon(worker.run_until(script)).await.unwrap();
    let job = queue.find_job(id).await.unwrap().unwrap();
    assert_eq!(job.state(), JobState::Ready);
}

#[tokio::test]
#[ignore = "needs moto"]
async fn an_outcome_does_not_wait_for_a_message_that_cannot_be_sent_or_shown_again() {
    let give_back = async |suffix, action| {
        let rig = Rig::new();
        let sqs = || rig.builder().suffix(suffix);
        let queue = rig.queue_on(sqs().build().unwrap());
        queue.dispatch(tagged("a")).await.unwrap();
        let store = workers_store(sqs()).await;
        let gate = Gate::new();
        let mut leases = Vec::new();
        until(async || {
            leases = claim(&*store, HOUR).await;
            !leases.is_empty()
        })
        .await;
        rig.strike(action, ALWAYS, Fault::HoldRequest(gate.clone()));
        let back = [Outcome::bare(leases[0], Next::GiveBack)];
        let answer = soon(store.exchange(&back, None)).await.unwrap();
        assert_eq!(answer.applied, [true]);
        gate.open();
        until(async || !claim(&*store, HOUR).await.is_empty()).await;
    };
    tokio::join!(give_back("", SEND), give_back(".fifo", HIDE));
}

#[tokio::test]
#[ignore = "needs moto"]
async fn jobs_start_even_if_every_receive_outlasts_its_claim() {
    let start = async |suffix| {
        let rig = Rig::new();
        let sqs = || rig.builder().suffix(suffix);
        let queue = rig.queue_on(sqs().build().unwrap());
        let job = queue.dispatch(plain("a")).await.unwrap().id();
        let store = workers_store(sqs()).await;
        let (gate, mut signals) = (Gate::new(), store.signals());
        rig.strike(RECEIVE, 1, Fault::HoldReply(gate.clone()));
        rig.strike(RECEIVE, ALWAYS, Fault::HoldRequest(Gate::new()));
        assert_eq!(soon(claim(&*store, HOUR)).await, []);

        gate.open();
        soon(signals.recv()).await.unwrap();
        let terms = terms(HOUR);
        let answer = soon(store.exchange(&[], Some(&terms))).await.unwrap();
        let claimed = answer.claimed.iter().map(|job| (job.id, job.crashes));
        assert_eq!(Vec::from_iter(claimed), [(job, 0)]);
        // Its message has less than a lease left, so the lease is the state's.
        let record = queue.find_job(job).await.unwrap().unwrap();
        assert_eq!(record.state(), JobState::Running);
        let token = terms.token;
        let success = Outcome::bare(Lease { job, token }, Next::End(End::Succeeded));
        let answer = store.exchange(&[success], None).await.unwrap();
        assert_eq!(answer.applied, [true]);
    };
    tokio::join!(start(""), start(".fifo"));
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_queue_is_not_drained_while_a_receive_is_unanswered() {
    let rig = Rig::new();
    rig.queue().dispatch(plain("a")).await.unwrap();
    let store = workers_store(rig.builder()).await;
    let lagging = edit_reply(|reply| {
        reply["Attributes"]["ApproximateNumberOfMessagesNotVisible"] = json!("0");
    });
    rig.strike("GetQueueAttributes", ALWAYS, lagging);
    let (gate, mut signals) = (Gate::new(), store.signals());
    rig.strike(RECEIVE, 1, Fault::HoldReply(gate.clone()));
    assert_eq!(soon(claim(&*store, HOUR)).await, []);

    // The long poll has ended, and found nothing.
    soon(signals.recv()).await.unwrap();
    let last = Claim {
        check_drained: true,
        ..terms(HOUR)
    };
    assert!(!store.exchange(&[], Some(&last)).await.unwrap().drained);

    gate.open();
    until(async || {
        let answer = store.exchange(&[], Some(&last)).await.unwrap();
        assert!(!answer.drained);
        !answer.claimed.is_empty()
    })
    .await;
}
