use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use jobs::{Backoff, JobOptions, QueueBuilder};
use process_core::{Command, Processes};

use crate::handler::ScriptHandler;

/// How much longer than its program a job may take. The program's own timeout then fires first,
/// so the error shows its stderr, and it is dead before the job is tried again.
pub(crate) const TIME_TO_DIE: Duration = Duration::from_secs(15);

/// A program that runs as a job.
#[derive(Clone)]
#[must_use]
pub struct Script {
    program: OsString,
    args: Vec<OsString>,
    directory: Option<PathBuf>,
    variables: Vec<Variable>,
    masked: Vec<OsString>,
    pub(crate) timeout: Option<Duration>,
    options: JobOptions,
}

#[derive(Clone)]
struct Variable {
    name: OsString,
    value: OsString,
    secret: bool,
}

impl Script {
    /// A script that runs `program`, without a shell.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        Self {
            program: program.as_ref().to_owned(),
            args: Vec::new(),
            directory: None,
            variables: Vec::new(),
            masked: Vec::new(),
            timeout: None,
            options: JobOptions::new(),
        }
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.args
            .extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// The working directory, at which a relative path to the program also starts.
    pub fn current_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directory = Some(directory.into());
        self
    }

    /// Sets a variable. A job also gets `JOB_ID`, `JOB_NAME`, `JOB_QUEUE` and `JOB_ATTEMPT`.
    pub fn env(self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.variable(name.as_ref(), value.as_ref(), false)
    }

    /// Sets a variable whose value is masked in the job's errors.
    pub fn secret_env(self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.variable(name.as_ref(), value.as_ref(), true)
    }

    /// Masks `secret` in the job's errors.
    #[doc(hidden)]
    pub fn mask(mut self, secret: impl AsRef<OsStr>) -> Self {
        self.masked.push(secret.as_ref().to_owned());
        self
    }

    /// How long one run may take. Without this, the worker's timeout applies.
    /// Zero times out at once: see [`forever`](Self::forever).
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self.with_options(|options| options.timeout(timeout.saturating_add(TIME_TO_DIE)))
    }

    /// Lets a run take any time.
    pub fn forever(mut self) -> Self {
        self.timeout = None;
        self.with_options(JobOptions::forever)
    }

    /// How many failed runs fail the job for good. Zero means no limit.
    pub fn tries(self, tries: u32) -> Self {
        self.with_options(|options| options.tries(tries))
    }

    /// The wait after each failure.
    pub fn backoff(self, backoff: Backoff) -> Self {
        self.with_options(|options| options.backoff(backoff))
    }

    /// The queue, unless the dispatch names one.
    pub fn on_queue(self, name: impl Into<String>) -> Self {
        self.with_options(|options| options.on_queue(name))
    }

    /// Sets any other job option, such as a tag or middleware.
    pub fn with_options(mut self, change: impl FnOnce(JobOptions) -> JobOptions) -> Self {
        self.options = change(self.options);
        self
    }

    /// The options that its jobs run under.
    #[doc(hidden)]
    pub fn options(&self) -> JobOptions {
        self.options.clone()
    }

    /// The program with its arguments, directory and variables, to run in some other way. It has
    /// no time limit but the script's own.
    #[doc(hidden)]
    pub fn command(&self, processes: &Processes) -> Command {
        let mut command = processes.command(&self.program).args(&self.args);
        if let Some(directory) = &self.directory {
            command = command.current_dir(directory);
        }
        for Variable {
            name,
            value,
            secret,
        } in &self.variables
        {
            command = if *secret {
                command.secret_env(name, value)
            } else {
                command.env(name, value)
            };
        }
        command = self.masked.iter().fold(command, Command::mask);
        match self.timeout {
            Some(timeout) => command.timeout(timeout),
            None => command.forever(),
        }
    }

    /// Makes this the handler of jobs named `name`. It runs through the [`Processes`] in the
    /// queue's state, which may be a fake.
    pub fn register(self, name: impl Into<String>, builder: QueueBuilder) -> QueueBuilder {
        builder.handler(name, ScriptHandler(Arc::new(self)))
    }

    fn variable(mut self, name: &OsStr, value: &OsStr, secret: bool) -> Self {
        self.variables.push(Variable {
            name: name.to_owned(),
            value: value.to_owned(),
            secret,
        });
        self
    }
}

/// Leaves out arguments and variables, which may hold secrets.
impl fmt::Debug for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script")
            .field("program", &self.program)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
