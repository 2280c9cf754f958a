//! Fans a session's output out to its sockets.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use tenure_types::Name;

use super::batch::{Delivery, Released};
use super::pacing::Pacing;
use super::{Closing, ConnectionId, Outbox, Watcher, unavailable, watch};
use crate::cluster::messages::{Down, Guest, for_guest};

/// When it is dropped, for any reason, its sockets are closed and their clients resume.
pub struct Audience {
    session: Name,
    listeners: BTreeMap<ConnectionId, Listener>,
    /// For each client of a slave's: the link, and the slave's name for it.
    guests: BTreeMap<ConnectionId, (ConnectionId, Guest)>,
    watchers: Vec<Arc<Watcher>>,
    pacing: Pacing,
}

struct Listener {
    client: Name,
    outbox: Arc<Outbox>,
    /// How much of the batch's events is in `pieces` already.
    offset: usize,
    pieces: Vec<Bytes>,
    /// Whether the batch has a message for it alone.
    addressed: bool,
}

impl Audience {
    pub fn new(session: &Name) -> Self {
        Self {
            session: session.clone(),
            listeners: BTreeMap::new(),
            guests: BTreeMap::new(),
            watchers: Vec::new(),
            pacing: Pacing::new(),
        }
    }

    /// Each socket gets the batch's events with its own messages among them, in the order decided.
    pub fn deliver(&mut self, batch: Released) {
        let events = &batch.events;
        let mut presence = BTreeMap::new();
        for (offset, delivery) in batch.deliveries {
            match delivery {
                Delivery::Attach(connection, client, outbox) => {
                    self.listeners.insert(
                        connection,
                        Listener { client, outbox, offset, pieces: Vec::new(), addressed: false },
                    );
                }
                Delivery::AttachGuest { connection, link, guest } => {
                    _ = self.guests.insert(connection, (link, guest))
                }
                Delivery::Detach(connection, closing) => {
                    match (
                        self.listeners.remove(&connection),
                        self.guests.remove(&connection),
                        closing,
                    ) {
                        (Some(mut listener), _, Some(closing)) => {
                            listener.flush(events, offset);
                            listener.outbox.close(*closing);
                        }
                        (_, Some((link, guest)), Some(closing)) => {
                            self.send(link, Down::Close(guest, *closing).line(), events, offset)
                        }
                        _ => {}
                    }
                }
                Delivery::Line(connection, line) => match self.guests.get(&connection) {
                    Some(&(link, guest)) => {
                        self.send(link, for_guest(guest, &line), events, offset)
                    }
                    None => self.send(connection, line, events, offset),
                },
                Delivery::Presence(client, line) => _ = presence.insert(client, line),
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
        for listener in self.listeners.values_mut() {
            // A withdrawal goes before the `left` event can be taken, and news after what it may speak of.
            for (client, _) in presence.iter().filter(|(_, line)| line.is_none()) {
                listener.outbox.set_presence(client, None);
            }
            listener.flush(events, events.len());
            for (client, line) in presence.iter().filter(|(client, _)| **client != listener.client)
            {
                listener.outbox.set_presence(client, line.as_ref());
            }
            // A slave's link has no client, and its slave does its own pacing.
            if std::mem::take(&mut listener.addressed) || listener.client.is_empty() {
                listener.outbox.wake();
            }
        }
        if !events.is_empty() || !presence.is_empty() {
            self.wake_onlookers();
        }
    }

    /// Resolves when it is time for [`Self::wake_onlookers`].
    pub async fn onlookers_due(&mut self) {
        self.pacing.due().await;
    }

    pub fn wake_onlookers(&mut self) {
        if self.pacing.allows(self.listeners.len()) {
            self.listeners.values().for_each(|listener| listener.outbox.wake());
        }
    }

    pub fn forget(&mut self, connection: ConnectionId) {
        self.listeners.remove(&connection);
    }

    fn send(&mut self, connection: ConnectionId, line: Bytes, events: &Bytes, offset: usize) {
        if let Some(listener) = self.listeners.get_mut(&connection) {
            listener.catch_up(events, offset);
            listener.pieces.push(line);
            listener.addressed = true;
        }
    }

    fn tell_watchers(&self, line: &Bytes) {
        self.watchers.iter().for_each(|watcher| watcher.outbox.push([line.clone()]));
    }

    pub fn close(&mut self, closing: &Closing) {
        while let Some((_, listener)) = self.listeners.pop_first() {
            listener.outbox.close(closing.clone());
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
    fn catch_up(&mut self, events: &Bytes, offset: usize) {
        if offset > self.offset {
            self.pieces.push(events.slice(self.offset..offset));
            self.offset = offset;
        }
    }

    fn flush(&mut self, events: &Bytes, offset: usize) {
        self.catch_up(events, offset);
        self.offset = 0;
        if !self.pieces.is_empty() {
            self.outbox.stage(self.pieces.drain(..));
        }
    }
}
