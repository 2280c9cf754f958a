//! For each kind of conflict: who it befell, what counts as its repeat, and the fields of its record.

use serde::Serialize;
use serde_json::{Map, Value, json};
use tenure_engine::{Blocker, DeadlockReport, RefusalReport, RefusalSource, Replica};
use tenure_types::{LockRecord, Name, UnlockReason};

use super::runs::{Cause, Occurrence};
use crate::messages::{ConflictKind, line};

const BLOCKER_BYTES: usize = 4 << 10;
const CYCLE_BYTES: usize = 16 << 10;

/// An occurrence, and what makes its record's other fields. Most repeats never need those.
pub struct Described<'a> {
    pub occurrence: Occurrence,
    pub details: Box<dyn FnOnce() -> Map<String, Value> + 'a>,
}

/// A request in the queue of a lock.
pub struct Wait {
    pub user: Name,
    pub name: Name,
    pub since: u64,
    pub wanted: Option<Name>,
    /// As the wait began. There is at least one.
    pub blockers: Vec<Blocker>,
}

pub fn refusal(report: &RefusalReport) -> Option<Described<'_>> {
    let RefusalReport { user, name, source, code, wanted, blockers } = report;
    let (source, client, id) = match source {
        RefusalSource::Socket { client, id } => ("socket", Some(client), Some(id)),
        RefusalSource::External => ("http", None, None),
        RefusalSource::Lease { client, id } => ("http", Some(client), Some(id)),
        RefusalSource::Cache { client } => ("cache", Some(client), None),
    };
    let first = blockers.first()?;
    let (target, holder) = (first.target.clone(), first.client.clone());
    let cause = Cause {
        source,
        code: code.to_string(),
        target,
        wanted: wanted.clone(),
        client: holder,
        id: first.id,
    };
    let occurrence = occurrence(ConflictKind::Refused, user, name, Some(&first.user));
    let details = move || {
        let fields = json!({ "source": source, "client": client, "id": id, "code": code });
        with_blockers(fields, wanted.as_ref(), blockers)
    };
    Some(Described {
        occurrence: Occurrence { cause: Some(cause), ..occurrence },
        details: Box::new(details),
    })
}

/// A cycle that is too long for a record is cut to the victim and those that follow it.
pub fn deadlock(DeadlockReport { cycle, victim }: &DeadlockReport) -> Option<Described<'_>> {
    let (loser, awaited) = (cycle.get(*victim)?, cycle.get(victim + 1).or(cycle.first())?);
    let details = move || {
        let from_victim = cycle.iter().skip(*victim).chain(cycle.iter().take(*victim));
        let listed = those_that_fit(from_victim, CYCLE_BYTES);
        fields_of(match listed.len() < cycle.len() {
            true => json!({ "cycle": listed, "victim": 0, "abridged": true }),
            false => json!({ "cycle": cycle, "victim": victim }),
        })
    };
    Some(Described {
        occurrence: occurrence(
            ConflictKind::Deadlock,
            &loser.user,
            &loser.name,
            Some(&awaited.user),
        ),
        details: Box::new(details),
    })
}

pub fn taken_lock<'a>(
    lock: &'a LockRecord,
    reason: UnlockReason,
    by: Option<&'a Name>,
    replica: &'a Replica,
) -> Described<'a> {
    let kind = match reason {
        UnlockReason::Preempted => ConflictKind::Preempted,
        _ => ConflictKind::Broken,
    };
    let details = move || {
        let taker = replica.members().find(|member| Some(&member.user) == by);
        fields_of(json!({
            "client": lock.client, "id": lock.id, "target": lock.targets.first(), "since": lock.since,
            "by": by, "by_name": taker.map(|member| &member.name).or(by),
        }))
    };
    Described {
        occurrence: occurrence(kind, &lock.user, &lock.name, by),
        details: Box::new(details),
    }
}

/// The wait of request `id` has ended for this `reason`, or else in a grant.
pub fn ended_wait(
    client: &Name,
    id: u64,
    wait: Wait,
    reason: Option<UnlockReason>,
) -> Described<'_> {
    let Wait { user, name, since, wanted, blockers } = wait;
    let opponent = blockers.first().map(|blocker| &blocker.user);
    let occurrence = occurrence(ConflictKind::Waited, &user, &name, opponent);
    let details = move || {
        let outcome = reason.map_or(json!("granted"), |reason| json!(reason));
        with_blockers(
            json!({ "client": client, "id": id, "outcome": outcome }),
            wanted.as_ref(),
            &blockers,
        )
    };
    Described {
        occurrence: Occurrence { began: Some(since), ..occurrence },
        details: Box::new(details),
    }
}

fn occurrence(kind: ConflictKind, user: &Name, name: &Name, opponent: Option<&Name>) -> Occurrence {
    let (user, name, opponent) = (user.clone(), name.clone(), opponent.cloned());
    Occurrence { kind, user, name, opponent, cause: None, began: None }
}

fn with_blockers(
    mut fields: Value,
    wanted: Option<&Name>,
    blockers: &[Blocker],
) -> Map<String, Value> {
    let listed = those_that_fit(blockers.iter(), BLOCKER_BYTES);
    if listed.len() < blockers.len() {
        fields["abridged"] = true.into();
    }
    if let Some(wanted) = wanted {
        fields["wanted"] = json!(wanted);
    }
    fields["target"] = json!(blockers.first().and_then(|blocker| blocker.target.as_ref()));
    fields["blockers"] = json!(listed);
    fields_of(fields)
}

/// The first is taken whatever its size.
fn those_that_fit<T: Serialize>(items: impl Iterator<Item = T>, most_bytes: usize) -> Vec<T> {
    let mut bytes = 0;
    let fitting = items.take_while(|item| {
        let is_first = bytes == 0;
        bytes += line(item).len();
        is_first || bytes <= most_bytes
    });
    fitting.collect()
}

fn fields_of(object: Value) -> Map<String, Value> {
    match object {
        Value::Object(fields) => fields,
        _ => Map::new(),
    }
}
