//! Failed entries, lost replies and doubled deliveries.

use std::time::Duration;

use fault_proxy::{Fault, Gate, Rule};
use jobs::store::{End, Lease, Next, Outcome, Renewal, Renewed};
use jobs::{Connection, ErrorKind, JobState};
use serde_json::{Value, json};

use crate::rig::*;

/// A 200 for three entries, of which the second failed. moto sees none of them.
fn second_failed(code: &str, sender_fault: bool) -> Fault {
    let sent = |id| json!({ "Id": id, "MessageId": id, "MD5OfMessageBody": "" });
    reply(&json!({
        "Successful": [sent("0"), sent("2")],
        "Failed": [{ "Id": "1", "Code": code, "SenderFault": sender_fault }],
    }))
}

fn doubling() -> Fault {
    edit_reply(|reply| {
        if let Some(Value::Array(messages)) = reply.get_mut("Messages") {
            messages.extend(messages.clone());
        }
    })
}

#[tokio::test]
#[ignore = "needs moto"]
async fn of_a_200_with_one_failed_entry_that_entry_alone_is_sent_again() {
    let unmentioned = reply(&json!({ "Successful": [{ "Id": "0" }, { "Id": "2" }] }));
    for fault in [second_failed("InternalError", false), unmentioned] {
        let rig = Rig::new();
        rig.strike(SEND, 1, fault);
        let queue = rig.queue();
        queue.dispatch_many((0..3).map(plain)).await.unwrap();
        let batches = rig.batches();
        assert_eq!(batches[1..], [[batches[0][1].clone()]]);
        drain(&queue).await;
        assert_eq!(rig.said(), ["1"]);
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn an_entry_that_is_refused_for_good_fails_the_dispatch() {
    let rig = Rig::new();
    rig.strike(SEND, 1, second_failed("InvalidMessageContents", true));
    let error = rig
        .queue()
        .dispatch_many((0..3).map(plain))
        .await
        .unwrap_err();
    assert_eq!((error.kind(), rig.batches().len()), (ErrorKind::Store, 1));
    let message = error.to_string();
    assert!(message.contains("1 of 3 jobs") && message.contains("InvalidMessageContents"));
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_dispatch_outlasts_throttling_and_says_when_it_cannot_know() {
    let rig = Rig::new();
    let queue = rig.queue();
    rig.strike(SEND, 1, refusal(400, "ThrottlingException", "slow down"));
    rig.strike(SEND, 1, refusal(403, "RequestThrottled", "slow down"));
    queue.dispatch(plain("a")).await.unwrap();
    assert_eq!(rig.depth("default").await, [1, 0, 0]);

    rig.strike(SEND, 1, Fault::Reply(fault_proxy::Reply::new(429, "busy")));
    queue.dispatch(plain("after a proxy's 429")).await.unwrap();

    rig.strike(SEND, ALWAYS, Fault::DropAfter);
    let error = queue.dispatch(plain("b")).await.unwrap_err();
    assert!(
        error.is_retryable() && error.to_string().contains("may or may not"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs moto"]
async fn an_outage_ends_a_large_dispatch_without_trying_every_batch() {
    let rig = Rig::new();
    let queue = rig.queue_on(rig.builder().attempts(1).build().unwrap());
    rig.strike(SEND, ALWAYS, Fault::DropBefore);
    let error = queue.dispatch_many((0..2000).map(plain)).await.unwrap_err();
    assert!(error.is_retryable() && rig.batches().len() <= 16);
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_silent_server_is_given_up_on() {
    let rig = Rig::new();
    rig.strike("GetQueueUrl", ALWAYS, Fault::HoldRequest(Gate::new()));
    let sqs = rig
        .builder()
        .timeout(Duration::from_millis(100))
        .attempts(2);
    let queue = rig.queue_on(sqs.build().unwrap());
    assert!(
        soon(queue.dispatch(plain("a")))
            .await
            .unwrap_err()
            .is_retryable()
    );
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_message_sent_or_delivered_twice_has_its_effects_once() {
    for (action, times, fault) in [(SEND, 1, Fault::DropAfter), (RECEIVE, ALWAYS, doubling())] {
        let rig = Rig::new();
        let queue = rig.queue();
        rig.strike(action, times, fault);
        queue
            .dispatch_many(["more", "fail"].map(plain))
            .await
            .unwrap();
        rig.strike(SEND, 1, Fault::DropAfter);
        let batch = queue.batch().push(plain("member")).then(plain("then"));
        let batch = batch.await.unwrap();
        let worker = queue.worker().concurrency(50).stop_when_empty();
        soon(worker.run_until(std::future::pending::<()>()))
            .await
            .unwrap();

        let mut said = rig.said();
        said.sort();
        assert_eq!(said, ["fail", "member", "more", "next", "then"], "{action}");
        assert_eq!(batch.info().await.unwrap().succeeded(), 1);
        let failed = queue.failed().await.unwrap();
        assert_eq!(
            (failed.items().len(), failed.items()[0].failures().len()),
            (1, 1)
        );
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn of_two_workers_with_the_same_plain_job_one_stores_its_outcome() {
    let rig = Rig::new();
    let (queue, stores) = (rig.queue(), [rig.store(), rig.store()]);
    queue.dispatch(plain("a")).await.unwrap();
    let first = claim(&*stores[0], HOUR).await[0];
    rig.post(rig.batches()[0][0]["MessageBody"].as_str().unwrap())
        .await;
    let second = claim(&*stores[1], HOUR).await[0];
    assert_eq!(first.job, second.job);

    for (store, lease, applied) in [(&stores[1], second, true), (&stores[0], first, false)] {
        let failure = [Outcome::bare(lease, Next::End(End::Failed))];
        assert_eq!(
            store.exchange(&failure, None).await.unwrap().applied,
            [applied]
        );
    }
    assert_eq!(
        (records(&queue).await, rig.depth("default").await),
        (1, [0; 3])
    );
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_job_whose_message_cannot_be_deleted_does_not_run_again() {
    let silence = Fault::HoldRequest(Gate::new());
    for fault in [refusal(500, "InternalError", ""), silence] {
        let rig = Rig::new();
        let (queue, store) = (rig.queue(), rig.store());
        let id = queue.dispatch(plain("a")).await.unwrap().id();
        let lease = claim(&*store, Duration::from_secs(2)).await[0];
        rig.strike(DELETE, ALWAYS, fault);
        let success = [Outcome::bare(lease, Next::End(End::Succeeded))];
        assert_eq!(
            store.exchange(&success, None).await.unwrap().applied,
            [true]
        );

        rig.proxy.clear_rules();
        drain(&queue).await;
        assert!(rig.runs().is_empty());
        let job = queue.find_job(id).await.unwrap().unwrap();
        assert_eq!(
            (job.state(), rig.depth("default").await),
            (JobState::Succeeded, [0; 3])
        );
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_lease_that_sqs_does_not_renew_passes_to_the_state() {
    let stale =
        json!({ "Failed": [{ "Id": "0", "Code": "MessageNotInflight", "SenderFault": true }] });
    for fault in [
        reply(&stale),
        Fault::DropBefore,
        Fault::HoldRequest(Gate::new()),
    ] {
        let rig = Rig::new();
        let (queue, store) = (rig.queue(), rig.store());
        let id = queue.dispatch(plain("a")).await.unwrap().id();
        let renewals = [Renewal {
            lease: claim(&*store, HOUR).await[0],
            progress: None,
            alone: false,
        }];
        rig.strike(HIDE, ALWAYS, fault);
        let renewed = store.renew(&renewals, Duration::from_secs(2)).await;
        assert_eq!(renewed.unwrap(), [Renewed::Kept]);
        let job = queue.find_job(id).await.unwrap().unwrap();
        assert_eq!(job.state(), JobState::Running);
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn receives_whose_replies_are_lost_use_no_tries_and_count_as_one_crash() {
    let rig = Rig::new();
    let sqs = Connection::from(rig.builder().build().unwrap());
    let queue = rig.queue_on(sqs.lease(Duration::from_secs(5)));
    queue.dispatch(plain("a")).await.unwrap();
    let request = rig
        .client
        .receive_message()
        .queue_url(rig.url("default").await);
    for _ in 0..7 {
        let reply = request.clone().visibility_timeout(0).send().await.unwrap();
        assert_eq!(reply.messages().len(), 1);
    }
    rig.strike(RECEIVE, 1, Fault::DropAfter);
    assert_eq!(drain(&queue).await.succeeded(), 1);
    assert_eq!(rig.runs()[0].crashes, 1);
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_worker_waits_out_the_in_flight_limit_and_stops_when_it_is_refused() {
    let rig = Rig::new();
    let queue = rig.queue();
    queue.dispatch(plain("a")).await.unwrap();
    rig.strike(RECEIVE, 5, refusal(403, "OverLimit", "too many in flight"));
    assert_eq!(drain(&queue).await.succeeded(), 1);

    rig.strike(RECEIVE, ALWAYS, refusal(403, "AccessDenied", "no"));
    let error = soon(queue.worker().run_until(std::future::pending::<()>())).await;
    let error = error.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert!(
        error.to_string().contains("need sqs:ReceiveMessage"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs moto"]
async fn what_the_sdk_counts_as_passing_does_not_stop_a_worker() {
    let rig = Rig::new();
    let queue = rig.queue_on(rig.builder().attempts(1).build().unwrap());
    queue.check().await.unwrap();
    let signature_expired = (
        "SignatureDoesNotMatch",
        "Signature expired: 20260101T000000Z",
    );
    let codes = [
        "ExpiredTokenException",
        "RequestAbortedException",
        "RequestTimeout",
        "RequestLimitExceeded",
        "TooManyRequestsException",
        "SlowDown",
        "KMS.ThrottlingException",
    ];
    for (code, text) in codes
        .map(|code| (code, ""))
        .into_iter()
        .chain([signature_expired])
    {
        rig.strike(SEND, 1, refusal(400, code, text));
        let error = queue.dispatch(plain("a")).await.unwrap_err();
        assert!(error.is_retryable(), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_key_that_cannot_be_used_is_named_as_a_mistake_in_the_set_up() {
    let rig = Rig::new();
    let queue = rig.queue();
    for fault in [
        refusal(400, "KMS.AccessDeniedException", "no"),
        refusal(400, "KMS.DisabledException", "no"),
        second_failed("KMS.AccessDeniedException", true),
    ] {
        rig.strike(SEND, 1, fault);
        let error = queue.dispatch_many((0..3).map(plain)).await.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Config && error.to_string().contains("kms:Decrypt"),
            "{error:?}"
        );
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_claim_that_gets_a_copy_of_a_job_that_has_a_record_returns_the_job_once() {
    let one_by_one = Fault::edit_request(|request| {
        let text = String::from_utf8(request.body.to_vec()).unwrap();
        let text = text.replace(r#"Messages":10"#, r#"Messages": 1"#);
        request.body = text.into();
    });
    let reversed = edit_reply(|reply| reply["Messages"].as_array_mut().unwrap().reverse());
    for (copies, fault) in [
        (1, None),
        (1, Some(reversed)),
        (1, Some(one_by_one)),
        (2, None),
    ] {
        let rig = Rig::new();
        let (queue, store) = (rig.queue(), rig.store());
        let id = queue.dispatch(plain("a")).await.unwrap().id();
        let back = [Outcome::bare(claim(&*store, HOUR).await[0], Next::GiveBack)];
        for _ in 0..copies {
            rig.post(rig.batches()[0][0]["MessageBody"].as_str().unwrap())
                .await;
        }
        store.exchange(&back, None).await.unwrap();
        assert_eq!(rig.depth("default").await, [copies + 1, 0, 0]);

        if let Some(fault) = fault {
            rig.strike(RECEIVE, 1, fault);
        }
        let leases = claim(&*store, HOUR).await;
        assert_eq!(leases.len(), 1);
        let success = [Outcome::bare(leases[0], Next::End(End::Succeeded))];
        let answer = store.exchange(&success, None).await.unwrap();
        let job = queue.find_job(id).await.unwrap().unwrap();
        assert_eq!(
            (answer.applied, job.state(), rig.depth("default").await),
            (vec![true], JobState::Succeeded, [0; 3])
        );
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_job_that_is_ready_again_within_one_claim_is_returned_once() {
    let rig = Rig::new();
    let (queue, store) = (rig.queue(), rig.store());
    let job = queue.dispatch(tagged("a")).await.unwrap().id();
    let gate = Gate::new();
    let second = Rule::new(is(RECEIVE), Fault::HoldRequest(gate.clone())).skip(1);
    rig.proxy.inject(second);
    let terms = terms(HOUR);
    let token = terms.token;
    let lease = Lease { job, token };
    // Stands for a lease that runs out.
    let freeing = async {
        soon(rig.proxy.wait_for(2, is(RECEIVE))).await;
        let back = [Outcome::bare(lease, Next::GiveBack)];
        rig.store().exchange(&back, None).await.unwrap();
        gate.open();
    };
    let (answer, ()) = tokio::join!(store.exchange(&[], Some(&terms)), freeing);
    assert_eq!(answer.unwrap().claimed.len(), 1);
    let success = [Outcome::bare(lease, Next::End(End::Succeeded))];
    let answer = store.exchange(&success, None).await.unwrap();
    assert_eq!(answer.applied, [true]);
}
