//! The commands of transactions, whose names start with a capital.

use serde_json::{Value, json};
use tenure_types::Name;

use super::request::{self, first_word, with_options};
use super::runner::Runner;

impl Runner {
    /// Begins each transaction on a client of its own, which has its name in lower case.
    pub fn begin_apart(&mut self, line: &str) {
        let (names, options) = first_word(line);
        for name in names.split(',') {
            self.begin(&name.to_lowercase().into(), None, &format!("{name} {options}"));
        }
    }

    pub fn begin(&mut self, client: &Name, parent: Option<u64>, line: &str) {
        let (names, options) = first_word(line);
        for name in names.split(',') {
            let mut message = with_options(json!({ "type": "begin", "parent": parent }), options);
            if let Some(earlier) = message["retry_of"].as_str() {
                message["retry_of"] = self.printer.names.find(earlier).1.into();
            }
            let inherits = message["inherit"] == true;
            let id = self.send(client, message);
            self.printer.names.add(name, client, id, (parent, inherits));
            self.drain();
        }
    }

    pub fn transaction_command(&mut self, name: &str, line: &str) {
        let (client, txn) = self.printer.names.find(name);
        let (line, alias) = request::split_alias(line);
        let (verb, rest) = first_word(line);
        let (first, others) = first_word(rest);
        let mut message = match verb {
            "begin" => return self.begin(&client, Some(txn), rest),
            "append" => return self.append(name, first, others),
            "commit" if first == "compensate" => {
                let ops: Value = others.split("; ").map(request::operation).collect();
                json!({ "type": verb, "compensate": ops })
            }
            "commit" | "abort" | "savepoint" | "outcome" => json!({ "type": verb }),
            "rollback" => json!({ "type": verb, "to": self.request_id(&client, first) }),
            "downgrade" => json!({ "type": verb, "target": first, "mode": others }),
            "done" => json!({ "type": verb, "targets": first.split(',').collect::<Value>() }),
            "dequeue" => with_options(json!({ "type": verb, "parent": first }), others),
            "enqueue" => {
                let parent = others.strip_prefix("in ").expect("expected `enqueue NODE in PARENT`");
                json!({ "type": verb, "node": first, "parent": parent, "kind": "job" })
            }
            _ => self.message(&client, line),
        };
        message["txn"] = txn.into();
        if verb == "savepoint" {
            let id = self.client(&client).last_id + 1;
            self.printer.names.label(first, &client, id);
        }
        self.send_as(&client, message, line, alias);
    }

    /// `A+!B` assumes that A commits and B does not.
    pub fn assumption(&self, words: &str) -> Value {
        let outcomes = words.split('+').map(|word| {
            let (client, txn) = self.printer.names.find(word.trim_start_matches('!'));
            (format!("{client}#{txn}"), Value::from(!word.starts_with('!')))
        });
        Value::Object(outcomes.collect())
    }

    /// Reads the node, and then adds to the end of its text in each execution, as a program would.
    fn append(&mut self, name: &str, node: &str, text: &str) {
        let (client, txn) = self.printer.names.find(name);
        self.printer.versions.clear();
        self.transaction_command(name, &format!("read {node} scope=node"));
        self.drain();
        for version in self.printer.versions.clone() {
            let end = super::words::plain_text(&version.nodes.to_vec()[0]).len();
            let op = request::operation(&format!("type {node} {end} {text}"));
            self.send(
                &client,
                json!({ "type": "edit", "txn": txn, "ops": [op], "assume": version.assume }),
            );
            self.drain();
        }
        self.printer.lines.dedup();
    }
}
