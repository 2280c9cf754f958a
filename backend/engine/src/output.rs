//! What the engine gives back.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::{
    AbortReason, Control, Done, Error, Event, Ledger, LockRecord, Member, Name, UnlockReason,
};

use crate::proposal::Proposal;
use crate::refusals::RefusalReport;

/// Something to store or send. Nothing may be sent before the events that precede it are stored.
#[derive(Debug)]
pub enum Output {
    Event(Event),
    /// For the client's connection at this moment, if the client has one. Once that connection has
    /// been sent a [long reply](crate::long_reply_bytes), the master must be told.
    Reply {
        client: Name,
        id: u64,
        outcome: Result<Done, Error>,
    },
    /// To be stored with the `left` event before it, and given back if the client resumes.
    Departed(Departure),
    /// The outcome of a [`crate::LeaseCall`], or of a [`crate::ExternalEdit`] that was not answered at once.
    ExternalReply {
        call: u64,
        outcome: Result<Done, Error>,
    },
    /// For the slow vetoers. Their verdict comes back under the same `consultation`.
    Consult {
        consultation: u64,
        proposal: Box<Proposal>,
    },
    /// For the client's connection: the server has aborted one of the client's transactions.
    Aborted {
        client: Name,
        txn: u64,
        reason: AbortReason,
    },
    /// For admins: a transaction began, ended, or changed what it depends on.
    Transaction(Box<TransactionReport>),
    /// For admins.
    Deadlock(DeadlockReport),
    /// For admins: a lock has kept someone out.
    Refusal(Box<RefusalReport>),
    /// For admins: the next event breaks or preempts this lock.
    LockTaken {
        lock: Arc<LockRecord>,
        reason: UnlockReason,
        by: Option<Name>,
    },
    /// For metrics: a lock stopped waiting, or stopped being held, after this many milliseconds.
    LockDuration {
        waiting: bool,
        ms: u64,
    },
}

/// All that must be remembered of a client that has left.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Departure {
    pub member: Member,
    pub ledger: Ledger,
}

/// What admins are shown of a transaction. None of it is in the log.
#[derive(Debug, Serialize)]
pub struct TransactionReport {
    pub client: Name,
    pub txn: u64,
    pub parent: Option<u64>,
    pub user: Name,
    pub name: Name,
    pub control: Control,
    pub live: bool,
    pub speculative: bool,
    pub since: u64,
    /// `open`, `committed` or `aborted`.
    pub state: &'static str,
    /// Each is `CLIENT#TXN`.
    pub depends_on: Vec<Name>,
}

#[derive(Debug, Serialize)]
pub struct DeadlockReport {
    /// Each waits for the next, and the last for the first.
    pub cycle: Vec<DeadlockedWaiter>,
    /// An index into `cycle`.
    pub victim: usize,
}

#[derive(Debug, Serialize)]
pub struct DeadlockedWaiter {
    pub client: Name,
    pub id: u64,
    pub txn: Option<u64>,
    pub user: Name,
    pub name: Name,
    /// The first of the targets that the waiter wants.
    pub target: Option<Name>,
}

impl DeadlockReport {
    pub(crate) fn new<'a>(cycle: impl Iterator<Item = &'a LockRecord>, victim: usize) -> Self {
        let waiters = cycle.map(|record| DeadlockedWaiter {
            client: record.client.clone(),
            id: record.id,
            txn: record.txn,
            user: record.user.clone(),
            name: record.name.clone(),
            target: record.targets.first().cloned(),
        });
        Self { cycle: waiters.collect(), victim }
    }
}
