//! `map`: a batch with one job for each file.
//!
//! The batch and its queue are named after what the command does, so the same command finds them
//! again. No job runs until the whole listing is stored: an unsealed batch is therefore safe to
//! throw away, and a map never lists its own outputs.

mod fingerprint;
mod job;
mod ledger;
mod listing;
mod report;
mod route;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use framework::jobs::{Batch, BatchInfo, EventKind, JobState, StopReason, Worker};
use framework::process::Command;
use framework::{AppBuilder, Processes, Queue, ScriptConfig, input};
use indicatif::ProgressBar;

use self::fingerprint::Fingerprint;
use self::job::MapFile;
use self::ledger::Ledger;
use self::route::Route;
use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::output::Output;
use crate::terminal;

/// A transaction for each small file would cost more than its program.
const PREFETCH: usize = 64;

#[derive(clap::Args)]
#[command(after_help = crate::location::HELP)]
pub(crate) struct Args {
    /// A directory, or one file
    src: PathBuf,
    /// The directory for the outputs, which keep their paths below SRC
    dest: PathBuf,
    /// Add this to the name of each output
    #[arg(
        long,
        default_value = "",
        hide_default_value = true,
        allow_hyphen_values = true
    )]
    suffix: String,
    /// How many files at once [default: the number of cores]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The time limit for each file, such as 90 or 5m [default: none]
    #[arg(long, value_name = "DURATION", value_parser = input::duration)]
    timeout: Option<Duration>,
    /// Start afresh, even if an earlier run is unfinished
    #[arg(long)]
    restart: bool,
    /// Use a script from the config as the program
    #[arg(long, value_name = "NAME", conflicts_with = "program")]
    script: Option<String>,
    /// The program and its arguments. It gets a file on stdin, and its stdout is stored
    #[arg(last = true, required_unless_present = "script")]
    program: Vec<OsString>,
}

pub(crate) async fn run(args: Args, app: AppBuilder, out: &mut Output) -> Result {
    let config = app.load_config()?;
    let storage = app.config(config.clone()).build_storage().await?;
    let script = args
        .script
        .as_deref()
        .map(|name| config.script(name))
        .transpose()?;
    let command = command(&args, script);
    let program = command.resolve().map_err(Error::usage)?;
    let route = Route::plan(&storage, &args).await?;

    let fingerprint = Fingerprint::of(&args, &route, &program, script);
    let ledger = Ledger::open(&config, &route, fingerprint).await?;

    let bar = ProgressBar::hidden();
    let progress = bar.clone();
    let queue = Queue::builder()
        .connection("map", ledger.connection())
        .job::<MapFile>()
        .state(route.clone())
        .state(command)
        .listen(move |event| {
            if matches!(event.kind(), EventKind::Succeeded | EventKind::Failed) {
                progress.inc(1);
            }
        })
        .build()?;

    let mut interrupt = Interrupt::listen()?;
    let batch = interrupt
        .guard(resume_or_start(&queue, &ledger, &route, args.restart))
        .await??;

    let worker = worker(&queue, &args, script).queues([ledger.name()]);
    report::show_progress(&bar, &batch.info().await?);
    let stopped = worker.run_until(interrupt.wait()).await;
    bar.finish_and_clear();
    let was_interrupted = stopped?.reason() == StopReason::Shutdown;

    let after = batch.info().await?;
    if !after.is_finished() {
        return Err(report::unfinished(&after, was_interrupted));
    }
    let verdict = report::finished(&batch, &after, out).await;
    discard(&queue, Some(batch), ledger.name()).await?;
    verdict
}

fn command(args: &Args, script: Option<&ScriptConfig>) -> Command {
    let processes = Processes::new();
    let command = match (script, args.program.split_first()) {
        (Some(declared), _) => declared.script().command(&processes),
        (None, Some((program, args))) => processes.command(program).args(args).forever(),
        (None, None) => unreachable!("the parser asks for a script or a program"),
    };
    match args.timeout {
        Some(Duration::ZERO) => command.forever(),
        Some(limit) => command.timeout(limit),
        None => command,
    }
}

fn worker(queue: &Queue, args: &Args, script: Option<&ScriptConfig>) -> Worker {
    let cores = std::thread::available_parallelism().ok();
    let backoff = script.and_then(ScriptConfig::backoff);
    queue
        .worker()
        .concurrency(args.jobs.or(cores).map_or(1, NonZeroUsize::get))
        .prefetch(PREFETCH)
        .tries(script.and_then(ScriptConfig::tries).unwrap_or(1))
        .backoff(backoff.cloned().unwrap_or_default())
        .forever() // The command has the time limit, and its error quotes stderr.
        .max_crashes(u32::MAX) // Killing a map is no fault of the files that were under way.
        .grace_period(Duration::ZERO)
        .stop_when_empty()
}

async fn resume_or_start(
    queue: &Queue,
    ledger: &Ledger,
    route: &Route,
    restart: bool,
) -> Result<Batch> {
    let name = ledger.name();
    let mut earlier = None;
    if let Some(info) = queue.batches().name(name).limit(1).await?.items().first() {
        earlier = queue.find_batch(info.id()).await?;
        let outputs_are_gone = info.succeeded() > 0 && !outputs_remain(queue, info, route).await?;
        let can_resume = info.is_sealed() && !info.is_cancelled() && !outputs_are_gone;
        if let Some(batch) = earlier.take_if(|_| can_resume && !restart) {
            let (left, total) = (info.pending(), terminal::count(info.total(), "file"));
            terminal::note(format_args!("Resuming with {left} of {total} left."));
            return Ok(batch);
        }
    }
    discard(queue, earlier, name).await?;
    let batch = queue
        .batch()
        .name(name)
        .on_queue(name)
        .allow_failures()
        .open()
        .await?;
    if let Err(error) = listing::fill(&batch, route, ledger).await {
        // If this fails too, the next run does it.
        let _ = discard(queue, Some(batch), name).await;
        return Err(error);
    }
    batch.seal().await?;
    Ok(batch)
}

/// Judges by one finished file, or by DEST as a whole once the queue has forgotten them all.
async fn outputs_remain(queue: &Queue, batch: &BatchInfo, route: &Route) -> Result<bool> {
    let done = queue.jobs().in_batch(batch.id()).state(JobState::Succeeded);
    Ok(match done.limit(1).await?.items().first() {
        Some(job) => route.has_output_of(&job.payload::<MapFile>()?.path).await,
        None => route.has_outputs().await,
    })
}

/// The batch goes first, so that a kill in between leaves only jobs, which the next run deletes.
async fn discard(queue: &Queue, batch: Option<Batch>, name: &str) -> Result {
    if let Some(batch) = batch {
        if !batch.info().await?.is_finished() {
            batch.cancel().await?;
        }
        if !batch.info().await?.is_finished() {
            // Jobs that a killed run held end only when a worker finds their leases expired.
            let worker = queue.worker().queues([name]).stop_when_empty();
            worker.run_until(std::future::pending::<()>()).await?;
        }
        batch.forget().await?;
    }
    queue.jobs().on_queue(name).forget_all().await?;
    Ok(())
}
