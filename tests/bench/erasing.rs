//! How long an erasure holds up another session's typing, as a SQLite store grows.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::RUNS;
use crate::support::*;

/// Nearly a megabyte of log, in events of a paragraph's size.
async fn add_session(server: &Server, session: &str) {
    let mut client = server.dial(session).await.hello(json!({})).await;
    let mut last = 0;
    for _ in 0..300 {
        last = client.send(edit([op::set("root", json!({"filler": "x".repeat(3000)}))])).await;
    }
    client.reply(last).await;
    client.close(1000).await;
}

/// The longest that `probe` takes, in milliseconds, until `is_over`.
async fn worst(is_over: &Cell<bool>, mut probe: impl AsyncFnMut()) -> u128 {
    let mut worst = 0;
    while !is_over.get() {
        let began = Instant::now();
        probe().await;
        worst = worst.max(began.elapsed().as_millis());
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    worst
}

pub async fn report() {
    let server = Setup::new().flag("--rate", "0").start().await;
    let (mut ada, mut sessions) = (server.join_and_seed("ada").await, 0);
    println!("| Store, MB | The erasure, ms | Another session's worst edit | `/healthz`: worst |");
    println!("|--:|--:|--:|--:|");
    for megabytes in [30, 300] {
        while server.setup.store_path().metadata().unwrap().len() < megabytes * 1_000_000 {
            add_session(&server, &format!("s{sessions}")).await;
            sessions += 1;
        }
        let mut runs = Vec::new();
        for run in 0..RUNS {
            let (is_over, began) = (Cell::new(false), Instant::now());
            let erasing = async {
                server.erase(&format!("s{}", sessions - 1 - run), 200).await.ok();
                is_over.set(true);
                began.elapsed().as_millis()
            };
            let typing = worst(&is_over, async || drop(ada.ok(type_at("p1", 0, "x")).await));
            let health = worst(&is_over, async || drop(server.get("/healthz").await.ok()));
            runs.push(<[u128; 3]>::from(tokio::join!(erasing, typing, health)));
        }
        let [erasure, edit, health] = [0, 1, 2].map(|column| {
            runs.sort_by_key(|run| run[column]);
            runs[RUNS / 2][column]
        });
        println!("| {megabytes} | {erasure} | {edit} | {health} |");
    }
}
