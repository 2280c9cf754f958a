//! Finds and ends what some users have in a session, once an admin has revoked their tokens.

use tenure_types::{Name, UnlockReason};

use super::decider::Decider;
use crate::fault::Fault;
use crate::replica::{LEASE_LOCK, Replica};

/// Gives the admin who has revoked a user, if any has.
pub type RevokerOf<'a> = &'a dyn Fn(&Name) -> Option<Name>;

pub struct RevokedClient {
    pub client: Name,
    pub by: Name,
}

/// Those in their grace too.
pub fn revoked_clients(replica: &Replica, revoker_of: RevokerOf) -> Vec<RevokedClient> {
    let revoked = replica.members().filter_map(|member| {
        Some(RevokedClient { client: member.client.clone(), by: revoker_of(&member.user)? })
    });
    revoked.collect()
}

/// Those that wait too. An atomic one's edits are undone.
pub fn break_leases(decider: &mut Decider, revoker_of: RevokerOf) -> Result<(), Fault> {
    for lock in decider.log.replica().lock_cache().records() {
        if let Some(by) = lock.lease.as_ref().and_then(|_| revoker_of(&lock.user)) {
            let lease = decider.log.replica().lock_cache().find(&lock.client, LEASE_LOCK);
            decider.revoke(lease, UnlockReason::Broken, Some(&by))?;
        }
    }
    Ok(())
}
