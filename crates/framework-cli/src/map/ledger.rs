//! Where a map keeps its jobs, and the lock that keeps the same map from running twice at once.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use framework::jobs::Connection;
use framework::{Config, ErrorKind, Queue};

use super::fingerprint::Fingerprint;
use super::route::Route;
use crate::error::{Error, Result};

/// How long the files that were under way at a `kill -9` have to wait.
const LEASE: Duration = Duration::from_secs(5);

pub(super) struct Ledger {
    name: String,
    connection: Connection,
    /// The queue's file, with links resolved.
    file: Option<PathBuf>,
    lock: Lock,
}

impl Ledger {
    pub(super) async fn open(
        config: &Config,
        route: &Route,
        mut fingerprint: Fingerprint,
    ) -> Result<Self> {
        let (connection, file) = durable_connection(config)?;
        Queue::builder()
            .connection("map", connection.clone())
            .build()?
            .check()
            .await?;
        let file = file.map(|file| file.canonicalize().unwrap_or(file));

        // On a shared server, the same paths on another machine are other files.
        let is_local = route.source.local_path("").await?.is_some()
            || route.destination.local_path("").await?.is_some();
        if is_local && file.is_none() {
            fingerprint.add("host", gethostname::gethostname());
        }
        let name = fingerprint.into_name();

        let mut lock = (file
            .clone()
            .unwrap_or_else(|| std::env::temp_dir().join("framework")))
        .into_os_string();
        lock.push(format!("-{name}.lock"));
        Ok(Self {
            lock: Lock::take(lock.into()).await?,
            connection: connection.lease(LEASE),
            name,
            file,
        })
    }

    /// The name of the map's batch, and of its queue.
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn connection(&self) -> Connection {
        self.connection.clone()
    }

    /// Whether `path` is the queue's file, one that SQLite keeps beside it, or a map's lock.
    pub(super) fn owns(&self, path: &Path) -> bool {
        let Some(file) = &self.file else {
            return path == self.lock.path;
        };
        let ending = path
            .as_os_str()
            .as_encoded_bytes()
            .strip_prefix(file.as_os_str().as_encoded_bytes());
        ending.is_some_and(|ending| {
            matches!(ending, b"" | b"-wal" | b"-shm" | b"-journal")
                || (ending.starts_with(b"-map-") && ending.ends_with(b".lock"))
        })
    }
}

/// The default connection, unless it would forget the jobs or is not compiled in.
fn durable_connection(config: &Config) -> Result<(Connection, Option<PathBuf>)> {
    // The settings are already checked, so the default can be missing here only if it is unset or
    // was given in code.
    let name = config.default_connection();
    if let Ok(default) = name.and_then(|name| config.connection(name)) {
        // Each map has a queue of its own, which on SQS someone would have to create.
        let default = default.state().unwrap_or(&default);
        match default.build() {
            Ok(connection) if default.is_durable() => {
                return Ok((connection, default.file().map(Path::to_owned)));
            }
            Err(error) if error.kind() != ErrorKind::MissingFeature => return Err(error.into()),
            _ => {}
        }
    }
    let file = config.folder().join("storage/jobs.db");
    Ok((sqlite(&file)?, Some(file)))
}

#[cfg(feature = "sqlite")]
fn sqlite(file: &Path) -> Result<Connection> {
    Ok(framework::jobs::Sqlite::new(file).into())
}

#[cfg(not(feature = "sqlite"))]
fn sqlite(_: &Path) -> Result<Connection> {
    Err(Error::usage(
        "map needs a durable default connection, or the Cargo feature `sqlite`",
    ))
}

/// The system frees it however the program ends.
struct Lock {
    path: PathBuf,
    _held: File,
}

impl Lock {
    async fn take(path: PathBuf) -> Result<Self> {
        // A map that was just killed takes a moment to be gone.
        for _ in 0..40 {
            let taken = Self::try_take(&path)
                .map_err(|error| Error::failed(format!("cannot lock {path:?}: {error}")))?;
            match taken {
                Some(held) => return Ok(Self { path, _held: held }),
                None => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
        Err(Error::failed("the same map is already running"))
    }

    fn try_take(path: &Path) -> io::Result<Option<File>> {
        let file = File::options().append(true).create(true).open(path)?;
        match file.try_lock() {
            // The holder before may have deleted it between the two calls above.
            Ok(()) => Ok((file.metadata()?.nlink() > 0).then_some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
