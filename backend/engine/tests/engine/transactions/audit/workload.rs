//! What a client asks for next. The document is small, so that transactions meet.

use fastrand::Rng;
use serde_json::{Value, json};

use super::author::{Author, OpenTransaction};
use super::model::{LEDGER, Model, QUEUE, VOIDED};

/// Each node that comes and goes, and the parent that it starts under.
const HOMES: [(&str, &str); 8] = [
    ("a", "root"),
    ("stock", "a"),
    ("b", "root"),
    ("a1", "a"),
    ("a2", "a"),
    ("b1", "b"),
    ("b2", "b"),
    ("a1x", "a1"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Locking,
    /// Below `serializable`, so only its writes are checked.
    Weak,
    Live,
    Speculative,
    Optimistic,
    Snapshot,
    Timestamp,
    Tree,
    /// Edits and locks outside any transaction.
    Plain,
}

#[derive(Clone, Debug)]
pub struct Mix {
    pub kinds: Vec<Kind>,
    /// How many of the nodes get nearly all the attention.
    pub nodes: usize,
    /// Whether nodes are inserted, moved and removed.
    pub reshaping: bool,
    /// Whether a `commit` may follow unanswered requests. If their replies are then lost, nobody can
    /// tell what it committed.
    pub pipelines_commits: bool,
}

pub fn seed() -> Value {
    let fixtures = [QUEUE, LEDGER, VOIDED].map(|node| (node, "root"));
    let ops = HOMES.iter().chain(&fixtures).map(|(node, parent)| {
        json!({"op": "insert", "node": node, "parent": parent, "kind": "box", "props": {"n": 2}})
    });
    json!({"type": "edit", "ops": ops.collect::<Vec<_>>()})
}

struct Composer<'a> {
    rng: &'a mut Rng,
    mix: &'a Mix,
    document: &'a Model,
    /// Marks what this turn writes as its own.
    mark: String,
    next_id: u64,
}

impl Author {
    /// The requests of its next turn, which may be none.
    pub fn compose(&mut self, rng: &mut Rng, mix: &Mix, document: &Model) -> Vec<Value> {
        let (mark, next_id) = (format!("{}{}", rng.lowercase(), self.last_id), self.last_id + 1);
        let mut composer = Composer { rng, mix, document, mark, next_id };
        let tops = self.open.values().filter(|open| open.depth == 0).count();
        let requests = if !self.locks.is_empty() && composer.one_in(3) {
            vec![json!({"type": "unlock", "lock": composer.rng.choice(&self.locks)})]
        } else if tops == 0 || (tops == 1 && composer.one_in(25)) {
            vec![composer.start(self.last_aborted)]
        } else {
            let eager = composer.one_in(8);
            let ready =
                self.open.iter().filter(|(_, it)| eager || (it.awaited == 0 && !it.closing));
            let ready: Vec<u64> = ready.map(|(txn, _)| *txn).collect();
            let Some(txn) = composer.rng.choice(ready) else { return Vec::new() };
            let may_commit = mix.pipelines_commits || self.is_answered();
            let is_alone = self.open.len() == tops;
            let open = self.open.get_mut(&txn).unwrap();
            let may_commit = may_commit && (mix.pipelines_commits || open.depth > 0 || is_alone);
            composer.carry_on(txn, open, may_commit)
        };
        requests.into_iter().map(|request| self.numbered(request)).collect()
    }
}

/// A plain `lock` request, for a program to take its lease with.
pub fn lock_options(rng: &mut Rng, mix: &Mix, document: &Model) -> Value {
    let mut composer = Composer { rng, mix, document, mark: String::new(), next_id: 0 };
    composer.lock(&OpenTransaction::default())
}

/// An edit that mostly changes the target, or the nodes below it.
pub fn edit_within(
    rng: &mut Rng,
    mix: &Mix,
    document: &Model,
    target: &str,
    mark: String,
) -> Value {
    let within = HOMES.iter().map(|(node, _)| *node).filter(|it| document.is_within(it, target));
    let open =
        OpenTransaction { targets: within.map(String::from).collect(), ..Default::default() };
    Composer { rng, mix, document, mark, next_id: 0 }.edit(&open)
}

impl Composer<'_> {
    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// Seldom one that is missing, or that the transaction may not write.
    fn node(&mut self, open: &OpenTransaction) -> &'static str {
        let suits = |node: &&str| {
            self.document.get(node).is_some()
                && !open.done.contains(*node)
                && (open.targets.is_empty() || open.targets.iter().any(|it| it == node))
        };
        let suitable: Vec<_> =
            HOMES.iter().map(|(node, _)| *node).filter(suits).take(self.mix.nodes).collect();
        let chosen = self.rng.choice(suitable).filter(|_| !self.one_in(30));
        chosen.unwrap_or_else(|| self.pick(&HOMES).0)
    }

    fn start(&mut self, aborted: Option<u64>) -> Value {
        let mut begin = match self.pick(&self.mix.kinds) {
            Kind::Plain if self.one_in(3) => return self.lock(&OpenTransaction::default()),
            Kind::Plain => return self.edit(&OpenTransaction::default()),
            Kind::Locking => json!({}),
            Kind::Weak => json!({"isolation": self.pick(&["repeatable_read", "read_committed"])}),
            Kind::Live => json!({"live": true}),
            Kind::Speculative => json!({"speculative": true}),
            other => json!({"control": format!("{other:?}").to_lowercase()}),
        };
        begin["type"] = "begin".into();
        if self.one_in(10) {
            begin["timeout_ms"] = 500.into();
        }
        if let Some(aborted) = aborted.filter(|_| self.one_in(3)) {
            begin["retry_of"] = aborted.into();
        }
        begin
    }

    fn carry_on(&mut self, txn: u64, open: &mut OpenTransaction, may_commit: bool) -> Vec<Value> {
        let control = open.top["control"].as_str().unwrap_or("locking").to_owned();
        let (locking, live) = (control == "locking", open.top["live"] == true);
        let speculation = locking && !live && self.mix.kinds.contains(&Kind::Speculative);
        let queues = locking && open.top["speculative"] != true && open.targets.is_empty();
        let savepoint = self.rng.choice(&open.savepoints).copied();
        let rollback = savepoint.map(|to| json!({"type": "rollback", "to": to}));
        let most_requests = 8_usize.saturating_sub(2 * open.depth).max(1);
        let should_end = self.rng.usize(1..=most_requests) <= open.sent && self.rng.bool();
        let mut request = match self.rng.u32(..100) {
            _ if open.must_roll_back => rollback.unwrap_or(json!({"type": "abort"})),
            _ if open.closing && (!self.one_in(5) || open.compensates) => return Vec::new(),
            0..2 => json!({"type": "abort"}),
            _ if open.fork.is_some() => return self.edit_each_execution(txn, open),
            2..70 if speculation && !open.written.is_empty() => {
                let targets = std::mem::take(&mut open.written);
                open.done.extend(targets.clone());
                json!({"type": "done", "targets": targets})
            }
            _ if should_end && self.one_in(if open.done.is_empty() { 12 } else { 4 }) => {
                json!({"type": "abort"})
            }
            _ if should_end && may_commit => json!({"type": "commit"}),
            _ if control == "tree" => return vec![self.walk(txn, open)],
            2..16 if open.depth < 3 => return vec![self.child(txn, open)],
            _ if control == "snapshot" => self.read(open),
            16..24 => json!({"type": "savepoint"}),
            24..29 if savepoint.is_some() => rollback.unwrap_or_default(),
            29..34 if locking && open.sent > 0 => {
                let target = if self.rng.bool() { "root" } else { self.node(open) };
                json!({"type": "downgrade", "target": target, "mode": self.pick(&["S", "none"])})
            }
            34..38 if locking => self.lock(open),
            38..42 if queues => {
                json!({"type": "enqueue", "parent": QUEUE, "node": self.mark, "kind": "job"})
            }
            42..47 if queues => json!({"type": "dequeue", "parent": QUEUE}),
            47..54 if live && open.targets.is_empty() => return self.ledger_entry(txn),
            54..78 => self.edit(open),
            _ => self.read(open),
        };
        request["txn"] = txn.into();
        if self.one_in(15) {
            request["wait"] = self.pick(&[json!(false), json!(100)]);
        }
        vec![request]
    }

    fn child(&mut self, parent: u64, open: &OpenTransaction) -> Value {
        let mut begin = json!({"type": "begin", "parent": parent, "inherit": self.rng.bool()});
        if self.mix.kinds.contains(&Kind::Speculative) {
            if self.one_in(3) {
                begin["targets"] = json!([self.node(open), self.node(open)]);
            }
            let is_plain = ["control", "live", "isolation"].iter().all(|it| open.top[it].is_null());
            if is_plain && self.one_in(3) {
                begin["speculative"] = true.into();
            }
        }
        begin
    }

    fn read(&mut self, open: &OpenTransaction) -> Value {
        let wide = open.targets.is_empty() && self.one_in(10);
        let target = if wide { self.pick(&["root", QUEUE]) } else { self.node(open) };
        let scope = if wide || self.rng.bool() { "subtree" } else { "node" };
        json!({"type": "read", "target": target, "scope": scope})
    }

    fn lock(&mut self, open: &OpenTransaction) -> Value {
        let target = if self.one_in(6) { self.pick(&[VOIDED, "/path"]) } else { self.node(open) };
        let (mode, scope) =
            (self.pick(&["S", "X", "X", "SIX", "IX"]), self.pick(&["node", "subtree"]));
        let wait = self.pick(&[json!(true), json!(true), json!(false), json!(100)]);
        json!({
            "type": "lock", "targets": [target], "mode": mode, "scope": scope, "wait": wait,
            "preempt": self.rng.bool(),
        })
    }

    fn edit(&mut self, open: &OpenTransaction) -> Value {
        let count = if self.one_in(5) { 2 } else { 1 };
        let ops = (0..count).map(|_| {
            let node = self.node(open);
            if self.mix.reshaping && self.one_in(3) {
                self.reshape(node)
            } else {
                self.change(node)
            }
        });
        json!({"type": "edit", "ops": ops.collect::<Vec<_>>()})
    }

    fn change(&mut self, node: &str) -> Value {
        match self.rng.u32(..10) {
            0..3 => {
                let node = if self.one_in(3) { node } else { "stock" };
                let by = self.pick(&[-2, -1, 1, 2]);
                json!({"op": "add", "node": node, "key": "n", "by": by, "min": 0, "max": 5})
            }
            3..6 => {
                json!({"op": "set", "node": node, "props": {self.pick(&["j", "k"]): self.mark}})
            }
            6 if self.one_in(2) => json!({"op": "text", "node": node, "delta": [{"delete": 1}]}),
            _ => json!({"op": "text", "node": node, "delta": [{"insert": self.mark}]}),
        }
    }

    fn reshape(&mut self, node: &str) -> Value {
        let parent = if self.one_in(4) { "root" } else { self.node(&OpenTransaction::default()) };
        let at = self.pick(&[json!("start"), json!("end"), json!({"after": "a1"})]);
        match HOMES.iter().find(|(node, _)| self.document.get(node).is_none()) {
            Some((node, _)) if !self.one_in(4) => {
                json!({"op": "insert", "node": node, "parent": parent, "kind": "box", "at": at})
            }
            _ if self.one_in(3) => json!({"op": "remove", "node": node}),
            _ => json!({"op": "move", "node": node, "parent": parent, "at": at}),
        }
    }

    fn edit_each_execution(&mut self, txn: u64, open: &mut OpenTransaction) -> Vec<Value> {
        let (node, executions) = open.fork.take().unwrap_or_default();
        let edits = executions.into_iter().enumerate().map(|(index, assume)| {
            let delta = json!([{"insert": format!("{}.{index}", self.mark)}]);
            let ops = json!([{"op": "text", "node": node, "delta": delta}]);
            json!({"type": "edit", "txn": txn, "ops": ops, "assume": assume})
        });
        edits.filter(|_| node != "root" && node != QUEUE).collect()
    }

    /// A whole child, pipelined.
    fn ledger_entry(&mut self, parent: u64) -> Vec<Value> {
        let (txn, by) = (self.next_id, self.rng.i64(1..1000));
        let add = |node| json!([{"op": "add", "node": node, "key": "n", "by": by}]);
        vec![
            json!({"type": "begin", "parent": parent, "inherit": true}),
            json!({"type": "edit", "txn": txn, "ops": add(LEDGER)}),
            json!({"type": "commit", "txn": txn, "compensate": add(VOIDED)}),
        ]
    }

    fn walk(&mut self, txn: u64, open: &mut OpenTransaction) -> Value {
        let held = open.visited.iter().filter_map(|(node, lock)| Some((node.clone(), (*lock)?)));
        let read =
            |node: &str| json!({"type": "read", "txn": txn, "target": node, "scope": "node"});
        let Some((node, lock)) = self.rng.choice(held.collect::<Vec<_>>()) else {
            return read(self.pick(&["root", "a", "a", "a1", "b"]));
        };
        let is_next =
            |id: &&str| HOMES.iter().any(|it| it.0 == *id) && !open.visited.contains_key(*id);
        let below = self.document.children(&node).map(|child| &*child.id).filter(is_next);
        let op = match (self.rng.u32(..10), self.rng.choice(below.collect::<Vec<_>>())) {
            (0..3, Some(child)) => return read(child),
            (3..6, _) => {
                open.visited.insert(node, None);
                return json!({"type": "unlock", "lock": lock});
            }
            (6, _) if self.mix.reshaping && node != "root" => self.reshape(&node),
            _ => self.change(&node),
        };
        json!({"type": "edit", "txn": txn, "ops": [op]})
    }
}
