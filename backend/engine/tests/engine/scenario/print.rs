//! Puts events, replies and state into a scenario's words.

use std::collections::HashMap;
use std::fmt::Display;

use serde::Serialize;
use tenure_engine::document::Document;
use tenure_engine::session::Replica;
use tenure_types::{Change, Done, Error, Event, Ledger, LockRecord, LockState, Name, UnlockReason};

use crate::oracle::{Oracle, is_waiting};

/// The output of one command.
#[derive(Default)]
pub struct Printer {
    pub lines: Vec<String>,
    /// The command's own request. Lines about any other name their client.
    pub asking: Option<(Name, u64)>,
    /// The reply that each request has earned by an event.
    earned: HashMap<(Name, u64), Done>,
}

impl Printer {
    pub fn say(&mut self, line: impl Display) {
        self.lines.push(line.to_string());
    }

    /// `before` is the session just before the event, and `settled` is the master's.
    pub fn event(&mut self, event: &Event, before: &Replica, settled: &Replica) {
        let find = |client: &Name, id: u64| {
            before.locks().into_iter().find(|lock| lock.client == *client && lock.id == id)
        };
        match &event.change {
            Change::Edited(edited) => {
                let done = Done { seq: Some(event.seq), ..Done::default() };
                self.earned.extend(edited.client.clone().zip(edited.id).map(|it| (it, done)));
            }
            Change::Lock { lock } if is_waiting(lock) => self.waiting(lock, settled),
            Change::Lock { lock } => match find(&lock.client, lock.id) {
                Some(old) if !is_waiting(&old) => {
                    assert_eq!(lock.fence, old.fence, "a lock keeps its fence");
                    self.say(format!("{} now {}", holder(lock), standing(lock)));
                }
                _ => self.granted(lock, event.seq),
            },
            Change::Unlocked { reason: UnlockReason::Released, .. } => {}
            Change::Unlocked { client, id, reason, by } => {
                let lock = find(client, *id).expect("only a lock that exists can end");
                let verb = if is_waiting(&lock) { "stops waiting for" } else { "loses" };
                let by = by.as_ref().map(|user| format!(" by {user}")).unwrap_or_default();
                let (holder, targets) = (holder(&lock), targets(&lock));
                self.say(format!("{holder} {verb} {targets}: {}{by}", word(reason)));
            }
            Change::Left(member) => self.say(format!("{} left", member.client)),
            Change::Joined { .. } | Change::Policy { .. } => {}
        }
    }

    pub fn reply(&mut self, client: &Name, id: u64, outcome: &Result<Done, Error>) {
        let earned = self.earned.remove(&(client.clone(), id));
        match outcome {
            Ok(done) => assert_eq!(*done, earned.unwrap_or_default(), "a reply follows its event"),
            Err(_) => assert_eq!(earned, None, "a refused request took effect"),
        }
        match outcome {
            Ok(Done { fence: Some(_), .. }) => {}
            Err(error) if !self.is_asking(client, id) => {
                self.say(format!("{client} gets {}", refusal(error)));
            }
            _ => self.outcome(outcome),
        }
    }

    pub fn outcome(&mut self, outcome: &Result<Done, Error>) {
        self.say(outcome.as_ref().map_or_else(refusal, |_| "ok".into()));
    }

    pub fn ledger(&mut self, Ledger { last_id, applied }: &Ledger) {
        self.say(format!("resumed: last id {}, applied {applied:?}", word(last_id)));
    }

    pub fn show(&mut self, what: &str, replica: &Replica) {
        match what {
            "tree" => self.say(outline(replica.document(), "root")),
            "seq" => self.say(replica.seq()),
            "policy" => self.say(word(replica.policy())),
            "locks" if replica.locks().is_empty() => self.say("none"),
            "locks" => replica.locks().iter().for_each(|lock| {
                let fence = lock.fence.map(|it| format!(", fence {it}")).unwrap_or_default();
                let note = lock.note.as_ref().map(|it| format!(", note {it}")).unwrap_or_default();
                self.say(format!("{} {} {}{fence}{note}", holder(lock), standing(lock), lock.mode));
            }),
            node => {
                let node = replica.document().require(node).unwrap().to_node();
                let props = if node.props.is_empty() { String::new() } else { word(&node.props) };
                self.say(format!("{} {props}", word(&node.text)).trim_end());
            }
        }
    }

    fn waiting(&mut self, lock: &LockRecord, settled: &Replica) {
        let queue = settled.locks();
        let place = queue.iter().position(|it| it == lock);
        let blockers = place.map(|place| Oracle::of(settled).blockers(&queue, place));
        self.say(format!("waiting behind {}", holders(blockers.into_iter().flatten())));
    }

    fn granted(&mut self, lock: &LockRecord, seq: u64) {
        assert_eq!(lock.fence, Some(seq), "a fence is the seq of the grant");
        let done = Done { fence: lock.fence, ..Done::default() };
        self.earned.insert((lock.client.clone(), lock.id), done);
        if self.is_asking(&lock.client, lock.id) {
            self.say("granted");
        } else {
            self.say(format!("{} granted {}", holder(lock), targets(lock)));
        }
    }

    fn is_asking(&self, client: &Name, id: u64) -> bool {
        self.asking == Some((client.clone(), id))
    }
}

fn refusal(Error { code, message, blockers, .. }: &Error) -> String {
    match &blockers[..] {
        [] => format!("{code}: {message}"),
        _ => format!("{code} [{}]: {message}", holders(blockers.iter())),
    }
}

fn holder(lock: &LockRecord) -> String {
    let label = lock.owner.as_ref().map(|label| format!("/{label}")).unwrap_or_default();
    format!("{}{label}", lock.client)
}

fn holders<'a>(locks: impl Iterator<Item = &'a LockRecord>) -> String {
    locks.map(holder).collect::<Vec<_>>().join(", ")
}

fn standing(lock: &LockRecord) -> String {
    let verb = match lock.state {
        LockState::Waiting => "waits for",
        LockState::Held => "holds",
        LockState::Idle => "idles on",
        LockState::Retained => "retains",
    };
    format!("{verb} {}", targets(lock))
}

fn targets(lock: &LockRecord) -> String {
    match &lock.targets[..] {
        [first, _, _, .., last] => format!("{first} to {last} ({} targets)", lock.targets.len()),
        few => few.join(","),
    }
}

fn outline(document: &Document, node: &str) -> String {
    let children: Vec<_> = document.children(node).map(|it| outline(document, &it.id)).collect();
    if children.is_empty() { node.into() } else { format!("{node}({})", children.join(" ")) }
}

/// A value as it is on the wire, without the quotes of a string.
fn word(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap().trim_matches('"').into()
}
