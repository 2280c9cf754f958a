//! Puts events, replies and state into a scenario's words.

use std::collections::HashMap;
use std::fmt::Display;
use std::mem;

use serde_json::Value;
use tenure_engine::{Proposal, Replica, TransactionReport};
use tenure_types::{
    AbortReason, Change, Done, Edited, Error, Event, Ledger, Live, LockRecord, Name, UnlockReason,
    Version,
};

use super::annotation;
use super::words::{self, Names, outline, standing, targets, word};
use crate::oracle::{Oracle, is_waiting};

#[derive(Default)]
pub struct Printer {
    /// The output of the present command.
    pub lines: Vec<String>,
    pub names: Names,
    /// What the latest read returned.
    pub versions: Vec<Version>,
    /// The command's own request. Lines about any other name their client or transaction.
    asking: Option<(Name, u64)>,
    /// The type and the transaction of each unanswered request.
    pending: HashMap<(Name, u64), (String, Option<u64>)>,
    /// The reply that each request has earned by an event.
    earned: HashMap<(Name, u64), Done>,
}

impl Printer {
    pub fn say(&mut self, line: impl Display) {
        self.lines.push(line.to_string());
    }

    pub fn ask(&mut self, client: &Name, id: u64, message: &Value) {
        self.asking = Some((client.clone(), id));
        self.pending
            .insert((client.clone(), id), (word(&message["type"]), message["txn"].as_u64()));
    }

    /// Ends a command, and returns its output.
    pub fn finish(&mut self) -> Vec<String> {
        let pending = self.asking.take().and_then(|asking| self.pending.get(&asking));
        if self.lines.is_empty() && pending.is_some_and(|(_, txn)| txn.is_some()) {
            self.say("no answer yet");
        }
        mem::take(&mut self.lines)
    }

    /// The client, the id and the transaction of each unanswered request that has one.
    pub fn unanswered(&self) -> impl Iterator<Item = (&Name, u64, u64)> {
        self.pending.iter().filter_map(|((client, id), (_, txn))| Some((client, *id, (*txn)?)))
    }

    /// A new master answers nothing that the old one was asked in a transaction.
    pub fn forget_requests(&mut self) {
        self.pending.retain(|_, (_, txn)| txn.is_none());
    }

    pub fn oracle(&self, replica: &Replica) -> Oracle {
        Oracle { nesting: self.names.nesting.clone(), ..Oracle::of(replica) }
    }

    /// `before` is the session just before the event, and `settled` is the master's.
    pub fn event(&mut self, event: &Event, before: &Replica, settled: &Replica) {
        let find = |client: &Name, id: u64| {
            before.locks().into_iter().find(|lock| lock.client == *client && lock.id == id)
        };
        match &event.change {
            Change::Edited(edited) => self.edited(edited, event.seq),
            Change::Lock { lock } if is_waiting(lock) => self.waiting(lock, settled),
            Change::Lock { lock } if lock.txn.is_some() => {}
            Change::Lock { lock } => match find(&lock.client, lock.id) {
                Some(old) if !is_waiting(&old) => {
                    assert_eq!(lock.fence, old.fence, "a lock keeps its fence");
                    self.say(format!("{} now {}", self.names.holder(lock), standing(lock)));
                }
                _ => self.granted(lock, event.seq),
            },
            Change::Unlocked {
                client,
                id,
                reason: UnlockReason::Released | UnlockReason::Ended,
                ..
            } if find(client, *id).is_some_and(|lock| lock.lease.is_none()) => {}
            Change::Unlocked { client, id, reason, by } => {
                let lock = find(client, *id).expect("only a lock that exists can end");
                let verb = if is_waiting(&lock) { "stops waiting for" } else { "loses" };
                let by = by.as_ref().map(|user| format!(" by {user}")).unwrap_or_default();
                let (holder, targets) = (self.names.holder(&lock), targets(&lock));
                self.say(format!("{holder} {verb} {targets}: {}{by}", word(reason)));
            }
            Change::Left(member) => self.say(format!("{} left", member.client)),
            Change::Erased { before, .. } => self.say(format!("erased before {before}")),
            Change::Hold { hold } => {
                self.say(format!("{} is held for {} ms", hold.target, hold.hold_ms))
            }
            Change::HoldEnded { id } => {
                let hold = before.holds().find(|hold| hold.id == *id).expect("only a hold can end");
                self.say(format!("the hold on {} ends", hold.target));
            }
            other => self.earned.extend(annotation::earned(other, event.seq)),
        }
    }

    pub fn reply(&mut self, client: &Name, id: u64, outcome: &Result<Done, Error>) {
        let earned = self.earned.remove(&(client.clone(), id));
        let (kind, txn) = self.pending.remove(&(client.clone(), id)).expect("a second reply");
        match outcome {
            Ok(_) if txn.is_some() || kind == "read" => {}
            Ok(done) => assert_eq!(*done, earned.unwrap_or_default(), "a reply follows its event"),
            Err(_) => assert_eq!(earned, None, "a refused request took effect"),
        }
        let answers = match outcome {
            Ok(_) if matches!(&*kind, "begin" | "savepoint") => return,
            Ok(Done { fence: Some(_), .. }) if txn.is_none() => return,
            Ok(done) => self.answers(done),
            Err(error) => vec![self.refusal(client, error)],
        };
        for answer in answers {
            if self.is_asking(client, id) {
                self.say(answer);
            } else {
                self.say(format!("{} gets {answer}", self.names.actor(client, txn)));
            }
        }
    }

    pub fn outcome(&mut self, outcome: &Result<Done, Error>) {
        self.say(outcome.as_ref().map_or_else(|error| self.names.refusal(error), |_| "ok".into()));
    }

    pub fn aborted(&mut self, client: &Name, txn: u64, reason: AbortReason) {
        self.say(format!("{} aborted: {}", self.names.actor(client, Some(txn)), word(&reason)));
    }

    pub fn consulted(&mut self, Proposal { action, nodes, .. }: &Proposal) {
        let shown: Vec<_> = nodes.iter().map(|entry| entry.to_node()).collect();
        self.say(format!("vetoer asked about the {} of {}", word(action), words::nodes(&shown)));
    }

    pub fn ledger(&mut self, Ledger { last_id, applied }: &Ledger) {
        self.say(format!("resumed: last id {}, applied {applied:?}", word(last_id)));
    }

    pub fn transactions(&mut self, open: &[TransactionReport]) {
        let describe = |report: &TransactionReport| {
            let name = self.names.actor(&report.client, Some(report.txn));
            let awaited: Vec<_> =
                report.depends_on.iter().map(|it| self.names.name_of(it)).collect();
            if awaited.is_empty() { name } else { format!("{name} (after {})", awaited.join(", ")) }
        };
        let open: Vec<_> = open.iter().map(describe).collect();
        self.say(if open.is_empty() { "none".into() } else { open.join(", ") });
    }

    pub fn show(&mut self, what: &str, replica: &Replica) {
        match what {
            "tree" => self.say(outline(replica.document(), "root")),
            "annotations" => self.lines.extend(annotation::describe(replica)),
            "seq" => self.say(replica.seq()),
            "policy" => self.say(word(replica.policy())),
            "locks" if replica.locks().is_empty() => self.say("none"),
            "locks" => replica.locks().iter().for_each(|lock| self.show_lock(lock)),
            _ if what.starts_with("all ") => {
                let nodes: Vec<_> =
                    replica.document().subtree(&what[4..]).map(|it| it.to_node()).collect();
                self.say(words::nodes(&nodes));
            }
            node => {
                let node = replica.document().require(node).unwrap().to_node();
                let props = if node.props.is_empty() { String::new() } else { word(&node.props) };
                self.say(format!("{} {props}", word(&node.text)).trim_end());
            }
        }
    }

    fn show_lock(&mut self, lock: &LockRecord) {
        let holder = self.names.holder(lock);
        if let Some(parts) = &lock.parts {
            let parts: Vec<_> = parts.iter().map(|part| words::part(lock, part)).collect();
            return self.say(format!("{holder} {}", parts.join(", ")));
        }
        let fence = lock.fence.map(|it| format!(", fence {it}")).unwrap_or_default();
        let note = lock.note.as_ref().map(|it| format!(", note {it}")).unwrap_or_default();
        self.say(format!("{holder} {} {}{fence}{note}", standing(lock), lock.mode));
    }

    fn answers(&mut self, done: &Done) -> Vec<String> {
        if let Some(truth) = done.assume.as_ref().filter(|truth| !truth.is_empty()) {
            return vec![format!("outcome {}", self.names.assumption(truth))];
        }
        if done.versions.as_ref().is_some_and(Vec::is_empty) {
            return vec!["no versions".into()];
        }
        if let Some(nodes) = done.nodes.clone() {
            let only = Version { assume: Default::default(), nodes };
            self.versions = done.versions.clone().unwrap_or(vec![only]);
            let describe = |Version { assume, nodes }: &Version| match self.names.assumption(assume)
            {
                certain if certain.is_empty() => words::nodes(&nodes.to_vec()),
                assumption => format!("if {assumption}: {}", words::nodes(&nodes.to_vec())),
            };
            return self.versions.iter().map(describe).collect();
        }
        vec![match &done.node {
            Some(node) => words::nodes(&Vec::from_iter(node.as_deref().cloned())),
            None if done.fence.is_some() => "granted".into(),
            None => "ok".into(),
        }]
    }

    /// A transaction's deadlock says how much was undone.
    fn refusal(&self, client: &Name, error: &Error) -> String {
        let Some(txn) = error.txn else { return self.names.refusal(error) };
        let point = error.rolled_back_to.map(|id| self.names.actor(client, Some(id)));
        let extent = point.map(|point| format!(" back to {point}")).unwrap_or_default();
        let (blockers, undone) = (error.blockers.iter(), self.names.actor(client, Some(txn)));
        format!("{} [{}]: {undone} is undone{extent}", error.code, self.names.holders(blockers))
    }

    fn edited(&mut self, edited: &Edited, seq: u64) {
        let done = Done { seq: Some(seq), ..Done::default() };
        self.earned.extend(edited.client.clone().zip(edited.id).map(|it| (it, done)));
        let Some((client, txn)) = edited.client.as_ref().zip(edited.txn) else { return };
        if !matches!(edited.live.as_deref(), Some(Live::Register { .. })) {
            let verb = if edited.compensation == Some(true) { "compensates" } else { "publishes" };
            let (actor, ops) =
                (self.names.actor(client, Some(txn)), words::operations(&edited.ops));
            self.say(format!("{actor} {verb} {ops}"));
        }
    }

    fn waiting(&mut self, lock: &LockRecord, settled: &Replica) {
        let queue = settled.locks();
        let place = queue.iter().position(|it| it == lock);
        let oracle = self.oracle(settled);
        let blockers = place.map(|place| oracle.blockers(&queue, place));
        let other = lock.txn.is_some() && !self.is_asking(&lock.client, lock.id);
        let who = if other { format!("{} is ", self.names.holder(lock)) } else { String::new() };
        match blockers {
            Some(ahead) => {
                self.say(format!("{who}waiting behind {}", self.names.holders(ahead.into_iter())))
            }
            // The same command has already ended the wait.
            None => self.say(format!("{who}waiting")),
        }
    }

    fn granted(&mut self, lock: &LockRecord, seq: u64) {
        assert_eq!(lock.fence, Some(seq), "a fence is the seq of the grant");
        let done = Done { fence: lock.fence, ..Done::default() };
        self.earned.insert((lock.client.clone(), lock.id), done);
        if self.is_asking(&lock.client, lock.id) {
            self.say("granted");
        } else {
            self.say(format!("{} granted {}", self.names.holder(lock), targets(lock)));
        }
    }

    fn is_asking(&self, client: &Name, id: u64) -> bool {
        self.asking == Some((client.clone(), id))
    }
}
