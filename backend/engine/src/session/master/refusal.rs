//! Refusals that name the locks in the way.

use std::collections::BTreeSet;

use tenure_types::{Error, ErrorCode, LockRecord, LockState};

use super::Master;
use crate::locks::{Claim, Owner, Standing, Ticket};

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
        let cause = blockers.first().map(|lock| describe(lock, claims)).unwrap_or_default();
        let message = match code {
            ErrorCode::Timeout => format!("the wait timed out: {cause}"),
            ErrorCode::Deadlock => format!("waiting would deadlock: {cause}"),
            _ => cause,
        };
        Error { code, message, blockers }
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

fn describe(lock: &LockRecord, claims: &[Claim]) -> String {
    let wanted: BTreeSet<&str> = claims.iter().map(|claim| claim.resource.name()).collect();
    let target =
        lock.targets.iter().find(|target| wanted.contains(&***target)).or(lock.targets.first());
    let target = target.map_or("", |target| target);
    let LockRecord { name, mode, .. } = lock;
    match lock.state {
        LockState::Waiting => format!("{name:?} is ahead in the queue for {target:?} ({mode})"),
        _ => format!("{target:?} is locked by {name:?} ({mode})"),
    }
}
