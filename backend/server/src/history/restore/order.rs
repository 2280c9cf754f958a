//! The order of a parent's children, where some take their places from the past and some from the present.

use std::collections::{HashMap, HashSet};
use std::iter::once;

use tenure_formats::edit::{Sibling, staying};

use super::target::Target;

pub fn children<'a>(target: &Target<'a>, parent: &str) -> Vec<&'a str> {
    let belongs = |id: &&str| target.parent(id) == Some(parent);
    let past: Vec<&str> = target.past.children(parent).map(|it| &*it.id).filter(belongs).collect();
    let present = target.now.children(parent).map(|it| &*it.id);
    let present = present.flat_map(|id| once(id).chain(target.replacements(id).iter().copied()));
    let present: Vec<&str> = present.filter(belongs).collect();
    match target.is_restored(parent) {
        _ if past == present => present,
        true => merge(&past, &present, |id| !target.goes_back(id)),
        false => merge(&present, &past, |id| target.goes_back(id)),
    }
}

/// `base`, with the `guests` where `guide` has them: each after the nearest earlier node that has not
/// moved between the two lists. A guest that is in `base` stays there, unless it is among the fewest
/// moves that explain the difference.
fn merge<'a>(base: &[&'a str], guide: &[&'a str], is_guest: impl Fn(&str) -> bool) -> Vec<&'a str> {
    let places: HashMap<&str, usize> = guide.iter().copied().zip(0..).collect();
    let sibling = |id: &&str| {
        Some(Sibling { former_place: *places.get(id)?, is_locked: false, is_changed: is_guest(id) })
    };
    let stays = staying(&Vec::from_iter(base.iter().map(sibling)));
    let anchors: HashSet<&str> =
        base.iter().zip(stays).filter_map(|(id, stays)| stays.then_some(*id)).collect();
    let guests_from = |start: usize| {
        guide[start..].iter().take_while(|id| !anchors.contains(*id)).filter(|id| is_guest(id))
    };
    let mut merged: Vec<&str> = guests_from(0).copied().collect();
    for id in base {
        match places.get(id).filter(|_| anchors.contains(id)) {
            Some(place) => merged.extend(once(id).chain(guests_from(place + 1))),
            None => merged.extend(once(id).filter(|id| !is_guest(id))),
        }
    }
    merged
}
