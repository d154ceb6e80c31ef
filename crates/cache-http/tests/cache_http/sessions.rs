use std::sync::Arc;

use cache::Cache;
use cache_http::SessionStore;
use cache_http::tower_sessions::cookie::time::{Duration, OffsetDateTime};
use cache_http::tower_sessions::session::{Id, Record};
use cache_http::tower_sessions::{Session, SessionStore as _};

fn record(lifetime: Duration) -> Record {
    Record {
        id: Id::default(),
        data: [("cart".to_owned(), serde_json::json!([1, "é", null]))].into(),
        expiry_date: OffsetDateTime::now_utc() + lifetime,
    }
}

#[tokio::test(start_paused = true)]
async fn a_record_comes_back_whole_until_it_expires() {
    let cache = Cache::memory();
    let (store, mut record) = (SessionStore::new(&cache), record(Duration::HOUR));
    store.create(&mut record).await.unwrap();
    cache.flush().await.unwrap();
    assert_eq!(store.load(&record.id).await.unwrap(), Some(record.clone()));
    tokio::time::advance(Duration::HOUR.unsigned_abs()).await;
    assert_eq!(store.load(&record.id).await.unwrap(), None);
}

#[tokio::test]
async fn saving_with_an_expiry_in_the_past_ends_a_session() {
    let (store, mut record) = (SessionStore::new(&Cache::memory()), record(Duration::HOUR));
    store.create(&mut record).await.unwrap();
    record.expiry_date -= Duration::DAY;
    store.save(&record).await.unwrap();
    assert_eq!(store.load(&record.id).await.unwrap(), None);
}

#[tokio::test]
async fn a_new_session_never_takes_the_id_of_another() {
    let (store, mut first) = (SessionStore::new(&Cache::memory()), record(Duration::HOUR));
    store.create(&mut first).await.unwrap();
    let mut second = record(Duration::DAY);
    second.id = first.id;
    store.create(&mut second).await.unwrap();
    assert_eq!(store.load(&first.id).await.unwrap(), Some(first));
    assert_eq!(store.load(&second.id).await.unwrap(), Some(second));
}

#[tokio::test]
async fn a_slow_request_does_not_undo_a_logout() {
    let store = Arc::new(SessionStore::new(&Cache::memory()));
    let request = |id| Session::new(id, Arc::clone(&store), None);
    let login = request(None);
    login.insert("user", 7).await.unwrap();
    login.save().await.unwrap();

    let slow = request(login.id());
    slow.insert("page", 2).await.unwrap();
    request(login.id()).flush().await.unwrap();
    slow.save().await.unwrap();
    assert_eq!(request(login.id()).get::<u8>("user").await.unwrap(), None);
}

#[tokio::test]
async fn a_write_after_a_flush_is_not_stored_under_the_cookies_id() {
    let store = Arc::new(SessionStore::new(&Cache::memory()));
    let request = |id| Session::new(id, Arc::clone(&store), None);
    let mut earlier = record(Duration::HOUR);
    store.create(&mut earlier).await.unwrap();

    for cookie in [earlier.id, Id(7)] {
        let afresh = request(Some(cookie));
        afresh.flush().await.unwrap();
        afresh.insert("user", 7).await.unwrap();
        afresh.save().await.unwrap();
        assert_eq!(store.load(&cookie).await.unwrap(), None);
        assert_eq!(request(afresh.id()).get("user").await.unwrap(), Some(7));
    }
}

#[tokio::test]
async fn an_error_does_not_name_the_session() {
    let (store, id) = (SessionStore::new(&crate::cache_that_is_down()), Id(7 << 90));
    let message = store.load(&id).await.unwrap_err().to_string();
    assert!(message.starts_with("cannot load a session on cache store \"default\": Redis at"));
}
