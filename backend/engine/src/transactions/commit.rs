//! Committing: a child into its parent, and a top-level transaction into the document.

use std::mem;

use tenure_types::ErrorCode::Vetoed;
use tenure_types::{
    Action, CommitRequest, Done, EditRequest, Live, Name, Op, Request, UnlockReason, Writes,
};

use super::compensation;
use super::controls::{Capabilities, Controls};
use super::current::{Collaborators, CurrentRequest, Stop};
use super::escrow::Escrow;
use super::hierarchy::Hierarchy;
use super::lock_parts::transfer_to_parent;
use super::transaction::Transaction;
use crate::edit::{Conditions, DryRun, Need, PreparedEdit, Publication, proposal_from_needs};
use crate::locking::{LockCheck, require_held};
use crate::locks::Ticket;
use crate::replica::plain_owner;
use crate::vetoes::Review;

/// A private transaction's writes, ready for the document.
struct FinalEdit {
    ops: Vec<Op>,
    needs: Vec<Need>,
    idle_locks: Vec<Ticket>,
}

/// After a success the caller must end the transaction, and after a refusal it must abort it.
pub fn commit(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    request: &CommitRequest,
) -> Result<Done, Stop> {
    let txn = hierarchy.get(&current.txn)?;
    if !txn.children.is_empty() || !txn.dependencies.is_empty() {
        return Err(Stop::AwaitOutcome);
    }
    Capabilities::of(txn.options.control).check_role(&current.user)?;
    let parent = txn.parent.clone();
    let (control, context) = controls.enter(with, hierarchy, current);
    control.validate(&context)?;
    if let Some(ops) = &request.compensate {
        compensation::register(with, hierarchy, current, ops)?;
    }
    match parent {
        Some(parent) => commit_child(with, hierarchy, controls, current, &parent),
        None => commit_top_level(with, hierarchy, controls, current, request),
    }
}

fn commit_child(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    parent: &Name,
) -> Result<Done, Stop> {
    let (control, mut context) = controls.enter(with, hierarchy, current);
    control.will_commit(&mut context)?;
    let (now, work) = (hierarchy.tick(), mem::take(&mut hierarchy.get_mut(&current.txn)?.work));
    let parent = hierarchy.get_mut(parent)?;
    for lock in &work.locks {
        transfer_to_parent(with.log, parent, lock.id)?;
    }
    parent.work.absorb(work, now);
    Ok(Done::default())
}

fn commit_top_level(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    request: &CommitRequest,
) -> Result<Done, Stop> {
    let (control, context) = controls.enter(with, hierarchy, current);
    let ops = control.final_ops(&context)?;
    let txn = hierarchy.get(&current.txn)?;
    let is_private = !txn.options.live && !ops.is_empty();
    let mut edit = is_private.then(|| prepare(with, hierarchy, current, txn, &ops)).transpose()?;
    let needs = match &mut edit {
        Some(edit) => mem::take(&mut edit.needs),
        None if txn.options.live => txn.work.writes.needs().cloned().collect(),
        None => Vec::new(),
    };
    let vetting = with.vetoes.vetting(&current.verdicts);
    if Capabilities::of(txn.options.control).writes && vetting.watches(Action::Commit) {
        let request = Request::Commit(CommitRequest { ops: ops.clone(), ..request.clone() });
        let document = with.log.replica().document();
        vetting.vet(proposal_from_needs(
            Action::Commit,
            &current.user,
            request,
            document,
            &needs,
        ))?;
    }
    let (control, mut context) = controls.enter(with, hierarchy, current);
    control.will_commit(&mut context)?;

    controls.note_committed_transaction(hierarchy, &current.txn, &needs, &ops)?;
    let txn = hierarchy.get(&current.txn)?;
    let publication = match edit {
        Some(edit) => {
            Some(Publication::new(txn.edited(current.id, edit.ops, None), edit.idle_locks))
        }
        None if txn.options.live && !txn.work.writes.is_empty() => {
            let live = Some(Live::Commit { root: txn.id });
            Some(Publication::new(txn.edited(current.id, Vec::new(), live), Vec::new()))
        }
        None => None,
    };
    let seq = publication.map(|publication| controls.publish(with, publication)).transpose()?;
    for lock in &txn.work.locks {
        with.locks.remove_named(with.log, &txn.client, lock.id, UnlockReason::Ended)?;
    }
    Ok(Done { seq, ..Done::default() })
}

/// Prepares the writes as one edit of the document as it is now.
///
/// A transaction that took no locks passes every check of a plain edit here. One that took locks has
/// passed them already. Only the vetoers that answer at once see its edit again, because what is above
/// its nodes may have changed.
fn prepare(
    with: &Collaborators,
    hierarchy: &Hierarchy,
    current: &CurrentRequest,
    txn: &Transaction,
    ops: &[Op],
) -> Result<FinalEdit, Stop> {
    let (replica, vetting) = (with.log.replica(), with.vetoes.vetting(&current.verdicts));
    let took_locks = Capabilities::of(txn.options.control).takes_locks;
    let (client, escrow) = (plain_owner(&txn.client, None), Escrow::new(hierarchy, replica, None));
    let run = DryRun::new(replica.document(), replica, with.limits, ops.to_vec());
    let (mut conditions, mut idle_locks) = (Conditions::default(), Vec::new());
    if !took_locks {
        for id in &txn.work.named_locks {
            require_held(replica, &txn.client, *id)?;
        }
        idle_locks = LockCheck { owner: &txn.owner, claims: &run.claims(), place: None }
            .require_free(replica)?;
        conditions.must_hold = (replica.policy().writes == Writes::Locked).then_some(&client);
        conditions.counters = Some(&escrow);
    }
    let prepared = PreparedEdit::new(run, replica, with.limits, conditions)?;
    if vetting.watches(Action::Edit) {
        let request =
            EditRequest { ops: ops.to_vec(), txn: Some(txn.id), ..EditRequest::default() };
        let proposal = prepared.proposal(&current.user, Request::Edit(request));
        if !took_locks {
            vetting.vet(proposal)?;
        } else if let Review::Veto(reason) = vetting.review(&proposal) {
            return Err(Vetoed.because(reason).into());
        }
    }
    Ok(FinalEdit { needs: prepared.needs(), ops: prepared.into_ops(), idle_locks })
}
