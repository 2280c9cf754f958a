//! What a session's task is asked to do, whether it is the master's or a slave's.

use std::sync::Arc;

use tenure_engine::document::{Document, Selection};
use tenure_engine::{AnnotationLists, Replica};
use tenure_types::{Done, Error, LockRecord, Name, ROOT, Scope, Welcome};
use tokio::sync::{mpsc, oneshot};

use crate::fanout::{Deferred, Delivery, Outbox, Permit, Watcher};
use crate::messages::link::{CatchUp, CorrelationId, InitialState, LinkId, RemoteClient, ToSlave};
use crate::messages::{
    AuthenticatedHello, ClientMessage, Closing, ConnectionId, Disconnect, HttpCall, PeerList,
    unavailable,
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
    Messages(Messages),
    /// The connection's requests are held up by large messages that are still crossing its link.
    StillSending(ConnectionId),
    Disconnected(ConnectionId, Disconnect),
    Call(Box<HttpCall>, Answer<Done>),
    Read(ReadState),
    /// An admin has begun to watch.
    Watch(Arc<Watcher>),
    /// Only a master gives any.
    ListLocks(Answer<Vec<Arc<LockRecord>>>),
    /// The list of revocations has changed. A master acts on that before any command, so this only wakes it.
    RevocationsChanged,
    /// The configuration has been replaced. This too only wakes a master.
    Reloaded,
    Link(LinkId, LinkCommand),
}

impl Command {
    /// Whether it puts off the session's unloading. An admin's look at all sessions does not.
    pub fn is_use(&self) -> bool {
        !matches!(
            self,
            Self::Watch(_) | Self::ListLocks(_) | Self::RevocationsChanged | Self::Reloaded
        )
    }
}

pub struct Messages {
    pub connection: ConnectionId,
    pub messages: Vec<ClientMessage>,
    /// Their size as JSON.
    pub bytes: usize,
    /// Dropped when the messages have been answered, or have begun to wait for locks.
    pub permit: Permit,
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

impl SocketLocation {
    /// Turns the socket's `hello` away.
    pub fn refusal(self, error: Error) -> Delivery {
        match self {
            Self::Local { answer, .. } => {
                Delivery::Deferred(Box::new(|| _ = answer.send(Err(error))))
            }
            Self::Remote(RemoteClient { link, connection_on_slave }) => Delivery::ToLink(
                link,
                ToSlave::Close(connection_on_slave, Closing::because(error)).line(),
            ),
        }
    }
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
    /// The welcome's own list is empty.
    pub peers: PeerList,
    pub state: Option<WholeState>,
}

/// A welcome's `nodes`, `locks`, `comments` and `suggestions`. The socket encodes them, so that the session is not held up.
pub struct WholeState {
    pub nodes: Selection,
    pub locks: Vec<Arc<LockRecord>>,
    pub annotations: AnnotationLists,
    /// The version that `nodes` are of.
    pub document: Document,
}

impl Accepted {
    pub fn new(
        welcome: Box<Welcome>,
        peers: PeerList,
        catch_up: CatchUp,
        replica: &Replica,
    ) -> Self {
        let state = catch_up.whole_state.then(|| WholeState {
            nodes: Selection::new(replica.document(), &ROOT.into(), Scope::Subtree),
            annotations: replica.annotations().lists().clone(),
            document: replica.document().clone(),
            locks: replica.shared_locks(),
        });
        Self { welcome, peers, state }
    }
}

/// Sends a command, and waits for its answer.
pub async fn ask<T>(inbox: &Inbox, command: impl FnOnce(Answer<T>) -> Command) -> Result<T, Error> {
    let (answer, answered) = oneshot::channel();
    inbox.send(command(answer)).await.map_err(|_| unavailable())?;
    answered.await.map_err(|_| unavailable())?
}

/// Returns an answer that stands in for this one. If the caller stops listening first, `hung_up` is called.
pub fn on_hang_up(
    mut answer: Answer<Done>,
    hung_up: impl FnOnce() + Send + 'static,
) -> Answer<Done> {
    let (stand_in, answered) = oneshot::channel();
    tokio::spawn(async move {
        tokio::select! {
            biased;
            outcome = answered => if let Ok(outcome) = outcome {
                _ = answer.send(outcome);
            },
            () = answer.closed() => hung_up(),
        }
    });
    stand_in
}
