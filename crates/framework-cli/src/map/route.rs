//! Where a map reads and writes, and what it must leave out so as not to eat its own outputs.

use framework::storage::{self, DiskPath};
use framework::{Disk, Storage};

use super::Args;
use crate::error::{Error, Result};
use crate::location::Location;

#[derive(Clone)]
pub(super) struct Route {
    /// Rooted at SRC, or at its directory if it is a file.
    pub(super) source: Disk,
    pub(super) destination: Disk,
    /// The name of SRC, if it is a file.
    pub(super) only: Option<String>,
    /// SRC and DEST by names that do not depend on how they were typed.
    pub(super) source_identity: String,
    pub(super) destination_identity: String,
    /// DEST's path below SRC, if it lies there. The root if they are the same.
    inner_destination: Option<DiskPath>,
    suffix: String,
}

impl Route {
    pub(super) async fn plan(storage: &Storage, args: &Args) -> Result<Self> {
        let from = Location::parse(storage, &args.src)?;
        let to = Location::parse(storage, &args.dest)?;
        if args.suffix.contains(|c: char| c == '/' || c.is_control()) {
            return Err(Error::usage(
                "the suffix cannot hold a / or a control character",
            ));
        }
        let only = from.is_file().await?.then(|| from.path.name().to_owned());
        if only.is_none() && !from.is_directory().await? {
            return Err(Error::Usage(from.missing()));
        }
        if to.disk.is_read_only() {
            return Err(Error::usage(format!("{to} is on a read-only disk")));
        }
        if !to.path.is_root() && to.disk.exists(&to.path).await? {
            return Err(Error::usage(format!(
                "{to} is a file, and DEST must be a directory"
            )));
        }
        let directory = from.path.parent().filter(|_| only.is_some());
        let (source, destination) = (
            identity(&from, &from.path).await?,
            identity(&to, &to.path).await?,
        );
        let route = Self {
            source: from.disk.scoped(directory.as_ref().unwrap_or(&from.path))?,
            destination: to.disk.scoped(&to.path)?.named(args.dest.to_string_lossy()),
            only,
            inner_destination: below(&source, &destination),
            source_identity: source.clone(),
            destination_identity: destination.clone(),
            suffix: args.suffix.clone(),
        };

        // A job may run twice, and would then read its own output.
        let overwrites_input = match &route.only {
            Some(name) => {
                let output = to.path.join(&DiskPath::new(&route.output(name))?)?;
                identity(&to, &output).await? == source
            }
            None => source == destination && route.suffix.is_empty(),
        };
        if overwrites_input {
            return Err(Error::usage(
                "the outputs would replace their inputs; give another DEST, or a --suffix",
            ));
        }
        // From `a/b` to `a`, the outputs for `a/b/b` would land in `a/b`.
        if let Some(nested) = below(&destination, &source).filter(|path| !path.is_root())
            && route.only.is_none()
            && route.source.directory_exists(&nested).await?
        {
            return Err(Error::usage(format!(
                "the outputs for the directory {nested:?} would land in {from} itself; give \
                 another DEST"
            )));
        }
        Ok(route)
    }

    pub(super) fn output(&self, path: &str) -> String {
        format!("{path}{}", self.suffix)
    }

    /// Why `path` must not run. SRC and DEST may be apart, and links still lead from one to the other.
    pub(super) async fn clash(&self, path: &str) -> storage::Result<Option<String>> {
        let input = self.source.identity(path).await?;
        let output = self.destination.identity(self.output(path)).await?;
        let Some((input, output)) = input.zip(output) else {
            return Ok(None);
        };
        if input == output {
            return Ok(Some("its output would replace it, through a link".into()));
        }
        if self.only.is_some() {
            return Ok(None);
        }
        if let Some(landing) = below(&self.source_identity, &output)
            && !self.is_in_destination(landing.as_str())
            && !self.is_earlier_output(landing.as_str())
        {
            let clash = format!("its output would land in SRC as {landing:?}, through a link");
            return Ok(Some(clash));
        }
        if let Some(target) = below(&self.destination_identity, &input)
            && let Some(other) = target.as_str().strip_suffix(&self.suffix)
            && matches!(self.source.exists(other).await, Ok(true))
        {
            return Ok(Some(format!("it is a link to the output of {other:?}")));
        }
        Ok(None)
    }

    /// False only if the output of `path` is known to be missing.
    pub(super) async fn has_output_of(&self, path: &str) -> bool {
        !matches!(self.destination.exists(self.output(path)).await, Ok(false))
    }

    /// False only if DEST is known to hold no file. It may be a place that we can write but not list.
    pub(super) async fn has_outputs(&self) -> bool {
        let first = self.destination.files("").recursive().next_entry().await;
        !matches!(first, Ok(None))
    }

    /// Whether `path` is in a DEST that lies below SRC.
    pub(super) fn is_in_destination(&self, path: &str) -> bool {
        let inner = self
            .inner_destination
            .as_ref()
            .filter(|inner| !inner.is_root());
        inner
            .and_then(|inner| path.strip_prefix(inner.as_str()))
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// Whether DEST is SRC, and `path` is named like an output.
    pub(super) fn is_earlier_output(&self, path: &str) -> bool {
        self.inner_destination
            .as_ref()
            .is_some_and(DiskPath::is_root)
            && path.ends_with(&self.suffix)
    }
}

async fn identity(location: &Location, path: &DiskPath) -> Result<String> {
    let by_name = || format!("{}:/{path}", location.disk.name().unwrap_or_default());
    let identity = location.disk.identity(path).await?.unwrap_or_else(by_name);
    Ok(identity.trim_end_matches('/').to_owned())
}

fn below(outer: &str, inner: &str) -> Option<DiskPath> {
    let rest = inner.strip_prefix(outer)?;
    DiskPath::new(rest)
        .ok()
        .filter(|_| rest.is_empty() || rest.starts_with('/'))
}
