//! Programs that work under leases, one call at a time.
//!
//! The checker knows only transactions and plain edits, so each call is put to it in those words. An
//! atomic lease is a live transaction: taking it is `begin`, and releasing it is `commit`. Each lease
//! counts as a client.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::master::Master;
use tenure_engine::{ExternalChange, ExternalEdit, LeaseAction, LeaseCall};
use tenure_types::{Done, Error, LeaseTerms, Name, User};

use super::audit::{History, Kind, Mix, edit_within, lock_options};
use crate::support::editor;

const MOST_AT_ONCE: usize = 2;

/// `request` is in the checker's words, and its `id` is the number of the call.
#[derive(Clone, Debug)]
pub struct Call {
    pub lease: String,
    pub request: Value,
}

struct Program {
    take: Value,
    /// The request that awaits its answer.
    pending: Option<Value>,
    /// The `seq` of the event that committed its edits.
    commit: Option<u64>,
}

#[derive(Default)]
pub struct Programs {
    /// By lease, until the program hears that the lease has ended.
    running: BTreeMap<String, Program>,
    last_call: u64,
}

impl Program {
    fn is_atomic(&self) -> bool {
        self.take["type"] == "begin"
    }
}

impl Programs {
    pub fn compose(&mut self, rng: &mut Rng, mix: &Mix, history: &History) -> Option<Call> {
        let id = self.last_call + 1;
        if self.running.len() < MOST_AT_ONCE && rng.u8(..3) == 0 {
            let mut take = lock_options(rng, mix, &history.document);
            if rng.u8(..3) > 0 {
                (take["type"], take["live"], take["mode"]) =
                    ("begin".into(), true.into(), "X".into());
            }
            (take["id"], take["idle_ms"]) = (id.into(), json!(rng.choice([300, 5000])));
            return Some(Call { lease: format!("lease-{id}"), request: take });
        }
        let ready = self.running.iter().filter(|(_, program)| program.pending.is_none());
        let (lease, program) = rng.choice(Vec::from_iter(ready))?;
        let (target, scope) = (&program.take["targets"][0], &program.take["scope"]);
        // Nothing tells the `timestamp` control of a read over HTTP.
        let may_read = program.is_atomic() && !mix.kinds.contains(&Kind::Timestamp);
        let request = match rng.u8(..12) {
            0..3 => json!({"type": "commit"}),
            3 if program.is_atomic() => json!({"type": "abort"}),
            4..6 if may_read => json!({"type": "read", "target": target, "scope": scope}),
            _ => edit_within(rng, mix, &history.document, target.as_str()?, format!("p{id}")),
        };
        Some(self.numbered(lease, request))
    }

    /// Releases a lease whose program is not waiting for an answer.
    pub fn finish_work(&self) -> Option<Call> {
        let (lease, _) = self.running.iter().find(|(_, program)| program.pending.is_none())?;
        Some(self.numbered(lease, json!({"type": "commit"})))
    }

    /// The number of a call that has no answer yet.
    pub fn any_pending(&self, rng: &mut Rng) -> Option<u64> {
        rng.choice(self.running.values())?.pending.as_ref()?["id"].as_u64()
    }

    fn numbered(&self, lease: &str, mut request: Value) -> Call {
        let program = &self.running[lease];
        request["id"] = (self.last_call + 1).into();
        if program.is_atomic() {
            request["txn"] = program.take["id"].clone();
        }
        Call { lease: lease.into(), request }
    }

    /// Returns the outcome, unless that is to be an output of the master's. A run that has been shortened
    /// may have calls that no program would make, which are skipped.
    pub fn send(
        &mut self,
        Call { lease, request }: &Call,
        master: &mut Master,
        history: &mut History,
        now: u64,
    ) -> Option<Result<Done, Error>> {
        let (call, kind) = (request["id"].as_u64()?, request["type"].as_str()?);
        self.last_call = call;
        if kind == "begin" || kind == "lock" {
            let program = Program { take: request.clone(), pending: None, commit: None };
            self.running.insert(lease.clone(), program);
        }
        let program = self.running.get_mut(lease).filter(|it| it.pending.is_none())?;
        program.pending = Some(request.clone());
        history.sent(lease, request);

        let user = User { priority: (call % 3) as i64, ..editor("bot") };
        let lease = Name::from(&**lease);
        let action = match kind {
            "read" => return Some(Ok(Done::default())),
            "edit" => {
                let work =
                    ExternalChange::Ops(serde_json::from_value(request["ops"].clone()).ok()?);
                let idempotency = Some((call.to_string().into(), lease.clone()));
                let lease = Some(lease);
                let edit = ExternalEdit { call, user, work, base: None, idempotency, lease };
                return master.external_edit(edit, now);
            }
            "commit" | "abort" => LeaseAction::Release { lease, rollback: kind == "abort" },
            _ => {
                let terms = LeaseTerms { atomic: program.is_atomic(), request: None };
                let request = serde_json::from_value(request.clone()).unwrap();
                LeaseAction::Take { lease, request, terms }
            }
        };
        master.lease_call(LeaseCall { call, user, action }, now);
        None
    }

    /// Gives an `edited` event of a lease's the `client` and `id` of the call that made it.
    pub fn attribute(&mut self, event: &mut Value) {
        if event["user"] != "bot" || event["compensation"] == true {
            return;
        }
        if let Some([call, lease]) = event["idempotency"].as_array().cloned().as_deref() {
            let call: u64 = call.as_str().unwrap().parse().unwrap();
            (event["client"], event["id"]) = (lease.clone(), call.into());
        } else if let Some(program) = self.running.get_mut(event["client"].as_str().unwrap()) {
            program.commit = event["seq"].as_u64();
            event["id"] = program.pending.as_ref().map_or(Value::Null, |it| it["id"].clone());
        }
    }

    /// Returns the lease, and the reply in the checker's words.
    pub fn answered(
        &mut self,
        call: u64,
        outcome: &Result<Done, Error>,
        master: &Master,
    ) -> Option<(String, Value)> {
        let awaits =
            |program: &Program| program.pending.as_ref().is_some_and(|it| it["id"] == call);
        let (lease, program) = self.running.iter_mut().find(|(_, program)| awaits(program))?;
        let (lease, request) = (lease.clone(), program.pending.take()?);
        let kind = request["type"].as_str()?;
        let mut reply = match (outcome, kind) {
            (Err(error), _) => json!({"type": "error", "code": error.code}),
            (Ok(done), "edit") => json!({"type": "ok", "seq": done.seq}),
            (Ok(_), "commit") => json!({"type": "ok", "seq": program.commit}),
            (Ok(_), "read") => json!({"type": "ok", "nodes": read(master, &request)}),
            (Ok(_), _) => json!({"type": "ok"}),
        };
        reply["id"] = call.into();
        let has_ended = match outcome {
            Ok(_) => kind == "commit" || kind == "abort",
            Err(error) => kind != "edit" || error.reason.is_some(),
        };
        if has_ended {
            self.running.remove(&lease);
        }
        Some((lease, reply))
    }

    /// No call outlives its master. A program that was waiting for its lease gives up.
    pub fn lose_calls(&mut self, history: &mut History) {
        self.running.retain(|lease, program| {
            history.lost(lease);
            program.pending.take().is_none_or(|request| request != program.take)
        });
    }
}

/// As `GET` of the session shows the target: with every live edit.
fn read(master: &Master, request: &Value) -> Value {
    let (document, target) = (master.replica().document(), request["target"].as_str().unwrap());
    let is_within = |id: &str| {
        id == target
            || (request["scope"] != "node" && document.lineage(id).any(|it| *it.id == *target))
    };
    json!(Vec::from_iter(document.nodes().filter(|node| is_within(&node.id))))
}
