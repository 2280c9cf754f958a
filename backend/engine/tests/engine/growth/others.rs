//! What Bob does after each round of the long transaction.

use serde_json::json;

use super::long_transactions::Part;
use super::long_transactions::Trait::*;
use super::requests::*;

fn q(number: usize) -> String {
    format!("q{number}")
}

fn new(number: usize) -> String {
    format!("bob{number}")
}

pub const PARTS: &[Part] = &[
    Part {
        name: "inserts elsewhere",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([append(&new(n), "other")]));
            })
        },
    },
    Part {
        name: "appends to the same parent",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([append(&new(n), "w")]));
            })
        },
    },
    Part {
        name: "inserts among the same siblings",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([insert(&new(n), "w", json!({"before": format!("p{n}")}))]));
            })
        },
    },
    Part {
        name: "types",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, _| {
                s.ok("bob", edit([type_in("q0")]));
            })
        },
    },
    Part {
        name: "sets",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([set(&q(n), "b", n)]));
            })
        },
    },
    Part {
        name: "sets the same node",
        needs: &[NoLocks],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([set("shared", ["a", "b"][n % 2], n)]));
            })
        },
    },
    Part {
        name: "moves and removes",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                s.ok("bob", edit([move_to(&q(n), "root"), append(&new(n), "other")]));
                s.ok("bob", edit([remove(&q(n))]));
            })
        },
    },
    Part {
        name: "adds to the same counter",
        needs: &[SharesCounters],
        start: |_, _, _| {
            Box::new(|s, _| {
                s.ok("bob", edit([add("stock", 1)]));
            })
        },
    },
    Part {
        name: "adds to the same counter in one transaction",
        needs: &[SharesCounters],
        start: |s, _, _| {
            let txn = Txn::begin(s, "bob", json!({}));
            Box::new(move |s, _| {
                txn.write(s, add("stock", 1));
            })
        },
    },
    Part {
        name: "commits under `locking`",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({}));
                txn.write(s, append(&new(n), "w"));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "commits under `optimistic`",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({"control": "optimistic"}));
                txn.write(s, append(&new(n), "w"));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "commits under `timestamp`",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({"control": "timestamp"}));
                txn.write(s, set(&q(n), "b", n));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "commits under `tree`",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({"control": "tree"}));
                txn.write(s, append(&new(n), "other"));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "commits live",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({"live": true}));
                txn.write(s, append(&new(n), "w"));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "works in one live transaction, and commits beside it",
        needs: &[],
        start: |s, _, _| {
            let live = Txn::begin(s, "bob", json!({"live": true}));
            Box::new(move |s, n| {
                live.ok(s, edit([append(&new(n), "w"), remove(&q(n))]));
                s.ok("bob", edit([append(&format!("plain{n}"), "w")]));
            })
        },
    },
    Part {
        name: "reads from snapshots",
        needs: &[],
        start: |_, _, _| {
            Box::new(|s, n| {
                let txn = Txn::begin(s, "bob", json!({"control": "snapshot"}));
                txn.ok(s, read(&q(n), "node"));
                txn.say(s, "commit");
            })
        },
    },
    Part {
        name: "waits for a lock",
        needs: &[],
        start: |s, _, _| {
            s.connect("di");
            s.ok("di", lock("q0"));
            assert!(s.send("bob", with(lock("q0"), json!({"wait": true}))).is_none());
            Box::new(|s, n| {
                s.ok("di", edit([append(&new(n), "q0")]));
            })
        },
    },
];
