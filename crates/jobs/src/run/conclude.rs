use std::mem;
use std::time::Duration;

use super::attempt::{Attempt, Verdict};
use super::{Ran, Stop};
use crate::flow::{Chain, Origin, Place};
use crate::store::{BatchEvent, Changes, Due, End, Lease, Next, Outcome, millis, span};
use crate::{Event, EventKind, Failure, Result, json};

impl Attempt {
    pub(super) fn event(&self, kind: EventKind) -> Event {
        let facts = &self.ctx.0;
        Event {
            batch: facts.member_of,
            attempt: facts.attempt,
            waited: span(self.claimed_at - self.job.due_at),
            ..Event::new(
                kind,
                facts.id,
                &facts.name,
                &facts.queue_name,
                &facts.link.name,
            )
        }
    }

    /// What the job's success sets going: the next step of its chain, and new members.
    pub(super) fn successors(&mut self) -> Result<Changes> {
        let facts = &self.ctx.0;
        let (prepended, appended, members) = {
            let staged = &mut *facts.staged.lock();
            let take = mem::take::<Vec<Chain>>;
            (
                take(&mut staged.prepended),
                take(&mut staged.appended),
                take(&mut staged.members),
            )
        };
        let chain = &mut self.envelope.chain;
        let added: u64 = prepended
            .iter()
            .chain(&appended)
            .map(|c| u64::from(c.weight()))
            .sum();
        if added > 0 {
            let steps = |chains: Vec<Chain>| chains.into_iter().flat_map(|chain| chain.steps);
            let rest = mem::take(&mut chain.steps);
            chain.steps = steps(prepended)
                .chain(rest)
                .chain(steps(appended))
                .collect();
            chain.check()?;
        }

        let mut changes = Changes::default();
        let here = Place::on(&facts.queue_name);
        let (batch, origin) = (facts.member_of, facts.origin.clone());
        Place {
            batch,
            origin,
            underway: true,
            ..here
        }
        .launch(mem::take(chain), &mut changes);
        let Some(batch) = batch else {
            return Ok(changes);
        };
        changes
            .events
            .extend((added > 0).then_some((batch, BatchEvent::Grow(added))));
        if !members.is_empty() {
            here.add_members(batch, members, &mut changes);
        }
        if let Some(waiting) = self.envelope.before.take() {
            changes.events.push((batch, BatchEvent::Uncount));
            Place::on(&waiting.queue).launch_members(batch, waiting.chains, &mut changes);
        }
        Ok(changes)
    }

    fn catch(&mut self, cause: Failure) -> Changes {
        let Chain { catch, queue, .. } = mem::take(&mut self.envelope.chain);
        let facts = &self.ctx.0;
        let origin = Origin {
            cause: Some(cause),
            callback_of: self.ctx.batch_id(),
        };
        let place = Place {
            origin,
            ..Place::on(queue.as_ref().unwrap_or(&facts.queue_name))
        };
        let jobs = catch
            .map(|catch| place.as_one_job(*catch))
            .into_iter()
            .collect();
        Changes {
            jobs,
            ..Changes::default()
        }
    }

    pub(super) fn conclude(mut self, verdict: Verdict) -> Ran {
        let mut event = Event {
            run_time: self.began.elapsed(),
            ..self.event(EventKind::Started)
        };
        let (mut changes, mut error) = (Changes::default(), None);
        let mut later = |delay: Duration, awaited| {
            event.delay = Some(delay);
            Next::Later {
                due: Due::In(millis(delay)),
                awaited,
            }
        };
        let (kind, next, failure) = match verdict {
            Verdict::Succeeded(successors) => {
                changes = successors;
                (EventKind::Succeeded, Next::End(End::Succeeded), None)
            }
            Verdict::Retrying(delay, failure) => {
                (EventKind::Retrying, later(delay, true), Some(failure))
            }
            Verdict::Failed(failure, cause) => {
                (changes, error) = (self.catch(failure.clone()), Some(cause));
                (EventKind::Failed, Next::End(End::Failed), Some(failure))
            }
            Verdict::Released(delay) => {
                self.notes.releases = self.notes.releases.saturating_add(1);
                (EventKind::Released, later(delay, true), None)
            }
            Verdict::Unknown(delay) => {
                tracing::warn!(
                    name = self.job.name,
                    "postponing a job that is not registered here"
                );
                (EventKind::Released, later(delay, false), None)
            }
            Verdict::Discarded(reason) => {
                self.notes.discarded = Some(reason);
                // A retry of the batch must find its `before` job, or it would pass for a success.
                let end = match self.envelope.before {
                    Some(_) => End::Cancelled,
                    None => End::Discarded,
                };
                (EventKind::Discarded, Next::End(end), None)
            }
            Verdict::Stopped(Stop::Cancelled) => {
                (EventKind::Cancelled, Next::End(End::Cancelled), None)
            }
            Verdict::Stopped(Stop::Interrupted) => (EventKind::Interrupted, Next::GiveBack, None),
        };
        // Without its `before` job no member runs, even in a batch that allows failures.
        if self.envelope.before.is_some() && matches!(next, Next::End(_)) {
            let batch = self.ctx.0.member_of;
            changes
                .events
                .extend(batch.map(|batch| (batch, BatchEvent::Cancel)));
        }
        failure
            .iter()
            .for_each(|failure| self.notes.record(failure.clone()));

        let facts = &self.ctx.0;
        let result = facts.staged.lock().result.take();
        let outcome = Outcome {
            lease: Lease {
                job: facts.id,
                token: facts.holder.token.unwrap_or_default(),
            },
            notes: self.notes.write(self.job.notes.is_some()),
            progress: facts
                .control
                .progress()
                .map(|progress| json::text(&progress)),
            result: result.filter(|_| matches!(next, Next::End(_))),
            next,
            changes,
            is_loose: self.job.unique.is_none()
                && self.job.member.is_none()
                && !facts.holder.has_asked(),
        };
        Ran {
            outcome,
            event: Event {
                kind,
                failure,
                ..event
            },
            error,
        }
    }
}
