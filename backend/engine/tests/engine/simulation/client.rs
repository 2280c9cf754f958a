//! A client that follows the protocol: it keeps a replica, and resumes as the contract says.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{Done, Error, ErrorCode, Ledger, LockRecord, Name, User};

use super::Tally;
use super::server::empty_session;
use super::workload::{self, Habit};
use crate::oracle::is_waiting;
use crate::support::editor;

#[derive(Clone)]
pub enum Message {
    Welcome(Ledger),
    Event(String),
    Reply(u64, Result<Done, Error>),
}

/// What is on its way in each direction. It is all lost with the socket.
#[derive(Default)]
pub struct Socket {
    pub number: u64,
    pub requests: VecDeque<(u64, Value)>,
    pub messages: VecDeque<Message>,
    /// Whether the server has sent the welcome.
    pub subscribed: bool,
    /// Whether the client has read it.
    welcomed: bool,
}

impl Socket {
    pub fn new(number: u64) -> Self {
        Self { number, ..Self::default() }
    }
}

/// An edit that the client sent, and whether it was told that the edit was applied.
pub struct Outcome {
    pub request: Value,
    pub applied: bool,
}

pub struct Client {
    pub name: Name,
    pub user: User,
    pub socket: Option<Socket>,
    pub replica: Replica,
    last_id: u64,
    unanswered: BTreeMap<u64, Value>,
    outcomes: BTreeMap<u64, Outcome>,
}

impl Client {
    pub fn new(number: usize, rng: &mut Rng) -> Self {
        let name = format!("c{number}");
        Self {
            user: User { priority: rng.i64(0..3), ..editor(&name) },
            name: name.into(),
            socket: None,
            replica: empty_session(),
            last_id: 0,
            unanswered: BTreeMap::new(),
            outcomes: BTreeMap::new(),
        }
    }

    /// Makes a request from what it knows, which may be out of date. It does so offline too.
    pub fn compose(&mut self, rng: &mut Rng, habit: Habit) {
        let edits = self.unanswered.iter().filter(|(_, request)| request["type"] == "edit");
        let pending: Vec<u64> = edits.map(|(id, _)| *id).collect();
        if pending.len() < 5 && self.unanswered.len() < 10 {
            self.send(workload::request(rng, habit, &self.replica, &self.locks(), &pending));
        }
    }

    pub fn has_locks(&self) -> bool {
        !self.locks().is_empty()
    }

    /// Returns how many locks it released.
    pub fn release_granted(&mut self) -> usize {
        let granted: Vec<_> = self.locks().into_iter().filter(|lock| !is_waiting(lock)).collect();
        granted.iter().for_each(|lock| self.send(json!({"type": "unlock", "lock": lock.id})));
        granted.len()
    }

    pub fn final_outcomes(&self) -> &BTreeMap<u64, Outcome> {
        assert!(self.unanswered.is_empty(), "never answered: {:?}", self.unanswered);
        &self.outcomes
    }

    /// Reads up to `count` messages.
    pub fn read(&mut self, count: usize, tally: &mut Tally) {
        for _ in 0..count {
            match self.socket.as_mut().and_then(|socket| socket.messages.pop_front()) {
                None => return,
                Some(Message::Welcome(ledger)) => self.resume(&ledger, tally),
                Some(Message::Event(json)) => {
                    self.replica.apply(&serde_json::from_str(&json).unwrap()).unwrap()
                }
                Some(Message::Reply(id, outcome)) => self.answered(id, outcome, tally),
            }
        }
    }

    fn locks(&self) -> Vec<LockRecord> {
        self.replica.locks().into_iter().filter(|lock| lock.client == self.name).collect()
    }

    fn send(&mut self, mut request: Value) {
        self.last_id += 1;
        request["id"] = self.last_id.into();
        if let Some(socket) = self.socket.as_mut().filter(|socket| socket.welcomed) {
            socket.requests.push_back((self.last_id, request.clone()));
        }
        self.unanswered.insert(self.last_id, request);
    }

    fn answered(&mut self, id: u64, outcome: Result<Done, Error>, tally: &mut Tally) {
        match &outcome {
            Ok(done) => {
                let event = done.seq.or(done.fence);
                assert!(event <= Some(self.replica.seq()), "a reply came before its event");
            }
            Err(error) => {
                assert_ne!(error.code, ErrorCode::Duplicate, "the ledger left out request {id}");
                tally.count(format!("refused {}", error.code));
            }
        }
        self.conclude(id, outcome.is_ok());
    }

    fn resume(&mut self, ledger: &Ledger, tally: &mut Tally) {
        for (id, request) in self.unanswered.clone() {
            if Some(id) > ledger.last_id {
                tally.count("sent again");
                self.socket.as_mut().unwrap().requests.push_back((id, request));
                continue;
            }
            let applied = ledger.applied.iter().any(|(first, last)| (*first..=*last).contains(&id));
            if request["type"] == "edit" {
                let outcome = if applied { "applied" } else { "refused" };
                tally.count(format!("learned {outcome} from the ledger"));
            }
            self.conclude(id, applied);
        }
        self.socket.as_mut().unwrap().welcomed = true;
    }

    fn conclude(&mut self, id: u64, applied: bool) {
        let request = self.unanswered.remove(&id).expect("a request is answered once");
        if request["type"] == "edit" {
            self.outcomes.insert(id, Outcome { request, applied });
        }
    }
}
