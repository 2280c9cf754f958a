//! Fans a session's output out to its sockets.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use tenure_types::Name;

use super::batch::{Delivery, Released};
use super::{Closing, ConnectionId, Outbox, Watcher, unavailable, watch};

/// When it is dropped, for any reason, its sockets are closed and their clients resume.
pub struct Audience {
    session: Name,
    listeners: BTreeMap<ConnectionId, Listener>,
    watchers: Vec<Arc<Watcher>>,
}

struct Listener {
    client: Name,
    outbox: Arc<Outbox>,
    /// How much of the batch's events is in `pieces` already.
    offset: usize,
    pieces: Vec<Bytes>,
}

impl Audience {
    pub fn new(session: &Name) -> Self {
        Self { session: session.clone(), listeners: BTreeMap::new(), watchers: Vec::new() }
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
                        Listener { client, outbox, offset, pieces: Vec::new() },
                    );
                }
                Delivery::Detach(connection, closing) => {
                    if let Some((mut listener, closing)) =
                        self.listeners.remove(&connection).zip(closing)
                    {
                        listener.flush(events, offset);
                        listener.outbox.close(*closing);
                    }
                }
                Delivery::Line(connection, line) => {
                    if let Some(listener) = self.listeners.get_mut(&connection) {
                        listener.catch_up(events, offset);
                        listener.pieces.push(line);
                    }
                }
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
        self.tell_watchers(&watch::closed(&self.session));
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
            self.outbox.push(self.pieces.drain(..));
        }
    }
}
