//! One scenario's session: a master on a virtual clock, and a replica that follows it.

use std::collections::HashMap;
use std::mem;

use serde_json::Value;
use tenure_engine::session::{Master, Output, Replica, Settings};
use tenure_types::{Ledger, Limits, Name, Policy, User};

use super::print::Printer;
use crate::oracle::Oracle;
use crate::support::{editor, read_request, state, through_json};

const OPENING: &str = "http insert w1 in root kind window; insert w2 in root kind window; \
    insert p1 in w1 text one; insert p2 in w1 text two; insert p3 in w1 text three; \
    insert q1 in w2; insert q2 in w2";

pub struct Client {
    pub user: User,
    pub last_id: u64,
    /// Request ids, by the name given with `as` or by a lock's targets as they were written.
    pub requests: HashMap<String, u64>,
    /// What the store keeps of it after it has left.
    pub departed: Option<Ledger>,
}

pub struct Stage {
    pub master: Master,
    pub settings: Settings,
    pub now: u64,
    pub clients: HashMap<Name, Client>,
    /// Positions in the log, by the name given with `mark`.
    pub marks: HashMap<String, u64>,
    pub printer: Printer,
    follower: Replica,
}

impl Stage {
    pub fn new() -> Self {
        let settings =
            Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 10_000 };
        let empty = || Replica::new(0, Policy::default()).unwrap();
        let mut stage = Self {
            master: Master::new(empty(), settings.clone(), 0),
            settings,
            now: 0,
            clients: HashMap::new(),
            marks: HashMap::new(),
            printer: Printer::default(),
            follower: empty(),
        };
        assert_eq!(stage.run(OPENING), ["ok"]);
        stage
    }

    /// Runs one command, checks what must always hold, and returns the command's output.
    pub fn run(&mut self, line: &str) -> Vec<String> {
        self.command(line);
        self.drain();
        let replica = self.master.replica();
        assert_eq!(state(&self.follower), state(replica), "the replica differs from the master");
        Oracle::of(replica).check_settled(&replica.locks());
        mem::take(&mut self.printer).lines
    }

    /// A client joins when it is first mentioned.
    pub fn client(&mut self, name: &Name) -> &mut Client {
        self.clients.entry(name.clone()).or_insert_with(|| {
            // `ada.2` is a second tab of the user `ada`.
            let user = editor(name.split('.').next().unwrap());
            self.master.connect(name, user.clone(), None, self.now);
            Client { user, last_id: 0, requests: HashMap::new(), departed: None }
        })
    }

    /// Sends a request under the client's next id, unless it has one, and returns the id.
    pub fn send(&mut self, name: &Name, mut message: Value) -> u64 {
        let client = self.client(name);
        let id = message["id"].as_u64().unwrap_or(client.last_id + 1);
        client.last_id = client.last_id.max(id);
        message["id"] = id.into();
        self.printer.asking = Some((name.clone(), id));
        self.master.decide(name, id, read_request(&message, &self.settings.limits), self.now);
        id
    }

    /// Moves the clock as a server does, stopping at each deadline that the master names.
    pub fn advance(&mut self, ms: u64) {
        self.now += ms;
        while let Some(deadline) = self.master.next_deadline().filter(|due| *due <= self.now) {
            self.master.advance(deadline);
            self.drain();
        }
    }

    /// Starts a new master from a stored snapshot, with the settings as they are now.
    pub fn restart(&mut self) {
        let replica = Replica::restore(through_json(&self.master.replica().snapshot())).unwrap();
        self.master = Master::new(replica, self.settings.clone(), self.now);
    }

    pub fn drain(&mut self) {
        let outputs: Vec<Output> = self.master.outputs().unwrap().collect();
        for output in outputs {
            match output {
                Output::Event(event) => {
                    self.printer.event(&event, &self.follower, self.master.replica());
                    self.follower.apply(&through_json(&event)).unwrap();
                }
                Output::Reply { client, id, outcome } => self.printer.reply(&client, id, &outcome),
                Output::Departed(departure) => {
                    let departure = through_json(&departure);
                    self.client(&departure.member.client).departed = Some(departure.ledger);
                }
                _ => {}
            }
        }
    }
}
