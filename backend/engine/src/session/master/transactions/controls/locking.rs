//! Two-phase locking: reads take S and writes take X, and both are kept to the end.

use tenure_types::{Done, EditRequest, Isolation, LockRequest, ReadRequest, Scope};

use super::Behaviour;
use crate::session::claims::Need;
use crate::session::master::Master;
use crate::session::master::transactions::lane::{Step, Turn};
use crate::session::master::transactions::writing::nodes_of;

pub struct Locking;

impl Behaviour for Locking {
    /// At every level it first waits out the writers of all that it reads, so no read is dirty. The
    /// levels differ in what it keeps.
    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        let (view, scope) = (master.shared_view(&turn.txn)?, request.scope.unwrap_or_default());
        let whole = [master.need_to_read(&view, &request.target, scope)];
        master.check_declared(turn, &whole)?;
        let cleared = master.clear(turn, &whole, request.wait)?;
        let nodes = nodes_of(&view, &request.target, scope);
        match master.transactions.get(&turn.txn)?.isolation {
            Isolation::Serializable => {
                master.take(turn, cleared);
                master.note_reads(turn, whole)?;
            }
            Isolation::RepeatableRead => {
                let each: Vec<Need> = nodes
                    .iter()
                    .map(|node| master.need_to_read(&view, &node.id, Scope::Node))
                    .collect();
                let cleared = master.clear(turn, &each, request.wait)?;
                master.take(turn, cleared);
            }
            Isolation::ReadCommitted => master.let_go(turn),
        }
        Ok(Done { nodes: Some(nodes), ..Done::default() })
    }

    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step {
        master.edit_under_locks(turn, request, None)
    }

    fn lock(&self, master: &mut Master, turn: &Turn, request: &LockRequest) -> Step {
        let view = master.shared_view(&turn.txn)?;
        master.lock_in(turn, request, &view, |_, _| Ok(()))
    }
}

impl Master {
    pub(in crate::session::master::transactions) fn edit_under_locks(
        &mut self,
        turn: &Turn,
        request: &EditRequest,
        also: Option<Need>,
    ) -> Step {
        let view = self.shared_view(&turn.txn)?;
        let mut attempt = self.attempt_edit(turn, view, request)?;
        let needs: Vec<Need> =
            also.into_iter().chain(attempt.trial.needs.iter().cloned()).collect();
        self.check_declared(turn, &needs)?;
        self.check_not_done(turn, &needs)?;
        let cleared = self.clear(turn, &needs, request.wait)?;
        attempt.check()?;
        self.vet_attempt(turn, &attempt, request)?;
        self.take(turn, cleared);
        Ok(self.keep_in_shared_view(turn, attempt)?)
    }
}
