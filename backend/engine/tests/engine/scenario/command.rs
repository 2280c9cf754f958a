//! What each command of a scenario does.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tenure_types::Name;

use super::request::{self, first_word, milliseconds, options};
use super::runner::Runner;
use super::vetoer::Vetoer;
use crate::support::{edit_as, editor};

impl Runner {
    pub fn command(&mut self, line: &str) {
        let (word, rest) = first_word(line);
        let admin = Name::from("admin");
        match word {
            "advance" => self.advance(milliseconds(rest)),
            "restart" => self.restart(),
            "mark" => _ = self.marks.insert(rest.into(), self.master.replica().seq()),
            "show" if rest == "transactions" => {
                self.printer.transactions(&self.master.transactions())
            }
            "begin" => self.begin_apart(rest),
            "program" => self.program_command(rest),
            "erase" => self
                .master
                .erase(
                    self.marks.get(rest).copied().unwrap_or(self.master.replica().seq()),
                    &admin,
                    self.now,
                )
                .unwrap(),
            "verify" => self.verify(rest),
            "vetoer" => {
                self.vetoer = Some(Vetoer::new(rest));
                self.restart();
            }
            "verdict" => {
                let verdict = if rest == "allow" { Ok(()) } else { Err(rest.into()) };
                self.master.verdict(self.consultations.remove(0), verdict, self.now);
            }
            "show" => self.printer.show(rest, self.master.replica()),
            "limits" => {
                self.settings.limits = patched(&self.settings.limits, rest);
                self.restart();
            }
            "configure" => {
                self.settings.policy = patched(&self.settings.policy, rest);
                self.restart();
            }
            "policy" => {
                let overrides = patched(self.master.replica().overrides(), rest);
                if let Err(error) = self.master.set_policy(overrides, &admin, self.now) {
                    self.printer.say(error);
                }
            }
            "break" => {
                let (name, lock) = first_word(rest);
                let id = self.request_id(&name.into(), lock);
                if let Err(error) = self.master.break_lock(name, id, &admin, self.now) {
                    self.printer.say(error);
                }
            }
            "http" => {
                let edit = self.edit(&"http".into(), rest);
                let ops = serde_json::from_value(edit["ops"].clone()).unwrap();
                let base = edit["base"].as_u64();
                let outcome = edit_as(&mut self.master, &editor("http"), ops, base, self.now);
                self.drain();
                self.printer.outcome(&outcome);
            }
            name if name.starts_with(char::is_uppercase) => self.transaction_command(name, rest),
            name => self.client_command(&name.into(), rest),
        }
    }

    fn client_command(&mut self, name: &Name, line: &str) {
        self.client(name);
        let (line, alias) = request::split_alias(line);
        let (verb, rest) = first_word(line);
        let message = match verb {
            "joins" => return,
            "begin" => return self.begin(name, None, rest),
            "drops" => return self.master.disconnect(name, self.now),
            "leaves" => return self.master.leave(name, self.now),
            "resumes" => return self.resume(name),
            "has" => {
                let client = self.client(name);
                client.user = patched(&client.user, rest);
                let user = client.user.clone();
                self.master.renew(name, user, self.now);
                return;
            }
            _ => self.message(name, line),
        };
        self.send_as(name, message, line, alias);
    }

    /// The requests that may be made in a transaction or outside one.
    pub fn message(&mut self, name: &Name, line: &str) -> Value {
        match first_word(line) {
            ("send", json) => serde_json::from_str(json).unwrap(),
            ("lock", rest) => request::lock(rest),
            ("read", rest) => {
                let (target, rest) = first_word(rest);
                let mut read =
                    request::with_options(json!({ "type": "read", "target": target }), rest);
                if let Some(words) = read["assume"].as_str() {
                    read["assume"] = self.assumption(words);
                }
                read
            }
            (verb @ ("unlock" | "touch"), lock) => {
                json!({ "type": verb, "lock": self.request_id(name, lock) })
            }
            _ => self.annotation_message(name, line).unwrap_or_else(|| self.edit(name, line)),
        }
    }

    /// Sends the message of `line`, and remembers its id under the name that later commands use.
    pub fn send_as(&mut self, name: &Name, message: Value, line: &str, alias: Option<&str>) {
        let id = self.send(name, message);
        let (verb, rest) = first_word(line);
        let named = matches!(verb, "lock" | "savepoint").then(|| first_word(rest).0);
        if let Some(alias) = alias.or(named) {
            self.client(name).requests.insert(alias.into(), id);
        }
    }

    fn resume(&mut self, name: &Name) {
        let client = self.client(name);
        let (user, departed) = (client.user.clone(), client.departed.take());
        let ledger = self.master.connect(name, user, departed, self.now);
        self.drain();
        self.printer.ledger(&ledger);
    }

    pub fn edit(&mut self, name: &Name, line: &str) -> Value {
        let (ops, conditions) = line.split_once(" with ").unwrap_or((line, ""));
        let ops: Value = ops.split("; ").map(request::operation).collect();
        let mut edit = json!({ "type": "edit", "ops": ops });
        for condition in conditions.split_whitespace() {
            let (key, value) = condition.split_once('=').expect("expected key=value");
            edit[key] = match key {
                "base" => value.parse().unwrap_or_else(|_| self.marks[value]).into(),
                "wait" => options(condition).map(|(_, wait)| wait).next().unwrap(),
                "assume" => self.assumption(value),
                "undo" => true.into(),
                "carried" => value.split('+').map(request::carried).collect(),
                _ => value.split('+').map(|it| self.request_id(name, it)).collect(),
            };
        }
        edit
    }

    pub fn request_id(&mut self, name: &Name, request: &str) -> u64 {
        request.parse().unwrap_or_else(|_| self.client(name).requests[request])
    }
}

/// `original`, with the fields that `words` give as `key=value`.
fn patched<T: Serialize + DeserializeOwned>(original: &T, words: &str) -> T {
    let mut value = serde_json::to_value(original).unwrap();
    value.as_object_mut().unwrap().extend(options(words));
    serde_json::from_value(value).unwrap()
}
