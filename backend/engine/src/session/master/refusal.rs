//! Refusals that name the locks in the way.

use std::collections::{BTreeSet, HashMap};

use tenure_types::{Error, ErrorCode, LockRecord, LockState, Name};

use super::Master;
use crate::locks::{Claim, Mode, Owner, Resource, Standing, Ticket};
use crate::session::claims::{claims_on, facet};

/// A window can have thousands of holders, and a refusal should stay cheap.
const BLOCKERS_LISTED: usize = 100;

impl Master {
    /// Names the holders that keep `owner` from `claims`, or else the waiters ahead of `place`.
    pub(super) fn blocked(
        &self,
        code: ErrorCode,
        owner: &Owner,
        claims: &[Claim],
        place: Ticket,
    ) -> Error {
        let table = &self.replica.locks.table;
        let holders =
            table.holders(owner, claims).filter(|(_, lock)| lock.standing != Standing::Idle);
        let mut tickets = first_distinct(holders.map(|(ticket, _)| ticket));
        if tickets.is_empty() {
            tickets =
                first_distinct(table.waiters_ahead(owner, claims, place).map(|(ticket, _)| ticket));
        }
        let records = tickets.into_iter().filter_map(|ticket| self.replica.locks.record(ticket));
        let blockers: Vec<LockRecord> = records.map(|record| LockRecord::clone(record)).collect();
        let first = blockers.first();
        let target = first
            .and_then(|lock| self.contested_target(lock, claims).or(lock.targets.first()))
            .cloned();
        let cause = first
            .zip(target.as_ref())
            .map(|(lock, target)| describe(lock, target))
            .unwrap_or_default();
        let message = match code {
            ErrorCode::Timeout => format!("the wait timed out: {cause}"),
            ErrorCode::Deadlock => format!("waiting would deadlock: {cause}"),
            _ => cause,
        };
        Error { blockers, target, ..code.because(message) }
    }

    /// The first of the lock's targets that conflicts with `claims`.
    fn contested_target<'a>(&self, lock: &'a LockRecord, claims: &[Claim]) -> Option<&'a Name> {
        let (document, modes) = (&self.replica.document, self.replica.locks.table.modes());
        let mode = modes.named(&lock.mode)?;
        let mut wanted: HashMap<&Resource, Vec<Mode>> = HashMap::new();
        for claim in claims {
            wanted.entry(&claim.resource).or_default().push(claim.mode);
        }
        lock.targets.iter().find(|target| {
            claims_on(document, modes, target, facet(lock.scope), mode).any(|held| {
                let mut asked = wanted.get(&held.resource).into_iter().flatten();
                asked.any(|asked| modes.conflict(held.mode, *asked))
            })
        })
    }
}

fn first_distinct(tickets: impl Iterator<Item = Ticket>) -> BTreeSet<Ticket> {
    let mut distinct = BTreeSet::new();
    for ticket in tickets {
        if distinct.insert(ticket) && distinct.len() == BLOCKERS_LISTED {
            break;
        }
    }
    distinct
}

fn describe(LockRecord { name, mode, state, .. }: &LockRecord, target: &str) -> String {
    match state {
        LockState::Waiting => format!("{name:?} is ahead in the queue for {target:?} ({mode})"),
        _ => format!("{target:?} is locked by {name:?} ({mode})"),
    }
}
