//! `cargo bench --bench cluster_speed`. docs/performance.md has the method.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end the run")]

#[path = "../support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use support::*;

const FAILOVERS: u64 = 7;
const EDITS: usize = 3000;
const LOAD_TIME: Duration = Duration::from_secs(4);

#[tokio::main(flavor = "current_thread")]
async fn main() {
    // Cargo adds `--bench`. Without it this is `cargo test --all-targets`, in a debug build.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let postgres = Postgres::start_with("fsync = on").await;
    let setup = Setup::bare().flag("--store", &postgres.database().url());
    slave_cost(&setup).await;
    println!("\n| Busy sessions | Edits a second | Median, ms | 99th percentile, ms |");
    println!("|--:|--:|--:|--:|");
    for sessions in [1, 10, 100] {
        load(&setup, sessions).await;
    }
    println!("\n| Master gets | Writing again, median, ms | Slowest, ms |\n|---|--:|--:|");
    for signal in ["TERM", "KILL"] {
        let mut times = Vec::new();
        for run in 0..FAILOVERS {
            times.push(failover(&setup, signal, run).await);
        }
        let (median, slowest) = (quantile(&mut times, 0.5), quantile(&mut times, 1.0));
        println!("| SIG{signal} | {median:.0} | {slowest:.0} |");
    }
}

/// In milliseconds.
fn quantile(times: &mut [Duration], share: f64) -> f64 {
    times.sort();
    times[((times.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e3
}

async fn typist(server: &Server, session: &str) -> Client {
    let mut client = server.dial(session).await.hello(json!({})).await;
    client.ok(edit([op::paragraph("p", "root", "")])).await;
    client
}

async fn keystroke(client: &mut Client) -> Duration {
    client.received.clear();
    let began = Instant::now();
    client.ok(type_at("p", 0, "x")).await;
    began.elapsed()
}

/// The two take turns, so that they meet the same disk and the same load.
async fn slave_cost(setup: &Setup) {
    let (master, slave) = (setup.start().await, setup.start().await);
    let mut near = typist(&master, "near").await;
    typist(&master, "far").await.close(1000).await;
    let mut far = slave.dial("far").await.hello(json!({})).await;
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..EDITS {
        times[0].push(keystroke(&mut near).await);
        times[1].push(keystroke(&mut far).await);
    }
    println!("| An edit through | Median, ms | 99th percentile, ms |\n|---|--:|--:|");
    for (route, times) in ["The master", "A slave"].iter().zip(&mut times) {
        println!("| {route} | {:.2} | {:.2} |", quantile(times, 0.5), quantile(times, 0.99));
    }
    tokio::join!(near.close(1000), far.close(1000));
}

/// Each session's client waits for one edit before it sends the next, so each edit is an append.
async fn load(setup: &Setup, sessions: usize) {
    let setup = setup.clone().flag("--rate", "0");
    let servers = join_all((0..3).map(|_| setup.start())).await;
    let mut clients = Vec::new();
    for index in 0..sessions {
        clients.push(typist(&servers[index % 3], &format!("load-{sessions}-{index}")).await);
    }
    let began = Instant::now();
    let typing = clients.iter_mut().map(async |client| {
        let mut times = Vec::new();
        while began.elapsed() < LOAD_TIME {
            times.push(keystroke(client).await);
        }
        times
    });
    let mut times = join_all(typing).await.concat();
    let rate = times.len() as f64 / began.elapsed().as_secs_f64();
    let (median, tail) = (quantile(&mut times, 0.5), quantile(&mut times, 0.99));
    println!("| {sessions} | {rate:.0} | {median:.1} | {tail:.1} |");
    join_all(clients.iter_mut().map(|client| client.close(1000))).await;
}

/// From the signal until a slave's client has resumed, and an edit under its old lock is stored.
async fn failover(setup: &Setup, signal: &str, run: u64) -> Duration {
    let (slave, mut master) = (setup.start().await, setup.start().await);
    let session = format!("{signal}-{run}");
    typist(&master, &session).await.close(1000).await;
    let mut client = slave.dial(&session).await.hello(json!({})).await;
    let held = client.ok(lock("p")).await;
    // The runs are spread over the second between two renewals of the lease.
    tokio::time::sleep(Duration::from_millis(1000 * run / FAILOVERS)).await;
    let began = Instant::now();
    master.signal(signal);
    client.closed().await;
    let mut client = slave.resume_at_last(&client).await;
    client.ok(type_at("p", 0, "x").with(json!({"locks": [held["id"]]}))).await;
    let taken = began.elapsed();
    client.close(1000).await;
    taken
}
