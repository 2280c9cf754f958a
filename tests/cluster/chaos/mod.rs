//! Clients and programs work while everything around them fails, and what they were told is checked afterwards.
//!
//! `TENURE_CHAOS_ROUNDS` is how often each fault happens. `TENURE_CHAOS_SEED` picks their order,
//! victims and lengths, and the clients' choices. The timing of real processes is not replayed.

mod calls;
mod checker;
mod coverage;
mod faults;
mod history;
mod linearizability;
mod program;
mod tab;
mod workload;

use std::time::Duration;

use futures_util::future::join_all;
use tokio_util::sync::CancellationToken;

use crate::support::*;
use calls::{Answer, Request, now_us};
use checker::{Broken, Verdict};
use faults::{FAULTS, Rig};
use history::Recorder;
use program::Program;
use tab::Tab;

const SESSIONS: [&str; 2] = ["left", "right"];
const TABS_A_SESSION: usize = 4;
const JOBS_A_SESSION: [Job; 5] = [Job::Add, Job::Add, Job::Verify, Job::AddSlowly, Job::AddSlowly];
/// Each session must take this many more edits after one fault before the next begins.
const PROGRESS: usize = 10;

/// What a program does, again and again.
#[derive(Clone, Copy)]
enum Job {
    Add,
    AddSlowly,
    Verify,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("expected a number"))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_fault_breaks_a_lock_or_loses_an_edit() {
    let seed = setting("TENURE_CHAOS_SEED", 1);
    println!("TENURE_CHAOS_SEED={seed}");
    let (mut rig, mut dice) = (Rig::start().await, fastrand::Rng::with_seed(seed));
    let (histories, stop) = (SESSIONS.map(|_| Recorder::default()), CancellationToken::new());
    let (mut workers, mut programs) = (Vec::new(), Vec::new());
    for (session, history) in SESSIONS.iter().zip(&histories) {
        let addresses: Vec<_> = rig.servers.iter().map(|server| &*server.address).collect();
        for index in 0..TABS_A_SESSION {
            let mut tab = Tab::open(&addresses, session, history, dice.u64(..)).await;
            if index == 0 {
                workload::seed(&mut tab).await;
            }
            workers.push(tokio::spawn(work(tab, dice.fork(), stop.clone())));
        }
        for job in JOBS_A_SESSION {
            let program = Program::new(&addresses, session, history, dice.u64(..));
            programs.push(tokio::spawn(run(program, job, stop.clone())));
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

    let missing = || {
        let [left, right] = histories.each_ref().map(|it| coverage::missing(&it.lock().calls));
        Vec::from_iter(left.into_iter().filter(|kind| right.contains(kind)))
    };
    let covered = eventually(async || missing().is_empty().then_some(())).await;
    covered.unwrap_or_else(|| panic!("no call was {:?}", missing()));

    stop.cancel();
    join_all(programs).await.into_iter().for_each(Result::unwrap);
    let tabs = join_all(workers).await;
    for session in SESSIONS {
        let path = format!("/v1/sessions/{session}/locks");
        let is_free = async || rig.servers[0].get(&path).await.body["locks"] == json!([]);
        eventually(async || is_free().await.then_some(())).await.expect("a lock never ended");
    }
    for tab in tabs {
        tab.unwrap().finish("a client").await;
    }
    for (session, history) in SESSIONS.iter().zip(&histories) {
        let verdict = judge(&rig.primary.database(), &rig.servers, session, history).await;
        verdict.0.iter().for_each(|(promise, instance)| println!("{promise:?}: {instance}"));
        assert!(verdict.0.is_empty(), "{session} broke {:?}", verdict.0.keys());
    }
}

async fn work(mut tab: Tab, mut dice: fastrand::Rng, stop: CancellationToken) -> Tab {
    while !stop.is_cancelled() {
        workload::tab_round(&mut tab, &mut dice).await;
        tokio::time::sleep(Duration::from_millis(dice.u64(..20))).await;
    }
    tab
}

async fn run(mut program: Program, job: Job, stop: CancellationToken) {
    while !stop.is_cancelled() {
        match job {
            Job::Add => workload::program_round(&mut program).await,
            Job::AddSlowly => workload::slow_round(&mut program).await,
            Job::Verify => workload::save_handler_round(&mut program).await,
        }
        tokio::time::sleep(Duration::from_millis(program.dice.u64(..40))).await;
    }
}

async fn judge(database: &Database, servers: &[Member], name: &str, history: &Recorder) -> Verdict {
    // A welcome's nodes come from the replica of the server that sends it.
    for server in servers {
        let (sent_us, mut tab) = (now_us(), Tab::open(&[&server.address], name, history, 0).await);
        tab.finish("a server").await;
        for target in workload::COUNTERS {
            let count = Answer::Count(tab.tree[target].number("count"));
            history.lock().record(target, sent_us, Request::Read, count);
        }
    }
    let lines = database.log(name).await;
    let log: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let mut verdict = checker::check(&history.lock(), &log);
    workload::check(&log, &mut verdict);
    let calls = &history.lock().calls;
    let unknown = calls.iter().filter(|call| call.answer == Answer::Unknown).count();
    match linearizability::check(calls, PATIENCE) {
        Ok(tries) => println!("{name}: {} calls, {unknown} unanswered, {tries} tries", calls.len()),
        Err(failure) => _ = verdict.0.insert(Broken::Linearizable, failure.to_string()),
    }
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
            workload::tab_round(tab, &mut dice).await;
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
    use Broken::*;
    for promise in [OneLog, OneHolder, RisingFences, NoLostUpdate, Linearizable] {
        assert!(verdict.0.contains_key(&promise), "{promise:?} is not among {verdict:#?}");
    }
}
