//! A server's standing in a cluster.
//!
//! The lease only says when others may take a server's sessions. Safety does not rest on it, or on
//! any clock: the store refuses the appends of a master whose epoch has passed.

use std::sync::Arc;

use parking_lot::Mutex;
use tenure_types::Name;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Peer {
    /// New with each lease, so a server that lost one comes back as a stranger.
    pub id: Name,
    pub url: Name,
}

pub struct Lease {
    pub me: Peer,
    pub ended: CancellationToken,
    /// No later than the store's own deadline: it is counted from before the renewal was sent.
    until: Mutex<Instant>,
}

#[derive(Clone, Default)]
pub struct Membership {
    pub lease: Option<Arc<Lease>>,
    /// The other servers whose leases are running.
    pub peers: Vec<Peer>,
}

impl Lease {
    pub(super) fn new(me: Peer, until: Instant) -> Self {
        Self { me, ended: CancellationToken::new(), until: Mutex::new(until) }
    }

    /// Reads the clock, so it is right even in a process that has just woken from a pause.
    pub fn is_running(&self) -> bool {
        !self.ended.is_cancelled() && Instant::now() < self.until()
    }

    pub(super) fn until(&self) -> Instant {
        *self.until.lock()
    }

    pub(super) fn extend(&self, until: Instant) {
        *self.until.lock() = until;
    }
}
