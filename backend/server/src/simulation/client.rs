//! A client that follows the protocol: it keeps a replica, and resumes as the manual says. It checks
//! all that it is told against the record.

use std::collections::BTreeMap;
use std::task::Context;

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{
    Done, Error, ErrorCode, LockRecord, Name, Policy, Role, ServerMessage, Welcome, split_frame,
};

use super::annotations;
use super::checker::EditOutcome;
use super::oracle::is_waiting;
use super::record::Record;
use super::setup::TOKEN_SECRET;
use super::socket::{Received, Socket};
use super::workload::{self, Habit};
use crate::auth::{Claims, sign};

pub struct Client {
    pub socket: Option<Socket>,
    pub replica: Replica,
    user: String,
    token: String,
    /// From its latest welcome.
    credentials: Option<Credentials>,
    /// Whether it has read the welcome on its present socket.
    welcomed: bool,
    last_id: u64,
    unanswered: BTreeMap<u64, Value>,
    outcomes: BTreeMap<u64, EditOutcome>,
}

struct Credentials {
    client: Name,
    key: String,
}

pub fn editor_token(number: usize, priority: i64) -> String {
    let claims = Claims {
        iat: None,
        sub: format!("user{number}").into(),
        exp: (1_u64 << 40).into(),
        role: Role::Editor,
        history: None,
        sessions: vec!["*".into()],
        name: None,
        priority: Some(priority),
    };
    sign(TOKEN_SECRET, &claims).unwrap()
}

impl Client {
    pub fn new(number: usize, policy: &Policy, rng: &mut Rng) -> Self {
        Self {
            socket: None,
            replica: Replica::new(0, policy.clone()).unwrap(),
            user: format!("user{number}"),
            token: editor_token(number, rng.i64(0..3)),
            credentials: None,
            welcomed: false,
            last_id: 0,
            unanswered: BTreeMap::new(),
            outcomes: BTreeMap::new(),
        }
    }

    /// `None` until its first welcome.
    pub fn id(&self) -> Option<&Name> {
        self.credentials.as_ref().map(|credentials| &credentials.client)
    }

    pub fn is_online(&self) -> bool {
        self.socket.is_some() && self.welcomed
    }

    /// Says `hello` on a new socket, and returns the old one.
    pub fn connect(&mut self, mut socket: Socket) -> Option<Socket> {
        let resume = self.credentials.as_ref().map(
            |Credentials { client, key }| json!({"client": client, "key": key, "since": self.replica.seq()}),
        );
        socket.queue(json!({"type": "hello", "token": self.token, "resume": resume}));
        self.welcomed = false;
        self.socket.replace(socket)
    }

    /// Makes a request from what it knows, which may be out of date. It does so offline too.
    pub fn compose(&mut self, rng: &mut Rng, habit: Habit) {
        let edits = self.unanswered.iter().filter(|(_, request)| request["type"] == "edit");
        let pending: Vec<u64> = edits.map(|(id, _)| *id).collect();
        if pending.len() < 5 && self.unanswered.len() < 10 {
            let reviews = matches!(habit, Habit::Reviewing) && rng.u8(..3) > 0;
            let is_settled =
                !self.unanswered.values().any(|it| it["type"] == "edit" || it["type"] == "accept");
            let review = reviews
                .then(|| annotations::request(rng, &self.replica, &self.user, is_settled))
                .flatten();
            let request = review.unwrap_or_else(|| {
                workload::request(rng, habit, &self.replica, &self.locks(), &pending)
            });
            self.request(request);
        }
    }

    pub fn move_caret(&mut self, rng: &mut Rng) {
        self.send(json!({"type": "presence", "state": rng.u8(..)}));
    }

    /// Sends a message if it is online, and otherwise drops it.
    fn send(&mut self, message: Value) {
        if let Some(socket) = self.socket.as_mut().filter(|_| self.welcomed) {
            socket.queue(message);
        }
    }

    /// Returns how many locks it released.
    pub fn release_granted(&mut self) -> usize {
        let granted: Vec<_> = self.locks().into_iter().filter(|lock| !is_waiting(lock)).collect();
        granted.iter().for_each(|lock| self.request(json!({"type": "unlock", "lock": lock.id})));
        granted.len()
    }

    /// Its unanswered requests, other than those that are in the queue for a lock.
    pub fn overdue_requests(&self) -> Vec<&Value> {
        let locks = self.locks();
        let is_queued = |id: u64| locks.iter().any(|lock| lock.id == id && is_waiting(lock));
        self.unanswered.iter().filter(|(id, _)| !is_queued(**id)).map(|(_, it)| it).collect()
    }

    pub fn final_outcomes(&self) -> &BTreeMap<u64, EditOutcome> {
        assert!(self.unanswered.is_empty(), "never answered: {:?}", self.unanswered);
        &self.outcomes
    }

    /// Reads up to `frames` frames.
    pub fn read(&mut self, frames: usize, record: &mut Record, context: &mut Context) {
        for _ in 0..frames {
            match self.socket.as_mut().and_then(|socket| socket.receive(context)) {
                None => return,
                Some(Received::Text(frame)) => {
                    split_frame(&frame).unwrap().into_iter().for_each(|it| self.handle(it, record));
                }
                Some(Received::Closed(reason)) => {
                    record
                        .tally
                        .count(format!("closed: {}", reason.as_deref().unwrap_or("broken")));
                    self.socket = None;
                }
            }
        }
    }

    fn locks(&self) -> Vec<LockRecord> {
        self.replica.locks().into_iter().filter(|lock| Some(&lock.client) == self.id()).collect()
    }

    fn request(&mut self, mut request: Value) {
        self.last_id += 1;
        request["id"] = self.last_id.into();
        self.send(request.clone());
        self.unanswered.insert(self.last_id, request);
    }

    fn handle(&mut self, json: &str, record: &mut Record) {
        let next_seq = self.replica.seq() + 1;
        if next_seq <= record.head() && record.stored(next_seq).json == json {
            assert!(self.welcomed, "an event came before the welcome");
            return self.replica.apply(&record.stored(next_seq).event).unwrap();
        }
        if json.trim_end() == r#"{"type":"progress"}"# {
            return assert!(self.welcomed);
        }
        let message = serde_json::from_str(json).unwrap_or_else(|_| {
            panic!("{json} is not the stored event {next_seq}; the store is at {}", record.head())
        });
        match message {
            ServerMessage::Welcome(welcome) => self.handle_welcome(*welcome, record),
            ServerMessage::Ok { id, done } => self.handle_reply(id, Ok(done), record),
            ServerMessage::Error { id: Some(id), error } => {
                self.handle_reply(id, Err(error), record)
            }
            ServerMessage::Error { id: None, error } => {
                let late_hello = !self.welcomed && error.message.starts_with("no `hello` came");
                assert!(late_hello || error.code == ErrorCode::Unavailable, "{error}");
            }
            ServerMessage::Presence { client, .. } => {
                assert!(Some(&client) != self.id(), "a client was sent its own presence");
                assert!(self.replica.member(&client).is_some(), "the presence of one who has left");
                record.tally.count("presence");
            }
            ServerMessage::Pong | ServerMessage::Aborted { .. } => {
                panic!("{json} was not asked for")
            }
        }
    }

    fn handle_reply(&mut self, id: u64, outcome: Result<Done, Error>, record: &mut Record) {
        match &outcome {
            Ok(done) => {
                let event = done.seq.or(done.fence);
                assert!(event <= Some(self.replica.seq()), "a reply came before its event");
            }
            Err(error) => {
                assert_ne!(error.code, ErrorCode::Duplicate, "the ledger left out request {id}");
                record.tally.count(format!("refused {}", error.code));
            }
        }
        self.conclude(id, outcome.is_ok());
    }

    fn handle_welcome(&mut self, mut welcome: Welcome, record: &mut Record) {
        assert!(welcome.head <= record.head(), "a welcome is ahead of the stored log");
        assert_eq!(
            welcome.resumed.then_some(&welcome.client),
            self.id(),
            "the wrong client resumed"
        );
        if welcome.resumed {
            let how = if welcome.nodes.is_some() { "the whole state" } else { "events" };
            record.tally.count(format!("resumed with {how}"));
        }
        // A welcome holds too little to build a replica from, so the record stands in for it.
        if let Some((nodes, mut locks)) = welcome.nodes.take().zip(welcome.locks.take()) {
            for seq in self.replica.seq() + 1..=welcome.seq {
                self.replica.apply(&record.stored(seq).event).unwrap();
            }
            let mut logged_locks = self.replica.locks();
            for locks in [&mut locks, &mut logged_locks] {
                locks.sort_by_key(|lock| (lock.client.clone(), lock.id));
            }
            assert_eq!((nodes, locks), (self.replica.document().nodes().collect(), logged_locks));
            let lists = self.replica.annotations().lists();
            let undecided = lists.suggestions_after(0).filter(|it| !it.state.is_finished());
            assert_eq!(
                json!([
                    welcome.comments.unwrap_or_default(),
                    welcome.suggestions.unwrap_or_default()
                ]),
                json!([Vec::from_iter(lists.comments_after(0)), Vec::from_iter(undecided)])
            );
        }
        assert_eq!(welcome.seq, self.replica.seq(), "a welcome starts from the wrong event");
        self.credentials = Some(Credentials { client: welcome.client, key: welcome.key });
        self.welcomed = true;

        let applied_ids = welcome.applied.unwrap_or_default();
        for (id, request) in self.unanswered.clone() {
            if Some(id) > welcome.last_id {
                record.tally.count("sent again");
                self.send(request);
                continue;
            }
            let applied = applied_ids.iter().any(|(first, last)| (*first..=*last).contains(&id));
            if request["type"] == "edit" {
                let outcome = if applied { "applied" } else { "refused" };
                record.tally.count(format!("learned {outcome} from the ledger"));
            }
            self.conclude(id, applied);
        }
    }

    fn conclude(&mut self, id: u64, applied: bool) {
        let request = self.unanswered.remove(&id).expect("a request is answered once");
        if !matches!(request["type"].as_str(), Some("lock" | "unlock" | "touch")) {
            self.outcomes.insert(id, EditOutcome { request, applied });
        }
    }
}
