//! A caller with no socket. Each request goes to a server at random, and is recorded with its answer.

use std::time::Duration;

use reqwest::Method;
use tokio::time::{Instant, sleep};

use super::calls::{Answer, Kind, Request, Terms, now_us};
use super::history::{Grant, LeaseEdit, Recorder};
use crate::support::*;

pub struct Program {
    pub history: Recorder,
    pub dice: fastrand::Rng,
    http: reqwest::Client,
    urls: Vec<String>,
}

pub struct Lease {
    pub target: &'static str,
    pub fence: u64,
    id: String,
    /// Each lease has a user of its own, by which its edits are found in the log.
    user: String,
    kind: Kind,
}

/// A request below the session's path.
struct Message {
    method: Method,
    path: String,
    body: Option<Value>,
    key: Option<String>,
}

impl Lease {
    fn message(&self, method: Method, query: &str) -> Message {
        let path = format!("/leases/{}?name={}{query}", self.id, self.user);
        Message { method, path, body: None, key: None }
    }
}

fn post(path: String, body: Value, key: Option<String>) -> Message {
    Message { method: Method::POST, path, body: Some(body), key }
}

fn answer_of(response: Option<&Response>) -> Answer {
    let Some(Response { status, body }) = response else { return Answer::Unknown };
    match (status, body["code"].as_str()) {
        (200, _) => Answer::Done,
        (409, Some("not_held")) => Answer::NotHeld,
        (423, Some("locked")) | (409, Some("timeout")) => Answer::KeptOut,
        _ => panic!("{status} {body} was not expected"),
    }
}

impl Program {
    pub fn new(addresses: &[&str], session: &str, history: &Recorder, seed: u64) -> Self {
        let url = |address| format!("http://{address}/v1/sessions/{session}");
        Self {
            history: history.clone(),
            dice: fastrand::Rng::with_seed(seed),
            http: http_client(),
            urls: addresses.iter().map(url).collect(),
        }
    }

    /// `options` has `wait` and `preempt`. After no answer it may ask again, with the same key.
    pub async fn take(
        &mut self,
        target: &'static str,
        kind: Kind,
        ttl_ms: u64,
        options: Value,
    ) -> Option<Lease> {
        let terms = Terms { owner: self.dice.u64(..), kind, lasts_ms: ttl_ms };
        let request = Request::Take { terms, preempt: options["preempt"] == true };
        let user = format!("program-{:x}", terms.owner);
        let body = json!({"targets": [target], "ttl_ms": ttl_ms, "atomic": kind == Kind::Atomic});
        let message = post(format!("/leases?name={user}"), body.with(options), Some("take".into()));
        let (floor, sent_us) = (self.history.lock().highest_fence(target), now_us());
        let response = loop {
            let attempt_us = now_us();
            if let Some(response) = self.send(&message).await {
                break response;
            }
            // The attempt may still take effect, whatever a later one is told.
            self.history.lock().record(target, attempt_us, request, Answer::Unknown);
            // Each such attempt excuses one thing in the history, so it makes few.
            self.state().await;
            if self.dice.bool() {
                return None;
            }
        };
        let mut history = self.history.lock();
        match answer_of(Some(&response)) {
            Answer::Done => {
                let (client, fence) =
                    (response.body["lease"].clone(), response.body.number("fence"));
                let id = client.as_str().unwrap().into();
                history.record(target, sent_us, request, Answer::Granted { fence });
                history.grants.push(Grant { client, id: 0, target, fence, floor });
                return Some(Lease { target, fence, id, user, kind });
            }
            Answer::KeptOut => history.record(target, sent_us, request, Answer::KeptOut),
            // An earlier attempt got the lease, which has ended since.
            _ => {}
        }
        None
    }

    /// The counter, from a server that has the lease's grant.
    pub async fn read(&mut self, lease: &Lease) -> u64 {
        loop {
            let state = self.state().await;
            if state.number("seq") >= lease.fence {
                let node = state.items("nodes").iter().find(|node| node["id"] == lease.target);
                return node.unwrap()["props"].number("count");
            }
        }
    }

    /// It has no `base`, so only the lease keeps it from overwriting another's work.
    pub async fn add(&mut self, lease: &Lease, read: u64) -> Answer {
        let ops = [op::set(lease.target, json!({"count": read + 1}))];
        let body = json!({"ops": ops, "lease": lease.id});
        let message = post(format!("/edits?name={}", lease.user), body, Some(format!("{read}")));
        let (request, repeats) = (Request::Add { fence: lease.fence, read }, self.dice.bool());
        let answer = self.call(lease.target, request, &message, repeats).await;
        // A repeat of an edit that has been undone may be refused.
        let is_certain = answer == Answer::Done || !(repeats && lease.kind == Kind::Atomic);
        let applied = (answer != Answer::Unknown && is_certain).then_some(answer == Answer::Done);
        let edit = LeaseEdit { user: lease.user.clone(), count: read + 1, applied };
        self.history.lock().lease_edits.push(edit);
        answer
    }

    pub async fn renew(&mut self, lease: &Lease) -> Answer {
        let message = lease.message(Method::PUT, "");
        self.call(lease.target, Request::Renew { fence: lease.fence }, &message, false).await
    }

    pub async fn release(&mut self, lease: &Lease) -> Answer {
        let (message, repeats) = (lease.message(Method::DELETE, ""), self.dice.u8(..4) > 0);
        self.call(lease.target, Request::Release { fence: lease.fence }, &message, repeats).await
    }

    pub async fn roll_back(&mut self, lease: &Lease) -> Answer {
        let (message, repeats) =
            (lease.message(Method::DELETE, "&rollback=true"), self.dice.bool());
        self.call(lease.target, Request::GiveUp { fence: lease.fence }, &message, repeats).await
    }

    /// As a save handler does, for a fence that it was sent.
    pub async fn verify(&mut self, target: &'static str, fence: u64, hold_ms: u64) -> Answer {
        let body = json!({"target": target, "fence": fence, "hold_ms": hold_ms});
        let message = post("/locks/verify".into(), body, None);
        self.call(target, Request::Verify { fence, hold_ms }, &message, false).await
    }

    /// With `repeats`, all the attempts are one call, which takes effect at most once.
    async fn call(
        &mut self,
        target: &'static str,
        request: Request,
        message: &Message,
        repeats: bool,
    ) -> Answer {
        let sent_us = now_us();
        let response = match repeats {
            true => Some(self.send_until_answered(message).await),
            false => self.send(message).await,
        };
        let answer = answer_of(response.as_ref());
        self.history.lock().record(target, sent_us, request, answer);
        answer
    }

    async fn state(&mut self) -> Value {
        let message = Message { method: Method::GET, path: String::new(), body: None, key: None };
        self.send_until_answered(&message).await.ok()
    }

    async fn send_until_answered(&mut self, message: &Message) -> Response {
        let give_up = Instant::now() + 3 * PATIENCE;
        loop {
            if let Some(response) = self.send(message).await {
                return response;
            }
            assert!(Instant::now() < give_up, "no server answered {}", message.path);
        }
    }

    /// `None` means that the outcome is unknown.
    async fn send(&mut self, message: &Message) -> Option<Response> {
        // Mostly it hangs up on a paused server, and now and then it hears what that says on waking.
        let patience = Duration::from_millis(self.dice.choice([700, 700, 5000]).unwrap());
        let give_up = Instant::now() + 3 * PATIENCE;
        let response = loop {
            let url = format!("{}{}", self.dice.choice(&self.urls).unwrap(), message.path);
            let mut request = self.http.request(message.method.clone(), url).timeout(patience);
            if let Some(body) = &message.body {
                request = request.json(body);
            }
            if let Some(key) = &message.key {
                request = request.header("idempotency-key", key);
            }
            match request.send().await {
                // Nothing was sent to a server that is down.
                Err(error) if error.is_connect() => assert!(Instant::now() < give_up, "{error}"),
                Ok(response) if response.status() != 503 => break Some(response),
                _ => break None,
            }
        };
        let Some(response) = response else {
            sleep(Duration::from_millis(100)).await;
            return None;
        };
        let status = response.status().as_u16();
        Some(Response { status, body: response.json().await.ok()? })
    }
}
