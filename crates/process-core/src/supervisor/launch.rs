//! Turns a command into a supervised process.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, DuplexStream, duplex};
use tokio::net::unix::pipe;
use tokio::runtime::Handle;
use tokio_util::io::ReaderStream;
use tracing::Instrument;

use super::capture::Keep;
use super::feed::Feed;
use super::lifetime::Limits;
use super::pump::{Forward, Pump};
use super::wiring::{open_input, open_sink, refuse_to_overwrite};
use super::{Placement, Process, Supervisor};
use crate::backend::{Outlet, Reader, Sink, Source, Spec, Wiring};
use crate::command::input::{ByteStream, Input};
use crate::error::Cause;
use crate::observer::Splitter;
use crate::subject::Subject;
use crate::{Channel, Command, Destination, Event, Result, Running, stream, sys};

const COPY_BUFFER: usize = 64 << 10;

/// Where stdout goes.
pub(crate) enum Route {
    AsConfigured,
    Stream(stream::Sender),
    NextStage,
}

pub(crate) struct Launched {
    pub(crate) running: Running,
    /// Set for [`Route::NextStage`].
    pub(crate) downstream: Option<Reader>,
}

pub(crate) fn launch(
    command: &Command,
    placement: &Placement,
    upstream: Option<Reader>,
    route: Route,
) -> Result<Launched> {
    let subject = Arc::new(command.spec.subject(placement.label.clone()));
    if let Some(cause) = placement.halt_cause() {
        return Err(cause.before_start().about(&subject));
    }
    try_launch(command, placement, &subject, upstream, route).map_err(|cause| {
        let error = cause.about(&subject);
        tracing::debug!(%error, "process did not start");
        command
            .processes
            .hub
            .emit(|| Event::not_started(&subject, &error));
        error
    })
}

/// Refuses what makes no sense, before anything runs. `input` is that of the whole pipeline.
pub(crate) fn check(spec: &Spec, route: &Route, input: &Input) -> Result<(), Cause> {
    spec.validate()?;
    route.validate(spec)?;
    match input {
        Input::File(path) => refuse_to_overwrite(spec, path),
        _ => Ok(()),
    }
}

fn try_launch(
    command: &Command,
    placement: &Placement,
    subject: &Arc<Subject>,
    upstream: Option<Reader>,
    route: Route,
) -> Result<Launched, Cause> {
    let (spec, hub) = (&*command.spec, &command.processes.hub);
    check(spec, &route, &spec.input)?;
    let runtime = Handle::try_current()
        .map_err(|_| Cause::invalid("this thread is outside any Tokio runtime"))?;
    let program = hub.backend.resolve(spec).map_err(Cause::not_started)?;

    let mut stdin = Stdin::open(spec, upstream)?;
    let observed = spec.is_observed() || !placement.observers.is_empty() && !spec.tty;
    let stdout = match route {
        Route::AsConfigured => open_sink(spec, Channel::Stdout, observed, None)?,
        _ => Sink {
            file: None,
            piped: true,
        },
    };
    let stderr = (!spec.merged).then(|| open_sink(spec, Channel::Stderr, observed, Some(&stdout)));
    let stderr = stderr.transpose()?;
    let mut wiring = Wiring {
        stdin: std::mem::replace(&mut stdin.source, Source::Null),
        stdout,
        stderr,
        has_next_stage: matches!(route, Route::NextStage),
    };
    let mut spawned = hub
        .backend
        .spawn(spec, &program, &mut wiring)
        .map_err(Cause::not_started)?;

    let keep = route.keep(spec);
    let process = Process::new(
        spawned.child.clone(),
        subject.clone(),
        keep,
        hub.clone(),
        placement.scope.clone(),
    );
    let process = Arc::new(process);
    let to_file = |sink: Sink| {
        Some(Forward::Writer {
            writer: Box::new(tokio::fs::File::from_std(sink.file?)),
            timeout: spec.time_limit(),
        })
    };
    let mut downstream = None;
    let forward = match route {
        Route::AsConfigured => to_file(wiring.stdout),
        Route::Stream(sender) => Some(Forward::Stream(sender)),
        // A stage whose own options need its output is relayed instead of joined directly.
        Route::NextStage if spec.is_observed() => {
            let (writer, reader) = duplex(COPY_BUFFER);
            downstream = Some(Reader::Memory(reader));
            Some(Forward::Writer {
                writer: Box::new(writer),
                // The next stage has limits of its own, and its end closes the relay.
                timeout: None,
            })
        }
        Route::NextStage => {
            downstream = spawned.stdout.take();
            None
        }
    };
    let pump = |reader: Option<Reader>, channel, forward| {
        let is_piped_on = channel == Channel::Stdout && downstream.is_some();
        let shared = placement.observers.iter().filter(|_| !is_piped_on);
        let key = placement.label.as_ref().map(|label| &label.key);
        let splitters = spec.observers.iter().chain(shared);
        let splitters =
            splitters.map(|observer| Splitter::new(observer.clone(), channel, key.cloned()));
        Some(Pump {
            reader: reader?,
            channel,
            splitters: splitters.collect(),
            forward,
        })
    };
    let source = match wiring.stdin {
        Source::Null => None,
        Source::Fed => stdin.fed,
        Source::File(file) => Some(read_all(tokio::fs::File::from_std(file))),
        Source::Upstream(reader) => Some(read_all(reader)),
    };
    let supervisor = Supervisor {
        process: process.clone(),
        child: Some(spawned.child),
        limits: Limits {
            timeout: spec.time_limit(),
            idle: spec.idle_timeout,
            grace: spec.grace,
        },
        feed: Feed {
            source,
            stdin: spawned.stdin,
        },
        stdout: pump(spawned.stdout, Channel::Stdout, forward),
        stderr: pump(
            spawned.stderr,
            Channel::Stderr,
            wiring.stderr.and_then(to_file),
        ),
        status: None,
        outlet: Outlet::Open,
        on_finish: spawned.on_finish,
        completed: false,
    };
    supervise(supervisor, command, placement, &runtime);
    Ok(Launched {
        running: Running::new(process, stdin.writer),
        downstream,
    })
}

fn supervise(supervisor: Supervisor, command: &Command, placement: &Placement, runtime: &Handle) {
    let (process, hub) = (&supervisor.process, &command.processes.hub);
    let subject = &process.subject;
    hub.active.add(process);
    if let Some(scope) = &placement.scope {
        scope.members.add(process);
    }
    let span = tracing::info_span!("process", command = %subject.line, id = process.id, key = subject.key());
    span.in_scope(|| {
        tracing::debug!("process started");
        hub.emit(|| Event::started(subject, process.id));
    });
    // A stop that came during the spawn did not find this process listed.
    if let Some(cause) = placement.halt_cause() {
        process.stop(cause);
    }
    runtime.spawn(supervisor.run().instrument(span));
}

impl Route {
    fn validate(&self, spec: &Spec) -> Result<(), Cause> {
        use Destination::{Append, File, Inherit, Tail};
        match (self, &spec.stdout) {
            (Self::Stream(_) | Self::NextStage, File(_) | Append(_) | Inherit | Tail(_)) => {
                Err(Cause::invalid(
                    "its stdout is streamed or piped on, so it cannot have another destination",
                ))
            }
            _ => Ok(()),
        }
    }

    fn keep(&self, spec: &Spec) -> [Keep; 2] {
        let size = |bytes: u64| usize::try_from(bytes).unwrap_or(usize::MAX);
        let keep = |destination: &Destination| match destination {
            Destination::Capture if !spec.tty => Keep::UpTo(size(spec.capture_limit)),
            Destination::Tail(bytes) => Keep::Last(size(*bytes)),
            _ => Keep::Nothing,
        };
        let stderr = if spec.merged {
            Keep::Nothing
        } else {
            keep(&spec.stderr)
        };
        match self {
            Self::AsConfigured => [keep(&spec.stdout), stderr],
            _ => [Keep::Nothing, stderr],
        }
    }
}

struct Stdin {
    source: Source,
    fed: Option<ByteStream>,
    writer: Option<DuplexStream>,
}

impl Stdin {
    fn open(spec: &Spec, upstream: Option<Reader>) -> Result<Self, Cause> {
        let from = |source| Self {
            source,
            fed: None,
            writer: None,
        };
        let fed = |stream| Self {
            fed: Some(stream),
            ..from(Source::Fed)
        };
        if let Some(reader) = upstream {
            return Ok(from(Source::Upstream(reader)));
        }
        Ok(match &spec.input {
            Input::None | Input::Invalid(_) => from(Source::Null),
            Input::Bytes(bytes) => fed(futures_util::stream::iter([Ok(bytes.clone())]).boxed()),
            // Handed over before its writer has come, it would read as empty.
            Input::File(path) if sys::is_named_pipe(path) => {
                let pipe = pipe::Receiver::from_file(open_input(spec, path)?);
                fed(read_all(pipe.map_err(Cause::not_started)?))
            }
            Input::File(path) => from(Source::File(open_input(spec, path)?)),
            Input::Stream(stream) => {
                let used = "its input stream was used by an earlier run; give it a new one with `input_stream`";
                fed(stream.lock().take().ok_or_else(|| Cause::invalid(used))?)
            }
            Input::Open => {
                let (writer, reader) = duplex(COPY_BUFFER);
                Self {
                    writer: Some(writer),
                    ..fed(read_all(reader))
                }
            }
        })
    }
}

fn read_all(reader: impl AsyncRead + Send + 'static) -> ByteStream {
    ReaderStream::with_capacity(reader, COPY_BUFFER)
        .map_err(Into::into)
        .boxed()
}
