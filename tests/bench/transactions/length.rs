//! One long transaction, while another client inserts a node after each of its edits.

use super::begin;
use crate::scaling::cpu_seconds;
use crate::support::{Client, JsonExt, SESSION, Server, Setup, Value, edit, json, op, token};

const EDITS: [usize; 2] = [200, 2000];
const RUNS: usize = 3;

/// How the transaction makes each edit.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    Plainly,
    /// A snapshot cannot edit.
    AsRead,
    WithNeedsAndBase,
    AfterARollback,
    InAChild,
    AsEnqueue,
    AsAdd,
}

pub async fn report() {
    let [few, many] = EDITS;
    println!("| One transaction | {few} edits, ms of CPU | {many} edits, ms of CPU | Ratio |");
    println!("|---|--:|--:|--:|");
    let control = |name| json!({"control": name});
    for (title, options, way) in [
        ("`locking`", json!({}), Way::Plainly),
        ("`optimistic`", control("optimistic"), Way::Plainly),
        ("`timestamp`", control("timestamp"), Way::Plainly),
        ("`tree`", control("tree"), Way::Plainly),
        ("`snapshot`, with reads for edits", control("snapshot"), Way::AsRead),
        ("`live`", json!({"live": true}), Way::Plainly),
        ("`speculative`", json!({"speculative": true}), Way::Plainly),
        ("`read_committed`", json!({"isolation": "read_committed"}), Way::Plainly),
        ("`repeatable_read`", json!({"isolation": "repeatable_read"}), Way::Plainly),
        ("Declared `targets`", json!({"targets": ["own"]}), Way::Plainly),
        ("With `needs` and `base`", json!({}), Way::WithNeedsAndBase),
        ("A rollback before each edit", json!({}), Way::AfterARollback),
        ("The same, `optimistic`", control("optimistic"), Way::AfterARollback),
        ("A child for each edit", json!({}), Way::InAChild),
        ("The same, `optimistic`", control("optimistic"), Way::InAChild),
        ("`enqueue`", json!({}), Way::AsEnqueue),
        ("`add` to one counter", json!({}), Way::AsAdd),
    ] {
        let server = Setup::new().flag("--rate", "0").start().await;
        let mut clients = [join(&server, "ada").await, join(&server, "bob").await];
        let mut seconds = [0.0; 2];
        // In turns, and with as many edits at either length, since CPU time comes in hundredths.
        for side in [0, 1].repeat(RUNS) {
            let repeats = many / EDITS[side];
            for _ in 0..repeats {
                clients[0].ok(edit([op::window("own"), op::window("other")])).await;
                let before = cpu_seconds(&server);
                run(&mut clients, &options, way, EDITS[side]).await;
                seconds[side] += (cpu_seconds(&server) - before) / (repeats * RUNS) as f64;
                let removals = ["own", "other"].map(|node| json!({"op": "remove", "node": node}));
                clients[0].ok(edit(removals)).await;
            }
        }
        let [short, long] = seconds.map(|seconds| seconds * 1e3);
        println!("| {title} | {short:.0} | {long:.0} | {:.1} |", long / short);
    }
}

async fn join(server: &Server, name: &str) -> Client {
    server.dial(SESSION).await.hello(json!({"name": name, "token": token(name, "editor")})).await
}

async fn run([ada, bob]: &mut [Client; 2], options: &Value, way: Way, edits: usize) {
    let txn = begin(ada, options.clone()).await;
    let (mut first_edit, mut seq) = (None, None);
    for number in 0..edits {
        let node = format!("a{number}");
        let insert = edit([op::paragraph(&node, "own", "Some words.")]);
        let mut request = match way {
            Way::AsRead => json!({"type": "read", "target": node}),
            Way::AsEnqueue => {
                json!({"type": "enqueue", "parent": "own", "node": node, "kind": "k"})
            }
            Way::AsAdd => {
                edit([json!({"op": "add", "node": "own", "key": "n", "by": 1, "min": 0})])
            }
            Way::WithNeedsAndBase => {
                insert.with(json!({"needs": Vec::from_iter(&first_edit), "base": seq}))
            }
            Way::Plainly | Way::AfterARollback | Way::InAChild => insert,
        };
        request["txn"] = match way {
            Way::InAChild => begin(ada, json!({"parent": txn})).await,
            _ => txn.clone(),
        };
        if way == Way::AfterARollback {
            let savepoint = ada.ok(json!({"type": "savepoint", "txn": txn})).await;
            ada.ok(request.clone()).await;
            ada.ok(json!({"type": "rollback", "txn": txn, "to": savepoint["id"]})).await;
        }
        first_edit.get_or_insert(ada.ok(request.clone()).await["id"].clone());
        if way == Way::InAChild {
            ada.ok(json!({"type": "commit", "txn": request["txn"]})).await;
        }
        let other = edit([op::paragraph(&format!("b{number}"), "other", "Some words.")]);
        seq = bob.ok(other).await["seq"].as_u64();
        ada.received.clear();
        bob.received.clear();
    }
    ada.ok(json!({"type": "commit", "txn": txn})).await;
    bob.sync().await;
}
