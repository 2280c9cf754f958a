//! Fans a session's output out to its sockets.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use tenure_types::Name;

use super::backlog::{Backlog, Position};
use super::batch::{Delivery, Released};
use super::pacing::Pacing;
use super::{Closing, ConnectionId, Outbox, Watcher, unavailable, watch};
use crate::cluster::messages::{Down, Guest, for_guest};

/// The session's task writes to this many onlookers itself. The rest are left to their sockets'
/// tasks, so that a very large session is not held up, and uses every core.
const WRITTEN_IN_PLACE: usize = 256;

/// When it is dropped, for any reason, its sockets are closed and their clients resume.
pub struct Audience {
    session: Name,
    listeners: BTreeMap<ConnectionId, Listener>,
    /// For each client of a slave's: the link, and the slave's name for it.
    guests: BTreeMap<ConnectionId, (ConnectionId, Guest)>,
    /// The listeners that are links. They never wait, because a slave does its own pacing.
    links: Vec<ConnectionId>,
    /// The listeners that the batch has a message for, with what they are to be sent so far.
    addressed: BTreeMap<ConnectionId, Vec<Bytes>>,
    watchers: Vec<Arc<Watcher>>,
    backlog: Backlog,
    pacing: Pacing,
}

struct Listener {
    /// Empty for a link.
    client: Name,
    outbox: Arc<Outbox>,
    position: Position,
}

impl Audience {
    pub fn new(session: &Name) -> Self {
        Self {
            session: session.clone(),
            listeners: BTreeMap::new(),
            guests: BTreeMap::new(),
            links: Vec::new(),
            addressed: BTreeMap::new(),
            watchers: Vec::new(),
            backlog: Backlog::default(),
            pacing: Pacing::new(),
        }
    }

    /// Each socket gets the batch's events with its own messages among them, in the order decided.
    pub fn deliver(&mut self, batch: Released) {
        let (length, mut revealed) = (batch.events.len(), 0);
        self.backlog.add(batch.events);
        for (offset, delivery) in batch.deliveries {
            self.backlog.reveal(offset - revealed);
            revealed = offset;
            self.carry_out(delivery);
        }
        self.backlog.reveal(length - revealed);
        for link in &self.links {
            self.addressed.entry(*link).or_default();
        }
        while let Some((connection, mut pieces)) = self.addressed.pop_first() {
            if let Some(listener) = self.listeners.get_mut(&connection) {
                listener.catch_up(&self.backlog, &mut pieces, true);
            }
        }
        if !self.backlog.is_empty() && self.pacing.allows(self.listeners.len()) {
            self.tell_onlookers();
        }
    }

    fn carry_out(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::Attach(connection, client, outbox) => {
                if client.is_empty() {
                    self.links.push(connection);
                }
                let position = self.backlog.end();
                self.listeners.insert(connection, Listener { client, outbox, position });
            }
            Delivery::AttachGuest { connection, link, guest } => {
                _ = self.guests.insert(connection, (link, guest))
            }
            Delivery::Detach(connection, closing) => self.detach(connection, closing),
            Delivery::Line(connection, line) => match self.guests.get(&connection) {
                Some(&(link, guest)) => self.send(link, for_guest(guest, &line)),
                None => self.send(connection, line),
            },
            Delivery::Presence(client, Some(line)) => self.backlog.set_presence(client, line),
            // No presence of a client's may follow its `left` event.
            Delivery::Presence(client, None) => {
                self.backlog.withdraw_presence(&client);
                for listener in self.listeners.values() {
                    listener.outbox.withdraw_presence(&client);
                }
            }
            Delivery::Watcher(watcher, state) => {
                watcher.outbox.push([state]);
                self.watchers
                    .retain(|other| !other.outbox.is_closed() && !Arc::ptr_eq(other, &watcher));
                self.watchers.push(watcher);
            }
            Delivery::Watched(line) => self.tell_watchers(&line),
            Delivery::Run(work) => work(),
        }
    }

    fn detach(&mut self, connection: ConnectionId, closing: Option<Box<Closing>>) {
        self.links.retain(|link| *link != connection);
        match (self.listeners.remove(&connection), self.guests.remove(&connection), closing) {
            (Some(listener), _, Some(closing)) => {
                let pieces = self.addressed.remove(&connection).unwrap_or_default();
                listener.close(&self.backlog, pieces, *closing);
            }
            (_, Some((link, guest)), Some(closing)) => {
                self.send(link, Down::Close(guest, *closing).line())
            }
            _ => {}
        }
    }

    /// Resolves when it is time for [`Self::tell_onlookers`].
    pub async fn onlookers_due(&mut self) {
        self.pacing.due().await;
    }

    pub fn tell_onlookers(&mut self) {
        self.pacing.fanned_out(self.listeners.len());
        let mut pieces = Vec::new();
        for (index, listener) in self.listeners.values_mut().enumerate() {
            listener.catch_up(&self.backlog, &mut pieces, index < WRITTEN_IN_PLACE);
        }
        self.backlog.clear();
    }

    pub fn forget(&mut self, connection: ConnectionId) {
        self.listeners.remove(&connection);
    }

    fn send(&mut self, connection: ConnectionId, line: Bytes) {
        if let Some(listener) = self.listeners.get_mut(&connection) {
            let pieces = self.addressed.entry(connection).or_default();
            self.backlog.take_events(&mut listener.position, pieces);
            pieces.push(line);
        }
    }

    fn tell_watchers(&self, line: &Bytes) {
        self.watchers.iter().for_each(|watcher| watcher.outbox.push([line.clone()]));
    }

    pub fn close(&mut self, closing: &Closing) {
        while let Some((connection, listener)) = self.listeners.pop_first() {
            let pieces = self.addressed.remove(&connection).unwrap_or_default();
            listener.close(&self.backlog, pieces, closing.clone());
        }
    }
}

impl Drop for Audience {
    fn drop(&mut self) {
        self.close(&Closing::because(unavailable()));
        self.tell_watchers(&watch::closed_line(&self.session));
    }
}

impl Listener {
    /// Sends `pieces`, which it leaves empty, and then the rest of the backlog.
    fn catch_up(&mut self, backlog: &Backlog, pieces: &mut Vec<Bytes>, in_place: bool) {
        backlog.take_events(&mut self.position, pieces);
        let presence = backlog.take_presence(&mut self.position, &self.client);
        if !pieces.is_empty() || !presence.is_empty() {
            self.outbox.send(pieces, &presence, in_place);
            pieces.clear();
        }
    }

    fn close(mut self, backlog: &Backlog, mut pieces: Vec<Bytes>, closing: Closing) {
        backlog.take_events(&mut self.position, &mut pieces);
        self.outbox.push(pieces);
        self.outbox.close(closing);
    }
}
