//! Random transactions under every control, beside leases and holds, with faults. The seed alone decides a run, and a run that
//! fails is cut down to the few actions that matter.

mod audit;
mod holds;
mod programs;
mod work;
mod world;

use std::collections::BTreeSet;
use std::env;

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Allowance;
use tenure_types::DeadlockPolicy::{Detect, WaitDie, WoundWait};

use audit::Kind::{self, *};
use audit::Mix;
use world::{Action, CLIENTS, Rules, World};

const STEPS: usize = 400;
const SEEDS: u64 = 120;
const KINDS: [Kind; 9] =
    [Locking, Weak, Live, Speculative, Optimistic, Snapshot, Timestamp, Tree, Plain];

struct Simulated {
    world: World,
    actions: Vec<Action>,
    /// How many reads the checker compared.
    verdict: Result<usize, String>,
}

fn simulate(mut rng: Rng, mix: &Mix, rules: Rules) -> Simulated {
    let (mut world, mut actions) = (World::new(rules), Vec::new());
    let steps = (0..STEPS).try_for_each(|_| {
        choose(&mut world, &mut rng, mix).into_iter().try_for_each(|action| {
            actions.push(action.clone());
            world.perform(&action)
        })
    });
    let verdict = steps.and_then(|()| world.finish());
    Simulated { world, actions, verdict }
}

fn choose(world: &mut World, rng: &mut Rng, mix: &Mix) -> Vec<Action> {
    if world.rules.leases && rng.u8(..4) == 0 {
        return Vec::from_iter(choose_call(world, rng, mix));
    }
    let client = rng.usize(..CLIENTS.len());
    match rng.u32(..1000) {
        0..30 => vec![Action::Advance(rng.u64(..400))],
        30 => vec![Action::Advance(11_000)],
        31..35 => vec![Action::Lose(client)],
        35..37 => vec![Action::Leave(client)],
        37..40 => vec![Action::Connect(client)],
        40..44 => Vec::from_iter(
            rng.choice(world.master.replica().locks()).map(|it| Action::Break(it.client, it.id)),
        ),
        44..49 => vec![Action::Snapshot],
        49..52 => vec![Action::Restart],
        52..300 if !world.consultations.is_empty() => vec![Action::Verdict(rng.u32(..10) > 0)],
        _ if !world.connected[client] => vec![Action::Connect(client)],
        _ => {
            let requests = world.authors[client].compose(rng, mix, &world.history.document);
            requests.into_iter().map(|request| Action::Send(client, request)).collect()
        }
    }
}

fn choose_call(world: &mut World, rng: &mut Rng, mix: &Mix) -> Option<Action> {
    match rng.u8(..20) {
        0 => world.programs.any_pending(rng).map(Action::HangUp),
        1..3 => {
            let lock = rng.choice(world.master.replica().locks())?;
            Some(Action::Verify(rng.choice(lock.targets)?, lock.fence?))
        }
        // The client with the highest priority takes a lease's target.
        3 => {
            let locks = world.master.replica().locks();
            let lease = rng.choice(locks).filter(|lock| lock.lease.is_some())?;
            let lock = json!({"type": "lock", "targets": lease.targets, "preempt": true});
            let person = CLIENTS.len() - 1;
            Some(Action::Send(person, world.authors[person].numbered(lock)))
        }
        _ => world.programs.compose(rng, mix, &world.history).map(Action::Call),
    }
}

/// Drops every action without which the run still fails in the same way, and tells what is left.
fn explain(mut actions: Vec<Action>, rules: Rules, failure: &str) -> String {
    let replay = |actions: &[Action], transcript| {
        let mut world = World::new(rules);
        world.transcript = transcript;
        let steps = actions.iter().try_for_each(|action| world.perform(action));
        let failure = steps.and_then(|()| world.finish()).err().unwrap_or_default();
        (failure, world.transcript)
    };
    for length in [64, 32, 16, 8, 4, 2, 1, 1] {
        for start in (0..actions.len()).step_by(length).rev() {
            let mut fewer = actions.clone();
            fewer.drain(start..actions.len().min(start + length));
            if replay(&fewer, None).0.split(':').next() == failure.split(':').next() {
                actions = fewer;
            }
        }
    }
    let (failure, transcript) = replay(&actions, Some(Vec::new()));
    format!("{}\n{failure}", transcript.unwrap_or_default().join("\n"))
}

/// A few kinds at a time meet each other more often than all of them do.
fn setting(seed: u64) -> (Rng, Mix, Rules) {
    let mut rng = Rng::with_seed(seed);
    let kinds = match seed % 5 {
        0 => KINDS.to_vec(),
        1 => vec![Locking, Speculative, Speculative],
        _ => (0..rng.usize(1..5)).filter_map(|_| rng.choice(KINDS)).collect(),
    };
    let mix = Mix {
        kinds,
        nodes: [2, 3, 8][rng.usize(..3)],
        reshaping: rng.bool(),
        pipelines_commits: true,
    };
    let deadlock = [Detect, WaitDie, Detect, WoundWait][(seed % 4) as usize];
    let allowance = match seed % 3 {
        0 => Allowance { work: seed as usize % 11 * 300, output_bytes: seed as usize % 13 * 100 },
        _ => Allowance::default(),
    };
    let (vetoer, leases) = (seed % 7 == 3, seed % SEEDS >= SEEDS * 2 / 3);
    (rng, mix, Rules { deadlock, vetoer, leases, allowance, tamper: |request| request })
}

#[test]
fn what_commits_is_serializable_and_what_aborts_leaves_no_trace() {
    let number = |name| env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let seeds = match number("TENURE_SEED") {
        Some(seed) => seed..seed + number("TENURE_SEEDS").unwrap_or(1),
        None => 0..number("TENURE_SEEDS").unwrap_or(SEEDS),
    };
    let (mut work, mut reads, mut failures) = (BTreeSet::new(), 0, Vec::new());
    for seed in seeds.clone() {
        let (rng, mix, rules) = setting(seed);
        let Simulated { world, actions, verdict } = simulate(rng, &mix, rules);
        work.extend(world.work.into_iter().chain(work::of_history(&world.history)));
        match verdict {
            Ok(compared) => reads += compared,
            Err(failure) if seeds.clone().count() == 1 => {
                panic!("{:?}, {mix:?}\n{}", rules.deadlock, explain(actions, rules, &failure))
            }
            Err(failure) => failures.push(format!("TENURE_SEED={seed} {mix:?} {failure:.200}")),
        }
    }
    assert!(failures.is_empty(), "each seed alone explains its failure:\n{}", failures.join("\n"));
    println!("compared {reads} reads, and did {work:?}");
    if seeds.count() as u64 >= SEEDS {
        let undone: Vec<_> = work::REQUIRED.split(", ").filter(|it| !work.contains(*it)).collect();
        assert!(undone.is_empty(), "no run did {undone:?}");
    }
}

#[test]
fn a_seed_replays_its_transactions() {
    // The second has leases.
    for seed in [0, SEEDS - 1] {
        let [first, second] = [(); 2].map(|()| {
            let (rng, mix, rules) = setting(seed);
            simulate(rng, &mix, rules).world.history.edits
        });
        assert!(first.len() > 1);
        assert_eq!(first, second);
    }
}

/// Runs a top-level transaction under locks that do not keep its reads true.
fn weaken(mut request: Value, isolation: &str) -> Value {
    if request["type"] == "begin" && request["parent"].is_null() {
        (request["control"], request["isolation"]) = ("locking".into(), isolation.into());
    }
    request
}

fn is_caught(kind: Kind, tamper: fn(Value) -> Value) -> bool {
    let mix = Mix { kinds: vec![kind], nodes: 8, reshaping: true, pipelines_commits: true };
    (0..SEEDS).any(|seed| {
        let run = simulate(
            Rng::with_seed(seed),
            &mix,
            Rules {
                deadlock: Detect,
                vetoer: false,
                leases: false,
                allowance: Allowance::default(),
                tamper,
            },
        );
        run.verdict.is_err_and(|failure| failure.starts_with("not serial"))
    })
}

#[test]
fn the_checker_catches_optimistic_reads_that_nothing_validates() {
    assert!(is_caught(Optimistic, |request| weaken(request, "read_committed")));
}

#[test]
fn the_checker_catches_phantoms() {
    assert!(is_caught(Locking, |request| weaken(request, "repeatable_read")));
}
