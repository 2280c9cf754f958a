//! Runs sessions: one task each, between its sockets, its engine and the store.

mod admit;
mod audience;
mod backlog;
mod batch;
mod calls;
mod driver;
mod housekeeping;
mod hub;
mod journal;
mod keys;
mod outbox;
mod pacing;
mod slaves;
mod task;
mod watch;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_engine::document::Document;
use tenure_engine::{ClientRequest, ExternalEdit, Replica};
use tenure_types::ErrorCode::{BadRequest, Missing, Unavailable};
use tenure_types::{Done, Error, Json, Name, PolicyPatch, Resume, User, Welcome};
use tokio::sync::oneshot;

pub use audience::Audience;
pub use batch::{Delivery, Relayed};
pub use hub::{Hub, Inbox, Registration, ask};
pub use outbox::{Closing, Outbox, Outgoing, Shortcut, line};
pub use slaves::SlaveNews;
pub use watch::{Watcher, Watching, closed_line};

const MAX_NAME_BYTES: usize = 256;

/// Names one socket among all of this server's.
pub type ConnectionId = u64;

pub type Answer<T> = oneshot::Sender<Result<T, Error>>;

/// Something to do once all that was decided before it is stored.
pub type Deferred = Box<dyn FnOnce() + Send + Sync>;

/// Looks at a session, or at `None` if it does not exist.
pub type Reader = Box<dyn FnOnce(Option<&Replica>) -> Deferred + Send>;

/// Room for a client's requests in flight, which is given back by dropping it.
pub type Permit = Box<dyn Send + Sync>;

pub enum Command {
    Hello(Box<Arrival>),
    /// The permit is given back when the messages have been answered, or have begun to wait.
    Messages(ConnectionId, Vec<Message>, Permit),
    /// The socket ended: on purpose, if the flag is set.
    Gone(ConnectionId, bool),
    Call(Box<Call>, Answer<Done>),
    Read(Reader),
    /// An admin has begun to watch.
    Watch(Arc<Watcher>),
    Slave(ConnectionId, SlaveNews),
}

/// A socket whose `hello` has been authenticated.
pub struct Arrival {
    pub connection: ConnectionId,
    pub greeting: Greeting,
    pub route: Route,
}

#[derive(Serialize, Deserialize)]
pub struct Greeting {
    pub user: User,
    /// On an open server, the `hello` gave no name: a resumed client keeps the one that it had.
    pub nameless: bool,
    pub resume: Option<Resume>,
}

pub enum Route {
    Local {
        outbox: Arc<Outbox>,
        answer: Answer<Opening>,
    },
    /// The socket is on the slave at the far end of `link`, which knows it as `guest`.
    Guest {
        link: ConnectionId,
        guest: ConnectionId,
    },
}

/// What a socket must send before anything in its outbox.
pub struct Opening {
    /// If its `seq` is below its `head`, the events between them are to be read from the store.
    pub welcome: Box<Welcome>,
    /// The welcome's `nodes`, which the socket writes out so that the session need not.
    pub document: Option<Document>,
}

impl Opening {
    /// `state` is for a client that is to get the whole of it.
    pub fn new(mut welcome: Box<Welcome>, state: Option<&Replica>) -> Self {
        welcome.locks = state.map(Replica::locks);
        Self { welcome, document: state.map(|replica| replica.document().clone()) }
    }
}

/// What a client says after its `hello`.
#[derive(Serialize, Deserialize)]
pub enum Message {
    Request(u64, ClientRequest),
    /// Something with no usable id.
    Invalid(Error),
    Presence(Json),
    Ping,
}

/// A change asked for over HTTP.
#[derive(Serialize, Deserialize)]
pub enum Call {
    Edit(ExternalEdit),
    BreakLock { client: Name, id: u64, by: Name },
    Dismiss { client: Name, by: Name },
    SetPolicy { overrides: PolicyPatch, by: Name },
    Delete { by: Name },
}

/// A name must survive being a segment of a URL's path, through any proxy.
pub fn session_name(name: &str) -> Result<Name, Error> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES {
        return Err(BadRequest
            .because(format!("a session's name must have from 1 to {MAX_NAME_BYTES} bytes")));
    }
    if matches!(name, "." | "..")
        || name.contains(|c: char| c.is_control() || matches!(c, '/' | '\\'))
    {
        return Err(BadRequest.because("a session's name cannot be \".\" or \"..\", or hold a slash, a backslash or a control character"));
    }
    Ok(name.into())
}

pub fn no_such_session(name: &str) -> Error {
    Missing.because(format!("there is no session {name:?}"))
}

pub fn unavailable() -> Error {
    Unavailable.because("the session is unavailable: its store failed, or the server is stopping")
}
