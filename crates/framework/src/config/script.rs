use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jobs::Backoff;
use jobs_script::Script;

use super::tree::{Section, Value};
use crate::{Result, input};

const KEYS: [&str; 8] = [
    "command",
    "current_dir",
    "env",
    "secret_env",
    "timeout",
    "tries",
    "backoff",
    "queue",
];

/// A script as the config declares it.
#[derive(Clone)]
pub struct ScriptConfig {
    script: Script,
    words: Vec<String>,
    directory: PathBuf,
    plain_variables: Vec<(String, String)>,
    tries: Option<u32>,
    backoff: Option<Backoff>,
}

impl ScriptConfig {
    pub(super) fn new(section: Section, folder: &Path) -> Result<Self> {
        let mut section = section.with_keys(&KEYS)?;
        let command = section.value("command", command)?.unwrap_or_default();
        let Some((program, args)) = command.split_first().filter(|(name, _)| !name.is_empty())
        else {
            return Err(section.refuse("command", "it must name a program"));
        };
        let directory = section.text("current_dir", |path| {
            Ok(fs_contracts::notation::path(folder, path.as_ref()))
        })?;
        let directory = directory.unwrap_or_else(|| folder.to_owned());
        // Any other path to it starts at `directory`, and a bare name is looked up.
        let program = fs_contracts::notation::path(Path::new(""), program.as_ref());
        let mut script = Script::new(program).args(args).current_dir(&directory);

        // It inherits the environment, and needs these if it calls the CLI.
        for (name, value) in std::env::vars_os() {
            let name = name.to_string_lossy().to_ascii_uppercase();
            if name == "FRAMEWORK_STORAGE__HTTP__PREVIOUS_KEYS" {
                script = value
                    .to_string_lossy()
                    .split(',')
                    .fold(script, Script::mask);
            } else if is_secret_setting(&name) {
                script = script.mask(value);
            }
        }
        let plain_variables = variables(section.section("env")?)?;
        for (name, value) in &plain_variables {
            script = script.env(name, value);
        }
        for (name, value) in variables(section.section("secret_env")?)? {
            script = script.secret_env(name, value);
        }
        let timeout = section.text("timeout", input::duration)?;
        script = match timeout {
            Some(Duration::ZERO) => script.forever(),
            Some(limit) => script.timeout(limit),
            None => script,
        };
        let whole = |text: &str| text.trim().parse().map_err(|_| "expected a whole number");
        let tries = section.text("tries", whole)?;
        if let Some(tries) = tries {
            script = script.tries(tries);
        }
        let backoff = section.value("backoff", backoff)?;
        if let Some(backoff) = backoff.clone() {
            script = script.backoff(backoff);
        }
        if let Some(queue) = section.text("queue", |name| Ok(name.trim().to_owned()))? {
            script = script.on_queue(queue);
        }
        Ok(Self {
            script,
            words: command,
            directory,
            plain_variables,
            tries,
            backoff,
        })
    }

    /// The script, with every setting applied.
    pub fn script(&self) -> &Script {
        &self.script
    }

    /// Its `command`, with no secret masked.
    #[doc(hidden)]
    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// The folder that it runs in.
    #[doc(hidden)]
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Its `env`.
    #[doc(hidden)]
    pub fn plain_variables(&self) -> &[(String, String)] {
        &self.plain_variables
    }

    /// The tries, if it declares them.
    pub fn tries(&self) -> Option<u32> {
        self.tries
    }

    /// The backoff, if it declares one.
    pub fn backoff(&self) -> Option<&Backoff> {
        self.backoff.as_ref()
    }
}

fn is_secret_setting(name: &str) -> bool {
    let key = name.rsplit("__").next().unwrap_or_default();
    let is_secret = matches!(key, "KEY" | "URL")
        || ["SECRET", "TOKEN", "PASSWORD", "CREDENTIALS"]
            .iter()
            .any(|word| key.contains(word));
    name.starts_with("FRAMEWORK_") && (is_secret || name.contains("__SECRET_ENV__"))
}

fn command(value: &Value) -> Result<Vec<String>, &'static str> {
    match value {
        Value::List(words) => Ok(words.clone()),
        Value::Text(program) if !program.contains(char::is_whitespace) => Ok(vec![program.clone()]),
        _ => Err(r#"no shell splits it, so write a list such as ["python3", "script.py"]"#),
    }
}

fn variables(table: Section) -> Result<Vec<(String, String)>> {
    let read = |name: String| {
        let value = table.text(&name, |value| Ok(value.to_owned()))?;
        Ok((name, value.unwrap_or_default()))
    };
    table.keys().into_iter().map(read).collect()
}

fn backoff(value: &Value) -> Result<Backoff, &'static str> {
    let delays: Result<Vec<_>, _> = match value {
        Value::List(delays) => delays.iter().map(|text| input::duration(text)).collect(),
        Value::Text(delays) => delays.split(',').map(input::duration).collect(),
        Value::Table(_) => Err("expected a duration, or a list of them"),
    };
    delays.map(Backoff::list)
}

/// Leaves out the command, whose arguments and variables may be secrets.
impl fmt::Debug for ScriptConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScriptConfig").finish_non_exhaustive()
    }
}
