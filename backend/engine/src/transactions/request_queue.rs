//! Each transaction's unanswered requests. They are decided in order, and one that waits holds up
//! only its own transaction.

use std::collections::{HashMap, VecDeque};

use tenure_types::{Error, Limits, Name, Request, json_len};

use super::memory::{Account, Charge, MEMORY_PER_JSON_BYTE};
use crate::checks::check_size;
use crate::fault::{Fault, OrFault};
use crate::replica::transaction_name;
use crate::timers::Timers;
use crate::unsent::SHORT_REPLY_BYTES;

const MAX_QUEUED_REQUESTS: usize = 10_000;

#[derive(Default)]
pub struct RequestQueues {
    queues: HashMap<Name, RequestQueue>,
    /// By client and id, the transaction of each queued request, and of some that have just been answered.
    transaction_of: HashMap<(Name, u64), u64>,
    /// The transactions that may be able to go on. One may have ended since it was listed.
    ready: VecDeque<Name>,
    /// The transactions that are [`Blocked::NextInput`], and perhaps some that have aborted since.
    postponed: Vec<Name>,
    /// When each transaction will have been silent for too long.
    timeouts: Timers<Name>,
}

#[derive(Default)]
pub struct RequestQueue {
    /// If the transaction is blocked, the first of these is the request that waits.
    pub requests: VecDeque<QueuedRequest>,
    pub blocked: Option<Blocked>,
    /// Whether the first request's time to wait for its locks has run out.
    pub wait_expired: bool,
    /// Whether a write was refused or undone, so that only `rollback` and `abort` are allowed.
    pub needs_rollback: bool,
    timeout_ms: Option<u64>,
    /// Its keys in [`RequestQueues::transaction_of`], oldest first.
    indexed: VecDeque<(Name, u64)>,
    /// The requests' operations, as JSON.
    queued: Account,
}

pub struct QueuedRequest {
    pub id: u64,
    /// An error stands for a request that could not be read.
    pub request: Result<Request, Error>,
    /// Whether it is being decided by the input that brought it. Only then may it have to be light.
    pub is_fresh: bool,
    /// Its operations, against the queue; and its memory, against its client.
    _charges: [Charge; 2],
}

/// What a transaction waits for.
#[derive(Clone, Copy, PartialEq)]
pub enum Blocked {
    /// The grant of its lock with this id.
    Lock(u64),
    /// The verdict of this consultation.
    Verdict(u64),
    /// The end of its children and its dependencies.
    Outcome,
    /// Its client's taking of the replies that it is owed.
    Unsent,
    /// The present input has used up its allowance.
    NextInput,
}

impl QueuedRequest {
    /// Whether a refusal of this request leaves the transaction without a write that its client
    /// meant. An unreadable request may have been a write.
    pub fn may_write(&self) -> bool {
        matches!(
            self.request,
            Err(_) | Ok(Request::Edit(_) | Request::Enqueue(_) | Request::Dequeue(_))
        )
    }
}

impl RequestQueue {
    /// Adds a request, unless too much is waiting. `memory` is the client's.
    pub fn push(
        &mut self,
        id: u64,
        request: Result<Request, Error>,
        memory: &Account,
        limits: &Limits,
    ) -> Result<(), Error> {
        let (ops_bytes, other_bytes) = match &request {
            Ok(Request::Edit(edit)) => {
                (json_len(&edit.ops), json_len(&(&edit.needs, &edit.locks, &edit.assume)))
            }
            other => (0, other.as_ref().map_or_else(json_len, json_len)),
        };
        // Its reply may be made at the same moment as those of all the others.
        let memory_bytes = MEMORY_PER_JSON_BYTE * (ops_bytes + other_bytes) + SHORT_REPLY_BYTES;
        // An edit that is decided at once meets the limits then, and is refused alone.
        if self.blocked.is_some() {
            let (count, bytes) = (self.requests.len() + 1, self.queued.bytes() + ops_bytes);
            check_size("requests waiting in one transaction", count, MAX_QUEUED_REQUESTS)?;
            check_size("bytes waiting in one transaction", bytes, limits.transaction_bytes)?;
        }
        if self.blocked.is_some() || other_bytes > SHORT_REPLY_BYTES {
            memory.check_room(memory_bytes, limits)?;
        }
        let _charges = [self.queued.charge(ops_bytes), memory.charge(memory_bytes)];
        self.requests.push_back(QueuedRequest {
            id,
            request,
            is_fresh: self.blocked.is_none(),
            _charges,
        });
        Ok(())
    }

    /// Takes out the request that is waiting for a lock, so that the transaction can go on without it.
    #[track_caller]
    pub fn take_waiting(&mut self) -> Result<QueuedRequest, Fault> {
        let is_waiting = matches!(self.blocked.take(), Some(Blocked::Lock(_)));
        self.requests
            .pop_front()
            .filter(|_| is_waiting)
            .or_fault("a waiting lock's request is first in its queue")
    }
}

impl RequestQueues {
    pub fn open(&mut self, name: &Name, timeout_ms: Option<u64>, now: u64) {
        self.queues.insert(name.clone(), RequestQueue { timeout_ms, ..RequestQueue::default() });
        self.restart_timeout(name, now);
    }

    pub fn close(&mut self, name: &Name) {
        for key in self.queues.remove(name).into_iter().flat_map(|queue| queue.indexed) {
            self.transaction_of.remove(&key);
        }
        self.timeouts.cancel(name.clone());
    }

    /// Lets [`Self::transaction_with`] find the request that has just been queued in the client's
    /// transaction `txn`, which has this `name`.
    pub fn index(&mut self, name: &Name, client: &Name, txn: u64, id: u64) -> Result<(), Fault> {
        let queue = self.queues.get_mut(name).or_fault("an open transaction has a queue")?;
        let first = queue.requests.front().map_or(id, |queued| queued.id);
        for answered in queue.indexed.drain(..queue.indexed.partition_point(|key| key.1 < first)) {
            self.transaction_of.remove(&answered);
        }
        queue.indexed.push_back((client.clone(), id));
        self.transaction_of.insert((client.clone(), id), txn);
        Ok(())
    }

    /// The transaction in whose queue this request is.
    pub fn transaction_with(&self, client: &Name, id: u64) -> Option<u64> {
        let txn = *self.transaction_of.get(&(client.clone(), id))?;
        let requests = &self.queues.get(&transaction_name(client, txn))?.requests;
        requests.binary_search_by_key(&id, |queued| queued.id).is_ok().then_some(txn)
    }

    pub fn is_blocked(&self, name: &str) -> bool {
        self.queues.get(name).is_some_and(|queue| queue.blocked.is_some())
    }

    /// For a transaction that may have ended.
    pub fn find_mut(&mut self, name: &str) -> Option<&mut RequestQueue> {
        self.queues.get_mut(name)
    }

    #[track_caller]
    pub fn get_mut(&mut self, name: &str) -> Result<&mut RequestQueue, Fault> {
        self.queues.get_mut(name).or_fault("an open transaction has a queue")
    }

    pub fn mark_ready(&mut self, name: &Name) {
        self.ready.push_back(name.clone());
    }

    pub fn pop_ready(&mut self) -> Option<Name> {
        self.ready.pop_front()
    }

    /// Returns whether the transaction was waiting for just this.
    pub fn unblock(&mut self, name: &str, awaited: Blocked) -> bool {
        self.find_mut(name)
            .is_some_and(|queue| queue.blocked.take_if(|it| *it == awaited).is_some())
    }

    /// Marks the transaction as ready, if it was waiting for just this.
    pub fn wake(&mut self, name: &Name, awaited: Blocked) {
        if self.unblock(name, awaited) {
            self.mark_ready(name);
        }
    }

    pub fn block(&mut self, name: &Name, blocked: Option<Blocked>) -> Result<(), Fault> {
        self.postponed.extend((blocked == Some(Blocked::NextInput)).then(|| name.clone()));
        self.get_mut(name).map(|queue| queue.blocked = blocked)
    }

    pub fn has_postponed(&self) -> bool {
        !self.postponed.is_empty()
    }

    pub fn wake_postponed(&mut self) {
        std::mem::take(&mut self.postponed).iter().for_each(|it| self.wake(it, Blocked::NextInput));
    }

    /// Does nothing for a transaction that has ended.
    pub fn restart_timeout(&mut self, name: &Name, now: u64) {
        if let Some(timeout_ms) = self.queues.get(name).and_then(|queue| queue.timeout_ms) {
            self.timeouts.set(name.clone(), now.saturating_add(timeout_ms));
        }
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.timeouts.next_deadline()
    }

    pub fn pop_earliest_timeout(&mut self) -> Option<Name> {
        self.timeouts.pop_earliest()
    }
}
