//! What a concurrency control does for its transactions.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Assume, Done, EditRequest, Error, LockRequest, Name, Op, ReadRequest, Request};

use super::Context;
use crate::fault::Fault;
use crate::transactions::acquire::GrantableLock;
use crate::transactions::current::Stop;
use crate::transactions::transaction::{Transaction, Undone};
use crate::transactions::writes::{Tick, Write};

/// One value serves all the transactions under a control, and keeps what it must know of each.
///
/// Every method is about the transaction of its [`Context`], unless it says otherwise. The calls for
/// one transaction come in this order: `begin`; any number of requests and `undone`; for a commit,
/// `validate`, `final_ops` and `will_commit`; and `end`.
pub trait ConcurrencyControl {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault>;

    /// The request's own fields have been checked.
    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop>;

    /// An objection to an edit that ranks above the check of the plain locks that the edit names.
    fn check_edit(&self, _: &Context, _: &EditRequest) -> Result<(), Error> {
        Ok(())
    }

    /// The request's own fields have been checked.
    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop>;

    /// The caller preempts for the lock that this returns, and may yet refuse it.
    fn lock(&mut self, _: &mut Context, _: &LockRequest) -> Result<GrantableLock, Stop> {
        Err(BadRequest.because("a transaction under this control takes no locks").into())
    }

    fn lock_granted(&mut self, _: &Context, _: &LockRequest) -> Result<(), Fault> {
        Ok(())
    }

    /// The requests that only some controls have. Pass the others to [`default_answer`].
    fn other_request(&mut self, _: &mut Context, request: &Request) -> Result<Done, Stop> {
        default_answer(request)
    }

    /// A rollback or an abort has taken this work out of the transaction. It may be empty.
    fn undone(&mut self, context: &mut Context, undone: &Undone) -> Result<(), Fault>;

    /// A transaction whose outcome this one has assumed is ending.
    fn assumption_settled(
        &mut self,
        _: &mut Context,
        _other: &Name,
        _committed: bool,
    ) -> Result<(), Fault> {
        Err(Fault::new("a control that assumes outcomes also settles them"))
    }

    /// Whether the transaction may commit, into its parent or at the top level.
    fn validate(&mut self, _: &Context) -> Result<(), Stop> {
        Ok(())
    }

    /// What a top-level commit applies. By default, the writes in the order in which they were made.
    fn final_ops(&self, context: &Context) -> Result<Vec<Op>, Fault> {
        let mut writes: Vec<&Write> = context.txn()?.work.writes.iter().collect();
        writes.sort_by_key(|write| write.made_at);
        Ok(writes.into_iter().flat_map(|write| write.ops.iter().cloned()).collect())
    }

    /// The last step that can refuse a commit. If it succeeds, the commit is certain.
    fn will_commit(&mut self, _: &mut Context) -> Result<(), Stop> {
        Ok(())
    }

    /// The transaction has committed or aborted, and has left the hierarchy.
    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault>;

    /// Anyone's edit has committed, with its place in the serial order `at` this tick. Called only
    /// while some transaction has the access times watched.
    fn note_commit(&mut self, _ops: &[Op], _at: Tick) {}
}

/// The answer under a control that has no use for the request.
pub fn default_answer(request: &Request) -> Result<Done, Stop> {
    let rule = match request {
        Request::Outcome(_) => return Ok(Done { assume: Some(Assume::new()), ..Done::default() }),
        Request::Unlock(_) => "a transaction keeps its locks to its end, except under `tree`",
        Request::Enqueue(_) | Request::Dequeue(_) => {
            "a queue needs a `locking` transaction that is not speculative"
        }
        Request::Downgrade(_) => "only a `locking` transaction can lend its locks",
        Request::Done(_) => "`done` is for a `locking` transaction that is not `live`",
        _ => {
            return Err(
                Fault::new("a control is asked only the requests that are its to decide").into()
            );
        }
    };
    Err(BadRequest.because(rule).into())
}
