//! What the long transaction does in each round.

use serde_json::json;

use super::long_transactions::Part;
use super::long_transactions::Trait::*;
use super::requests::*;

/// This costs N log N: each rollback applies some writes again, from the nearest version that is kept.
pub const UNWINDS: &str = "unwinds its savepoints one by one";

fn p(number: usize) -> String {
    format!("p{number}")
}

fn new(number: usize) -> String {
    format!("ada{number}")
}

pub const PARTS: &[Part] = &[
    Part {
        name: "inserts at the end",
        needs: &[Writes, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, append(&new(n), "w"));
            })
        },
    },
    Part {
        name: "inserts at the start",
        needs: &[Writes, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, insert(&new(n), "w", json!("start")));
            })
        },
    },
    Part {
        name: "inserts after its last insert",
        needs: &[Writes, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                let last = n.checked_sub(1).map_or(p(0), new);
                txn.write(s, insert(&new(n), "w", json!({"after": last})));
            })
        },
    },
    Part {
        name: "inserts in each paragraph",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, read(&p(n), "node"));
                txn.write(s, append(&new(n), &p(n)));
            })
        },
    },
    Part {
        name: "sets each paragraph",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, set(&p(n), "a", n));
            })
        },
    },
    Part {
        name: "sets one node again and again",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, set("shared", "a", n));
            })
        },
    },
    Part {
        name: "types in one paragraph",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, _| {
                txn.write(s, type_in("p0"));
            })
        },
    },
    Part {
        name: "types with a base",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                let base = s.master.replica().seq();
                txn.ok(s, with(edit([type_in(&p(n))]), json!({"base": base})));
            })
        },
    },
    Part {
        name: "moves each paragraph",
        needs: &[Writes, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, move_to(&p(n), "w"));
            })
        },
    },
    Part {
        name: "removes each paragraph",
        needs: &[Writes, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, remove(&p(n)));
            })
        },
    },
    Part {
        name: "adds to a counter",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, add("stock", [2, -1][n % 2]));
            })
        },
    },
    Part {
        name: "reads each paragraph",
        needs: &[],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, read(&p(n), "node"));
            })
        },
    },
    Part {
        name: "reads and types",
        needs: &[Writes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, read(&p(n), "node"));
                txn.write(s, type_in(&p(n)));
            })
        },
    },
    Part {
        name: "moves and reads subtrees",
        needs: &[Writes, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, edit([append(&new(n), &p(n)), move_to(&new(n), &p(n))]));
                txn.ok(s, read(&p(n), "subtree"));
            })
        },
    },
    Part {
        name: "names its first edit in `needs`",
        needs: &[Writes],
        start: |s, txn, _| {
            let first = txn.write(s, type_in("p0"));
            Box::new(move |s, n| {
                txn.ok(s, with(edit([set(&p(n), "a", n)]), json!({"needs": [first]})));
            })
        },
    },
    Part {
        name: "locks above its own locks",
        needs: &[Locks, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, append(&new(n), "p0"));
                txn.ok(s, with(lock("p0"), json!({"mode": "S"})));
            })
        },
    },
    Part {
        name: "rolls back every other edit",
        needs: &[Writes, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, append(&new(n), &p(n)));
                let savepoint = txn.say(s, "savepoint");
                txn.write(s, append("undone", &p(n)));
                txn.roll_back(s, savepoint);
            })
        },
    },
    Part {
        name: UNWINDS,
        needs: &[Writes, Nests],
        start: |_, txn, size| {
            let mut savepoints = Vec::new();
            Box::new(move |s, n| {
                if n < size / 2 {
                    savepoints.push(txn.say(s, "savepoint"));
                    txn.write(s, append(&new(n), &p(n)));
                } else {
                    txn.roll_back(s, savepoints.pop().unwrap());
                    txn.ok(s, read("p0", "node"));
                }
            })
        },
    },
    Part {
        name: "is refused and rolls back",
        needs: &[Writes, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, type_in(&p(n)));
                let savepoint = txn.say(s, "savepoint");
                s.ask("ada", txn.request(edit([remove("missing")]))).unwrap_err();
                txn.roll_back(s, savepoint);
            })
        },
    },
    Part {
        name: "works in one child after another",
        needs: &[Writes, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                let child = txn.child(s);
                child.ok(s, edit([append(&new(n), &p(n)), type_in("p0")]));
                child.say(s, "commit");
            })
        },
    },
    Part {
        name: "aborts every other child",
        needs: &[Writes, Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                for end in ["abort", "commit"] {
                    let child = txn.child(s);
                    child.write(s, append(&new(n), &p(n)));
                    child.say(s, end);
                }
            })
        },
    },
    Part {
        name: "has a long child beside short ones",
        needs: &[Writes, Nests],
        start: |s, txn, _| {
            let long = txn.child(s);
            Box::new(move |s, n| {
                long.write(s, append(&new(n), "shared"));
                let short = txn.child(s);
                short.write(s, type_in(&p(n)));
                short.say(s, ["commit", "abort"][n % 2]);
            })
        },
    },
    Part {
        name: "has all its children open at once",
        needs: &[Writes, Nests],
        start: |_, txn, size| {
            let mut children = Vec::new();
            Box::new(move |s, n| {
                if n < size / 2 {
                    children.push(txn.child(s));
                    children[n].write(s, type_in(&p(n)));
                } else {
                    children[n - size / 2].say(s, "commit");
                }
            })
        },
    },
    Part {
        name: "reads in one child after another",
        needs: &[Nests],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                let child = txn.child(s);
                child.ok(s, read(&p(n), "node"));
                child.say(s, "commit");
            })
        },
    },
    Part {
        name: "is done with each paragraph",
        needs: &[MayBeDone],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, type_in(&p(n)));
                txn.ok(s, json!({"type": "done", "targets": [p(n)]}));
            })
        },
    },
    Part {
        name: "has children that are done, beside one that is not",
        needs: &[MayBeDone],
        start: |s, txn, _| {
            txn.child(s);
            Box::new(move |s, n| {
                let child = txn.child(s);
                child.write(s, type_in(&p(n)));
                child.ok(s, json!({"type": "done", "targets": [p(n)]}));
                child.say(s, "commit");
            })
        },
    },
    Part {
        name: "lends each paragraph to a child",
        needs: &[Lends],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, type_in(&p(n)));
                txn.ok(s, json!({"type": "downgrade", "target": p(n), "mode": "none"}));
                let child = Txn::begin(s, "ada", json!({"parent": txn.id}));
                child.write(s, type_in(&p(n)));
                child.say(s, "commit");
            })
        },
    },
    Part {
        name: "lends its window again and again",
        needs: &[Lends],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, type_in(&p(n)));
                txn.ok(s, json!({"type": "downgrade", "target": "w", "mode": "S"}));
            })
        },
    },
    Part {
        name: "enqueues and dequeues",
        needs: &[Queues],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, json!({"type": "enqueue", "parent": "p0", "node": new(n), "kind": "k"}));
                txn.ok(s, json!({"type": "enqueue", "parent": "p1", "node": format!("e{n}"), "kind": "k"}));
                txn.ok(s, json!({"type": "dequeue", "parent": "p0"}));
            })
        },
    },
    Part {
        name: "rolls back children with custom compensations",
        needs: &[Compensates],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, type_in("shared"));
                let (savepoint, child) = (txn.say(s, "savepoint"), txn.child(s));
                child.write(s, type_in(&p(n)));
                child.ok(s, json!({"type": "commit", "compensate": [type_in(&p(n))]}));
                txn.roll_back(s, savepoint);
            })
        },
    },
    Part {
        name: "passes one writer after another",
        needs: &[Speculates],
        start: |s, txn, _| {
            s.connect("cy");
            Box::new(move |s, n| {
                let writer = Txn::begin(s, "cy", json!({}));
                writer.write(s, type_in(&p(n)));
                writer.ok(s, json!({"type": "done", "targets": [p(n)]}));
                txn.write(s, type_in(&p(n)));
                writer.say(s, ["commit", "abort"][n % 2]);
            })
        },
    },
    Part {
        name: "follows one long writer",
        needs: &[Speculates],
        start: |s, txn, _| {
            s.connect("cy");
            let writer = Txn::begin(s, "cy", json!({}));
            Box::new(move |s, n| {
                writer.write(s, type_in(&p(n)));
                writer.ok(s, json!({"type": "done", "targets": [p(n)]}));
                txn.write(s, type_in(&p(n)));
            })
        },
    },
    Part {
        name: "has read what is then changed",
        needs: &[Refreshes],
        start: |_, txn, size| {
            Box::new(move |s, n| {
                txn.write(s, type_in(&p(n)));
                if n == size / 2 {
                    s.ok("bob", edit([type_in(&p(n))]));
                }
            })
        },
    },
    Part {
        name: "has written to what is then removed",
        needs: &[Refreshes],
        start: |_, txn, size| {
            Box::new(move |s, n| {
                txn.write(s, set(&p(n), "a", n));
                if n == size / 2 {
                    s.ok("bob", edit([remove(&p(n))]));
                }
            })
        },
    },
    Part {
        name: "sets each paragraph, which is then removed",
        needs: &[Refreshes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, set(&p(n), "a", n));
                s.ok("bob", edit([remove(&p(n))]));
            })
        },
    },
    Part {
        name: "sets paragraphs that are moved meanwhile",
        needs: &[Refreshes],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, set(&p(n), "a", n));
                s.ok(
                    "bob",
                    edit([move_to(&p(n / 2), ["w", "shared"][n % 2]), move_to("w", "root")]),
                );
            })
        },
    },
    Part {
        name: "inserts after siblings that are moved and removed meanwhile",
        needs: &[Writes, Nests, CommitsLast],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.write(s, insert(&new(n), "w", json!({"after": p(n)})));
                txn.ok(s, read(&new(n), "subtree"));
                s.ok("bob", edit([[move_to(&p(n / 2), "w"), remove(&p(n / 2))][n % 2].clone()]));
            })
        },
    },
    Part {
        name: "books and cancels with custom compensations",
        needs: &[Compensates],
        start: |_, txn, _| {
            Box::new(move |s, n| {
                txn.ok(s, edit([add("stock", 1), append(&new(n), "shared")]));
                let (savepoint, child) = (txn.say(s, "savepoint"), txn.child(s));
                child.ok(s, edit([add("stock", -1), append("booking", "shared")]));
                let cancel = [add("stock", 1), remove("booking")];
                child.ok(s, json!({"type": "commit", "compensate": cancel}));
                txn.roll_back(s, savepoint);
            })
        },
    },
    Part {
        name: "inserts beside what is then removed",
        needs: &[Writes, CommitsLast],
        start: |s, txn, _| {
            txn.write(s, insert("first", "w", json!({"after": "p5"})));
            s.ok("bob", edit([remove("p5")]));
            Box::new(move |s, n| {
                txn.write(s, append(&new(n), "w"));
            })
        },
    },
];
