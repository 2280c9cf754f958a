//! Clients work while everything around them fails, and what they were told is checked afterwards.
//!
//! `TENURE_CHAOS_ROUNDS` is how often each fault happens. `TENURE_CHAOS_SEED` picks their order,
//! victims and lengths, and the clients' choices. The timing of real processes is not replayed.

mod checker;
mod faults;
mod history;
mod tab;
mod workload;

use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::support::*;
use checker::{Broken, Verdict};
use faults::{FAULTS, Rig};
use history::Recorder;
use tab::Tab;

const SESSIONS: [&str; 2] = ["left", "right"];
const TABS_A_SESSION: usize = 4;
/// Each session must take this many more edits after one fault before the next begins.
const PROGRESS: usize = 10;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("expected a number"))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_fault_breaks_a_lock_or_loses_an_edit() {
    let seed = setting("TENURE_CHAOS_SEED", 1);
    println!("TENURE_CHAOS_SEED={seed}");
    let (mut rig, mut dice) = (Rig::start().await, fastrand::Rng::with_seed(seed));
    let (histories, stop) = (SESSIONS.map(|_| Recorder::default()), CancellationToken::new());
    let mut workers = Vec::new();
    for (session, history) in SESSIONS.iter().zip(&histories) {
        let addresses: Vec<_> = rig.servers.iter().map(|server| &*server.address).collect();
        for index in 0..TABS_A_SESSION {
            let mut tab = Tab::open(&addresses, session, history, dice.u64(..)).await;
            if index == 0 {
                workload::seed(&mut tab).await;
            }
            workers.push(tokio::spawn(work(tab, dice.fork(), stop.clone())));
        }
    }

    let mut faults = FAULTS.repeat(setting("TENURE_CHAOS_ROUNDS", 1) as usize);
    dice.shuffle(&mut faults);
    for fault in faults {
        rig.suffer(fault, dice.choice(SESSIONS).unwrap(), &mut dice).await;
        for history in &histories {
            let goal = history.lock().applied() + PROGRESS;
            let reached = eventually(async || (history.lock().applied() >= goal).then_some(()));
            reached.await.unwrap_or_else(|| panic!("work did not go on after {fault:?}"));
        }
        println!("{fault:?}: {:?} edits", histories.each_ref().map(|it| it.lock().applied()));
    }

    stop.cancel();
    for tab in futures_util::future::join_all(workers).await {
        tab.unwrap().finish("a client").await;
    }
    for (session, history) in SESSIONS.iter().zip(&histories) {
        let verdict = judge(&rig.primary.database(), &rig.servers, session, history).await;
        assert!(verdict.0.is_empty(), "{session}: {verdict:#?}");
    }
}

async fn work(mut tab: Tab, mut dice: fastrand::Rng, stop: CancellationToken) -> Tab {
    while !stop.is_cancelled() {
        workload::round(&mut tab, &mut dice).await;
        tokio::time::sleep(Duration::from_millis(dice.u64(..20))).await;
    }
    tab
}

async fn judge(database: &Database, servers: &[Member], name: &str, history: &Recorder) -> Verdict {
    // A welcome's nodes come from the replica of the server that sends it.
    for server in servers {
        Tab::open(&[&server.address], name, history, 0).await.finish("a server").await;
    }
    let chunks = format!(
        "SELECT convert_from(events, 'UTF8') FROM tenure_chunks JOIN tenure_sessions ON id = session
         WHERE name = '{name}' ORDER BY last_seq"
    );
    let lines = database.sql(&chunks).await.concat();
    let log: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut verdict = checker::check(&history.lock(), &log);
    workload::check(&log, &mut verdict);
    verdict
}

/// A second server takes the session over while the first still believes in its lease, and clients
/// of both go on working.
async fn usurp(sabotage: &str) -> Verdict {
    let (database, history) = (Database::new().await, Recorder::default());
    let servers = <[Member; 2]>::from(database.pair().await);
    database.sql(sabotage).await;
    let mut ada = Tab::open(&[&servers[0].address], SESSION, &history, 1).await;
    workload::seed(&mut ada).await;
    database.sql("UPDATE tenure_sessions SET master = NULL").await;
    let mut bob = Tab::open(&[&servers[1].address], SESSION, &history, 2).await;
    // With equal dice they pick the same counters.
    for tab in [&mut bob, &mut ada] {
        let (mut dice, goal) = (fastrand::Rng::with_seed(1), history.lock().applied() + PROGRESS);
        while history.lock().applied() < goal {
            workload::round(tab, &mut dice).await;
        }
    }
    judge(&database, &servers, SESSION, &history).await
}

#[tokio::test]
async fn the_checker_fails_when_the_epoch_check_is_taken_out() {
    let intact = usurp("").await;
    assert!(intact.0.is_empty(), "{intact:#?}");

    let sabotage = "
        CREATE OR REPLACE FUNCTION
            tenure_may_write(stored_epoch bigint, stored_head bigint, epoch bigint, head bigint)
            RETURNS boolean LANGUAGE sql AS 'SELECT true';
        ALTER TABLE tenure_chunks DROP CONSTRAINT tenure_chunks_pkey";
    let verdict = usurp(sabotage).await;
    for promise in [Broken::OneLog, Broken::OneHolder, Broken::RisingFences, Broken::NoLostUpdate] {
        assert!(verdict.0.contains_key(&promise), "{promise:?} is not among {verdict:#?}");
    }
}
