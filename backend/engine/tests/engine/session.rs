//! A session of two editors, `ada` and `bob`, for tests that take more steps than a scenario can show.

use serde_json::Value;
use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{Done, Error, Limits, Policy};

use crate::support::{editor, read_request};

pub struct Session {
    pub master: Master,
    last_id: u64,
}

impl Session {
    pub fn new(policy: Policy) -> Self {
        let replica = Replica::new(0, policy.clone()).unwrap();
        let settings = Settings { policy, limits: Limits::default(), grace_ms: 0 };
        let mut master = Master::new(replica, settings, 0);
        for name in ["ada", "bob"] {
            master.connect(&name.into(), editor(name), None, 0);
        }
        Self { master, last_id: 0 }
    }

    /// For a request that is answered at once.
    pub fn ask(&mut self, client: &str, mut request: Value) -> Result<Done, Error> {
        self.last_id += 1;
        request["id"] = self.last_id.into();
        let request = read_request(&request, &Limits::default());
        self.master.decide(&client.into(), self.last_id, request, 0);
        match self.master.outputs().unwrap().next_back() {
            Some(Output::Reply { outcome, .. }) => outcome,
            other => panic!("expected a reply, not {other:?}"),
        }
    }
}
