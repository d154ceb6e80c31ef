use std::borrow::Cow;
use std::collections::HashSet;
use std::error::Error as StdError;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{FutureExt, Stream};
use serde::Serialize;

use crate::command::input::Input;
use crate::error::Cause;
use crate::observer::Observer;
use crate::subject::Label;
use crate::supervisor::{Placement, Route, Scope, check, launch};
use crate::{
    Chunk, Command, Contents, Error, ErrorKind, Finished, OutputStream, Result, Running, stream,
};

/// Commands that run at once, each one's stdout joined to the next one's stdin by a system pipe.
#[derive(Clone)]
#[must_use = "a pipeline does nothing until it is run or streamed"]
pub struct Pipeline {
    stages: Vec<(Arc<str>, Command)>,
    input: Option<Input>,
    timeout: Option<Duration>,
    observers: Vec<Observer>,
}

impl Pipeline {
    pub(crate) fn new() -> Self {
        Self {
            stages: Vec::new(),
            input: None,
            timeout: None,
            observers: Vec::new(),
        }
    }

    /// Adds a stage whose key is its position, from `"0"`.
    pub fn command(self, command: Command) -> Self {
        let key = self.stages.len().to_string();
        self.named(key, command)
    }

    /// Adds a stage with a key of its own.
    #[doc(alias = "as")]
    pub fn named(mut self, key: impl Into<String>, command: Command) -> Self {
        self.stages.push((key.into().into(), command));
        self
    }

    /// Gives the first stage these bytes, in place of its own input.
    pub fn input(self, contents: impl Into<Contents>) -> Self {
        Self {
            input: Some(Input::Bytes(contents.into().0)),
            ..self
        }
    }

    /// Gives the first stage a line of JSON.
    pub fn input_json(self, value: &(impl Serialize + ?Sized)) -> Self {
        Self {
            input: Some(Input::json(value)),
            ..self
        }
    }

    /// Gives the first stage a file.
    pub fn input_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            input: Some(Input::File(path.into())),
            ..self
        }
    }

    /// Gives the first stage a stream, as [`Command::input_stream`] does.
    pub fn input_stream<E>(
        self,
        stream: impl Stream<Item = Result<Bytes, E>> + Send + 'static,
    ) -> Self
    where
        E: Into<Box<dyn StdError + Send + Sync>> + 'static,
    {
        Self {
            input: Some(Input::stream(stream)),
            ..self
        }
    }

    /// Limits the whole pipeline, in place of the default that the stages have from their handle.
    /// A shorter timeout that was set on a stage still holds.
    pub fn timeout(self, limit: Duration) -> Self {
        Self {
            timeout: Some(limit),
            ..self
        }
    }

    /// Removes the stages' default timeout.
    pub fn forever(self) -> Self {
        self.timeout(Duration::MAX)
    }

    /// Calls `callback` with every stage's stderr and the last stage's stdout, each with its
    /// [key](Chunk::key).
    pub fn on_output(mut self, callback: impl Fn(&Chunk<'_>) + Send + Sync + 'static) -> Self {
        self.observers.push(Observer::chunks(callback));
        self
    }

    /// As [`on_output`](Self::on_output), a line at a time.
    pub fn on_line(mut self, callback: impl Fn(&Chunk<'_>) + Send + Sync + 'static) -> Self {
        self.observers.push(Observer::lines(callback));
        self
    }

    /// Runs every stage to its end. Dropping the future stops them.
    ///
    /// A stage that cannot start or passes a limit stops the others, and the error names it. An
    /// exit code is not an error until [`FinishedPipeline::throw`] makes it one.
    pub fn run(&self) -> impl Future<Output = Result<FinishedPipeline>> + Send + use<> {
        let pipeline = self.clone();
        async move {
            let mut stages = Vec::new();
            let started = pipeline.start(Route::AsConfigured, &mut stages);
            let finished = wait(stages).await;
            started.and(finished)
        }
    }

    /// Streams the last stage's stdout. The stream ends in an error if any stage fails.
    pub fn stream(&self) -> Result<OutputStream> {
        let (sender, receiver) = stream::channel();
        let mut stages = Vec::new();
        self.start(Route::Stream(sender), &mut stages)?;
        let ending = async move { wait(stages).await?.throw().map(drop) };
        Ok(OutputStream::new(receiver, ending.boxed()))
    }

    /// After a failure, `started` holds the earlier stages, which have been told to stop.
    fn start(&self, last_route: Route, started: &mut Vec<Running>) -> Result<()> {
        let scope = Arc::new(Scope::pipeline());
        let mut upstream = None;
        for (command, placement, route) in self.plan(&scope, last_route)? {
            match launch(&command, &placement, upstream.take(), route) {
                Ok(launched) => {
                    launched.running.expect_wait();
                    started.push(launched.running);
                    upstream = launched.downstream;
                }
                Err(error) => {
                    scope.halt(Cause::stopped());
                    // If an earlier stage has failed already, that is the real cause.
                    let earlier = started.iter().filter_map(Running::error_so_far);
                    let mut causes = earlier.filter(|error| error.kind() != ErrorKind::Stopped);
                    return Err(causes.next().unwrap_or(error));
                }
            }
        }
        Ok(())
    }

    /// Checks every stage, so that none runs when a later one makes no sense.
    fn plan(
        &self,
        scope: &Arc<Scope>,
        last_route: Route,
    ) -> Result<Vec<(Command, Placement, Route)>> {
        let mut keys = HashSet::new();
        if let Some((key, _)) = self.stages.iter().find(|(key, _)| !keys.insert(key)) {
            return Err(Error::invalid(format!(
                "two stages of a pipeline have the key \"{key}\""
            )));
        }
        let Some(((_, first), later)) = self.stages.split_first() else {
            return Err(Error::invalid("a pipeline needs at least one stage"));
        };
        let input = self.input.as_ref().unwrap_or(&first.spec.input);
        let streamed = matches!(last_route, Route::Stream(_));
        let routes = later.iter().map(|_| Route::NextStage).chain([last_route]);
        let mut plan = Vec::new();
        for ((key, command), route) in self.stages.iter().zip(routes) {
            let command = self.adapt(command, plan.is_empty(), streamed);
            let label = Label {
                role: "stage",
                key: key.clone(),
            };
            let placement = Placement::within(scope, label, &self.observers, &command);
            command.refuse_retries(&placement)?;
            let checked = if plan.is_empty() || matches!(command.spec.input, Input::None) {
                check(&command.spec, &route, input)
            } else {
                Err(Cause::invalid(
                    "it reads the stage before it, so it cannot have other input",
                ))
            };
            checked.map_err(|cause| cause.about(&command.spec.subject(placement.label.clone())))?;
            plan.push((command, placement, route));
        }
        Ok(plan)
    }

    /// One stage's secret can be among another's arguments, or flow into its output.
    fn with_all_secrets(&self, command: &Command) -> Command {
        command.clone().with(|spec| {
            for (_, stage) in &self.stages {
                spec.secrets.add_all(&stage.spec.secrets);
            }
        })
    }

    fn adapt(&self, command: &Command, is_first: bool, streamed: bool) -> Command {
        self.with_all_secrets(command).with(|spec| {
            spec.timeout = spec.timeout.into_iter().chain(self.timeout).min();
            if is_first && let Some(input) = &self.input {
                spec.input = input.clone();
            }
            if streamed {
                spec.keep_only_end_of_stderr();
            }
        })
    }
}

async fn wait(running: Vec<Running>) -> Result<FinishedPipeline> {
    let mut stages = Vec::with_capacity(running.len());
    let mut errors = Vec::new();
    for stage in &running {
        match stage.wait().await {
            Ok(finished) => stages.push(finished),
            Err(error) => errors.push(error),
        }
    }
    // The stages that were merely stopped are victims of the one that was not.
    match (
        errors
            .into_iter()
            .min_by_key(|error| error.kind() == ErrorKind::Stopped),
        stages.last(),
    ) {
        (Some(error), _) => Err(error),
        (None, Some(last)) => Ok(FinishedPipeline {
            last: last.clone(),
            stages,
        }),
        (None, None) => Err(Error::invalid("a pipeline needs at least one stage")),
    }
}

impl fmt::Debug for Pipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages: Vec<_> = (self.stages.iter())
            .map(|(key, command)| (key, self.with_all_secrets(command)))
            .collect();
        f.debug_struct("Pipeline")
            .field("stages", &stages)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

/// The results of every stage of a pipeline.
#[derive(Debug, Clone)]
#[must_use = "a stage may have failed: call `throw()` or check `successful()`"]
pub struct FinishedPipeline {
    stages: Vec<Finished>,
    last: Finished,
}

impl FinishedPipeline {
    /// Whether no stage [failed](Self::failed_stage).
    pub fn successful(&self) -> bool {
        self.failed_stage().is_none()
    }

    /// The opposite of [`successful`](Self::successful).
    pub fn failed(&self) -> bool {
        !self.successful()
    }

    /// The first stage that failed. One that died of SIGPIPE, because a later stage had read all
    /// it wanted, did not fail.
    pub fn failed_stage(&self) -> Option<&Finished> {
        self.stages
            .iter()
            .find(|stage| stage.failed() && !stage.was_cut_off())
            .or(Some(&self.last).filter(|last| last.failed()))
    }

    /// The last stage's stdout, as text.
    pub fn output(&self) -> Cow<'_, str> {
        self.last.output()
    }

    /// The last stage's result, which holds the pipeline's output.
    pub fn last(&self) -> &Finished {
        &self.last
    }

    /// Every stage's result, in order.
    pub fn stages(&self) -> &[Finished] {
        &self.stages
    }

    /// The result of the stage with this key.
    pub fn get(&self, key: &str) -> Option<&Finished> {
        self.stages.iter().find(|stage| stage.key() == Some(key))
    }

    /// Turns a failure into an error that names the stage.
    pub fn throw(self) -> Result<Self> {
        match self.failed_stage() {
            Some(stage) => Err(stage.error()),
            None => Ok(self),
        }
    }
}
