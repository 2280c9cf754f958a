//! Makes the programs' calls as the routes do, each as a task of its own, and records what comes of them.
//! So several calls about one lease may be under way at once.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use parking_lot::Mutex;
use serde_json::from_value;
use tenure_engine::{ExternalChange, ExternalEdit, LeaseAction, LeaseCall, Replica, Verification};
use tenure_types::{Error, Name};
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use super::exchange::{Answer, Ask, Exchange, Outcome, When};
use super::requests::{self, Granted, Request};
use crate::http::leases::{self, GrantedLease};
use crate::hub::Hub;
use crate::messages::HttpCall;
use crate::simulation::SESSION;
use crate::simulation::record::SharedRecord;

const MOST_CALLS_AT_ONCE: usize = 6;
const MOST_LEASES_IN_USE: usize = 3;

pub struct Programs {
    record: SharedRecord,
    calls: TaskTracker,
    /// The latest leases, but for those that a program has heard the end of.
    in_use: Arc<Mutex<Vec<Granted>>>,
    /// The latest requests that may be sent again.
    repeatable: Vec<Request>,
    requests: u64,
}

impl Programs {
    pub fn new(record: SharedRecord) -> Self {
        let (calls, in_use, repeatable) = Default::default();
        Self { record, calls, in_use, repeatable, requests: 0 }
    }

    pub fn unanswered(&self) -> usize {
        self.calls.len()
    }

    /// `seen` may be out of date.
    pub fn act(&mut self, hub: &Arc<Hub>, seen: &Replica, rng: &mut Rng) {
        if self.unanswered() >= MOST_CALLS_AT_ONCE {
            return;
        }
        self.requests += 1;
        let granted = rng.choice(self.in_use.lock().iter()).cloned();
        let request = match (rng.u8(..20), &granted) {
            (0..2, _) => rng.choice(&self.repeatable).cloned(),
            (2..5, _) => requests::verify(rng, seen, granted.as_ref()),
            (5..18, Some(granted)) => Some(requests::under(rng, seen, granted, self.requests)),
            (18, Some(granted)) if rng.bool() => {
                Some(requests::take_from(rng, seen, granted, self.requests))
            }
            (5..12, None) => None,
            _ => Some(requests::take(rng, seen, self.requests)),
        };
        let Some(request) = request else { return };
        let is_take = matches!(request.ask, Ask::Take { .. });
        if request.has_key || !is_take {
            self.repeatable.push(request.clone());
            keep_last(&mut self.repeatable, 4);
        }
        let patience_ms = rng.choice([0, 20, 200, 1000]).filter(|_| is_take && rng.bool());
        let (hub, record, in_use) = (hub.clone(), self.record.clone(), self.in_use.clone());
        self.calls.spawn(async move {
            let now = || When { ms: hub.clock.now(), head: record.lock().head() };
            let (sent, outcome) = (now(), call(&hub, request.clone(), patience_ms).await);
            learn(&mut in_use.lock(), &request, &outcome);
            let Request { user, ask, .. } = request;
            let exchange = Exchange { user: user.id, ask, sent, answered: now(), outcome };
            record.lock().exchanges.push(exchange);
        });
    }
}

fn keep_last<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}

fn learn(in_use: &mut Vec<Granted>, request: &Request, outcome: &Outcome) {
    match (&request.ask, outcome) {
        (Ask::Take { .. }, Outcome::Done(Answer::Held { lease, fence, .. })) => {
            let targets = from_value(request.body["targets"].clone()).unwrap();
            let user = request.user.clone();
            in_use.push(Granted { lease: lease.clone(), user, fence: *fence, targets });
            keep_last(in_use, MOST_LEASES_IN_USE);
        }
        (ask @ Ask::Release { .. }, Outcome::Done(_))
        | (ask, Outcome::Refused(Error { reason: Some(_), .. })) => {
            in_use.retain(|it| ask.lease() != Some(&it.lease));
        }
        _ => {}
    }
}

/// The caller hangs up after `patience_ms`.
async fn call(hub: &Arc<Hub>, request: Request, patience_ms: Option<u64>) -> Outcome {
    let Some(patience) = patience_ms.map(Duration::from_millis) else {
        return Outcome::of(send(hub, request).await);
    };
    if let Ok(result) = timeout(patience, send(hub, request)).await {
        return Outcome::of(result);
    }
    // The sleep ends once every task has run. The first read may share a turn of the driver's with
    // earlier commands, and the second comes after that turn.
    sleep(Duration::from_millis(1)).await;
    for _ in 0..2 {
        if hub.read(&SESSION.into(), |_| ()).await.is_err() {
            return Outcome::Unknown;
        }
    }
    Outcome::HungUp
}

async fn send(hub: &Arc<Hub>, request: Request) -> Result<Answer, Error> {
    let (Request { user, ask, body, has_key }, session) = (request, &Name::from(SESSION));
    let rollback = matches!(ask, Ask::RollBack { .. });
    Ok(match ask {
        Ask::Take { note } => {
            let (wanted, key) = (from_value(body).unwrap(), has_key.then_some(note));
            let GrantedLease { lease, fence, expires } =
                leases::take(hub, session, user, wanted, key).await?;
            Answer::Held { lease, fence, expires }
        }
        Ask::Renew { lease } => {
            let status = leases::renew(hub, session, user, lease.clone()).await?;
            Answer::Held { lease, fence: status.fence, expires: status.expires }
        }
        Ask::Release { lease } | Ask::RollBack { lease } => {
            Answer::Seq(leases::release(hub, session, user, lease, rollback).await?.seq)
        }
        Ask::Edit { lease, key } => {
            let (work, lease) = (ExternalChange::Ops(from_value(body).unwrap()), Some(lease));
            let idempotency = Some((key.clone(), key));
            let edit = ExternalEdit { call: 0, user, work, base: None, idempotency, lease };
            Answer::Seq(hub.call(session, HttpCall::Edit(edit)).await?.seq.unwrap())
        }
        Ask::Verify { target, fence, user: holder, hold_ms } => {
            let asked = Verification { target, fence, user: holder, hold_ms: Some(hold_ms) };
            let call = LeaseCall { call: 0, user, action: LeaseAction::Verify(asked) };
            Answer::Verified(hub.call(session, HttpCall::Lease(call)).await?.user.unwrap())
        }
    })
}
