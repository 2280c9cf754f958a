//! What a session has decided and not yet told anyone.
//!
//! A [`Batch`] is write-only. The one way to read it is as a [`Released`], and the one way to get
//! that is with the store's [`Receipt`], or when the batch has nothing to store.

use std::sync::Arc;

use bytes::Bytes;
use tenure_engine::Departure;
use tenure_types::{Event, Name};

use super::outbox::write_line;
use super::{Closing, ConnectionId, Deferred, Outbox, Permit, Watcher, line};
use crate::store::{Append, Checksummed, Chunk, Receipt};

pub enum Delivery {
    /// The connection gets every event from here on.
    Attach(ConnectionId, Name, Arc<Outbox>),
    /// The connection is a slave's client. Its events cross on the link, and so must its own lines.
    AttachGuest {
        connection: ConnectionId,
        link: ConnectionId,
        guest: ConnectionId,
    },
    Detach(ConnectionId, Option<Box<Closing>>),
    Line(ConnectionId, Bytes),
    /// A client's presence for all the others, or `None` once it has left.
    Presence(Name, Option<Bytes>),
    /// The admin gets this line, and every `Watched` one from here on.
    Watcher(Arc<Watcher>, Bytes),
    Watched(Bytes),
    Run(Deferred),
}

#[derive(Default)]
pub struct Batch {
    /// Each event is encoded once, here, for the store and for every receiver.
    events: Vec<u8>,
    seqs: Option<(u64, u64)>,
    /// Each with the length that `events` had when it was made.
    deliveries: Vec<(usize, Delivery)>,
    departures: Vec<Departure>,
    permits: Vec<Permit>,
    must_store: bool,
}

/// A batch on its way to the store.
pub struct Sealed(Released);

/// A batch that may be sent.
pub struct Released {
    pub events: Bytes,
    pub deliveries: Vec<(usize, Delivery)>,
    _permits: Vec<Permit>,
}

impl Batch {
    pub fn event(&mut self, event: &Event) {
        write_line(&mut self.events, event);
        self.seqs.get_or_insert((event.seq, event.seq)).1 = event.seq;
        self.must_store = true;
    }

    pub fn departure(&mut self, departure: Departure) {
        self.departures.push(departure);
    }

    pub fn deliver(&mut self, delivery: Delivery) {
        self.deliveries.push((self.events.len(), delivery));
    }

    pub fn send(&mut self, connection: ConnectionId, message: &impl serde::Serialize) {
        self.deliver(Delivery::Line(connection, line(message).into()));
    }

    pub fn defer(&mut self, work: impl FnOnce() + Send + Sync + 'static) {
        self.deliver(Delivery::Run(Box::new(work)));
    }

    pub fn hold(&mut self, permit: Permit) {
        self.permits.push(permit);
    }

    /// Makes the batch wait for an append even if it has no events.
    pub fn require_append(&mut self) {
        self.must_store = true;
    }

    pub fn bytes(&self) -> usize {
        self.events.len() + self.deliveries.len() * size_of::<Delivery>()
    }

    pub fn is_empty(&self) -> bool {
        !self.must_store && self.deliveries.is_empty() && self.permits.is_empty()
    }

    /// Releases a batch with nothing to store. All earlier batches must have been released.
    pub fn release_unstored(&mut self) -> Option<Released> {
        if self.must_store {
            return None;
        }
        let Self { deliveries, permits, .. } = std::mem::take(self);
        Some(Released { events: Bytes::new(), deliveries, _permits: permits })
    }

    /// Moves what must be stored into `append`.
    pub fn seal(self, append: &mut Append) -> Sealed {
        let events = Bytes::from(self.events);
        append.chunk = self.seqs.map(|(first_seq, last_seq)| Chunk {
            first_seq,
            last_seq,
            time: append.time,
            events: Checksummed::new(events.clone()),
        });
        append.departures = self.departures;
        Sealed(Released { events, deliveries: self.deliveries, _permits: self.permits })
    }
}

impl Sealed {
    pub fn release(self, _stored: Receipt) -> Released {
        self.0
    }
}

/// What a slave has heard from its master, which sends only what it has released.
#[derive(Default)]
pub struct Relayed(Batch);

impl Relayed {
    pub fn event(&mut self, line: &[u8]) {
        self.0.events.extend_from_slice(line);
    }

    pub fn deliver(&mut self, delivery: Delivery) {
        self.0.deliver(delivery);
    }

    pub fn release(&mut self) -> Released {
        let Batch { events, deliveries, permits, .. } = std::mem::take(&mut self.0);
        Released { events: events.into(), deliveries, _permits: permits }
    }
}
