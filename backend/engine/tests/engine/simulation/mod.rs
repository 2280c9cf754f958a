//! Random clients, one server and a store, under faults. The seed alone decides a run.

mod checker;
mod client;
mod server;
mod workload;

use std::collections::BTreeMap;
use std::env;
use std::panic::catch_unwind;

use fastrand::Rng;

use crate::support::state;
use client::Client;
use server::{Server, StoreFailure};
use workload::Habit;

const CLIENTS: usize = 5;
const STEPS: usize = 1500;
const SEEDS: u64 = 30;

/// What the usual seeds must do between them, or they prove too little.
const WORK: &str = "edited, edited over http, merged, op insert, op text, op set, op move, \
    op remove, op add, granted at once, granted after waiting, turned idle, woke, lost a target, policy, \
    unlocked Released, unlocked Cancelled, unlocked Timeout, unlocked Deadlock, unlocked Replaced, \
    unlocked Idle, unlocked Preempted, unlocked Broken, unlocked Left, unlocked Removed, \
    refused locked, refused stale, refused needs_failed, refused not_held, refused missing, \
    refused deadlock, refused bad_request, refused conflict, refused cycle, refused exists, \
    cut with output unread, resumed over an open socket, resumed after leaving, sent again, \
    learned applied from the ledger, learned refused from the ledger, snapshot, \
    loaded a snapshot and a log, batch Lost, batch StoredInSilence";

/// How often each kind of work was done.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    pub fn count(&mut self, work: impl Into<String>) {
        *self.0.entry(work.into()).or_default() += 1;
    }
}

struct World<'a> {
    rng: Rng,
    habit: Habit,
    server: Server,
    clients: Vec<Client>,
    tally: &'a mut Tally,
}

impl World<'_> {
    fn step(&mut self) {
        let Self { rng, habit, server, clients, tally } = self;
        let client = &mut clients[rng.usize(..CLIENTS)];
        match rng.u32(..1000) {
            0..300 => client.compose(rng, *habit),
            300..530 => server.hear(client, rng.usize(1..6)),
            530..760 => client.read(rng.usize(1..60), tally),
            760..850 => server.commit(clients, tally),
            850..900 => server.advance(rng.u64(..150)),
            900..950 if client.socket.is_none() => server.accept(client, tally),
            950..965 => workload::administer(server, rng),
            965..975 => server.cut(client, rng.bool(), tally),
            975..978 => server.accept(client, tally),
            978..982 => server.dismiss(client),
            982..990 => server.snapshot(clients, tally),
            990 => server.advance(rng.u64(..3000)),
            991 => server.fail(StoreFailure::Lost, clients, tally),
            992 => server.fail(StoreFailure::StoredInSilence, clients, tally),
            _ => {}
        }
    }

    /// With no more faults, every request is answered and every replica catches up.
    fn converge(&mut self) {
        for client in self.clients.iter_mut().filter(|client| client.socket.is_none()) {
            self.server.accept(client, self.tally);
        }
        self.exchange();
        // Whoever waits without a timeout is served only as the holders let go.
        while self.clients.iter().any(Client::has_locks) {
            let released: usize = self.clients.iter_mut().map(Client::release_granted).sum();
            assert!(released > 0, "requests wait although nothing is held");
            self.exchange();
        }
        let master = state(self.server.master.replica());
        for client in &self.clients {
            assert_eq!(state(&client.replica), master, "{} diverged", client.name);
            self.server.checker.check_outcomes(&client.name, client.final_outcomes(), self.tally);
        }
    }

    /// Enough round trips for a welcome, then the requests sent again after it, and their answers.
    fn exchange(&mut self) {
        for _ in 0..2 {
            self.clients.iter_mut().for_each(|client| self.server.hear(client, usize::MAX));
            self.server.commit(&mut self.clients, self.tally);
            self.clients.iter_mut().for_each(|client| client.read(usize::MAX, self.tally));
        }
    }
}

/// Returns the stored log.
fn simulate(seed: u64, tally: &mut Tally) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let clients = (0..CLIENTS).map(|number| Client::new(number, &mut rng)).collect();
    let habit = [Habit::Editing, Habit::Locking, Habit::Mixed][(seed % 3) as usize];
    let mut world = World { rng, habit, server: Server::new(), clients, tally };
    for _ in 0..STEPS {
        world.step();
    }
    world.converge();
    world.server.into_log()
}

#[test]
fn faults_break_no_lock_and_lose_no_edit() {
    let number = |name| env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let seeds = match number("TENURE_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..number("TENURE_SEEDS").unwrap_or(SEEDS),
    };
    let mut tally = Tally::default();
    for seed in seeds.clone() {
        let run = catch_unwind(move || {
            simulate(seed, &mut tally);
            tally
        });
        tally = run.unwrap_or_else(|_| panic!("TENURE_SEED={seed} replays this failure"));
    }
    println!("{tally:#?}");
    if seeds.count() as u64 >= SEEDS {
        let undone: Vec<_> = WORK.split(", ").filter(|it| !tally.0.contains_key(*it)).collect();
        assert!(undone.is_empty(), "no run did {undone:?}");
    }
}

#[test]
fn a_seed_replays_its_run() {
    assert_eq!(simulate(7, &mut Tally::default()), simulate(7, &mut Tally::default()));
}
