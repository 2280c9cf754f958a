//! A session of two editors, `ada` and `bob`, for tests that take more steps than a scenario can show.

use serde_json::Value;
use tenure_engine::master::Master;
use tenure_engine::{ClientRequest, Output, Replica, Settings};
use tenure_types::{Done, Error, Limits, Policy, steps};

use crate::support::{editor, read_request};

pub struct Session {
    pub master: Master,
    /// The id of the latest request, of whichever client.
    pub last_id: u64,
    /// Of deciding the requests since [`Self::start_measuring`].
    pub cost: Cost,
    /// Whether a server would have left the shared threads for the latest request.
    pub was_heavy: bool,
}

/// Work is counted and never timed, so it is the same in every run, but for the seeds of hash maps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub allocations: u64,
    pub bytes: u64,
    /// See [`steps`].
    pub steps: u64,
}

impl Session {
    pub fn new(policy: Policy) -> Self {
        let replica = Replica::new(0, policy.clone()).unwrap();
        let settings = Settings { policy, limits: Limits::default(), grace_ms: 0 };
        let master = Master::new(replica, settings, 0);
        let mut session = Self { master, last_id: 0, cost: Cost::default(), was_heavy: false };
        ["ada", "bob"].into_iter().for_each(|name| session.connect(name));
        session
    }

    pub fn connect(&mut self, client: &str) {
        self.master.connect(&client.into(), editor(client), None, 0);
    }

    pub fn start_measuring(&mut self) {
        self.cost = Cost::default();
    }

    /// Returns the reply, unless the request waits. Every reply counts as sent at once.
    pub fn send(&mut self, client: &str, mut request: Value) -> Option<Result<Done, Error>> {
        self.last_id += 1;
        request["id"] = self.last_id.into();
        let (client, request) = (client.into(), read_request(&request, &Limits::default()));
        let (request, mut outputs) = (ClientRequest::from(request), Vec::new());
        let (is_heavy, steps) = (self.master.is_heavy(&client, &request), steps::taken());
        let allocated = allocation_counter::measure(|| {
            self.master.decide(&client, self.last_id, request, 0);
            self.was_heavy = is_heavy || self.master.has_postponed();
            while self.master.has_postponed() {
                outputs.extend(self.master.outputs().unwrap());
                self.master.decide_postponed();
            }
        });
        self.cost.steps += steps::taken() - steps;
        self.cost.allocations += allocated.count_total;
        self.cost.bytes += allocated.bytes_total;
        outputs.extend(self.master.outputs().unwrap());
        let reply = outputs.into_iter().find_map(|output| match output {
            Output::Reply { id, outcome, .. } if id == self.last_id => Some(outcome),
            _ => None,
        });
        if let Some(bytes) = reply.as_ref().and_then(tenure_engine::long_reply_bytes) {
            self.master.note_sent(&client, bytes, 0);
        }
        reply
    }

    /// For a request that is answered at once.
    pub fn ask(&mut self, client: &str, request: Value) -> Result<Done, Error> {
        self.send(client, request).expect("the request does not wait")
    }

    /// For a request that succeeds at once. Returns its id.
    #[track_caller]
    pub fn ok(&mut self, client: &str, request: Value) -> u64 {
        match self.send(client, request.clone()) {
            Some(Ok(_)) => self.last_id,
            other => panic!("{client} sent {request:.300}, and got {other:?}"),
        }
    }
}
