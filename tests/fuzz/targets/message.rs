//! Each line is a frame from the client that its first byte picks. The master must not panic or
//! fault, and a replica of its events must equal it.

#![no_main]

mod mutator;

use tenure_engine::master::Master;
use tenure_engine::{ClientRequest, Output, Replica, Settings};
use tenure_types::{Incoming, Limits, Name, Policy, Role, User, parse_message, split_frame};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let policy = Policy { merge: vec!["paragraph".into()], ..Policy::default() };
    let (limits, mut replica) = (Limits::default(), Replica::new(0, policy.clone()).unwrap());
    let settings = Settings { policy: policy.clone(), limits, grace_ms: 1000 };
    let mut master = Master::new(Replica::new(0, policy).unwrap(), settings, 0);
    let clients = ["bob", "ada"].map(Name::from);
    for client in &clients {
        let user =
            User { id: client.clone(), name: client.clone(), role: Role::Admin, priority: 0 };
        master.connect(client, user, None, 0);
    }
    for (line, now) in input.lines().zip((0..).step_by(500)) {
        let Some((who, frame)) = line.split_at_checked(1) else { continue };
        let client = &clients[usize::from(who.as_bytes()[0] % 2)];
        for message in split_frame(frame).unwrap_or_default() {
            match parse_message(message, &limits) {
                Incoming::Request { id, request } => {
                    master.decide(client, id, ClientRequest::Request(request), now)
                }
                Incoming::Invalid { id: Some(id), txn, error } => {
                    master.decide(client, id, ClientRequest::refused(txn, error), now)
                }
                _ => {}
            }
        }
    }
    clients.iter().for_each(|client| master.leave(client, 1 << 20));
    for output in master.outputs().unwrap() {
        if let Output::Event(event) = output {
            replica
                .apply(&serde_json::from_str(&serde_json::to_string(&event).unwrap()).unwrap())
                .unwrap();
        }
    }
    assert!(replica.locks().is_empty() && master.transactions().is_empty());
    let state = |replica: &Replica| serde_json::to_string(&replica.snapshot()).unwrap();
    assert_eq!(state(&replica), state(master.replica()));
});
