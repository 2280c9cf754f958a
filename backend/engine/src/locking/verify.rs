//! `verify`: tells a save handler that a lock is still held, and keeps others out while the handler saves.

use tenure_types::ErrorCode::{BadRequest, NotHeld};
use tenure_types::{Done, Error, Limits, LockRecord, SaveHold};

use super::{LockAttempt, LockManager};
use crate::checks::{check_size, check_target};
use crate::claims::{claims_on, is_path};
use crate::fault::OrFault;
use crate::input::Verification;
use crate::locks::{Claim, Facet, Hold, Mode, Resource, Ticket};
use crate::log::Log;
use crate::replica::{HOLDS_CLIENT, RecordedLock, Replica, hold_owner, hold_record, is_hold};
use crate::vetoes::Undecided;

const DEFAULT_HOLD_MS: u64 = 5000;
const LONGEST_HOLD_MS: u64 = 10_000;

/// Every success is an event. So a master that has been replaced without knowing it cannot say yes.
pub fn verify(
    log: &mut Log,
    locks: &mut LockManager,
    limits: &Limits,
    request: &Verification,
) -> Result<Done, Undecided> {
    let (replica, Verification { target, fence, .. }) = (log.replica(), request);
    check_target(target, limits)?;
    let hold_ms = request.hold_ms.unwrap_or(DEFAULT_HOLD_MS);
    if hold_ms > LONGEST_HOLD_MS {
        return Err(BadRequest
            .because(format!("`hold_ms` must be at most {LONGEST_HOLD_MS}"))
            .into());
    }
    let (document, cache) = (replica.document(), replica.lock_cache());
    let claims =
        Vec::from_iter(claims_on(document, replica.modes(), target, Facet::Subtree, Mode::X));
    let ticket = find_covering(replica, request, &claims)?;
    let LockRecord { client, owner, root, user, name, .. } =
        &**cache.record(ticket).or_fault("a fence's lock exists")?;
    let mut hold = SaveHold {
        id: log.next_seq(),
        target: target.clone(),
        fence: *fence,
        client: client.clone(),
        owner: owner.clone(),
        root: *root,
        user: user.clone(),
        name: name.clone(),
        since: log.now(),
        hold_ms,
    };
    let (owner, resource) = (hold_owner(&hold), Resource::new(target, Facet::Subtree));
    let earlier = cache.table().granted_on(&owner, &resource, |mode, _| mode == Mode::X).next();
    match earlier {
        Some((_, earlier)) => hold.id = earlier.data.id,
        None => {
            check_size(
                "holds in a session",
                cache.count(HOLDS_CLIENT) + 1,
                limits.locks_per_client,
            )?;
            LockAttempt { record: hold_record(&hold), owner, claims, place: Ticket::LAST }
                .check_memory(replica, limits, None)?;
        }
    }
    let done = Done { user: Some(hold.user.clone()), ..Done::default() };
    locks.note_activity(log, ticket)?;
    locks.hold(log, hold)?;
    Ok(done)
}

/// `claims` are those of an exclusive lock on the request's target.
fn find_covering(
    replica: &Replica,
    Verification { target, fence, user, .. }: &Verification,
    claims: &[Claim],
) -> Result<Ticket, Error> {
    let (cache, table) = (replica.lock_cache(), replica.lock_cache().table());
    let refusal = |why: &str| NotHeld.because(format!("the lock with fence {fence} {why}"));
    let ticket = cache.with_fence(*fence);
    let (ticket, lock) = (ticket.and_then(|ticket| Some((ticket, table.get(ticket)?))))
        .ok_or_else(|| refusal("has ended, or was never granted"))?;
    if user.as_ref().is_some_and(|user| *user != lock.data.user) {
        return Err(refusal("is another user's"));
    }
    let holds = |resource: &Resource| {
        let is_exclusive = |mode, hold: Hold| mode == Mode::X && !hold.retained;
        table.granted_on(&lock.owner, resource, is_exclusive).any(|(it, _)| it == ticket)
    };
    // A node with no children is all content. A path always has room below it.
    let is_leaf = !is_path(target) && replica.document().children(target).next().is_none();
    let covers = claims.iter().any(|claim| holds(&claim.resource))
        || (is_leaf && holds(&Resource::new(target, Facet::Content)));
    // Others can stand beside a lock on a leaf's content, and a speculator passes a lock that is `done`.
    let is_others =
        |other: &RecordedLock| !is_hold(&other.data) && !other.owner.is_within(&lock.owner);
    if !covers || table.holders(&lock.owner, claims).any(|(_, other)| is_others(other)) {
        return Err(refusal(&format!("does not cover {target:?} and all below it exclusively")));
    }
    Ok(ticket)
}
