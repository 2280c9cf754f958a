//! The master's side of a slave's link. It turns the slave's messages into commands, so that to the
//! session each of the slave's clients is a connection like any other.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::response::Response;
use bytes::Bytes;
use tenure_types::Name;
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::link::{LinkReceiver, LinkRequest, LinkSender};
use super::long_replies::OfferedReplies;
use crate::fanout::Outbox;
use crate::hub::{Command, Hub, Inbox, LinkCommand, Messages, NewConnection, SocketLocation, ask};
use crate::messages::link::{CorrelationId, LinkId, RemoteClient, ToMaster, ToSlave};
use crate::messages::{ConnectionId, Disconnect, line, unavailable};
use crate::store::blocking;
use crate::threads::{is_heavy, make_way, movable};

const UNSENT_BYTES: usize = 64 << 20;
/// How long the slave is given to take the last lines, once the session has ended.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub async fn accept(
    State(hub): State<Arc<Hub>>,
    request: LinkRequest,
    Path(session): Path<Name>,
) -> Response {
    let slave_url = request.caller_url.clone();
    request.accept(hub, async move |hub, sender, receiver| {
        _ = serve(hub, session, slave_url, sender, receiver).await
    })
}

struct Forwarder {
    hub: Arc<Hub>,
    link: LinkId,
    inbox: Inbox,
    outbox: Arc<Outbox>,
    offered: Arc<OfferedReplies>,
    /// From the slave's id for each connection to this server's.
    connections: HashMap<ConnectionId, ConnectionId>,
    /// The HTTP calls under way. Each gives its id, and the line that answers it.
    calls: JoinSet<(CorrelationId, Bytes)>,
    /// For those that end with their callers. Dropping one hangs its call up.
    callers: HashMap<CorrelationId, oneshot::Sender<()>>,
}

/// The permit of some messages from a slave's client. Dropping it lets that client send more.
struct RemotePermit {
    outbox: Arc<Outbox>,
    messages: CorrelationId,
}

impl Drop for RemotePermit {
    fn drop(&mut self) {
        self.outbox.push([ToSlave::MessagesHandled(self.messages).line()]);
    }
}

async fn serve(
    hub: Arc<Hub>,
    session: Name,
    slave_url: Name,
    mut sender: LinkSender,
    mut receiver: LinkReceiver,
) -> Option<()> {
    let (inbox, link) = (hub.inbox(&session).ok()?, LinkId(hub.next_id()));
    let outbox = Arc::new(Outbox::new(UNSENT_BYTES));
    // No heartbeats yet: two servers that each take the other for the master must time out.
    let opening = ask(&inbox, |answer| {
        Command::Link(link, LinkCommand::Open { slave_url, outbox: outbox.clone(), answer })
    });
    let state = opening.await.ok()?;
    let offered = Arc::<OfferedReplies>::default();
    let mut forwarder = Forwarder {
        hub,
        link,
        inbox,
        outbox: outbox.clone(),
        offered: offered.clone(),
        connections: HashMap::new(),
        calls: JoinSet::new(),
        callers: HashMap::new(),
    };

    // A task of its own, so that its heartbeats go on while a large line from the slave is read.
    let to_write = outbox.clone();
    let writing = AbortOnDropHandle::new(tokio::spawn(movable(async move {
        let state = sender.keep_alive_during(blocking(move || Ok(line(&state)))).await?.ok()?;
        sender.send(state).await?;
        let closing = sender.drain(&to_write, Some(&offered)).await?;
        Some((closing, sender))
    })));
    let written = tokio::select! {
        biased;
        written = writing => written.ok().flatten(),
        _ = forwarder.run(&mut receiver) => None,
    };
    outbox.discard();
    let Forwarder { inbox, connections, mut calls, callers, .. } = forwarder;
    drop(callers);
    for connection in connections.into_values() {
        _ = inbox.send(Command::Disconnected(connection, Disconnect { on_purpose: false })).await;
    }
    _ = inbox.send(Command::Link(link, LinkCommand::Closed)).await;

    // A call that deleted the session is answered only after the session has ended.
    let last_lines = async {
        let (closing, mut sender) = written?;
        while let Some(answer) = calls.join_next().await {
            sender.send(answer.ok()?.1).await?;
        }
        sender.send(ToSlave::End(closing).line()).await?;
        while receiver.lines().await.is_some() {}
        Some(())
    };
    timeout(CLOSE_TIMEOUT, last_lines).await.ok()?
}

impl Forwarder {
    /// Returns when the link breaks, or the slave breaks the protocol.
    async fn run(&mut self, receiver: &mut LinkReceiver) -> Option<()> {
        let long_line = Arc::<Notify>::default();
        receiver.report_long_lines(self.hub.options.report_period(), long_line.clone());
        loop {
            tokio::select! {
                () = long_line.notified() => self.report_long_line().await,
                lines = receiver.lines() => {
                    for line in lines? {
                        make_way(is_heavy(line.len())).await;
                        if self.forward(&line).await.is_none() {
                            tracing::error!("a slave sent nonsense");
                            return None;
                        }
                    }
                }
                Some(answer) = self.calls.join_next(), if !self.outbox.is_closed() => {
                    let (id, answer) = answer.ok()?;
                    self.callers.remove(&id);
                    // If the outbox closed during the wait, the answer goes with the last lines.
                    if self.outbox.is_closed() {
                        self.calls.spawn(std::future::ready((id, answer)));
                    } else {
                        self.outbox.push([answer]);
                    }
                }
            }
        }
    }

    /// The requests of any of the slave's clients may be waiting behind the line.
    async fn report_long_line(&mut self) {
        self.outbox.push([ToSlave::StillReceiving.line()]);
        for connection in self.connections.values() {
            _ = self.inbox.send(Command::StillSending(*connection)).await;
        }
    }

    /// `None` means that the line cannot be read, or names a connection that said no `hello`, or a
    /// reply that has no more parts.
    async fn forward(&mut self, line: &[u8]) -> Option<()> {
        let command = match serde_json::from_slice(line).ok()? {
            ToMaster::Hello(connection_on_slave, hello) => {
                let connection = ConnectionId(self.hub.next_id());
                let socket =
                    SocketLocation::Remote(RemoteClient { link: self.link, connection_on_slave });
                self.connections.insert(connection_on_slave, connection);
                Command::Connect(Box::new(NewConnection { connection, hello, socket }))
            }
            ToMaster::Messages(id, connection_on_slave, messages) => {
                let connection = *self.connections.get(&connection_on_slave)?;
                let permit = Box::new(RemotePermit { outbox: self.outbox.clone(), messages: id });
                Command::Messages(Messages { connection, messages, bytes: line.len(), permit })
            }
            ToMaster::StillSending(connection_on_slave) => {
                Command::StillSending(*self.connections.get(&connection_on_slave)?)
            }
            ToMaster::Disconnected(connection_on_slave, how) => {
                Command::Disconnected(self.connections.remove(&connection_on_slave)?, how)
            }
            ToMaster::Call(id, call) => {
                let (inbox, (caller, hung_up)) = (self.inbox.clone(), oneshot::channel());
                let ends_with_its_caller = call.ends_with_its_caller();
                self.callers.extend(ends_with_its_caller.then_some((id, caller)));
                self.calls.spawn(async move {
                    let outcome = tokio::select! {
                        biased;
                        outcome = ask(&inbox, |answer| Command::Call(call, answer)) => outcome,
                        _ = hung_up, if ends_with_its_caller => Err(unavailable()),
                    };
                    (id, ToSlave::Answer(id, outcome).line())
                });
                return Some(());
            }
            ToMaster::HangUp(id) => {
                self.callers.remove(&id);
                return Some(());
            }
            ToMaster::Pull(reply) => {
                self.outbox.push([self.offered.pull(reply).await?]);
                return Some(());
            }
            ToMaster::Release(reply) => {
                self.offered.release(reply);
                return Some(());
            }
            ToMaster::Sync(id) => Command::Link(self.link, LinkCommand::Sync(id)),
            ToMaster::Applied(seq) => Command::Link(self.link, LinkCommand::Applied { seq }),
        };
        // This fails only if the session has ended, and then the session closes the outbox.
        _ = self.inbox.send(command).await;
        Some(())
    }
}
