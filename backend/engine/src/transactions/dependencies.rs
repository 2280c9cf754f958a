//! One transaction's commit awaiting another's outcome. Each dependency is recorded at both its ends,
//! and as an edge in the lock table's waits-for graph.

use std::collections::BTreeSet;
use std::mem;

use tenure_types::Name;

use super::hierarchy::Hierarchy;
use super::transaction::Dependency;
use crate::fault::{Fault, OrFault};
use crate::log::Log;

/// Makes `dependent` depend on `other`, unless it does so at least as strongly already.
pub fn add(
    log: &mut Log,
    hierarchy: &mut Hierarchy,
    dependent: &Name,
    other: &Name,
    kind: Dependency,
) -> Result<(), Fault> {
    hierarchy.get_mut(other)?.dependents.insert(dependent.clone());
    let known = &mut hierarchy.get_mut(dependent)?.dependencies;
    if known.get(other).is_none_or(|known| *known < kind) {
        known.insert(other.clone(), kind);
        update_graph(log, hierarchy, dependent)?;
        log.send(hierarchy.report(hierarchy.get(dependent)?, "open"));
    }
    Ok(())
}

/// Drops what an ending transaction depends on, and returns its dependents. Each of those still
/// lists the transaction, until [`resolve`].
pub fn detach(
    log: &mut Log,
    hierarchy: &mut Hierarchy,
    name: &Name,
) -> Result<BTreeSet<Name>, Fault> {
    let txn = hierarchy.get_mut(name)?;
    let (dependencies, dependents) =
        (mem::take(&mut txn.dependencies), mem::take(&mut txn.dependents));
    if !dependencies.is_empty() {
        update_graph(log, hierarchy, name)?;
    }
    for other in dependencies.keys() {
        hierarchy.get_mut(other)?.dependents.remove(name);
    }
    Ok(dependents)
}

/// Drops the dependency of `dependent` on a transaction that is ending, and returns its kind.
pub fn resolve(
    log: &mut Log,
    hierarchy: &mut Hierarchy,
    dependent: &Name,
    ending: &Name,
) -> Result<Dependency, Fault> {
    let kind = hierarchy.get_mut(dependent)?.dependencies.remove(ending);
    update_graph(log, hierarchy, dependent)?;
    kind.or_fault("a dependency is recorded at both its ends")
}

fn update_graph(log: &mut Log, hierarchy: &Hierarchy, name: &Name) -> Result<(), Fault> {
    let txn = hierarchy.get(name)?;
    let others = txn.dependencies.keys().map(|other| Ok(hierarchy.get(other)?.owner.clone()));
    log.set_dependencies(&txn.owner, others.collect::<Result<_, Fault>>()?);
    Ok(())
}
