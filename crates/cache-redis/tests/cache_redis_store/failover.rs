use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::symlink;

use cache::Cache;
use tempfile::TempDir;

use crate::rig::{HOUR, Server, until};

/// Replication needs TCP. Another test may take a free port first, so this tries until one holds.
async fn open_port(server: &Server) -> u16 {
    server.keys.run("CONFIG SET bind 127.0.0.1").await;
    let mut port = 0;
    until(async || {
        let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr();
        port = free.unwrap().port();
        let mut set = redis::cmd("CONFIG");
        server.accepts(set.arg("SET").arg("port").arg(port)).await
    })
    .await;
    port
}

async fn until_it_reports(server: &Server, line: &str) {
    let report = async || server.keys.ask::<String>("INFO replication").await;
    until(async || report().await.contains(line)).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn values_locks_and_subscriptions_follow_a_planned_failover() {
    let (old, new) = (Server::start().await, Server::start().await);
    open_port(&new).await;
    let port = open_port(&old).await;
    old.keys.run("CONFIG SET repl-diskless-sync-delay 0").await;
    new.keys.run(&format!("REPLICAOF 127.0.0.1 {port}")).await;
    until_it_reports(&old, "state=online").await;

    // The link stands for a host name that always leads to the master.
    let folder = TempDir::new().unwrap();
    let link = folder.path().join("master");
    symlink(old.socket(), &link).unwrap();
    let url = format!("redis+unix://{}", link.display());
    let cache = Cache::new(old.keys.through(&url));
    let tagged = cache.tags(["tag"]);
    tagged.put("count", 1, HOUR).await.unwrap();
    let lock = cache.lock("name", HOUR).await.unwrap();
    let news = cache.channel::<u8>("news");
    let mut heard = news.subscribe().await.unwrap();

    old.keys.run("FAILOVER").await;
    until_it_reports(&new, "role:master").await;
    until_it_reports(&old, "master_link_status:up").await;
    fs::remove_file(&link).unwrap();
    symlink(new.socket(), &link).unwrap();

    // The cache is still connected to the old master. A call that was refused there counts once.
    assert_eq!(cache.increment("count").await.unwrap(), 2);
    assert!(cache.try_lock("name", HOUR).await.unwrap().is_none());
    assert!(lock.release().await.unwrap());
    news.publish(&7).await.unwrap();
    assert_eq!(heard.receive().await.unwrap(), 7);
    tagged.flush().await.unwrap();
    assert!(!cache.has("count").await.unwrap());
}
