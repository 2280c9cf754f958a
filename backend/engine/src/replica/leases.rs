//! How a lease appears in the log, and the latest leases that have ended. A caller that has lost an answer
//! can so learn what became of its lease, from any later master too.

use serde::{Deserialize, Serialize};
use tenure_types::{LEASE_PREFIX, LeaseEnd, LockRecord, LockState, Name, UnlockReason};

/// A lease is the `client` of its lock, which has this `id`.
pub const LEASE_LOCK: u64 = 0;
/// The live transaction that makes an atomic lease's edits.
pub const LEASE_TXN: u64 = 1;
const ENDED_KEPT: usize = 10_000;

pub fn is_lease(client: &str) -> bool {
    client.starts_with(LEASE_PREFIX)
}

#[derive(Clone, Serialize, Deserialize)]
pub struct EndedLease {
    pub lease: Name,
    pub user: Name,
    pub end: LeaseEnd,
    /// The user who took or broke it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<Name>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub atomic: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<EndedLease>", into = "Vec<EndedLease>")]
pub struct EndedLeases {
    /// Oldest first.
    order: imbl::Vector<Name>,
    by_id: imbl::HashMap<Name, EndedLease>,
}

impl EndedLeases {
    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub fn find(&self, lease: &str) -> Option<&EndedLease> {
        self.by_id.get(lease)
    }

    /// For any lock that ends. Only a lease that had been granted is remembered.
    pub(super) fn note_unlocked(
        &mut self,
        lock: &LockRecord,
        why: UnlockReason,
        by: Option<&Name>,
    ) {
        if let Some(terms) = lock.lease.as_ref().filter(|_| lock.state != LockState::Waiting) {
            let (lease, user, by) = (lock.client.clone(), lock.user.clone(), by.cloned());
            self.add(EndedLease { lease, user, end: LeaseEnd::of(why), by, atomic: terms.atomic });
        }
    }

    fn add(&mut self, ended: EndedLease) {
        self.order.push_back(ended.lease.clone());
        self.by_id.insert(ended.lease.clone(), ended);
        if self.order.len() > ENDED_KEPT
            && let Some(oldest) = self.order.pop_front()
        {
            self.by_id.remove(&oldest);
        }
    }
}

impl From<Vec<EndedLease>> for EndedLeases {
    fn from(stored: Vec<EndedLease>) -> Self {
        let mut leases = Self::default();
        stored.into_iter().for_each(|ended| leases.add(ended));
        leases
    }
}

impl From<EndedLeases> for Vec<EndedLease> {
    fn from(leases: EndedLeases) -> Self {
        leases.order.iter().filter_map(|lease| leases.by_id.get(lease)).cloned().collect()
    }
}
