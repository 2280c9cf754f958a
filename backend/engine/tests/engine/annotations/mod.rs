//! How comments and suggestions follow edits. The rules of their requests are in the scenarios.

mod fixtures;

use serde_json::{Value, json};
use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{Done, Error, Limits, Name, Policy};

use crate::support::{editor, read_request};

/// A master with one client.
struct Desk {
    master: Master,
    last_id: u64,
}

impl Desk {
    fn new() -> Self {
        let settings =
            Settings { policy: Policy::default(), limits: Limits::default(), grace_ms: 0 };
        let mut master = Master::new(Replica::new(0, Policy::default()).unwrap(), settings, 0);
        master.connect(&"ada".into(), editor("ada"), None, 0);
        Self { master, last_id: 0 }
    }

    fn seq(&self) -> u64 {
        self.master.replica().seq()
    }

    fn ask(&mut self, kind: &str, mut request: Value) -> Result<Done, Error> {
        self.last_id += 1;
        (request["type"], request["id"]) = (json!(kind), json!(self.last_id));
        let request = read_request(&request, &Limits::default());
        self.master.decide(&Name::from("ada"), self.last_id, request, 0);
        let outcome = self.master.outputs().unwrap().find_map(|output| match output {
            Output::Reply { outcome, .. } => Some(outcome),
            _ => None,
        });
        outcome.unwrap()
    }
}
