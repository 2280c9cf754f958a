//! A master's slaves: it answers their links' commands, and keeps what admins are told of them.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use tenure_engine::Replica;
use tenure_types::Name;

use super::publisher::Publisher;
use crate::fanout::Delivery;
use crate::hub::{LinkCommand, SessionError, SessionResult};
use crate::messages::ConnectionId;
use crate::messages::link::{InitialState, LinkId, ToSlave};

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

    /// Returns whether any slave's status has changed.
    pub fn handle(
        &mut self,
        link: LinkId,
        command: LinkCommand,
        replica: &Replica,
        publisher: &mut Publisher,
    ) -> SessionResult<bool> {
        match command {
            LinkCommand::Open { slave_url: url, outbox, answer } => {
                let exists = publisher.journal().session_exists(replica);
                let state = InitialState {
                    snapshot: replica.snapshot(),
                    exists,
                    reads_still_sending: true,
                };
                self.0.insert(link, SlaveStatus { url, clients: BTreeSet::new(), lag: 0 });
                publisher.batch.deliver(Delivery::AttachLink(link, outbox));
                publisher.batch.defer(move || _ = answer.send(Ok(state)));
                Ok(true)
            }
            LinkCommand::Sync(id) => {
                publisher.batch.deliver(Delivery::ToLink(link, ToSlave::Synced(id).line()));
                Ok(false)
            }
            LinkCommand::Applied { seq } => {
                let slave = self.0.get_mut(&link).ok_or_else(unknown_link)?;
                let lag = publisher.journal().stored_seq().saturating_sub(seq);
                Ok(mem::replace(&mut slave.lag, lag) != lag)
            }
            LinkCommand::Closed => {
                self.0.remove(&link).ok_or_else(unknown_link)?;
                publisher.batch.deliver(Delivery::DetachLink(link));
                Ok(true)
            }
        }
    }

    pub fn clients_of(&self, link: LinkId) -> Vec<ConnectionId> {
        self.0.get(&link).into_iter().flat_map(|slave| slave.clients.iter().copied()).collect()
    }

    pub fn is_open(&self, link: LinkId) -> bool {
        self.0.contains_key(&link)
    }

    pub fn add_client(&mut self, link: LinkId, connection: ConnectionId) -> SessionResult {
        self.0.get_mut(&link).ok_or_else(unknown_link)?.clients.insert(connection);
        Ok(())
    }

    /// Returns whether the connection was a slave's.
    pub fn remove_client(&mut self, connection: ConnectionId) -> bool {
        self.0.values_mut().any(|slave| slave.clients.remove(&connection))
    }
}

fn unknown_link() -> SessionError {
    SessionError::fault("a command came from a link that is not open")
}
