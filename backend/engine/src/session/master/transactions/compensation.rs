//! Making up for a live transaction's published edits.
//!
//! Its inverses need only the locks that it has, so they cannot wait, deadlock or be vetoed. A custom
//! compensation can, and then the inverses are used instead, for all of that abort.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::{BadRequest, Locked, Vetoed};
use tenure_types::{Action, Assume, EditRequest, Edited, Error, Live, Name, Op, Request, Wait};

use super::lane::{Step, Stop, Turn};
use super::views::Replay;
use super::writing::{Terms, json_bytes};
use super::{Tick, Write};
use crate::document::{Applied, Document};
use crate::locks::{Assessment, Owner};
use crate::session::claims::{Need, check_size};
use crate::session::master::Master;
use crate::session::master::edit::check_shape;
use crate::session::replica::{Amends, Undoable, plain_owner, transaction_name};
use crate::session::{Proposal, Review};

/// How long a custom compensation waits for its locks.
const PATIENCE_MS: u64 = 10_000;

/// Some steps of one live transaction's undo log.
struct Debt {
    client: Name,
    root: u64,
    txn: u64,
    owner: Owner,
    seqs: BTreeSet<u64>,
}

/// A compensation, worked out on a copy of the document.
struct Plan {
    document: Document,
    ops: Vec<Op>,
    applied: Vec<Applied>,
    custom: bool,
    /// These are of its custom operations alone.
    needs: Vec<Need>,
    proposal: Option<Proposal>,
    custom_ops: Vec<Op>,
    /// The edits that it leaves standing.
    covered: BTreeSet<u64>,
}

impl Master {
    /// Records, as a child commits, what is to make up for it.
    pub(super) fn register_compensation(&mut self, turn: &Turn, ops: &[Op]) -> Result<(), Error> {
        let (txn, limits) = (self.transactions.get(&turn.txn)?, &self.settings.limits);
        if !txn.live || txn.parent.is_none() {
            return Err(BadRequest
                .because("`compensate` is for the commit of a child in a live transaction"));
        }
        if !ops.is_empty() {
            check_size("operations in an edit", ops.len(), limits.ops_per_edit)?;
            check_shape(&EditRequest { ops: ops.to_vec(), ..EditRequest::default() }, 0, limits)?;
        }
        let bytes = json_bytes(ops);
        self.check_room(turn, 0, bytes)?;
        let (root, covers) =
            (txn.root.clone(), txn.writes.iter().map(|write| write.step.seq).collect());
        let live = Live::Register {
            root: txn.root_id,
            covers,
            ops: ops.to_vec(),
            user: turn.user.clone(),
        };
        let seq = self.publish(self.edited_by(turn, Vec::new(), Some(live))?, &[]).seq.unwrap_or(0);
        let (made, step) = (self.transactions.tick(), Undoable::new(seq, &[], &[]));
        self.transactions.get_mut(&root)?.size.1 += bytes;
        let write = Write {
            request: turn.id,
            made,
            owned: made,
            step,
            needs: Vec::new(),
            assume: Assume::new(),
            bytes,
        };
        self.transactions.get_mut(&turn.txn)?.writes.push(write);
        Ok(())
    }

    /// For a new master: what the last one left open has aborted.
    pub(in crate::session::master) fn compensate_orphans(&mut self) {
        for ((client, root), log) in self.replica.undo.0.clone() {
            let owner = plain_owner(&client, None).guest(transaction_name(&client, root));
            self.pay_at_once(&Debt {
                client,
                root,
                txn: root,
                owner,
                seqs: log.steps.iter().map(|step| step.seq).collect(),
            });
        }
    }

    pub(super) fn compensate_at_once(&mut self, name: &Name, after: Tick) {
        if let Some(debt) = self.debt(name, after) {
            self.pay_at_once(&debt);
        }
    }

    pub(super) fn compensate_patiently(&mut self, name: &Name) -> Step<()> {
        let Some(debt) = self.debt(name, 0) else { return Ok(()) };
        let turn = Turn {
            txn: name.clone(),
            client: debt.client.clone(),
            id: debt.txn,
            user: self.transactions.get(name)?.user.clone(),
        };
        let custom = self.plan(&debt, true).map_err(Stop::from).and_then(|plan| {
            let cleared = self.clear(&turn, &plan.needs, Some(Wait::ForMs(PATIENCE_MS)))?;
            plan.proposal.clone().map_or(Ok(()), |proposal| self.vet(proposal))?;
            self.take(&turn, cleared);
            Ok(plan)
        });
        match custom {
            Ok(plan) => self.pay(&debt, plan),
            Err(Stop::Refused(_)) => self.pay_by_inverses(&debt),
            Err(waiting) => return Err(waiting),
        }
        Ok(())
    }

    fn debt(&self, name: &Name, after: Tick) -> Option<Debt> {
        let txn = self.transactions.open.get(name).filter(|txn| txn.live)?;
        let seqs: BTreeSet<u64> = txn
            .writes
            .iter()
            .filter(|write| write.owned > after)
            .map(|write| write.step.seq)
            .collect();
        (!seqs.is_empty()).then(|| Debt {
            client: txn.client.clone(),
            root: txn.root_id,
            txn: txn.id,
            owner: txn.owner.clone(),
            seqs,
        })
    }

    fn pay_at_once(&mut self, debt: &Debt) {
        let custom = self.plan(debt, true).and_then(|plan| {
            let claims: Vec<_> = plan.needs.iter().flat_map(|need| need.claims.clone()).collect();
            let Assessment::Free { idle } =
                self.replica.locks.table.assess_holders(&debt.owner, &claims)
            else {
                return Err(Locked.because("a custom compensation cannot wait now"));
            };
            if plan
                .proposal
                .as_ref()
                .is_some_and(|proposal| !matches!(self.review(proposal), Review::Allow))
            {
                return Err(Vetoed.because("a custom compensation was not allowed at once"));
            }
            Ok((plan, idle))
        });
        match custom {
            Ok((plan, idle)) => {
                self.end_idle_locks(idle, &self.debtor(debt));
                self.pay(debt, plan);
            }
            Err(_) => self.pay_by_inverses(debt),
        }
    }

    fn pay_by_inverses(&mut self, debt: &Debt) {
        if let Ok(plan) = self.plan(debt, false) {
            self.pay(debt, plan);
        }
    }

    fn pay(&mut self, debt: &Debt, plan: Plan) {
        if plan.custom {
            self.note_what_lasts(debt, &plan);
        }
        let live = Live::Undo {
            root: debt.root,
            undoes: debt.seqs.iter().copied().collect(),
            custom: plan.custom,
        };
        let edited = Edited {
            client: Some(debt.client.clone()),
            user: self.debtor(debt),
            ops: plan.ops,
            txn: Some(debt.txn),
            compensation: Some(true),
            live: Some(Box::new(live)),
            ..Edited::default()
        };
        self.replica.document = plan.document;
        self.publish(edited, &plan.applied);
    }

    /// To the other controls, a custom compensation commits itself and the edits that it covers. The
    /// inverses beside it only restore what they have seen all along.
    fn note_what_lasts(&mut self, debt: &Debt, plan: &Plan) {
        let (mut needs, mut ops) = (plan.needs.clone(), plan.custom_ops.clone());
        let writes = self.transactions.get(debt.owner.name()).into_iter().flat_map(|it| &it.writes);
        for write in writes.filter(|write| plan.covered.contains(&write.step.seq)) {
            needs.extend(write.needs.iter().cloned());
            ops.extend(write.step.ops.iter().cloned());
        }
        self.note_commit(&needs, &ops, &[], None);
    }

    fn debtor(&self, debt: &Debt) -> Name {
        self.replica
            .undo
            .0
            .get(&(debt.client.clone(), debt.root))
            .map(|log| log.user.clone())
            .unwrap_or_default()
    }

    /// Only a custom compensation can fail. No limit applies to an inverse.
    fn plan(&self, debt: &Debt, use_custom: bool) -> Result<Plan, Error> {
        let mut log =
            self.replica.undo.0.get(&(debt.client.clone(), debt.root)).cloned().unwrap_or_default();
        let (mut replay, mut ops, mut applied): (Replay, _, _) =
            (self.replay(), Vec::new(), Vec::new());
        let (mut needs, mut customs, mut author) = (Vec::new(), Vec::new(), None);
        let mut covered = BTreeSet::new();
        for amends in log.undo(&debt.seqs, use_custom) {
            match amends {
                // One fails only where a custom compensation has kept its node removed.
                Amends::Inverse(inverse) => {
                    for (op, outcome) in inverse.iter().filter_map(|op| replay.apply(op).ok()) {
                        ops.push(op);
                        applied.push(outcome);
                    }
                }
                Amends::Custom(custom) => {
                    let terms = Terms {
                        escrow: self.transactions.escrow(&self.replica.locks.table),
                        ..Terms::default()
                    };
                    let mut attempt = self.attempt_on(
                        replay.document.clone(),
                        debt.owner.name(),
                        custom.ops,
                        terms,
                    );
                    attempt.check()?;
                    replay.document = attempt.after;
                    customs.extend(attempt.trial.ops.iter().cloned());
                    ops.append(&mut attempt.trial.ops);
                    applied.append(&mut attempt.trial.applied);
                    needs.append(&mut attempt.trial.needs);
                    covered.extend(custom.covers);
                    author = Some(custom.user);
                }
            }
        }
        let proposal = author
            .as_ref()
            .filter(|_| !customs.is_empty() && self.watches(Action::Edit))
            .map(|user| {
                let request = Request::Edit(EditRequest {
                    ops: customs.clone(),
                    txn: Some(debt.txn),
                    ..EditRequest::default()
                });
                self.proposal_for(Action::Edit, user, request, &needs)
            });
        Ok(Plan {
            document: replay.document,
            ops,
            applied,
            custom: author.is_some(),
            needs,
            proposal,
            custom_ops: customs,
            covered,
        })
    }
}
