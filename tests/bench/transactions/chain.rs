//! Three transactions each rewrite one paragraph, and then await an approval.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::time::sleep;

use super::{begin, executions};
use crate::support::{Client, JsonExt, Server, json, lock, type_at};
use crate::typing::median;

const COMPUTING: Duration = Duration::from_millis(100);
const APPROVAL: Duration = Duration::from_secs(1);
const RUNS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Locking,
    Together,
    InTurn,
}

async fn revise(client: &mut Client, way: Way) {
    let txn = begin(client, json!({"speculative": way != Way::Locking})).await;
    client.ok(lock("p1").with(json!({"txn": txn, "scope": "node"}))).await;
    let read =
        client.ok(json!({"type": "read", "txn": txn, "target": "p1", "scope": "node"})).await;
    let executions = executions(&read);
    sleep(COMPUTING * if way == Way::InTurn { executions.len() as u32 } else { 1 }).await;
    for (assume, node) in executions {
        let length = node["text"][0]["insert"].as_str().unwrap().len();
        let revision = type_at("p1", length, &length.to_string());
        client.ok(revision.with(json!({"txn": txn, "assume": assume}))).await;
    }
    if way != Way::Locking {
        client.ok(json!({"type": "done", "txn": txn, "targets": ["p1"]})).await;
    }
    sleep(APPROVAL).await;
    client.ok(json!({"type": "commit", "txn": txn})).await;
}

async fn run(way: Way) -> f64 {
    let server = Server::start().await;
    let mut clients =
        [server.join_and_seed("ada").await, server.join("bob").await, server.join("cy").await];
    let started = Instant::now();
    join_all(clients.iter_mut().map(|client| revise(client, way))).await;
    let seconds = started.elapsed().as_secs_f64();
    assert_eq!(server.text("p1").await, "one345", "each must have built on the last");
    seconds
}

pub async fn report() {
    println!("| A chain of three | Seconds | Times as fast |");
    println!("|---|--:|--:|");
    let mut plain = None;
    for (title, way) in [
        ("Plain locking", Way::Locking),
        ("Speculation, computing the executions together", Way::Together),
        ("Speculation, computing them in turn", Way::InTurn),
    ] {
        let mut times = Vec::new();
        for _ in 0..RUNS {
            times.push(run(way).await);
        }
        let seconds = median(times);
        println!("| {title} | {seconds:.2} | {:.2} |", *plain.get_or_insert(seconds) / seconds);
    }
}
