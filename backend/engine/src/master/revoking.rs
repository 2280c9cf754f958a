//! Ends all that some users have in a session, once an admin has revoked their tokens.

use tenure_types::{Error, Name, UnlockReason};

use super::Master;
use crate::replica::LEASE_LOCK;

impl Master {
    /// `revoker_of` gives the admin who has revoked a user, if any has. Such a user's clients leave, even
    /// those in their grace, and the user's leases are broken. Each unanswered call for a lease, and each
    /// call that awaits a verdict, gets `refusal`. Holds run their time.
    ///
    /// No timer fires first, so none of those users is granted anything. Returns the clients that left.
    pub fn remove_users(
        &mut self,
        revoker_of: impl Fn(&Name) -> Option<Name>,
        refusal: &Error,
        now: u64,
    ) -> Vec<Name> {
        self.decider.log.advance_clock(now);
        let removed = self.guarded(|master| {
            master.calls.refuse_users(&mut master.decider, |it| revoker_of(it).is_some(), refusal);
            let members = master.replica().members();
            let clients = members.filter_map(|it| Some((it.client.clone(), revoker_of(&it.user)?)));
            let clients = Vec::from_iter(clients);
            for (client, by) in &clients {
                master.decider.break_locks_of(client, Some(by))?;
                master.depart(client)?;
            }
            for lock in master.replica().lock_cache().records() {
                if let Some(by) = lock.lease.as_ref().and_then(|_| revoker_of(&lock.user)) {
                    let lease = master.replica().lock_cache().find(&lock.client, LEASE_LOCK);
                    master.decider.revoke(lease, UnlockReason::Broken, Some(&by))?;
                }
            }
            Ok(clients.into_iter().map(|(client, _)| client).collect())
        });
        removed.unwrap_or_default()
    }
}
