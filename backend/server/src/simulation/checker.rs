//! Judges the stored log event by event, with its own tree and its own list of lock records.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use tenure_engine::AnnotationLists;
use tenure_types::{Change, Edited, Event, LockRecord, LockState, Name, Op, Policy, Scope};

use super::annotations::Judge;
use super::leases::{Moment, lease_of_key};
use super::oracle::{Access, Oracle, as_lock, is_waiting, owner};
use super::tally::Tally;

/// An edit or a request about an annotation that a client sent, and whether the client was told that it was applied.
pub struct EditOutcome {
    pub request: Value,
    pub applied: bool,
}

/// A master's tree and locks at one moment.
pub struct MasterState {
    pub parents: BTreeMap<Name, Name>,
    pub locks: Vec<LockRecord>,
    /// The ids of the holds.
    pub holds: BTreeSet<u64>,
    pub annotations: AnnotationLists,
}

/// What a `hold` event has promised. No later event takes it back.
struct Promise {
    /// An exclusive lock of the one owner that is let in.
    lock: LockRecord,
    until_ms: u64,
}

struct ContentChange {
    seq: u64,
    /// The client and owner label, or for an external edit a value that no other edit has.
    author: Value,
}

/// What the log says of one client's edit.
struct LoggedEdit {
    seq: u64,
    edited: Edited,
    /// The ids of the locks that its client held then.
    held: Vec<u64>,
    /// The last edit by another author that inserted or changed a node whose text or props it sets.
    contested_at: u64,
}

#[derive(Default)]
pub struct Checker {
    oracle: Oracle,
    annotations: Judge,
    seq: u64,
    locks: Vec<LockRecord>,
    holds: BTreeSet<u64>,
    promises: Vec<Promise>,
    edits: BTreeMap<(Name, u64), LoggedEdit>,
    /// Every edit that inserted each node or changed its content.
    changes: BTreeMap<Name, Vec<ContentChange>>,
    /// Whether any kind merged, from each `seq` on.
    merging: BTreeMap<u64, bool>,
}

impl Checker {
    pub fn new(policy: &Policy) -> Self {
        let mut checker = Self::default();
        checker.adopt(policy);
        checker
    }

    pub fn observe(&mut self, event: &Event, tally: &mut Tally) {
        self.seq += 1;
        assert_eq!(event.seq, self.seq, "the log has a gap");
        self.promises.retain(|promise| event.time < promise.until_ms);
        self.annotations.observe(event, tally);
        match &event.change {
            Change::Edited(edited) => self.edited(edited, tally),
            Change::Lock { lock } => self.locked(lock, tally),
            Change::Unlocked { client, id, reason, .. } => {
                self.take_lock(client, *id).expect("only a lock that exists can end");
                tally.count(format!("unlocked {reason:?}"));
            }
            Change::Left(member) => {
                assert!(self.locks.iter().all(|lock| lock.client != member.client), "{member:?}");
            }
            Change::Policy { policy, .. } => {
                self.adopt(policy);
                tally.count("policy");
            }
            Change::Erased { .. } => tally.count("erased"),
            Change::Joined { ledger: Some(_), .. } => tally.count("resumed after leaving"),
            Change::Joined { ledger: None, .. } => {}
            Change::Hold { hold } => {
                let until_ms = event.time + hold.hold_ms;
                self.promises.push(Promise { lock: as_lock(hold), until_ms });
                self.holds.insert(hold.id);
            }
            Change::HoldEnded { id } => assert!(self.holds.remove(id), "hold {id} is not there"),
            _ => {}
        }
    }

    pub fn moment(&self) -> Moment {
        let tree = Oracle { parents: self.oracle.parents.clone(), ..Oracle::default() };
        Moment { tree, locks: self.locks.clone() }
    }

    /// Whether there is no lock and no hold.
    pub fn is_free(&self) -> bool {
        self.locks.is_empty() && self.holds.is_empty()
    }

    /// The master's tree, locks and annotations are those that the log describes.
    pub fn check_matches(&self, master: &MasterState, tally: &mut Tally) {
        let MasterState { parents, locks, holds, annotations } = master;
        self.annotations.check_matches(annotations, tally);
        assert_eq!(self.holds, *holds);
        assert_eq!(self.oracle.parents, *parents);
        assert_eq!(locks.len(), self.locks.len());
        assert!(locks.iter().all(|lock| self.locks.contains(lock)));
    }

    /// An edit is in the log exactly if its client was told so, and then its conditions held.
    pub fn check_outcomes(
        &self,
        client: &Name,
        told: &BTreeMap<u64, EditOutcome>,
        tally: &mut Tally,
    ) {
        let logged = |id: u64| self.edits.get(&(client.clone(), id));
        for (id, EditOutcome { request, applied }) in told {
            if request["type"] != "edit" {
                self.annotations.check_outcome(client, *id, request, *applied);
                continue;
            }
            assert_eq!(logged(*id).is_some(), *applied, "edit {id} of {client}");
            let Some(edit) = logged(*id) else { continue };
            let ids = |key| request[key].as_array().into_iter().flatten().flat_map(Value::as_u64);
            assert!(ids("needs").all(|id| logged(id).is_some_and(|need| need.seq < edit.seq)));
            assert!(ids("locks").all(|id| edit.held.contains(&id)), "{request}");
            let asked: Vec<Op> = serde_json::from_value(request["ops"].clone()).unwrap();
            assert!(asked.iter().map(Op::node).eq(edit.edited.ops.iter().map(Op::node)));
            if request["base"].as_u64().is_some_and(|base| base < edit.contested_at) {
                let merging = self.merging.range(..edit.seq).next_back().is_some_and(|it| *it.1);
                let simple = asked.iter().all(|op| matches!(op, Op::Text { .. } | Op::Set { .. }));
                assert!(merging && simple, "a stale edit was applied: {request}");
                tally.count("merged");
            }
        }
    }

    fn adopt(&mut self, policy: &Policy) {
        self.oracle.modes = policy.modes.clone();
        self.merging.insert(self.seq, !policy.merge.is_empty());
    }

    fn take_lock(&mut self, client: &Name, id: u64) -> Option<LockRecord> {
        let place = self.locks.iter().position(|lock| lock.client == *client && lock.id == id)?;
        Some(self.locks.remove(place))
    }

    fn locked(&mut self, lock: &LockRecord, tally: &mut Tally) {
        let old = self.take_lock(&lock.client, lock.id);
        let (work, fence) = match (&old, lock.state) {
            (None, LockState::Waiting) => ("queued", None),
            (None, _) => ("granted at once", Some(self.seq)),
            (Some(old), LockState::Waiting) if is_waiting(old) => ("preempted into a hold", None),
            (Some(old), _) if is_waiting(old) => ("granted after waiting", Some(self.seq)),
            (Some(old), state) if old.state == state => ("lost a target", old.fence),
            (Some(old), LockState::Idle) => ("turned idle", old.fence),
            (Some(old), _) => ("woke", old.fence),
        };
        assert_eq!(lock.fence, fence, "{lock:?}");
        if !is_waiting(lock) {
            self.oracle.check_excludes(lock, &self.locks);
            let hold = self.promised().find(|hold| self.oracle.conflict(lock, hold));
            assert!(hold.is_none(), "{lock:?} was granted during the hold {hold:?}");
        }
        self.locks.push(lock.clone());
        tally.count(work);
    }

    fn promised(&self) -> impl Iterator<Item = &LockRecord> {
        self.promises.iter().map(|promise| &promise.lock)
    }

    /// The lease that an edit was made under, or that it commits or undoes. It must be held.
    fn lease_behind(&self, edited: &Edited) -> Option<LockRecord> {
        let named = edited.idempotency.as_ref().map(|(key, _)| lease_of_key(key));
        let id = named.or(edited.client.clone().filter(|_| edited.txn.is_some()))?;
        let is_it = |lock: &&LockRecord| lock.client == id && lock.lease.is_some();
        let lease = self.locks.iter().filter(|lock| !is_waiting(lock)).find(is_it);
        let lease = lease.unwrap_or_else(|| panic!("{id} is not held for {edited:?}"));
        assert_eq!(edited.user, lease.user, "another's lease");
        assert_eq!(edited.client, lease.is_atomic_lease().then_some(id));
        Some(lease.clone())
    }

    /// An atomic lease may remove one of its own targets, but put none anywhere outside the others.
    fn lies_within(&self, op: &Op, lease: &LockRecord) -> bool {
        let has = |node: &Name, scope| {
            let wanted = self.oracle.access(node, scope, "X");
            lease
                .targets
                .iter()
                .any(|it| self.oracle.access(it, lease.scope, "X").includes(&wanted))
        };
        match op {
            Op::Insert { parent, .. } => has(parent, Scope::Subtree),
            Op::Move { node, parent, .. } => {
                has(node, Scope::Subtree) && has(parent, Scope::Subtree)
            }
            Op::Remove { node } => has(node, Scope::Subtree),
            _ => has(op.node(), Scope::Node),
        }
    }

    fn edited(&mut self, edited: &Edited, tally: &mut Tally) {
        let lease = self.lease_behind(edited);
        let client = edited.client.clone().map(|client| (client, edited.owner.clone()));
        let author = if client.is_some() { json!(client) } else { json!(self.seq) };
        let lock_owner = client.or(lease.as_ref().map(owner));
        let bounds =
            lease.as_ref().filter(|it| it.is_atomic_lease() && edited.compensation.is_none());
        let mut contested_at = 0;
        for op in &edited.ops {
            let is_within = bounds.is_none_or(|lease| self.lies_within(op, lease));
            assert!(is_within, "{op:?} is outside {bounds:?}");
            let granted = self.locks.iter().filter(|it| !is_waiting(it)).chain(self.promised());
            for lock in granted.filter(|it| Some(owner(it)) != lock_owner) {
                let blocked = self.needs(op).iter().any(|need| self.oracle.blocks(lock, need));
                assert!(!blocked, "{edited:?} was applied against {lock:?}");
            }
            self.reshape(op);
            let changes = self.changes.entry(op.node().clone()).or_default();
            if let Op::Text { .. } | Op::Set { .. } = op {
                let theirs = changes.iter().filter(|change| change.author != author);
                contested_at = theirs.map(|change| change.seq).fold(contested_at, u64::max);
            }
            if !matches!(op, Op::Move { .. } | Op::Remove { .. }) {
                changes.push(ContentChange { seq: self.seq, author: author.clone() });
            }
            tally.count(format!("op {}", json!(op)["op"].as_str().unwrap()));
        }
        if let Some(lease) = lease {
            let kind = if lease.is_atomic_lease() { "an atomic" } else { "a plain" };
            return tally.count(format!("edited under {kind} lease"));
        }
        let Some((client, id)) = edited.client.clone().zip(edited.id) else {
            return tally.count("edited over http");
        };
        let held = self.locks.iter().filter(|lock| lock.client == client && !is_waiting(lock));
        let held = held.map(|lock| lock.id).collect();
        let logged = LoggedEdit { seq: self.seq, edited: edited.clone(), held, contested_at };
        assert!(self.edits.insert((client, id), logged).is_none(), "applied twice: {edited:?}");
        tally.count("edited");
    }

    /// The manual's table of what each operation needs.
    fn needs(&self, op: &Op) -> Vec<Access> {
        let subtree = |node: &Name, mode| self.oracle.access(node, Scope::Subtree, mode);
        let content = |node: &Name, mode| self.oracle.access(node, Scope::Node, mode);
        match op {
            Op::Insert { node, parent, .. } | Op::Move { node, parent, .. } => {
                vec![subtree(node, "X"), subtree(parent, "IX")]
            }
            Op::Remove { node } => vec![subtree(node, "X")],
            Op::Text { node, .. } | Op::Set { node, .. } => vec![content(node, "X")],
            Op::Add { node, .. } => vec![content(node, "counter")],
        }
    }

    fn reshape(&mut self, op: &Op) {
        match op {
            Op::Insert { node, parent, .. } | Op::Move { node, parent, .. } => {
                self.oracle.parents.insert(node.clone(), parent.clone());
            }
            Op::Remove { node } => {
                let below = |id: &&Name| self.oracle.lineage(id).contains(&node.to_string());
                for gone in self.oracle.parents.keys().filter(below).cloned().collect::<Vec<_>>() {
                    self.oracle.parents.remove(&gone);
                    self.changes.remove(&gone);
                }
            }
            _ => {}
        }
    }
}
