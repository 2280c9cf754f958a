//! All that the clients of one session sent and were told.

use std::collections::BTreeMap;

use serde_json::Value;

use super::items;
use super::model::Model;

pub struct Exchange {
    pub client: String,
    pub request: Value,
    /// Null if the connection was lost first.
    pub reply: Value,
    /// The latest event that anyone had seen when it was sent, and when it was answered.
    pub sent_after: u64,
    pub answered_after: u64,
}

#[derive(Default)]
pub struct History {
    /// In the order of their replies.
    pub exchanges: Vec<Exchange>,
    pub unanswered: BTreeMap<(String, u64), (Value, u64)>,
    /// The `edited` events, by `seq`.
    pub edits: BTreeMap<u64, Value>,
    /// What those add up to.
    pub document: Model,
    seq: u64,
}

impl History {
    pub fn sent(&mut self, client: &str, request: &Value) {
        let key = (client.into(), request["id"].as_u64().unwrap());
        self.unanswered.insert(key, (request.clone(), self.seq));
    }

    pub fn heard(&mut self, client: &str, message: &Value) -> Result<(), String> {
        if message["type"] == "ok" || message["type"] == "error" {
            let key = (client.into(), message["id"].as_u64().unwrap_or(0));
            let asked = self.unanswered.remove(&key);
            let asked = asked.ok_or_else(|| format!("a reply to no open request: {message}"))?;
            self.conclude(client, asked, message.clone());
        } else if let Some(seq) = message["seq"].as_u64().filter(|seq| *seq > self.seq) {
            self.seq = seq;
            if message["type"] == "edited" {
                let applied =
                    items(&message["ops"]).iter().try_for_each(|op| self.document.apply(op));
                applied.map_err(|why| format!("an event does not fit: {why}"))?;
                self.edits.insert(seq, message.clone());
            }
        }
        Ok(())
    }

    /// The client's connection is gone, and it will not send its unanswered requests again.
    pub fn lost(&mut self, client: &str) {
        for ((sender, id), asked) in std::mem::take(&mut self.unanswered) {
            if sender == client {
                self.conclude(client, asked, Value::Null);
            } else {
                self.unanswered.insert((sender, id), asked);
            }
        }
    }

    fn conclude(&mut self, client: &str, (request, sent_after): (Value, u64), reply: Value) {
        let (client, answered_after) = (client.into(), self.seq);
        self.exchanges.push(Exchange { client, request, reply, sent_after, answered_after });
    }
}
