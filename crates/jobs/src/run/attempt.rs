use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::stack::{Stack, guarded};
use super::{Notes, Policy, Run, Stop, wait_for_key};
use crate::error::BoxError;
use crate::flow::{Envelope, JOIN};
use crate::job::{Facts, Intent};
use crate::store::{Changes, Claimed, HoldKind, Millis, millis, span, to_millis};
use crate::{
    Context, EventKind, Failure, FailureKind, Handler, JobError, JobOptions, JobResult, Runnable,
};

/// What is to become of the job.
pub(super) enum Verdict {
    Succeeded(Changes),
    Retrying(Duration, Failure),
    Failed(Failure, BoxError),
    Released(Duration),
    /// Left for a worker that knows its name.
    Unknown(Duration),
    Discarded(String),
    Stopped(Stop),
}

impl From<Stop> for Verdict {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// A run in progress.
pub(super) struct Attempt {
    pub(super) ctx: Context,
    pub(super) job: Claimed,
    pub(super) notes: Notes,
    pub(super) envelope: Envelope,
    pub(super) claimed_at: Millis,
    pub(super) began: Instant,
    damaged: Option<crate::Error>,
    handler: Option<Arc<dyn Handler>>,
    policy: Arc<Policy>,
}

impl Attempt {
    pub(super) fn new(run: Run) -> Self {
        let Run {
            queue,
            link,
            mut job,
            handler,
            holder,
            control,
            policy,
            claimed_at,
        } = run;
        let registered = handler.as_ref().or_else(|| queue.handler(&job.name));
        let name = registered
            .map_or(&job.name, |registered| &registered.name)
            .clone();
        let handler = registered.map(|registered| Arc::clone(&registered.handler));
        let notes = Notes::read(job.notes.as_deref(), job.round);
        let (mut envelope, damaged) = match Envelope::read(job.envelope.take().as_deref()) {
            Ok(envelope) => (envelope, None),
            Err(error) => (Envelope::default(), Some(error)),
        };
        let ctx = Context(Arc::new(Facts {
            queue,
            link,
            holder,
            control,
            id: job.id,
            name,
            queue_name: mem::take(&mut job.queue),
            attempt: notes.failures.saturating_add(1),
            releases: notes.releases,
            crashes: job.crashes,
            member_of: job.member.map(|member| member.batch),
            origin: mem::take(&mut envelope.origin),
            staged: Default::default(),
        }));
        Self {
            ctx,
            job,
            notes,
            envelope,
            claimed_at,
            began: Instant::now(),
            damaged,
            handler,
            policy,
        }
    }

    pub(super) fn span(&self) -> tracing::Span {
        let Facts {
            id,
            name,
            queue_name,
            attempt,
            ..
        } = &*self.ctx.0;
        tracing::info_span!("job", %id, name, queue = queue_name, attempt)
    }

    /// The store's time.
    fn now(&self) -> Millis {
        self.claimed_at + millis(self.began.elapsed())
    }

    pub(super) async fn decide(&mut self) -> Verdict {
        if self.job.cancelled {
            return Stop::Cancelled.into();
        }
        if self.job.crashed_alone && self.job.crashes > self.policy.max_crashes {
            // Even reading the payload or calling the hook may be what kills the worker.
            return self.judge(self.crashed(), &JobOptions::new());
        }
        let Some(handler) = self.handler.take() else {
            return self.unknown();
        };
        self.notes.unknown_since = None;
        let (mut job, mut options) = match self.load(&*handler) {
            Ok(loaded) => loaded,
            Err(error) => return self.judge(error, &JobOptions::new()),
        };
        let timeout = options.timeout.unwrap_or(self.policy.timeout);
        let timeout = timeout.map(|timeout| job.adopt_timeout(timeout));

        let result = self.run(&*job, &mut options, timeout).await;
        if let Some(stop) = self.ctx.0.control.observed_stop() {
            return stop.into();
        }
        let verdict = match result.and_then(|()| self.successors().map_err(JobError::fail)) {
            Ok(changes) => Verdict::Succeeded(changes),
            Err(error) => self.judge(error, &options),
        };
        if let Verdict::Failed(failure, _) = &verdict
            && let Err(error) = Box::pin(guarded(timeout, async {
                job.failed(&self.ctx, failure).await
            }))
            .await
        {
            tracing::error!(%error, "the job's failed hook did not succeed");
        }
        verdict
    }

    fn load(&mut self, handler: &dyn Handler) -> Result<(Box<dyn Runnable>, JobOptions), JobError> {
        let loading = || {
            let job = self
                .damaged
                .take()
                .map_or_else(|| handler.load(&self.job.payload), Err)?;
            let options = job.options();
            Ok((job, options))
        };
        let loaded: crate::Result<_> =
            catch_unwind(AssertUnwindSafe(loading)).map_err(JobError::panicked)?;
        loaded.map_err(|error| JobError::failure(FailureKind::Payload, error))
    }

    async fn run(
        &mut self,
        job: &dyn Runnable,
        options: &mut JobOptions,
        timeout: Option<Duration>,
    ) -> JobResult {
        if self.job.crashed_alone {
            return Err(self.crashed());
        }
        self.notes.deadline = self.notes.deadline.or_else(|| self.first_deadline(options));
        if self
            .notes
            .deadline
            .is_some_and(|deadline| deadline < self.claimed_at)
        {
            return Err(JobError::failure(
                FailureKind::Deadline,
                "its deadline has passed",
            ));
        }
        let (ctx, frees_key) = (&self.ctx, self.envelope.frees_key);
        if let Some(unique) = self
            .job
            .unique
            .as_ref()
            .filter(|unique| unique.waits && !frees_key)
        {
            let taking = ctx
                .0
                .holder
                .take(unique.key.clone(), HoldKind::Unique, unique.lifetime);
            if taking.await?.is_some() {
                return Err(wait_for_key(ctx));
            }
        }

        ctx.0.queue.announce(&self.event(EventKind::Started));
        let mut layers = mem::take(&mut options.middleware);
        if ctx.name() != JOIN {
            layers.splice(..0, ctx.0.queue.shared.middleware.iter().cloned());
        }
        let key_to_free = self
            .job
            .unique
            .as_ref()
            .filter(|_| frees_key)
            .map(|key| key.key.as_str());
        Stack {
            ctx,
            job,
            timeout,
            key_to_free,
        }
        .run_inside(&layers)
        .await
    }

    /// The deadline for this round of tries, worked out at its first run.
    fn first_deadline(&self, options: &JobOptions) -> Option<Millis> {
        let now = self.claimed_at;
        let fixed = match (self.envelope.deadline, self.job.round) {
            (Some(deadline), 0) => Some(deadline.at),
            (Some(deadline), _) => Some(now + deadline.window),
            // It was dispatched by name, from a program that does not know its options.
            (None, 0) => options.retry_until.map(to_millis),
            (None, _) => options.retry_until.map(|time| to_millis(time).max(now)),
        };
        fixed
            .into_iter()
            .chain(options.retry_for.map(|window| now + millis(window)))
            .min()
    }

    fn crashed(&self) -> JobError {
        let message = format!(
            "its worker died {} times while running it, the last time with nothing else running",
            self.job.crashes
        );
        JobError::failure(FailureKind::Crash, message)
    }

    fn unknown(&mut self) -> Verdict {
        let unknown_for =
            self.claimed_at - *self.notes.unknown_since.get_or_insert(self.claimed_at);
        let left = millis(self.policy.unknown_job_grace) - unknown_for;
        if left > 0 {
            return Verdict::Unknown(span(unknown_for.clamp(1000, 60_000).min(left)));
        }
        let message = format!(
            "no job named {:?} is registered with this worker",
            self.job.name
        );
        self.judge(
            JobError::failure(FailureKind::UnknownJob, message),
            &JobOptions::new(),
        )
    }

    fn judge(&self, error: JobError, options: &JobOptions) -> Verdict {
        let (kind, error) = match error.0 {
            Intent::Failure(kind, error) => (kind, error),
            Intent::Release(delay) => return Verdict::Released(delay),
            Intent::Discard(reason) => return Verdict::Discarded(Failure::tidy(&reason)),
        };
        let (attempt, now) = (self.ctx.attempt(), self.now());
        let failure = Failure::new(self.job.id, kind, &*error, attempt, now);

        let below = |count: u32, limit: u32| limit == 0 || count < limit;
        let default_tries = if self.notes.deadline.is_some() {
            0
        } else {
            self.policy.tries
        };
        let may_retry = match kind {
            FailureKind::Timeout => true,
            FailureKind::Error | FailureKind::Panic => {
                let exceptions = attempt.saturating_sub(self.notes.timeouts);
                below(exceptions, options.max_exceptions.unwrap_or(0))
            }
            _ => false,
        };
        let delay = options
            .backoff
            .as_ref()
            .unwrap_or(&self.policy.backoff)
            .delay(attempt);
        if may_retry
            && self.policy.retries
            && below(attempt, options.tries.unwrap_or(default_tries))
            && self
                .notes
                .deadline
                .is_none_or(|deadline| now + millis(delay) <= deadline)
        {
            Verdict::Retrying(delay, failure)
        } else {
            Verdict::Failed(failure, error)
        }
    }
}
