//! The plain data that passes between sockets, HTTP routes, sessions and servers.
//!
//! Most of it also crosses a link between two servers, which may run different versions. So its
//! JSON must not change, and `serde` attributes keep the older names where the Rust ones differ.

mod closing;
mod conflict;
mod content;
pub mod link;
mod lock_page;
pub mod long;
mod peer_list;
mod policy_change;
mod restore;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tenure_engine::{AnnotationCall, ClientRequest, ExternalEdit, LeaseCall};
use tenure_types::ErrorCode::{BadRequest, Missing, Unavailable};
use tenure_types::{Error, KeptOut, Name, PolicyPatch, RawJson, Resume, User};

pub use closing::Closing;
pub use conflict::{Conflict, ConflictKind};
pub use content::{ContentCall, ReplaceCall, WantedContent};
pub use lock_page::{LockPage, LockSearch, SessionLock};
pub use peer_list::PeerList;
pub use policy_change::PolicyChange;
pub use restore::{RestoreCall, SeenState, WantedRestore};

pub const MAX_NAME_BYTES: usize = 256;

/// Names one client's socket, among all that this server knows of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ConnectionId(pub u64);

/// A client's `hello`, after its token has been checked.
#[derive(Serialize, Deserialize)]
pub struct AuthenticatedHello {
    pub user: User,
    /// The server is open and the `hello` gave no name, so a resumed client keeps the one it had.
    #[serde(rename = "nameless")]
    pub name_omitted: bool,
    pub resume: Option<Resume>,
}

/// What a client says after its `hello`.
#[derive(Serialize, Deserialize)]
pub enum ClientMessage {
    /// A request's id, and the request.
    Request(u64, ClientRequest),
    /// A message that is refused, and has no usable id.
    Invalid(Error),
    Presence(RawJson),
    KeptOut(KeptOut),
    Ping,
}

/// How a client's socket ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Disconnect {
    /// A client that leaves on purpose loses its locks at once. Any other keeps them for the grace.
    pub on_purpose: bool,
}

/// A change that is asked for over HTTP. `by` is the admin who asks.
#[derive(Serialize, Deserialize)]
pub enum HttpCall {
    Edit(ExternalEdit),
    Content(ContentCall),
    Replace(ReplaceCall),
    Restore(RestoreCall),
    Lease(LeaseCall),
    Annotate(AnnotationCall),
    BreakLock { client: Name, id: u64, by: Name },
    Dismiss { client: Name, by: Name },
    SetPolicy { overrides: PolicyPatch, by: Name },
    ChangePolicy { change: PolicyChange, by: Name },
    Erase { before: u64, by: Name },
    Delete { by: Name },
}

impl HttpCall {
    pub fn may_create_its_session(&self) -> bool {
        match self {
            Self::Lease(call) => call.action.is_take(),
            call => matches!(call, Self::Edit(_) | Self::Content(_) | Self::SetPolicy { .. }),
        }
    }

    /// `None` for an admin's call.
    pub fn user(&self) -> Option<&User> {
        match self {
            Self::Edit(ExternalEdit { user, .. })
            | Self::Content(ContentCall { user, .. })
            | Self::Replace(ReplaceCall { user, .. })
            | Self::Restore(RestoreCall { user, .. })
            | Self::Annotate(AnnotationCall { user, .. })
            | Self::Lease(LeaseCall { user, .. }) => Some(user),
            Self::BreakLock { .. }
            | Self::Dismiss { .. }
            | Self::SetPolicy { .. }
            | Self::ChangePolicy { .. }
            | Self::Erase { .. }
            | Self::Delete { .. } => None,
        }
    }

    /// Whether the master must learn if the caller hangs up.
    pub fn ends_with_its_caller(&self) -> bool {
        matches!(self, Self::Lease(call) if call.action.is_take())
    }
}

/// A message as one line of JSON, with its newline.
pub fn line(message: &impl Serialize) -> Bytes {
    let mut line = Vec::with_capacity(64);
    write_line(&mut line, message);
    line.into()
}

pub fn write_line(buffer: &mut Vec<u8>, message: &impl Serialize) {
    // Our messages have only string keys and a `Vec` takes every write, so this cannot fail.
    _ = serde_json::to_writer(&mut *buffer, message);
    buffer.push(b'\n');
}

/// Checks a session's name, which must survive being a segment of a URL's path through any proxy.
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
