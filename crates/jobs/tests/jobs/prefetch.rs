//! When a worker claims ahead. What a store sees of it is in the conformance suite.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use jobs::{JobOptions, Worker};
use tokio::sync::Notify;

use crate::Outcome;
use crate::probe::{Bench, HOUR, SECOND};
use crate::worker::dispatch;

/// The most jobs that one worker with one place held at once.
async fn most_held(jobs: usize, each: Duration, tune: fn(Worker) -> Worker) -> Outcome<u64> {
    let most = Arc::new(AtomicU64::new(0));
    let shared = most.clone();
    let bench = Bench::new(JobOptions::new(), move |ctx, _| {
        let most = shared.clone();
        async move {
            most.fetch_max(ctx.queue().stats().await?[0].running(), SeqCst);
            tokio::time::sleep(each).await;
            Ok(())
        }
    });
    dispatch(&bench, "default", jobs).await?;
    let worker = tune(bench.queue.worker().concurrency(1).stop_when_empty());
    let summary = worker.run_until(pending::<()>()).await?;
    assert_eq!(summary.succeeded(), jobs as u64);
    Ok(most.load(SeqCst))
}

#[tokio::test]
async fn only_short_jobs_are_claimed_ahead_and_only_as_many_as_allowed() -> Outcome {
    let (short, long) = (Duration::ZERO, Duration::from_millis(30));
    assert_eq!(most_held(100, short, |worker| worker.prefetch(3)).await?, 4);
    assert_eq!(most_held(5, long, |worker| worker.prefetch(3)).await?, 1);
    assert_eq!(most_held(20, short, |worker| worker).await?, 1);
    let counted = |worker: Worker| worker.prefetch(3).max_jobs(20);
    assert_eq!(most_held(20, short, counted).await?, 1);
    Ok(())
}

#[tokio::test]
async fn jobs_that_wait_in_a_worker_do_not_start_in_its_grace_period() -> Outcome {
    let (reached, exit) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
    let shared = (reached.clone(), exit.clone());
    let bench = Bench::new(JobOptions::new(), move |_, log| {
        let (reached, exit) = shared.clone();
        async move {
            log.push("ran");
            if log.entries().len() == 30 {
                reached.notify_one();
                exit.notified().await;
            }
            Ok(())
        }
    });
    dispatch(&bench, "default", 100).await?;
    let shutdown = async {
        reached.notified().await;
        // Not polled before the worker has been told to stop, on this one thread.
        tokio::spawn(async move { exit.notify_one() });
    };
    let worker = bench.queue.worker().concurrency(1).prefetch(100);
    let summary = worker.grace_period(HOUR).run_until(shutdown).await?;
    assert_eq!((summary.succeeded(), summary.interrupted()), (30, 0));
    assert_eq!(bench.queue.stats().await?[0].ready(), 70);
    Ok(())
}

#[tokio::test]
async fn jobs_that_waited_too_long_behind_a_blocking_handler_do_not_start() -> Outcome {
    const JOBS: usize = 100;
    let bench = Bench::new(JobOptions::new(), async |ctx, log| {
        log.push("ran");
        let claimed = JOBS - usize::try_from(ctx.queue().stats().await?[0].ready())?;
        if claimed > log.entries().len() {
            ctx.queue().pause("default").await?;
            std::thread::sleep(SECOND);
            log.push("blocked");
        }
        Ok(())
    });
    dispatch(&bench, "default", JOBS).await?;
    let worker = bench.queue.worker().concurrency(1).prefetch(3);
    worker.stop_when_empty().run_until(pending::<()>()).await?;

    let log = bench.log.entries();
    let blocked = log.iter().position(|entry| entry == "blocked");
    assert_eq!(blocked, Some(log.len() - 1), "{log:?}");
    let ready = usize::try_from(bench.queue.stats().await?[0].ready())?;
    assert_eq!(ready, JOBS - (log.len() - 1));
    Ok(())
}

#[tokio::test]
async fn a_job_claimed_for_a_free_place_starts_on_a_runtime_that_is_always_late() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |_, log| {
        log.push("ran");
        Ok(())
    });
    bench.dispatch().await?;
    let worker = bench.queue.worker().prefetch(3).stop_when_empty();
    let hog = async {
        for _ in 0..20 {
            std::thread::sleep(SECOND * 6 / 10);
            tokio::task::yield_now().await;
            if !bench.log.entries().is_empty() {
                return;
            }
        }
        panic!("the job is given back every time");
    };
    let (summary, ()) = tokio::join!(worker.run_until(pending::<()>()), hog);
    assert_eq!(summary?.succeeded(), 1);
    Ok(())
}
