//! The one write path.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::{BadRequest, Locked, NeedsFailed};
use tenure_types::{
    Action, Assume, Change, Done, EditRequest, Edited, Error, Limits, MAX_SAFE_INTEGER, Name, Op,
    Request, User, Writes,
};

use super::trial::{Rules, Trial};
use super::vetting::Halt;
use super::{Caller, Master, require_editor};
use crate::document::Applied;
use crate::locks::{Assessment, Owner, Ticket};
use crate::session::claims::{check_name, check_size, is_path};
use crate::session::replica::{Writer, plain_owner};

#[derive(Clone, Copy)]
pub(super) enum Author<'a> {
    Client(Caller<'a>),
    Outside { user: &'a User, idempotency: Option<&'a (Name, Name)>, import: bool },
}

impl Master {
    pub(super) fn edit(&mut self, author: Author, request: EditRequest) -> Result<Done, Halt> {
        let (user, caller, idempotency) = match author {
            Author::Client(caller) => (caller.user, Some(caller), None),
            Author::Outside { user, idempotency, .. } => (user, None, idempotency.cloned()),
        };
        require_editor(user)?;
        if !matches!(author, Author::Outside { import: true, .. }) {
            check_size(
                "operations in an edit",
                request.ops.len(),
                self.settings.limits.ops_per_edit,
            )?;
        }
        check_shape(&request, self.replica.seq, &self.settings.limits)?;
        check_assume(request.assume.as_ref(), false)?;
        let (label, mut active) = match caller {
            Some(caller) => self.check_needs_and_locks(caller.client, &request)?,
            None => (None, BTreeSet::new()),
        };
        let owner = caller.map(|caller| plain_owner(caller.client, label.as_ref()));
        let writer = Writer(owner.as_ref().map(|owner| owner.name().clone()));
        let must_hold = owner.as_ref().filter(|_| self.replica.policy.writes == Writes::Locked);

        let watched =
            self.watches(Action::Edit).then(|| (request.clone(), self.replica.document.clone()));
        let replica = &mut self.replica;
        let rules = Rules {
            history: &replica.history,
            table: &replica.locks.table,
            policy: &replica.policy,
            limits: &self.settings.limits,
            writer: &writer,
            base: request.base,
            must_hold,
            may_merge: true,
            itemize: self.transactions.keeps_marks(),
            escrow: self.transactions.escrow(&replica.locks.table),
        };
        let mut trial = Trial::new(replica.gaps.clone());
        let structure = trial.run(&mut replica.document, &rules, request.ops);
        let owner = owner.unwrap_or_else(|| Owner::new("".into()));
        let idle = self.judge(&owner, &mut trial, structure)?;
        if let Some((request, before)) = watched
            && let Err(halt) =
                self.vet(trial.proposal(Action::Edit, user, Request::Edit(request), &before))
        {
            self.replica.document = before;
            return Err(halt);
        }

        self.end_idle_locks(idle, &user.id);
        if let Some(caller) = caller {
            active.extend(self.replica.locks.tickled_by(caller.client, &owner, &trial.claims));
        }
        let edited = Edited {
            client: caller.map(|caller| caller.client.clone()),
            id: caller.map(|caller| caller.id),
            user: user.id.clone(),
            owner: label,
            ops: trial.ops,
            idempotency,
            ..Edited::default()
        };
        self.note_commit(&trial.needs, &edited.ops, &[], None);
        let done = self.publish(edited, &trial.applied);
        active.into_iter().for_each(|ticket| self.note_activity(ticket));
        Ok(done)
    }

    /// Records an edit that the document has already been given.
    pub(super) fn publish(&mut self, edited: Edited, applied: &[Applied]) -> Done {
        self.replica.seq += 1;
        let done = Done { seq: Some(self.replica.seq), ..Done::default() };
        let displaced = self.replica.record_edit(&edited, applied);
        self.transactions.note_change(&edited.ops);
        self.emit_applied(Change::Edited(edited));
        displaced.into_iter().for_each(|ticket| self.drop_removed_targets(ticket));
        done
    }

    /// Returns the owner label of the named locks, and the locks.
    fn check_needs_and_locks(
        &self,
        client: &Name,
        request: &EditRequest,
    ) -> Result<(Option<Name>, BTreeSet<Ticket>), Error> {
        let applied =
            |id: u64| self.replica.members.get(client).is_some_and(|it| it.has_applied(id));
        check_needs(request, applied)?;
        let named = request.locks.iter().flatten().map(|id| self.require_held(client, *id));
        let named = named.collect::<Result<BTreeSet<_>, _>>()?;
        let mut labels = named
            .iter()
            .filter_map(|ticket| self.replica.locks.record(*ticket))
            .map(|it| &it.owner);
        let label = labels.next().cloned().flatten();
        if labels.any(|other| *other != label) {
            return Err(BadRequest.because("`locks` names locks of different owners"));
        }
        Ok((label, named))
    }

    /// Returns the idle locks that a tried edit ends. Or undoes it, and returns the first of its
    /// faults in the contract's order: its `structure`, a lock in the way, any other objection.
    fn judge(
        &mut self,
        owner: &Owner,
        trial: &mut Trial,
        structure: Result<(), Error>,
    ) -> Result<Vec<Ticket>, Error> {
        let assess = |()| self.replica.locks.table.assess_holders(owner, &trial.claims);
        let refusal = match structure.map(assess) {
            Err(refusal) => Some(refusal),
            Ok(Assessment::Blocked { .. }) => None,
            Ok(Assessment::Free { idle }) => match trial.objection() {
                None => return Ok(idle),
                objection => objection,
            },
        };
        let undone = trial.undo(&mut self.replica.document);
        self.insist(undone);
        // A blocker is described only now that its nodes are back in their places.
        Err(refusal.unwrap_or_else(|| self.blocked(Locked, owner, &trial.claims, Ticket::LAST)))
    }
}

pub(super) fn check_needs(
    request: &EditRequest,
    applied: impl Fn(u64) -> bool,
) -> Result<(), Error> {
    if let Some(need) = request.needs.iter().flatten().find(|id| !applied(**id)) {
        return Err(NeedsFailed.because(format!(
            "this builds on edit {need}, which is not known to have been applied"
        )));
    }
    Ok(())
}

pub(super) fn check_shape(request: &EditRequest, seq: u64, limits: &Limits) -> Result<(), Error> {
    if request.ops.is_empty() {
        return Err(BadRequest.because("`ops` cannot be empty"));
    }
    check_size(
        "entries in `needs`",
        request.needs.as_ref().map_or(0, Vec::len),
        limits.ops_per_edit,
    )?;
    if let Some(base) = request.base.filter(|base| *base > seq) {
        return Err(
            BadRequest.because(format!("`base` {base} is ahead of the session, which is at {seq}"))
        );
    }
    request.ops.iter().try_for_each(|op| check_op(op, limits))
}

/// Ignoring an assumption would make certain what its author meant only for one outcome.
pub(super) fn check_assume(assume: Option<&Assume>, speculative: bool) -> Result<(), Error> {
    if !speculative && assume.is_some_and(|assume| !assume.is_empty()) {
        return Err(BadRequest.because("`assume` is for speculative transactions"));
    }
    Ok(())
}

fn check_op(op: &Op, limits: &Limits) -> Result<(), Error> {
    check_name("a node id", op.node(), limits)?;
    if is_path(op.node()) {
        return Err(BadRequest
            .because(format!("the node id {:?} starts with \"/\", as only paths do", op.node())));
    }
    match op {
        Op::Insert { parent, kind, text, .. } => {
            if !text.iter().all(|step| matches!(step, tenure_types::DeltaOp::Insert { .. })) {
                return Err(BadRequest
                    .because(format!("the `text` of new node {:?} may only insert", op.node())));
            }
            check_name("a node id", parent, limits)?;
            check_name("a kind", kind, limits)
        }
        Op::Move { parent, .. } => check_name("a node id", parent, limits),
        Op::Set { kind: Some(kind), .. } => check_name("a kind", kind, limits),
        Op::Add { by, min, max, .. } => {
            let safe = -MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER;
            if [Some(*by), *min, *max].iter().flatten().any(|number| !safe.contains(number)) {
                return Err(BadRequest.because("`by`, `min` and `max` must be safe integers"));
            }
            Ok(())
        }
        _ => Ok(()),
    }
}
