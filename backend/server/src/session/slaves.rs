//! What a master knows of its slaves, for the admins who watch.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use tenure_types::Name;

use crate::hub::{SessionError, SessionResult};
use crate::messages::ConnectionId;
use crate::messages::link::LinkId;

#[derive(Default)]
pub struct Slaves(BTreeMap<LinkId, SlaveStatus>);

pub struct SlaveStatus {
    pub url: Name,
    pub clients: BTreeSet<ConnectionId>,
    /// How many stored events the slave lacked when it last reported.
    pub lag: u64,
}

impl Slaves {
    pub fn iter(&self) -> impl Iterator<Item = &SlaveStatus> {
        self.0.values()
    }

    pub fn add(&mut self, link: LinkId, url: Name) {
        self.0.insert(link, SlaveStatus { url, clients: BTreeSet::new(), lag: 0 });
    }

    pub fn remove(&mut self, link: LinkId) -> SessionResult {
        self.0.remove(&link).map(drop).ok_or_else(unknown_link)
    }

    pub fn add_client(&mut self, link: LinkId, connection: ConnectionId) -> SessionResult {
        self.0.get_mut(&link).ok_or_else(unknown_link)?.clients.insert(connection);
        Ok(())
    }

    /// Returns whether the connection was a slave's.
    pub fn remove_client(&mut self, connection: ConnectionId) -> bool {
        self.0.values_mut().any(|slave| slave.clients.remove(&connection))
    }

    /// Returns whether the lag has changed.
    pub fn set_lag(&mut self, link: LinkId, lag: u64) -> SessionResult<bool> {
        let slave = self.0.get_mut(&link).ok_or_else(unknown_link)?;
        Ok(mem::replace(&mut slave.lag, lag) != lag)
    }
}

fn unknown_link() -> SessionError {
    SessionError::fault("a command came from a link that is not open")
}
