//! From a queue's name to an SQS queue.

use std::future::pending;
use std::io::Write;
use std::sync::Arc;

use futures_util::future::join_all;
use jobs::ErrorKind;
use jobs_sql::Postgres;
use parking_lot::Mutex;
use serde_json::json;
use sqlx::postgres::PgPoolOptions;
use tokio::sync::oneshot;

use crate::rig::*;

#[tokio::test]
#[ignore = "needs moto"]
async fn a_missing_queue_is_refused_by_its_sqs_name_and_harms_no_other_caller() {
    let rig = Rig::new();
    let queue = rig.queue_on(rig.builder().create_queues(false).build().unwrap());
    rig.create("there", &[]).await;
    let dispatch = |name| queue.dispatch(plain("a")).on_queue(name).into_future();
    let answers = join_all(["there", "default"].repeat(10).into_iter().map(dispatch)).await;
    assert_eq!(rig.depth("there").await, [10, 0, 0]);
    assert_eq!(rig.calls("GetQueueUrl").len(), 2);

    let mut errors = Vec::from_iter(answers.into_iter().filter_map(Result::err));
    assert_eq!(errors.len(), 10);
    let batch = queue.batch().on_queue("there").push(plain("a"));
    let callback = queue.dispatch(plain("b")).on_queue("default");
    errors.push(batch.then(callback).await.unwrap_err());
    errors.push(queue.check().await.unwrap_err());
    errors.push(
        soon(queue.worker().run_until(pending::<()>()))
            .await
            .unwrap_err(),
    );
    let expected = format!("{}default does not exist; create it", rig.site.prefix);
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(&expected), "{error}");
    }
    assert_eq!(records(&queue).await, 0);

    rig.create("default", &[]).await;
    queue.check().await.unwrap();
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_created_queue_keeps_messages_for_two_weeks_and_comes_back_if_deleted() {
    let rig = Rig::new();
    let queue = rig.queue();
    queue.check().await.unwrap();
    assert_eq!(
        rig.attribute("default", "MessageRetentionPeriod").await,
        "1209600"
    );

    let deletion = rig
        .client
        .delete_queue()
        .queue_url(rig.url("default").await);
    deletion.send().await.unwrap();
    assert_eq!(rig.queue().stats().await.unwrap(), []);
    assert_eq!(rig.calls("CreateQueue").len(), 1);
    assert!(queue.dispatch(plain("a")).await.unwrap_err().is_retryable());
    queue.dispatch(plain("a")).await.unwrap();
    assert_eq!(rig.depth("default").await, [1, 0, 0]);
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_url_as_the_prefix_gives_the_server_and_the_account() {
    let rig = Rig::new();
    rig.create("mail-live", &[]).await;
    let prefix = format!("{}/123456789012/{}", rig.proxy.endpoint(), rig.site.prefix);
    let sqs = jobs_sqs::Sqs::builder(rig.host.clone())
        .credentials("test-key", "test-secret")
        .region("us-east-1")
        .prefix(prefix)
        .suffix("-live");
    let queue = rig.queue_on(sqs.build().unwrap());
    queue.dispatch(plain("a")).on_queue("mail").await.unwrap();
    assert_eq!(
        rig.calls("GetQueueUrl")[0]["QueueOwnerAWSAccountId"],
        "123456789012"
    );
    assert_eq!(rig.depth("mail-live").await, [1, 0, 0]);
}

#[tokio::test]
#[ignore = "needs moto"]
async fn another_process_counts_every_queue_under_its_own_name() {
    let rig = Rig::new();
    let (queue, long) = (rig.queue(), "x".repeat(255));
    let names = ["a b", "a:b", &*long];
    for name in names {
        queue.dispatch(plain("a")).on_queue(name).await.unwrap();
    }
    let stats = rig.queue().stats().await.unwrap();
    let found =
        (stats.iter()).map(|queue| (queue.queue_name(), queue.ready(), queue.longest_wait()));
    assert_eq!(Vec::from_iter(found), names.map(|name| (name, 1, None)));
}

#[tokio::test]
#[ignore = "needs moto and PostgreSQL"]
async fn a_lookup_whose_caller_is_dropped_lets_go_of_its_connection() {
    let url = std::env::var("TEST_POSTGRES_URL").expect("TEST_POSTGRES_URL is set");
    let stall = Arc::new(Mutex::new(None::<oneshot::Sender<()>>));
    let armed = Arc::clone(&stall);
    let options = PgPoolOptions::new().max_connections(1);
    let options = options.before_acquire(move |_, _| {
        let stalled = armed.lock().take();
        Box::pin(async move {
            if let Some(stalled) = stalled {
                stalled.send(()).unwrap();
                pending::<()>().await;
            }
            Ok(true)
        })
    });
    let pool = options.connect(&url).await.unwrap();
    let state = Postgres::from_pool(&pool).prefix(format!("t{}_", fastrand::u64(..)));
    let sqs = Site::new().builder_on(state.unwrap());
    let store = sqs.build().unwrap().into_store();
    store.prepare().await.unwrap();

    let (stalled, has_connection) = oneshot::channel();
    *stall.lock() = Some(stalled);
    tokio::select! {
        _ = store.check_queue("a") => panic!("the lookup did not use the pool"),
        _ = soon(has_connection) => {}
    }
    for queue in ["b", "a"] {
        soon(store.check_queue(queue)).await.unwrap();
    }
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
#[ignore = "needs moto"]
async fn a_redrive_policy_that_comes_early_is_warned_of() {
    let (rig, log) = (Rig::new(), Log::default());
    let writer = log.clone();
    let subscriber = tracing_subscriber::fmt().with_writer(move || writer.clone());
    let _subscribed = tracing::subscriber::set_default(subscriber.finish());
    rig.create("dead", &[]).await;
    let dead = rig.attribute("dead", "QueueArn").await;
    for (name, count) in [("patient", 10), ("hasty", 3)] {
        let policy = json!({ "deadLetterTargetArn": dead, "maxReceiveCount": count });
        rig.create(name, &[("RedrivePolicy", &policy.to_string())])
            .await;
        rig.queue()
            .dispatch(plain("a"))
            .on_queue(name)
            .await
            .unwrap();
    }
    let log = String::from_utf8(log.0.lock().clone()).unwrap();
    assert!(log.contains("redrive policy") && log.contains("hasty") && !log.contains("patient"));
}
