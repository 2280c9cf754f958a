//! Finds, for admins, who is in the way of someone who has had no refusal. Nothing here changes a lock.

use tenure_types::{KeptOut, Limits, Name, User};

use super::LockCheck;
use crate::checks::{check_target, require_editor};
use crate::claims::claims_of;
use crate::locks::LockStatus;
use crate::log::Log;
use crate::refusals::{Blocker, RefusalSource};
use crate::replica::{Replica, plain_owner};

/// A queue can be thousands long, and joining it should stay cheap.
const LISTED_OF_EACH_KIND: usize = 8;

/// Reports the refusal that an edit with this claim would get, if any. So the client names no blocker,
/// and can name only a target that is really held. A viewer is kept out by its role, not by a lock.
pub fn confirm_kept_out(
    log: &mut Log,
    limits: &Limits,
    client: &Name,
    user: &User,
    claim: &KeptOut,
) {
    let (replica, KeptOut { target, mode, scope }) = (log.replica(), claim);
    let Some(mode) = replica.modes().named(mode.as_deref().unwrap_or("X")) else { return };
    if require_editor(user).and_then(|()| check_target(target, limits)).is_err() {
        return;
    }
    let (targets, scope) = (std::slice::from_ref(target), scope.unwrap_or_default());
    let claims = claims_of(replica.document(), replica.modes(), targets, scope, mode);
    let check = LockCheck { owner: &plain_owner(client, None), claims: &claims, place: None };
    if let Err(error) = check.require_free(replica) {
        let source = RefusalSource::Cache { client: client.clone() };
        log.report_refusal(&user.id, &user.name, source, &error);
    }
}

/// Some of the holders that a request waits for, and then the nearest waiters ahead of it. There are
/// none if it does not wait.
pub fn blockers_of_waiter(replica: &Replica, client: &str, id: u64) -> Vec<Blocker> {
    let (cache, table) = (replica.lock_cache(), replica.lock_cache().table());
    let waiter = cache.named(client, id).filter(|lock| lock.status == LockStatus::Waiting);
    let Some((waiter, place)) = waiter.zip(cache.find(client, id)) else { return Vec::new() };
    let (owner, claims) = (&waiter.owner, &waiter.claims[..]);
    let holders = table.awaited_holders(owner, claims).take(LISTED_OF_EACH_KIND);
    let ahead = table.waiters_ahead(owner, claims, place).take(LISTED_OF_EACH_KIND);
    let check = LockCheck { owner, claims, place: Some(place) };
    let mut blockers: Vec<Blocker> = Vec::new();
    for lock in holders.chain(ahead.map(|(_, lock)| lock)) {
        if !blockers.iter().any(|it| (&it.client, it.id) == (&lock.data.client, lock.data.id)) {
            let contested = blockers.is_empty().then(|| check.contested_target(replica, lock));
            blockers.push(Blocker::new(&lock.data, contested.flatten().as_ref()));
        }
    }
    blockers
}

/// Which of a waiting request's targets conflicts with a blocker's `contested` one, if that is known.
pub fn wanted_by_waiter(replica: &Replica, client: &str, id: u64, contested: &str) -> Option<Name> {
    let waiter = replica.lock_cache().named(client, id)?;
    LockCheck { owner: &waiter.owner, claims: &waiter.claims, place: None }
        .wanted(replica, contested)
}
