//! What makes two maps the same. A later release finds an unfinished map by it, so it never changes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use framework::ScriptConfig;
use sha2::{Digest, Sha256};

use super::Args;
use super::route::Route;

/// A hash of lines, each a label, the length of a value in bytes, and that value.
pub(super) struct Fingerprint(Sha256);

impl Fingerprint {
    /// `program` is the file that the command's first word leads to.
    pub(super) fn of(
        args: &Args,
        route: &Route,
        program: &Path,
        script: Option<&ScriptConfig>,
    ) -> Self {
        let mut print = Self(Sha256::new());
        print.add("source", &route.source_identity);
        if let Some(name) = &route.only {
            // It names the output, and a link's differs from its target's.
            print.add("file", name);
        }
        print.add("destination", &route.destination_identity);
        print.add("suffix", &args.suffix);
        print.add("program", program);
        match args.script.as_ref().zip(script) {
            Some((name, script)) => print.add_script(name, script),
            None => {
                args.program.iter().for_each(|word| print.add("word", word));
                // Relative arguments start there.
                print.add("folder", std::env::current_dir().unwrap_or_default());
            }
        }
        print
    }

    pub(super) fn add(&mut self, label: &str, value: impl AsRef<OsStr>) {
        let value = value.as_ref().as_bytes();
        self.0.update(format!("{label} {} ", value.len()));
        self.0.update(value);
        self.0.update("\n");
    }

    pub(super) fn into_name(self) -> String {
        format!("map-{}", hex::encode(&self.0.finalize()[..8]))
    }

    /// Leaves out `secret_env`, so that a map outlives a change of password.
    fn add_script(&mut self, name: &str, script: &ScriptConfig) {
        self.add("script", name);
        for word in script.words() {
            self.add("word", word);
        }
        self.add("folder", script.directory());
        let mut variables: Vec<_> = script.plain_variables().iter().collect();
        variables.sort();
        for (name, value) in variables {
            self.add("variable", format!("{name}={value}"));
        }
    }
}
