//! The locking rules, restated naively from lock records and the tree. It shares no code with the
//! lock table: it has no intention claims, and compares every pair.
//!
//! Where it is not told how transactions nest, it judges their locks only against other clients'.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use tenure_engine::Replica;
use tenure_types::{
    Control, LockRecord, LockState, ModeDeclaration, Name, Part, PartScope, SaveHold, Scope, Via,
};

/// Gray's table: each mode, and those that it is compatible with.
const STANDARD: [(&str, &[&str]); 5] = [
    ("IS", &["IS", "IX", "S", "SIX"]),
    ("IX", &["IS", "IX"]),
    ("S", &["IS", "S"]),
    ("SIX", &["IS"]),
    ("counter", &["counter"]),
];

/// Marks the record of a hold. No lock has this fence.
pub const HOLD_FENCE: u64 = 0;

pub type OwnerName = (Name, Option<Name>);

pub fn owner(lock: &LockRecord) -> OwnerName {
    (lock.client.clone(), lock.owner.clone())
}

/// A mode at one place, given as the steps down to it from the top of its tree.
pub struct Access {
    steps: Vec<String>,
    mode: String,
}

impl Access {
    /// Whether the other's place is this one's, or below it.
    pub fn includes(&self, other: &Self) -> bool {
        other.steps.starts_with(&self.steps)
    }
}

#[derive(Default)]
pub struct Oracle {
    /// Every node but the root.
    pub parents: BTreeMap<Name, Name>,
    pub modes: Vec<ModeDeclaration>,
    pub nesting: Nesting,
    /// Each as an exclusive lock of the owner that it admits.
    pub holds: Vec<LockRecord>,
}

/// By client and transaction: its parent, and whether it inherits.
pub type Nesting = BTreeMap<(Name, u64), (Option<u64>, bool)>;

impl Oracle {
    pub fn of(replica: &Replica) -> Self {
        let nodes = replica.document().subtree("root");
        let parents = nodes.filter_map(|node| Some((node.id.clone(), node.parent.clone()?)));
        let modes = replica.policy().modes.clone();
        let holds = replica.holds().map(as_lock).collect();
        Self { parents: parents.collect(), modes, nesting: Nesting::new(), holds }
    }

    /// The node and those above it, from the root down.
    pub fn lineage(&self, node: &str) -> Vec<String> {
        let mut steps = self.parents.get(node).map_or_else(Vec::new, |up| self.lineage(up));
        steps.push(node.into());
        steps
    }

    pub fn access(&self, target: &str, scope: Scope, mode: &str) -> Access {
        let mut steps = if target.starts_with('/') {
            target.split_terminator('/').map(String::from).collect()
        } else {
            self.lineage(target)
        };
        if scope == Scope::Node {
            steps.push("/content".into());
        }
        Access { steps, mode: mode.into() }
    }

    /// A lock's accesses, given which mode of each part counts.
    fn accesses(&self, lock: &LockRecord, mode: impl Fn(&Part) -> Option<&Name>) -> Vec<Access> {
        let Some(parts) = &lock.parts else {
            return lock.targets.iter().map(|it| self.access(it, lock.scope, &lock.mode)).collect();
        };
        let of_part = |part: &Part| {
            let mut access = self.access(&part.target, Scope::Subtree, mode(part)?);
            access.steps.extend(match part.scope {
                PartScope::Subtree => None,
                PartScope::Node => Some("/content".into()),
                PartScope::Head => Some("/head".into()),
                PartScope::Tail => Some("/tail".into()),
            });
            Some(access)
        };
        parts.iter().filter_map(of_part).collect()
    }

    pub fn blocks(&self, lock: &LockRecord, wanted: &Access) -> bool {
        self.accesses(lock, strongest).iter().any(|held| self.clash(held, wanted))
    }

    pub fn conflict(&self, one: &LockRecord, other: &LockRecord) -> bool {
        self.keeps_out(one, other) && self.keeps_out(other, one)
    }

    fn keeps_out(&self, lock: &LockRecord, asker: &LockRecord) -> bool {
        let walkers = [lock, asker].iter().all(|it| it.control == Some(Control::Tree));
        let passed = asker.speculative.is_some() && !is_waiting(asker);
        let only_held = match self.relation(lock, asker) {
            Relation::Free => return false,
            Relation::Ancestor => true,
            Relation::Stranger => walkers,
        };
        let held = self.accesses(lock, |part| {
            let mode = if only_held { part.holds.as_ref() } else { strongest(part) };
            mode.filter(|_| !passed || part.done.is_none())
        });
        let wanted = self.accesses(asker, strongest);
        held.iter().any(|held| wanted.iter().any(|wanted| self.clash(held, wanted)))
    }

    fn relation(&self, lock: &LockRecord, asker: &LockRecord) -> Relation {
        if owner(lock) != owner(asker) {
            return Relation::Stranger;
        }
        let Some(holder) = lock.txn.filter(|_| lock.txn != asker.txn) else {
            return Relation::Free;
        };
        let mut below = asker.txn;
        while let Some(txn) = below {
            match self.nesting.get(&(lock.client.clone(), txn)) {
                None => return Relation::Free,
                Some((parent, true)) if *parent == Some(holder) => return Relation::Free,
                Some((parent, _)) if *parent == Some(holder) => return Relation::Ancestor,
                Some((parent, _)) => below = *parent,
            }
        }
        Relation::Stranger
    }

    /// The holders that block the waiter at `place` of `queue`, or else the waiters it may not pass.
    pub fn blockers<'a>(&'a self, queue: &'a [LockRecord], place: usize) -> Vec<&'a LockRecord> {
        let waiter = &queue[place];
        let held =
            queue.iter().filter(|lock| matches!(lock.state, LockState::Held | LockState::Retained));
        let holders: Vec<_> =
            held.chain(&self.holds).filter(|lock| self.keeps_out(lock, waiter)).collect();
        if !holders.is_empty() {
            return holders;
        }
        let waits = self.waits_for(queue, |lock, earlier| earlier || !is_waiting(lock));
        let ahead = queue[..place].iter().filter(|it| is_waiting(it) && self.conflict(it, waiter));
        ahead.filter(|lock| !waits.contains(&(owner(lock), owner(waiter)))).collect()
    }

    /// What holds whenever the master is at rest. `queue` is in the master's order.
    pub fn check_settled(&self, queue: &[LockRecord]) {
        let mut implied = BTreeSet::new();
        let informed = !self.nesting.is_empty() || queue.iter().all(|lock| lock.txn.is_none());
        for (place, lock) in queue.iter().enumerate() {
            let exists = |target: &Name| {
                target.starts_with('/') || &**target == "root" || self.parents.contains_key(target)
            };
            // A transaction and an atomic lease lock ids whether or not they exist.
            assert!(
                lock.txn.is_some() || lock.is_atomic_lease() || lock.targets.iter().all(exists),
                "a lock outlived its node: {lock:?}"
            );
            let alone = lock.via == Via::Explicit || implied.insert((&lock.client, lock.via));
            assert!(alone, "a second implied lock of one kind: {lock:?}");
            if is_waiting(lock) {
                assert!(
                    !informed || !self.blockers(queue, place).is_empty(),
                    "left waiting: {lock:?}"
                );
            } else {
                self.check_excludes(lock, &queue[..place]);
                self.check_excludes(lock, &self.holds);
            }
        }
        let waits =
            self.waits_for(queue, |lock, _| lock.state == LockState::Held && lock.txn.is_none());
        assert!(waits.iter().all(|(from, to)| from != to), "a deadlock stands: {queue:#?}");
    }

    pub fn check_excludes(&self, granted: &LockRecord, others: &[LockRecord]) {
        for other in others.iter().filter(|other| !is_waiting(other)) {
            assert!(!self.conflict(granted, other), "held together: {granted:?} and {other:?}");
        }
    }

    /// Who waits for whom, directly or not. `counts` is told whether a lock precedes the waiter.
    fn waits_for(
        &self,
        queue: &[LockRecord],
        counts: impl Fn(&LockRecord, bool) -> bool,
    ) -> BTreeSet<(OwnerName, OwnerName)> {
        let mut edges = BTreeSet::new();
        for (place, waiter) in
            queue.iter().enumerate().filter(|(_, lock)| is_waiting(lock) && lock.txn.is_none())
        {
            for (other, lock) in queue.iter().enumerate() {
                if counts(lock, other < place) && self.conflict(lock, waiter) {
                    edges.insert((owner(waiter), owner(lock)));
                }
            }
        }
        closure(edges)
    }

    fn clash(&self, one: &Access, other: &Access) -> bool {
        self.clashes_from_above(one, other) || self.clashes_from_above(other, one)
    }

    fn clashes_from_above(&self, upper: &Access, lower: &Access) -> bool {
        let reads = matches!(&*lower.mode, "IS" | "S")
            || self.modes.iter().any(|mode| *mode.name == *lower.mode && mode.read_only);
        let felt = match (upper.steps.len() == lower.steps.len(), reads) {
            (true, _) => &lower.mode,
            (false, true) => "IS",
            (false, false) => "IX",
        };
        upper.includes(lower) && !self.lists(&upper.mode, felt) && !self.lists(felt, &upper.mode)
    }

    fn lists(&self, mode: &str, other: &str) -> bool {
        let mut declared = self.modes.iter().filter(|it| *it.name == *mode);
        STANDARD.iter().any(|(name, compatible)| *name == mode && compatible.contains(&other))
            || declared.any(|it| it.compatible.iter().any(|listed| **listed == *other))
    }
}

/// What a lock's owner is to one who asks.
enum Relation {
    /// Itself, or one whose locks it may take.
    Free,
    /// It is kept out only by what that one holds.
    Ancestor,
    Stranger,
}

pub fn as_lock(hold: &SaveHold) -> LockRecord {
    let lock = json!({
        "client": hold.client, "owner": hold.owner, "txn": hold.root, "id": hold.id, "fence": HOLD_FENCE,
        "user": hold.user, "name": hold.name, "priority": 0, "state": "held", "since": hold.since,
        "targets": [hold.target], "mode": "X", "scope": "subtree", "wait": false, "preempt": false,
        "via": "explicit",
    });
    serde_json::from_value(lock).unwrap()
}

fn strongest(part: &Part) -> Option<&Name> {
    part.retains.as_ref().or(part.holds.as_ref())
}

pub fn is_waiting(lock: &LockRecord) -> bool {
    lock.state == LockState::Waiting
}

/// The transitive closure of a graph.
pub fn closure<T: Ord + Clone>(mut edges: BTreeSet<(T, T)>) -> BTreeSet<(T, T)> {
    let middles: BTreeSet<T> = edges.iter().map(|(from, _)| from.clone()).collect();
    for middle in middles {
        let onward: Vec<T> =
            edges.iter().filter(|it| it.0 == middle).map(|it| it.1.clone()).collect();
        let inward: Vec<T> =
            edges.iter().filter(|it| it.1 == middle).map(|it| it.0.clone()).collect();
        for from in inward {
            edges.extend(onward.iter().map(|to| (from.clone(), to.clone())));
        }
    }
    edges
}
