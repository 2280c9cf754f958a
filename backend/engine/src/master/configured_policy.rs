//! Brings a running session's policy into line with a new configuration, without ending a lock.

use tenure_types::{Name, Policy, PolicyPatch};

use super::decider::Decider;
use crate::fault::Fault;
use crate::locking::in_changed_modes;
use crate::replica::Replica;

pub struct ConfiguredPolicy {
    policy: Policy,
    /// Set while the session's policy may differ from the configured one with the overrides.
    awaited: Option<Awaited>,
}

enum Awaited {
    /// The log is to reach this `seq`.
    Event(u64),
    /// These locks are in modes that would change. Until no such lock is left, the session keeps its modes.
    Locks(Vec<LockInMode>),
}

struct LockInMode {
    client: Name,
    id: u64,
    mode: Name,
}

impl ConfiguredPolicy {
    /// The session must already follow `policy`.
    pub fn new(policy: Policy) -> Self {
        Self { policy, awaited: None }
    }

    /// The session is to follow `policy` once its log has reached `seq`.
    pub fn starting_at(policy: Policy, seq: u64) -> Self {
        Self { policy, awaited: Some(Awaited::Event(seq)) }
    }

    /// The policy for an admin's new overrides. Only one that names `modes` ends the wait for locks.
    pub fn with_overrides(&self, overrides: &PolicyPatch, replica: &Replica) -> Policy {
        let policy = self.policy.patched(overrides);
        let names_modes = overrides.modes.is_some() || replica.overrides().modes.is_some();
        match self.awaited {
            Some(Awaited::Locks(_)) if !names_modes => with_present_modes(policy, replica),
            _ => policy,
        }
    }

    /// Whether [`Self::catch_up`] has something to do. This looks at few locks, however many there are.
    pub fn is_due(&mut self, replica: &Replica) -> bool {
        match &mut self.awaited {
            None => false,
            Some(Awaited::Event(seq)) => replica.seq() >= *seq,
            Some(Awaited::Locks(locks)) => {
                while locks.pop_if(|lock| lock.has_ended(replica)).is_some() {}
                locks.is_empty()
            }
        }
    }

    /// Changes as much of the session's policy as its locks allow.
    pub fn catch_up(&mut self, decider: &mut Decider) -> Result<(), Fault> {
        let replica = decider.log.replica();
        let overrides = replica.overrides().clone();
        let mut policy = self.policy.patched(&overrides);
        let tickets = in_changed_modes(replica, &policy).into_iter();
        let locks = Vec::from_iter(
            tickets.filter_map(|ticket| replica.lock_cache().record(ticket)).map(|lock| {
                LockInMode { client: lock.client.clone(), id: lock.id, mode: lock.mode.clone() }
            }),
        );
        self.awaited = (!locks.is_empty()).then_some(Awaited::Locks(locks));
        if self.awaited.is_some() {
            policy = with_present_modes(policy, replica);
        }
        if policy == *replica.policy() {
            return Ok(());
        }
        decider.change_policy(policy, overrides, None)
    }
}

impl LockInMode {
    fn has_ended(&self, replica: &Replica) -> bool {
        let lock = replica.lock_cache().named(&self.client, self.id);
        lock.is_none_or(|lock| lock.data.mode != self.mode)
    }
}

fn with_present_modes(policy: Policy, replica: &Replica) -> Policy {
    Policy { modes: replica.policy().modes.clone(), ..policy }
}
