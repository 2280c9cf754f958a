//! What is asked of a lease, beyond what is asked of any lock. Nothing here changes any state.
//!
//! A lease is a plain owner with one lock. Its time is that lock's idle time, so renewing is a `touch`.

use tenure_types::ErrorCode::{BadRequest, Forbidden, NotHeld};
use tenure_types::{Done, Error, LeaseEnd, LeaseStatus, LeaseTerms, Limits, LockRequest, User};

use super::LockManager;
use super::check::{first_distinct, listed};
use crate::checks::{check_name, check_size};
use crate::fault::{Fault, OrFault};
use crate::locks::{LockStatus, Ticket};
use crate::replica::{EndedLease, LEASE_LOCK, Replica};

const DEFAULT_TTL_MS: u64 = 30_000;
const LONGEST_TTL_MS: u64 = 60 * 60 * 1000;

/// Checks a request for a new lease, and fills in its time.
pub fn lock_request(
    replica: &Replica,
    limits: &Limits,
    user: &User,
    request: LockRequest,
    terms: &LeaseTerms,
) -> Result<LockRequest, Error> {
    let ttl_ms = request.idle_ms.unwrap_or(DEFAULT_TTL_MS);
    if !(1..=LONGEST_TTL_MS).contains(&ttl_ms) {
        return Err(BadRequest.because(format!("`ttl_ms` must be from 1 to {LONGEST_TTL_MS}")));
    }
    if terms.atomic && request.mode.as_deref().is_some_and(|mode| mode != "X") {
        return Err(BadRequest.because("an atomic lease has the mode X"));
    }
    let count = replica.lock_cache().leases_of(&user.id).count + 1;
    check_size("leases for one user", count, limits.locks_per_client)?;
    Ok(LockRequest { idle_ms: Some(ttl_ms), ..request })
}

pub enum Found<'a> {
    Held(Ticket),
    Waiting(Ticket),
    Ended(&'a EndedLease),
    Unknown,
}

/// Refuses another user's lease.
pub fn find<'a>(replica: &'a Replica, user: &User, lease: &str) -> Result<Found<'a>, Error> {
    let locks = replica.lock_cache();
    let lock = locks.named(lease, LEASE_LOCK).filter(|lock| lock.data.lease.is_some());
    let (found, owner) =
        match (lock.zip(locks.find(lease, LEASE_LOCK)), replica.ended_leases().find(lease)) {
            (Some((lock, ticket)), _) if lock.status == LockStatus::Waiting => {
                (Found::Waiting(ticket), &lock.data.user)
            }
            (Some((lock, ticket)), _) => (Found::Held(ticket), &lock.data.user),
            (None, Some(ended)) => (Found::Ended(ended), &ended.user),
            (None, None) => return Ok(Found::Unknown),
        };
    if *owner != user.id {
        let message = format!("lease {lease:?} belongs to {owner:?}, and not to {:?}", user.id);
        return Err(Forbidden.because(message));
    }
    Ok(found)
}

/// The user's lease, if it is held.
pub fn require(
    replica: &Replica,
    limits: &Limits,
    user: &User,
    lease: &str,
) -> Result<Ticket, Error> {
    check_name("a lease", lease, limits)?;
    match find(replica, user, lease)? {
        Found::Held(ticket) => Ok(ticket),
        Found::Ended(ended) => Err(has_ended(ended)),
        Found::Waiting(_) | Found::Unknown => Err(unknown(lease)),
    }
}

pub fn unknown(lease: &str) -> Error {
    let message =
        format!("lease {lease:?} has not been granted in this session, or ended too long ago");
    Error { reason: Some(LeaseEnd::Unknown), ..NotHeld.because(message) }
}

pub fn has_ended(EndedLease { lease, end, by, atomic, .. }: &EndedLease) -> Error {
    let how = match end {
        LeaseEnd::Released => "was released",
        LeaseEnd::Expired => "has expired",
        LeaseEnd::Preempted => "was taken",
        LeaseEnd::Broken => "was broken",
        LeaseEnd::Removed => "ended when its targets were removed",
        LeaseEnd::RolledBack => "was rolled back",
        LeaseEnd::Restarted => "ended with a restart or a failover",
        LeaseEnd::Unknown => "has ended",
    };
    let by = by.as_ref().map(|user| format!(" by {user:?}")).unwrap_or_default();
    let edits = match end {
        _ if !atomic => "",
        LeaseEnd::Released => ", and its edits stand",
        _ => ", and its edits are undone",
    };
    Error { reason: Some(*end), ..NotHeld.because(format!("lease {lease:?} {how}{by}{edits}")) }
}

/// The answer for a lease that is held.
pub fn status(replica: &Replica, locks: &LockManager, lease: Ticket) -> Result<Done, Fault> {
    let table = replica.lock_cache().table();
    let lock = table.get(lease).or_fault("a held lease has a lock")?;
    let (fence, expires) = (lock.data.fence.zip(locks.deadline_of(&lock.data)))
        .or_fault("a held lease has a fence and a timer")?;
    let tickets = first_distinct(table.waiters_for(&lock.claims)).into_iter();
    let waiting = Vec::from_iter(tickets.filter_map(|ticket| table.get(ticket)));
    let waiters = listed(&waiting, waiting.first().and_then(|first| first.data.targets.first()));
    Ok(Done { lease: Some(Box::new(LeaseStatus { fence, expires, waiters })), ..Done::default() })
}
