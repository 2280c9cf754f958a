//! Counts the kinds of work that runs do, to show that their checks had something to check.

use std::collections::BTreeMap;

/// What the usual seeds must do between them.
const REQUIRED: &str = "edited, edited over http, merged, op insert, op text, op set, op move, \
    op remove, op add, granted at once, granted after waiting, turned idle, woke, lost a target, policy, \
    unlocked Released, unlocked Cancelled, unlocked Timeout, unlocked Deadlock, unlocked Replaced, \
    unlocked Idle, unlocked Preempted, unlocked Broken, unlocked Left, unlocked Removed, \
    refused locked, refused stale, refused needs_failed, refused not_held, refused missing, \
    refused deadlock, refused bad_request, refused conflict, refused cycle, refused exists, \
    refused too_large, refused rate_limited, refused vetoed, refused over http, \
    cut with output unread, resumed over an open socket, resumed after leaving, sent again, \
    resumed with events, resumed with the whole state, presence, \
    learned applied from the ledger, learned refused from the ledger, \
    closed: too far behind: resume, closed: three pings went unanswered: resume, \
    closed: the server is stopping: resume, closed: an admin disconnected this client, \
    snapshot, loaded a snapshot and a log, compared the store with the master, pruned, observed, \
    erased the store, \
    batch Lost, batch StoredButReportedFailed, slow commit, shared commit time, \
    failed load, failed snapshot, failed read, task killed, session unloaded";

#[derive(Debug, Default, PartialEq)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    pub fn count(&mut self, work: impl Into<String>) {
        *self.0.entry(work.into()).or_default() += 1;
    }

    pub fn add(&mut self, other: Self) {
        other.0.into_iter().for_each(|(work, times)| *self.0.entry(work).or_default() += times);
    }

    pub fn missing_work(&self) -> Vec<&str> {
        REQUIRED.split(", ").filter(|work| !self.0.contains_key(*work)).collect()
    }
}
