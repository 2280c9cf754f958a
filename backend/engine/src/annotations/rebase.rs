//! Brings a range or a suggestion's operations from a request's `base` to the present.

use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Error, Name, Op};

use crate::replica::{Anchor, Author, Effect, FollowedAnchor, FollowedOps, Replica, steps_in};

/// How many operations one request may take through effects, counting them again for each effect.
const BUDGET: usize = 4_000_000;

pub fn anchor(replica: &Replica, anchor: Anchor, base: u64) -> Result<Anchor, Error> {
    check_base(replica, base)?;
    let Some(effects) = replica.annotations().effects_since(base) else {
        let is_changed = replica.history().content_changed(&anchor.node, base, &Author(None));
        return if is_changed && anchor.range.is_some() {
            Err(too_old(&anchor.node, base))
        } else {
            Ok(anchor)
        };
    };
    let (node, mut followed) = (anchor.node.clone(), FollowedAnchor::new(anchor));
    effects.for_each(|effect| followed.follow(effect));
    // A comment on a whole node needs only the node.
    if followed.is_lost && followed.anchor.range.is_some() {
        return Err(Stale.because(format!("that text of node {node:?} has gone since seq {base}")));
    }
    Ok(followed.anchor)
}

/// What has changed below the nodes that the operations remove is for the caller to check.
pub fn ops(replica: &Replica, ops: Vec<Op>, base: u64) -> Result<Vec<Op>, Error> {
    check_base(replica, base)?;
    let effects = || replica.annotations().effects_since(base);
    let work = effects().map_or(0, |all| all.map(Effect::weight).sum()) * steps_in(&ops);
    let Some(effects) = effects().filter(|_| work <= BUDGET) else {
        let (history, anyone) = (replica.history(), Author(None));
        let changed = ops.iter().find(|op| match op {
            Op::Move { node, .. } => history.touched(node, base, &anyone),
            _ => history.content_changed(op.node(), base, &anyone),
        });
        return changed.map(|op| too_old(op.node(), base)).map_or(Ok(ops), Err);
    };
    let mut followed = FollowedOps::new(&ops);
    effects.for_each(|effect| followed.follow(&ops, effect));
    if followed.is_stale() { Err(changed_since(base)) } else { Ok(followed.apply(ops)) }
}

pub fn changed_since(base: u64) -> Error {
    Stale.because(format!("someone has changed what this suggestion changes since seq {base}"))
}

fn too_old(node: &Name, base: u64) -> Error {
    Stale.because(format!(
        "node {node:?} has changed since seq {base}, which is too long ago: read it again"
    ))
}

fn check_base(replica: &Replica, base: u64) -> Result<(), Error> {
    let seq = replica.seq();
    if base > seq {
        return Err(
            BadRequest.because(format!("`base` {base} is ahead of the session, which is at {seq}"))
        );
    }
    Ok(())
}
