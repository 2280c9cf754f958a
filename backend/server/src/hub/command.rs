//! What a session's task is asked to do, whether it is the master's or a slave's.

use std::sync::Arc;

use tenure_engine::Replica;
use tenure_engine::document::Document;
use tenure_types::{Done, Error, Name, Welcome};
use tokio::sync::{mpsc, oneshot};

use crate::fanout::{Deferred, Outbox, Permit, Watcher};
use crate::messages::link::{CatchUp, CorrelationId, InitialState, LinkId, RemoteClient};
use crate::messages::{
    AuthenticatedHello, ClientMessage, ConnectionId, Disconnect, HttpCall, unavailable,
};

/// While anyone holds a session's inbox, the session stays in memory.
pub type Inbox = mpsc::Sender<Command>;

/// Where a command's outcome goes. If it is dropped, the caller is told `unavailable`.
pub type Answer<T> = oneshot::Sender<Result<T, Error>>;

/// Reads a session's state, or `None` if the session does not exist. What it returns is run once
/// that state is stored.
pub type ReadState = Box<dyn FnOnce(Option<&Replica>) -> Deferred + Send>;

pub enum Command {
    Connect(Box<NewConnection>),
    /// The permit is dropped when the messages have been answered, or have begun to wait for locks.
    Messages(ConnectionId, Vec<ClientMessage>, Permit),
    Disconnected(ConnectionId, Disconnect),
    Call(Box<HttpCall>, Answer<Done>),
    Read(ReadState),
    /// An admin has begun to watch.
    Watch(Arc<Watcher>),
    Link(LinkId, LinkCommand),
}

pub struct NewConnection {
    pub connection: ConnectionId,
    pub hello: AuthenticatedHello,
    pub socket: SocketLocation,
}

pub enum SocketLocation {
    Local { outbox: Arc<Outbox>, answer: Answer<Accepted> },
    Remote(RemoteClient),
}

/// What a slave's link asks of the master.
pub enum LinkCommand {
    /// `outbox` is to get every event after the state in the answer.
    Open {
        slave_url: Name,
        outbox: Arc<Outbox>,
        answer: Answer<InitialState>,
    },
    Sync(CorrelationId),
    Applied {
        seq: u64,
    },
    Closed,
}

/// The answer to a `hello`: what the socket must send before anything in its outbox.
pub struct Accepted {
    /// If its `seq` is below its `head`, the socket reads the events between them from the store.
    pub welcome: Box<Welcome>,
    /// The welcome's `nodes`. The socket encodes them, so that the session is not held up.
    pub document: Option<Document>,
}

impl Accepted {
    pub fn new(mut welcome: Box<Welcome>, catch_up: CatchUp, replica: &Replica) -> Self {
        welcome.locks = catch_up.whole_state.then(|| replica.locks());
        Self { welcome, document: catch_up.whole_state.then(|| replica.document().clone()) }
    }
}

/// Sends a command, and waits for its answer.
pub async fn ask<T>(inbox: &Inbox, command: impl FnOnce(Answer<T>) -> Command) -> Result<T, Error> {
    let (answer, answered) = oneshot::channel();
    inbox.send(command(answer)).await.map_err(|_| unavailable())?;
    answered.await.map_err(|_| unavailable())?
}
