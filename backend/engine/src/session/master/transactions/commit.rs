//! Committing: a child into its parent, and a top-level transaction into the document.

use std::mem;

use tenure_types::ErrorCode::{Locked, Vetoed};
use tenure_types::{
    AbortReason, Action, CommitRequest, Control, Done, EditRequest, Error, Live, Name, Op, Request,
    UnlockReason, User, Writes,
};

use super::lane::{Step, Stop, Turn};
use super::lending::is_at_or_below;
use super::writing::{Attempt, Terms};
use super::{Blocked, Cause, controls};
use crate::locks::{Assessment, Mode, Ticket};
use crate::session::claims::Need;
use crate::session::master::Master;
use crate::session::replica::plain_owner;
use crate::session::{Proposal, Review};

impl Master {
    pub(super) fn commit(&mut self, turn: &Turn, request: &CommitRequest) -> Step {
        let txn = self.transactions.get(&turn.txn)?;
        if !txn.children.is_empty() || !txn.dependencies.is_empty() {
            return Err(Stop::Wait(Blocked::Outcome));
        }
        let (control, parent) = (controls::of(txn), txn.parent.clone());
        let valid = txn.check_role(&turn.user).and_then(|()| control.validate(self, &turn.txn));
        let outcome = valid.map_err(Stop::from).and_then(|()| {
            request.compensate.iter().try_for_each(|ops| self.register_compensation(turn, ops))?;
            match &parent {
                Some(parent) => Ok(self.commit_into(parent, &turn.txn)?),
                None => self.commit_at_top(turn, request),
            }
        });
        match outcome {
            Ok(_) => self.retire(&turn.txn, true),
            Err(Stop::Refused(_)) => {
                self.forget_verdicts();
                self.abort(&turn.txn, Cause::patient(AbortReason::Refused));
            }
            Err(_) => {}
        }
        outcome
    }

    fn commit_into(&mut self, parent: &Name, name: &Name) -> Result<Done, Error> {
        let lends = !self.transactions.get(parent)?.lent.is_empty();
        let view = lends.then(|| self.shared_view(parent)).transpose()?;
        let tick = self.transactions.tick();
        let child = self.transactions.get_mut(name)?;
        let (mut writes, reads, locks) = (
            mem::take(&mut child.writes),
            mem::take(&mut child.reads),
            mem::take(&mut child.locks),
        );
        let (named_locks, done_at) = (mem::take(&mut child.named_locks), child.speculation.done_at);
        writes.iter_mut().for_each(|write| write.owned = tick);

        let heir = self.transactions.get_mut(parent)?;
        if let Some(view) = view {
            let changed = writes
                .iter()
                .flat_map(|write| &write.step.ops)
                .filter(|op| matches!(op, Op::Text { .. } | Op::Set { .. }));
            let lent = changed
                .map(Op::node)
                .filter(|node| heir.lent.iter().any(|target| is_at_or_below(&view, node, target)));
            heir.unread.extend(lent.cloned().collect::<Vec<_>>());
        }
        if !writes.is_empty() {
            heir.workspace.invalidate(tick);
        }
        if done_at > 0 {
            heir.speculation.done_at = tick;
        }
        heir.writes.extend(writes);
        heir.reads.extend(reads.into_iter().map(|(_, need)| (tick, need)));
        heir.locks.extend(locks.iter().map(|(_, id)| (tick, *id)));
        heir.named_locks.extend(named_locks);
        locks.into_iter().for_each(|(_, id)| self.bequeath(parent, id));
        Ok(Done::default())
    }

    fn commit_at_top(&mut self, turn: &Turn, request: &CommitRequest) -> Step {
        let txn = self.transactions.get(&turn.txn)?;
        let (control, live, kind) = (controls::of(txn), txn.live, txn.control);
        let ops = control.final_ops(txn);
        let mut needs: Vec<Need> = Vec::new();
        let mut attempt = None;
        if live {
            needs.extend(txn.writes.iter().flat_map(|write| write.needs.iter().cloned()));
        } else if !ops.is_empty() {
            let (mut tried, idle) = self.try_commit(turn, ops.clone())?;
            needs = mem::take(&mut tried.trial.needs);
            attempt = Some((tried, idle));
        }
        if kind != Control::Snapshot && self.watches(Action::Commit) {
            let request = Request::Commit(CommitRequest { ops: ops.clone(), ..request.clone() });
            self.vet(self.proposal_for(Action::Commit, &turn.user, request, &needs))?;
        }

        control.committed(self, &turn.txn, &needs, &ops)?;
        let txn = self.transactions.get(&turn.txn)?;
        let (wrote_live, root, locks) = (live && !txn.writes.is_empty(), txn.id, txn.locks.clone());
        self.transactions
            .views
            .forget(self.transactions.open.get(&turn.txn).ok_or_else(super::gone)?);
        let mut done = Done::default();
        if let Some((Attempt { after, trial, .. }, idle)) = attempt {
            self.end_idle_locks(idle, &turn.user.id);
            self.replica.document = after;
            done = self.publish(self.edited_by(turn, trial.ops, None)?, &trial.applied);
        } else if wrote_live {
            done =
                self.publish(self.edited_by(turn, Vec::new(), Some(Live::Commit { root }))?, &[]);
        }
        for (_, id) in locks {
            self.give_up_lock(&turn.client, id, UnlockReason::Ended);
        }
        Ok(done)
    }

    /// Tries the writes on the document itself, and returns the idle locks that they end.
    ///
    /// A transaction that took no locks passes every check of an edit now. One that did has passed
    /// them, but the rules are asked again, since what is above its nodes may have changed.
    fn try_commit(&self, turn: &Turn, ops: Vec<Op>) -> Step<(Attempt, Vec<Ticket>)> {
        let (txn, table) = (self.transactions.get(&turn.txn)?, &self.replica.locks.table);
        let unlocked = matches!(txn.control, Control::Optimistic | Control::Timestamp);
        let (client, mut terms) = (plain_owner(&turn.client, None), Terms::default());
        if unlocked {
            txn.named_locks
                .iter()
                .try_for_each(|id| self.require_held(&turn.client, *id).map(drop))?;
            terms.must_hold =
                Some(&client).filter(|_| self.replica.policy.writes == Writes::Locked);
            terms.escrow = self.transactions.escrow(table);
        }
        let watched = self.watches(Action::Edit).then(|| ops.clone());
        let mut attempt = self.attempt_on(self.replica.document.clone(), &turn.txn, ops, terms);
        let claims = &attempt.trial.claims;
        let idle = match unlocked.then(|| table.assess_holders(&txn.owner, claims)) {
            Some(Assessment::Blocked { .. }) => {
                return Err(self.blocked(Locked, &txn.owner, claims, Ticket::LAST).into());
            }
            Some(Assessment::Free { idle }) => idle,
            None => Vec::new(),
        };
        attempt.check()?;
        if let Some(ops) = watched {
            let request =
                Request::Edit(EditRequest { ops, txn: Some(txn.id), ..EditRequest::default() });
            let proposal =
                attempt.trial.proposal(Action::Edit, &turn.user, request, &attempt.before);
            if unlocked {
                self.vet(proposal)?;
            } else if let Review::Veto(reason) = self.review(&proposal) {
                return Err(Vetoed.because(reason).into());
            }
        }
        Ok((attempt, idle))
    }

    pub(super) fn proposal_for(
        &self,
        action: Action,
        user: &User,
        request: Request,
        needs: &[Need],
    ) -> Proposal {
        let targets = |parents: bool| {
            needs
                .iter()
                .filter(move |need| (need.mode == Mode::IX) == parents)
                .map(|need| &need.target)
        };
        Proposal::new(action, user, request, &self.replica.document, targets(false), targets(true))
    }
}
