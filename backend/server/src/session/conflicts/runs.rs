//! Decides which conflicts get a record of their own, and when each record is reported.
//!
//! A *run* is a record that still counts repeats. A repeat costs a look-up, and is reported with the
//! session's other repeats, once a second. New records are rationed twice. A person's ration keeps one
//! flood to a few records. The session's ration keeps a crowd's from displacing all that is stored.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value};
use tenure_types::Name;

use crate::messages::{Conflict, ConflictKind};

const REPORT_PERIOD_MS: u64 = 1000;
/// A repeat that comes later than this begins a new record.
const LONGEST_PAUSE_MS: u64 = 60_000;
const MOST_RUNS: usize = 1000;
const OF_A_PERSON: Rate = Rate { burst: 60, then_every_ms: 2000 };
const OF_THE_SESSION: Rate = Rate { burst: 500, then_every_ms: 500 };

/// A conflict that has just happened.
pub struct Occurrence {
    pub kind: ConflictKind,
    pub user: Name,
    pub name: Name,
    /// The user on the other side, if there is one.
    pub opponent: Option<Name>,
    /// What its repeats have in common, if it can have any.
    pub cause: Option<Cause>,
    /// For a wait, its start.
    pub began: Option<u64>,
}

/// How a refusal came about, and the first lock in its way.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cause {
    pub source: &'static str,
    pub code: String,
    pub target: Option<Name>,
    pub wanted: Option<Name>,
    pub client: Name,
    pub id: u64,
}

/// A record, to be reported now.
#[derive(Clone)]
pub struct Report {
    pub conflict: Conflict,
    /// The session's `seq` at the latest repeat.
    pub last_seq: u64,
    /// False while the session's ration has no room for the record.
    pub is_stored: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct RunId {
    kind: ConflictKind,
    user: Name,
    opponent: Option<Name>,
    /// `None` for the run that takes in all of a flood.
    cause: Option<Cause>,
}

struct Run {
    record: Report,
    has_unreported: bool,
}

pub struct Runs {
    session: Name,
    /// Sets this master's keys apart from any other's.
    key_suffix: u32,
    records_made: u64,
    open: BTreeMap<RunId, Run>,
    /// When the repeats are to be reported, if there are any.
    deadline: Option<u64>,
    people: HashMap<Name, Ration>,
    stored: Ration,
    next_sweep: u64,
}

impl Runs {
    pub fn new(session: Name, key_suffix: u32) -> Self {
        let (open, people, stored) = Default::default();
        let (records_made, deadline, next_sweep) = Default::default();
        Self { session, key_suffix, records_made, open, deadline, people, stored, next_sweep }
    }

    /// Returns a new record, with these `details`, unless the occurrence is counted in an open run.
    pub fn note(
        &mut self,
        occurrence: Occurrence,
        seq: u64,
        now: u64,
        details: impl FnOnce() -> Map<String, Value>,
    ) -> Option<Report> {
        let Occurrence { kind, user, name, opponent, cause, began } = occurrence;
        let waited_ms = began.map(|began| now.saturating_sub(began));
        let mut id = RunId { kind, user: user.clone(), opponent, cause };
        if id.cause.is_some() && self.repeat(&id, waited_ms, seq, now) {
            return None;
        }
        self.sweep(now);
        let is_flood = !self.people.entry(user.clone()).or_default().spend(OF_A_PERSON, now);
        if is_flood {
            id.cause = None;
            if self.repeat(&id, waited_ms, seq, now) {
                return None;
            }
        }
        self.records_made += 1;
        let conflict = Conflict {
            kind,
            session: self.session.clone(),
            key: format!("{now:011x}-{:08x}-{:08x}", self.records_made, self.key_suffix).into(),
            seq,
            time: began.unwrap_or(now),
            last: now,
            count: 1,
            user,
            name,
            various: false,
            waited_ms,
            details: details(),
        };
        let is_stored = self.stored.spend(OF_THE_SESSION, now);
        let record = Report { conflict, last_seq: seq, is_stored };
        if (is_flood || id.cause.is_some()) && self.open.len() < MOST_RUNS {
            self.open.insert(id, Run { record: record.clone(), has_unreported: false });
        }
        Some(record)
    }

    /// When to call [`Self::take_repeated`].
    pub fn deadline(&self) -> Option<u64> {
        self.deadline
    }

    /// The records that have had repeats since they were last reported.
    pub fn take_repeated(&mut self, now: u64) -> Vec<Report> {
        self.deadline = None;
        let repeated = self.open.values_mut().filter(|run| run.has_unreported).map(|run| {
            run.has_unreported = false;
            run.record.is_stored = run.record.is_stored || self.stored.spend(OF_THE_SESSION, now);
            run.record.clone()
        });
        repeated.collect()
    }

    /// Returns false if no such run is open.
    fn repeat(&mut self, id: &RunId, waited_ms: Option<u64>, seq: u64, now: u64) -> bool {
        let Some(run) = self.open.get_mut(id).filter(|run| run.is_open(now)) else { return false };
        let conflict = &mut run.record.conflict;
        (conflict.last, conflict.count, conflict.various) =
            (now, conflict.count + 1, id.cause.is_none());
        conflict.waited_ms = conflict.waited_ms.zip(waited_ms).map(|(sum, more)| sum + more);
        (run.record.last_seq, run.has_unreported) = (seq, true);
        self.deadline.get_or_insert(now + REPORT_PERIOD_MS);
        true
    }

    fn sweep(&mut self, now: u64) {
        if now >= self.next_sweep {
            self.next_sweep = now + REPORT_PERIOD_MS;
            self.open.retain(|_, run| run.is_open(now));
            self.people.retain(|_, ration| ration.full_at > now);
        }
    }
}

impl Run {
    fn is_open(&self, now: u64) -> bool {
        self.has_unreported || now <= self.record.conflict.last + LONGEST_PAUSE_MS
    }
}

#[derive(Clone, Copy)]
struct Rate {
    burst: u64,
    then_every_ms: u64,
}

#[derive(Default)]
struct Ration {
    /// When all that has been spent will have been earned back.
    full_at: u64,
}

impl Ration {
    fn spend(&mut self, Rate { burst, then_every_ms }: Rate, now: u64) -> bool {
        let full_at = self.full_at.max(now) + then_every_ms;
        let has_room = full_at - now <= burst * then_every_ms;
        if has_room {
            self.full_at = full_at;
        }
        has_room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ada's lock `id` refuses the user.
    fn refuse(runs: &mut Runs, user: &str, id: u64, now: u64) -> Option<Report> {
        let cause = Cause {
            source: "socket",
            code: "locked".into(),
            target: None,
            wanted: None,
            client: "a".into(),
            id,
        };
        let (kind, opponent) = (ConflictKind::Refused, Some("ada".into()));
        let (user, name) = (user.into(), user.into());
        runs.note(
            Occurrence { kind, user, name, opponent, cause: Some(cause), began: None },
            0,
            now,
            Map::new,
        )
    }

    #[test]
    fn a_run_ends_after_a_pause_or_with_another_lock() {
        let mut runs = Runs::new("doc".into(), 0);
        let first = refuse(&mut runs, "bob", 1, 0).unwrap().conflict;
        assert!(refuse(&mut runs, "bob", 1, 60_000).is_none());
        assert_eq!(runs.deadline(), Some(61_000));
        let repeated = runs.take_repeated(61_000).remove(0).conflict;
        assert_eq!(
            (repeated.key, repeated.time, repeated.last, repeated.count),
            (first.key, 0, 60_000, 2)
        );
        assert!(runs.take_repeated(62_000).is_empty() && runs.deadline().is_none());
        assert!(refuse(&mut runs, "bob", 2, 62_000).is_some());
        assert!(refuse(&mut runs, "bob", 1, 120_001).is_some());
    }

    #[test]
    fn a_persons_flood_is_counted_in_one_record_and_costs_others_nothing() {
        let mut runs = Runs::new("doc".into(), 0);
        assert_eq!((0..10_000).filter_map(|id| refuse(&mut runs, "bot", id, 0)).count(), 61);
        let flood = runs.take_repeated(1000).remove(0).conflict;
        assert_eq!((flood.count, flood.various), (9940, true));
        assert!(refuse(&mut runs, "bob", 1, 1000).unwrap().is_stored);
        assert_eq!((10_000..20_000).filter_map(|id| refuse(&mut runs, "bot", id, 2000)).count(), 1);
    }

    #[test]
    fn a_crowd_is_all_reported_but_stored_slowly_in_bounded_memory() {
        let mut runs = Runs::new("doc".into(), 0);
        let crowd =
            Vec::from_iter((0..5000).filter_map(|user| refuse(&mut runs, &user.to_string(), 1, 0)));
        assert_eq!((crowd.len(), crowd.iter().filter(|it| it.is_stored).count()), (5000, 500));
        assert_eq!(runs.open.len(), MOST_RUNS);
        refuse(&mut runs, "600", 1, 0);
        assert!(runs.take_repeated(1000).remove(0).is_stored);
        refuse(&mut runs, "bob", 1, 100_000);
        assert_eq!((runs.open.len(), runs.people.len()), (1, 1));
    }
}
