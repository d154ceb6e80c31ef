//! Jobs that run inside the call that dispatches them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::{Holder, Policy, Ran, Run};
use crate::connection::Link;
use crate::flow::Envelope;
use crate::memory::MemoryStore;
use crate::queue::Registered;
use crate::store::{
    Action, Changes, Claimed, End, Held, Hold, HoldKind, Inserted, Lease, Millis, NewJob, Next,
    Outcome, millis, to_millis,
};
use crate::{Error, ErrorKind, JobId, Queue, Result};

fn run_in_caller(
    queue: &Queue,
    link: &Arc<Link>,
    job: Claimed,
    holder: Arc<Holder>,
    now: Millis,
) -> Box<Run> {
    let policy = Policy {
        retries: false,
        unknown_job_grace: Duration::ZERO,
        ..Policy::default()
    };
    Box::new(Run {
        queue: queue.unpinned(),
        link: Arc::clone(link),
        job,
        handler: None,
        holder,
        control: Arc::default(),
        policy: Arc::new(policy),
        claimed_at: now,
    })
}

impl Ran {
    fn take_failure(&mut self) -> Option<Error> {
        let failed = Error::new(
            ErrorKind::JobFailed,
            format!("job {:?} failed", self.event.name()),
        );
        self.error.take().map(|cause| failed.caused_by(cause))
    }
}

/// Runs a job that is in no store, and returns its result.
pub(crate) async fn unstored(
    queue: &Queue,
    link: &Arc<Link>,
    job: NewJob,
    handler: Registered,
) -> Result<Option<String>> {
    let key_holder = Holder::new(link, job.id, None);
    let unless_started = take_unique_key(link, &key_holder, &job).await?;
    let NewJob {
        id,
        queue: queue_name,
        name,
        payload,
        envelope,
        unique,
        ..
    } = job;
    let mut claimed = Claimed {
        id,
        queue: queue_name,
        name,
        payload,
        envelope,
        unique,
        notes: None,
        member: None,
        due_at: 0,
        crashes: 0,
        round: 0,
        crashed_alone: false,
        cancelled: false,
    };
    let runs = async {
        loop {
            claimed.due_at = to_millis(SystemTime::now());
            let holder = Holder::new(link, id, None);
            let mut run = run_in_caller(
                queue,
                link,
                claimed.clone(),
                Arc::clone(&holder),
                claimed.due_at,
            );
            run.handler = Some(handler.clone());
            let ran = holder.keeping(run.execute()).await;
            queue.announce(&ran.event);
            let Some(delay) = ran.event.delay else {
                return ran;
            };
            claimed.notes = ran.outcome.notes;
            tokio::time::sleep(delay).await;
        }
    };
    let mut ran = key_holder.keeping(runs).await;
    if let Some(release) = unless_started {
        // If this fails, the key still ends within a lease.
        let _ = link.hold(release).await;
    }
    if let Some(failure) = ran.take_failure() {
        return Err(failure);
    }
    // Steps that the handler added are queued like any others.
    let added = ran.outcome.changes;
    match &link.runs_in_caller {
        _ if added.is_empty() => {}
        Some(memory) => write_and_run(queue, link, memory, &added, &mut drop).await?,
        None => drop(link.write(added).await?),
    }
    Ok(ran.outcome.result)
}

/// For a key that the job's start frees, gives what frees it if the job never starts.
async fn take_unique_key(link: &Link, holder: &Holder, job: &NewJob) -> Result<Option<Hold>> {
    let Some(unique) = &job.unique else {
        return Ok(None);
    };
    let (key, kind) = (unique.key.clone(), HoldKind::Unique);
    let once = |lifetime| Hold {
        job: job.id,
        token: None,
        key: key.clone(),
        kind,
        lifetime,
    };
    let mut release = None;
    let held = if unique.outlives_job {
        link.hold(once(unique.lifetime)).await?
    } else if Envelope::read(job.envelope.as_deref())?.frees_key {
        // Not extended, or it would be taken again after the start has freed it.
        let lease = millis(link.settings.lease);
        release = Some(once(Some(0)));
        let lifetime = unique.lifetime.map_or(lease, |own| own.min(lease));
        link.hold(once(Some(lifetime))).await?
    } else {
        holder.ask(key.clone(), kind, unique.lifetime).await?
    };
    match held {
        Held::Taken(holder) => Err(Error::new(
            ErrorKind::Duplicate,
            format!("job {holder} holds its unique key"),
        )),
        _ => Ok(release),
    }
}

/// The jobs that one dispatch on a `sync` connection has yet to run.
struct Agenda<'a> {
    memory: &'a MemoryStore,
    waiting: VecDeque<JobId>,
    running: Option<Lease>,
}

/// If the caller gives up, nobody else would run them, and their keys would stay taken.
impl Drop for Agenda<'_> {
    fn drop(&mut self) {
        if let Some(lease) = self.running.take() {
            let outcomes = [Outcome::bare(lease, Next::End(End::Cancelled))];
            self.waiting
                .extend(self.memory.step(|step| step.exchange(&outcomes, None)).1);
        }
        while let Some(id) = self.waiting.pop_front() {
            self.waiting
                .extend(self.memory.step(|step| step.amend(Action::Cancel, id)).1);
        }
    }
}

/// Writes to a `sync` connection, and runs everything that follows from that write.
pub(crate) async fn write_and_run(
    queue: &Queue,
    link: &Arc<Link>,
    memory: &MemoryStore,
    changes: &Changes,
    written: &mut (dyn FnMut(Vec<Inserted>) + Send),
) -> Result<()> {
    let (inserted, queued) = memory.step(|step| {
        step.maintain(millis(link.settings.keep_finished));
        step.write(changes)
    });
    let mut agenda = Agenda {
        memory,
        waiting: queued.into(),
        running: None,
    };
    written(inserted?);

    let mut first_failure = None;
    while let Some(id) = agenda.waiting.pop_front() {
        let token = fastrand::i64(..);
        let leased = memory.step(|step| (step.lease(id, token, Millis::MAX, "sync"), step.now));
        let (Some(job), now) = leased.0 else { continue };
        agenda.running = Some(Lease { job: id, token });
        let holder = Holder::new(link, id, Some(token));
        let mut ran = run_in_caller(queue, link, job, holder, now).execute().await;
        first_failure = first_failure.or(ran.take_failure());
        agenda
            .waiting
            .extend(memory.step(|step| step.exchange(&[ran.outcome], None)).1);
        agenda.running = None;
        queue.announce(&ran.event);
        if let Some(delay) = ran.event.delay {
            // At the back, since the key it waits for may be held by a later job of this call.
            agenda.waiting.push_back(id);
            tokio::time::sleep(delay).await;
        }
    }
    first_failure.map_or(Ok(()), Err)
}
