//! Changing a session's policy.

use tenure_types::{Change, Error, Name, Policy, PolicyPatch, UnlockReason};

use super::Master;
use crate::session::replica::modes_of;

impl Master {
    /// Replaces the session's overrides. What they leave out follows the configuration.
    pub fn set_policy(&mut self, overrides: PolicyPatch, by: &Name, now: u64) -> Result<(), Error> {
        self.advance(now);
        let policy = self.settings.policy.patched(&overrides);
        modes_of(&policy)?;
        self.change_policy(policy, overrides, Some(by));
        self.settle();
        Ok(())
    }

    pub(super) fn adopt_configured_policy(&mut self) {
        let overrides = self.replica.overrides.clone();
        let policy = self.settings.policy.patched(&overrides);
        if policy != self.replica.policy {
            self.change_policy(policy, overrides, None);
        }
    }

    /// A lock in a mode whose declaration changes is broken: it could conflict with another
    /// granted lock under the new one.
    fn change_policy(&mut self, policy: Policy, overrides: PolicyPatch, by: Option<&Name>) {
        let changed = self.replica.policy.modes.iter().filter(|old| !policy.modes.contains(old));
        let changed: Vec<Name> = changed.map(|old| old.name.clone()).collect();
        for record in self.replica.locks.records() {
            if changed.contains(&record.mode)
                && let Some(ticket) = self.replica.locks.find(&record.client, record.id)
            {
                self.end_lock(ticket, UnlockReason::Broken, by);
            }
        }
        self.emit(Change::Policy { policy, overrides, by: by.cloned() });
    }
}
