//! Names the kinds of work that a run did, so that a simulation that does too little fails.

use std::collections::BTreeMap;

use serde_json::json;
use tenure_engine::Output;
use tenure_types::{Change, Event, LEASE_PREFIX, Live, LockState};

use super::audit::History;

/// What the usual seeds must do between them.
pub const REQUIRED: &str = "postponed, committed Locking, committed Optimistic, committed Snapshot, \
    committed Timestamp, committed Tree, committed live, committed speculative, committed a child, \
    aborted a child, depended Tree, depended Locking, aborted for Deadlock, aborted for Timeout, \
    aborted for Preempted, aborted for Broken, aborted for Parent, aborted for Dependency, \
    aborted for Refused, aborted for Disconnected, found a deadlock, rolled back by a deadlock, \
    waited, retained, undid by inverses, undid by a custom compensation, \
    compensated after a restart, loaded a snapshot and a log, ok rollback, ok downgrade, ok done, \
    ok enqueue, ok dequeue, ok lock, ok unlock, took an element, forked, edited one execution, \
    pipelined, wrote insert, wrote move, wrote remove, wrote text, wrote set, wrote add, \
    edit conflict, edit locked, edit stale, edit timeout, commit conflict, commit locked, \
    commit needs_rollback, commit vetoed, edit vetoed, \
    edited under a plain lease, committed a lease, undid a lease, read under a lease, \
    lease Preempted, lease Idle, lease Ended, lease Cancelled, lease Broken, \
    held for a lease, held for a transaction, kept out by a hold";

fn is_lease(client: &str) -> bool {
    client.starts_with(LEASE_PREFIX)
}

pub fn of_output(output: &Output) -> Vec<String> {
    let one = |work: &str| vec![work.to_owned()];
    match output {
        Output::Transaction(it) if is_lease(&it.client) => Vec::new(),
        Output::Transaction(it) => match it.state {
            "open" if it.depends_on.is_empty() => Vec::new(),
            "open" => vec![format!("depended {:?}", it.control)],
            state if it.parent.is_some() => vec![format!("{state} a child")],
            state if it.live => vec![format!("{state} live")],
            state if it.speculative => vec![format!("{state} speculative")],
            state => vec![format!("{state} {:?}", it.control)],
        },
        Output::Aborted { reason, .. } => vec![format!("aborted for {reason:?}")],
        Output::Deadlock(_) => one("found a deadlock"),
        Output::Event(Event { change: Change::Lock { lock }, .. }) => match lock.state {
            LockState::Waiting if lock.txn.is_some() => one("waited"),
            LockState::Retained => one("retained"),
            _ => Vec::new(),
        },
        Output::Event(Event { change: Change::Hold { hold }, .. }) => match hold.root {
            Some(_) => one("held for a transaction"),
            None if is_lease(&hold.client) => one("held for a lease"),
            None => Vec::new(),
        },
        Output::Reply { outcome: Err(error), .. }
            if error.blockers.iter().any(|it| &*it.client == "hold") =>
        {
            one("kept out by a hold")
        }
        Output::Event(Event { change: Change::Unlocked { client, id: 0, reason, .. }, .. })
            if is_lease(client) =>
        {
            vec![format!("lease {reason:?}")]
        }
        Output::Event(Event { change: Change::Edited(edited), .. }) if &*edited.user == "bot" => {
            one(match edited.compensation {
                Some(_) => "undid a lease",
                None if edited.client.is_none() => "edited under a plain lease",
                None if edited.ops.is_empty() => "committed a lease",
                None => "edited under an atomic lease",
            })
        }
        Output::Event(Event { change: Change::Edited(edited), .. }) => match edited.live.as_deref()
        {
            Some(Live::Undo { custom: true, .. }) => one("undid by a custom compensation"),
            Some(Live::Undo { .. }) => one("undid by inverses"),
            _ => {
                let ops = edited.ops.iter().filter(|_| edited.txn.is_some());
                ops.map(|op| format!("wrote {}", json!(op)["op"].as_str().unwrap())).collect()
            }
        },
        _ => Vec::new(),
    }
}

pub fn of_history(history: &History) -> Vec<String> {
    let (mut work, mut last_answered) = (Vec::new(), BTreeMap::new());
    for exchange in history.exchanges.iter().filter(|it| !it.reply.is_null()) {
        let (request, reply) = (&exchange.request, &exchange.reply);
        let kind = request["type"].as_str().unwrap();
        if is_lease(&exchange.client) {
            work.push(format!("{kind} under a lease"));
            continue;
        }
        work.push(reply["code"].as_str().map_or(format!("ok {kind}"), |it| format!("{kind} {it}")));
        let queue = request["txn"].as_u64().map(|txn| (&exchange.client, txn));
        let previous = queue.and_then(|queue| last_answered.insert(queue, exchange.answered_after));
        let signs = [
            ("rolled back by a deadlock", !reply["rolled_back_to"].is_null()),
            ("took an element", !reply["node"].is_null()),
            ("forked", !reply["versions"][1].is_null()),
            ("edited one execution", !request["assume"].is_null() && reply["type"] == "ok"),
            ("pipelined", previous > Some(exchange.sent_after) && reply["type"] == "ok"),
        ];
        work.extend(signs.iter().filter(|(_, seen)| *seen).map(|(sign, _)| sign.to_string()));
    }
    work
}

/// An event, short enough for a transcript.
pub fn summary(Event { change, seq, .. }: &Event) -> String {
    match change {
        Change::Lock { lock } => {
            let parts = lock.parts.iter().flatten().map(|part| {
                let [holds, retains] =
                    [&part.holds, &part.retains].map(|it| it.as_deref().unwrap_or("-"));
                let done = part.done.map_or(String::new(), |levels| format!(" done {levels}"));
                format!("{} {:?} {holds}/{retains}{done}", part.target, part.scope)
            });
            let parts = parts.collect::<Vec<_>>().join(", ");
            format!(
                "{seq} lock {} {} of {:?} {:?}: {parts}",
                lock.client, lock.id, lock.txn, lock.state
            )
        }
        Change::Unlocked { client, id, reason, .. } => format!("{seq} {reason:?} {client} {id}"),
        other => format!("{seq} {}", json!(other)),
    }
}
