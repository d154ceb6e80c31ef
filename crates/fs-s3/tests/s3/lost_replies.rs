//! Writes that took effect, though the driver never heard so.

use fault_proxy::{Fault, Reply, Rule};
use fs_core::{Error, ErrorKind};
use tokio::net::TcpSocket;

use crate::fixture::*;

fn is_unknown_outcome(error: &Error) -> bool {
    error.kind() == ErrorKind::Unavailable && !error.is_retryable()
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_write_whose_reply_is_lost_does_not_lose_a_race_against_itself() {
    let server = Fixture::seaweedfs().await;
    let disk = server.disk();

    server
        .proxy
        .inject(Rule::new(is_put, Fault::DropAfter).times(1));
    let error = disk.put("log", "a").if_absent().await.unwrap_err();
    assert_eq!(
        (error.kind(), error.is_retryable()),
        (ErrorKind::Unavailable, false)
    );

    server
        .proxy
        .inject(Rule::new(is_put, Fault::DropAfter).times(1));
    disk.append("log", "b").await.unwrap_err();
    assert_eq!(disk.get_text("log").await.unwrap(), "ab");

    server
        .proxy
        .inject(Rule::new(is_put, Fault::DropBefore).times(1));
    disk.append("log", "c").await.unwrap();
    assert_eq!(disk.get_text("log").await.unwrap(), "abc");
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_proxys_503_leaves_doubt_and_slow_down_does_not() {
    let server = Fixture::seaweedfs().await;
    let disk = server.disk();
    let reset = Fault::edit_reply(|reply| *reply = Reply::new(503, "upstream reset"));
    server.proxy.inject(Rule::new(is_put, reset).times(1));
    let error = disk.append("log", "a").await.unwrap_err();
    assert!(is_unknown_outcome(&error), "{error}");
    assert_eq!(disk.get_text("log").await.unwrap(), "a");

    server
        .proxy
        .inject(Rule::new(is_put, refuse(503, "SlowDown")).times(1));
    let error = disk.put("log", "b").if_absent().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AlreadyExists);
}

#[tokio::test]
#[ignore = "needs SeaweedFS and moto"]
async fn an_upload_that_the_server_completed_and_forgot_is_a_success() {
    for server in [Fixture::seaweedfs().await, Fixture::moto().await] {
        let disk = server.disk();
        let put_after = |first: Fault, size| {
            for fault in [first, refuse(404, "NoSuchUpload")] {
                server.proxy.inject(Rule::new(is_complete, fault).times(1));
            }
            disk.put("big", content(size))
        };
        let stored = put_after(Fault::DropAfter, 6 * MIB).await.unwrap();
        let found = disk.metadata("big").await.unwrap();
        assert_eq!(stored.version(), found.version());

        let error = put_after(Fault::DropBefore, 7 * MIB).await.unwrap_err();
        assert!(error.is_retryable(), "{error}");
        assert_eq!(server.open_uploads().await, 0);
    }
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_completion_that_runs_into_its_own_first_attempt_has_an_unknown_outcome() {
    let server = Fixture::seaweedfs().await;
    for (status, code) in [(409, "ConditionalRequestConflict"), (404, "NoSuchUpload")] {
        for fault in [Fault::DropAfter, refuse(status, code)] {
            server.proxy.inject(Rule::new(is_complete, fault).times(1));
        }
        let put = server.disk().put(code, content(6 * MIB)).if_absent();
        let error = put.await.unwrap_err();
        assert!(is_unknown_outcome(&error), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_refusal_inside_a_200_leaves_no_doubt() {
    let server = Fixture::seaweedfs().await;
    for code in ["ConditionalRequestConflict", "PreconditionFailed"] {
        server
            .proxy
            .inject(Rule::new(is_complete, refuse(200, code)).times(1));
    }
    let put = server.disk().put("big", content(6 * MIB)).if_absent();
    assert_eq!(put.await.unwrap_err().kind(), ErrorKind::AlreadyExists);
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_lost_reply_followed_by_an_outage_has_an_unknown_outcome() {
    for (attempts, outage) in [
        (1, Fault::DropBefore),
        (3, Fault::DropBefore),
        (3, refuse(500, "InternalError")),
        (3, refuse(503, "SlowDown")),
    ] {
        let server = Fixture::seaweedfs().await;
        let disk = disk(server.builder().attempts(attempts));
        disk.put("log", "a").await.unwrap();
        (server.proxy).inject(Rule::new(is_put, Fault::DropAfter).times(1));
        server.proxy.inject(Rule::new(is_put, outage));
        let error = disk.append("log", "b").await.unwrap_err();
        assert_eq!(disk.get_text("log").await.unwrap(), "ab");
        assert!(is_unknown_outcome(&error), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_completion_whose_result_never_comes_has_an_unknown_outcome() {
    let server = Fixture::seaweedfs().await;
    let disk = disk(server.builder().attempts(1));
    let cut_short = Fault::edit_reply(|reply| *reply = Reply::new(200, ""));
    for (path, fault) in [("cut", cut_short), ("dropped", Fault::DropAfter)] {
        server.proxy.inject(Rule::new(is_complete, fault).times(1));
        let put = disk.put(path, content(6 * MIB)).if_absent();
        let error = put.await.unwrap_err();
        assert!(disk.exists(path).await.unwrap());
        assert!(is_unknown_outcome(&error), "{error}");
    }
}

#[tokio::test]
async fn a_write_that_is_safe_to_repeat_stays_retryable() {
    let (proxy, builder) = canned();
    let error = disk(builder).put("a", "x").await.unwrap_err();
    assert!(error.is_retryable() && !proxy.requests().is_empty());

    let (proxy, builder) = canned();
    proxy.inject(Rule::new(is_put, refuse(503, "SlowDown")));
    let error = disk(builder).put("a", "x").if_absent().await.unwrap_err();
    assert!(error.is_retryable(), "{error}");

    // A port that is bound but not listening refuses connections, and no other test can take it.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let endpoint = format!("http://{}", closed.local_addr().unwrap());
    let disk = disk(canned().1.endpoint(endpoint));
    let error = disk.put("a", "x").if_absent().await.unwrap_err();
    assert!(error.is_retryable(), "{error}");
}

#[tokio::test]
async fn a_server_without_conditions_is_not_taken_for_a_lost_reply() {
    let (proxy, builder) = canned();
    proxy.inject(Rule::new(is_put, refuse(501, "NotImplemented")));
    let error = disk(builder).put("a", "x").if_absent().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}
