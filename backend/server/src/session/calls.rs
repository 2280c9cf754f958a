//! Gives an HTTP call to the engine's method for it.

use tenure_engine::master::Master;
use tenure_engine::{AnnotationCall, Effort, ExternalChange, ExternalEdit, LeaseCall};
use tenure_types::{Done, Error, Name};

use crate::hub::Hub;
use crate::messages::{HttpCall, no_such_session};
use crate::{content, history};

/// What the driver must still do for a call.
pub enum Decided {
    Answer(Result<Done, Error>),
    /// The engine will put the answer out, under this number.
    Await(u64),
    /// Close this client's connection, and answer.
    Dismiss(Name, Result<Done, Error>),
    Delete {
        by: Name,
    },
}

pub fn is_heavy(call: &HttpCall, effort: &Effort) -> bool {
    match call {
        HttpCall::Edit(ExternalEdit { work: ExternalChange::Ops(ops), base, lease, .. }) => {
            effort.is_heavy_edit(ops, *base) || (lease.is_some() && effort.has_heavy_locking())
        }
        HttpCall::Edit(ExternalEdit { work: ExternalChange::Accept(accept), lease, .. }) => {
            effort.is_heavy_acceptance(&accept.suggestion)
                || (lease.is_some() && effort.has_heavy_locking())
        }
        HttpCall::Annotate(call) => effort.is_heavy_annotation_work(&call.work),
        HttpCall::Edit(_) | HttpCall::Content(_) | HttpCall::Replace(_) | HttpCall::Restore(_) => {
            true
        }
        HttpCall::Lease(call) => effort.is_heavy_lease_call(&call.action),
        _ => effort.has_heavy_locking(),
    }
}

/// A session that is in memory may not `exist`: it was deleted, or was loaded for an edit that was refused.
pub fn decide(
    hub: &Hub,
    (session, exists): (&Name, bool),
    master: &mut Master,
    call: HttpCall,
    now: u64,
) -> Decided {
    if let Some(Err(revoked)) = call.user().map(|user| hub.check_not_revoked(user)) {
        return Decided::Answer(Err(revoked));
    }
    if !exists && call.may_create_its_session() {
        // A reload's policy waits for the session's first event, but must judge the call that makes it.
        master.configure_policy(hub.configuration().policy.clone(), true, now);
    }
    let edit = |master: &mut Master, edit: ExternalEdit| {
        let call = hub.next_id();
        let outcome = master.external_edit(ExternalEdit { call, ..edit }, now);
        outcome.map_or(Decided::Await(call), Decided::Answer)
    };
    let outcome = match call {
        HttpCall::Restore(_)
        | HttpCall::Annotate(_)
        | HttpCall::Erase { .. }
        | HttpCall::ChangePolicy { .. }
            if !exists =>
        {
            Err(no_such_session(session))
        }
        HttpCall::Edit(call) => return edit(master, call),
        HttpCall::Content(call) => return edit(master, content::planned_edit(hub, session, call)),
        HttpCall::Replace(call) => {
            return edit(master, content::planned_replacement(hub, session, call));
        }
        HttpCall::Restore(call) => {
            return edit(master, history::planned_restore(hub, session, call));
        }
        HttpCall::Lease(lease) => {
            let call = hub.next_id();
            master.lease_call(LeaseCall { call, ..lease }, now);
            return Decided::Await(call);
        }
        HttpCall::Annotate(annotation) => {
            let call = hub.next_id();
            master.annotate(AnnotationCall { call, ..annotation }, now);
            return Decided::Await(call);
        }
        HttpCall::BreakLock { client, id, by } => master.break_lock(&client, id, &by, now),
        HttpCall::SetPolicy { overrides, by } => master.set_policy(overrides, &by, now),
        HttpCall::ChangePolicy { change, by } => change
            .applied_to(master.replica().overrides(), &hub.limits())
            .and_then(|overrides| master.set_policy(overrides, &by, now)),
        HttpCall::Erase { before, by } => master.erase(before, &by, now),
        HttpCall::Dismiss { client, by } => {
            let outcome = master.remove_client(&client, &by, now);
            return Decided::Dismiss(client, outcome.map(|()| head(master)));
        }
        HttpCall::Delete { by } => return Decided::Delete { by },
    };
    Decided::Answer(outcome.map(|()| head(master)))
}

pub fn head(master: &Master) -> Done {
    Done { seq: Some(master.replica().seq()), ..Done::default() }
}
