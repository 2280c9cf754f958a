//! `timestamp`: multiversion timestamp ordering. A transaction takes its place in the serial order when
//! it begins. It reads the version of that time, never waits, and may not replace what a later
//! transaction has read.

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, EditRequest, Error, Name, Object, Op, ReadRequest};

use super::access_times::too_old;
use super::overwrites::{Overwrites, Places};
use super::workspaces::Workspaces;
use super::{ConcurrencyControl, Context, reads};
use crate::edit::Need;
use crate::fault::Fault;
use crate::transactions::current::Stop;
use crate::transactions::replay::Replay;
use crate::transactions::transaction::{Transaction, Undone};
use crate::transactions::views::{Aspect, Change, OrderSeen};
use crate::transactions::writes::Tick;

#[derive(Default)]
pub struct Timestamp {
    workspaces: Workspaces,
    places: Places,
    overwrites: Overwrites,
}

impl ConcurrencyControl for Timestamp {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        if let Transaction { parent: None, begun, .. } = *context.txn()? {
            context.access_times_mut().watch(begun);
            self.places.insert(begun, context.name().clone());
        }
        self.workspaces.open(context)
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        let ((done, needs), begun) =
            (self.workspaces.read(context, request)?, context.root()?.begun);
        context.access_times_mut().record_reads(&needs, begun);
        context.note_reads(needs)?;
        Ok(done)
    }

    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        let view = self.workspaces.view(context, OrderSeen::ByEdit(&request.ops))?;
        let edit = context.prepare(context.dry_run(&view, request)?, request, false, None)?;
        // A refusal seldom needs the ids below a removed node, so they are listed last.
        let shallow = edit.shallow_needs();
        context.check_declared(&shallow)?;
        self.check_write(context, &shallow, edit.ops())?;
        let (needs, place) = (edit.needs(), context.root()?.begun);
        if needs.len() > shallow.len() {
            self.check_write(context, &needs, &[])?;
        }
        context.vet(&edit, request)?;
        context.access_times_mut().record_reads(&needs, place);
        context.note_reads(reads::implied_by(context, &view, &edit))?;
        self.workspaces.keep(context, edit.into_ops(), needs)?;
        Ok(Done::default())
    }

    fn undone(&mut self, context: &mut Context, undone: &Undone) -> Result<(), Fault> {
        self.workspaces.undo(context.name(), &undone.writes)
    }

    fn validate(&mut self, context: &Context) -> Result<(), Stop> {
        let txn = context.txn()?;
        if txn.parent.is_some() {
            return self.workspaces.validate_child(context);
        }
        let mut writes = txn.work.writes.iter();
        writes.try_for_each(|write| self.check_write(context, &write.needs, &write.ops))
    }

    fn final_ops(&self, context: &Context) -> Result<Vec<Op>, Fault> {
        Ok(self.ops_in_effect(context.txn()?, Tick::MAX))
    }

    /// A top-level transaction's writes join the version of each later one that is still open.
    fn will_commit(&mut self, context: &mut Context) -> Result<(), Stop> {
        let txn = context.txn()?;
        if txn.parent.is_some() {
            return Ok(self.workspaces.note_child_commit(context)?);
        }
        if txn.work.writes.is_empty() {
            return Ok(());
        }
        let mut versions = Vec::new();
        for (place, later) in self.places.range(txn.begun + 1..) {
            let (base, ops) = (self.workspaces.base(later)?, self.ops_in_effect(txn, *place));
            let replay = Replay::on(base.document.clone(), context.replica());
            let document = replay.apply_all(&ops).map_err(|error| {
                Conflict.because(format!(
                    "its writes do not fit the version of a later transaction: {}",
                    error.message
                ))
            })?;
            versions.push((later, document, ops));
        }
        for (later, document, ops) in versions {
            self.workspaces.change_base(later, document, &ops)?;
        }
        Ok(())
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        if self.places.remove(&ended.begun).is_some() {
            context.access_times_mut().unwatch(ended.begun);
            self.overwrites.prune(&self.places);
        }
        self.workspaces.close(ended.name());
        Ok(())
    }

    fn note_commit(&mut self, ops: &[Op], at: Tick) {
        self.overwrites.note(ops, at, &self.places);
    }
}

impl Timestamp {
    /// Whether a write can still take effect at its place. A child has its top-level transaction's.
    fn check_write(&self, context: &Context, needs: &[Need], ops: &[Op]) -> Result<(), Stop> {
        let (times, modes) = (context.access_times(), context.replica().modes());
        let place = context.root()?.begun;
        let refuse = |node: &Name, why: &str| {
            let conflict = Conflict.because(format!("node {node:?} {why}"));
            Err(Error { target: Some(node.clone()), ..conflict }.into())
        };
        times.check_reads_known(place)?;
        if !self.overwrites.is_whole_after(place) {
            return Err(too_old().into());
        }
        for need in needs {
            if times.is_read_after(modes, need, place) {
                return refuse(&need.target, "has been read by a later transaction");
            }
            // A snapshot that has seen a later write cannot be put first, and may yet read anything.
            if times.has_fixed_reader_after(place) {
                return refuse(&need.target, "is in a later snapshot that is still open");
            }
        }
        for op in ops.iter().filter(|op| matches!(op, Op::Add { .. })) {
            if Change::of(op).any(|key| self.overwrites.is_set_between(key, place, Tick::MAX)) {
                return refuse(op.node(), "has a counter that a later transaction has set");
            }
        }
        Ok(())
    }

    /// Thomas's write rule: a top-level transaction's operations, less the fields that a later
    /// transaction has set by the place `until`.
    fn ops_in_effect(&self, txn: &Transaction, until: Tick) -> Vec<Op> {
        let ops = txn.work.writes.ops().cloned().filter_map(|mut op| {
            let Op::Set { node, props, unset, kind } = &mut op else { return Some(op) };
            let stands = |aspect| {
                !self.overwrites.is_set_between(Change::new(node, aspect), txn.begun, until)
            };
            let prop_stands = |key: &str| stands(Aspect::Prop(key.into()));
            *props = Object::from_sorted(props.entries().filter(|(key, _)| prop_stands(key)));
            unset.retain(|key| prop_stands(key));
            kind.take_if(|_| !stands(Aspect::Kind));
            (!props.is_empty() || !unset.is_empty() || kind.is_some()).then_some(op)
        });
        ops.collect()
    }
}
