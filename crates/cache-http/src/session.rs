use std::borrow::Cow;
use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use cache::Cache;
use serde::{Deserialize, Serialize};
use tower_sessions::cookie::time::OffsetDateTime;
use tower_sessions::session::{Id, Record};
use tower_sessions::session_store::{Error, Result};

/// Keeps the sessions of `tower-sessions` in a cache's store, where no flush touches them.
///
/// `save` only changes a session that exists. So one that was deleted stays so, even if a slower
/// request of the same browser saves it, and none is made under an id that a client chose.
#[derive(Debug, Clone)]
pub struct SessionStore {
    cache: Cache,
}

/// Our own form, so that it holds no id and does not change with `tower-sessions`.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    data: Cow<'a, HashMap<String, serde_json::Value>>,
    /// In nanoseconds since 1970.
    expires: i128,
}

impl SessionStore {
    /// Uses the store that `cache` does.
    pub fn new(cache: &Cache) -> Self {
        let cache = cache.clone();
        Self { cache }
    }

    async fn write(&self, record: &Record, is_new: bool) -> Result<bool> {
        let stored = Stored {
            data: Cow::Borrowed(&record.data),
            expires: record.expiry_date.unix_timestamp_nanos(),
        };
        let (id, lifetime) = (record.id.0.to_le_bytes(), time_left(record.expiry_date));
        let saving = self.cache.save_session(&id, &stored, lifetime, is_new);
        saving.await.map_err(error_of)
    }
}

#[async_trait::async_trait]
impl tower_sessions::SessionStore for SessionStore {
    async fn create(&self, record: &mut Record) -> Result<()> {
        loop {
            // After `Session::flush`, the record still has the id that the client sent.
            record.id = Id::default();
            if self.write(record, true).await? {
                return Ok(());
            }
        }
    }

    async fn save(&self, record: &Record) -> Result<()> {
        self.write(record, false).await.map(drop)
    }

    async fn load(&self, id: &Id) -> Result<Option<Record>> {
        let stored = self.cache.load_session(&id.0.to_le_bytes()).await;
        let record = |stored: Stored<'_>| {
            Some(Record {
                id: *id,
                expiry_date: OffsetDateTime::from_unix_timestamp_nanos(stored.expires).ok()?,
                data: stored.data.into_owned(),
            })
        };
        Ok(stored.map_err(error_of)?.and_then(record))
    }

    async fn delete(&self, id: &Id) -> Result<()> {
        let ended = self.cache.end_session(&id.0.to_le_bytes()).await;
        ended.map_err(error_of)
    }
}

fn time_left(expiry: OffsetDateTime) -> Duration {
    let left = SystemTime::from(expiry).duration_since(SystemTime::now());
    left.unwrap_or_default()
}

fn error_of(error: cache::Error) -> Error {
    match error.kind() {
        cache::ErrorKind::InvalidInput | cache::ErrorKind::TooLarge => {
            Error::Encode(error.to_string())
        }
        _ => Error::Backend(error.to_string()),
    }
}
