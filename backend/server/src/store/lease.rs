//! A server's lease in a cluster, and its view of the other servers.
//!
//! The lease only says when others may take a server's sessions. Safety rests neither on the lease
//! nor on any clock: the store refuses the appends of a master whose epoch has passed.

use std::sync::Arc;

use parking_lot::Mutex;
use tenure_types::Name;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ClusterServer {
    /// New with each lease, so a server that lost its lease comes back as a different server.
    pub id: Name,
    pub url: Name,
}

pub struct Lease {
    pub server: ClusterServer,
    pub ended: CancellationToken,
    /// No later than the store's own deadline, being counted from before the renewal was sent.
    until: Mutex<Instant>,
}

#[derive(Clone, Default)]
pub struct ClusterView {
    /// This server's lease, while it has one.
    pub lease: Option<Arc<Lease>>,
    /// The other servers whose leases are running.
    pub other_servers: Vec<ClusterServer>,
}

impl Lease {
    pub(super) fn new(server: ClusterServer, until: Instant) -> Self {
        Self { server, ended: CancellationToken::new(), until: Mutex::new(until) }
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
