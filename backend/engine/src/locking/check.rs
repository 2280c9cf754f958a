//! The one lock check, for edits and for lock requests, and the refusal that names the locks in the way.

use std::collections::{BTreeSet, HashMap};

use tenure_types::{Error, ErrorCode, LockRecord, LockState, Name};

use crate::claims::{claims_on, facet, is_at_or_below};
use crate::locks::{Assessment, Claim, LockStatus, Mode, Owner, Resource, Ticket};
use crate::replica::{RecordedLock, Replica, is_hold};

/// A window can have thousands of holders, and a refusal should stay cheap.
const BLOCKERS_LISTED: usize = 100;
/// A lock can have thousands of targets too.
const BLOCKER_BYTES: usize = 64 << 10;
/// So can a request.
const CLAIMS_SEARCHED: usize = 16;

/// Asks whether `owner` can have `claims` now.
#[derive(Clone, Copy)]
pub struct LockCheck<'a> {
    pub owner: &'a Owner,
    pub claims: &'a [Claim],
    /// The request's place in the queue, or `None` if waiters do not hold it up, as for an edit.
    pub place: Option<Ticket>,
}

impl LockCheck<'_> {
    /// If nothing blocks the claims: the idle locks that must end first.
    pub fn free(&self, replica: &Replica) -> Option<Vec<Ticket>> {
        let table = replica.lock_cache().table();
        let assessment = match self.place {
            Some(place) => table.assess(self.owner, self.claims, place),
            None => table.assess_holders(self.owner, self.claims),
        };
        match assessment {
            Assessment::Free { idle } => Some(idle),
            Assessment::Blocked { .. } => None,
        }
    }

    /// Like [`Self::free`], for something that cannot wait.
    pub fn require_free(&self, replica: &Replica) -> Result<Vec<Ticket>, Error> {
        self.free(replica).ok_or_else(|| self.refusal(replica, ErrorCode::Locked))
    }

    /// Names the holders that block the claims, or else the waiters ahead.
    pub fn refusal(&self, replica: &Replica, code: ErrorCode) -> Error {
        let (locks, Self { owner, claims, place }) = (replica.lock_cache(), *self);
        let holders = locks.table().holders(owner, claims);
        let active = holders.filter(|(_, lock)| lock.status != LockStatus::Idle);
        let mut tickets = first_distinct(active.map(|(ticket, _)| ticket));
        if let Some(place) = place.filter(|_| tickets.is_empty()) {
            let waiters = locks.table().waiters_ahead(owner, claims, place);
            tickets = first_distinct(waiters.map(|(ticket, _)| ticket));
        }
        let found: Vec<_> = tickets.into_iter().filter_map(|it| locks.table().get(it)).collect();
        let target = found.first().and_then(|lock| self.contested_target(replica, lock));
        let blockers = listed(&found, target.as_ref());
        let cause = blockers
            .first()
            .zip(target.as_ref())
            .map(|(lock, target)| describe(lock, target))
            .unwrap_or_default();
        let message = match code {
            ErrorCode::Timeout => format!("the wait timed out: {cause}"),
            ErrorCode::Deadlock => format!("waiting would deadlock: {cause}"),
            _ => cause,
        };
        let wanted = target.as_ref().and_then(|target| self.wanted(replica, target));
        Error { blockers, target, wanted, ..code.because(message) }
    }

    /// The first node or path that is claimed for its own sake, and lies within `contested` or else around it.
    pub(super) fn wanted(&self, replica: &Replica, contested: &str) -> Option<Name> {
        let (document, modes) = (replica.document(), replica.modes());
        let own = self.claims.iter().filter(|claim| modes.intention(claim.mode) != claim.mode);
        let mut names = own.map(|claim| claim.resource.name()).take(CLAIMS_SEARCHED);
        let within = names.clone().find(|name| is_at_or_below(document, name, contested));
        within
            .or_else(|| names.find(|name| is_at_or_below(document, contested, name)))
            .map(Name::from)
    }

    pub(super) fn contested_target(
        &self,
        replica: &Replica,
        blocker: &RecordedLock,
    ) -> Option<Name> {
        let is_large = blocker.data.bytes_up_to(BLOCKER_BYTES) > BLOCKER_BYTES;
        let claimed = is_large.then(|| self.claimed_target(replica, blocker)).flatten();
        claimed.or_else(|| {
            self.first_conflicting(replica, &blocker.data).or(blocker.data.targets.first()).cloned()
        })
    }

    /// A target of the blocker's that the claims themselves name. It is found without reading all the
    /// targets: a lock with several keeps its claims sorted.
    fn claimed_target(&self, replica: &Replica, blocker: &RecordedLock) -> Option<Name> {
        let modes = replica.modes();
        let mode = modes.named(&blocker.data.mode).filter(|it| modes.intention(*it) != *it)?;
        let contested = self.claims.iter().find(|claim| {
            modes.conflict(mode, claim.mode)
                && blocker.claims.binary_search(&Claim::new(claim.resource.clone(), mode)).is_ok()
        });
        contested.map(|claim| claim.resource.name().into())
    }

    /// The first of the blocker's targets that conflicts with the claims.
    fn first_conflicting<'b>(
        &self,
        replica: &Replica,
        blocker: &'b LockRecord,
    ) -> Option<&'b Name> {
        let (document, modes) = (replica.document(), replica.modes());
        let mode = modes.named(&blocker.mode)?;
        let mut wanted: HashMap<&Resource, Vec<Mode>> = HashMap::new();
        for claim in self.claims {
            wanted.entry(&claim.resource).or_default().push(claim.mode);
        }
        blocker.targets.iter().find(|target| {
            claims_on(document, modes, target, facet(blocker.scope), mode).any(|held| {
                let mut asked = wanted.get(&held.resource).into_iter().flatten();
                asked.any(|asked| modes.conflict(held.mode, *asked))
            })
        })
    }
}

/// As many of the blockers as fit. If the first alone does not, it is cut to its contested `target`.
pub(super) fn listed(blockers: &[&RecordedLock], target: Option<&Name>) -> Vec<LockRecord> {
    let mut room = BLOCKER_BYTES;
    let whole = blockers.iter().map_while(|lock| {
        room = room.checked_sub(lock.data.bytes_up_to(room))?;
        Some(LockRecord::clone(&lock.data))
    });
    match (Vec::from_iter(whole), blockers.first().zip(target)) {
        (whole, Some((first, target))) if whole.is_empty() => vec![first.data.abridged_to(target)],
        (whole, _) => whole,
    }
}

pub(super) fn first_distinct(tickets: impl Iterator<Item = Ticket>) -> BTreeSet<Ticket> {
    let mut distinct = BTreeSet::new();
    for ticket in tickets {
        if distinct.insert(ticket) && distinct.len() == BLOCKERS_LISTED {
            break;
        }
    }
    distinct
}

fn describe(lock: &LockRecord, target: &str) -> String {
    let LockRecord { name, mode, state, .. } = lock;
    match state {
        _ if is_hold(lock) => format!("{target:?} is held for some seconds, while {name:?} saves"),
        LockState::Waiting => format!("{name:?} is ahead in the queue for {target:?} ({mode})"),
        _ => format!("{target:?} is locked by {name:?} ({mode})"),
    }
}
