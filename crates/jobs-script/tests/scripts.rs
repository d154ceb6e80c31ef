//! Scripts as jobs, with real programs.

use std::time::Duration;

use jobs::{Backoff, Connection, FailureKind, JobInfo, JobState, Queue, QueueBuilder};
use jobs_script::Script;
use jobs_testing::FakeQueue;
use process_core::{EventKind, Processes, Signal};
use process_testing::{Answer, FakeProcesses, Pattern};
use serde_json::value::RawValue;
use serde_json::{Value, json};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn shell(line: &str) -> Script {
    Script::new("sh").args(["-c", line])
}

fn builder(processes: Processes) -> QueueBuilder {
    Queue::builder()
        .connection("main", Connection::memory().max_payload(4096))
        .state(processes)
}

async fn run(script: Script, payload: &str) -> Outcome<JobInfo> {
    let fake = FakeQueue::new(script.register("script", builder(Processes::new())));
    let payload: &RawValue = serde_json::from_str(payload)?;
    let id = fake.queue().dispatch_named("script", payload).await?.id();
    fake.drain().await;
    Ok(fake.queue().find_job(id).await?.ok_or("the job is gone")?)
}

#[tokio::test]
async fn the_payload_arrives_as_one_exact_line_and_json_output_is_the_result() -> Outcome {
    let payload = "{\"n\":123456789012345678901234567890,\n\"text\":\"$(id)\\u0000\\n\"}";
    let job = run(Script::new("head").args(["-n1"]), payload).await?;
    assert_eq!(job.state(), JobState::Succeeded);
    assert_eq!(job.result_json(), Some(payload.replace('\n', " ").as_str()));
    Ok(())
}

#[tokio::test]
async fn the_exit_code_decides_whatever_is_printed() -> Outcome {
    let text = run(shell("echo all done; echo noise >&2"), "null").await?;
    assert_eq!(
        (text.state(), text.result_json()),
        (JobState::Succeeded, Some("\"all done\""))
    );
    let silent = run(shell("true"), "null").await?;
    assert_eq!(
        (silent.state(), silent.result_json()),
        (JobState::Succeeded, None)
    );
    let marked = run(shell(r"printf '\357\273\277[1]\r\n'"), "null").await?;
    assert_eq!(marked.result_json(), Some("[1]"));
    let failed = run(shell("echo '{}'; exit 3"), "null").await?;
    assert_eq!(
        (failed.state(), failed.result_json()),
        (JobState::Failed, None)
    );
    Ok(())
}

#[tokio::test]
async fn each_failure_keeps_the_end_of_stderr_without_secrets() -> Outcome {
    let script = shell(r#"seq 100000 >&2; echo "try $JOB_ATTEMPT with $TOKEN" >&2; exit 1"#)
        .secret_env("TOKEN", "s3cr3t")
        .tries(2)
        .backoff(Backoff::fixed(Duration::from_secs(3600)));
    let job = run(script, "null").await?;
    let [first, second] = job.failures() else {
        panic!("{job:?}")
    };
    assert!(first.message().ends_with("try 1 with ***"), "{first}");
    assert!(second.message().ends_with("try 2 with ***"), "{second}");
    Ok(())
}

#[tokio::test]
async fn a_script_gets_its_directory_queue_and_variables() -> Outcome {
    let directory = tempfile::tempdir()?;
    std::fs::write(directory.path().join("here"), "found")?;
    let script = shell(r#"echo "$(cat here) $JOB_ID $JOB_NAME $JOB_QUEUE $MODE""#)
        .current_dir(directory.path())
        .env("MODE", "fast")
        .on_queue("images");
    let job = run(script, "null").await?;
    assert_eq!(
        job.result()?,
        Some(format!("found {} script images fast", job.id()))
    );
    Ok(())
}

#[tokio::test]
async fn a_timeout_is_recorded_as_one() -> Outcome {
    let job = run(
        shell("exec sleep 600").timeout(Duration::from_millis(50)),
        "null",
    )
    .await?;
    assert_eq!(job.failures()[0].kind(), FailureKind::Timeout);
    assert!(job.failures()[0].message().contains("sleep 600"), "{job:?}");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_workers_timeout_keeps_the_command_and_stderr_without_secrets() -> Outcome {
    let processes = FakeProcesses::new();
    let stuck = Answer::new().error_output("stuck with s3cr3t").hang();
    processes.stub("convert", stuck.ignore(Signal::TERM));
    let script = Script::new("convert").secret_env("TOKEN", "s3cr3t");
    let fake = FakeQueue::new(script.register("script", builder(processes.processes())));
    let id = fake.queue().dispatch_named("script", &()).await?.id();
    fake.drain().await;

    let job = fake.queue().find_job(id).await?.ok_or("the job is gone")?;
    let [failure] = job.failures() else {
        panic!("{job:?}")
    };
    assert_eq!(failure.kind(), FailureKind::Timeout);
    assert_eq!(
        failure.message(),
        "`convert` timed out after 1m: stuck with ***"
    );
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_script_gets_all_of_the_timeout_that_applies_and_no_more() -> Outcome {
    let (script, seconds) = (Script::new("convert"), Duration::from_secs);
    let by_option = script.clone().with_options(|o| o.timeout(seconds(90)));
    for (script, takes, state) in [
        (script.clone(), 59, JobState::Succeeded),
        (script.clone(), 61, JobState::Failed),
        (by_option.clone(), 89, JobState::Succeeded),
        (by_option, 91, JobState::Failed),
        (script.clone().timeout(seconds(90)), 89, JobState::Succeeded),
        (script.clone().timeout(seconds(90)), 91, JobState::Failed),
        (script.forever(), 9000, JobState::Succeeded),
    ] {
        let processes = FakeProcesses::new();
        processes.stub("convert", Answer::new().sleep(seconds(takes)));
        let fake = FakeQueue::new(script.register("script", builder(processes.processes())));
        let id = fake.queue().dispatch_named("script", &()).await?.id();
        fake.drain().await;
        let job = fake.queue().find_job(id).await?.ok_or("the job is gone")?;
        assert_eq!(job.state(), state, "{takes} s");
    }
    Ok(())
}

#[tokio::test]
async fn output_past_the_result_limit_fails_at_once_and_says_why() -> Outcome {
    let job = run(Script::new("yes").tries(5), "null").await?;
    let [failure] = job.failures() else {
        panic!("{job:?}")
    };
    let advice = "`yes` printed more than 4096 bytes on stdout (that is the job's result: write \
                  logs to stderr, or raise the connection's `max_payload`)";
    assert!(failure.message().starts_with(advice), "{failure}");
    assert!(!failure.message().contains("capture_limit"), "{failure}");
    Ok(())
}

#[tokio::test]
async fn a_missing_program_is_named() -> Outcome {
    let job = run(Script::new("no-such-program"), "null").await?;
    assert!(
        job.failures()[0].message().contains("no-such-program"),
        "{job:?}"
    );
    Ok(())
}

#[tokio::test]
async fn cancelling_the_job_kills_its_program() -> Outcome {
    let processes = Processes::new();
    let (sender, mut events) = tokio::sync::mpsc::unbounded_channel();
    processes.listen(move |event| sender.send(event.kind()).unwrap_or(()));
    let queue = shell("exec sleep 600")
        .forever()
        .register("wait", builder(processes))
        .build()?;
    let id = queue.dispatch_named("wait", &()).await?.id();
    let worker = tokio::spawn(
        queue
            .worker()
            .max_jobs(1)
            .run_until(std::future::pending::<()>()),
    );

    assert_eq!(events.recv().await, Some(EventKind::Started));
    queue.cancel(id).await?;
    assert_eq!(events.recv().await, Some(EventKind::Killed));
    worker.await??;
    assert_eq!(
        queue.find_job(id).await?.map(|job| job.state()),
        Some(JobState::Cancelled)
    );
    Ok(())
}

#[tokio::test]
async fn fake_processes_stand_in_for_the_program() -> Outcome {
    let processes = FakeProcesses::new();
    processes.stub("python3 resize.py", r#"{"width":64}"#);
    let script = Script::new("python3").args(["resize.py"]);
    let fake = FakeQueue::new(script.register("resize", builder(processes.processes())));
    let id = fake
        .queue()
        .dispatch_named("resize", &json!({"path": "a.png"}))
        .await?
        .id();
    fake.drain().await;

    let job = fake.queue().find_job(id).await?.ok_or("the job is gone")?;
    assert_eq!(job.result::<Value>()?, Some(json!({"width": 64})));
    processes.assert_ran(Pattern::when(|run| run.input() == "{\"path\":\"a.png\"}\n"));
    Ok(())
}
