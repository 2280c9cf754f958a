//! The commands of programs, which have no socket: leases, edits under them, and `verify`.

use serde_json::json;
use tenure_engine::{ExternalChange, ExternalEdit, LeaseAction, LeaseCall, Verification};
use tenure_types::{Done, Error, LeaseTerms, Name, User};

use super::request::{self, first_word, milliseconds};
use super::runner::Runner;
use crate::support::editor;

impl Runner {
    /// `bot:5` is the user `bot`, with priority 5.
    pub fn program_command(&mut self, line: &str) {
        let (who, rest) = first_word(line);
        let (name, priority) = who.split_once(':').unwrap_or((who, "0"));
        let user = User { priority: priority.parse().unwrap(), ..editor(name) };
        let (verb, rest) = first_word(rest);
        let (lease, rest) = first_word(rest);
        let lease = Name::from(format!("lease-{lease}"));
        let action = match verb {
            "takes" => {
                self.takes.insert(lease.clone(), self.calls.len() as u64);
                take(lease, rest)
            }
            "renews" => LeaseAction::Renew { lease },
            "releases" => LeaseAction::Release { lease, rollback: false },
            "rolls_back" => LeaseAction::Release { lease, rollback: true },
            "hangs_up" => return self.master.hang_up(self.takes[&lease], self.now),
            "under" => return self.edit_under(user, lease, rest),
            _ => panic!("unknown command: {line}"),
        };
        self.lease_call(user, action);
    }

    pub fn verify(&mut self, line: &str) {
        let (target, rest) = first_word(line);
        let (mark, rest) = first_word(rest);
        let option = |key: &str| rest.split(' ').find_map(|word| word.strip_prefix(key));
        let verification = Verification {
            target: target.into(),
            fence: self.marks[mark],
            user: option("user=").map(Name::from),
            hold_ms: option("hold=").map(milliseconds),
        };
        self.lease_call(editor("app"), LeaseAction::Verify(verification));
    }

    /// The answer to the present command's call names no caller.
    pub fn answer_call(&mut self, call: u64, outcome: &Result<Done, Error>) {
        let (user, is_answered) = &mut self.calls[call as usize];
        assert!(!std::mem::replace(is_answered, true), "a second answer");
        let answer = match outcome {
            Ok(Done { lease: Some(lease), .. }) => {
                let waiters = lease.waiters.iter().map(|it| format!(", {} waits", it.user));
                format!("held for {} ms{}", lease.expires - self.now, String::from_iter(waiters))
            }
            Ok(Done { user: Some(user), .. }) => format!("verified: {user}"),
            Ok(_) => "ok".into(),
            Err(error) => self.printer.names.refusal(error),
        };
        match self.calling == Some(call) {
            true => self.printer.say(answer),
            false => self.printer.say(format!("{user} gets {answer}")),
        }
    }

    fn edit_under(&mut self, user: User, lease: Name, line: &str) {
        let (line, key) = request::split_alias(line);
        let edit = self.edit(&user.id, line);
        let ops = serde_json::from_value(edit["ops"].clone()).unwrap();
        let (call, base) = (self.begin_call(&user), edit["base"].as_u64());
        let idempotency = key.map(|key| (key.into(), line.into()));
        let (work, lease) = (ExternalChange::Ops(ops), Some(lease));
        let edit = ExternalEdit { call, user, work, base, idempotency, lease };
        if let Some(outcome) = self.master.external_edit(edit, self.now) {
            self.drain();
            self.answer_call(call, &outcome);
        }
    }

    fn lease_call(&mut self, user: User, action: LeaseAction) {
        let call = self.begin_call(&user);
        self.master.lease_call(LeaseCall { call, user, action }, self.now);
    }

    fn begin_call(&mut self, user: &User) -> u64 {
        self.calls.push((user.id.clone(), false));
        *self.calling.insert(self.calls.len() as u64 - 1)
    }
}

/// Taking a lease again under the same name is a repeat with the same `Idempotency-Key`.
fn take(lease: Name, line: &str) -> LeaseAction {
    let request = request::lock(&line.replace("ttl=", "idle="));
    let terms = LeaseTerms { atomic: request["atomic"] == json!(true), request: Some(line.into()) };
    LeaseAction::Take { lease, request: serde_json::from_value(request).unwrap(), terms }
}
