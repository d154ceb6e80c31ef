use std::time::{Duration, SystemTime};

use fs_contracts::{
    Body, Capability, Condition, CopyOptions, ErrorKind, Metadata, ReadOptions, Result, Version,
    WriteOptions, Written,
};
use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;

use super::{Mode, Plan, identities, transfer_options};
use crate::put::carried_attributes;
use crate::target::{Target, found};
use crate::{Disk, Stored, read};

/// The coarsest step of a modified time: FAT's. Object stores count whole seconds.
const COARSEST_TICK: Duration = Duration::from_secs(2);

/// How far a server's clock may be from ours before S3 refuses to talk to us.
const MAX_CLOCK_SKEW: Duration = Duration::from_secs(15 * 60);

impl Disk {
    /// Copies a file, with those of its attributes that the destination can keep.
    pub fn copy(&self, from: impl AsRef<str>, to: impl AsRef<str>) -> Transfer {
        Transfer {
            plan: Plan::new(Mode::Copy, self, from.as_ref(), to.as_ref()),
        }
    }

    /// Moves a file. The source goes only once the destination is whole.
    #[doc(alias = "move")]
    #[doc(alias = "rename")]
    pub fn move_file(&self, from: impl AsRef<str>, to: impl AsRef<str>) -> Transfer {
        Transfer {
            plan: Plan::new(Mode::Move, self, from.as_ref(), to.as_ref()),
        }
    }
}

/// A copy or move of one file, which starts when awaited. Onto the file itself, it changes nothing.
#[derive(Debug)]
#[must_use = "nothing happens until this is awaited"]
pub struct Transfer {
    plan: Plan,
}

impl Transfer {
    transfer_options!();

    /// Fails with [`ErrorKind::VersionMismatch`] unless the destination still has this version.
    pub fn if_match(mut self, version: &Version) -> Self {
        self.plan.condition = Condition::IfMatch(version.clone());
        self
    }

    async fn run(self) -> Result<Stored> {
        let (from, to) = self.plan.targets(Disk::file)?;
        let Some(source) = found(from.metadata().await)? else {
            return Err(if from.is_directory().await.unwrap_or(false) {
                let cause = "it is a directory; use `copy_directory` or `move_directory`";
                from.refuse(ErrorKind::IsADirectory, cause)
            } else {
                from.explain(ErrorKind::NotFound.into())
            });
        };
        refuse_directory(&to).await?;
        self.plan.tracker.start(source.size());
        let written = match is_same_file(&from, &to).await? {
            true => onto_itself(&self.plan, &to).await?,
            false => transfer(&self.plan, self.plan.mode, &from, &to, Some(source)).await?,
        };
        Ok(Stored::new(&to, written))
    }
}

impl IntoFuture for Transfer {
    type Output = Result<Stored>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

/// An object store would put the file beside the directory, which is never what was meant.
async fn refuse_directory(to: &Target) -> Result<()> {
    if to.disk.supports(Capability::ExclusiveNames) {
        return Ok(());
    }
    match to.is_directory().await {
        Ok(true) => Err(to.explain(ErrorKind::IsADirectory.into())),
        // Permission to write does not imply permission to list.
        Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error),
        _ => Ok(()),
    }
}

pub(super) async fn is_same_file(from: &Target, to: &Target) -> Result<bool> {
    let identities = identities(from, to).await?;
    Ok(identities.is_some_and(|(from, to)| from == to))
}

/// Transfers one file to another. `source` is its metadata, if that is already known.
pub(super) async fn transfer(
    plan: &Plan,
    mode: Mode,
    from: &Target,
    to: &Target,
    source: Option<Metadata>,
) -> Result<Written> {
    let options = CopyOptions::new()
        .with_visibility(plan.visibility)
        .with_condition(plan.condition.clone());
    if mode == Mode::Copy {
        return copy(plan, from, to, options).await;
    }
    let rename = to
        .driver()
        .rename(from.driver(), &from.full, &to.full, &options);
    if let Some(written) = to.run(rename).await? {
        plan.tracker.advance(written.size(), 1);
        return Ok(written);
    }
    let before = match source {
        Some(source) => source,
        None => from.metadata().await?,
    };
    // Two disks may reach one file under names that differ, and only a write can tell: the copy
    // then changes the source too, provided that the clock has moved on.
    let is_suspect = !from.disk.shares_driver(&to.disk) && resembles(to, &before).await?;
    if is_suspect && could_be_this_tick(before.modified()) {
        tokio::time::sleep(COARSEST_TICK).await;
    }
    let written = copy(plan, from, to, options).await?;
    let Some(after) = found(from.metadata().await)? else {
        return Ok(written);
    };
    let is_twin = is_suspect && stamp(&to.metadata().await?) == stamp(&after);
    match (is_twin, after == before) {
        (false, true) => from.run(from.driver().delete(&from.full)).await?,
        (false, false) => {
            let cause = "it changed while it was being copied, so it was kept";
            return Err(from.refuse(ErrorKind::VersionMismatch, cause));
        }
        (true, true) => {
            let cause = "the destination cannot be told apart from it, so it was kept";
            return Err(from.refuse(ErrorKind::InvalidInput, cause));
        }
        // It was moved onto itself.
        (true, false) => {}
    }
    Ok(written)
}

fn stamp(file: &Metadata) -> (u64, SystemTime, Option<&Version>) {
    (file.size(), file.modified(), file.version())
}

/// Whether the file at `to` could be `source`, even as another kind of driver would see it.
async fn resembles(to: &Target, source: &Metadata) -> Result<bool> {
    match found(to.metadata().await) {
        // Permission to write does not imply permission to read.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(false),
        there => Ok(there?.is_some_and(|there| {
            there.size() == source.size()
                && distance(there.modified(), source.modified()) < COARSEST_TICK
        })),
    }
}

fn could_be_this_tick(modified: SystemTime) -> bool {
    distance(modified, SystemTime::UNIX_EPOCH).subsec_nanos() == 0
        && distance(modified, SystemTime::now()) < MAX_CLOCK_SKEW
}

fn distance(a: SystemTime, b: SystemTime) -> Duration {
    a.duration_since(b).unwrap_or_else(|error| error.duration())
}

pub(super) async fn onto_itself(plan: &Plan, file: &Target) -> Result<Written> {
    let metadata = file.metadata().await?;
    let version = metadata.version().cloned();
    let present = version.clone().unwrap_or_else(|| Version::new(""));
    plan.condition
        .check(Some(&present))
        .map_err(|error| file.explain(error))?;
    if let Some(visibility) = plan.visibility {
        file.run(file.driver().set_visibility(&file.full, visibility))
            .await?;
    }
    plan.tracker.advance(metadata.size(), 1);
    Ok(Written::new(metadata.size()).with_version(version))
}

async fn copy(
    plan: &Plan,
    from: &Target,
    to: &Target,
    mut options: CopyOptions,
) -> Result<Written> {
    let keeps_visibility = options.visibility().is_none()
        && from.disk.shares_driver(&to.disk)
        && to.disk.supports(Capability::Visibility)
        && to.driver().default_visibility().is_some();
    if keeps_visibility {
        options = options.with_visibility(from.run(from.driver().visibility(&from.full)).await?);
    }
    let report = plan.tracker.for_one_file();
    let options = options.with_progress(report.clone());
    let native = to
        .driver()
        .copy(from.driver(), &from.full, &to.full, &options);
    if let Some(written) = to.run(native).await? {
        report(written.size());
        plan.tracker.advance(0, 1);
        return Ok(written);
    }

    let content = read::open(from.clone(), &ReadOptions::new()).await?;
    let options = WriteOptions::new()
        .with_visibility(options.visibility())
        .with_condition(plan.condition.clone())
        .with_attributes(carried_attributes(content.metadata().attributes(), to));
    let (size, mut copied) = (content.remaining(), 0);
    let chunks = content.inspect_ok(move |chunk| {
        copied += chunk.len() as u64;
        report(copied);
    });
    let body = Body::from_stream(chunks).with_expected_size(size);
    let written = to.run(to.driver().write(&to.full, body, &options)).await?;
    plan.tracker.advance(0, 1);
    Ok(written)
}
