//! `dispatch_sync`, `defer` and the `sync` connection.

use std::error::Error as _;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use jobs::middleware::{Skip, WithoutOverlapping};
use jobs::{
    Connection, Context, ErrorKind, Failure, Job, JobError, JobOptions, JobResult, JobState, Queue,
    Unique,
};
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, Semaphore};

use crate::Outcome;
use crate::probe::{HOUR, Log};

struct Gate {
    entered: Notify,
    exits: Semaphore,
}

#[derive(Debug, Serialize, Deserialize)]
enum Task {
    Note(u32),
    Fail,
    ReleaseOnce,
    AddStep,
    UniqueAtGate,
    AloneAtGate,
    AloneOrDiscard,
    UniqueUntilStarted { skip: bool },
}

impl Job for Task {
    const NAME: &'static str = "task";

    fn options(&self) -> JobOptions {
        let (options, alone) = (JobOptions::new().tries(5), WithoutOverlapping::new(1));
        match self {
            Self::UniqueAtGate => options.unique(Unique::key(1)),
            Self::AloneAtGate => options.middleware(alone),
            Self::AloneOrDiscard => options.middleware(alone.dont_release()),
            Self::UniqueUntilStarted { skip } => options
                .unique(Unique::key(1).until_started())
                .middleware(Skip::when(*skip)),
            _ => options,
        }
    }

    async fn handle(&self, ctx: &Context) -> JobResult {
        ctx.state::<Log>()?.push(format!("{self:?}"));
        match self {
            Self::Note(number) => ctx.set_result(&(number * 2))?,
            Self::Fail => Err(io::Error::from(io::ErrorKind::StorageFull))?,
            Self::ReleaseOnce if ctx.releases() == 0 => Err(JobError::release(Duration::ZERO))?,
            Self::AddStep => ctx.append_to_chain(Self::Note(9))?,
            Self::UniqueAtGate | Self::AloneAtGate => {
                let gate = ctx.state::<Arc<Gate>>()?;
                gate.entered.notify_one();
                gate.exits.acquire().await?.forget();
            }
            _ => {}
        }
        Ok(())
    }

    async fn failed(&self, ctx: &Context, _: &Failure) -> JobResult {
        ctx.state::<Log>()?.push("hook");
        Ok(())
    }
}

fn set_up(connection: Connection) -> Outcome<(Queue, Log, Arc<Gate>)> {
    let log = Log::default();
    let gate = Arc::new(Gate {
        entered: Notify::new(),
        exits: Semaphore::new(0),
    });
    let builder = Queue::builder()
        .connection("main", connection)
        .job::<Task>();
    Ok((
        builder.state(log.clone()).state(gate.clone()).build()?,
        log,
        gate,
    ))
}

#[tokio::test]
async fn dispatch_sync_returns_the_result_and_stores_nothing_but_added_steps() -> Outcome {
    let (queue, log, _) = set_up(Connection::memory())?;
    assert_eq!(
        queue.dispatch_sync(Task::Note(21)).await?.result()?,
        Some(42)
    );
    queue.dispatch_sync(Task::ReleaseOnce).await?;
    queue.dispatch_sync(Task::AddStep).await?;

    assert_eq!(
        log.entries(),
        ["Note(21)", "ReleaseOnce", "ReleaseOnce", "AddStep"]
    );
    let page = queue.jobs().await?;
    let stored: Vec<_> = page
        .items()
        .iter()
        .map(|job| (job.payload_json(), job.state()))
        .collect();
    assert_eq!(stored, [(r#"{"Note":9}"#, JobState::Ready)]);
    Ok(())
}

#[tokio::test]
async fn a_job_in_its_caller_gets_one_try_and_hands_over_its_own_error() -> Outcome {
    let (queue, log, _) = set_up(Connection::sync())?;
    let errors = [
        queue.dispatch_sync(Task::Fail).await.unwrap_err(),
        queue.dispatch(Task::Fail).await.unwrap_err(),
    ];
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::JobFailed);
        assert!(
            error.to_string().starts_with("job \"task\" failed: "),
            "{error}"
        );
        let cause = error
            .source()
            .and_then(|cause| cause.downcast_ref::<io::Error>());
        assert_eq!(cause.map(io::Error::kind), Some(io::ErrorKind::StorageFull));
    }
    assert_eq!(log.entries(), ["Fail", "hook", "Fail", "hook"]);
    Ok(())
}

#[tokio::test]
async fn a_unique_key_holds_between_dispatch_sync_and_the_queue_both_ways() -> Outcome {
    let (queue, _, gate) = set_up(Connection::memory())?;
    let (running, ()) = tokio::join!(queue.dispatch_sync(Task::UniqueAtGate), async {
        gate.entered.notified().await;
        assert!(
            queue
                .dispatch(Task::UniqueAtGate)
                .await
                .is_ok_and(|job| job.is_duplicate())
        );
        gate.exits.add_permits(1);
    });
    running?;

    let queued = queue.dispatch(Task::UniqueAtGate).await?;
    assert!(!queued.is_duplicate());
    let error = queue.dispatch_sync(Task::UniqueAtGate).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Duplicate);
    assert!(
        error.to_string().contains(&queued.id().to_string()),
        "{error}"
    );
    Ok(())
}

#[tokio::test]
async fn an_overlap_key_of_dispatch_sync_holds_against_a_worker_until_it_returns() -> Outcome {
    let (queue, _, gate) = set_up(Connection::memory())?;
    let try_beside = async || {
        let id = queue.dispatch(Task::AloneOrDiscard).await?.id();
        queue
            .worker()
            .stop_when_empty()
            .run_until(std::future::pending::<()>())
            .await?;
        Ok::<_, jobs::Error>(queue.find_job(id).await?.map(|job| job.state()))
    };
    let (running, beside) = tokio::join!(queue.dispatch_sync(Task::AloneAtGate), async {
        gate.entered.notified().await;
        let state = try_beside().await;
        gate.exits.add_permits(1);
        state
    });
    running?;
    assert_eq!(beside?, Some(JobState::Discarded));
    assert_eq!(try_beside().await?, Some(JobState::Succeeded));
    Ok(())
}

#[tokio::test]
async fn a_deferred_job_runs_after_the_call_and_is_awaited_at_shutdown() -> Outcome {
    let (queue, log, gate) = set_up(Connection::memory())?;
    queue.defer(Task::AloneAtGate).await?;
    queue.defer(Task::Fail).await?;
    assert!(log.entries().is_empty());

    gate.entered.notified().await;
    let mut finished = Box::pin(queue.finish_deferred());
    assert!(futures_util::poll!(&mut finished).is_pending());
    gate.exits.add_permits(1);
    finished.await;
    assert!(log.entries().contains(&"hook".to_owned()));
    Ok(())
}

#[tokio::test]
async fn a_sync_connection_runs_chains_and_batches_to_their_end_without_delays() -> Outcome {
    let (queue, log, _) = set_up(Connection::sync())?;
    let batch = queue
        .batch()
        .extend([Task::Note(2), Task::Note(3)])
        .then(Task::Note(4));
    let first = queue.dispatch(Task::Note(1)).delay(HOUR);
    queue
        .chain()
        .push(first)
        .push(batch)
        .push(Task::ReleaseOnce)
        .await?;
    let expected = [
        "Note(1)",
        "Note(2)",
        "Note(3)",
        "Note(4)",
        "ReleaseOnce",
        "ReleaseOnce",
    ];
    assert_eq!(log.entries(), expected);
    Ok(())
}

#[tokio::test]
async fn a_sync_connection_runs_the_callbacks_before_it_reports_a_failure() -> Outcome {
    let (queue, log, _) = set_up(Connection::sync())?;
    let batch = queue.batch().extend([Task::Fail, Task::Note(1)]);
    let error = batch
        .catch(Task::Note(2))
        .finally(Task::Note(3))
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::JobFailed);
    assert_eq!(log.entries(), ["Fail", "hook", "Note(2)", "Note(3)"]);
    Ok(())
}

#[tokio::test]
async fn giving_up_on_a_sync_dispatch_leaves_no_job_or_key_behind() -> Outcome {
    let (queue, _, gate) = set_up(Connection::sync())?;
    tokio::select! {
        _ = queue.dispatch_many([Task::UniqueAtGate, Task::Note(1)]).into_future() => unreachable!(),
        () = gate.entered.notified() => {}
    }
    assert!(queue.stats().await?.is_empty());
    gate.exits.add_permits(1);
    assert!(!queue.dispatch(Task::UniqueAtGate).await?.is_duplicate());
    Ok(())
}

#[tokio::test]
async fn a_job_that_never_starts_frees_its_key_all_the_same() -> Outcome {
    let (queue, ..) = set_up(Connection::memory())?;
    let task = |skip| Task::UniqueUntilStarted { skip };
    queue.dispatch_sync(task(true)).await?;
    assert!(!queue.dispatch(task(false)).await?.is_duplicate());
    Ok(())
}

#[tokio::test]
async fn a_sync_connection_refuses_a_retry_that_nothing_would_run() -> Outcome {
    let (queue, ..) = set_up(Connection::sync())?;
    assert!(queue.batch().push(Task::Fail).await.is_err());
    let id = queue.batches().await?.items()[0].id();
    let batch = queue.find_batch(id).await?.ok_or("it is gone")?;
    let job = queue.failed().await?.items()[0].id();
    let refusals = [
        queue.retry(job).await.err(),
        queue.failed().retry_all().await.err(),
        batch.retry().await.err(),
    ];
    let kinds = refusals.map(|error| error.map(|error| error.kind()));
    assert_eq!(kinds, [Some(ErrorKind::Unsupported); 3]);
    assert!(batch.info().await?.is_cancelled());
    Ok(())
}

#[tokio::test]
async fn a_failure_does_not_cost_a_sync_batch_the_members_of_its_later_steps() -> Outcome {
    let (queue, log, _) = set_up(Connection::sync())?;
    let batch = queue.batch().allow_failures().push(Task::Fail);
    let batch = batch.extend((1..=5000).map(Task::Note));
    let error = batch.finally(Task::Note(0)).await.err();
    assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::JobFailed));
    assert_eq!(log.entries()[5001..], ["Note(5000)", "Note(0)"]);
    Ok(())
}
