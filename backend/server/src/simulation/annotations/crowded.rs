//! The same requests and the same judge, with a bare master. With no sockets, faults or locks in the
//! way, a run has many times as many ranges, splits and acceptances.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{Event, Limits, Name, Policy};

use super::{Judge, request};
use crate::simulation::support::{editor, read_request, state, through_json};
use crate::simulation::tally::Tally;
use crate::simulation::workload::operations;

const STEPS: u64 = 400;

/// Someone whose replica is a few events behind.
struct Reviewer {
    name: Name,
    replica: Replica,
    /// The `seq` of their last request's event.
    wrote: u64,
}

impl Reviewer {
    fn compose(&mut self, log: &[Event], rng: &mut Rng) -> Value {
        let seen = log.len().saturating_sub(rng.usize(..4));
        for event in log.iter().take(seen).skip(self.replica.seq() as usize) {
            self.replica.apply(event).unwrap();
        }
        let (replica, is_settled) = (&self.replica, self.wrote <= self.replica.seq());
        // Random operations seldom meet on one key.
        let node = rng.choice(Vec::from_iter(replica.document().subtree("root").take(3)));
        let set = json!([{"op": "set", "node": node.unwrap().id, "props": {"k": rng.u8(..)}}]);
        match rng.u8(..20) {
            0 => return json!({"type": "suggest", "ops": set, "base": replica.seq()}),
            1 => return json!({"type": "edit", "ops": set}),
            _ => {}
        }
        let review = (rng.u8(..4) > 0).then(|| request(rng, replica, &self.name, is_settled));
        review.flatten().unwrap_or_else(|| json!({"type": "edit", "ops": operations(rng, replica)}))
    }
}

fn run(seed: u64, tally: &mut Tally) {
    let (mut rng, mut judge, mut log) = (Rng::with_seed(seed), Judge::default(), Vec::new());
    let merge = Vec::from_iter(rng.bool().then(|| "*".into()));
    let (policy, limits) = (Policy { merge, ..Policy::default() }, Limits::default());
    let empty = || Replica::new(0, policy.clone()).unwrap();
    let mut master =
        Master::new(empty(), Settings { policy: policy.clone(), limits, grace_ms: 0 }, 0);
    let mut people = ["ada", "bob", "cy"].map(|name| {
        master.connect(&name.into(), editor(name), None, 0);
        Reviewer { name: name.into(), replica: empty(), wrote: 0 }
    });
    for id in 1..=STEPS {
        let person = &mut people[rng.usize(..3)];
        let mut message = person.compose(&log, &mut rng);
        message["id"] = id.into();
        master.decide(&person.name, id, read_request(&message, &limits), 0);
        for output in master.outputs().unwrap() {
            match output {
                Output::Event(event) => {
                    judge.observe(&event, tally);
                    person.wrote = event.seq;
                    log.push(through_json(&event));
                }
                Output::Reply { outcome, .. } if message["type"] != "edit" => {
                    judge.check_outcome(&person.name, id, &message, outcome.is_ok())
                }
                _ => {}
            }
        }
        judge.check_matches(master.replica().annotations().lists(), tally);
    }
    for Reviewer { replica, .. } in people {
        let mut restored = Replica::restore(through_json(&replica.snapshot())).unwrap();
        log[replica.seq() as usize..].iter().for_each(|event| restored.apply(event).unwrap());
        assert_eq!(state(&restored), state(master.replica()));
    }
}

#[test]
fn ranges_keep_their_characters_and_accepting_overwrites_nothing_unseen() {
    let mut tally = Tally::default();
    let seeds = crate::simulation::seeds(12);
    for seed in seeds.clone() {
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(seed, &mut tally)));
        outcome.unwrap_or_else(|_| panic!("TENURE_SEED={seed} replays this failure"));
    }
    println!("{tally:#?}");
    for work in ["accepted", "amended", "carried a comment", "reattached a comment"] {
        assert!(seeds.end - seeds.start < 12 || tally.times(work) >= 20, "too few runs {work}");
    }
}
