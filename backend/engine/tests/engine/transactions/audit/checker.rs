//! Replays what committed, one transaction at a time, and compares every read and the final tree.
//!
//! The serial order is that of the commits' events, except that a `timestamp` transaction goes where
//! it began. A child goes, within its parent, where it committed. A transaction that only read may go
//! anywhere after all that had committed before it began.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::history::{Exchange, History};
use super::model::{LEDGER, Model, Node, VOIDED};
use super::{items, text};

/// A transaction, or a plain edit.
struct Unit<'a> {
    begin: &'a Exchange,
    /// The place of `begin` among the replies.
    rank: usize,
    parent: Option<String>,
    /// The requests that succeeded and were not rolled back, its committed children's included.
    steps: Vec<(String, &'a Exchange)>,
    committed: bool,
    /// The event of its commit.
    seq: Option<u64>,
}

/// By `CLIENT#ID`, which is also how an `assume` names them.
struct Units<'a>(BTreeMap<String, Unit<'a>>);

/// `nodes` is the document once every transaction has ended. Returns how many reads it compared.
pub fn check(history: &History, nodes: &Value) -> Result<usize, String> {
    if let Some(((client, _), (request, _))) = history.unanswered.first_key_value() {
        return Err(format!("stuck: {client} has no reply to {request}"));
    }
    let units = Units::of(history)?;
    let committed = units.0.iter().filter(|(_, unit)| unit.committed && unit.parent.is_none());
    let (mut placed, readers): (Vec<_>, Vec<_>) =
        committed.partition(|(_, unit)| unit.place().is_some());
    placed.sort_by_key(|(_, unit)| unit.place());

    let (mut states, mut reads) = (vec![Model::default()], 0);
    for (name, unit) in &placed {
        let mut state = states[states.len() - 1].clone();
        reads +=
            units.replay(unit, &mut state).map_err(|why| format!("not serial: {name}: {why}"))?;
        states.push(state);
    }
    for (name, unit) in readers {
        if let Some((_, write)) = unit.steps.iter().find(|(by, step)| units.writes(by, step)) {
            return Err(format!("a lost write: {name} has no event for {}", write.request));
        }
        let known = |other: &Unit| other.seq.is_some_and(|seq| seq <= unit.begin.sent_after);
        let earliest =
            placed.iter().rposition(|(_, other)| known(other)).map_or(0, |last| last + 1);
        let tries = states[earliest..].iter().map(|state| units.replay(unit, &mut state.clone()));
        let mut failure = String::new();
        let fit = tries.filter_map(|fit| fit.map_err(|why| failure = why).ok()).next();
        reads += fit.ok_or_else(|| format!("not serial: {name} fits nowhere: {failure}"))?;
    }

    let (serial, actual) = (&states[states.len() - 1], Model::of(nodes));
    serial.must_equal(&actual).map_err(|why| format!("the final tree differs: {why}"))?;
    let balance = |model: &Model| Some(model.get(LEDGER)?.count - model.get(VOIDED)?.count);
    if balance(serial) != balance(&actual) {
        return Err("the ledger is out: an entry was not made up for exactly once".into());
    }
    Ok(reads)
}

impl Unit<'_> {
    fn place(&self) -> Option<(u64, usize)> {
        match text(&self.begin.request["control"]) {
            "timestamp" => Some((self.begin.answered_after, 1 + self.rank)),
            _ => Some((self.seq?, 0)),
        }
    }
}

impl<'a> Units<'a> {
    fn of(history: &'a History) -> Result<Self, String> {
        let name = |client: &str, id: &Value| format!("{client}#{id}");
        let mut events = BTreeMap::new();
        for (seq, event) in history.edits.iter().filter(|(_, event)| !event["id"].is_null()) {
            if events.insert(name(text(&event["client"]), &event["id"]), *seq).is_some() {
                return Err(format!("applied twice: {event}"));
            }
        }
        let mut units = BTreeMap::<String, Unit>::new();
        for (rank, exchange) in history.exchanges.iter().enumerate() {
            let Exchange { client, request, reply, .. } = exchange;
            let (own, txn) = (name(client, &request["id"]), name(client, &request["txn"]));
            let seq = events.get(&own).copied();
            // A child's commit has an event if it registers a compensation, but does not give it.
            if !reply.is_null() && request["compensate"].is_null() && reply["seq"].as_u64() != seq {
                return Err(format!(
                    "a reply contradicts the log: {request} got {reply}, at {seq:?}"
                ));
            }
            if reply["type"] != "ok" && seq.is_none() {
                continue;
            }
            let fresh =
                Unit { begin: exchange, rank, parent: None, steps: vec![], committed: false, seq };
            match (text(&request["type"]), units.get_mut(&txn)) {
                ("begin", _) => {
                    let parent = request.get("parent").map(|parent| name(client, parent));
                    units.insert(own, Unit { parent, ..fresh });
                }
                ("edit", None) if request["txn"].is_null() => {
                    let steps = vec![(own.clone(), exchange)];
                    units.insert(own, Unit { steps, committed: true, ..fresh });
                }
                ("rollback", Some(unit)) => {
                    let is_target = |step: &Exchange| step.request["id"] == request["to"];
                    let point = unit.steps.iter().position(|(_, step)| is_target(step));
                    let point = point.ok_or_else(|| format!("no such savepoint: {request}"))?;
                    unit.steps.truncate(point + 1);
                }
                ("commit", Some(unit)) => {
                    (unit.committed, unit.seq) = (true, seq);
                    if let Some(parent) = unit.parent.clone() {
                        let steps = std::mem::take(&mut unit.steps);
                        units
                            .get_mut(&parent)
                            .into_iter()
                            .for_each(|it| it.steps.extend(steps.clone()));
                    }
                }
                (_, Some(unit)) => unit.steps.push((txn, exchange)),
                (_, None) => {}
            }
        }
        Ok(Self(units))
    }

    fn lineage(&self, name: &str) -> impl Iterator<Item = (&String, &Unit<'a>)> {
        let parent = |(_, unit): &(_, &Unit)| self.0.get_key_value(unit.parent.as_ref()?);
        std::iter::successors(self.0.get_key_value(name), parent)
    }

    /// Whether each of them committed, with its ancestors up to one that `by` shares, as assumed.
    fn came_true(&self, by: &str, assume: &Value) -> bool {
        assume.as_object().into_iter().flatten().all(|(other, commits)| {
            let shared = |name| self.lineage(by).any(|(own, _)| own == name);
            let mut apart = self.lineage(other).take_while(|(name, _)| !shared(*name));
            *commits == apart.all(|(_, unit)| unit.committed)
        })
    }

    fn writes(&self, by: &str, Exchange { request, reply, .. }: &Exchange) -> bool {
        match text(&request["type"]) {
            "edit" => self.came_true(by, &request["assume"]),
            "dequeue" => !reply["node"].is_null(),
            other => other == "enqueue",
        }
    }

    /// Returns how many reads it compared.
    fn replay(&self, unit: &Unit, model: &mut Model) -> Result<usize, String> {
        let mut reads = 0;
        for (by, step) in &unit.steps {
            let Exchange { request, reply, .. } = step;
            let outcome = match text(&request["type"]) {
                "read" if unit.begin.request["isolation"].is_null() => {
                    reads += 1;
                    self.compare_read(by, step, model)
                }
                "edit" if self.writes(by, step) => {
                    items(&request["ops"]).iter().try_for_each(|op| model.apply(op))
                }
                "enqueue" => model.apply(
                    &json!({"op": "insert", "node": request["node"], "parent": request["parent"]}),
                ),
                "dequeue" => dequeue(model, text(&request["parent"]), &reply["node"]),
                _ => Ok(()),
            };
            outcome.map_err(|why| format!("request {}: {why}", request["id"]))?;
        }
        Ok(reads)
    }

    fn compare_read(&self, by: &str, step: &Exchange, model: &Model) -> Result<(), String> {
        let Exchange { request, reply, .. } = step;
        let versions = reply.get("versions").map_or(std::slice::from_ref(reply), items);
        let kept = versions.iter().filter(|version| self.came_true(by, &version["assume"]));
        let [version] = kept.collect::<Vec<_>>()[..] else {
            return Err("not exactly one of its executions came true".into());
        };
        let expected = model.read(text(&request["target"]), request["scope"] != "node");
        expected.must_equal(&Model::of(&version["nodes"]))
    }
}

fn dequeue(model: &mut Model, queue: &str, taken: &Value) -> Result<(), String> {
    let first = model.children(queue).next().cloned();
    if first != taken.get("id").map(|id| Node::new(id, taken)) {
        return Err(format!("it took {taken}, but the first was {first:?}"));
    }
    first.map_or(Ok(()), |node| model.apply(&json!({"op": "remove", "node": node.id})))
}
