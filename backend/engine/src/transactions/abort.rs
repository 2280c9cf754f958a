//! Why a transaction aborts, and what its client is told.

use tenure_types::ErrorCode::Aborted;
use tenure_types::{AbortReason, Done, Error, Name, UnlockReason};

use crate::locking::Revocation;
use crate::log::Log;
use crate::output::Output;

pub enum AbortCause {
    /// The client's `abort`, with this id. A custom compensation may wait.
    Requested(u64),
    /// Nobody is waiting for the abort to complete, so a custom compensation may wait.
    MayWait(AbortReason),
    /// The transaction is gone when the call returns.
    Forced(AbortReason),
    /// Forced by the loss of a lock. That lock ends after the compensation, and before the others.
    Revoked(Box<Revocation>),
}

/// An abort that is under way, and whom to tell when it is complete.
#[derive(Default)]
pub struct PendingAbort {
    /// For the `aborted` message. A client that asked for the abort gets none.
    reason: Option<AbortReason>,
    /// The id of the client's `abort`.
    request: Option<u64>,
    /// The ids of the requests that were queued.
    unanswered: Vec<u64>,
}

impl AbortCause {
    /// Whether a custom compensation may wait for its locks and its vetoers.
    pub fn may_wait(&self) -> bool {
        matches!(self, Self::Requested(_) | Self::MayWait(_))
    }
}

impl PendingAbort {
    pub fn new(cause: &AbortCause, unanswered: Vec<u64>) -> Self {
        let (reason, request) = match cause {
            AbortCause::Requested(id) => (None, Some(*id)),
            AbortCause::MayWait(reason) | AbortCause::Forced(reason) => (Some(*reason), None),
            AbortCause::Revoked(lost) if lost.reason == UnlockReason::Preempted => {
                (Some(AbortReason::Preempted), None)
            }
            AbortCause::Revoked(_) => (Some(AbortReason::Broken), None),
        };
        Self { reason, request, unanswered }
    }

    /// Tells the client that its transaction `txn` is gone.
    pub fn announce(self, log: &mut Log, client: &Name, txn: u64) {
        if let Some(reason) = self.reason {
            log.send(Output::Aborted { client: client.clone(), txn, reason });
        }
        for id in self.unanswered {
            log.reply(client, id, Err(has_aborted()));
        }
        if let Some(id) = self.request {
            log.reply(client, id, Ok(Done::default()));
        }
    }
}

/// The refusal of a request that an abort has overtaken.
pub fn has_aborted() -> Error {
    Aborted.because("the transaction has aborted")
}
