//! What a session has decided and not yet told anyone.
//!
//! A [`Batch`] is write-only. The one way to read it is as a [`Released`], and the one way to get
//! that is with the store's [`Receipt`], or when the batch has nothing to store.

use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use tenure_engine::Departure;
use tenure_types::{Change, Event, Name};

use super::pacing::Urgency;
use super::{Outbox, Watcher};
use crate::messages::link::{LinkId, RemoteClient};
use crate::messages::long::LongJson;
use crate::messages::{Closing, ConnectionId, line, write_line};
use crate::store::{Append, Checksummed, Chunk, Receipt};

/// Something to do once all that was decided before it is stored.
pub type Deferred = Box<dyn FnOnce() + Send + Sync>;

/// Counts some messages among their client's requests in flight, until it is dropped.
pub type Permit = Box<dyn Send + Sync>;

/// An instruction for the fan-out, which takes effect at its place among the batch's events.
pub enum Delivery {
    /// The socket gets every event from here on.
    AttachSocket {
        connection: ConnectionId,
        client: Name,
        outbox: Arc<Outbox>,
    },
    /// The connection is to a slave, so its lines must go over that slave's link.
    AttachRemoteClient(ConnectionId, RemoteClient),
    /// The connection gets nothing more. It is closed if a reason is given.
    Detach(ConnectionId, Option<Box<Closing>>),
    ToClient(ConnectionId, Bytes),
    LongToClient(ConnectionId, LongJson),
    /// The link gets every event from here on.
    AttachLink(LinkId, Arc<Outbox>),
    DetachLink(LinkId),
    ToLink(LinkId, Bytes),
    /// A client's presence, for all the other clients.
    Presence {
        client: Name,
        line: Bytes,
    },
    /// Drops a client's unsent presence, which must not follow its `left` event.
    WithdrawPresence {
        client: Name,
    },
    /// The watcher gets `state`, and every `ToWatchers` from here on.
    AttachWatcher {
        watcher: Arc<Watcher>,
        state: Bytes,
    },
    ToWatchers(Bytes),
    Deferred(Deferred),
}

pub(super) struct QueuedDelivery {
    /// How much of the batch's events was decided before it.
    pub after_event_bytes: usize,
    pub delivery: Delivery,
}

#[derive(Default)]
pub struct Batch {
    /// Each event is encoded once, here, for the store and for every receiver.
    events: Vec<u8>,
    seqs: Option<RangeInclusive<u64>>,
    deliveries: Vec<QueuedDelivery>,
    /// The lines in the deliveries.
    line_bytes: usize,
    departures: Vec<Departure>,
    permits: Vec<Permit>,
    must_store: bool,
    urgency: Urgency,
}

/// A batch on its way to the store.
pub struct Sealed(Released);

/// A batch that may be sent.
pub struct Released {
    pub(super) events: Bytes,
    pub(super) deliveries: Vec<QueuedDelivery>,
    pub(super) urgency: Urgency,
    _permits: Vec<Permit>,
}

impl Batch {
    pub fn add_event(&mut self, event: &Event) {
        write_line(&mut self.events, event);
        self.note_urgency(event);
        let first_seq = self.seqs.as_ref().map_or(event.seq, |seqs| *seqs.start());
        self.seqs = Some(first_seq..=event.seq);
        self.must_store = true;
    }

    fn note_urgency(&mut self, event: &Event) {
        if !matches!(event.change, Change::Joined { .. } | Change::Left(_)) {
            self.urgency = Urgency::High;
        }
    }

    pub fn add_departure(&mut self, departure: Departure) {
        self.departures.push(departure);
    }

    pub fn deliver(&mut self, delivery: Delivery) {
        if let Delivery::ToClient(_, line)
        | Delivery::ToLink(_, line)
        | Delivery::Presence { line, .. }
        | Delivery::AttachWatcher { state: line, .. }
        | Delivery::ToWatchers(line) = &delivery
        {
            self.line_bytes += line.len();
        }
        self.deliveries.push(QueuedDelivery { after_event_bytes: self.events.len(), delivery });
    }

    pub fn send(&mut self, connection: ConnectionId, message: &impl serde::Serialize) {
        self.deliver(Delivery::ToClient(connection, line(message)));
    }

    pub fn defer(&mut self, work: impl FnOnce() + Send + Sync + 'static) {
        self.deliver(Delivery::Deferred(Box::new(work)));
    }

    /// Keeps the permit until the batch has been sent.
    pub fn hold(&mut self, permit: Permit) {
        self.permits.push(permit);
    }

    /// Makes the batch wait for an append even if it has no events.
    pub fn require_append(&mut self) {
        self.must_store = true;
    }

    pub fn event_bytes(&self) -> usize {
        self.events.len()
    }

    /// Roughly the memory that the batch takes. Long replies have a count of their own, in the engine.
    pub fn bytes(&self) -> usize {
        self.events.len() + self.line_bytes + self.deliveries.len() * size_of::<Delivery>()
    }

    pub fn is_empty(&self) -> bool {
        !self.must_store && self.deliveries.is_empty() && self.permits.is_empty()
    }

    /// Releases a batch with nothing to store. All earlier batches must have been released.
    pub fn release_unstored(&mut self) -> Option<Released> {
        (!self.must_store).then(|| std::mem::take(self).release())
    }

    /// Moves what must be stored into `append`.
    pub fn seal(mut self, append: &mut Append) -> Sealed {
        append.departures = std::mem::take(&mut self.departures);
        let (seqs, released) = (self.seqs.take(), self.release());
        append.chunk = seqs.map(|seqs| Chunk {
            first_seq: *seqs.start(),
            last_seq: *seqs.end(),
            time: append.time,
            first_time: None,
            events: Checksummed::new(released.events.clone()),
        });
        Sealed(released)
    }

    fn release(self) -> Released {
        let Self { events, deliveries, permits, urgency, .. } = self;
        Released { events: events.into(), deliveries, urgency, _permits: permits }
    }
}

impl Sealed {
    pub fn release(self, _stored: Receipt) -> Released {
        self.0
    }
}

/// A slave's batch. It needs no receipt, because the master sends only what is stored.
#[derive(Default)]
pub struct Relayed(Batch);

impl Relayed {
    pub fn add_event(&mut self, event: &Event, line: &[u8]) {
        self.0.note_urgency(event);
        self.0.events.extend_from_slice(line);
    }

    pub fn deliver(&mut self, delivery: Delivery) {
        self.0.deliver(delivery);
    }

    pub fn release(&mut self) -> Released {
        std::mem::take(&mut self.0).release()
    }
}
