//! A master, its store and its clients. A run is a list of actions, so that it can be shortened.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use serde_json::{Value, json};
use tenure_engine::master::Master;
use tenure_engine::{
    Allowance, ClientRequest, LeaseAction, LeaseCall, Output, Proposal, Replica, Review, Reviewer,
    Settings, Verification,
};
use tenure_types::{
    Change, DeadlockPolicy, Done, Error, Event, LEASE_PREFIX, Ledger, Limits, Name, Policy,
    ServerMessage, User,
};

use super::audit::{Author, History, check, seed};
use super::holds::{HOLD_MS, Holds};
use super::programs::{Call, Programs};
use crate::oracle::{Nesting, Oracle, is_waiting};
use crate::support::{editor, read_request, state, through_json};

pub const CLIENTS: [&str; 4] = ["ada", "bob", "cy", "di"];

/// Clients go by their places in [`CLIENTS`].
#[derive(Clone, Debug)]
pub enum Action {
    Send(usize, Value),
    Advance(u64),
    Lose(usize),
    Leave(usize),
    Connect(usize),
    /// An admin breaks this client's lock.
    Break(Name, u64),
    /// The vetoer answers its oldest question, and allows it or not.
    Verdict(bool),
    /// A program's call about a lease.
    Call(Call),
    HangUp(u64),
    /// A save handler verifies this target and fence.
    Verify(Name, u64),
    Snapshot,
    Restart,
}

#[derive(Clone, Copy)]
pub struct Rules {
    pub deadlock: DeadlockPolicy,
    pub vetoer: bool,
    /// Whether programs take leases and verify locks.
    pub leases: bool,
    pub allowance: Allowance,
    /// What the master is given in place of a request. The checker sees the original.
    pub tamper: fn(Value) -> Value,
}

pub struct World {
    pub master: Master,
    pub authors: [Author; CLIENTS.len()],
    pub connected: [bool; CLIENTS.len()],
    pub programs: Programs,
    pub history: History,
    /// The kinds of work that were done.
    pub work: BTreeSet<String>,
    /// All that happened, if it is being kept.
    pub transcript: Option<Vec<String>>,
    pub consultations: VecDeque<u64>,
    pub rules: Rules,
    holds: Holds,
    now: u64,
    /// When the master took over.
    restarted: u64,
    snapshot: Option<String>,
    /// The events since the snapshot.
    log: Vec<Event>,
    departures: [Option<Ledger>; CLIENTS.len()],
    nesting: Nesting,
}

fn settings(rules: Rules) -> Settings {
    let policy = Policy { deadlock: rules.deadlock, ..Policy::default() };
    Settings { policy, limits: Limits::default(), grace_ms: 1000 }
}

/// Takes its time over all that a transaction does.
struct SlowVetoer;

impl Reviewer for SlowVetoer {
    fn watches(&self, _: tenure_types::Action) -> bool {
        true
    }

    fn review(&self, proposal: &Proposal) -> Review {
        proposal.request.txn().map_or(Review::Allow, |_| Review::Consult)
    }
}

fn take_over(replica: Replica, rules: Rules, now: u64) -> Master {
    let reviewer = rules.vetoer.then(|| Arc::new(SlowVetoer) as Arc<dyn Reviewer>);
    let mut master = Master::with_reviewer(replica, settings(rules), reviewer, now);
    master.set_allowance(rules.allowance);
    master
}

fn place(client: &str) -> usize {
    CLIENTS.iter().position(|name| *name == client).unwrap()
}

impl World {
    pub fn new(rules: Rules) -> Self {
        let mut world = Self {
            master: take_over(Replica::new(0, settings(rules).policy).unwrap(), rules, 0),
            authors: Default::default(),
            connected: Default::default(),
            programs: Programs::default(),
            holds: Holds::default(),
            history: History::default(),
            work: BTreeSet::new(),
            transcript: None,
            consultations: VecDeque::new(),
            rules,
            now: 0,
            restarted: 0,
            snapshot: None,
            log: Vec::new(),
            departures: Default::default(),
            nesting: Nesting::new(),
        };
        (0..CLIENTS.len()).for_each(|client| world.perform(&Action::Connect(client)).unwrap());
        let seed = world.authors[0].numbered(seed());
        world.perform(&Action::Send(0, seed)).unwrap();
        world
    }

    pub fn perform(&mut self, action: &Action) -> Result<(), String> {
        let now = self.now;
        self.note(|| match action {
            Action::Send(client, request) => format!("{} {request}", CLIENTS[*client]),
            Action::Call(Call { lease, request }) => format!("{lease} {request}"),
            fault => format!("{fault:?}"),
        });
        match *action {
            Action::Send(client, _) if !self.connected[client] => {}
            Action::Send(client, ref request) => self.send(client, request),
            Action::Advance(ms) => {
                self.now += ms;
                self.master.advance(self.now);
            }
            Action::Lose(client) => {
                self.disconnect(client);
                self.master.disconnect(&CLIENTS[client].into(), now);
            }
            Action::Leave(client) => {
                self.disconnect(client);
                self.master.leave(&CLIENTS[client].into(), now);
            }
            Action::Connect(client) => {
                self.disconnect(client);
                let user = User { priority: client as i64, ..editor(CLIENTS[client]) };
                self.master.connect(
                    &CLIENTS[client].into(),
                    user,
                    self.departures[client].take(),
                    now,
                );
                self.deliver()?;
                self.connected[client] = true;
            }
            Action::Break(ref client, id) => {
                _ = self.master.break_lock(client, id, &"admin".into(), now);
            }
            Action::Verdict(allowed) => {
                if let Some(oldest) = self.consultations.pop_front() {
                    self.master.verdict(oldest, allowed.then_some(()).ok_or("no".into()), now);
                }
            }
            Action::Call(ref call) => {
                let outcome = self.programs.send(call, &mut self.master, &mut self.history, now);
                if let Some((number, outcome)) = call.request["id"].as_u64().zip(outcome) {
                    self.deliver_outputs()?;
                    self.answer(number, &outcome)?;
                }
            }
            Action::HangUp(call) => self.master.hang_up(call, now),
            Action::Verify(ref target, fence) => {
                let (target, hold_ms) = (target.clone(), Some(HOLD_MS));
                let action =
                    LeaseAction::Verify(Verification { target, fence, user: None, hold_ms });
                self.master.lease_call(LeaseCall { call: 0, user: editor("app"), action }, now);
            }
            Action::Snapshot => {
                self.load()?;
                self.snapshot = serde_json::to_string(&self.master.replica().snapshot()).ok();
                self.log.clear();
            }
            Action::Restart => {
                (0..CLIENTS.len()).for_each(|client| self.disconnect(client));
                self.consultations.clear();
                self.programs.lose_calls(&mut self.history);
                (self.master, self.restarted) = (take_over(self.load()?, self.rules, now), now);
                if self.snapshot.is_some() && !self.log.is_empty() {
                    self.work.insert("loaded a snapshot and a log".into());
                }
                let before = self.history.edits.len();
                self.deliver()?;
                if self.history.edits.len() > before {
                    self.work.insert("compensated after a restart".into());
                }
            }
        }
        self.deliver()?;
        self.check_anchors()?;
        self.check_exclusion()
    }

    fn check_exclusion(&self) -> Result<(), String> {
        let replica = self.master.replica();
        let oracle = Oracle { nesting: self.nesting.clone(), ..Oracle::of(replica) };
        let granted: Vec<_> = replica.locks().into_iter().filter(|it| !is_waiting(it)).collect();
        for (place, lock) in granted.iter().enumerate() {
            if let Some(other) = granted[..place].iter().find(|it| oracle.conflict(lock, it)) {
                return Err(format!("held together: {} and {}", json!(lock), json!(other)));
            }
        }
        self.holds.check_locks(&oracle, &granted, self.now)
    }

    /// A lock must show from each node above its own, wherever edits and their undoing have put that.
    /// Only a transaction or an atomic lease can lock a node that is not there.
    fn check_anchors(&self) -> Result<(), String> {
        let replica = self.master.replica();
        for lock in replica.locks() {
            let is_gone = |id: &&Name| !id.starts_with('/') && replica.document().get(id).is_none();
            let is_plain = lock.txn.is_none() && !lock.is_atomic_lease();
            if let Some(node) = lock.targets.iter().find(is_gone).filter(|_| is_plain) {
                return Err(format!("a plain lock on nothing: {node} is gone for {}", json!(lock)));
            }
            let parts = lock.parts.iter().flatten().map(|part| &part.target);
            let targets = lock.targets.iter().chain(parts);
            let mut above = targets.flat_map(|target| replica.document().lineage(target));
            if let Some(node) = above.find(|node| !replica.is_locked_within(&node.id)) {
                return Err(format!("a misplaced lock: {} does not show {}", node.id, json!(lock)));
            }
        }
        Ok(())
    }

    /// The clients finish their work while time stands still, so no timer can hide a deadlock. Only a hold
    /// is waited out.
    /// Returns how many reads the checker compared.
    pub fn finish(&mut self) -> Result<usize, String> {
        for client in 0..CLIENTS.len() {
            if !self.connected[client] {
                self.perform(&Action::Connect(client))?;
            }
        }
        while let Some(actions) = self.finish_work() {
            actions.iter().try_for_each(|action| self.perform(action))?;
        }
        let replica = self.load()?;
        let reads = check(&self.history, &json!(replica.document().nodes().collect::<Vec<_>>()))?;
        let (locks, holds) = (replica.locks(), Vec::from_iter(replica.holds()));
        let left = json!([locks, holds, self.master.transactions(), state(&replica)["undo"]]);
        if left != json!([[], [], [], []]) {
            return Err(format!("left behind: {left}"));
        }
        Ok(reads)
    }

    fn finish_work(&mut self) -> Option<Vec<Action>> {
        if !self.consultations.is_empty() {
            return Some(vec![Action::Verdict(true)]);
        }
        if let Some(call) = self.programs.finish_work() {
            return Some(vec![Action::Call(call)]);
        }
        let turns = self.authors.iter_mut().map(Author::finish_work);
        let Some((client, requests)) = turns.enumerate().find(|(_, it)| !it.is_empty()) else {
            let first_end = self.master.replica().holds().next()?.since + HOLD_MS;
            let is_overdue = self.now > first_end.max(self.restarted + HOLD_MS);
            return (!is_overdue).then(|| vec![Action::Advance(HOLD_MS + 1)]);
        };
        Some(requests.into_iter().map(|request| Action::Send(client, request)).collect())
    }

    fn send(&mut self, client: usize, request: &Value) {
        self.authors[client].sent(request);
        self.history.sent(CLIENTS[client], request);
        let parsed = read_request(&(self.rules.tamper)(request.clone()), &Limits::default());
        let id = request["id"].as_u64().unwrap();
        if request["type"] == "begin" {
            let nested = (request["parent"].as_u64(), request["inherit"] == true);
            self.nesting.insert((CLIENTS[client].into(), id), nested);
        }
        self.master.decide(
            &CLIENTS[client].into(),
            id,
            ClientRequest::Request(parsed.unwrap()),
            self.now,
        );
    }

    fn disconnect(&mut self, client: usize) {
        self.connected[client] = false;
        self.authors[client].lost();
        self.history.lost(CLIENTS[client]);
    }

    /// The session as the store has it, which must be as the master has it.
    fn load(&self) -> Result<Replica, String> {
        let replica = match &self.snapshot {
            Some(json) => Replica::restore(serde_json::from_str(json).unwrap()),
            None => Replica::new(0, settings(self.rules).policy),
        };
        let mut replica = replica.map_err(|error| format!("a bad snapshot: {error}"))?;
        let applied = self.log.iter().try_for_each(|event| replica.apply(&through_json(event)));
        applied.map_err(|error| format!("a bad log: {error}"))?;
        let (stored, master) = (state(&replica), state(self.master.replica()));
        if stored != master {
            return Err(format!("a replica differs: it has {stored}, and the master {master}"));
        }
        Ok(replica)
    }

    fn deliver(&mut self) -> Result<(), String> {
        self.deliver_outputs()?;
        while self.master.has_postponed() {
            self.work.insert("postponed".into());
            self.master.decide_postponed();
            self.deliver_outputs()?;
        }
        Ok(())
    }

    fn deliver_outputs(&mut self) -> Result<(), String> {
        let outputs =
            self.master.outputs().map_err(|error| format!("the master failed: {error}"))?;
        for output in outputs.collect::<Vec<_>>() {
            self.work.extend(super::work::of_output(&output));
            match output {
                Output::Event(event) => {
                    self.note(|| format!("        {}", super::work::summary(&event)));
                    let edited = matches!(event.change, Change::Edited(_));
                    let mut message = if edited { json!(event) } else { json!({"seq": event.seq}) };
                    self.programs.attribute(&mut message);
                    let author = message["client"].as_str().unwrap_or_default();
                    self.holds.observe(&event, author, &self.history)?;
                    self.history.heard("", &message)?;
                    self.log.push(event);
                }
                Output::Reply { client, id, outcome } => {
                    self.tell(&client, &ServerMessage::reply(id, outcome))?;
                }
                Output::Aborted { client, txn, reason } => {
                    self.tell(&client, &ServerMessage::Aborted { txn, reason })?;
                }
                Output::ExternalReply { call, outcome } => self.answer(call, &outcome)?,
                Output::Departed(it) => self.departures[place(&it.member.client)] = Some(it.ledger),
                Output::Consult { consultation, .. } => self.consultations.push_back(consultation),
                _ => {}
            }
        }
        Ok(())
    }

    fn answer(&mut self, call: u64, outcome: &Result<Done, Error>) -> Result<(), String> {
        let Some((lease, reply)) = self.programs.answered(call, outcome, &self.master) else {
            return Ok(());
        };
        self.note(|| format!("    > {lease} {reply}"));
        self.history.heard(&lease, &reply)
    }

    fn tell(&mut self, client: &str, message: &ServerMessage) -> Result<(), String> {
        if client.starts_with(LEASE_PREFIX) || !self.connected[place(client)] {
            return Ok(());
        }
        let mut message = json!(message);
        message.as_object_mut().unwrap().remove("blockers");
        self.note(|| format!("    > {client} {message}"));
        self.authors[place(client)].heard(&message);
        self.history.heard(client, &message)
    }

    fn note(&mut self, line: impl Fn() -> String) {
        self.transcript.iter_mut().for_each(|transcript| transcript.push(line()));
    }
}
