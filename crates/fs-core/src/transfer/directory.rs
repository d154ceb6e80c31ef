use fs_contracts::{Capability, DiskPath, ErrorKind, Failure, Result};
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, stream};

use super::file::{is_same_file, onto_itself, transfer};
use super::walk::{Part, Step, Walk};
use super::{Mode, Plan, identities, transfer_options};
use crate::delete::remove_directories;
use crate::disk::DEFAULT_CONCURRENCY;
use crate::listing::{self, Wanted};
use crate::summary::Tally;
use crate::target::Target;
use crate::{Disk, Summary};

impl Disk {
    /// Copies what lies in `from`, at every level, into `to`, beside whatever is there.
    pub fn copy_directory(&self, from: impl AsRef<str>, to: impl AsRef<str>) -> DirectoryTransfer {
        DirectoryTransfer::new(Plan::new(Mode::Copy, self, from.as_ref(), to.as_ref()))
    }

    /// Moves what lies in `from` into `to`, beside whatever is there, and removes `from`.
    ///
    /// A local disk renames it in one step if `to` is new. Otherwise it goes file by file, and
    /// a link gives way to a copy of what it leads to.
    pub fn move_directory(&self, from: impl AsRef<str>, to: impl AsRef<str>) -> DirectoryTransfer {
        DirectoryTransfer::new(Plan::new(Mode::Move, self, from.as_ref(), to.as_ref()))
    }
}

/// A copy or move of a directory, which starts when awaited.
///
/// One failure does not stop the other files. The error is then [`ErrorKind::Incomplete`], and
/// names each source path that failed. Those are still in place, so the call can be repeated.
/// What a [strict](crate::Listing::strict) listing reports is a failure too.
#[derive(Debug)]
#[must_use = "nothing happens until this is awaited"]
pub struct DirectoryTransfer {
    plan: Plan,
    concurrency: usize,
}

impl DirectoryTransfer {
    fn new(plan: Plan) -> Self {
        Self {
            plan,
            concurrency: DEFAULT_CONCURRENCY,
        }
    }

    transfer_options!();

    /// How many files to transfer at once: 8 by default, and at least 1.
    pub fn concurrency(mut self, files: usize) -> Self {
        self.concurrency = files.max(1);
        self
    }

    async fn run(self) -> Result<Summary> {
        let plan = &self.plan;
        let (from, to) = &plan.targets(Disk::target)?;
        if plan.mode == Mode::Move && from.is_root() {
            let cause = "it is the disk's root; use `copy_directory` and then `clear`";
            return Err(from.refuse(ErrorKind::InvalidPath, cause));
        }
        from.require_directory().await?;
        refuse_overlap(from, to).await?;
        if to.is_file().await? {
            return Err(to.refuse(ErrorKind::NotADirectory, "it is a file"));
        }

        if let Some(summary) = rename_whole(plan, from, to).await? {
            plan.tracker.advance(summary.bytes(), summary.files());
            return Ok(summary);
        }

        let mut tally = Tally::default();
        if plan.mode == Mode::Copy {
            self.pass(Part::All, from, to, &mut tally).await?;
        } else if is_link(from).await? {
            self.pass(Part::All, from, to, &mut tally).await?;
            if tally.failures.is_empty() {
                remove_link(from, &mut tally).await;
            }
        } else {
            // Links go first, while what they lead to is still in its place.
            if from.disk.supports(Capability::Links) {
                for link in self.pass(Part::Linked, from, to, &mut tally).await? {
                    remove_link(&from.at(link), &mut tally).await;
                }
            }
            let emptied = self.pass(Part::Own, from, to, &mut tally).await?;
            remove_directories(from, emptied, &mut tally).await;
        }
        tally.finish().map_err(|error| from.explain(error))
    }

    /// Transfers one part of the tree, and gives the links or directories that a move can remove.
    fn pass<'a>(
        &'a self,
        part: Part,
        from: &'a Target,
        to: &'a Target,
        tally: &'a mut Tally,
    ) -> BoxFuture<'a, Result<Vec<DiskPath>>> {
        Box::pin(async move {
            let mut walk = Walk::open(part, from, to).await?;
            if walk.is_over().await {
                to.make_directory(self.plan.visibility).await?;
            }
            stream::unfold(&mut walk, |walk| async {
                Some((walk.next_step().await?, walk))
            })
            .map(|step| perform(&self.plan, from, to, step))
            .buffer_unordered(self.concurrency)
            .boxed()
            .for_each(|outcome| {
                match outcome {
                    Ok(Some(size)) => tally.summary.add_file(size),
                    Ok(None) => {}
                    Err(failure) => tally.failures.push(failure),
                }
                std::future::ready(())
            })
            .await;
            Ok(walk.into_spent(&tally.failures))
        })
    }
}

impl IntoFuture for DirectoryTransfer {
    type Output = Result<Summary>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

/// Refuses a transfer that would write into its own source.
async fn refuse_overlap(from: &Target, to: &Target) -> Result<()> {
    let into_itself = || to.refuse(ErrorKind::InvalidInput, "a directory cannot go into itself");
    // Even if a link leads out again: a move takes that link away.
    if from.disk.shares_driver(&to.disk) && to.full.starts_with(&from.full) {
        return Err(into_itself());
    }
    let Some((source, destination)) = identities(from, to).await? else {
        return Ok(());
    };
    let (source, destination) = (source + "/", destination + "/");
    if destination.starts_with(&source) {
        return Err(into_itself());
    }
    // Going up from `a/b` to `a`, the files of `a/b/b` would land in `a/b`.
    let Some(Ok(way_down)) = source.strip_prefix(&destination).map(DiskPath::new) else {
        return Ok(());
    };
    match from.full.join(&way_down) {
        Ok(nested) if from.at(nested.clone()).is_directory().await? => {
            let cause = format!("its directory {way_down:?} would land on the source itself");
            Err(from.refuse(ErrorKind::InvalidInput, cause))
        }
        _ => Ok(()),
    }
}

/// Moves a directory to a new place in one step, where the driver can.
async fn rename_whole(plan: &Plan, from: &Target, to: &Target) -> Result<Option<Summary>> {
    let can_rename = |target: &Target| target.disk.supports(Capability::DirectoryRename);
    let is_plain_move = plan.mode == Mode::Move && plan.visibility.is_none();
    if !is_plain_move || !can_rename(from) || !can_rename(to) || to.is_directory().await? {
        return Ok(None);
    }
    let before_each = to.driver().prefix_len() + to.full.as_str().len() + 1;
    let mut summary = Summary::default();
    let mut files = listing::open(from, Wanted::Files).await?;
    while let Some(file) = files.next().await {
        // What cannot be listed moves along, uncounted.
        let Ok(file) = file else { continue };
        let below = file.path().strip_prefix(&from.full).unwrap_or_default();
        if below.check_len(before_each).is_err() {
            return Ok(None);
        }
        summary.add_file(file.size());
    }
    let rename = to
        .driver()
        .rename_directory(from.driver(), &from.full, &to.full);
    Ok(to.run(rename).await?.map(|()| summary))
}

async fn is_link(directory: &Target) -> Result<bool> {
    if !directory.disk.supports(Capability::Links) {
        return Ok(false);
    }
    let parent = directory.at(directory.full.parent().unwrap_or_default());
    let name = directory.full.name();
    let unlinked = parent
        .identity()
        .await?
        .map(|above| format!("{above}/{name}"));
    Ok(directory.identity().await? != unlinked)
}

async fn remove_link(link: &Target, tally: &mut Tally) {
    let removal = link.run(link.driver().delete(&link.full)).await;
    removal.unwrap_or_else(|error| tally.fail(error));
}

/// Gives the size of a file that was transferred.
async fn perform(
    plan: &Plan,
    from: &Target,
    to: &Target,
    step: Step,
) -> Result<Option<u64>, Failure> {
    let (source, mode) = match step {
        Step::File(path, mode) => (from.at(path), Some(mode)),
        Step::EmptyDirectory(path) => (from.at(path), None),
        Step::Failed(error) => {
            return Err(Failure::new(
                error.path().unwrap_or_default().to_owned(),
                error,
            ));
        }
    };
    let work = async {
        let below = source.full.strip_prefix(&from.full).unwrap_or_default();
        let destination = to
            .disk
            .target(to.operation, &format!("{}/{below}", to.path()))?;
        let Some(mode) = mode else {
            destination.make_directory(plan.visibility).await?;
            return Ok(None);
        };
        let written = match (is_same_file(&source, &destination).await?, mode) {
            (false, _) => transfer(plan, mode, &source, &destination, None).await?,
            (true, Mode::Copy) => onto_itself(plan, &destination).await?,
            // Whoever took it for moved might delete the source, and with it the only copy.
            (true, Mode::Move) => {
                let cause = "the destination is a link to it, so it was kept";
                return Err(source.refuse(ErrorKind::InvalidInput, cause));
            }
        };
        Ok(Some(written.size()))
    };
    work.await
        .map_err(|error| Failure::new(source.path(), error))
}
