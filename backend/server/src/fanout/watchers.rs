//! The admins who follow `/v1/watch`.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::json;
use tenure_types::Name;

use super::Outbox;
use crate::auth::Permissions;
use crate::messages::line;

/// A watcher starts with the locks of every session at once, so it may queue more than a client.
const UNSENT_BYTES: usize = 64 << 20;

/// One admin's stream of reports, on the sessions that its token covers.
pub struct Watcher {
    pub permissions: Permissions,
    pub outbox: Outbox,
}

impl Watcher {
    pub fn new(permissions: Permissions) -> Self {
        Self { permissions, outbox: Outbox::new(UNSENT_BYTES) }
    }
}

/// One session's watchers. When it is dropped, they are told that the session has closed.
pub(super) struct Watchers {
    session: Name,
    watchers: Vec<Arc<Watcher>>,
}

impl Watchers {
    pub fn new(session: &Name) -> Self {
        Self { session: session.clone(), watchers: Vec::new() }
    }

    /// `state` is the watcher's first line. A watcher that is added twice gets later lines once.
    pub fn add(&mut self, watcher: Arc<Watcher>, state: Bytes) {
        watcher.outbox.push([state]);
        self.watchers.retain(|other| !other.outbox.is_closed() && !Arc::ptr_eq(other, &watcher));
        self.watchers.push(watcher);
    }

    pub fn send(&self, line: &Bytes) {
        self.watchers.iter().for_each(|watcher| watcher.outbox.push([line.clone()]));
    }
}

impl Drop for Watchers {
    fn drop(&mut self) {
        self.send(&closed_line(&self.session));
    }
}

/// Tells a watcher that there will be no more reports on a session.
pub fn closed_line(session: &Name) -> Bytes {
    line(&json!({ "type": "closed", "session": session }))
}
