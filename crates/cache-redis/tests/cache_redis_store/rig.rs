//! Keys of a test's own on a server, and a way to look at them.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cache::Cache;
use cache_redis::Redis;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, RedisResult};
use tempfile::TempDir;

pub(crate) const HOUR: Duration = Duration::from_secs(3600);
/// Only turns a hang into a failure.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set"))
}

async fn send<T: FromRedisValue>(url: &str, command: &Cmd) -> RedisResult<T> {
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(PATIENCE))
        .set_response_timeout(Some(PATIENCE));
    let client = redis::Client::open(url)?;
    let opening = client.get_multiplexed_async_connection_with_config(&config);
    command.query_async(&mut opening.await?).await
}

/// A prefix that no other test uses.
#[derive(Clone)]
pub(crate) struct Keys {
    pub(crate) url: String,
    pub(crate) prefix: String,
}

impl Keys {
    pub(crate) fn on(url: String) -> Self {
        let prefix = format!("{{test-{}}}", fastrand::u64(..));
        Self { url, prefix }
    }

    pub(crate) fn shared() -> Self {
        Self::on(variable("TEST_REDIS_URL"))
    }

    pub(crate) fn through(&self, url: &str) -> Redis {
        let redis = Redis::from_url(url).unwrap().timeout(PATIENCE);
        redis.prefix(&self.prefix).unwrap()
    }

    pub(crate) fn cache(&self) -> Cache {
        Cache::new(self.through(&self.url))
    }

    /// On the node that has these keys.
    pub(crate) async fn send<T: FromRedisValue>(&self, command: &Cmd) -> T {
        let asked = send::<u8>(&self.url, redis::cmd("EXISTS").arg(&self.prefix)).await;
        let moved = asked.as_ref().err().and_then(|error| error.redirect_node());
        let (login, _) = self.url.rsplit_once('@').unwrap_or(("redis://", ""));
        let url = moved.map_or(self.url.clone(), |(node, _)| format!("{login}@{node}"));
        send(&url, command).await.unwrap()
    }

    /// `$` stands for the prefix.
    pub(crate) async fn ask<T: FromRedisValue>(&self, line: &str) -> T {
        let line = line.replace('$', &self.prefix);
        let words = Vec::from_iter(line.split_whitespace());
        self.send(Cmd::new().arg(words)).await
    }

    pub(crate) async fn run(&self, line: &str) {
        self.ask::<redis::Value>(line).await;
    }

    /// Sorted, and without the prefix.
    pub(crate) async fn list(&self) -> Vec<String> {
        let keys: Vec<String> = self.ask("KEYS $*").await;
        let mut keys = Vec::from_iter(keys.iter().map(|key| key[self.prefix.len()..].to_owned()));
        keys.sort();
        keys
    }
}

/// Waits for a change in a server, which sends no signal.
pub(crate) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let polling = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(PATIENCE, polling).await.unwrap();
}

/// A server of a test's own, on a socket, to reconfigure and restart.
pub(crate) struct Server {
    process: Child,
    folder: TempDir,
    pub(crate) keys: Keys,
}

impl Server {
    pub(crate) async fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let url = format!("redis+unix://{}/socket", folder.path().display());
        let server = Self {
            process: Self::launch(&folder),
            folder,
            keys: Keys::on(url),
        };
        server.wait().await;
        server
    }

    fn launch(folder: &TempDir) -> Child {
        Command::new(variable("TEST_VALKEY_SERVER"))
            .args(["--port", "0", "--save", "", "--unixsocket", "socket"])
            .current_dir(folder.path())
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    }

    async fn wait(&self) {
        let size = redis::cmd("DBSIZE");
        until(async || send::<u64>(&self.keys.url, &size).await.is_ok()).await;
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.folder.path().join("socket")
    }

    pub(crate) async fn accepts(&self, command: &Cmd) -> bool {
        send::<()>(&self.keys.url, command).await.is_ok()
    }

    pub(crate) fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    pub(crate) async fn restart(&mut self) {
        self.process = Self::launch(&self.folder);
        self.wait().await;
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
