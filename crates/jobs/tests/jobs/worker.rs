use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use jobs::store::{Claim, Store};
use jobs::{JobOptions, JobState, StopReason, Work, Worker, WorkerSummary};
use tokio::sync::{Barrier, Notify, Semaphore};

use crate::Outcome;
use crate::probe::{Bench, HOUR, OnDrop, SECOND};

async fn work(worker: Worker) -> jobs::Result<WorkerSummary> {
    worker.run_until(pending::<()>()).await
}

pub(crate) async fn dispatch(bench: &Bench, queue: &str, count: usize) -> Outcome {
    let probes = (0..count).map(|_| Work::named("probe", &()));
    bench.queue.dispatch_many(probes).on_queue(queue).await?;
    Ok(())
}

/// Jobs that have one crash each.
async fn dispatch_crashed(bench: &Bench, queue: &str, count: usize) -> Outcome {
    dispatch(bench, queue, count).await?;
    let crash = Claim {
        queues: vec![queue.into()],
        limit: count,
        token: 1,
        lease: Duration::ZERO,
        worker: "doomed".into(),
        check_drained: false,
    };
    bench.store.exchange(&[], Some(&crash)).await?;
    bench.store.maintain(HOUR).await?;
    Ok(())
}

/// A bench whose jobs say that they started, and then wait for a permit.
fn gated() -> (Bench, Arc<Notify>, Arc<Semaphore>) {
    let (started, exits) = (Arc::new(Notify::new()), Arc::new(Semaphore::new(0)));
    let shared = (started.clone(), exits.clone());
    let bench = Bench::new(JobOptions::new().forever(), move |_, log| {
        let (started, exits) = shared.clone();
        async move {
            let _guard = OnDrop(log, "ended");
            started.notify_one();
            exits.acquire().await?.forget();
            Ok(())
        }
    });
    (bench, started, exits)
}

#[tokio::test]
async fn queues_are_worked_in_order_of_priority_and_others_are_left() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |ctx, log| {
        log.push(ctx.queue_name());
        Ok(())
    });
    for queue in ["low", "other", "high"] {
        dispatch(&bench, queue, 2).await?;
    }
    let worker = bench
        .queue
        .worker()
        .queues(["high", "low", "high"])
        .concurrency(1);
    assert_eq!(
        work(worker.stop_when_empty()).await?.reason(),
        StopReason::Empty
    );
    assert_eq!(bench.log.entries(), ["high", "high", "low", "low"]);
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn exactly_as_many_jobs_are_claimed_and_run_as_the_concurrency_allows() -> Outcome {
    let (barrier, most) = (Arc::new(Barrier::new(4)), Arc::new(AtomicUsize::new(0)));
    let shared = (barrier, most.clone());
    let bench = Bench::new(JobOptions::new(), move |ctx, _| {
        let (barrier, most) = shared.clone();
        async move {
            barrier.wait().await;
            most.fetch_max(ctx.queue().stats().await?[0].running().try_into()?, SeqCst);
            Ok(())
        }
    });
    dispatch(&bench, "default", 40).await?;
    assert_eq!(
        work(bench.queue.worker().concurrency(4).stop_when_empty())
            .await?
            .succeeded(),
        40
    );
    assert_eq!(most.load(SeqCst), 4);
    Ok(())
}

#[tokio::test]
async fn max_jobs_claims_no_more_than_that() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |_, _| Ok(()));
    dispatch(&bench, "default", 10).await?;
    let summary = work(bench.queue.worker().concurrency(2).max_jobs(3)).await?;
    assert_eq!(
        (summary.reason(), summary.succeeded()),
        (StopReason::MaxJobs, 3)
    );
    assert_eq!(bench.queue.stats().await?[0].ready(), 7);
    Ok(())
}

#[tokio::test]
async fn max_time_stops_an_idle_worker() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |_, _| Ok(()));
    let summary = work(bench.queue.worker().max_time(Duration::from_millis(20))).await?;
    assert_eq!(summary.reason(), StopReason::MaxTime);
    Ok(())
}

#[tokio::test]
async fn an_idle_worker_is_woken_without_polling() -> Outcome {
    let (bench, started, exits) = gated();
    let worker = tokio::spawn(work(bench.queue.worker().poll_interval(HOUR).max_jobs(2)));
    for _ in 0..2 {
        bench.dispatch().await?;
        started.notified().await;
    }
    exits.add_permits(2);
    assert_eq!(worker.await??.succeeded(), 2);
    Ok(())
}

#[tokio::test]
async fn at_a_shutdown_a_job_may_finish_within_the_grace_period() -> Outcome {
    let (bench, started, exits) = gated();
    bench.dispatch().await?;
    let shutdown = async {
        started.notified().await;
        // Not polled before the worker has been told to stop, on this one thread.
        tokio::spawn(async move { exits.add_permits(1) });
    };
    let summary = bench
        .queue
        .worker()
        .grace_period(HOUR)
        .run_until(shutdown)
        .await?;
    assert_eq!(
        (summary.reason(), summary.succeeded()),
        (StopReason::Shutdown, 1)
    );
    Ok(())
}

#[tokio::test]
async fn after_the_grace_period_a_job_is_dropped_and_goes_back_at_no_cost() -> Outcome {
    let (bench, started, _exits) = gated();
    let id = bench.dispatch().await?;
    let worker = bench.queue.worker().grace_period(Duration::ZERO);
    assert_eq!(worker.run_until(started.notified()).await?.interrupted(), 1);

    assert_eq!(bench.log.entries(), ["ended"]);
    let job = bench.job(id).await?;
    assert_eq!(
        (job.state(), job.attempts(), job.crashes(), job.releases()),
        (JobState::Ready, 0, 0, 0)
    );
    Ok(())
}

#[tokio::test]
async fn dropping_a_worker_gives_its_jobs_to_the_next_without_waiting_for_their_leases() -> Outcome
{
    let (bench, started, exits) = gated();
    let id = bench.dispatch().await?;
    tokio::select! {
        _ = work(bench.queue.worker()) => unreachable!("nothing stops it"),
        () = started.notified() => {}
    }
    // The store's clock stands still, so no lease can run out.
    let next = tokio::spawn(work(bench.queue.worker().stop_when_empty()));
    started.notified().await;
    exits.add_permits(1);
    assert_eq!(next.await??.succeeded(), 1);
    assert_eq!(bench.job(id).await?.crashes(), 0);
    Ok(())
}

#[tokio::test]
async fn a_blocking_handler_that_stops_when_cancelled_has_not_succeeded() -> Outcome {
    let bench = Bench::new(JobOptions::new().forever(), async |ctx, _| {
        ctx.queue().cancel(ctx.id()).await?;
        while !ctx.is_cancelled() {
            std::thread::yield_now();
        }
        Ok(())
    });
    let id = bench.dispatch().await?;
    work(bench.queue.worker().stop_when_empty()).await?;
    assert_eq!(bench.job(id).await?.state(), JobState::Cancelled);
    Ok(())
}

#[tokio::test]
async fn a_worker_waits_for_deferred_jobs_before_it_returns() -> Outcome {
    #[derive(serde::Serialize, serde::Deserialize)]
    struct Late;
    impl jobs::Job for Late {
        const NAME: &'static str = "late";

        async fn handle(&self, ctx: &jobs::Context) -> jobs::JobResult {
            tokio::time::sleep(Duration::from_millis(200)).await;
            ctx.state::<crate::probe::Log>()?.push("late");
            Ok(())
        }
    }
    let bench = Bench::new(JobOptions::new(), async |ctx, _| {
        Ok(ctx.queue().defer(Late).await?)
    });
    bench.dispatch().await?;
    work(bench.queue.worker().grace_period(HOUR).stop_when_empty()).await?;
    assert_eq!(bench.log.entries(), ["late"]);
    Ok(())
}

#[tokio::test]
async fn a_job_on_its_last_chance_does_not_keep_a_busy_worker_from_claiming() -> Outcome {
    let released = Arc::new(Notify::new());
    let bench = Bench::new(JobOptions::new().forever(), move |ctx, log| {
        let released = released.clone();
        async move {
            match ctx.queue_name() {
                "long" => {
                    ctx.queue()
                        .dispatch_named("probe", &())
                        .on_queue("awaited")
                        .await?;
                    released.notified().await;
                }
                "awaited" => released.notify_one(),
                _ => log.push("the suspect ran"),
            }
            Ok(())
        }
    });
    dispatch_crashed(&bench, "suspect", 1).await?;
    dispatch(&bench, "long", 1).await?;

    // The same store with a shorter lease, which is how long the suspect waits.
    let queue = bench.with_lease(Duration::from_secs(3))?;
    let worker = || {
        queue
            .worker()
            .queues(["suspect", "long", "awaited"])
            .max_crashes(2)
    };
    assert_eq!(work(worker().max_jobs(3)).await?.succeeded(), 2);
    assert!(bench.log.entries().is_empty());
    bench.store.advance(HOUR);
    work(worker().stop_when_empty()).await?;
    assert_eq!(bench.log.entries(), ["the suspect ran"]);
    Ok(())
}

/// Gives a worker three jobs on their last chance, and lets the first end only once the others
/// are back in the store. Returns how many are then ready, and how many delayed.
async fn left_behind_a_lone_job(
    lease: Duration,
    tune: fn(Worker) -> Worker,
) -> Outcome<(u64, u64)> {
    let (bench, started, exits) = gated();
    dispatch_crashed(&bench, "default", 3).await?;
    let mut signals = bench.store.signals();
    let worker = work(tune(bench.with_lease(lease)?.worker().max_crashes(2)));
    let release = async {
        started.notified().await;
        while bench.queue.stats().await?[0].running() > 1 {
            signals.recv().await?;
        }
        exits.add_permits(3);
        pending::<Outcome>().await
    };
    tokio::select! {
        summary = tokio::time::timeout(20 * SECOND, worker) => { summary??; }
        failed = release => failed?,
    }
    let stats = &bench.queue.stats().await?[0];
    Ok((stats.ready(), stats.delayed()))
}

#[tokio::test]
async fn jobs_on_their_last_chance_step_aside_for_one_that_runs_alone() -> Outcome {
    let left = left_behind_a_lone_job(3 * SECOND, |worker| worker.max_jobs(3)).await?;
    assert_eq!(left, (0, 2));
    Ok(())
}

#[tokio::test]
async fn jobs_on_their_last_chance_are_given_back_at_max_time() -> Outcome {
    let (timed, counted_too) = tokio::try_join!(
        left_behind_a_lone_job(HOUR, |worker| worker.max_time(SECOND)),
        left_behind_a_lone_job(HOUR, |worker| worker.max_time(SECOND).max_jobs(3)),
    )?;
    // On a stalled machine the time is up before even the first job starts.
    assert!(matches!(timed, (2 | 3, 0)), "{timed:?}");
    assert!(matches!(counted_too, (2 | 3, 0)), "{counted_too:?}");
    Ok(())
}
