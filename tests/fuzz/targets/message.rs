//! Each line is a frame from the client that its first byte picks. The master must not panic or
//! fault, a replica of its events must equal it, and the two must stay within a limit on memory.

#![no_main]

mod mutator;

use tenure_engine::master::Master;
use tenure_engine::{Allowance, ClientRequest, Output, Replica, Settings, long_reply_bytes};
use tenure_types::{Event, Incoming, Limits, Name, Policy, Role, User, parse_message, split_frame};

/// The limits below are so low that an input which got past them would pass this too.
const MEMORY_BYTES: u64 = 2 << 20;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let peak = allocation_counter::measure(|| run(input)).bytes_max;
    assert!(peak <= MEMORY_BYTES, "{} bytes of input took {peak} of memory", input.len());
});

fn run(input: &str) {
    let policy = Policy { merge: vec!["paragraph".into()], ..Policy::default() };
    let limits = Limits {
        node_bytes: 16 << 10,
        formatting_bytes: 8 << 10,
        session_bytes: 32 << 10,
        client_bytes: 128 << 10,
        ..Limits::default()
    };
    let mut replica = Replica::new(0, policy.clone()).unwrap();
    let settings = Settings { policy: policy.clone(), limits, grace_ms: 1000 };
    let mut master = Master::new(Replica::new(0, policy).unwrap(), settings, 0);
    master.set_allowance(Allowance { work: 2 << 10, output_bytes: 16 << 10 });
    let clients = ["bob", "ada"].map(Name::from);
    for client in &clients {
        let user = User::new(client.clone(), client.clone(), Role::Admin, 0);
        master.connect(client, user, None, 0);
    }
    for (line, now) in input.lines().zip((0..).step_by(500)) {
        let Some((who, frame)) = line.split_at_checked(1) else { continue };
        let client = &clients[usize::from(who.as_bytes()[0] % 2)];
        for message in split_frame(frame).unwrap_or_default() {
            let (id, request) = match parse_message(message, &limits) {
                Incoming::Request { id, request } => (id, ClientRequest::Request(request)),
                Incoming::Invalid { id: Some(id), txn, error } => {
                    (id, ClientRequest::refused(txn, error))
                }
                Incoming::KeptOut(claim) => {
                    master.note_kept_out(client, &claim, now);
                    continue;
                }
                _ => continue,
            };
            master.is_heavy(client, &request);
            master.decide(client, id, request, now);
            send(&mut master, &mut replica, now);
        }
    }
    clients.iter().for_each(|client| master.leave(client, 1 << 20));
    send(&mut master, &mut replica, 1 << 20);
    assert!(replica.locks().is_empty() && master.transactions().is_empty());
    let state = |replica: &Replica| serde_json::to_string(&replica.snapshot()).unwrap();
    assert_eq!(state(&replica), state(master.replica()));
}

/// Encodes every output, as a server would, and applies the events.
fn send(master: &mut Master, replica: &mut Replica, now: u64) {
    while let outputs @ [_, ..] = &Vec::from_iter(master.outputs().unwrap())[..] {
        for output in outputs {
            match output {
                Output::Event(event) => {
                    let line = serde_json::to_vec(event).unwrap();
                    replica.apply(&Event::from_line(&line).unwrap()).unwrap();
                }
                Output::Reply { client, outcome, .. } => {
                    serde_json::to_vec(outcome).unwrap();
                    master.note_sent(client, long_reply_bytes(outcome).unwrap_or(0), now);
                }
                _ => {}
            }
        }
    }
    if master.has_postponed() {
        master.decide_postponed();
        send(master, replica, now);
    }
}
