//! The task that serves a session whose master is another server.

use std::collections::{BTreeMap, HashMap};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::Deserialize;
use tenure_engine::{Replica, is_heavy_event};
use tenure_types::{Change, Done, Name, close_code, json_len};
use tokio::sync::Notify;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};
use tokio_util::task::AbortOnDropHandle;

use super::link::{self, LinkReceiver};
use super::long_replies::PulledReplies;
use crate::fanout::{Delivery, Fanout, Outbox, Permit, Relayed};
use crate::hub::{
    Accepted, Answer, Command, Hub, Messages, NewConnection, ReadState, Registration, SessionError,
    SessionResult, SocketLocation, on_hang_up,
};
use crate::messages::link::{CorrelationId, InitialState, MasterLine, ToMaster, ToSlave};
use crate::messages::{Closing, ConnectionId, Disconnect, HttpCall, PeerList, line, unavailable};
use crate::store::{ClusterServer, StoreError, blocking, from_json, read_event};
use crate::threads::{is_heavy, make_way, movable};

/// A read first asks the master whether the replica is up to date. If the master takes longer than
/// this, the replica answers as it is.
const SYNC_TIMEOUT: Duration = Duration::from_millis(250);
/// How often the master is told the replica's `seq`.
const REPORT_PERIOD: Duration = Duration::from_secs(1);
const MASTER_LOST: Closing =
    Closing::new(close_code::RESTART, "the session's master is gone: resume");

pub struct Slave {
    replica: Replica,
    /// False while the session has never had an event.
    exists: bool,
    from_master: LinkReceiver,
    master_reads_still_sending: bool,
    /// The session's [`Hub::long_line_signal`].
    long_line: Arc<Notify>,
    /// It needs no limit of its own: the clients' permits bound it.
    to_master: Arc<Outbox>,
    _sending: AbortOnDropHandle<()>,
    pulled: PulledReplies,
    fanout: Fanout,
    relayed: Relayed,
    last_id: CorrelationId,
    // These four have been forwarded, and await the master's answer.
    hellos: HashMap<ConnectionId, PendingHello>,
    permits: HashMap<CorrelationId, Permit>,
    calls: HashMap<CorrelationId, Answer<Done>>,
    reads: BTreeMap<CorrelationId, PendingRead>,
    /// Why the master's task ended, once it has said so.
    master_ended: Option<Closing>,
}

struct PendingHello {
    outbox: Arc<Outbox>,
    answer: Answer<Accepted>,
}

struct PendingRead {
    deadline: Instant,
    read: ReadState,
}

impl Slave {
    /// Opens a link to the master, and loads the session from it.
    pub async fn join(hub: &Hub, session: &Name, master: &ClusterServer) -> SessionResult<Self> {
        let (mut sender, mut from_master) = link::dial(hub, master, &["sessions", session]).await?;
        let long_line = hub.long_line_signal(session);
        from_master.report_long_lines(hub.options.report_period(), long_line.clone());
        let to_master = Arc::new(Outbox::new(usize::MAX));
        let outbox = to_master.clone();
        let sending = AbortOnDropHandle::new(tokio::spawn(movable(async move {
            _ = sender.drain(&outbox, None).await
        })));
        let (first, rest) = loop {
            let mut lines = from_master.lines().await.ok_or_else(|| {
                StoreError(format!("the server at {} is not the master", master.url))
            })?;
            if let Some(first) = lines.next() {
                break (first, lines);
            }
        };
        let (replica, exists, master_reads_still_sending) = blocking(move || {
            let InitialState { snapshot, exists, reads_still_sending } =
                from_json("the master's snapshot", first)?;
            Ok((
                Replica::restore(snapshot).map_err(StoreError::damaged)?,
                exists,
                reads_still_sending,
            ))
        })
        .await?;
        let mut slave = Self {
            replica,
            exists,
            from_master,
            master_reads_still_sending,
            long_line,
            pulled: PulledReplies::new(to_master.clone()),
            to_master,
            _sending: sending,
            fanout: Fanout::new(session, hub.congestion.clone()),
            relayed: Relayed::default(),
            last_id: CorrelationId(0),
            hellos: HashMap::new(),
            permits: HashMap::new(),
            calls: HashMap::new(),
            reads: BTreeMap::new(),
            master_ended: None,
        };
        slave.relay(rest).await?;
        Ok(slave)
    }

    /// Returns when the session is unused, the server stops, or the master or its link is lost.
    pub async fn run(mut self, mut registration: Registration) -> SessionResult {
        let outcome = self.serve(&mut registration).await.inspect_err(
            |error| tracing::warn!(%error, "this slave stopped, and its clients will resume"),
        );
        drop(registration);
        let deleted =
            self.master_ended.take().filter(|closing| closing.code == close_code::DISMISSED);
        self.fanout.close(&deleted.unwrap_or(MASTER_LOST));
        // The replica is freed here.
        make_way(is_heavy(self.replica.document().bytes())).await;
        outcome
    }

    async fn serve(&mut self, registration: &mut Registration) -> SessionResult {
        let hub = registration.hub.clone();
        let mut stopping = pin!(hub.stopping.cancelled());
        let mut reports = interval(REPORT_PERIOD);
        reports.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut last_used = Instant::now();
        while self.master_ended.is_none() {
            let read_deadline = self.reads.first_key_value().map(|(_, read)| read.deadline);
            tokio::select! {
                () = self.fanout.onlookers_due() => self.fanout.send_to_onlookers(),
                () = &mut stopping => {
                    self.fanout.close(&Closing::RESTART);
                    return Ok(());
                }
                lines = self.from_master.lines() => {
                    self.relay(lines.ok_or_else(|| StoreError("the link to the master broke or went silent".into()))?).await?;
                }
                Some(command) = registration.commands.recv() => {
                    if command.is_use() {
                        last_used = Instant::now();
                    }
                    make_way(is_large(&command)).await;
                    self.forward(command)?;
                }
                () = sleep_until(read_deadline.unwrap_or(last_used)), if read_deadline.is_some() => {
                    self.reads.pop_first().into_iter().for_each(|(_, read)| self.answer_read(read));
                }
                _ = reports.tick() => {
                    // Even an unchanged `seq` is sent: the replica may be stuck, and far behind.
                    self.to_master.push([line(&ToMaster::Applied(self.replica.seq()))]);
                    if last_used.elapsed() >= hub.options.unload && registration.close_if_unused() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    fn forward(&mut self, command: Command) -> SessionResult {
        self.last_id.0 += 1;
        let id = self.last_id;
        let message = match command {
            Command::Connect(new) => {
                let NewConnection { connection, hello, socket } = *new;
                let SocketLocation::Local { outbox, answer } = socket else {
                    return Err(SessionError::fault("a slave was given another slave's client"));
                };
                self.hellos.insert(connection, PendingHello { outbox, answer });
                ToMaster::Hello(connection, hello)
            }
            Command::Messages(Messages { connection, messages, permit, .. }) => {
                self.permits.insert(id, permit);
                ToMaster::Messages(id, connection, messages)
            }
            Command::StillSending(_) if !self.master_reads_still_sending => return Ok(()),
            Command::StillSending(connection) => ToMaster::StillSending(connection),
            Command::Disconnected(connection, how) => {
                self.fanout.remove_socket(connection);
                ToMaster::Disconnected(connection, how)
            }
            Command::Call(call, answer) if call.ends_with_its_caller() => {
                // The call goes first, since its hang-up is sent from another task.
                let to_master = self.to_master.clone();
                to_master.push([line(&ToMaster::Call(id, call))]);
                let hung_up = move || to_master.push([line(&ToMaster::HangUp(id))]);
                self.calls.insert(id, on_hang_up(answer, hung_up));
                return Ok(());
            }
            Command::Call(call, answer) => {
                self.calls.insert(id, answer);
                ToMaster::Call(id, call)
            }
            Command::Read(read) => {
                self.reads
                    .insert(id, PendingRead { deadline: Instant::now() + SYNC_TIMEOUT, read });
                ToMaster::Sync(id)
            }
            // The master closes the sockets of a revoked user, wherever they are.
            Command::RevocationsChanged => return Ok(()),
            // The session follows its master's configuration.
            Command::Reloaded => return Ok(()),
            Command::ListLocks(answer) => {
                _ = answer.send(Ok(Vec::new()));
                return Ok(());
            }
            // The master reports to watchers itself. Dropping a link's request refuses the link.
            Command::Watch(_) | Command::Link(..) => return Ok(()),
        };
        self.to_master.push([line(&message)]);
        Ok(())
    }

    fn answer_read(&self, PendingRead { read, .. }: PendingRead) {
        read(self.exists.then_some(&self.replica))();
    }

    /// Applies the master's lines, and sends them on to this server's clients.
    async fn relay(&mut self, lines: impl Iterator<Item = Bytes>) -> SessionResult {
        #[derive(Deserialize)]
        struct PresenceAuthor {
            client: Name,
        }

        let malformed = || SessionError::fault("the master sent a line with a malformed address");
        for line in lines {
            make_way(is_heavy(line.len())).await;
            match MasterLine::classify(line).ok_or_else(malformed)? {
                MasterLine::Control(json) => {
                    self.handle_control(from_json("a message from the master", json)?)?;
                }
                MasterLine::Addressed(connection, line) => {
                    self.relayed.deliver(Delivery::ToClient(connection, line));
                }
                MasterLine::Part(reply, part) => self.pulled.deliver(reply, part),
                MasterLine::Presence(line) => {
                    let PresenceAuthor { client } = from_json("a presence", &line)?;
                    self.relayed.deliver(Delivery::Presence { client, line });
                }
                MasterLine::Event(line) => self.apply_event(&line).await?,
            }
        }
        self.fanout.deliver(self.relayed.release());
        Ok(())
    }

    async fn apply_event(&mut self, line: &[u8]) -> SessionResult {
        let event = read_event(line)?;
        make_way(is_heavy_event(&self.replica, &event)).await;
        self.replica.apply(&event).map_err(StoreError::damaged)?;
        self.exists = true;
        self.relayed.add_event(&event, line);
        if let Change::Left(member) = event.change {
            self.relayed.deliver(Delivery::WithdrawPresence { client: member.client });
        }
        Ok(())
    }

    fn handle_control(&mut self, message: ToSlave) -> SessionResult {
        let unasked = || SessionError::fault("the master answered what this slave had not sent");
        match message {
            ToSlave::Welcome(connection, mut welcome, catch_up) => {
                let PendingHello { outbox, answer } =
                    self.hellos.remove(&connection).ok_or_else(unasked)?;
                let client = welcome.client.clone();
                self.relayed.deliver(Delivery::AttachSocket { connection, client, outbox });
                let peers = PeerList(
                    std::mem::take(&mut welcome.peers).iter().map(PeerList::encode).collect(),
                );
                _ = answer.send(Ok(Accepted::new(welcome, peers, catch_up, &self.replica)));
            }
            ToSlave::Close(connection, closing) => match self.hellos.remove(&connection) {
                Some(refused) => {
                    _ = refused.answer.send(Err(closing.error.unwrap_or_else(unavailable)));
                    let forget =
                        ToMaster::Disconnected(connection, Disconnect { on_purpose: true });
                    self.to_master.push([line(&forget)]);
                }
                None => self.relayed.deliver(Delivery::Detach(connection, Some(Box::new(closing)))),
            },
            ToSlave::LongReply(connection, reply) => {
                self.relayed.deliver(Delivery::LongToClient(connection, self.pulled.open(reply)));
            }
            ToSlave::MessagesHandled(id) => drop(self.permits.remove(&id).ok_or_else(unasked)?),
            ToSlave::Answer(id, outcome) => {
                _ = self.calls.remove(&id).ok_or_else(unasked)?.send(outcome);
            }
            // The read may have been answered already, at its deadline.
            ToSlave::Synced(id) => {
                self.reads.remove(&id).into_iter().for_each(|read| self.answer_read(read));
            }
            ToSlave::StillReceiving => self.long_line.notify_waiters(),
            ToSlave::End(closing) => self.master_ended = Some(closing),
        }
        Ok(())
    }
}

/// Whether encoding the command for the master may be heavy.
fn is_large(command: &Command) -> bool {
    match command {
        Command::Messages(messages) => is_heavy(messages.bytes),
        Command::Call(call, _) => match &**call {
            HttpCall::Lease(call) => is_heavy(json_len(&call.action)),
            call => matches!(
                call,
                HttpCall::Edit(_)
                    | HttpCall::Content(_)
                    | HttpCall::Replace(_)
                    | HttpCall::Restore(_)
                    | HttpCall::Annotate(_)
            ),
        },
        _ => false,
    }
}
