//! `timestamp`: multiversion timestamp ordering. A transaction takes its place in the serial order when
//! it begins. It reads the version of that time, never waits, and may not replace what a later
//! transaction has read.

use std::collections::{BTreeMap, HashMap};

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, EditRequest, Error, Name, Object, Op, ReadRequest};

use super::workspaces::{Base, Workspaces};
use super::{ConcurrencyControl, Context};
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::transactions::current::Stop;
use crate::transactions::replay::Replay;
use crate::transactions::transaction::{Tick, Transaction, Write};

#[derive(Default)]
pub struct Timestamp {
    workspaces: Workspaces,
    /// By top-level transaction.
    places: BTreeMap<Name, Place>,
}

/// One transaction's place in the serial order.
struct Place {
    begun: Tick,
    /// For each field that a later transaction has set, the place of the earliest such transaction.
    overwritten: HashMap<Field, Tick>,
}

/// What one key of a `set` changes.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Field {
    Prop { node: Name, key: String },
    Kind { node: Name },
}

impl ConcurrencyControl for Timestamp {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        if let Transaction { parent: None, begun, .. } = *context.txn()? {
            context.access_times_mut().watch(begun);
            self.places
                .insert(context.name().clone(), Place { begun, overwritten: HashMap::new() });
        }
        self.workspaces.open(context)
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        let ((done, needs), begun) =
            (self.workspaces.read(context, request)?, self.place(context)?.begun);
        context.access_times_mut().record_reads(&needs, begun);
        context.note_reads(needs)?;
        Ok(done)
    }

    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        let view = self.workspaces.view(context)?;
        let edit = context.prepare(context.dry_run(&view, request), request, false, None)?;
        let (needs, place) = (edit.needs(), self.place(context)?);
        context.check_declared(&needs)?;
        place.check_write(context, &needs, edit.ops())?;
        context.vet(&edit, request)?;
        context.access_times_mut().record_reads(&needs, place.begun);
        self.workspaces.keep(context, &view, edit, needs)?;
        Ok(Done::default())
    }

    fn undone(&mut self, context: &mut Context, _: Vec<Write>) -> Result<(), Fault> {
        self.workspaces.invalidate(context.name(), context.tick());
        Ok(())
    }

    fn validate(&self, context: &Context) -> Result<(), Stop> {
        let (txn, place) = (context.txn()?, self.place(context)?);
        if txn.parent.is_some() {
            return self.workspaces.validate_child(context);
        }
        Ok(txn
            .work
            .writes
            .iter()
            .try_for_each(|write| place.check_write(context, &write.needs, &write.ops))?)
    }

    fn final_ops(&self, context: &Context) -> Result<Vec<Op>, Fault> {
        Ok(self.place(context)?.ops_in_effect(context.txn()?, Tick::MAX))
    }

    /// A top-level transaction's writes join the version of each later one that is still open.
    fn will_commit(&mut self, context: &mut Context) -> Result<(), Stop> {
        let (txn, place) = (context.txn()?, self.place(context)?);
        if txn.parent.is_some() {
            return Ok(self.workspaces.note_child_commit(context)?);
        }
        let mut versions = Vec::new();
        for (name, later) in self.places.iter().filter(|(_, other)| other.begun > place.begun) {
            let replay =
                Replay::on(self.workspaces.base(name)?.document.clone(), context.replica());
            let document =
                replay.apply_all(&place.ops_in_effect(txn, later.begun)).map_err(|error| {
                    Conflict.because(format!(
                        "its writes do not fit the version of a later transaction: {}",
                        error.message
                    ))
                })?;
            versions.push((name, Base { document, as_of: later.begun }));
        }
        for (name, base) in versions {
            self.workspaces.rebase(name, base, context.tick());
        }
        Ok(())
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        if let Some(place) = self.places.remove(ended.name()) {
            context.access_times_mut().unwatch(place.begun);
        }
        self.workspaces.close(ended.name());
        Ok(())
    }

    fn note_commit(&mut self, ops: &[Op], at: Tick) {
        for earlier in self.places.values_mut().filter(|place| place.begun < at) {
            for field in ops.iter().flat_map(fields_set_by) {
                let earliest = earlier.overwritten.entry(field).or_insert(at);
                *earliest = at.min(*earliest);
            }
        }
    }
}

impl Timestamp {
    /// A child has the place of its top-level transaction.
    fn place(&self, context: &Context) -> Result<&Place, Fault> {
        self.places.get(&context.txn()?.root).or_fault("a top-level transaction has a place")
    }
}

impl Place {
    /// Whether a write can still take effect at this place.
    fn check_write(&self, context: &Context, needs: &[Need], ops: &[Op]) -> Result<(), Error> {
        let (times, modes) = (context.access_times(), context.replica().modes());
        let refuse = |node: &Name, why: &str| {
            Err(Error {
                target: Some(node.clone()),
                ..Conflict.because(format!("node {node:?} {why}"))
            })
        };
        for need in needs {
            if times.is_read_after(modes, need, self.begun) {
                return refuse(&need.target, "has been read by a later transaction");
            }
            // A snapshot that has seen a later write cannot be put first, and may yet read anything.
            if times.has_fixed_reader_after(self.begun) {
                return refuse(&need.target, "is in a later snapshot that is still open");
            }
        }
        for op in ops {
            if let Op::Add { node, key, .. } = op
                && self
                    .overwritten
                    .contains_key(&Field::Prop { node: node.clone(), key: key.clone() })
            {
                return refuse(node, "has a counter that a later transaction has set");
            }
        }
        Ok(())
    }

    /// Thomas's write rule: the transaction's operations, less the fields that a later transaction has
    /// set by the place `until`.
    fn ops_in_effect(&self, txn: &Transaction, until: Tick) -> Vec<Op> {
        let stands = |field: Field| self.overwritten.get(&field).is_none_or(|at| *at > until);
        let ops = txn.work.ops().cloned().filter_map(|mut op| {
            let Op::Set { node, props, unset, kind } = &mut op else { return Some(op) };
            let prop_stands =
                |key: &str| stands(Field::Prop { node: node.clone(), key: key.into() });
            *props = Object::from_sorted(props.entries().filter(|(key, _)| prop_stands(key)));
            unset.retain(|key| prop_stands(key));
            kind.take_if(|_| !stands(Field::Kind { node: node.clone() }));
            (!props.is_empty() || !unset.is_empty() || kind.is_some()).then_some(op)
        });
        ops.collect()
    }
}

fn fields_set_by(op: &Op) -> Vec<Field> {
    let Op::Set { node, props, unset, kind } = op else { return Vec::new() };
    let keys = props.entries().map(|(key, _)| key.into_owned()).chain(unset.iter().cloned());
    let props = keys.map(|key| Field::Prop { node: node.clone(), key });
    props.chain(kind.as_ref().map(|_| Field::Kind { node: node.clone() })).collect()
}
