use fault_proxy::{Fault, Gate, Request, Rule};
use fs_core::{ErrorKind, Version};

use crate::bucket::*;

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_write_whose_reply_was_lost_is_not_its_own_conflict() {
    for size in [10, 2 * CHUNK] {
        let commits = |request: &Request| is_small_upload(request) || is_last_chunk(request);
        let bucket = Bucket::new().await;
        bucket.once(commits, Fault::DropAfter);
        let first = bucket
            .disk
            .put("a", content(size))
            .if_absent()
            .await
            .unwrap();

        let turn_into_503 = Fault::edit_reply(|reply| reply.status = 503.try_into().unwrap());
        bucket.once(commits, turn_into_503);
        let put = bucket.disk.put("a", content(size + 1));
        let second = put.if_match(first.version().unwrap()).await.unwrap();

        assert_eq!(bucket.count(commits), 4);
        let metadata = bucket.direct.metadata("a").await.unwrap();
        assert_eq!(metadata.version(), second.version());
        assert!(metadata.attributes().custom().is_empty());
        assert_eq!(bucket.direct.get("a").await.unwrap(), content(size + 1));
    }
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_write_that_took_effect_on_its_last_attempt_is_a_success() {
    let bucket = Bucket::new().await;
    bucket.always(is_small_upload, Fault::DropAfter);
    let disk = disk(bucket.builder().attempts(1));
    disk.put("a", "x").if_absent().await.unwrap();
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_rivals_file_with_the_same_bytes_is_still_a_conflict() {
    let bucket = Bucket::new().await;
    bucket.direct.put("lock", "held").if_absent().await.unwrap();
    bucket.once(is_small_upload, Fault::DropAfter);
    let error = bucket.disk.put("lock", "held").if_absent().await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::AlreadyExists);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_write_that_was_replaced_before_its_retry_has_an_unknown_outcome() {
    let bucket = Bucket::new().await;
    let old = bucket.direct.put("a", "old").await.unwrap();
    let gate = Gate::new();
    bucket.once(is_small_upload, Fault::DropAfter);
    bucket.once(is_small_upload, Fault::HoldRequest(gate.clone()));
    let put = bucket
        .disk
        .put("a", "ours")
        .if_match(old.version().unwrap());
    let rival = async {
        bucket.proxy.wait_for(2, is_small_upload).await;
        bucket.direct.put("a", "theirs").await.unwrap();
        gate.open();
    };
    let error = tokio::join!(put.into_future(), rival).0.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unavailable);
    assert!(!error.is_retryable() && error.message().contains("reply"));
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_first_append_that_a_rival_built_upon_is_not_made_twice() {
    let (bucket, gate) = (Bucket::new().await, Gate::new());
    bucket.once(is_small_upload, Fault::DropAfter);
    bucket.once(is_small_upload, Fault::HoldRequest(gate.clone()));
    let rival = async {
        bucket.proxy.wait_for(2, is_small_upload).await;
        bucket.direct.append("log", "b").await.unwrap();
        gate.open();
    };
    let (ours, ()) = tokio::join!(bucket.disk.append("log", "a"), rival);
    assert_eq!(bucket.direct.get("log").await.unwrap(), "ab");
    assert!(!ours.unwrap_err().is_retryable());
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_lost_reply_followed_by_an_outage_has_an_unknown_outcome() {
    let bucket = Bucket::new().await;
    bucket.once(is_small_upload, Fault::DropAfter);
    bucket.always(any, refusal(503, ""));
    let error = bucket.disk.put("a", "x").if_absent().await.unwrap_err();
    assert_eq!(bucket.direct.get("a").await.unwrap(), "x");
    assert_eq!(error.kind(), ErrorKind::Unavailable);
    assert!(!error.is_retryable(), "{error}");
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_last_attempt_that_a_rival_built_upon_has_an_unknown_outcome() {
    let (bucket, gate) = (Bucket::new().await, Gate::new());
    let old = bucket.direct.put("log", "a").await.unwrap();
    bucket.once(is_small_upload, Fault::DropAfter);
    bucket.once(any, Fault::HoldRequest(gate.clone()));
    let disk = disk(bucket.builder().attempts(1));
    let put = disk.put("log", "ab").if_match(old.version().unwrap());
    let rival = async {
        bucket.proxy.wait_for(2, any).await;
        bucket.direct.append("log", "c").await.unwrap();
        gate.open();
    };
    let error = tokio::join!(put.into_future(), rival).0.unwrap_err();
    assert_eq!(bucket.direct.get("log").await.unwrap(), "abc");
    assert_eq!(error.kind(), ErrorKind::Unavailable);
    assert!(!error.is_retryable(), "{error}");
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_write_that_is_seen_to_have_changed_nothing_stays_retryable() {
    let bucket = Bucket::new().await;
    bucket.direct.put("old", "a").await.unwrap();
    bucket.always(is_small_upload, Fault::DropBefore);
    for path in ["old", "new"] {
        let error = bucket.disk.append(path, "b").await.unwrap_err();
        assert!(error.is_retryable(), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_rival_that_replaced_the_same_version_leaves_no_doubt() {
    let bucket = Bucket::new().await;
    let old = bucket.direct.put("a", "old").await.unwrap();
    let old = old.version().unwrap();
    bucket
        .direct
        .put("a", "theirs")
        .if_match(old)
        .await
        .unwrap();
    bucket.once(is_small_upload, Fault::DropBefore);
    let error = bucket.disk.put("a", "ours").if_match(old).await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::VersionMismatch);
}

#[tokio::test]
async fn a_412_from_a_policy_is_no_failed_condition() {
    for message in [
        "Requested encryption type for object is not compliant with the bucket's encryption \
         enforcement configuration.",
        "Request violates an OrgPolicy constraint.",
    ] {
        let server = canned(refusal(412, message));
        let disk = disk(builder("bucket", &server.endpoint()));
        for error in [
            disk.put("a", "x").await.unwrap_err(),
            disk.put("a", "x").if_absent().await.unwrap_err(),
            disk.make_directory("d").await.unwrap_err(),
        ] {
            assert_eq!(error.kind(), ErrorKind::PermissionDenied, "{error}");
        }
    }
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_conflict_after_being_told_to_slow_down_is_a_conflict() {
    let bucket = Bucket::new().await;
    let old = bucket.direct.put("a", "old").await.unwrap();
    bucket.direct.put("a", "new").await.unwrap();
    bucket.once(is_small_upload, refusal(429, "slow down"));
    let error = bucket
        .disk
        .put("a", "x")
        .if_match(old.version().unwrap())
        .await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::VersionMismatch);
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn a_large_write_keeps_its_condition_on_an_emulator_that_ignores_it() {
    let bucket = Bucket::new().await;
    bucket.direct.put("a", "old").await.unwrap();
    let error = bucket.disk.put("a", content(2 * CHUNK)).if_absent().await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(bucket.count(is_cancel), 1);
    assert_eq!(bucket.direct.get("a").await.unwrap(), "old");
}

#[tokio::test]
#[ignore = "needs fake-gcs-server"]
async fn the_service_may_refuse_a_large_write_at_its_start_or_its_end() {
    for stage in [is_opening, is_last_chunk] {
        let bucket = Bucket::new().await;
        let message = "At least one of the pre-conditions you specified did not hold.";
        bucket.proxy.inject(Rule::new(stage, refusal(412, message)));
        let disk = disk(bucket.builder().emulator(false));
        let error = disk.put("a", content(2 * CHUNK)).if_absent().await;
        assert_eq!(error.unwrap_err().kind(), ErrorKind::AlreadyExists);
        let opening = bucket.proxy.matching(is_opening).remove(0);
        assert_eq!(opening.query("ifGenerationMatch"), Some("0"));
    }
}

#[tokio::test]
async fn a_version_that_is_no_generation_never_matches() {
    let server = canned(refusal(500, ""));
    let disk = disk(builder("bucket", &server.endpoint()));
    for token in [
        "0",
        "",
        "-1",
        "+7",
        "007",
        "etag",
        "1&name=b",
        "9223372036854775808",
    ] {
        let error = disk.put("a", "x").if_match(&Version::new(token)).await;
        assert_eq!(error.unwrap_err().kind(), ErrorKind::VersionMismatch);
    }
    assert!(server.requests().is_empty());
}
