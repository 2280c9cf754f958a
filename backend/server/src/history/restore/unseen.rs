//! Keeps a restore from taking back a change that its caller was not shown.

use std::collections::{HashMap, HashSet};

use tenure_engine::document::Document;
use tenure_types::ErrorCode::Stale;
use tenure_types::{Error, Name, Op};

/// `ops` fit `now`. They are `stale` if they undo or remove anything in which `now` differs from `base`.
pub fn refuse_taking_back(ops: &[Op], base: &Document, now: &Document) -> Result<(), Error> {
    let is_rewritten = |id: &str| match (base.get(id), now.get(id)) {
        (Some(seen), Some(present)) => !seen.has_same_content(present),
        (seen, present) => seen.is_some() != present.is_some(),
    };
    let mut settled_by_parent = HashMap::new();
    let mut has_moved = |id: &str| {
        now.get(id).and_then(|entry| entry.parent.as_ref()).is_some_and(|parent| {
            let settled = settled_by_parent.entry(parent);
            !settled.or_insert_with(|| settled_children(parent, base, now)).contains(id)
        })
    };
    // What a removal takes depends on what the earlier operations have moved out.
    let mut document = now.clone();
    for op in ops {
        let unseen: Option<&Name> = match op {
            Op::Move { node, .. } => has_moved(node).then_some(node),
            Op::Remove { node } => {
                document.subtree(node).map(|it| &it.id).find(|id| is_rewritten(id) || has_moved(id))
            }
            _ => is_rewritten(op.node()).then_some(op.node()),
        };
        if let Some(node) = unseen {
            return Err(Stale.because(format!(
                "node {node:?} has changed since `base`, and the restore would take that change back"
            )));
        }
        document.apply(op)?;
    }
    Ok(())
}

/// The children that the parent has in both states, and that have changed places with no other such child.
fn settled_children<'a>(parent: &str, base: &Document, now: &'a Document) -> HashSet<&'a str> {
    let seen = base.children(parent).filter(|child| now.is_child(&child.id, parent));
    let seen_places: HashMap<&Name, usize> = seen.map(|child| &child.id).zip(0..).collect();
    let present = now.children(parent).filter_map(|it| Some((&*it.id, *seen_places.get(&it.id)?)));
    let (mut settled, mut furthest) = (HashSet::new(), 0);
    for (place, (id, seen_place)) in present.enumerate() {
        furthest = furthest.max(seen_place);
        if seen_place == place && furthest == place {
            settled.insert(id);
        }
    }
    settled
}
