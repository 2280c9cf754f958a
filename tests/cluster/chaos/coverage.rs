//! Names the kinds of call that a history has, so that a run that does too little cannot pass.

use std::collections::{BTreeSet, HashMap};

use super::calls::{Answer, Call, Request};

const REQUIRED: &str = "Take Socket Granted, Take Plain Granted, Take Atomic Granted, \
    Preempt Socket Granted, Preempt Plain Granted, Preempt Atomic Granted, Take Plain KeptOut, \
    Add Socket Done, Add Plain Done, Add Atomic Done, Add Plain NotHeld, Add Atomic NotHeld, \
    Renew Plain Done, Renew Atomic Done, Release Plain Done, Release Atomic Done, \
    GiveUp Atomic Done, Verify Socket Done, Verify Plain Done, Verify Atomic Done, \
    Verify Socket NotHeld, Unknown";

pub fn missing(calls: &[Call]) -> Vec<&'static str> {
    let (mut kinds, mut seen) = (HashMap::new(), BTreeSet::new());
    for Call { request, answer, .. } in calls {
        if let (Request::Take { terms, .. }, Answer::Granted { fence }) = (request, answer) {
            kinds.insert(*fence, terms.kind);
        }
        let (verb, kind) = match request {
            Request::Take { terms, preempt: false } => ("Take", terms.kind),
            Request::Take { terms, preempt: true } => ("Preempt", terms.kind),
            Request::Renew { fence } => ("Renew", kinds[fence]),
            Request::Add { fence, .. } => ("Add", kinds[fence]),
            Request::Verify { fence, .. } => ("Verify", kinds[fence]),
            Request::Release { fence } => ("Release", kinds[fence]),
            Request::GiveUp { fence } => ("GiveUp", kinds[fence]),
            Request::Read => continue,
        };
        seen.insert(match answer {
            Answer::Unknown => "Unknown".into(),
            Answer::Granted { .. } => format!("{verb} {kind:?} Granted"),
            _ => format!("{verb} {kind:?} {answer:?}"),
        });
    }
    REQUIRED.split(", ").filter(|kind| !seen.contains(*kind)).collect()
}
