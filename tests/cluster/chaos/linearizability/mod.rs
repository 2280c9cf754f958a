//! Has porcupine-rs look for an order of the calls that fits both their times and a fenced lock.
//! It sees only what callers saw, and nothing of the server's log.

mod model;
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use porcupine_rs::{
    CheckResult, Model, Operation, check_operations_info_timeout, check_operations_timeout,
};

use super::calls::{Answer, Call, Request};
use model::Counter;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("no order of the calls fits. The longest stops here:\n{0}")]
    NoOrder(String),
    #[error("the search for an order of the calls ran out of time")]
    OutOfTime,
}

/// Returns how many steps the search tried.
pub fn check(calls: &[Call], patience: Duration) -> Result<u64, Failure> {
    let tries = Arc::new(AtomicU64::new(0));
    let mut by_target = BTreeMap::<_, Vec<_>>::new();
    for call in calls {
        by_target.entry(call.target).or_default().extend(operations(call, &tries));
    }
    for operations in by_target.values() {
        match check_operations_timeout(operations, patience) {
            CheckResult::Ok => {}
            CheckResult::Illegal => return Err(Failure::NoOrder(stop_of(operations, patience))),
            CheckResult::Unknown => return Err(Failure::OutOfTime),
        }
    }
    Ok(tries.load(Ordering::Relaxed))
}

#[derive(Clone)]
struct FencedLock;

#[derive(Clone, Debug)]
struct Step {
    call: Call,
    /// A request that preempts takes the lock away at one instant, and may be granted at a later one.
    takes_away: bool,
    tries: Arc<AtomicU64>,
}

impl Model for FencedLock {
    type State = Counter;
    type Op = Step;
    type Metadata = ();

    fn init() -> Counter {
        Counter::default()
    }

    fn step(before: &Counter, step: &Step) -> (bool, Counter) {
        step.tries.fetch_add(1, Ordering::Relaxed);
        let mut after = before.clone();
        if step.takes_away {
            after.endanger_holder();
            return (true, after);
        }
        (after.apply(&step.call).is_some(), after)
    }
}

/// A call with no answer usually stays open for ever, and each such call doubles the search. Here it
/// ends as it is sent, and the model keeps what it may yet do.
fn operations(call: &Call, tries: &Arc<AtomicU64>) -> Vec<Operation<FencedLock>> {
    let is_answered = call.answer != Answer::Unknown;
    let operation = |takes_away| Operation {
        client_id: None,
        call_time: call.sent_us as i64,
        return_time: if is_answered { call.answered_us } else { call.sent_us } as i64,
        op: Step { call: call.clone(), takes_away, tries: tries.clone() },
        metadata: None,
    };
    match call.request {
        Request::Take { preempt: true, .. } if is_answered => {
            vec![operation(true), operation(false)]
        }
        _ => vec![operation(false)],
    }
}

/// The last calls of the longest order that fits, and then the first ones that it leaves out.
fn stop_of(operations: &[Operation<FencedLock>], patience: Duration) -> String {
    const SHOWN: usize = 6;
    let (_, found) = check_operations_info_timeout(operations, patience);
    let orders = found.partial_linearizations.into_iter().flatten();
    let longest = orders.max_by_key(Vec::len).unwrap_or_default();
    let mut left_out: Vec<_> = (0..operations.len()).filter(|it| !longest.contains(it)).collect();
    left_out.sort_by_key(|index| operations[*index].return_time);
    let last = &longest[longest.len().saturating_sub(SHOWN)..];
    let line = |index: &usize| format!("{:?}\n", operations[*index].op.call);
    let next: String = left_out.iter().take(SHOWN).map(line).collect();
    format!("{}and leaves out:\n{next}", last.iter().map(line).collect::<String>())
}
