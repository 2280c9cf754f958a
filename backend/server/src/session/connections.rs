//! A session's connections and their clients, as decided so far. The fan-out follows once that is stored.

use std::collections::{BTreeMap, HashMap};

use tenure_types::Name;

use crate::fanout::Permit;
use crate::messages::ConnectionId;

#[derive(Default)]
pub struct Connections {
    by_connection: HashMap<ConnectionId, Name>,
    by_client: HashMap<Name, ConnectionId>,
    /// The permits of requests in the engine's backlog for their client. Keeping them bounds that backlog.
    /// They are ordered, because dropping one wakes a task.
    queued_permits: BTreeMap<Name, Vec<Permit>>,
}

impl Connections {
    /// `None` once the connection has been replaced or closed.
    pub fn client(&self, connection: ConnectionId) -> Option<&Name> {
        self.by_connection.get(&connection)
    }

    pub fn connection(&self, client: &Name) -> Option<ConnectionId> {
        self.by_client.get(client).copied()
    }

    pub fn add(&mut self, connection: ConnectionId, client: Name) {
        self.by_connection.insert(connection, client.clone());
        self.by_client.insert(client, connection);
    }

    /// Returns the connection's client, if it still had one.
    pub fn remove(&mut self, connection: ConnectionId) -> Option<Name> {
        let client = self.by_connection.remove(&connection)?;
        self.by_client.remove(&client);
        self.queued_permits.remove(&client);
        Some(client)
    }

    pub fn keep_permit(&mut self, client: Name, permit: Permit) {
        self.queued_permits.entry(client).or_default().push(permit);
    }

    /// Drops the kept permits of each client that no longer has a backlog.
    pub fn release_permits(&mut self, has_backlog: impl Fn(&Name) -> bool) {
        self.queued_permits.retain(|client, _| has_backlog(client));
    }
}
