//! One scenario's session: a master on a virtual clock, and a replica that follows it.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;
use tenure_engine::master::Master;
use tenure_engine::{Allowance, ClientRequest, Output, Replica, Reviewer, Settings};
use tenure_types::{Incoming, LEASE_PREFIX, Ledger, Limits, Name, Policy, User, parse_message};

use super::print::Printer;
use super::vetoer::Vetoer;
use crate::support::{editor, state, through_json};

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

pub struct Runner {
    pub master: Master,
    pub settings: Settings,
    pub now: u64,
    pub clients: HashMap<Name, Client>,
    /// Positions in the log, by the name given with `mark`.
    pub marks: HashMap<String, u64>,
    pub printer: Printer,
    pub vetoer: Option<Vetoer>,
    /// Those that await a verdict, oldest first.
    pub consultations: Vec<u64>,
    /// Each call of a program, by its number: its user, and whether it has been answered.
    pub calls: Vec<(Name, bool)>,
    /// The present command's call.
    pub calling: Option<u64>,
    /// By lease, the latest call that took it.
    pub takes: HashMap<Name, u64>,
    follower: Replica,
    allowance: Allowance,
}

impl Runner {
    pub fn new(allowance: Allowance) -> Self {
        let settings =
            Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 10_000 };
        let empty = || Replica::new(0, Policy::default()).unwrap();
        let mut runner = Self {
            master: Master::new(empty(), settings.clone(), 0),
            settings,
            now: 0,
            clients: HashMap::new(),
            marks: HashMap::new(),
            printer: Printer::default(),
            vetoer: None,
            consultations: Vec::new(),
            calls: Vec::new(),
            calling: None,
            takes: HashMap::new(),
            follower: empty(),
            allowance,
        };
        runner.master.set_allowance(allowance);
        assert_eq!(runner.run(OPENING), ["ok"]);
        runner
    }

    /// Runs one command, checks what must always hold, and returns the command's output.
    pub fn run(&mut self, line: &str) -> Vec<String> {
        self.command(line);
        self.drain();
        if self.calling.take().is_some_and(|call| !self.calls[call as usize].1)
            && self.printer.lines.is_empty()
        {
            self.printer.say("no answer yet");
        }
        let replica = self.master.replica();
        assert_eq!(state(&self.follower), state(replica), "the replica differs from the master");
        self.printer.oracle(replica).check_settled(&replica.locks());
        let open = self.master.transactions();
        for lock in replica.locks().iter().filter(|lock| lock.txn.is_some()) {
            let owned = open.iter().any(|it| it.client == lock.client && Some(it.txn) == lock.txn);
            assert!(owned, "a lock outlived its transaction: {lock:?}");
        }
        for (client, id, txn) in self.printer.unanswered() {
            let is_open = open.iter().any(|it| it.client == *client && it.txn == txn);
            assert!(is_open, "request {id} of {client} outlived its transaction unanswered");
        }
        self.printer.finish()
    }

    /// Everyone leaves and every lease expires, from whatever state the scenario ended in, and nothing may be left behind.
    pub fn close(mut self) {
        let mut names: Vec<Name> = self.clients.keys().cloned().collect();
        names.sort();
        for name in names {
            self.master.leave(&name, self.now);
            self.drain();
        }
        while let Some(deadline) = self.master.next_deadline() {
            self.advance(deadline.saturating_sub(self.now));
        }
        for consultation in std::mem::take(&mut self.consultations) {
            self.master.verdict(consultation, Err("too late".into()), self.now);
            self.drain();
        }
        assert!(!self.master.replica().is_occupied());
        assert!(self.calls.iter().all(|(_, is_answered)| *is_answered), "a call is unanswered");
        assert_eq!(self.run("show locks").last().unwrap(), "none");
        assert_eq!(self.run("show transactions"), ["none"]);
        assert!(self.run("restart").is_empty(), "something was left to compensate");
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
        self.printer.ask(name, id, &message);
        let request = match parse_message(&message.to_string(), &self.settings.limits) {
            Incoming::Request { request, .. } => ClientRequest::Request(request),
            Incoming::Invalid { txn, error, .. } => ClientRequest::refused(txn, error),
            _ => panic!("{message} is not a request"),
        };
        self.master.decide(name, id, request, self.now);
        self.decide_postponed();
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
        let reviewer = self.vetoer.clone().map(|vetoer| Arc::new(vetoer) as Arc<dyn Reviewer>);
        self.master = Master::with_reviewer(replica, self.settings.clone(), reviewer, self.now);
        self.master.set_allowance(self.allowance);
        self.printer.forget_requests();
        self.calls.iter_mut().for_each(|(_, is_answered)| *is_answered = true);
    }

    fn decide_postponed(&mut self) {
        while self.master.has_postponed() {
            self.master.decide_postponed();
        }
    }

    pub fn drain(&mut self) {
        self.decide_postponed();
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
                Output::ExternalReply { call, outcome } => self.answer_call(call, &outcome),
                Output::Aborted { client, .. } if client.starts_with(LEASE_PREFIX) => {}
                Output::Aborted { client, txn, reason } => {
                    self.printer.aborted(&client, txn, reason)
                }
                Output::Consult { consultation, proposal } => {
                    self.consultations.push(consultation);
                    self.printer.consulted(&proposal);
                }
                _ => {}
            }
        }
    }
}
