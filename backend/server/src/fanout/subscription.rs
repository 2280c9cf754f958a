//! The two kinds of subscriber to a session's events: a client's socket, and a slave's link.

use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use tenure_types::Name;

use super::backlog::{BacklogOffset, OutputBacklog};
use super::outbox::{Gathered, LongReply, Outbox, Writing};
use crate::messages::Closing;

/// A client's socket on this server. It gets the presence of every client but its own.
pub struct ClientSocket {
    client: Name,
    subscription: Subscription,
}

/// A link to a slave. It gets every client's presence, and is flushed after every batch, because the
/// slave paces its own onlookers.
pub struct SlaveLink {
    subscription: Subscription,
    /// The lines gathered from the current batch.
    gathered: Gathered,
}

/// Something for one subscriber alone.
pub enum Message {
    Line(Bytes),
    Long(LongReply),
}

struct Subscription {
    outbox: Arc<Outbox>,
    sent: BacklogOffset,
}

impl ClientSocket {
    /// Subscribes from the present end of the backlog.
    pub fn new(client: Name, outbox: Arc<Outbox>, backlog: &OutputBacklog) -> Self {
        Self { client, subscription: Subscription { outbox, sent: backlog.end() } }
    }

    /// Adds `message` to `gathered`, after the events that were decided before it.
    pub fn gather(&mut self, backlog: &OutputBacklog, gathered: &mut Gathered, message: Message) {
        self.subscription.gather(backlog, gathered, message);
    }

    /// Sends `gathered`, which it leaves empty, and then the rest of the backlog.
    pub fn flush(&mut self, backlog: &OutputBacklog, gathered: &mut Gathered, writing: Writing) {
        self.subscription.flush(backlog, gathered, Some(&self.client), writing);
    }

    pub fn withdraw_presence(&self, client: &Name) {
        self.subscription.outbox.withdraw_presence(client);
    }

    pub fn close(self, backlog: &OutputBacklog, gathered: Gathered, closing: Closing) {
        self.subscription.close(backlog, gathered, closing);
    }
}

impl SlaveLink {
    /// Subscribes from the present end of the backlog.
    pub fn new(outbox: Arc<Outbox>, backlog: &OutputBacklog) -> Self {
        Self {
            subscription: Subscription { outbox, sent: backlog.end() },
            gathered: Gathered::default(),
        }
    }

    /// Keeps `message` for the next flush, after the events that were decided before it.
    pub fn gather(&mut self, backlog: &OutputBacklog, message: Message) {
        self.subscription.gather(backlog, &mut self.gathered, message);
    }

    pub fn flush(&mut self, backlog: &OutputBacklog) {
        self.subscription.flush(backlog, &mut mem::take(&mut self.gathered), None, Writing::Queued);
    }

    pub fn withdraw_presence(&self, client: &Name) {
        self.subscription.outbox.withdraw_presence(client);
    }

    pub fn close(self, backlog: &OutputBacklog, closing: Closing) {
        self.subscription.close(backlog, self.gathered, closing);
    }
}

impl Subscription {
    fn gather(&mut self, backlog: &OutputBacklog, gathered: &mut Gathered, message: Message) {
        backlog.take_events(&mut self.sent, &mut gathered.lines);
        match message {
            Message::Line(line) => gathered.lines.push(line),
            Message::Long(reply) => gathered.long_replies.push((gathered.lines.len(), reply)),
        }
    }

    fn flush(
        &mut self,
        backlog: &OutputBacklog,
        gathered: &mut Gathered,
        own_client: Option<&Name>,
        writing: Writing,
    ) {
        backlog.take_events(&mut self.sent, &mut gathered.lines);
        let presence = backlog.take_presence(&mut self.sent, own_client);
        if !gathered.is_empty() || presence.is_some() {
            self.outbox.send(gathered, presence, writing);
        }
    }

    fn close(mut self, backlog: &OutputBacklog, mut gathered: Gathered, closing: Closing) {
        backlog.take_events(&mut self.sent, &mut gathered.lines);
        self.outbox.send(&mut gathered, None, Writing::Queued);
        self.outbox.close(closing);
    }
}
