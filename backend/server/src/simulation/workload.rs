//! What clients and admins ask for. There are few nodes and paths, so that requests collide.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{LockRecord, Name, PolicyPatch};

const NODES: usize = 12;

/// What a run's clients mostly do. An even mix would have locks refuse most edits, and would
/// seldom build a cycle of waiters.
#[derive(Clone, Copy, Debug)]
pub enum Habit {
    Editing,
    Locking,
    Mixed,
    /// Comments and suggestions, among edits.
    Reviewing,
}

/// `pending` are the client's unanswered edits.
pub fn request(
    rng: &mut Rng,
    habit: Habit,
    replica: &Replica,
    own: &[LockRecord],
    pending: &[u64],
) -> Value {
    let (locks_in_ten, eagerness_to_unlock) = match habit {
        Habit::Editing | Habit::Reviewing => (1, 20),
        Habit::Locking => (8, 3),
        Habit::Mixed => (4, 7),
    };
    let lock_id = rng.choice(own).map(|lock| lock.id);
    match (rng.usize(..100), lock_id) {
        (roll, Some(id)) if roll < (eagerness_to_unlock * own.len()).min(50) => {
            json!({"type": "unlock", "lock": id})
        }
        (50..60, Some(id)) => json!({"type": "touch", "lock": id}),
        _ if rng.u8(..10) < locks_in_ten => lock(rng, replica),
        _ => json!({
            "type": "edit",
            "ops": operations(rng, replica),
            "base": (rng.u8(..4) > 0).then(|| replica.seq()),
            "needs": pending.last().filter(|_| rng.u8(..4) == 0).map(|id| [id]),
            "locks": lock_id.filter(|_| rng.u8(..3) == 0).map(|id| [id]),
        }),
    }
}

/// A whole policy, with the `review` mode that lock requests use.
pub fn policy(rng: &mut Rng) -> PolicyPatch {
    let review =
        json!([{"name": "review", "compatible": ["review", "S", "IS"], "read_only": true}]);
    let merge = pick(rng, json!([["paragraph"], ["paragraph"], ["*"], []]));
    patch(rng, merge, review)
}

/// What an admin sets. It may give `review` another meaning while locks are held in it.
pub fn overrides(rng: &mut Rng) -> PolicyPatch {
    let merge = pick(rng, json!([null, ["*"], []]));
    let modes = pick(rng, json!([null, null, [{"name": "review", "compatible": ["IX"]}]]));
    patch(rng, merge, modes)
}

fn patch(rng: &mut Rng, merge: Value, modes: Value) -> PolicyPatch {
    let patch = json!({
        "writes": pick(rng, json!(["open", "open", "open", "locked"])),
        "preempt": pick(rng, json!(["higher", "equal", "never"])),
        "deadlock": pick(rng, json!(["detect", "detect", "wait_die", "wound_wait"])),
        "merge": merge,
        "modes": modes,
    });
    serde_json::from_value(patch).unwrap()
}

pub fn targets(rng: &mut Rng, replica: &Replica) -> Vec<Name> {
    let targets = (0..rng.usize(1..3)).map(|_| match rng.u8(..4) {
        0 => rng.choice(["/", "/a", "/a/b", "/a/c", "/d"]).unwrap().into(),
        _ => node(rng, replica).into(),
    });
    targets.collect()
}

fn lock(rng: &mut Rng, replica: &Replica) -> Value {
    json!({
        "type": "lock",
        "targets": targets(rng, replica),
        "mode": pick(rng, json!(["X", "X", "X", "S", "S", "IS", "IX", "SIX", "review"])),
        "scope": pick(rng, json!(["subtree", "subtree", "node"])),
        "wait": pick(rng, json!([false, true, true, true, 0, 100, 600])),
        "preempt": rng.u8(..8) == 0,
        "idle_ms": pick(rng, json!([null, null, 50, 400])),
        "on_idle": pick(rng, json!([null, "yield", "yield"])),
        "via": pick(rng, json!([null, null, null, "selection", "selection", "drag"])),
        "owner": pick(rng, json!([null, null, null, null, null, "label"])),
    })
}

pub fn operations(rng: &mut Rng, replica: &Replica) -> Value {
    let count = if rng.u8(..4) == 0 { rng.usize(2..4) } else { 1 };
    (0..count).map(|_| operation(rng, replica)).collect()
}

fn operation(rng: &mut Rng, replica: &Replica) -> Value {
    let (target, sibling) = (node(rng, replica), any_id(rng));
    let parent = if rng.bool() { "root".into() } else { node(rng, replica) };
    let at = pick(rng, json!(["start", "end", {"after": sibling}, {"before": sibling}]));
    let kind = pick(rng, json!(["paragraph", "paragraph", "shape"]));
    let young = replica.document().node_count() < NODES / 2;
    let unused = (0..4).map(|_| any_id(rng)).find(|id| replica.document().get(id).is_none());
    match rng.u8(..if young { 5 } else { 24 }) {
        0..4 => {
            json!({"op": "insert", "node": unused.unwrap_or_else(|| any_id(rng)), "parent": parent, "kind": kind,
            "at": at, "text": "a😀"})
        }
        4..7 => json!({"op": "move", "node": target, "parent": parent, "at": at}),
        7..9 => json!({"op": "remove", "node": target}),
        9..11 => json!({"op": "set", "node": target, "props": {"k": rng.u8(..)}, "kind": kind}),
        11..13 => json!({"op": "add", "node": target, "key": "n", "by": rng.i8(-2..4), "min": 0}),
        _ => {
            let units = replica.document().get(&target).map_or(0, |entry| entry.text.units());
            let steps = json!([{"insert": "b"}, {"insert": "😀"}, {"insert": {"image": 1}},
                {"delete": 1}, {"retain": 1, "attributes": {"bold": true}}]);
            let delta = json!([{"retain": rng.usize(..=units)}, pick(rng, steps)]);
            json!({"op": "text", "node": target, "delta": delta})
        }
    }
}

/// A node that the replica has, and seldom the root.
fn node(rng: &mut Rng, replica: &Replica) -> String {
    let skipped = usize::from(rng.u8(..4) > 0);
    let nodes: Vec<_> = replica.document().subtree("root").skip(skipped).collect();
    rng.choice(nodes).map_or("root", |entry| &entry.id).into()
}

pub fn any_id(rng: &mut Rng) -> String {
    format!("n{}", rng.usize(..NODES))
}

pub fn pick(rng: &mut Rng, choices: Value) -> Value {
    rng.choice(choices.as_array().unwrap()).unwrap().clone()
}
