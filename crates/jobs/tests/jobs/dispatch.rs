use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use jobs::{
    AfterCommit, Connection, Context, ErrorKind, Job, JobOptions, JobResult, JobState, Queue,
    Unique, Work,
};
use serde::{Deserialize, Serialize};

use crate::Outcome;
use crate::probe::{Bench, HOUR};

#[derive(Serialize, Deserialize)]
struct Plain(String);

impl Job for Plain {
    const NAME: &'static str = "plain";

    async fn handle(&self, _: &Context) -> JobResult {
        Ok(())
    }
}

fn plain() -> Plain {
    Plain(String::new())
}

#[derive(Serialize, Deserialize)]
struct Placed {
    user: u64,
}

impl Job for Placed {
    const NAME: &'static str = "placed";

    fn options(&self) -> JobOptions {
        let options = JobOptions::new()
            .on_connection("other")
            .on_queue("mail")
            .delay(HOUR);
        options
            .tag(format!("user:{}", self.user))
            .unique(Unique::key(self.user))
    }

    async fn handle(&self, _: &Context) -> JobResult {
        Ok(())
    }
}

fn queue() -> Outcome<Queue> {
    let builder = Queue::builder().connection("main", Connection::memory().max_payload(100_000));
    Ok(builder
        .connection("other", Connection::memory())
        .default_connection("main")
        .job::<Placed>()
        .build()?)
}

async fn stored(queue: &Queue) -> Outcome<usize> {
    Ok(queue.jobs().await?.items().len())
}

#[tokio::test]
async fn a_jobs_own_options_apply_unless_the_dispatch_overrides_them() -> Outcome {
    let queue = queue()?;
    let (main, other) = (queue.connection("main")?, queue.connection("other")?);
    let own = queue.dispatch(Placed { user: 1 }).await?.id();
    let own = other
        .find_job(own)
        .await?
        .ok_or("not on its own connection")?;
    assert_eq!((own.queue_name(), own.state()), ("mail", JobState::Delayed));

    let moved = main
        .dispatch(Placed { user: 1 })
        .on_queue("now")
        .delay(Duration::ZERO)
        .tag("a")
        .tag("a");
    let moved = main
        .find_job(moved.await?.id())
        .await?
        .ok_or("not on the chosen connection")?;
    assert_eq!(
        (moved.queue_name(), moved.state()),
        ("now", JobState::Ready)
    );
    assert_eq!(moved.tags(), ["user:1", "a"]);
    Ok(())
}

#[tokio::test]
async fn a_job_dispatched_by_name_gets_the_options_and_checks_of_its_registered_type() -> Outcome {
    let queue = queue()?;
    let first = queue.dispatch(Placed { user: 1 }).await?;
    let second = queue
        .dispatch_named("placed", &serde_json::json!({"user": 1}))
        .await?;
    assert_eq!((second.is_duplicate(), second.id()), (true, first.id()));

    let error = queue
        .dispatch_named("placed", &serde_json::json!({}))
        .await
        .unwrap_err();
    insta::assert_snapshot!(error, @r#"cannot dispatch job "placed": the payload does not fit its type: missing field `user` at line 1 column 2"#);
    Ok(())
}

#[tokio::test]
async fn conditions_decide_whether_anything_is_dispatched() -> Outcome {
    let queue = queue()?;
    assert!(queue.dispatch(plain()).when(false).await?.is_none());
    assert!(queue.chain().push(plain()).unless(true).await?.is_none());
    assert!(queue.batch().push(plain()).when(false).await?.is_none());
    assert_eq!(stored(&queue).await?, 0);
    assert!(
        queue
            .dispatch_many([plain()])
            .unless(false)
            .await?
            .is_some()
    );
    assert_eq!(stored(&queue).await?, 1);
    Ok(())
}

#[tokio::test]
async fn bulk_receipts_keep_their_order_across_connections() -> Outcome {
    let queue = queue()?;
    let own_queue = queue.dispatch(plain()).on_queue("own");
    let items: [Work; 4] = [
        plain().into(),
        Placed { user: 1 }.into(),
        own_queue.into(),
        Placed { user: 1 }.into(),
    ];
    let receipts = queue
        .dispatch_many(items)
        .on_queue("bulk")
        .delay(HOUR)
        .await?;

    assert_eq!(
        (receipts[3].is_duplicate(), receipts[3].id()),
        (true, receipts[1].id())
    );
    for (position, name) in [(0, "bulk"), (2, "own")] {
        let job = queue
            .find_job(receipts[position].id())
            .await?
            .ok_or("missing")?;
        assert_eq!((job.queue_name(), job.state()), (name, JobState::Delayed));
    }
    Ok(())
}

#[tokio::test]
async fn one_bad_item_is_named_and_nothing_is_dispatched() -> Outcome {
    let queue = queue()?;
    let items = (0..6000).map(|n| Plain("x".repeat(if n == 5998 { 100_000 } else { 1 })));
    let error = queue.dispatch_many(items).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    insta::assert_snapshot!(error, @"cannot dispatch item 5999 of 6000: the payload is 100002 bytes of JSON, and the limit is 100000; keep the data on a disk and pass its path, or raise the connection's max_payload");
    assert_eq!(stored(&queue).await?, 0);
    Ok(())
}

#[tokio::test]
async fn bad_input_is_refused_with_its_cause() -> Outcome {
    let queue = queue()?;
    let tagged = (0..33).fold(queue.dispatch(plain()), |job, n| job.tag(n.to_string()));
    let nested = (0..20).fold(queue.batch(), |inner, _| queue.batch().push(inner));
    let elsewhere = queue.connection("other")?.dispatch(plain());
    let heavy = || (0..200).map(|_| Plain("x".repeat(90_000)));
    let errors = [
        queue.dispatch(plain()).on_queue("").await.err(),
        queue.dispatch(plain()).on_queue("a\u{1b}[2J").await.err(),
        queue.dispatch_named("n".repeat(256), &()).await.err(),
        queue
            .dispatch(plain())
            .unique(Unique::key("k".repeat(1024)))
            .await
            .err(),
        queue
            .dispatch_named("map", &BTreeMap::from([((1, 2), 3)]))
            .await
            .err(),
        tagged.await.err(),
        nested.await.err(),
        queue.chain().extend((0..1001).map(|_| plain())).await.err(),
        queue.chain().extend(heavy()).await.err(),
        queue.batch().before(plain()).extend(heavy()).await.err(),
        queue.batch().before(plain()).open().await.err(),
        queue.chain().push(queue.chain().catch(plain())).await.err(),
        queue
            .connection("main")?
            .batch()
            .name("mixed")
            .push(elsewhere)
            .await
            .err(),
        queue.jobs().limit(1001).await.err(),
        queue.connection("redis").err(),
        "7".parse::<jobs::JobId>().err(),
    ];
    let lines = errors.map(|error| format!("{error:?}").replace(&"n".repeat(256), "n…"));
    insta::assert_snapshot!(lines.join("\n"));
    assert_eq!(stored(&queue).await?, 0);
    assert!(queue.batches().await?.items().is_empty());
    Ok(())
}

#[tokio::test]
async fn a_step_that_makes_its_chain_too_long_fails_and_the_catch_runs() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |ctx, log| {
        match ctx.failure() {
            Some(failure) => log.push(format!("caught: {failure}")),
            None => (0..1001).try_for_each(|_| ctx.append_to_chain(plain()))?,
        }
        Ok(())
    });
    let probe = || Work::named("probe", &());
    bench.queue.chain().push(probe()).catch(probe()).await?;
    bench.drain(bench.queue.worker()).await;
    assert!(bench.log.entries()[1].starts_with("caught: the chain has 1001 steps"));
    Ok(())
}

#[tokio::test]
async fn held_dispatches_go_out_on_commit_and_vanish_on_rollback() -> Outcome {
    let queue = queue()?.connection("main")?;
    let hold = || {
        let mut held = AfterCommit::new();
        held.push(queue.dispatch(Placed { user: 1 }))?;
        held.push(queue.batch().push(plain()))?;
        held.push(queue.dispatch(plain()).when(false))?;
        assert!(held.push(queue.dispatch(plain()).on_queue("")).is_err());
        Ok::<_, jobs::Error>(held)
    };
    drop(hold()?);
    let held = hold()?;
    assert_eq!(stored(&queue).await?, 0);
    held.commit().await?;
    assert_eq!(stored(&queue).await?, 2);
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_dispatches_each_get_their_own_receipt() -> Outcome {
    let queue = queue()?;
    let tasks: Vec<_> = (0..2500)
        .map(|n| tokio::spawn(queue.dispatch(Plain(n.to_string())).into_future()))
        .collect();
    for (n, task) in tasks.into_iter().enumerate() {
        let job = queue.find_job(task.await??.id()).await?.ok_or("missing")?;
        assert_eq!(job.payload::<String>()?, n.to_string());
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_dispatch_that_is_not_being_polled_holds_up_no_other() -> Outcome {
    let queue = queue()?;
    let dispatch = |_| queue.dispatch(plain()).into_future();
    // While the loop's body runs, nothing polls the dispatches that are still in the buffer.
    let mut receipts = stream::iter(0..10).map(dispatch).buffered(2);
    while let Some(receipt) = receipts.next().await {
        receipt?;
        tokio::time::timeout(HOUR, dispatch(0)).await??;
    }
    assert_eq!(stored(&queue).await?, 20);
    Ok(())
}

#[tokio::test]
async fn a_bulk_delay_leaves_a_chain_whose_first_step_has_its_own() -> Outcome {
    let queue = queue()?;
    let chain = |first| queue.chain().push(queue.chain().push(first)).push(plain());
    let chains = [
        chain(queue.dispatch(plain()).delay(Duration::ZERO)),
        chain(queue.dispatch(plain())),
    ];
    let mut states = Vec::new();
    for receipt in queue.dispatch_many(chains).delay(HOUR).await? {
        states.extend(queue.find_job(receipt.id()).await?.map(|job| job.state()));
    }
    assert_eq!(states, [JobState::Ready, JobState::Delayed]);
    Ok(())
}

#[tokio::test]
async fn forget_all_deletes_only_the_chosen_jobs_that_are_finished() -> Outcome {
    let bench = Bench::new(JobOptions::new(), async |_, _| Ok(()));
    let probes = |count| {
        bench
            .queue
            .dispatch_many((0..count).map(|_| Work::named("probe", &())))
    };
    probes(1200).on_queue("chosen").await?;
    probes(1).on_queue("other").await?;
    bench.drain(bench.queue.worker()).await;
    probes(1).on_queue("chosen").await?;

    assert_eq!(
        bench.queue.jobs().on_queue("chosen").forget_all().await?,
        1200
    );
    assert_eq!(stored(&bench.queue).await?, 2);
    Ok(())
}

#[tokio::test]
async fn a_before_job_that_does_not_succeed_cancels_its_batch() -> Outcome {
    #[derive(Serialize, Deserialize)]
    struct Guard {
        discards: bool,
    }
    impl Job for Guard {
        const NAME: &'static str = "guard";

        async fn handle(&self, _: &Context) -> JobResult {
            Err(if self.discards {
                jobs::JobError::discard("no")
            } else {
                "no".into()
            })
        }
    }

    for discards in [true, false] {
        let set_up = |builder: jobs::QueueBuilder, _| builder.job::<Guard>();
        let bench = Bench::with(set_up, JobOptions::new(), async |ctx, log| {
            log.push(ctx.queue_name());
            Ok(())
        });
        let on = |queue| bench.queue.dispatch_named("probe", &()).on_queue(queue);
        let batch = bench
            .queue
            .batch()
            .before(Guard { discards })
            .allow_failures();
        let batch = batch
            .push(on("member"))
            .then(on("then"))
            .finally(on("finally"));
        bench.queue.chain().push(batch).push(on("next")).await?;
        bench.drain(bench.queue.worker()).await;
        assert_eq!(bench.log.entries(), ["finally"]);

        // A retry asks the `before` job again, and does not take the batch for a success.
        let id = bench.queue.batches().await?.items()[0].id();
        let batch = bench.queue.find_batch(id).await?.ok_or("it is gone")?;
        assert_eq!(batch.retry().await?.queued(), 1);
        bench.drain(bench.queue.worker()).await;
        assert_eq!(bench.log.entries(), ["finally"]);
        assert!(batch.info().await?.is_cancelled());
    }
    Ok(())
}
