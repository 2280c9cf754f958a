//! A transaction's lock record. One request makes one record, which lists its needs as parts.

use std::collections::{BTreeSet, HashSet};

use tenure_types::{LockRecord, LockState, Name, Part, PartScope, Scope};

use super::transaction::Transaction;
use crate::claims::claims_on;
use crate::edit::Need;
use crate::fault::Fault;
use crate::locks::{Claim, Facet, Mode};
use crate::log::Log;
use crate::replica::Replica;

/// Where the transaction's tree differs from the document's, the intention claims that the document
/// does not imply become parts of their own.
pub fn parts_for<'a>(replica: &Replica, needs: impl Iterator<Item = &'a Need>) -> Vec<Part> {
    let (document, modes) = (replica.document(), replica.modes());
    let (mut parts, mut seen) = (Vec::new(), HashSet::new());
    let mut add = |target: &str, facet: Facet, mode: Mode| {
        let target = Name::from(target);
        if seen.insert((target.clone(), facet, mode)) {
            let scope = match facet {
                Facet::Content => PartScope::Node,
                Facet::Head => PartScope::Head,
                Facet::Tail => PartScope::Tail,
                Facet::Subtree | Facet::Order => PartScope::Subtree,
            };
            parts.push(Part {
                target,
                scope,
                holds: Some(modes.name(mode)),
                retains: None,
                done: None,
            });
        }
    };
    for need in needs {
        add(&need.target, need.facet, need.mode);
        let implied: BTreeSet<Claim> =
            claims_on(document, modes, &need.target, need.facet, need.mode).collect();
        for claim in need.claims.iter().filter(|claim| !implied.contains(claim)) {
            add(claim.resource.name(), claim.resource.facet(), claim.mode);
        }
    }
    parts
}

/// Makes `record` a lock of the transaction's that consists of `parts`.
pub fn with_parts(record: LockRecord, txn: &Transaction, parts: Vec<Part>) -> LockRecord {
    LockRecord {
        txn: Some(txn.id),
        root: Some(txn.root_id),
        control: Some(txn.options.control),
        parts: Some(parts),
        ..record
    }
}

/// Fills in the `targets`, `mode` and `scope` that sum the parts up for people.
pub fn summarized(record: LockRecord, parts: &[Part]) -> LockRecord {
    let is_intention = |part: &&Part| matches!(part.holds.as_deref(), Some("IS" | "IX"));
    let main: Vec<&Part> = parts.iter().filter(|part| !is_intention(part)).collect();
    let main = if main.is_empty() { parts.iter().collect() } else { main };
    let mut seen = HashSet::new();
    let targets = main.iter().map(|part| &part.target).filter(|target| seen.insert(*target));
    let only_reads = main.iter().all(|part| part.holds.as_deref() == Some("S"));
    let has_subtree = main.iter().any(|part| part.scope == PartScope::Subtree);
    LockRecord {
        targets: targets.cloned().collect(),
        mode: if only_reads { "S" } else { "X" }.into(),
        scope: if has_subtree { Scope::Subtree } else { Scope::Node },
        ..record
    }
}

/// Changes each part of a granted lock, and makes `owner` the lock's owner. Does nothing if the
/// request with this id has no lock.
pub fn change_parts(
    log: &mut Log,
    owner: &Transaction,
    id: u64,
    change: impl Fn(&mut Part),
) -> Result<(), Fault> {
    let Some(old) = log.replica().lock_cache().named(&owner.client, id) else { return Ok(()) };
    let mut lock = LockRecord { txn: Some(owner.id), ..LockRecord::clone(&old.data) };
    lock.parts.iter_mut().flatten().for_each(change);
    if lock.parts.iter().flatten().all(|part| part.holds.is_none()) {
        lock.state = LockState::Retained;
    }
    if lock == *old.data {
        return Ok(());
    }
    log.append_lock(lock, owner.owner.clone(), None)
}

/// Lowers the mode that a part holds. The part retains its first mode, which is its strongest.
pub fn lower(part: &mut Part, holds: Option<Name>) {
    if part.holds != holds {
        let old = std::mem::replace(&mut part.holds, holds);
        part.retains = part.retains.take().or(old);
    }
}

/// Gives a lock of a committing child to its parent, which retains all that the child held or retained.
pub fn transfer_to_parent(log: &mut Log, parent: &Transaction, id: u64) -> Result<(), Fault> {
    change_parts(log, parent, id, |part| {
        lower(part, None);
        part.done = part.done.map(|levels| levels.saturating_sub(1));
    })
}
