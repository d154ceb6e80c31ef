//! From the start of a process until its whole group is gone.

use std::future::pending;
use std::process::ExitStatus;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::Process;
use crate::ErrorKind;
use crate::backend::{Child, Outlet};
use crate::error::Cause;

/// How long what a process left behind may go on: time for a `tee` to flush, or for a daemon to
/// leave the group.
const LINGER: Duration = Duration::from_millis(250);
/// KILL does not reach a process of another user, or one stuck in the kernel.
const GIVE_UP_AFTER_KILL: Duration = Duration::from_secs(10);
const SLOWEST_POLL: Duration = Duration::from_millis(25);

pub(super) struct Limits {
    pub(super) timeout: Option<Duration>,
    pub(super) idle: Option<Duration>,
    pub(super) grace: Duration,
}

pub(super) async fn see_out(
    process: &Process,
    child: &dyn Child,
    limits: &Limits,
    status: &mut Option<ExitStatus>,
) {
    let exceeded = tokio::select! {
        biased;
        () = process.ending.cancelled() => None,
        () = async {
            leader_gone(process, child, status).await;
            tokio::select! {
                biased;
                () = group_gone(child) => {}
                () = lingered(process, child) => {}
            }
        } => None,
        cause = limit_exceeded(process, limits) => Some(cause),
    };
    // A leader that exited in time has met its limits, unless output would now be cut short.
    if let Some(cause) = exceeded
        && (status.is_none() || was_held_lately(process))
    {
        process.stop(cause);
    }
    // Another thread may have noted a cause and be about to send TERM.
    if process.cause().is_some() {
        process.ending.cancelled().await;
    }

    let mut all_gone = async || {
        leader_gone(process, child, status).await;
        group_gone(child).await;
    };
    if process.got_term() {
        let _ = timeout(limits.grace, all_gone()).await;
    }
    if child.is_alive() {
        child.kill();
    }
    if timeout(GIVE_UP_AFTER_KILL, all_gone()).await.is_err() {
        tracing::warn!("the process group is still there after KILL");
    }
}

async fn leader_gone(process: &Process, child: &dyn Child, status: &mut Option<ExitStatus>) {
    if status.is_none() {
        match child.exit().await {
            Ok(exit) => *status = Some(exit),
            Err(error) => process.fail(Cause::from_source(
                ErrorKind::Io,
                "could not be waited for",
                error,
            )),
        }
    }
}

/// Grandchildren are not ours to wait for, so they are polled. Usually there are none.
async fn group_gone(child: &dyn Child) {
    let mut pause = Duration::from_millis(1);
    while child.is_alive() {
        sleep(pause).await;
        pause = SLOWEST_POLL.min(pause * 2);
    }
}

/// Whatever is only waiting for a slow reader gets more time, or its output would be lost.
async fn lingered(process: &Process, child: &dyn Child) {
    let leader_gone = Instant::now();
    loop {
        if child.outlet() == Outlet::Full {
            process.activity.lock().last_held = Some(Instant::now());
        }
        if leader_gone.elapsed() >= LINGER && !was_held_lately(process) {
            return;
        }
        sleep(SLOWEST_POLL).await;
    }
}

fn was_held_lately(process: &Process) -> bool {
    let activity = process.activity.lock();
    activity.held_streams > 0 || activity.last_held.is_some_and(|at| at.elapsed() < LINGER)
}

async fn limit_exceeded(process: &Process, limits: &Limits) -> Cause {
    let idle = async {
        let quiet_since = || {
            let activity = process.activity.lock();
            match activity.held_streams {
                0 => activity
                    .last_output
                    .max(activity.last_held.unwrap_or(process.started)),
                _ => Instant::now(),
            }
        };
        let limit = elapsed(limits.idle, quiet_since).await;
        Cause::after(
            ErrorKind::Idle,
            "was stopped after printing nothing for",
            limit,
        )
    };
    let cause = tokio::select! {
        biased;
        cause = timed_out(process, limits.timeout) => cause,
        cause = idle => cause,
    };
    if process.is_detached() {
        pending().await
    } else {
        cause
    }
}

/// Never ends for a process that has no timeout or is detached.
pub(super) async fn timed_out(process: &Process, timeout: Option<Duration>) -> Cause {
    let limit = elapsed(timeout, || process.started).await;
    if process.is_detached() {
        pending().await
    } else {
        Cause::after(ErrorKind::TimedOut, "timed out after", limit)
    }
}

/// Waits until `limit` has passed since a moment that may move, and returns the limit.
async fn elapsed(limit: Option<Duration>, since: impl Fn() -> Instant) -> Duration {
    let Some(limit) = limit else {
        return pending().await;
    };
    loop {
        match limit.saturating_sub(since().elapsed()) {
            Duration::ZERO => {
                // After a stall of this program, output or an exit may be waiting unseen.
                tokio::task::yield_now().await;
                tokio::task::yield_now().await;
                if since().elapsed() >= limit {
                    return limit;
                }
            }
            left => sleep(left).await,
        }
    }
}
