//! Random clients, programs and admins against one server, whose store and sockets fail.
//!
//! The server's own code runs, from each socket's bytes to the `Store` interface, on one thread and
//! tokio's paused time. The seed alone decides a run: its settings, its requests and its faults.
//!
//! | Variable | Effect |
//! |---|---|
//! | `TENURE_SEED=N` | Starts from that seed. Alone, it replays that one run. |
//! | `TENURE_SEEDS=N` | Runs that many seeds. |

mod admin;
mod annotations;
mod checker;
mod client;
mod environment;
mod faulty_store;
mod leases;
#[allow(dead_code, reason = "the engine's tests use the rest")]
#[path = "../../../engine/tests/engine/oracle.rs"]
mod oracle;
mod panics;
mod record;
mod resumes;
mod setup;
mod socket;
#[allow(dead_code, reason = "the engine's tests use the rest")]
#[path = "../../../engine/tests/engine/support.rs"]
mod support;
mod tally;
mod workload;
mod world;

use std::env;
use std::ops::Range;
use std::panic::catch_unwind;

use futures_util::future::LocalBoxFuture;

use crate::hub::{Command, LinkCommand};
use crate::messages::link::LinkId;
use crate::store;
use record::Transcript;
use tally::Tally;
use world::World;

const SESSION: &str = "doc";
const USUAL_SEEDS: u64 = 50;

/// Runs `script` in the world that `seed` makes. It panics if anything is found to be wrong.
fn simulate_with(seed: u64, script: fn(&mut World) -> LocalBoxFuture<'_, ()>) -> Transcript {
    panics::start_watching();
    store::BLOCK_IN_PLACE.set(true);
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.unwrap().block_on(async {
        let mut world = World::new(seed);
        script(&mut world).await;
        world.converge().await
    })
}

fn simulate(seed: u64) -> Transcript {
    simulate_with(seed, |world| Box::pin(world.run_with_faults()))
}

/// The first `usual` seeds, unless the environment names others.
fn seeds(usual: u64) -> Range<u64> {
    let number = |name| env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    match (number("TENURE_SEED"), number("TENURE_SEEDS")) {
        (Some(first), count) => first..first + count.unwrap_or(1),
        (None, count) => 0..count.unwrap_or(usual),
    }
}

#[test]
fn faults_break_no_lock_and_lose_no_edit() {
    let seeds = seeds(USUAL_SEEDS);
    let mut tally = Tally::default();
    for seed in seeds.clone() {
        let transcript = catch_unwind(|| simulate(seed));
        tally.add(
            transcript.unwrap_or_else(|_| panic!("TENURE_SEED={seed} replays this failure")).tally,
        );
    }
    println!("{tally:#?}");
    if seeds.start == 0 && seeds.end >= USUAL_SEEDS {
        let missing = tally.missing_work();
        assert!(missing.is_empty(), "no run did {missing:?}");
    }
}

#[test]
fn a_seed_replays_its_run() {
    for seed in 0..3 {
        let (first, second) = (simulate(seed), simulate(seed));
        assert!(!first.log.is_empty());
        assert_eq!(first.tally, second.tally, "seed {seed}");
        assert!(first.log == second.log, "seed {seed} stored two different logs");
    }
}

#[test]
#[should_panic(expected = "internal fault: a command came from a link that is not open")]
fn an_internal_fault_fails_the_run_instead_of_passing_as_a_restart() {
    simulate_with(0, |world| Box::pin(world.send(Command::Link(LinkId(0), LinkCommand::Closed))));
}

#[test]
#[should_panic(expected = "a bug in the session's task")]
fn a_panic_in_the_sessions_task_fails_the_run() {
    simulate_with(0, |world| {
        Box::pin(world.send(Command::Read(Box::new(|_| panic!("a bug in the session's task")))))
    });
}
