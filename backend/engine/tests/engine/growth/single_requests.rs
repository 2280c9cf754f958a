//! Shapes whose measured requests are small, among many nodes, locks, waiters, clients or transactions.

use serde_json::{Value, json};
use tenure_types::ErrorCode::*;
use tenure_types::{DeadlockPolicy, Policy, Writes};

use super::Shape;
use super::requests::*;
use crate::session::Session;

/// Makes `size` of something, around the window `w` and its `size` paragraphs.
type Surroundings = (&'static str, fn(&mut Session, usize));

/// Bob's requests, on the window `other` and its paragraphs `q0` and `q1`. It is given a number that
/// is new each time.
type Probe = (&'static str, fn(&mut Session, usize));

/// A probe is repeated, so that a map that happens to grow in one request counts for little.
const REPEATS: usize = 20;

const SURROUNDINGS: &[Surroundings] = &[
    ("nodes", |_, _| {}),
    ("clients with a lock each", |s, size| {
        for number in 0..size {
            s.connect(&format!("c{number}"));
            s.ok(&format!("c{number}"), lock(&format!("p{number}")));
        }
    }),
    ("locks of its own", |s, size| {
        (0..size).for_each(|number| _ = s.ok("bob", lock(&format!("p{number}"))));
    }),
    ("waiters", |s, size| {
        s.ok("ada", lock("w"));
        for number in 0..size {
            s.connect(&format!("c{number}"));
            assert!(s.send(&format!("c{number}"), waiting(lock("p0"))).is_none());
        }
    }),
    ("comments and suggestions", |s, size| {
        for node in (0..size).map(|number| format!("p{number}")) {
            let base = s.master.replica().seq();
            s.ok("ada", json!({"type": "comment", "node": node, "text": "?"}));
            for op in [type_in(&node), remove(&node), append(&format!("after {node}"), "other")] {
                s.ok("ada", json!({"type": "suggest", "ops": [op], "base": base}));
            }
        }
    }),
    ("words in a suggestion", |s, size| {
        let op =
            json!({"op": "text", "node": "q0", "delta": [{"insert": "word ".repeat(100 * size)}]});
        let base = s.master.replica().seq();
        s.ok("ada", json!({"type": "suggest", "ops": [op], "base": base}));
    }),
    ("open transactions", |s, size| {
        let controls = ["locking", "optimistic", "timestamp", "tree", "snapshot"];
        let begin = |number| Txn::begin(s, "bob", json!({"control": controls[number % 5]}));
        for (number, txn) in Vec::from_iter((0..size).map(begin)).into_iter().enumerate() {
            txn.ok(s, read(&format!("p{number}"), "node"));
        }
    }),
    ("edits of a live transaction", |s, size| {
        let live = Txn::begin(s, "ada", json!({"live": true}));
        (0..size).for_each(|number| _ = live.write(s, type_in(&format!("p{number}"))));
        Txn::begin(s, "ada", json!({"control": "snapshot"}));
    }),
];

const PROBES: &[Probe] = &[
    ("a keystroke and a set", |s, n| {
        s.ok("bob", edit([type_in("q0")]));
        s.ok("bob", edit([set("q0", "a", n)]));
    }),
    ("an insert, a move and a removal", |s, _| {
        for op in [append("new", "other"), move_to("new", "q0"), remove("new")] {
            s.ok("bob", edit([op]));
        }
    }),
    ("a comment, and a suggestion that is accepted", |s, n| {
        let (id, base) = (format!("mine{n}"), s.master.replica().seq());
        s.ok("bob", json!({"type": "comment", "node": "q1", "text": "?"}));
        s.ok(
            "bob",
            json!({"type": "suggest", "suggestion": id, "ops": [type_in("q0")], "base": base}),
        );
        s.ok("bob", json!({"type": "accept", "suggestion": id, "revision": 1}));
    }),
    ("a lock, and its unlock twice", |s, _| {
        let held = s.ok("bob", lock("q0"));
        (0..2).for_each(|_| _ = s.ok("bob", json!({"type": "unlock", "lock": held})));
    }),
    ("a small transaction under each control", |s, n| {
        for control in ["locking", "optimistic", "timestamp", "tree", "snapshot"] {
            let txn = Txn::begin(s, "bob", json!({"control": control}));
            txn.ok(s, read("q0", "node"));
            if control != "snapshot" {
                txn.write(s, set("q0", "a", n));
            }
            txn.say(s, "commit");
        }
    }),
];

pub fn shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for (many, surround) in SURROUNDINGS {
        shapes.extend(PROBES.iter().map(|(what, probe)| {
            Shape::constant(format!("{what}, among many {many}"), |s, size| {
                windows(s, size);
                surround(s, size);
                s.start_measuring();
                (0..REPEATS).for_each(|number| probe(s, number));
            })
        }));
    }
    shapes
        .into_iter()
        .chain(plain_refusals())
        .chain(refusals_in_transactions())
        .chain(waits())
        .collect()
}

fn windows(session: &mut Session, size: usize) {
    fill(session, "w", "p", size);
    fill(session, "other", "q", 2);
}

fn waiting(request: Value) -> Value {
    with(request, json!({"wait": true}))
}

fn plain_refusals() -> impl Iterator<Item = Shape> {
    let cases = [
        (Locked, Writes::Open, "p0", edit([remove("w")])),
        (Locked, Writes::Open, "p0", edit([move_to("w", "root")])),
        (Locked, Writes::Open, "other", edit([remove("w"), type_in("other")])),
        (NotHeld, Writes::Locked, "/elsewhere", edit([remove("w")])),
        (Missing, Writes::Open, "/elsewhere", edit([remove("w"), type_in("p0")])),
    ];
    cases.into_iter().map(|(code, writes, locked, request)| {
        let shape = Shape::constant(format!("{code} for {request}"), move |s, size| {
            windows(s, size);
            s.ok("ada", lock(locked));
            measure_refusal(s, request.clone(), code);
        });
        shape.under(Policy { writes, ..Policy::default() })
    })
}

/// Ada holds `p0`.
fn refusals_in_transactions() -> Vec<Shape> {
    let at_once = |request| with(request, json!({"wait": false}));
    let (removal, control) = (edit([remove("w")]), |control| json!({"control": control}));
    let mut cases = vec![
        (Locked, json!({"isolation": "repeatable_read"}), at_once(read("w", "subtree"))),
        (Deadlock, json!({}), removal.clone()),
    ];
    for options in [json!({}), json!({"live": true}), json!({"speculative": true}), control("tree")]
    {
        cases.push((Locked, options, at_once(removal.clone())));
    }
    for options in [json!({}), control("optimistic"), control("timestamp")] {
        cases.push((BadRequest, with(options, json!({"targets": ["other"]})), removal.clone()));
    }
    let mut shapes = Vec::from_iter(cases.into_iter().map(|(code, options, request)| {
        let shape =
            Shape::constant(format!("{code} for {request} in {options}"), move |s, size| {
                windows(s, size);
                s.ok("ada", lock("p0"));
                let txn = Txn::begin(s, "bob", options.clone());
                measure_refusal(s, txn.request(request.clone()), code);
            });
        shape.under(Policy { deadlock: DeadlockPolicy::WaitDie, ..Policy::default() })
    }));
    shapes.extend(["locking", "optimistic", "timestamp", "tree"].map(|name| {
        Shape::constant(
            format!("a removal that a later operation fails, under {name}"),
            move |s, size| {
                windows(s, size);
                let txn = Txn::begin(s, "bob", control(name));
                measure_refusal(s, txn.request(edit([remove("w"), type_in("p0")])), Missing);
            },
        )
    }));
    shapes.push(Shape::constant("a keystroke after a large edit beside live ones", |s, size| {
        Txn::begin(s, "bob", json!({"live": true})).write(s, append("live", "root"));
        Txn::begin(s, "bob", json!({"control": "snapshot"}));
        s.ok("ada", edit((0..size).map(|number| append(&format!("p{number}"), "root"))));
        s.start_measuring();
        s.ok("ada", edit([type_in("p0")]));
    }));
    shapes.push(Shape::constant("a removal of what the transaction is done with", |s, size| {
        windows(s, size);
        let txn = Txn::begin(s, "bob", json!({}));
        txn.write(s, type_in("p9"));
        txn.ok(s, json!({"type": "done", "targets": ["p9"]}));
        measure_refusal(s, txn.request(edit([remove("w")])), BadRequest);
    }));
    shapes.push(Shape::constant(
        "a removal of what a later transaction has read",
        move |s, size| {
            windows(s, size);
            let txn = Txn::begin(s, "bob", control("timestamp"));
            s.ok("ada", edit([type_in("p9")]));
            measure_refusal(s, txn.request(edit([remove("w")])), Conflict);
        },
    ));
    shapes
}

/// Bob's transaction has made many edits, and holds a lock for each.
fn waits() -> [Shape; 3] {
    let worked = |s: &mut Session, size: usize| {
        windows(s, size);
        let txn = Txn::begin(s, "bob", json!({}));
        (0..size).for_each(|number| _ = txn.write(s, type_in(&format!("p{number}"))));
        s.start_measuring();
        txn
    };
    [
        Shape::constant("a wait of a transaction with many locks", move |s, size| {
            let txn = worked(s, size);
            for _ in 0..REPEATS {
                let held = s.ok("ada", lock("q0"));
                let savepoint = txn.say(s, "savepoint");
                assert!(s.send("bob", txn.request(edit([type_in("q0")]))).is_none());
                s.ok("ada", json!({"type": "unlock", "lock": held}));
                txn.roll_back(s, savepoint);
            }
        }),
        Shape::constant("a wait behind a transaction's many locks", move |s, size| {
            worked(s, size);
            let younger = Txn::begin(s, "ada", json!({}));
            assert!(s.send("ada", younger.request(read("w", "subtree"))).is_none());
        })
        .under(Policy { deadlock: DeadlockPolicy::WoundWait, ..Policy::default() }),
        Shape::constant("a deadlock with a transaction that has many locks", move |s, size| {
            let txn = worked(s, size);
            for number in 0..REPEATS {
                let (rival, node) = (Txn::begin(s, "ada", json!({})), format!("new{number}"));
                rival.write(s, append(&node, "other"));
                assert!(s.send("bob", txn.request(read(&node, "node"))).is_none());
                let refusal = s.ask("ada", rival.request(edit([type_in("p0")]))).unwrap_err();
                assert_eq!(refusal.code, Deadlock);
            }
        }),
    ]
}
