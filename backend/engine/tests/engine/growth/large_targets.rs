//! Shapes whose measured requests are small, on a node, a subtree or a lock that is large.

use serde_json::{Value, json};
use tenure_types::ErrorCode::*;

use super::Shape;
use super::requests::*;
use crate::session::Session;

/// The operation is given a number that is new each time, and the node's length in units.
type Probe = (&'static str, fn(usize, usize) -> Value);

/// Even the smaller size must be past those at which a text or props are kept in the simplest way.
const SCALE: usize = 50;
const REPEATS: usize = 20;

const PROBES: &[Probe] = &[
    ("a keystroke at the end", |_, units| text(json!([{"retain": units}, {"insert": "x"}]))),
    ("a deletion", |_, units| text(json!([{"retain": units / 2}, {"delete": 1}]))),
    ("keystrokes at both ends", |_, units| {
        text(json!([{"insert": "x"}, {"retain": units}, {"insert": "x"}]))
    }),
    ("formatting a word", |n, units| {
        text(json!([{"retain": units / 2}, {"retain": 3, "attributes": {"n": n}}]))
    }),
    ("a set", |n, _| set("large", "k7", n)),
    ("an add", |_, _| add("large", 1)),
    ("an insert beside it", |n, _| insert(&format!("n{n}"), "root", json!({"after": "large"}))),
    ("an insert below it", |n, _| append(&format!("n{n}"), "large")),
    ("a move", |_, _| move_to("large", "other")),
];

fn text(delta: Value) -> Value {
    json!({"op": "text", "node": "large", "delta": delta})
}

/// The node `large` has `count` runs of two units, and as many props.
fn large_node(session: &mut Session, count: usize) {
    let runs = (0..count).map(|run| json!({"insert": "ab", "attributes": {"bold": run % 2}}));
    let props = (0..count).map(|key| (format!("k{key}"), Value::from(key)));
    let content = json!({"text": Value::from_iter(runs), "props": Value::from_iter(props)});
    session.ok("ada", edit([with(append("large", "root"), content), append("other", "root")]));
}

pub fn shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    let ways = [
        None,
        Some(json!({})),
        Some(json!({"live": true})),
        Some(json!({"control": "optimistic"})),
    ];
    for ((what, probe), way) in PROBES.iter().flat_map(|it| ways.clone().map(|way| (it, way))) {
        shapes.push(Shape::constant(
            format!("{what}, on a large node, in {way:?}"),
            move |s, size| {
                large_node(s, SCALE * size);
                let txn = way.clone().map(|options| Txn::begin(s, "bob", options));
                s.start_measuring();
                for number in 0..REPEATS {
                    let request = edit([probe(number, 2 * SCALE * size)]);
                    s.ok("bob", txn.map_or(request.clone(), |txn| txn.request(request)));
                }
            },
        ));
    }
    shapes.into_iter().chain(large_subtrees()).chain([large_lock()]).collect()
}

fn large_subtrees() -> [Shape; 4] {
    let shape = |name, script: fn(&mut Session, usize)| {
        Shape::constant(name, move |s, size| {
            fill(s, "w", "p", SCALE * size / 2);
            fill(s, "other", "q", 2);
            script(s, SCALE * size / 2);
        })
    };
    [
        shape("a move of a large subtree to a deeper level", |s, _| {
            s.start_measuring();
            for parent in ["q0", "root"].into_iter().cycle().take(REPEATS) {
                s.ok("bob", edit([move_to("w", parent)]));
            }
        }),
        shape("the same move, refused", |s, _| {
            s.ok("ada", lock("p0"));
            measure_refusal(s, edit([move_to("w", "q0")]), Locked);
        }),
        shape("a stale removal of a large subtree", |s, count| {
            let base = s.master.replica().seq();
            s.ok("ada", edit([type_in(&format!("p{}", count - 1))]));
            measure_refusal(s, with(edit([remove("w")]), json!({"base": base})), Stale);
        }),
        shape("deciding a read of a large subtree", |s, count| {
            let filler = json!({"op": "set", "node": "p0", "props": {"a": "x".repeat(50_000)}});
            s.ok("ada", edit([filler]));
            s.start_measuring();
            let nodes = s.ask("bob", read("w", "subtree")).unwrap().nodes.unwrap();
            assert_eq!(nodes.to_vec().len(), count + 1);
        }),
    ]
}

fn large_lock() -> Shape {
    Shape::constant("a refusal by a lock with many targets", |s, size| {
        let path = |number| format!("/{number:0>100}");
        s.ok(
            "ada",
            json!({"type": "lock", "targets": Value::from_iter((0..SCALE * size).map(path))}),
        );
        measure_refusal(s, lock(&path(SCALE * size - 1)), Locked);
    })
}
