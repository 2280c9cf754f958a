//! The parts of a read or an edit that are the same under every control.

use std::io;

use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{
    Action, Assume, Control, Done, EditRequest, Edited, Error, Live, Name, Node, Op, ReadRequest,
    Request, Scope,
};

use super::controls::Behaviour;
use super::lane::{Step, Turn};
use super::{Escrow, Write};
use crate::document::Document;
use crate::locks::{Facet, Mode, Owner};
use crate::session::claims::{Need, check_name, check_size, facet, is_path};
use crate::session::master::Master;
use crate::session::master::edit::{check_assume, check_needs, check_shape};
use crate::session::master::trial::{Rules, Trial};
use crate::session::replica::{Undoable, Writer};

/// An edit, tried on a copy of a view.
pub(super) struct Attempt {
    pub before: Document,
    pub after: Document,
    pub trial: Trial,
    structure: Result<(), Error>,
}

impl Attempt {
    /// Its first fault. Under locks that is to be believed only once they are clear.
    pub fn check(&mut self) -> Result<(), Error> {
        self.structure.clone()?;
        self.trial.objection().map_or(Ok(()), Err)
    }
}

/// What an attempt is checked against, besides the tree.
#[derive(Default)]
pub(super) struct Terms<'a> {
    pub base: Option<u64>,
    pub may_merge: bool,
    pub must_hold: Option<&'a Owner>,
    pub escrow: Option<Escrow<'a>>,
}

pub(super) fn nodes_of(document: &Document, target: &str, scope: Scope) -> Vec<Node> {
    let count = if scope == Scope::Node { 1 } else { usize::MAX };
    document.subtree(target).take(count).map(|entry| entry.to_node()).collect()
}

impl Master {
    pub(in crate::session::master) fn read_plainly(
        &self,
        read: &ReadRequest,
    ) -> Result<Done, Error> {
        self.check_read(read)?;
        check_assume(read.assume.as_ref(), false)?;
        let nodes = nodes_of(&self.replica.document, &read.target, read.scope.unwrap_or_default());
        Ok(Done { nodes: Some(nodes), ..Done::default() })
    }

    pub(super) fn read_in(
        &mut self,
        turn: &Turn,
        control: &dyn Behaviour,
        read: &ReadRequest,
    ) -> Step {
        self.check_read(read)?;
        check_assume(read.assume.as_ref(), self.transactions.get(&turn.txn)?.speculation.enabled)?;
        self.check_room(turn, 1, 0)?;
        let done = control.read(self, turn, read)?;
        let txn = self.transactions.get_mut(&turn.txn)?;
        if !txn.unread.is_empty() {
            done.nodes.iter().flatten().for_each(|node| _ = txn.unread.remove(&node.id));
        }
        Ok(done)
    }

    fn check_read(&self, read: &ReadRequest) -> Result<(), Error> {
        if is_path(&read.target) {
            return Err(BadRequest.because("a path has nothing to read"));
        }
        check_name("a node id", &read.target, &self.settings.limits)
    }

    /// What a read depends on. For a node that is not there, that is its id.
    pub(super) fn need_to_read(&self, view: &Document, target: &Name, scope: Scope) -> Need {
        let facet = if view.get(target).is_some() { facet(scope) } else { Facet::Subtree };
        Need::new(view, self.replica.locks.table.modes(), target, facet, Mode::S)
    }

    pub(super) fn note_reads(
        &mut self,
        turn: &Turn,
        needs: impl IntoIterator<Item = Need>,
    ) -> Result<(), Error> {
        let tick = self.transactions.tick();
        let txn = self.transactions.get_mut(&turn.txn)?;
        let (before, root) = (txn.reads.len(), txn.root.clone());
        txn.reads.extend(needs.into_iter().map(|need| (tick, need)));
        let added = txn.reads.len() - before;
        self.transactions.get_mut(&root)?.size.0 += added;
        Ok(())
    }

    pub(super) fn check_room(&self, turn: &Turn, steps: usize, bytes: usize) -> Result<(), Error> {
        let (size, limits) = (
            self.transactions.get(&self.transactions.get(&turn.txn)?.root)?.size,
            &self.settings.limits,
        );
        check_size(
            "operations, reads and savepoints in a transaction",
            size.0 + steps,
            limits.ops_per_transaction,
        )?;
        check_size("bytes in a transaction", size.1 + bytes, limits.transaction_bytes)
    }

    /// A transaction that declared its targets touches nothing else.
    pub(super) fn check_declared(&self, turn: &Turn, needs: &[Need]) -> Result<(), Error> {
        for targets in self.transactions.lineage(&turn.txn).filter_map(|txn| txn.targets.as_ref()) {
            let declared = |need: &&Need| {
                need.claims
                    .iter()
                    .any(|claim| targets.iter().any(|it| **it == *claim.resource.name()))
            };
            // The id of a node that is not in the tree is under no target. Its parent's is checked.
            let placed = needs
                .iter()
                .filter(|need| need.claims.len() > 1 || *need.target == *tenure_types::ROOT);
            if let Some(stray) = placed.into_iter().find(|need| !declared(need)) {
                return Err(BadRequest.because(format!(
                    "{:?} is not among the `targets` that the transaction declared",
                    stray.target
                )));
            }
        }
        Ok(())
    }

    /// The checks that come before the tree is looked at.
    pub(super) fn check_edit(&mut self, turn: &Turn, request: &EditRequest) -> Result<(), Error> {
        let (limits, txn) = (&self.settings.limits, self.transactions.get(&turn.txn)?);
        check_size("operations in an edit", request.ops.len(), limits.ops_per_edit)?;
        check_shape(request, self.replica.seq, limits)?;
        self.check_room(turn, request.ops.len(), json_bytes(&request.ops))?;
        check_assume(request.assume.as_ref(), txn.speculation.enabled)?;
        let applied = |id: u64| {
            self.transactions
                .lineage(&turn.txn)
                .any(|txn| txn.writes.iter().rev().any(|write| write.request == id))
                || self
                    .replica
                    .members
                    .get(&turn.client)
                    .is_some_and(|member| member.has_applied(id))
        };
        check_needs(request, applied)?;
        if let Some(op) = request
            .ops
            .iter()
            .find(|op| !matches!(op, Op::Add { .. }) && txn.unread.contains(op.node()))
        {
            return Err(Stale.because(format!(
                "a child has changed node {:?} since it was lent: read it again",
                op.node()
            )));
        }
        request
            .locks
            .iter()
            .flatten()
            .try_for_each(|id| self.require_held(&turn.client, *id).map(drop))?;
        self.transactions.get_mut(&turn.txn)?.named_locks.extend(request.locks.iter().flatten());
        Ok(())
    }

    pub(super) fn attempt_on(
        &self,
        before: Document,
        writer: &Name,
        ops: Vec<Op>,
        terms: Terms,
    ) -> Attempt {
        let (replica, Terms { base, may_merge, must_hold, escrow }) = (&self.replica, terms);
        let rules = Rules {
            history: &replica.history,
            table: &replica.locks.table,
            policy: &replica.policy,
            limits: &self.settings.limits,
            writer: &Writer(Some(writer.clone())),
            base,
            must_hold,
            may_merge,
            itemize: true,
            escrow,
        };
        let (mut after, mut trial) = (before.clone(), Trial::new(replica.gaps.clone()));
        let structure = trial.run(&mut after, &rules, ops);
        Attempt { before, after, trial, structure }
    }

    pub(super) fn attempt_edit(
        &self,
        turn: &Turn,
        view: Document,
        request: &EditRequest,
    ) -> Result<Attempt, Error> {
        let txn = self.transactions.get(&turn.txn)?;
        let locking = txn.control == Control::Locking;
        let merges = locking
            && !txn.speculation.enabled
            && request.base.is_some()
            && !self.replica.policy.merge.is_empty();
        let may_merge = merges
            && (txn.live
                || self.transactions.family(&txn.root).iter().all(|it| it.writes.is_empty()));
        let escrow =
            locking.then(|| Escrow::new(&self.transactions, &self.replica.locks.table, Some(txn)));
        Ok(self.attempt_on(
            view,
            &txn.root,
            request.ops.clone(),
            Terms { base: request.base, may_merge, must_hold: None, escrow },
        ))
    }

    pub(super) fn vet_attempt(
        &self,
        turn: &Turn,
        attempt: &Attempt,
        request: &EditRequest,
    ) -> Step<()> {
        if self.watches(Action::Edit) {
            self.vet(attempt.trial.proposal(
                Action::Edit,
                &turn.user,
                Request::Edit(request.clone()),
                &attempt.before,
            ))?;
        }
        Ok(())
    }

    /// Makes an attempt one of the transaction's writes, and publishes it if that is live. Returns
    /// the view with it.
    pub(super) fn keep(
        &mut self,
        turn: &Turn,
        attempt: Attempt,
        assume: Assume,
    ) -> Result<(Done, Document), Error> {
        let Attempt { after, mut trial, .. } = attempt;
        let (made, needs, bytes) =
            (self.transactions.tick(), std::mem::take(&mut trial.needs), json_bytes(&trial.ops));
        let txn = self.transactions.get(&turn.txn)?;
        let (root, mut done) = (txn.root.clone(), Done::default());
        let mut step = Undoable::new(made, &trial.ops, &trial.applied);
        if txn.live {
            let edited = self.edited_by(turn, trial.ops, Some(Live::Edit { root: txn.root_id }))?;
            self.replica.document = after.clone();
            done = self.publish(edited, &trial.applied);
            step.seq = done.seq.unwrap_or(made);
        }
        let size = &mut self.transactions.get_mut(&root)?.size;
        *size = (size.0 + step.ops.len(), size.1 + bytes);
        self.transactions.get_mut(&turn.txn)?.writes.push(Write {
            request: turn.id,
            made,
            owned: made,
            step,
            needs,
            assume,
            bytes,
        });
        Ok((done, after))
    }

    pub(super) fn keep_in_shared_view(
        &mut self,
        turn: &Turn,
        attempt: Attempt,
    ) -> Result<Done, Error> {
        let (done, view) = self.keep(turn, attempt, Assume::new())?;
        if let Some(txn) = self.transactions.open.get(&turn.txn).filter(|txn| !txn.live) {
            self.transactions.views.set(txn, view);
        }
        Ok(done)
    }

    pub(super) fn edited_by(
        &self,
        turn: &Turn,
        ops: Vec<Op>,
        live: Option<Live>,
    ) -> Result<Edited, Error> {
        Ok(Edited {
            client: Some(turn.client.clone()),
            id: Some(turn.id),
            user: turn.user.id.clone(),
            ops,
            txn: Some(self.transactions.get(&turn.txn)?.id),
            live: live.map(Box::new),
            ..Edited::default()
        })
    }
}

pub(super) fn json_bytes(ops: &[Op]) -> usize {
    struct Count(usize);

    impl io::Write for Count {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut count = Count(0);
    _ = serde_json::to_writer(&mut count, ops);
    count.0
}
