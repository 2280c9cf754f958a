//! Counts the kinds of work that runs do, to show that their checks had something to check.

use std::collections::BTreeMap;

/// What the usual seeds must do between them.
const REQUIRED: &str = "edited, edited over http, merged, op insert, op text, op set, op move, \
    op remove, op add, granted at once, granted after waiting, turned idle, woke, lost a target, policy, \
    reloaded, \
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
    erased the store, packed chunks, packed a snapshot, \
    batch Lost, batch StoredButReportedFailed, slow commit, shared commit time, \
    failed load, failed snapshot, failed read, task killed, session unloaded";

const REQUIRED_OF_LEASES: &str = "a lease was granted at once, a lease was granted after waiting, \
    take locked, take timeout, take unknown, a waiter hung up, a repeat got the same lease, \
    a repeat took over a wait, a repeated edit was stored once, repeated atomic release, \
    repeated atomic rollback, repeated plain release, take vetoed, edit vetoed, release vetoed, \
    edit forbidden, renew forbidden, release forbidden, told of an unknown lease, told Released, \
    told Expired, told Preempted, told Broken, told Removed, told RolledBack, told Restarted, \
    edited under a plain lease, edited under an atomic lease, refused outside the targets, \
    a renewed lease expired, a plain lease outlasted its master, edits stood when Released, \
    edits undone when Cancelled, edits undone when Idle, edits undone when Preempted, \
    edits undone when Ended, verified a lease, verified a socket's lock, verify not_held, \
    kept out by a hold, preempted into a hold, a hold outlasted its lock, \
    a hold outlasted its lock and its master";

const REQUIRED_OF_ANNOTATIONS: &str = "commented, changed a comment, deleted a comment, \
    deleted a comment with replies, carried a comment, detached a comment, \
    suggested, amended, accepted, closed a suggestion, saw a stale suggestion, forgot suggestions";

#[derive(Debug, Default, PartialEq)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    pub fn count(&mut self, work: impl Into<String>) {
        *self.0.entry(work.into()).or_default() += 1;
    }

    pub fn times(&self, work: &str) -> u64 {
        self.0.get(work).copied().unwrap_or(0)
    }

    pub fn add(&mut self, other: Self) {
        other.0.into_iter().for_each(|(work, times)| *self.0.entry(work).or_default() += times);
    }

    pub fn missing_work(&self) -> Vec<&str> {
        let required = [REQUIRED, REQUIRED_OF_LEASES, REQUIRED_OF_ANNOTATIONS]
            .into_iter()
            .flat_map(|list| list.split(", "));
        required.filter(|work| !self.0.contains_key(*work)).collect()
    }
}
