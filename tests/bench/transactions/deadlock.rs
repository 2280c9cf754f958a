//! How long the engine takes over the request that closes a deadlock, with no socket or store.

use std::time::Instant;

use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{Limits, Name, Policy, Role, User};

use crate::support::{Value, edit, json, op};
use crate::typing::median;

const WAITERS: usize = 1000;
const RUNS: usize = 11;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Ring,
    /// The one that closes it has more to lose than the rest.
    RingWithAnotherVictim,
    Queue,
}

/// Each client has one transaction, which is its first request.
struct Stage {
    master: Master,
    last_id: u64,
    outputs: Vec<Output>,
}

impl Stage {
    fn send(&mut self, client: usize, id: u64, request: Value) -> f64 {
        let (client, request) = (Name::from(client.to_string()), serde_json::from_value(request));
        let (request, started) = (Ok(request.unwrap()), Instant::now());
        self.master.decide(&client, id, request, 0);
        while self.master.has_postponed() {
            self.outputs.extend(self.master.outputs().unwrap());
            self.master.decide_postponed();
        }
        started.elapsed().as_secs_f64() * 1e3
    }

    /// Returns the milliseconds that it took.
    fn write(&mut self, client: usize, paragraph: usize) -> f64 {
        self.last_id += 1;
        let ops = [op::type_at(&format!("p{paragraph}"), 0, "x")];
        self.send(client, self.last_id, json!({"type": "edit", "txn": 2, "ops": ops}))
    }

    fn count(&mut self, test: impl Fn(&Output) -> bool) -> usize {
        self.outputs.drain(..).chain(self.master.outputs().unwrap()).filter(test).count()
    }
}

/// Every client holds the paragraph with its own number.
fn stage() -> Stage {
    let settings = Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 0 };
    let master = Master::new(Replica::new(0, Policy::default()).unwrap(), settings, 0);
    let mut stage = Stage { master, last_id: 2, outputs: Vec::new() };
    for client in 0..=WAITERS {
        let name = Name::from(client.to_string());
        let user = User::new(name.clone(), name.clone(), Role::Editor, 0);
        stage.master.connect(&name, user, None, 0);
        stage.send(client, 1, edit([op::paragraph(&format!("p{client}"), "root", "")]));
        stage.send(client, 2, json!({"type": "begin"}));
        stage.write(client, client);
    }
    stage
}

fn resolve(shape: Shape) -> f64 {
    let mut stage = stage();
    if shape == Shape::RingWithAnotherVictim {
        stage.write(0, 0);
    }
    for client in (1..=WAITERS).rev() {
        stage.write(client, if shape == Shape::Queue { 0 } else { client - 1 });
    }
    let waiting = stage.master.replica().locks().iter().filter(|it| it.fence.is_none()).count();
    assert_eq!(waiting, WAITERS);
    assert_eq!(stage.count(|output| matches!(output, Output::Deadlock(_))), 0);
    let ms = stage.write(0, if shape == Shape::Queue { 1 } else { WAITERS });
    assert_eq!(stage.count(|output| matches!(output, Output::Aborted { .. })), 1);
    ms
}

pub fn report() {
    println!("| {WAITERS} waiting transactions | Median, ms | Slowest, ms |");
    println!("|---|--:|--:|");
    for (title, shape) in [
        ("All on one cycle, whose victim closes it", Shape::Ring),
        ("All on one cycle, with another victim", Shape::RingWithAnotherVictim),
        ("All for one node, whose holder then waits for the last", Shape::Queue),
    ] {
        let times: Vec<f64> = (0..RUNS).map(|_| resolve(shape)).collect();
        let slowest = times.iter().copied().fold(0.0, f64::max);
        println!("| {title} | {:.2} | {slowest:.2} |", median(times));
    }
}
