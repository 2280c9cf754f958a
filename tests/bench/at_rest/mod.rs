//! What a keystroke leaves in the store, and how long its session takes to open, before and after packing.

mod typists;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rusqlite::params;

use crate::isolation::keep_typing;
use crate::support::*;
use crate::typing::median;
use typists::{Times, type_trace};

/// Of the generated trace.
pub const KEYSTROKES: usize = 50_000;
const MOST_BYTES: f64 = 40.0;
/// Every server has it, since one with another policy would add an event.
const CONFIG: &str = "[policy]\nmerge = ['paragraph']";
const OPENS: usize = 9;

/// The events were sent as fast as they were answered. This gives them the typists' times, in place, and
/// drops the index of revisions, which depends on those.
fn set_times(setup: &Setup, times: &Times) {
    let mut store = setup.open_store();
    let change = store.transaction().unwrap();
    let mut query =
        change.prepare("SELECT rowid, last_seq, time, CAST(events AS TEXT) FROM chunks").unwrap();
    let chunks = query.query_map([], |row| row.try_into()).unwrap().map(Result::unwrap);
    let chunks: Vec<(i64, u64, u64, String)> = chunks.collect();
    drop(query);
    let mut rng = fastrand::Rng::with_seed(1);
    let start = chunks[0].2 - times.values().max().unwrap();
    for (row, seq, _, mut events) in chunks {
        let time = start + times.range(..=seq).next_back().map_or(0, |(_, time)| *time);
        for field in [r#""time":"#, r#""since":"#] {
            let places =
                Vec::from_iter(events.match_indices(field).map(|(at, _)| at + field.len()));
            let digits = time.to_string();
            places.into_iter().for_each(|at| events.replace_range(at..at + digits.len(), &digits));
        }
        let stored_at = time + rng.u64(..3);
        let (sql, events) = (
            "UPDATE chunks SET time = ?2, checksum = ?3, events = ?4 WHERE rowid = ?1",
            events.as_bytes(),
        );
        change.execute(sql, params![row, stored_at, crc32fast::hash(events), events]).unwrap();
    }
    let drop_index =
        "DELETE FROM revisions; DELETE FROM revision_nodes; DELETE FROM revision_checkpoints";
    change.execute_batch(drop_index).unwrap();
    change.commit().unwrap();
}

/// Runs a server until `done` returns, and stops it, which empties SQLite's write-ahead log.
async fn run_until(setup: Setup, done: impl AsyncFnOnce(&Server)) {
    let server = setup.start().await;
    done(&server).await;
    server.terminate().await;
}

/// The milliseconds that a new server takes over its first request, which loads the session.
async fn cold_open(setup: &Setup) -> f64 {
    let mut times = Vec::new();
    for _ in 0..OPENS {
        let server = setup.start().await;
        server.get("/healthz").await.ok();
        let began = Instant::now();
        server.locks().await;
        times.push(began.elapsed().as_secs_f64() * 1000.0);
        server.terminate().await;
    }
    median(times)
}

/// Packs a copy of the store while someone types in another session, and says how long they waited.
async fn pack_beside_typist(typed: &Setup) -> String {
    let setup = Setup::new().flag("--unload", "1s");
    std::fs::copy(typed.store_path(), setup.store_path()).unwrap();
    let (server, done) = (setup.start().await, AtomicBool::new(false));
    let mut typist = server.dial("other").await.hello(json!({})).await;
    let packing = async {
        let left = "SELECT 1 FROM chunks WHERE session = 1 AND last_seq = (SELECT max(last_seq) FROM chunks WHERE session = 1) AND first_time IS NULL
            UNION ALL SELECT 1 FROM snapshots WHERE session = 1 AND seq > 0 AND packed IS NOT TRUE";
        let (store, began) = (setup.open_store(), Instant::now());
        while store.prepare_cached(left).unwrap().exists([]).unwrap() {
            assert!(began.elapsed() < 10 * PATIENCE, "the history was not packed");
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        done.store(true, Ordering::Relaxed);
    };
    let (delays, ()) = tokio::join!(keep_typing(&mut typist, &done), packing);
    let ms = Vec::from_iter(delays.iter().map(|delay| delay.as_secs_f64() * 1000.0));
    let worst = ms.iter().copied().fold(0.0, f64::max);
    format!("a median of {:.1} ms and at worst {worst:.1}", median(ms))
}

struct Table<'a> {
    trace: &'a str,
    keystrokes: usize,
}

impl Table<'_> {
    /// `bytes` are those of the whole store, its log, its snapshots and its index of revisions. Returns the first, for a keystroke.
    async fn row(&self, state: &str, setup: &Setup, bytes: [u64; 4]) -> f64 {
        let [all, log, snapshots, index] = bytes.map(|bytes| bytes as f64 / self.keystrokes as f64);
        println!(
            "| {} | {} | {state} | {all:.1} | {log:.1} | {snapshots:.1} | {index:.1} | {:.1} |",
            self.trace,
            self.keystrokes,
            cold_open(setup).await
        );
        all
    }

    async fn sqlite_row(&self, state: &str, setup: &Setup) -> f64 {
        let pages = "SELECT coalesce(sum(pgsize), 0) FROM dbstat JOIN sqlite_schema USING (name) WHERE tbl_name LIKE ?1";
        let of = |tables| setup.open_store().query_row(pages, [tables], |it| it.get(0)).unwrap();
        let [log, snapshots, parts, index]: [u64; 4] =
            ["chunks", "snapshots", "parts", "revision%"].map(of);
        let file = setup.store_path().metadata().unwrap().len();
        self.row(&format!("SQLite, {state}"), setup, [file, log, snapshots + parts, index]).await
    }

    async fn postgres_row(&self, state: &str, database: &Database) {
        let mut bytes = [0; 4];
        for (bytes, tables) in bytes.iter_mut().zip(["%", "chunks", "snapshots", "revision%"]) {
            let size = format!(
                "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relname LIKE 'tenure_{tables}'"
            );
            *bytes = database.sql(&size).await[0].parse().unwrap();
        }
        self.row(
            &format!("PostgreSQL, {state}"),
            &database.setup().config(CONFIG).never_packing(),
            bytes,
        )
        .await;
    }
}

/// Returns the bytes that a keystroke takes in SQLite's file at the end, and what [`pack_beside_typist`] says.
async fn measure(name: &str, trace: &Trace) -> (f64, String) {
    let table = Table { trace: name, keystrokes: trace.deltas.len() };
    let setup = Setup::new().flag("--rate", "0").config(CONFIG);
    let server = setup.never_packing().start().await;
    let times = type_trace(&server, trace).await;
    let (document, setup) = (server.document().await, server.terminate().await);
    set_times(&setup, &times);
    run_until(setup.clone(), async |server| {
        let is_behind = "SELECT 1 FROM snapshots WHERE seq > (SELECT coalesce(max(last_seq), 0) FROM revision_checkpoints)";
        let store = server.setup.open_store();
        while store.prepare(is_behind).unwrap().exists([]).unwrap() {
            server.history("limit=1").await;
        }
    })
    .await;
    let database = Database::new().await;
    setup.run(&["migrate", "--from", "tenure.db", "--to", &database.url()]).await.unwrap();

    table.sqlite_row("as typed", &setup).await;
    let waits = pack_beside_typist(&setup).await;
    run_until(setup.clone().packing_at_once(), async |server| {
        server.until_packed().await;
        assert!(server.document().await == document);
    })
    .await;
    let bytes = table.sqlite_row("packed", &setup).await;

    run_until(database.setup().config(CONFIG).never_packing(), async |server| {
        let is_behind = "SELECT 1 FROM tenure_snapshots WHERE seq > (SELECT coalesce(max(last_seq), 0) FROM tenure_revision_checkpoints)";
        while !database.sql(is_behind).await.is_empty() {
            server.history("limit=1").await;
        }
    })
    .await;
    database.sql("VACUUM ANALYZE").await;
    table.postgres_row("as typed", &database).await;
    run_until(database.setup().config(CONFIG).packing_at_once(), async |server| {
        database.until_packed().await;
        assert!(server.document().await == document);
    })
    .await;
    for vacuum in ["VACUUM", "VACUUM FULL"] {
        database.sql(&format!("{vacuum} ANALYZE")).await;
        table.postgres_row(&format!("packed, `{vacuum}`"), &database).await;
    }
    (bytes, waits)
}

/// Names each trace that is past the bound on SQLite. Returns whether none is.
pub async fn report(traces: &[(String, Trace)]) -> bool {
    println!(
        "| Trace | Keystrokes | Store | Bytes a keystroke | Log | Snapshots | Revisions | Cold open, ms |"
    );
    println!("|---|--:|---|--:|--:|--:|--:|--:|");
    let (mut misses, mut notes) = (Vec::new(), String::new());
    for (name, trace) in traces {
        let (bytes, waits) = measure(name, trace).await;
        misses.extend((bytes > MOST_BYTES).then_some(name));
        notes += &format!("\nWhile SQLite packed {name}, a typist elsewhere waited {waits}.");
    }
    println!("{notes}");
    misses.iter().for_each(|name| eprintln!("{name}: over {MOST_BYTES} bytes a keystroke"));
    misses.is_empty()
}
