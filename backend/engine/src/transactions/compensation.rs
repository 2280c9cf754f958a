//! Undoing a live transaction's published edits, by publishing more edits.
//!
//! The inverses need only the locks that the transaction has, so they cannot wait, deadlock or be
//! vetoed. A custom compensation can. If it does not get through, the inverses are used instead, for
//! the whole of that abort or rollback.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Action, EditRequest, Edited, Live, Name, Op, Request, User, Wait};

use super::acquire::Acquirer;
use super::controls::Controls;
use super::current::{Collaborators, CurrentRequest, Stop};
use super::escrow::Escrow;
use super::hierarchy::Hierarchy;
use super::replay::Replay;
use super::request_queue::Blocked;
use super::transaction::{Size, Transaction};
use super::victims;
use super::writes::{Tick, Write};
use crate::edit::{self, Conditions, DryRun, Need, PreparedEdit, Publication, proposal_from_needs};
use crate::fault::{Fault, OrFault};
use crate::locking::{LockCheck, WaitRisk};
use crate::locks::{Age, Owner, Ticket};
use crate::output::Output;
use crate::proposal::Proposal;
use crate::replica::{Replica, UndoAction, UndoLog, plain_owner, transaction_name};
use crate::vetoes::{Review, Subject, Verdicts, Vetting};

/// How long a custom compensation waits for its locks.
const LOCK_WAIT_MS: u64 = 10_000;

/// Some entries of one live transaction's undo log.
pub struct UndoRange {
    client: Name,
    root: u64,
    txn: u64,
    owner: Owner,
    seqs: BTreeSet<u64>,
    /// They became the transaction's after this tick.
    point: Tick,
}

/// A compensation that has been worked out on a copy of the document.
#[derive(Default)]
struct Plan {
    ops: Vec<Op>,
    custom: Option<CustomPart>,
}

/// What a plan's custom compensations add to its inverses.
struct CustomPart {
    user: User,
    ops: Vec<Op>,
    needs: Vec<Need>,
    /// The edits that stay in the document, by `seq`.
    covered: BTreeSet<u64>,
}

impl UndoRange {
    /// The edits that became the transaction's after `point`, if it has published any.
    pub fn after(txn: &Transaction, point: Tick) -> Option<Self> {
        let seqs: BTreeSet<u64> =
            txn.work.writes.after(point).filter_map(|write| write.seq).collect();
        let (client, owner) = (txn.client.clone(), txn.owner.clone());
        let (root, txn) = (txn.root_id, txn.id);
        (!seqs.is_empty()).then_some(Self { client, root, txn, owner, seqs, point })
    }

    /// For a new master: all that the live transactions of the last master have left in the log.
    pub fn orphans(replica: &Replica) -> Vec<Self> {
        let ranges = replica.undo_logs().iter().map(|(client, root, log)| {
            let owner =
                plain_owner(client, None).delegate(transaction_name(client, root), Age::default());
            Self { client: client.clone(), root, txn: root, owner, seqs: log.seqs(), point: 0 }
        });
        ranges.collect()
    }

    #[track_caller]
    fn log<'a>(&self, replica: &'a Replica) -> Result<&'a UndoLog, Fault> {
        replica
            .undo_logs()
            .get(&self.client, self.root)
            .or_fault("published edits have an undo log")
    }
}

/// Records, as a child commits, the operations that are to replace its inverses.
pub fn register(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    current: &CurrentRequest,
    ops: &[Op],
) -> Result<(), Stop> {
    let txn = hierarchy.get(&current.txn)?;
    if !txn.options.live || txn.parent.is_none() {
        return Err(BadRequest
            .because("`compensate` is for the commit of a child in a live transaction")
            .into());
    }
    edit::request::check_op_count(ops, with.limits)?;
    edit::request::check_ops(ops, with.limits)?;
    let bytes = Size::of_ops(ops).bytes;
    hierarchy.check_room(txn, Size { items: 0, bytes }, with.limits)?;
    let covers = txn.work.writes.iter().filter_map(|write| write.seq).collect();
    // Claims never enter an event.
    let User { id, name, role, priority, .. } = current.user.clone();
    let user = User::new(id, name, role, priority);
    let live = Live::Register { root: txn.root_id, covers, ops: ops.to_vec(), user };
    let seq = with.log.append_edit(txn.edited(current.id, Vec::new(), Some(live)))?.seq;
    let write = Write { request: current.id, seq: Some(seq), bytes, ..Write::default() };
    Ok(hierarchy.add_write(&current.txn, write, 0)?)
}

/// Compensates without waiting: custom compensations run only if no lock and no vetoer holds them up.
pub fn publish_at_once(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    range: &UndoRange,
) -> Result<(), Fault> {
    let (replica, no_verdicts) = (with.log.replica(), Verdicts::default());
    let vetting = with.vetoes.vetting(&no_verdicts);
    let allowed = plan(with, hierarchy, range, true)?.and_then(|plan| {
        let claims: Vec<_> = plan.needs().iter().flat_map(|need| need.claims.clone()).collect();
        let idle_locks =
            LockCheck { owner: &range.owner, claims: &claims, place: None }.free(replica)?;
        let review =
            plan.proposal(replica, vetting, range).map(|proposal| vetting.review(&proposal));
        matches!(review, None | Some(Review::Allow)).then_some((plan, idle_locks))
    });
    match allowed {
        Some((plan, idle_locks)) => publish(with, hierarchy, controls, range, plan, idle_locks),
        None => publish_inverses(with, hierarchy, controls, range),
    }
}

/// Compensates, unless a custom compensation must first wait for its locks or for a verdict. Then
/// this returns what it waits for, and is to be called again.
pub fn publish_or_wait(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    range: &UndoRange,
) -> Result<Option<Blocked>, Fault> {
    match publish_custom(with, hierarchy, controls, current, range) {
        Ok(()) => return Ok(None),
        Err(Stop::Consult(question)) => {
            let subject = Subject::Transaction(current.txn.clone());
            return Ok(Some(Blocked::Verdict(with.vetoes.consult(with.log, subject, question))));
        }
        Err(Stop::AwaitLock(attempt)) => match attempt.wait_risk(with.log.replica()) {
            WaitRisk::None => {
                with.locks.enqueue(with.log, *attempt)?;
                return Ok(Some(Blocked::Lock(current.id)));
            }
            // A compensation wounds nobody, and is the victim of any deadlock that it closes.
            WaitRisk::Cycle(cycle) => {
                let victim =
                    victims::choose(with.log.replica(), hierarchy, &cycle, Some(&attempt))?;
                with.log.send(Output::Deadlock(victim.report));
            }
            WaitRisk::TooYoung => {}
        },
        Err(Stop::Refused(_)) => {}
        Err(Stop::Fault(fault)) => return Err(fault),
        Err(Stop::AwaitOutcome | Stop::Retry | Stop::Postpone) => {
            return Err(Fault::new("a compensation waits only for locks and verdicts"));
        }
    }
    publish_inverses(with, hierarchy, controls, range).map(|()| None)
}

fn publish_custom(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    range: &UndoRange,
) -> Result<(), Stop> {
    let Some(plan) = plan(with, hierarchy, range, true)? else {
        return Ok(publish_inverses(with, hierarchy, controls, range)?);
    };
    let wait = Some(Wait::ForMs(LOCK_WAIT_MS));
    let lock = Acquirer::new(with, hierarchy, current).check_needs(plan.needs(), wait)?;
    let vetting = with.vetoes.vetting(&current.verdicts);
    if let Some(proposal) = plan.proposal(with.log.replica(), vetting, range) {
        vetting.vet(proposal)?;
    }
    Acquirer::new(with, hierarchy, current).take(lock)?;
    Ok(publish(with, hierarchy, controls, range, plan, Vec::new())?)
}

/// No limit applies to an inverse.
fn publish_inverses(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    range: &UndoRange,
) -> Result<(), Fault> {
    let plan = plan(with, hierarchy, range, false)?.or_fault("inverses always fit")?;
    publish(with, hierarchy, controls, range, plan, Vec::new())
}

fn publish(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    range: &UndoRange,
    plan: Plan,
    idle_locks: Vec<Ticket>,
) -> Result<(), Fault> {
    let live = Live::Undo {
        root: range.root,
        undoes: range.seqs.iter().copied().collect(),
        custom: plan.custom.is_some(),
    };
    if let Some(CustomPart { mut ops, mut needs, covered, .. }) = plan.custom {
        // To the other controls, a custom compensation commits itself and the edits that it covers.
        // The inverses beside it only restore what those controls have seen all along. An orphan has
        // no writes here, and no other transaction is open beside it.
        let txn = hierarchy.find(range.owner.name());
        let writes = txn.into_iter().flat_map(|txn| txn.work.writes.after(range.point));
        for write in writes.filter(|write| write.seq.is_some_and(|seq| covered.contains(&seq))) {
            needs.extend(write.needs.iter().cloned());
            ops.extend(write.ops.iter().cloned());
        }
        controls.note_committed_edit(hierarchy, &needs, &ops);
    }
    let edited = Edited {
        client: Some(range.client.clone()),
        user: range.log(with.log.replica())?.user.clone(),
        ops: plan.ops,
        txn: Some(range.txn),
        compensation: Some(true),
        live: Some(Box::new(live)),
        ..Edited::default()
    };
    controls.publish(with, Publication::new(edited, idle_locks)).map(drop)
}

/// Returns nothing if a custom compensation does not fit the document.
fn plan(
    with: &Collaborators,
    hierarchy: &Hierarchy,
    range: &UndoRange,
    use_custom: bool,
) -> Result<Option<Plan>, Fault> {
    let replica = with.log.replica();
    let (mut replay, mut plan) = (Replay::new(replica), Plan::default());
    for action in range.log(replica)?.clone().undo(&range.seqs, use_custom) {
        let custom = match action {
            UndoAction::Inverse(inverses) => {
                plan.ops.extend(replay.apply_inverses(&inverses));
                continue;
            }
            UndoAction::Custom(custom) => custom,
        };
        let escrow = Escrow::new(hierarchy, replica, None);
        let conditions = Conditions { counters: Some(&escrow), ..Conditions::default() };
        let run = DryRun::new(&replay.document, replica, with.limits, custom.ops);
        let Ok(prepared) = PreparedEdit::new(run, replica, with.limits, conditions) else {
            return Ok(None);
        };
        let (needs, ops) = (prepared.needs(), prepared.into_ops());
        for op in &ops {
            replay.document.apply(op).or_fault("a prepared edit applies")?;
        }
        let part = plan.custom.get_or_insert_with(|| CustomPart {
            user: custom.user.clone(),
            ops: Vec::new(),
            needs: Vec::new(),
            covered: BTreeSet::new(),
        });
        // The log has no claims. They are the transaction's, unless that went with an earlier master.
        let txn = hierarchy.find(&transaction_name(&range.client, range.txn));
        let claims = txn.map(|txn| txn.user.claims.clone()).unwrap_or_default();
        part.user = User { claims, ..custom.user };
        part.needs.extend(needs);
        part.covered.extend(custom.covers);
        part.ops.extend(ops.iter().cloned());
        plan.ops.extend(ops);
    }
    Ok(Some(plan))
}

impl Plan {
    fn needs(&self) -> &[Need] {
        self.custom.as_ref().map_or(&[], |custom| &custom.needs)
    }

    /// The vetoers of the `edit` action see the custom operations alone.
    fn proposal(&self, replica: &Replica, vetting: Vetting, range: &UndoRange) -> Option<Proposal> {
        let custom = self
            .custom
            .as_ref()
            .filter(|it| !it.ops.is_empty() && vetting.watches(Action::Edit))?;
        let request =
            EditRequest { ops: custom.ops.clone(), txn: Some(range.txn), ..EditRequest::default() };
        Some(proposal_from_needs(
            Action::Edit,
            &custom.user,
            Request::Edit(request),
            replica.document(),
            &custom.needs,
        ))
    }
}
