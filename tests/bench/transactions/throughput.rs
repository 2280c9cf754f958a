//! Small transactions from one pipelining client, in a small session and in a large one.

use std::fmt::Write;
use std::time::Instant;

use crate::RUNS;
use crate::scaling::{LARGE, SMALL, Session, cpu_seconds};
use crate::support::{Setup, Slot};

/// In one run.
const TRANSACTIONS: usize = 10_000;
const CONTROLS: [&str; 5] = ["locking", "optimistic", "timestamp", "tree", "snapshot"];

pub async fn report() {
    let mut sessions =
        [Session::new(Setup::new(), SMALL).await, Session::new(Setup::new(), LARGE).await];
    println!(
        "| Transaction | Control | Small, a second | Large, a second | Small, µs | Large, µs |"
    );
    println!("|---|---|--:|--:|--:|--:|");
    let writing = CONTROLS[..4].iter().map(|control| ("Read, set, commit", control, true));
    let empty = CONTROLS.iter().map(|control| ("Begin and commit alone", control, false));
    for (title, control, writes) in writing.chain(empty) {
        let before = sessions.each_ref().map(|session| cpu_seconds(&session.server));
        let mut elapsed = [0.0; 2];
        // In turns, so that other load on the machine falls on both alike.
        for side in [1, 0].repeat(RUNS) {
            let started = Instant::now();
            run(&mut sessions[side], control, writes).await;
            elapsed[side] += started.elapsed().as_secs_f64();
        }
        let count = (RUNS * TRANSACTIONS) as f64;
        let [small, large] = elapsed.map(|seconds| count / seconds);
        let [small_cpu, large_cpu] =
            [0, 1].map(|side| (cpu_seconds(&sessions[side].server) - before[side]) * 1e6 / count);
        println!(
            "| {title} | `{control}` | {small:.0} | {large:.0} | {small_cpu:.1} | {large_cpu:.1} |"
        );
    }
}

async fn run(session: &mut Session, control: &str, writes: bool) {
    let length = if writes { 4 } else { 2 };
    let write = |out: &mut String, slot: Slot, paragraph: usize| {
        let step = slot.index % length;
        let txn = slot.id - step as u64;
        match step {
            0 => write!(out, r#""type":"begin","control":"{control}""#),
            _ if step + 1 == length => write!(out, r#""type":"commit","txn":{txn}"#),
            1 => write!(out, r#""type":"read","txn":{txn},"target":"p{paragraph}","scope":"node""#),
            _ => write!(
                out,
                r#""type":"edit","txn":{txn},"ops":[{{"op":"set","node":"p{paragraph}","props":{{"by":{txn}}}}}]"#
            ),
        }
    };
    session.spread(TRANSACTIONS * length, length, write).await;
}
