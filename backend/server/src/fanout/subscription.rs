//! The two kinds of subscriber to a session's events: a client's socket, and a slave's link.

use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use tenure_types::Name;

use super::Outbox;
use super::backlog::{BacklogOffset, OutputBacklog};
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
    gathered: Vec<Bytes>,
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

    /// Adds `line` to `lines`, after the events that were decided before it.
    pub fn gather(&mut self, backlog: &OutputBacklog, lines: &mut Vec<Bytes>, line: Bytes) {
        self.subscription.gather(backlog, lines, line);
    }

    /// Sends `lines`, which it leaves empty, and then the rest of the backlog. With `direct`, the
    /// calling task may write to the socket itself.
    pub fn flush(&mut self, backlog: &OutputBacklog, lines: &mut Vec<Bytes>, direct: bool) {
        self.subscription.flush(backlog, lines, Some(&self.client), direct);
    }

    pub fn withdraw_presence(&self, client: &Name) {
        self.subscription.outbox.withdraw_presence(client);
    }

    pub fn close(self, backlog: &OutputBacklog, lines: Vec<Bytes>, closing: Closing) {
        self.subscription.close(backlog, lines, closing);
    }
}

impl SlaveLink {
    /// Subscribes from the present end of the backlog.
    pub fn new(outbox: Arc<Outbox>, backlog: &OutputBacklog) -> Self {
        Self { subscription: Subscription { outbox, sent: backlog.end() }, gathered: Vec::new() }
    }

    /// Keeps `line` for the next flush, after the events that were decided before it.
    pub fn gather(&mut self, backlog: &OutputBacklog, line: Bytes) {
        self.subscription.gather(backlog, &mut self.gathered, line);
    }

    pub fn flush(&mut self, backlog: &OutputBacklog) {
        self.subscription.flush(backlog, &mut mem::take(&mut self.gathered), None, false);
    }

    pub fn withdraw_presence(&self, client: &Name) {
        self.subscription.outbox.withdraw_presence(client);
    }

    pub fn close(self, backlog: &OutputBacklog, closing: Closing) {
        self.subscription.close(backlog, self.gathered, closing);
    }
}

impl Subscription {
    fn gather(&mut self, backlog: &OutputBacklog, lines: &mut Vec<Bytes>, line: Bytes) {
        backlog.take_events(&mut self.sent, lines);
        lines.push(line);
    }

    fn flush(
        &mut self,
        backlog: &OutputBacklog,
        lines: &mut Vec<Bytes>,
        own_client: Option<&Name>,
        direct: bool,
    ) {
        backlog.take_events(&mut self.sent, lines);
        let presence = backlog.take_presence(&mut self.sent, own_client);
        if !lines.is_empty() || !presence.is_empty() {
            self.outbox.send(lines, &presence, direct);
            lines.clear();
        }
    }

    fn close(mut self, backlog: &OutputBacklog, mut lines: Vec<Bytes>, closing: Closing) {
        backlog.take_events(&mut self.sent, &mut lines);
        self.outbox.push(lines);
        self.outbox.close(closing);
    }
}
