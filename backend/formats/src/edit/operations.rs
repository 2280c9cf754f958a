//! The operations between two trees whose blocks are told apart by their ids.

use std::collections::BTreeMap;

use tenure_types::{Delta, DeltaOp, JsonRef, Name, Object, Op, Position};

use super::outline::{Outline, has_same_content};
use super::sequence::{Sibling, staying};
use super::units::{Unit, align_text, is_too_costly, units};
use crate::Block;

/// Parents are placed before their children, so nothing moves below itself. Removals come last, when
/// whatever outlives its parent has left.
pub fn between(old: &Outline, new: &Outline, is_locked: &dyn Fn(&str) -> bool) -> Vec<Op> {
    let origins = origins(old, new);
    let stays = staying_blocks(old, new, &origins, is_locked);
    let (mut ops, mut last_children) = (Vec::new(), vec![None; new.len()]);
    let mut is_kept = vec![false; old.len()];
    change_content(old[0].block, new[0].block, &mut ops);
    for number in 1..new.len() {
        let (block, parent) = (new[number].block, new[number].parent);
        let previous = last_children[parent].replace(block);
        let at = || match previous {
            _ if origins[parent].is_none() || old.len() == 1 => Position::End,
            Some(previous) => Position::After(id_of(previous)),
            None => Position::Start,
        };
        let (node, parent) = (id_of(block), id_of(new[parent].block));
        let Some(origin) = origins[number] else {
            let (kind, props, text) = (block.kind.clone(), block.props.clone(), block.text.clone());
            ops.push(Op::Insert { node, parent, kind, at: at(), props, text });
            continue;
        };
        is_kept[origin] = true;
        if !stays[number] {
            ops.push(Op::Move { node, parent, at: at() });
        }
        change_content(old[origin].block, block, &mut ops);
    }
    is_kept[0] = true;
    let removed = (1..old.len()).filter(|at| !is_kept[*at] && is_kept[old[*at].parent]);
    ops.extend(removed.map(|at| Op::Remove { node: id_of(old[at].block) }));
    ops
}

pub fn id_of(block: &Block) -> Name {
    block.id.clone().unwrap_or_default()
}

/// For each new block, its number in the old tree.
pub fn origins(old: &Outline, new: &Outline) -> Vec<Option<usize>> {
    (0..new.len()).map(|number| old.find_same(new[number].block)).collect()
}

/// For each new block, whether it is in the old tree and need not move.
pub fn staying_blocks(
    old: &Outline,
    new: &Outline,
    origins: &[Option<usize>],
    is_locked: &dyn Fn(&str) -> bool,
) -> Vec<bool> {
    let mut stays = vec![false; new.len()];
    for parent in (0..new.len()).filter(|at| origins[*at].is_some() && !new.is_leaf(*at)) {
        let sibling = |child: usize| {
            let origin = origins[child].filter(|it| Some(old[*it].parent) == origins[parent])?;
            Some(Sibling {
                former_place: origin,
                is_locked: is_locked(&id_of(new[child].block)),
                is_changed: !has_same_content(old[origin].block, new[child].block),
            })
        };
        let siblings: Vec<_> = new.children(parent).map(sibling).collect();
        new.children(parent).zip(staying(&siblings)).for_each(|(child, it)| stays[child] = it);
    }
    stays
}

fn change_content(old: &Block, new: &Block, ops: &mut Vec<Op>) {
    if old.kind != new.kind || old.props != new.props {
        let (props, unset) = changed_entries(&old.props, &new.props);
        let kind = (old.kind != new.kind).then(|| new.kind.clone());
        ops.push(Op::Set { node: id_of(new), props, unset, kind });
    }
    if old.text != new.text {
        let delta = text_change(&units(&old.text), &units(&new.text));
        ops.extend((!delta.is_empty()).then(|| Op::Text { node: id_of(new), delta }));
    }
}

/// The entries that are new or different, and the keys that have gone.
fn changed_entries(old: &Object, new: &Object) -> (Object, Vec<String>) {
    let mut olds: BTreeMap<_, _> = old.entries().collect();
    let changed = new.entries().filter(|(key, value)| olds.remove(key) != Some(*value));
    (Object::from_sorted(changed), olds.into_keys().map(String::from).collect())
}

fn text_change(old: &[Unit], new: &[Unit]) -> Delta {
    let mut delta = Delta::new();
    if is_too_costly(old) || is_too_costly(new) {
        replace(&mut delta, old, new);
        return delta;
    }
    for stretch in align_text(old, new) {
        let (mut old, mut new) = (&old[stretch.old], &new[stretch.new]);
        if !stretch.is_kept {
            replace(&mut delta, old, new);
            continue;
        }
        while let (Some(from), Some(to)) = (old.first(), new.first()) {
            let is_alike = |(old, new): &(&Unit, &Unit)| {
                (old.embed, old.attributes, new.embed, new.attributes)
                    == (from.embed, from.attributes, to.embed, to.attributes)
            };
            let count = old.iter().zip(new).take_while(is_alike).count();
            match from.embed == to.embed {
                true => retain(&mut delta, &old[..count], formatting(from, to)),
                false => replace(&mut delta, &old[..count], &new[..count]),
            }
            (old, new) = (&old[count..], &new[count..]);
        }
    }
    delta
        .pop_if(|last| matches!(last, DeltaOp::Retain { attributes, .. } if attributes.is_empty()));
    delta
}

/// The attributes of a `retain` that gives one unit the formatting of the other.
fn formatting(from: &Unit, to: &Unit) -> Object {
    if from.attributes == to.attributes {
        return Object::default();
    }
    let (set, unset) = changed_entries(from.attributes, to.attributes);
    set.entries().chain(unset.iter().map(|key| (key.into(), JsonRef::NULL))).collect()
}

fn retain(delta: &mut Delta, units: &[Unit], attributes: Object) {
    let length = units.iter().map(Unit::length).sum();
    match delta.last_mut() {
        Some(DeltaOp::Retain { retain, attributes: own }) if *own == attributes => {
            *retain += length
        }
        _ => delta.push(DeltaOp::Retain { retain: length, attributes }),
    }
}

fn replace(delta: &mut Delta, old: &[Unit], new: &[Unit]) {
    new.iter().for_each(|unit| unit.push_to(delta));
    let delete = old.iter().map(Unit::length).sum();
    delta.extend((delete > 0).then_some(DeltaOp::Delete { delete }));
}
