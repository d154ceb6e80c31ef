use std::collections::VecDeque;
use std::sync::Arc;
use std::{iter, mem};

use futures_util::future::BoxFuture;
use parking_lot::{Mutex, MutexGuard};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::store::Store;
use crate::{Error, ErrorKind, Result};

const LARGEST_GROUP: usize = 1000;
/// A group takes no more items once it has this size, since stores limit the size of a call.
const GROUP_BYTES: usize = 16 << 20;

type Call<In, Out> = fn(Arc<dyn Store>, Vec<In>) -> BoxFuture<'static, Result<Vec<Out>>>;

/// Turns concurrent single calls into bulk ones. A call that finds the store idle leaves at once;
/// those that arrive meanwhile leave together after it.
///
/// A caller only waits for its answer. Were the turn handed from caller to caller, one that nobody
/// polls, as in a stream's buffer, would hold up all the rest.
pub(super) struct Group<In, Out> {
    store: Arc<dyn Store>,
    call: Call<In, Out>,
    bytes_of: fn(&In) -> usize,
    line: Arc<Mutex<Line<In, Out>>>,
}

struct Line<In, Out> {
    waiting: VecDeque<Caller<In, Out>>,
    is_busy: bool,
    /// A runtime that is shutting down drops a turn as it is spawned. This keeps that from recursing.
    is_starting: bool,
}

struct Caller<In, Out> {
    item: In,
    reply: oneshot::Sender<Result<Out>>,
    runtime: Handle,
}

impl<In: Send + 'static, Out: Send + 'static> Group<In, Out> {
    pub(super) fn new(store: &Arc<dyn Store>, call: Call<In, Out>) -> Self {
        let line = Line {
            waiting: VecDeque::new(),
            is_busy: false,
            is_starting: false,
        };
        Self {
            store: Arc::clone(store),
            call,
            bytes_of: |_| 0,
            line: Arc::new(Mutex::new(line)),
        }
    }

    /// For items that can be large.
    pub(super) fn weighing(self, bytes_of: fn(&In) -> usize) -> Self {
        Self { bytes_of, ..self }
    }

    pub(super) async fn send(&self, item: In) -> Result<Out> {
        let (reply, answer) = oneshot::channel();
        let runtime = Handle::current();
        self.change(|line| {
            line.waiting.push_back(Caller {
                item,
                reply,
                runtime,
            });
        });
        answer.await.unwrap_or_else(|_| Err(unanswered()))
    }

    /// Changes the line, and then starts a turn if one is due.
    fn change(&self, change: impl FnOnce(&mut Line<In, Out>)) {
        let mut line = self.line.lock();
        change(&mut line);
        if mem::replace(&mut line.is_starting, true) {
            return;
        }
        while !line.is_busy
            && let Some(first) = line.waiting.pop_front()
        {
            if first.reply.is_closed() {
                continue;
            }
            line.is_busy = true;
            let turn = Turn(Self {
                store: Arc::clone(&self.store),
                line: Arc::clone(&self.line),
                ..*self
            });
            // Spawned, so that a caller who gives up does not cut the call short for the others,
            // and where a caller waits, since the runtime of the last turn may no longer be driven.
            MutexGuard::unlocked(&mut line, || {
                first.runtime.spawn(turn.take(first.item, first.reply));
            });
        }
        line.is_starting = false;
    }
}

/// The right to call the store, which passes on however its task ends.
struct Turn<In: Send + 'static, Out: Send + 'static>(Group<In, Out>);

impl<In: Send + 'static, Out: Send + 'static> Turn<In, Out> {
    async fn take(self, first: In, reply: oneshot::Sender<Result<Out>>) {
        let group = &self.0;
        let mut bytes = (group.bytes_of)(&first);
        let (mut items, mut replies) = (vec![first], vec![reply]);
        {
            let mut line = group.line.lock();
            while items.len() < LARGEST_GROUP
                && bytes < GROUP_BYTES
                && let Some(next) = line.waiting.pop_front()
            {
                if !next.reply.is_closed() {
                    bytes += (group.bytes_of)(&next.item);
                    items.push(next.item);
                    replies.push(next.reply);
                }
            }
        }
        match (group.call)(Arc::clone(&group.store), items).await {
            Ok(answers) => iter::zip(replies, answers).for_each(|(reply, answer)| {
                let _ = reply.send(Ok(answer));
            }),
            Err(error) => replies.into_iter().for_each(|reply| {
                let _ = reply.send(Err(error.clone()));
            }),
        }
    }
}

impl<In: Send + 'static, Out: Send + 'static> Drop for Turn<In, Out> {
    fn drop(&mut self) {
        self.0.change(|line| line.is_busy = false);
    }
}

fn unanswered() -> Error {
    Error::new(
        ErrorKind::Unavailable,
        "the runtime shut down before the store answered",
    )
}

#[cfg(test)]
mod tests {
    use futures_util::future::{join_all, try_join_all};
    use futures_util::poll;
    use tokio::task::unconstrained;

    use super::*;
    use crate::memory::MemoryStore;

    #[tokio::test]
    async fn large_items_leave_in_groups_of_bounded_size() -> Result<()> {
        let store: Arc<dyn Store> = Arc::new(MemoryStore::new());
        // An item is its own size, and its answer is that of its group.
        let group = Group::new(&store, |_, sizes: Vec<usize>| {
            Box::pin(async move { Ok(vec![sizes.iter().sum::<usize>(); sizes.len()]) })
        });
        let group = group.weighing(|size| *size);
        let totals = try_join_all((0..600).map(|_| group.send(1 << 20))).await?;
        assert_eq!(totals.into_iter().max(), Some(GROUP_BYTES));
        assert_eq!(group.send(2 * GROUP_BYTES).await?, 2 * GROUP_BYTES);
        Ok(())
    }

    #[test]
    fn a_runtime_that_ends_in_its_turn_leaves_the_line_to_others() -> Result<()> {
        let store: Arc<dyn Store> = Arc::new(MemoryStore::new());
        // An item says whether its call hangs.
        let group = Group::new(&store, |_, hangs: Vec<bool>| match hangs[0] {
            true => Box::pin(std::future::pending()),
            false => Box::pin(async { Ok(hangs) }),
        });
        let runtime = || tokio::runtime::Builder::new_current_thread().build();
        let (ending, staying) = (runtime().unwrap(), runtime().unwrap());
        let mut stranded = Box::pin(join_all((0..50_000).map(|_| group.send(true))));
        let mut behind = Box::pin(group.send(false));
        ending.block_on(unconstrained(async {
            while group.line.lock().waiting.len() < 40_000 {
                assert!(poll!(&mut stranded).is_pending());
            }
        }));
        staying.block_on(async { assert!(poll!(&mut behind).is_pending()) });
        drop(ending);
        assert!(!staying.block_on(behind)?);
        Ok(())
    }
}
