//! The server's memory through ten minutes of clients coming, working and going.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use crate::support::{Server, Setup, edit, json, op, type_at};

const MINUTES: u64 = 10;
const VISITORS: u64 = 40;
/// Every visitor moves on to a new session this often, so sessions come and go too.
const VISITS_A_SESSION: u64 = 50;

fn resident_mib(server: &Server) -> f64 {
    server.memory_kib("VmRSS") as f64 / 1024.0
}

/// Half of the visits end with a close, and half by dropping the socket with the lock held.
async fn visit(server: &Server, visitor: u64, number: u64) {
    let session = format!("s{}-{}", visitor / 4, number / VISITS_A_SESSION);
    let mut client = server.dial(&session).await.hello(json!({})).await;
    let node = format!("p{visitor}-{number}");
    client.ok(edit([op::paragraph(&node, "root", "")])).await;
    client
        .ok(json!({"type": "lock", "targets": [node, format!("/{node}")], "via": "selection"}))
        .await;
    for offset in 0..5 {
        client.send_json(json!({"type": "presence", "state": {"offset": offset}})).await;
        client.ok(type_at(&node, offset, "x")).await;
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let txn = client.send(json!({"type": "begin"})).await;
    client.send(json!({"type": "edit", "txn": txn, "ops": [op::remove(&node)]})).await;
    client.ok(json!({"type": "commit", "txn": txn})).await;
    if number.is_multiple_of(2) {
        client.close(1000).await;
    }
}

pub async fn report() {
    let server = Setup::new().flag("--grace", "10s").flag("--ping", "5s").start().await;
    let (began, visits) = (Instant::now(), Cell::new(0));
    let visitor = async |visitor| {
        for number in (0..).take_while(|_| began.elapsed().as_secs() < 60 * MINUTES) {
            visit(&server, visitor, number).await;
            visits.set(visits.get() + 1);
        }
    };
    let sampler = async {
        println!("| Minute | Clients so far | Resident, MiB |\n|--:|--:|--:|");
        for minute in 1..=MINUTES {
            tokio::time::sleep_until((began + Duration::from_secs(60 * minute)).into()).await;
            println!("| {minute} | {} | {:.1} |", visits.get(), resident_mib(&server));
        }
    };
    tokio::join!(join_all((0..VISITORS).map(visitor)), sampler);
}
