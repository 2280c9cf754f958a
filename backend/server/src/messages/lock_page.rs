//! A page of the locks of many sessions, which each server of a cluster adds to.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::{LockRecord, Name};

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct LockSearch {
    /// The patterns of the caller's token.
    pub sessions: Vec<String>,
    pub user: Option<Name>,
    pub after: Option<String>,
    pub size: usize,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SessionLock {
    session: Name,
    #[serde(flatten)]
    lock: Arc<LockRecord>,
}

/// The first locks that the search finds, whatever the order in which they are added.
#[derive(Serialize, Deserialize)]
pub struct LockPage {
    pub search: LockSearch,
    by_key: BTreeMap<String, SessionLock>,
    bytes: usize,
    /// The least key that did not fit. The page has nothing from there on.
    first_left_out: Option<String>,
}

impl LockPage {
    pub fn new(search: LockSearch) -> Self {
        Self { search, by_key: BTreeMap::new(), bytes: 0, first_left_out: None }
    }

    pub fn add(&mut self, session: &Name, lock: Arc<LockRecord>) {
        if self.search.user.as_ref().is_some_and(|user| *user != lock.user) {
            return;
        }
        // No session's name has a slash.
        let key = format!("{session}/{}.{:016}", lock.client, lock.id);
        if self.search.after.as_ref().is_some_and(|after| key <= *after)
            || self.first_left_out.as_ref().is_some_and(|end| key >= *end)
            || self.by_key.contains_key(&key)
        {
            return;
        }
        self.bytes += lock.bytes_up_to(PAGE_BYTES);
        self.by_key.insert(key, SessionLock { session: session.clone(), lock });
        while self.by_key.len() > 1
            && (self.by_key.len() > self.search.size || self.bytes > PAGE_BYTES)
        {
            self.first_left_out = self.remove_last();
        }
    }

    /// Adds another server's page for the same search.
    pub fn merge(&mut self, other: Self) {
        for SessionLock { session, lock } in other.by_key.into_values() {
            self.add(&session, lock);
        }
        let Some(end) = self.first_left_out.take().into_iter().chain(other.first_left_out).min()
        else {
            return;
        };
        while self.by_key.last_key_value().is_some_and(|(last, _)| *last >= end) {
            self.remove_last();
        }
        self.first_left_out = Some(end);
    }

    /// The locks, and the `after` of the next page if there is one.
    pub fn finish(self) -> (Vec<SessionLock>, Option<String>) {
        let next = self.first_left_out.and(self.by_key.keys().next_back().cloned());
        (self.by_key.into_values().collect(), next)
    }

    fn remove_last(&mut self) -> Option<String> {
        let (key, last) = self.by_key.pop_last()?;
        self.bytes = self.bytes.saturating_sub(last.lock.bytes_up_to(PAGE_BYTES));
        Some(key)
    }
}
