//! Translates nodes, paths and lock records into the lock table's claims.

use tenure_types::{Control, LockRecord, Name, PartScope, Scope};

use crate::document::{Document, Storage, Tree};
use crate::locks::{Claim, Facet, Hold, Mode, Modes, Resource};

pub fn is_path(target: &str) -> bool {
    target.starts_with('/')
}

pub fn facet(scope: Scope) -> Facet {
    match scope {
        Scope::Subtree => Facet::Subtree,
        Scope::Node => Facet::Content,
    }
}

/// `mode` on one facet of `target`, then its intention on each subtree that contains it, upwards.
pub fn claims_on<'a, S: Storage>(
    tree: &'a Tree<S>,
    modes: &Modes,
    target: &'a Name,
    facet: Facet,
    mode: Mode,
) -> impl Iterator<Item = Claim> + use<'a, S> {
    let intention = modes.intention(mode);
    let own = (facet != Facet::Subtree).then(|| Resource::new(target, Facet::Subtree));
    let nodes = tree.lineage(target).skip(1).map(|entry| Resource::new(&entry.id, Facet::Subtree));
    let path = if is_path(target) && target.len() > 1 { &**target } else { "" };
    let paths = path.rmatch_indices('/').map(|(end, _)| Resource::prefix(target, end.max(1)));
    let above = own.into_iter().chain(nodes).chain(paths).map(move |it| Claim::new(it, intention));
    [Claim::new(Resource::new(target, facet), mode)].into_iter().chain(above)
}

/// Everything that a lock on `targets` claims, each claim once.
pub fn claims_of(
    document: &Document,
    modes: &Modes,
    targets: &[Name],
    scope: Scope,
    mode: Mode,
) -> Vec<Claim> {
    let claims =
        targets.iter().flat_map(|target| claims_on(document, modes, target, facet(scope), mode));
    let mut claims: Vec<Claim> = claims.collect();
    if targets.len() > 1 {
        deduplicate(&mut claims);
    }
    claims
}

/// Everything that a lock record claims, or `None` if the record names an unknown mode.
///
/// This is the meaning of a stored record, so every replica must read a record the same way.
pub fn claims_of_record(
    document: &Document,
    modes: &Modes,
    record: &LockRecord,
) -> Option<Vec<Claim>> {
    let Some(parts) = &record.parts else {
        let mode = modes.named(&record.mode)?;
        return Some(claims_of(document, modes, &record.targets, record.scope, mode));
    };
    let mut claims = Vec::new();
    for part in parts {
        let facet = match part.scope {
            PartScope::Subtree => Facet::Subtree,
            PartScope::Node => Facet::Content,
            PartScope::Head => Facet::Head,
            PartScope::Tail => Facet::Tail,
        };
        // A record has no names for the modes of lock coupling: its `control` implies them.
        let is_coupled = record.control == Some(Control::Tree) && facet == Facet::Content;
        for (name, retained, coupled_mode) in
            [(&part.holds, false, Mode::COUPLED), (&part.retains, true, Mode::UNCOUPLED)]
        {
            let Some(name) = name else { continue };
            let mode = if is_coupled { coupled_mode } else { modes.named_in_record(name)? };
            let hold = Hold { retained, open_levels: part.done.unwrap_or(0) };
            claims.extend(
                claims_on(document, modes, &part.target, facet, mode)
                    .map(|claim| Claim { hold, ..claim }),
            );
        }
    }
    deduplicate(&mut claims);
    Some(claims)
}

pub fn deduplicate(claims: &mut Vec<Claim>) {
    claims.sort_unstable();
    claims.dedup();
}

/// Whether one node or path is the other, or lies below it.
pub fn is_at_or_below(document: &Document, inner: &str, outer: &str) -> bool {
    if is_path(inner) {
        return outer == "/"
            || inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    }
    inner == outer || document.lineage(inner).any(|entry| *entry.id == *outer)
}
