//! A finished run, arranged for the checks of leases.

use std::collections::BTreeMap;

use tenure_types::{Change, Event, LockRecord, Name, UnlockReason};

use super::exchange::{Ask, Exchange};
use crate::simulation::oracle::{Oracle, is_waiting};
use crate::simulation::record::Record;

/// The checker's tree and locks after one event.
#[derive(Default)]
pub struct Moment {
    pub tree: Oracle,
    pub locks: Vec<LockRecord>,
}

/// A lease that was granted. By the end of a run it has ended.
#[derive(Debug)]
pub struct Life<'a> {
    pub lock: &'a LockRecord,
    pub granted: &'a Event,
    pub ended: &'a Event,
    pub reason: UnlockReason,
}

pub struct Past<'a> {
    pub events: Vec<&'a Event>,
    /// By `seq`, from 0.
    pub moments: &'a [Moment],
    pub exchanges: &'a [Exchange],
    /// When each task of the session's started.
    pub takeovers_ms: &'a [u64],
    pub lives: BTreeMap<&'a Name, Life<'a>>,
}

impl<'a> Past<'a> {
    pub fn of(record: &'a Record) -> Self {
        let events = Vec::from_iter((1..=record.head()).map(|seq| &record.stored(seq).event));
        let (mut grants, mut lives) = (BTreeMap::new(), BTreeMap::new());
        for event in events.iter().copied() {
            match &event.change {
                Change::Lock { lock } if lock.lease.is_some() && !is_waiting(lock) => {
                    assert!(!lives.contains_key(&lock.client), "granted again: {lock:?}");
                    grants.entry(&lock.client).or_insert((lock, event));
                }
                Change::Unlocked { client, id: 0, reason, .. } => {
                    if let Some((lock, granted)) = grants.remove(client) {
                        lives.insert(client, Life { lock, granted, ended: event, reason: *reason });
                    }
                }
                _ => {}
            }
        }
        assert!(grants.is_empty(), "leases are left: {grants:?}");
        let Record { moments, exchanges, takeovers_ms, .. } = record;
        Self { events, moments, exchanges, takeovers_ms, lives }
    }

    /// The events after the one `seq`, up to and with the other.
    pub fn between(&self, after: u64, last: u64) -> &[&'a Event] {
        &self.events[after as usize..last as usize]
    }

    /// The calls that the lease's user made with it, and the verifies of its fence.
    pub fn calls_on(&self, life: &Life) -> impl Iterator<Item = &'a Exchange> {
        self.exchanges.iter().filter(|exchange| match exchange.ask {
            Ask::Verify { fence, .. } => fence == life.granted.seq,
            _ => exchange.ask.lease() == Some(&life.lock.client) && exchange.user == life.lock.user,
        })
    }

    /// The events of the edit with this idempotency key.
    pub fn edits_with(&self, key: &Name) -> Vec<u64> {
        let has_key = |event: &&&Event| match &event.change {
            Change::Edited(edited) => edited.idempotency.as_ref().is_some_and(|it| it.0 == *key),
            _ => false,
        };
        self.events.iter().filter(has_key).map(|event| event.seq).collect()
    }

    pub fn has_takeover_within(&self, after_ms: u64, before_ms: u64) -> bool {
        self.takeovers_ms.iter().any(|ms| (after_ms + 1..before_ms).contains(ms))
    }
}

impl Life<'_> {
    pub fn is_atomic(&self) -> bool {
        self.lock.lease.as_ref().is_some_and(|terms| terms.atomic)
    }

    pub fn kind(&self) -> &'static str {
        if self.is_atomic() { "atomic" } else { "plain" }
    }

    pub fn ttl_ms(&self) -> u64 {
        self.lock.idle_ms.unwrap()
    }

    pub fn was_held_during(&self, exchange: &Exchange) -> bool {
        self.granted.seq <= exchange.answered.head && exchange.sent.head < self.ended.seq
    }
}
