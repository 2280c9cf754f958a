//! A master with its store and sockets, driven as the real server drives it: what it decides is
//! held back until its batch is stored.

use std::collections::BTreeMap;
use std::mem;

use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{Event, Ledger, Limits, Name};

use super::Tally;
use super::checker::Checker;
use super::client::{Client, Message, Socket};
use super::workload::configured_policy;
use crate::oracle::Oracle;
use crate::support::{read_request, state};

#[derive(Debug)]
pub enum StoreFailure {
    Lost,
    /// The batch is stored, but nobody is told.
    StoredInSilence,
}

/// Decided, and not yet stored.
enum Pending {
    Event(Event),
    Departed(Name, Ledger),
    /// For the socket with this number.
    Message(u64, Message),
    Welcome(u64, Ledger),
}

#[derive(Default)]
struct Store {
    snapshot: Option<String>,
    log: Vec<String>,
    departures: BTreeMap<Name, Ledger>,
}

pub struct Server {
    pub master: Master,
    pub now: u64,
    pub checker: Checker,
    store: Store,
    batch: Vec<Pending>,
    /// The number of each client's latest socket.
    sockets: BTreeMap<Name, u64>,
    accepted: u64,
}

pub fn empty_session() -> Replica {
    Replica::new(0, configured_policy()).unwrap()
}

fn settings() -> Settings {
    Settings { policy: configured_policy(), limits: Limits::default(), grace_ms: 1000 }
}

impl Server {
    pub fn new() -> Self {
        Self {
            master: Master::new(empty_session(), settings(), 0),
            now: 0,
            checker: Checker::new(configured_policy()),
            store: Store::default(),
            batch: Vec::new(),
            sockets: BTreeMap::new(),
            accepted: 0,
        }
    }

    pub fn into_log(self) -> Vec<String> {
        self.store.log
    }

    pub fn advance(&mut self, ms: u64) {
        self.now += ms;
        if self.master.next_deadline().is_some_and(|deadline| deadline <= self.now) {
            self.master.advance(self.now);
            self.collect();
        }
    }

    /// Gives the client a new socket, whether or not it has one.
    pub fn accept(&mut self, client: &mut Client, tally: &mut Tally) {
        let unstored = self.batch.iter().rev().find_map(|pending| match pending {
            Pending::Departed(name, ledger) if *name == client.name => Some(ledger),
            _ => None,
        });
        let departed = unstored.or(self.store.departures.get(&client.name)).cloned();
        if client.socket.is_some() {
            tally.count("resumed over an open socket");
        } else if departed.is_some() && self.master.replica().member(&client.name).is_none() {
            tally.count("resumed after leaving");
        }
        let ledger = self.master.connect(&client.name, client.user.clone(), departed, self.now);
        self.collect();
        self.accepted += 1;
        self.sockets.insert(client.name.clone(), self.accepted);
        self.batch.push(Pending::Welcome(self.accepted, ledger));
        client.socket = Some(Socket::new(self.accepted));
    }

    /// Decides up to `count` of the requests on the client's socket.
    pub fn hear(&mut self, client: &mut Client, count: usize) {
        let Some(socket) = &mut client.socket else { return };
        for (id, request) in socket.requests.drain(..count.min(socket.requests.len())) {
            let request = read_request(&request, &Limits::default());
            self.master.decide(&client.name, id, request, self.now);
            self.collect();
        }
    }

    /// Breaks a socket with whatever is on it. The server may not notice.
    pub fn cut(&mut self, client: &mut Client, noticed: bool, tally: &mut Tally) {
        if client.socket.take().is_some_and(|socket| !socket.messages.is_empty()) {
            tally.count("cut with output unread");
        }
        if noticed {
            self.master.disconnect(&client.name, self.now);
            self.collect();
        }
    }

    pub fn dismiss(&mut self, client: &mut Client) {
        client.socket = None;
        self.master.leave(&client.name, self.now);
        self.collect();
    }

    /// Stores the batch, and then sends it.
    pub fn commit(&mut self, clients: &mut [Client], tally: &mut Tally) {
        for pending in mem::take(&mut self.batch) {
            self.store(&pending, tally);
            for client in clients.iter_mut() {
                let Some(socket) = &mut client.socket else { continue };
                match &pending {
                    Pending::Event(_) if socket.subscribed => {
                        socket.messages.extend(self.store.log.last().cloned().map(Message::Event));
                    }
                    Pending::Message(number, message) if *number == socket.number => {
                        socket.messages.push_back(message.clone());
                    }
                    Pending::Welcome(number, ledger) if *number == socket.number => {
                        let missed = &self.store.log[client.replica.seq() as usize..];
                        socket.messages.push_back(Message::Welcome(ledger.clone()));
                        socket.messages.extend(missed.iter().cloned().map(Message::Event));
                        socket.subscribed = true;
                    }
                    _ => {}
                }
            }
        }
        self.checker.check_matches(self.master.replica());
    }

    /// Checks that the store loads as the master stands, and then takes a new snapshot.
    pub fn snapshot(&mut self, clients: &mut [Client], tally: &mut Tally) {
        self.commit(clients, tally);
        assert_eq!(state(&self.load(tally)), state(self.master.replica()));
        self.store.snapshot = serde_json::to_string(&self.master.replica().snapshot()).ok();
        tally.count("snapshot");
    }

    /// An append fails, so every socket closes and a new master loads the session.
    pub fn fail(&mut self, failure: StoreFailure, clients: &mut [Client], tally: &mut Tally) {
        let batch = mem::take(&mut self.batch);
        if batch.iter().any(|pending| matches!(pending, Pending::Event(_))) {
            tally.count(format!("batch {failure:?}"));
        }
        if let StoreFailure::StoredInSilence = failure {
            batch.iter().for_each(|pending| self.store(pending, tally));
        }
        clients.iter_mut().for_each(|client| client.socket = None);
        self.master = Master::new(self.load(tally), settings(), self.now);
        self.collect();
    }

    /// Adds the master's output to the batch, and checks the locks that it has come to rest on.
    pub fn collect(&mut self) {
        let mut changed = false;
        for output in self.master.outputs().unwrap() {
            changed |= matches!(output, Output::Event(_));
            self.batch.push(match output {
                Output::Event(event) => Pending::Event(event),

                Output::Departed(it) => Pending::Departed(it.member.client, it.ledger),
                Output::Reply { client, id, outcome } => {
                    Pending::Message(self.sockets[&client], Message::Reply(id, outcome))
                }
                _ => continue,
            });
        }
        if changed {
            let replica = self.master.replica();
            Oracle::of(replica).check_settled(&replica.locks());
        }
    }

    fn store(&mut self, pending: &Pending, tally: &mut Tally) {
        match pending {
            Pending::Event(event) => {
                self.checker.observe(event, tally);
                self.store.log.push(serde_json::to_string(event).unwrap());
            }
            Pending::Departed(name, ledger) => {
                self.store.departures.insert(name.clone(), ledger.clone());
            }
            Pending::Message(..) | Pending::Welcome(..) => {}
        }
    }

    fn load(&self, tally: &mut Tally) -> Replica {
        let restore =
            |json: &String| Replica::restore(serde_json::from_str(json).unwrap()).unwrap();
        let mut replica = self.store.snapshot.as_ref().map_or_else(empty_session, restore);
        let tail = &self.store.log[replica.seq() as usize..];
        if self.store.snapshot.is_some() && !tail.is_empty() {
            tally.count("loaded a snapshot and a log");
        }
        for event in tail {
            replica.apply(&serde_json::from_str(event).unwrap()).unwrap();
        }
        replica
    }
}
