//! Finds the SQS queue for a name, and notes it in the state.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use aws_sdk_sqs::types::QueueAttributeName as Attribute;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, WeakShared};
use jobs::store::{CellQuery, Store, Swap};
use jobs::{Error, ErrorKind, JobId, Result};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::message::json;
use crate::names::is_fifo;
use crate::service::{Attributes, LARGEST_MESSAGE, Service, is_missing_queue};

const OWNER_CELL: &str = "sqs:owner";
/// Followed by an SQS name, and holds the queue's own. `ListQueues` could not tell ours from
/// others, and does not work across accounts.
const QUEUE_CELLS: &str = "sqs:queue:";
const QUEUE_CELLS_END: &str = "sqs:queue;";
const PAGE: usize = 500;

const DEFAULT_RETENTION: u64 = 4 * 24 * 3600;
/// Below this, a few lost replies or dead workers send a job to the dead-letter queue.
const SAFE_RECEIVE_COUNT: u64 = 10;

/// An SQS queue that exists.
#[derive(Debug)]
pub(crate) struct Address {
    pub(crate) queue: String,
    pub(crate) sqs_name: String,
    pub(crate) url: String,
    pub(crate) is_fifo: bool,
    pub(crate) largest_message: usize,
    pub(crate) retention: Duration,
    /// Tells this connection's state from any other.
    pub(crate) state_id: String,
}

/// Which queues a state belongs to. A stored format.
#[derive(Serialize, Deserialize)]
struct Owner {
    id: String,
    queues: String,
}

enum Lookup {
    /// Only its callers keep it alive. One that nobody polls would never let go of what it holds,
    /// such as a connection to the state or the SDK's turn to load credentials.
    Pending(WeakShared<BoxFuture<'static, Result<Arc<Address>>>>),
    Found(Arc<Address>),
}

pub(crate) struct Directory {
    finder: Finder,
    known: Mutex<HashMap<String, Lookup>>,
}

#[derive(Clone)]
struct Finder {
    service: Arc<Service>,
    state: Arc<dyn Store>,
}

impl Directory {
    pub(crate) fn new(service: Arc<Service>, state: Arc<dyn Store>) -> Self {
        Self {
            finder: Finder { service, state },
            known: Mutex::default(),
        }
    }

    /// Creates the queue if it is missing and the settings say so.
    pub(crate) async fn open(&self, queue: &str) -> Result<Arc<Address>> {
        let service = &self.finder.service;
        match self.find(queue).await {
            Err(error) if is_missing_queue(&error) && service.settings.create_queues => {
                let sqs_name = service.settings.naming.sqs_name(queue);
                service.create_queue(&sqs_name).await?;
                self.find(queue).await
            }
            found => found,
        }
    }

    /// Callers that ask together share one look.
    pub(crate) async fn find(&self, queue: &str) -> Result<Arc<Address>> {
        let lookup = {
            let mut known = self.known.lock();
            let under_way = match known.get(queue) {
                Some(Lookup::Found(address)) => return Ok(Arc::clone(address)),
                Some(Lookup::Pending(lookup)) => lookup.upgrade(),
                None => None,
            };
            under_way.unwrap_or_else(|| {
                let lookup = self.finder.clone().find(queue.to_owned()).boxed().shared();
                let pending = lookup.downgrade().map(Lookup::Pending);
                known.extend(pending.map(|pending| (queue.to_owned(), pending)));
                lookup
            })
        };
        // A handle that has given its result can no longer be compared.
        let found = lookup.clone().await;
        let mut known = self.known.lock();
        if let Some(Lookup::Pending(latest)) = known.get(queue)
            && latest.upgrade().is_some_and(|it| it.ptr_eq(&lookup))
        {
            match &found {
                Ok(address) => known.insert(queue.to_owned(), Lookup::Found(Arc::clone(address))),
                Err(_) => known.remove(queue),
            };
        }
        found
    }

    /// Looks afresh next time, if `error` may mean that the queue was deleted or changed.
    pub(crate) fn doubt(&self, address: &Address, error: &Error) {
        if is_missing_queue(error) || !error.is_retryable() {
            self.known.lock().remove(&address.queue);
        }
    }

    /// Every queue that any process has used.
    pub(crate) async fn queues(&self) -> Result<Vec<String>> {
        let (mut queues, mut after) = (Vec::new(), QUEUE_CELLS.to_owned());
        loop {
            let before = QUEUE_CELLS_END.to_owned();
            let query = CellQuery::Range {
                after,
                before,
                limit: PAGE,
            };
            let page = self.finder.state.cells(&query).await?.cells;
            let names = page
                .iter()
                .map(|cell| serde_json::from_str::<String>(&cell.value));
            queues.extend(names.flatten());
            match page.into_iter().nth(PAGE - 1) {
                Some(last) => after = last.key,
                None => return Ok(queues),
            }
        }
    }
}

impl Finder {
    async fn find(self, queue: String) -> Result<Arc<Address>> {
        let naming = &self.service.settings.naming;
        let sqs_name = naming.sqs_name(&queue);
        let url = self.service.find_queue(&sqs_name).await?;
        let attributes = self.service.attributes(&sqs_name, &url).await?;
        warn_of_early_redrive(&sqs_name, &attributes);

        let arn = attributes.text(&Attribute::QueueArn).unwrap_or_default();
        let account = arn.rsplit_once(':').map_or("", |(account, _)| account);
        let state_id = self.own(format!("{account}:{}", naming.pattern())).await?;
        self.cell_or(format!("{QUEUE_CELLS}{sqs_name}"), json(&queue))
            .await?;

        let largest = attributes.number(&Attribute::MaximumMessageSize);
        let largest = largest.and_then(|bytes| usize::try_from(bytes).ok());
        let retention = attributes.number(&Attribute::MessageRetentionPeriod);
        let retention = retention.and_then(|seconds| u32::try_from(seconds).ok());
        Ok(Arc::new(Address {
            is_fifo: is_fifo(&sqs_name),
            largest_message: largest.unwrap_or(usize::MAX).min(LARGEST_MESSAGE),
            retention: Duration::from_secs(retention.map_or(DEFAULT_RETENTION, u64::from)),
            queue,
            sqs_name,
            url,
            state_id,
        }))
    }

    /// Returns the state's id, unless it serves other queues, whose workers would get our jobs.
    async fn own(&self, queues: String) -> Result<String> {
        let id = JobId::generate().to_string();
        let ours = Owner { id, queues };
        let stored = self.cell_or(OWNER_CELL.to_owned(), json(&ours)).await?;
        let owner: Owner = serde_json::from_str(&stored).map_err(|cause| {
            let message = format!("the state's cell {OWNER_CELL} is damaged");
            Error::new(ErrorKind::Format, message).caused_by(cause)
        })?;
        if owner.queues != ours.queues {
            let message = format!(
                "the state belongs to the SQS queues {}, and this connection's are {}; give it a \
                 `state_name` of its own",
                owner.queues, ours.queues
            );
            return Err(Error::new(ErrorKind::Config, message));
        }
        Ok(owner.id)
    }

    /// The cell's value, which is set to `value` if it has none.
    async fn cell_or(&self, key: String, value: String) -> Result<String> {
        let query = CellQuery::Keys(vec![key.clone()]);
        let first = [Swap {
            key,
            expected: None,
            value: Some(value.clone()),
            lifetime: None,
            jobs: Vec::new(),
        }];
        loop {
            if let Some(cell) = self.state.cells(&query).await?.cells.pop() {
                return Ok(cell.value);
            }
            if self.state.swap(&first).await? == [true] {
                return Ok(value);
            }
        }
    }
}

fn warn_of_early_redrive(queue: &str, attributes: &Attributes) {
    let policy = attributes.text(&Attribute::RedrivePolicy);
    let policy = policy.and_then(|text| serde_json::from_str::<serde_json::Value>(text).ok());
    let count = policy.and_then(|policy| {
        let count = policy.get("maxReceiveCount")?;
        count.as_u64().or_else(|| count.as_str()?.parse().ok())
    });
    if let Some(max_receive_count) = count.filter(|count| *count < SAFE_RECEIVE_COUNT) {
        tracing::warn!(
            queue,
            max_receive_count,
            "the SQS queue's redrive policy can remove jobs that never failed; allow at least \
             {SAFE_RECEIVE_COUNT} receives"
        );
    }
}
