//! What the same job costs at a usual size and at ten times that, one dimension at a time.

use std::fmt::Write;
use std::time::Instant;

use crate::scaling::{Session, Workload, cpu_seconds};
use crate::support::{Pipeline, Server, Setup, Slot, edit, json, lock, op, type_at};

const REQUESTS: usize = 200_000;

async fn start() -> Server {
    let limits = "locks_per_client = 200000";
    Setup::new().limits(limits).flag("--rate", "0").start().await
}

/// The server's CPU for each of `units`, in microseconds.
async fn cost(server: &Server, units: usize, work: impl Future<Output = ()>) -> f64 {
    let before = cpu_seconds(server);
    work.await;
    (cpu_seconds(server) - before) * 1e6 / units as f64
}

fn keystroke(out: &mut String, slot: Slot, offset: usize) -> std::fmt::Result {
    let step = if slot.index.is_multiple_of(2) { r#"{"insert":"x"}"# } else { r#"{"delete":1}"# };
    write!(
        out,
        r#""type":"edit","ops":[{{"op":"text","node":"p1","delta":[{{"retain":{offset}}},{step}]}}]"#
    )
}

async fn text_length(units: usize) -> f64 {
    let server = start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(type_at("p1", 0, &"a".repeat(units))).await;
    let scattered = |out: &mut String, slot: Slot| {
        let offset = slot.index / 2 * 7919 % units;
        keystroke(out, slot, offset)
    };
    cost(&server, REQUESTS, Pipeline::new(&mut ada, REQUESTS, 64, scattered).run()).await
}

async fn paragraphs(count: usize) -> f64 {
    let mut session = Session::new(Setup::new(), count).await;
    let before = cpu_seconds(&session.server);
    session.run(Workload::Text, REQUESTS).await;
    (cpu_seconds(&session.server) - before) * 1e6 / REQUESTS as f64
}

async fn held_locks(count: usize) -> f64 {
    let server = start().await;
    let mut holder = server.join("holder").await;
    let hold = |out: &mut String, slot: Slot| {
        write!(out, r#""type":"lock","targets":["/held/{}"]"#, slot.index)
    };
    Pipeline::new(&mut holder, count, 64, hold).run().await;
    drop(holder);
    let mut ada = server.join("ada").await;
    let pair = |out: &mut String, slot: Slot| match slot.index.is_multiple_of(2) {
        true => write!(out, r#""type":"lock","targets":["/held/free{}"]"#, slot.index),
        false => write!(out, r#""type":"unlock","lock":{}"#, slot.id - 1),
    };
    cost(&server, REQUESTS, Pipeline::new(&mut ada, REQUESTS, 64, pair).run()).await
}

/// Each waiter is an owner of its own. It queues for one path, is granted it in turn, and lets go.
async fn waiters(count: usize) -> f64 {
    let server = start().await;
    let mut ada = server.join("ada").await;
    let rounds = REQUESTS / 4 / count;
    let work = async {
        for _ in 0..rounds {
            let first = ada.next_id;
            let asks = (0..count).map(|owner| json!({"type": "lock", "targets": ["/one"], "wait": true, "owner": owner.to_string()}));
            let releases =
                (first..).take(count).map(|lock| json!({"type": "unlock", "lock": lock}));
            let requests: Vec<_> =
                asks.chain(releases).map(|request| ada.numbered(request)).collect();
            ada.send_json(requests.into()).await;
            let mut answered = 0;
            while answered < 2 * count {
                let skimmed = ada.skim().await;
                assert_eq!(skimmed.errors, 0);
                answered += skimmed.oks;
            }
        }
    };
    cost(&server, rounds * count, work).await
}

/// Milliseconds for a server that has just started to answer with a session nobody was in.
async fn cold_open(events: usize) -> f64 {
    let server = start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(type_at("p1", 0, &"a".repeat(100_000))).await;
    Pipeline::new(&mut ada, events, 64, |out: &mut String, slot| keystroke(out, slot, 50_000))
        .run()
        .await;
    ada.close(1000).await;
    server.document().await;
    let (setup, mut times) = (server.terminate().await, Vec::new());
    for _ in 0..crate::RUNS {
        let (server, began) = (setup.start().await, Instant::now());
        assert!(server.document().await["seq"].as_u64().unwrap() > events as u64);
        times.push(began.elapsed().as_secs_f64() * 1000.0);
    }
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

/// Each has one client with a lock. A hundred at a time send a keystroke and await the answer.
async fn sessions(count: usize) -> f64 {
    let server = start().await;
    let mut clients = Vec::new();
    for number in 0..count {
        let mut client = server.dial(&format!("s{number}")).await.hello(json!({})).await;
        client.send(edit(op::seed())).await;
        client.ok(lock("p1")).await;
        clients.push(client);
    }
    let rounds = REQUESTS / 8 / count;
    let work = async {
        for _ in 0..rounds {
            for group in clients.chunks_mut(100) {
                for client in group.iter_mut() {
                    client.send(type_at("p1", 0, "x")).await;
                }
                for client in group {
                    while client.skim().await.oks == 0 {}
                }
            }
        }
    };
    cost(&server, rounds * count, work).await
}

pub async fn report() {
    async fn row(what: &str, measure: &str, usual: usize, run: impl AsyncFn(usize) -> f64) {
        let (small, large) = (run(usual).await, run(10 * usual).await);
        println!(
            "| {what} | {usual} | {measure} | {small:.1} | {large:.1} | {:.2} |",
            large / small
        );
    }

    println!(
        "| What grows | From | Measure | Usual | Ten times | Ratio |\n|---|--:|---|--:|--:|--:|"
    );
    row("Units of text in a node", "CPU µs a keystroke", 100_000, text_length).await;
    row("Paragraphs", "CPU µs a keystroke", 10_000, paragraphs).await;
    row("Held locks", "CPU µs a lock or unlock", 10_000, held_locks).await;
    row("Waiters for one lock", "CPU µs a waiter", 1000, waiters).await;
    row("Events of history", "ms to open cold", 100_000, cold_open).await;
    row("Active sessions", "CPU µs a keystroke", 100, sessions).await;
}
