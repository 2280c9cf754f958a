//! Knows who receives a session's output, and puts each piece of it in the open batch for them.

use std::sync::Arc;

use tenure_engine::{Output, Replica, TransactionReport, long_reply_bytes};
use tenure_types::{Done, Error, Name, ServerMessage, Welcome};

use super::callers::Callers;
use super::conflicts::Conflicts;
use super::connections::Connections;
use super::consultations::Consultations;
use super::journal::Journal;
use super::peers::Peers;
use super::publisher::Publisher;
use super::reports::Reporter;
use super::sent::SentReplies;
use super::slaves::Slaves;
use crate::fanout::{Delivery, Fanout, Watcher};
use crate::hub::{Accepted, Hub, LinkCommand, SessionResult, SocketLocation};
use crate::messages::link::{CatchUp, LinkId, ToSlave};
use crate::messages::long::LongJson;
use crate::messages::{Closing, ConnectionId};

/// A `replica` that a method takes is the state that the open batch has led to.
pub struct Router {
    hub: Arc<Hub>,
    pub publisher: Publisher,
    pub connections: Connections,
    pub peers: Peers,
    pub slaves: Slaves,
    pub consultations: Consultations,
    pub callers: Callers,
    pub sent_replies: SentReplies,
    pub conflicts: Conflicts,
    reporter: Reporter,
}

impl Router {
    /// `stored` is the state that the journal has loaded.
    pub fn new(hub: &Arc<Hub>, session: &Name, journal: Journal, stored: &Replica) -> Self {
        let own_url = journal.lease().map(|lease| lease.server.url.clone());
        Self {
            hub: hub.clone(),
            reporter: Reporter::new(hub.clone(), session.clone(), own_url, journal.epoch()),
            conflicts: Conflicts::new(hub.clone(), session.clone(), journal.term(), stored),
            publisher: Publisher::new(journal, Fanout::new(session, hub.congestion.clone())),
            connections: Connections::default(),
            peers: Peers::new(stored),
            slaves: Slaves::default(),
            consultations: Consultations::new(hub.clone(), session.clone()),
            callers: Callers::default(),
            sent_replies: SentReplies::default(),
        }
    }

    /// Sends a connection its welcome, with the peers added, and every event from here on.
    pub fn attach(
        &mut self,
        connection: ConnectionId,
        socket: SocketLocation,
        welcome: Box<Welcome>,
        catch_up: CatchUp,
        replica: &Replica,
    ) -> SessionResult {
        let (client, batch) = (welcome.client.clone(), &mut self.publisher.batch);
        self.connections.add(connection, client.clone());
        let peers = self.peers.others_than(&client);
        match socket {
            SocketLocation::Local { outbox, answer } => {
                let accepted = Accepted::new(welcome, peers, catch_up, replica);
                batch.deliver(Delivery::AttachSocket { connection, client, outbox });
                batch.defer(move || _ = answer.send(Ok(accepted)));
            }
            SocketLocation::Remote(remote) => {
                let welcome = ToSlave::Welcome(remote.connection_on_slave, welcome, catch_up);
                let pieces = peers.insert_into(Box::new([welcome.line().into()].into_iter()));
                batch
                    .deliver(Delivery::ToLink(remote.link, Vec::from_iter(pieces).concat().into()));
                batch.deliver(Delivery::AttachRemoteClient(connection, remote));
                self.slaves.add_client(remote.link, connection)?;
                self.reporter.report_slaves(&self.slaves, batch);
            }
        }
        Ok(())
    }

    /// Ignores the connection from here on. Returns its client, unless it was already detached.
    pub fn detach(&mut self, connection: ConnectionId, closing: Option<Closing>) -> Option<Name> {
        let client = self.connections.remove(connection)?;
        if self.slaves.remove_client(connection) {
            self.reporter.report_slaves(&self.slaves, &mut self.publisher.batch);
        }
        self.publisher.batch.deliver(Delivery::Detach(connection, closing.map(Box::new)));
        Some(client)
    }

    /// Closes the client's connection, if it has one.
    pub fn close(&mut self, client: &Name, closing: Closing) {
        if let Some(connection) = self.connections.connection(client) {
            self.detach(connection, Some(closing));
        }
    }

    pub fn add_watcher(
        &mut self,
        watcher: Arc<Watcher>,
        replica: &Replica,
        transactions: &[TransactionReport],
    ) {
        let batch = &mut self.publisher.batch;
        self.reporter.add_watcher(watcher, replica, transactions, &self.slaves, batch);
    }

    /// Reports the repeats of conflicts, if they are due by `time`.
    pub fn report_repeats(&mut self, time: u64) {
        if self.conflicts.deadline().is_some_and(|deadline| deadline <= time) {
            self.conflicts.report_repeats(&mut self.publisher.batch);
        }
    }

    pub fn handle_link(
        &mut self,
        link: LinkId,
        command: LinkCommand,
        replica: &Replica,
    ) -> SessionResult {
        if self.slaves.handle(link, command, replica, &mut self.publisher)? {
            self.reporter.report_slaves(&self.slaves, &mut self.publisher.batch);
        }
        Ok(())
    }

    /// A message for a client with no connection is dropped. The client's ledger replaces its replies.
    pub fn route(&mut self, output: Output, replica: &Replica, now: u64) -> SessionResult {
        let (metrics, batch) = (&self.hub.metrics, &mut self.publisher.batch);
        self.reporter.report_output(&output, replica, batch);
        self.conflicts.note_output(&output, replica, now, batch);
        match output {
            Output::Event(event) => {
                metrics.count_event(&event);
                batch.add_event(&event);
                self.peers.follow(&event.change, batch);
            }
            Output::Reply { client, id, outcome } => self.reply(&client, id, outcome),
            Output::Aborted { client, txn, reason } => {
                if let Some(connection) = self.connections.connection(&client) {
                    batch.send(connection, &ServerMessage::Aborted { txn, reason });
                }
            }
            Output::Departed(departure) => batch.add_departure(departure),
            Output::Consult { consultation, proposal } => {
                self.consultations.start(consultation, proposal);
            }
            Output::ExternalReply { call, outcome } => {
                let answer = self.callers.take(call)?;
                batch.defer(move || _ = answer.send(outcome));
            }
            Output::LockDuration { waiting, ms } => {
                let histogram = if waiting { &metrics.lock_wait } else { &metrics.lock_hold };
                histogram.observe(ms as f64 / 1000.0);
            }
            // These are only for admins.
            Output::Transaction(_)
            | Output::Deadlock(_)
            | Output::Refusal(_)
            | Output::LockTaken { .. } => {}
        }
        Ok(())
    }

    fn reply(&mut self, client: &Name, id: u64, outcome: Result<Done, Error>) {
        let Some(connection) = self.connections.connection(client) else { return };
        let outcome = outcome.inspect_err(|error| self.hub.metrics.refused(error.code));
        match long_reply_bytes(&outcome) {
            Some(bytes) => {
                let notice = self.sent_replies.notice(connection, bytes);
                let reply = LongJson::reply(id, outcome).with_notice(notice);
                self.publisher.batch.deliver(Delivery::LongToClient(connection, reply));
            }
            None => self.publisher.batch.send(connection, &ServerMessage::reply(id, outcome)),
        }
    }
}
