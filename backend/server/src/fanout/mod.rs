//! Sends a session's output to all who follow it: clients, slaves, and admins who watch.
//!
//! A master and a slave both put their output in a batch, and give that to their [`Fanout`]. A client
//! that a batch has no message for is an *onlooker*: it gets only events and presence, and in a busy
//! session gets them a little later, several in a frame.

mod backlog;
mod batch;
mod outbox;
mod pacing;
mod presence;
mod subscription;
mod watchers;

use std::collections::BTreeMap;
use std::sync::Arc;

use tenure_types::Name;

use crate::congestion::Congestion;
use crate::messages::link::{LinkId, RemoteClient, ToSlave, addressed_line};
use crate::messages::{Closing, ConnectionId, unavailable};
use backlog::OutputBacklog;
pub use batch::{Batch, Deferred, Delivery, Permit, Relayed, Released};
pub use outbox::{DirectWriter, FRAME_BYTES, LARGE_BYTES, LongReply, Outbox, Outgoing};
use outbox::{Gathered, Writing};
use pacing::Pacing;
use subscription::{ClientSocket, Message, SlaveLink};
use watchers::Watchers;
pub use watchers::{Watcher, closed_line};

/// The session's task writes to up to this many onlookers itself. More are a *crowd*, and are left to
/// their sockets' tasks, so that the session is not held up, and uses every core.
const DIRECT_WRITES: usize = 256;

/// When it is dropped, for any reason, its sockets are closed and their clients resume.
pub struct Fanout {
    sockets: BTreeMap<ConnectionId, ClientSocket>,
    /// The sockets that the current batch has a message for, with the lines gathered for each.
    addressed: BTreeMap<ConnectionId, Gathered>,
    links: BTreeMap<LinkId, SlaveLink>,
    remote_clients: BTreeMap<ConnectionId, RemoteClient>,
    watchers: Watchers,
    backlog: OutputBacklog,
    pacing: Pacing,
    congestion: Arc<Congestion>,
}

impl Fanout {
    pub fn new(session: &Name, congestion: Arc<Congestion>) -> Self {
        Self {
            sockets: BTreeMap::new(),
            addressed: BTreeMap::new(),
            links: BTreeMap::new(),
            remote_clients: BTreeMap::new(),
            watchers: Watchers::new(session),
            backlog: OutputBacklog::default(),
            pacing: Pacing::new(),
            congestion,
        }
    }

    /// Each socket gets the batch's events with its own messages among them, in the order decided.
    pub fn deliver(&mut self, batch: Released) {
        let (length, mut revealed) = (batch.events.len(), 0);
        self.backlog.add(batch.events);
        for queued in batch.deliveries {
            self.backlog.reveal(queued.after_event_bytes - revealed);
            revealed = queued.after_event_bytes;
            self.apply(queued.delivery);
        }
        self.backlog.reveal(length - revealed);
        self.links.values_mut().for_each(|link| link.flush(&self.backlog));
        while let Some((connection, mut lines)) = self.addressed.pop_first() {
            if let Some(socket) = self.sockets.get_mut(&connection) {
                socket.flush(&self.backlog, &mut lines, Writing::Direct);
            }
        }
        if !self.backlog.is_empty() && self.pacing.allows(batch.urgency) {
            self.send_to_onlookers();
        }
    }

    /// Resolves when it is time for [`Self::send_to_onlookers`].
    pub async fn onlookers_due(&mut self) {
        self.pacing.due().await;
    }

    pub fn send_to_onlookers(&mut self) {
        self.pacing.start_pause(self.subscribers(), self.congestion.wait());
        self.backlog.join();
        let writing =
            if self.sockets.len() > DIRECT_WRITES { Writing::Crowd } else { Writing::Direct };
        let mut lines = Gathered::default();
        for socket in self.sockets.values_mut() {
            socket.flush(&self.backlog, &mut lines, writing);
        }
        self.backlog.clear();
    }

    /// Stops sending to a socket that has ended.
    pub fn remove_socket(&mut self, connection: ConnectionId) {
        self.sockets.remove(&connection);
    }

    /// Closes every socket and link, after the events that it has not been sent yet.
    pub fn close(&mut self, closing: &Closing) {
        while let Some((connection, socket)) = self.sockets.pop_first() {
            let lines = self.addressed.remove(&connection).unwrap_or_default();
            socket.close(&self.backlog, lines, closing.clone());
        }
        while let Some((_, link)) = self.links.pop_first() {
            link.close(&self.backlog, closing.clone());
        }
    }

    fn subscribers(&self) -> usize {
        self.sockets.len() + self.links.len()
    }

    fn apply(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::AttachSocket { connection, client, outbox } => {
                self.sockets.insert(connection, ClientSocket::new(client, outbox, &self.backlog));
            }
            Delivery::AttachRemoteClient(connection, remote) => {
                self.remote_clients.insert(connection, remote);
            }
            Delivery::Detach(connection, closing) => self.detach(connection, closing),
            Delivery::ToClient(connection, line) => {
                self.send_to_client(connection, Message::Line(line))
            }
            Delivery::LongToClient(connection, json) => {
                let reply = LongReply { json, connection_on_slave: None };
                self.send_to_client(connection, Message::Long(reply));
            }
            Delivery::AttachLink(link, outbox) => {
                self.links.insert(link, SlaveLink::new(outbox, &self.backlog));
            }
            Delivery::DetachLink(link) => _ = self.links.remove(&link),
            Delivery::ToLink(link, line) => self.send_to_link(link, Message::Line(line)),
            Delivery::Presence { client, line } => self.backlog.presence.set(client, line),
            Delivery::WithdrawPresence { client } => {
                self.backlog.presence.withdraw(&client);
                self.sockets.values().for_each(|socket| socket.withdraw_presence(&client));
                self.links.values().for_each(|link| link.withdraw_presence(&client));
            }
            Delivery::AttachWatcher { watcher, state } => self.watchers.add(watcher, state),
            Delivery::ToWatchers(line) => self.watchers.send(&line),
            Delivery::Deferred(work) => work(),
        }
    }

    fn detach(&mut self, connection: ConnectionId, closing: Option<Box<Closing>>) {
        match (self.sockets.remove(&connection), self.remote_clients.remove(&connection), closing) {
            (Some(socket), _, Some(closing)) => {
                let lines = self.addressed.remove(&connection).unwrap_or_default();
                socket.close(&self.backlog, lines, *closing);
            }
            (_, Some(RemoteClient { link, connection_on_slave }), Some(closing)) => {
                let line = ToSlave::Close(connection_on_slave, *closing).line();
                self.send_to_link(link, Message::Line(line));
            }
            _ => {}
        }
    }

    /// On a slave, the socket may have ended while the line crossed the link.
    fn send_to_client(&mut self, connection: ConnectionId, message: Message) {
        if let Some(socket) = self.sockets.get_mut(&connection) {
            socket.gather(&self.backlog, self.addressed.entry(connection).or_default(), message);
        } else if let Some(&remote) = self.remote_clients.get(&connection) {
            let RemoteClient { link, connection_on_slave } = remote;
            let addressed = match message {
                Message::Line(line) => Message::Line(addressed_line(connection_on_slave, &line)),
                Message::Long(reply) => Message::Long(LongReply {
                    connection_on_slave: Some(connection_on_slave),
                    ..reply
                }),
            };
            self.send_to_link(link, addressed);
        }
    }

    fn send_to_link(&mut self, link: LinkId, message: Message) {
        if let Some(link) = self.links.get_mut(&link) {
            link.gather(&self.backlog, message);
        }
    }
}

impl Drop for Fanout {
    fn drop(&mut self) {
        self.close(&Closing::because(unavailable()));
    }
}
