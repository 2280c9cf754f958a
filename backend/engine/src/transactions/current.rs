//! The request that is being decided, and the ways in which deciding it can stop short.

use tenure_types::{Error, Limits, Name, User};

use super::transaction::{BeginOptions, Transaction};
use crate::effort::TooHeavy;
use crate::fault::Fault;
use crate::input::Caller;
use crate::locking::{LockAttempt, LockManager};
use crate::log::Log;
use crate::vetoes::{Question, Undecided, Verdicts, Vetoes};

/// The other parts of the engine that transactions work through. Each keeps its own state private.
pub struct Collaborators<'a> {
    pub log: &'a mut Log,
    pub locks: &'a mut LockManager,
    pub vetoes: &'a mut Vetoes,
    pub limits: &'a Limits,
}

pub struct CurrentRequest {
    pub txn: Name,
    pub client: Name,
    /// Also the id of the lock that the request takes, if it takes one.
    pub id: u64,
    pub user: User,
    pub options: BeginOptions,
    /// Whether the request has already waited for its locks as long as it may.
    pub wait_expired: bool,
    pub verdicts: Verdicts,
    /// The work past which it is to be postponed, if it must be light.
    pub most_work: Option<usize>,
}

impl CurrentRequest {
    /// For work that the transaction does for no request. It goes by the id of the `begin`.
    pub fn of(txn: &Transaction) -> Self {
        Self {
            txn: txn.name().clone(),
            client: txn.client.clone(),
            id: txn.id,
            user: txn.user.clone(),
            options: txn.options,
            wait_expired: false,
            verdicts: Verdicts::default(),
            most_work: None,
        }
    }

    /// Call it before the `work` is done, and before the request has changed anything. `work` is given
    /// the most that is allowed, and need not count further.
    pub fn check_work(&self, work: impl FnOnce(usize) -> usize) -> Result<(), TooHeavy> {
        if self.most_work.is_some_and(|most| work(most) > most) { Err(TooHeavy) } else { Ok(()) }
    }

    pub fn caller(&self) -> Caller<'_> {
        Caller { client: &self.client, id: self.id, user: &self.user }
    }
}

/// Why a request has no result. Unless it was refused, it is decided again from its start later, so
/// it must have left nothing half done.
pub enum Stop {
    Refused(Error),
    Fault(Fault),
    Consult(Box<Question>),
    /// This lock is blocked, and the request is willing to wait for it.
    AwaitLock(Box<LockAttempt>),
    /// The request awaits the end of the transaction's children or dependencies.
    AwaitOutcome,
    /// What the request had worked out no longer holds. It starts again at once.
    Retry,
    /// It must be light, and is not.
    Postpone,
}

impl From<TooHeavy> for Stop {
    fn from(_: TooHeavy) -> Self {
        Self::Postpone
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Undecided> for Stop {
    fn from(undecided: Undecided) -> Self {
        match undecided {
            Undecided::Refused(error) => Self::Refused(error),
            Undecided::Consult(question) => Self::Consult(question),
            Undecided::Fault(fault) => Self::Fault(fault),
        }
    }
}
