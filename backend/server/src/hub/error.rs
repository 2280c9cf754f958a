//! Why a session's task ended early.

use crate::store::StoreError;

/// Either way the session's sockets close, and the first client to resume starts a new task.
#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    /// The store, the lease or the link to the master failed.
    #[error(transparent)]
    Unavailable(#[from] StoreError),
    /// The server or the engine broke one of its own assumptions, which is always a bug.
    #[error("internal fault: {0}")]
    Fault(String),
}

impl SessionError {
    pub fn fault(what: impl ToString) -> Self {
        Self::Fault(what.to_string())
    }
}

pub type SessionResult<T = ()> = Result<T, SessionError>;
