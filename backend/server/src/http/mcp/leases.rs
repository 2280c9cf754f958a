//! The tools `lock` and `unlock`, and what a call under a lease is told.

use tenure_types::ErrorCode::{Forbidden, NotHeld};
use tenure_types::{Error, LeaseEnd, Name, Role};

use super::arguments::{Lock, Unlock};
use super::call::Call;
use super::describe::{self, LIST_BYTES};
use super::refusals::{self, ToolError};
use super::report::Report;
use crate::content;
use crate::http::leases::{self, NewLease};

/// A model may think for longer than a lease's usual time between two calls.
const LEASE_SECONDS: u64 = 60;

pub async fn lock(call: &Call, lock: Lock, report: &mut Report) -> Result<(), ToolError> {
    let Lock { mut targets, note } = lock;
    // Reading first also keeps a mistyped name from creating a session. Paths need no document.
    if !targets.iter().all(|target| target.starts_with('/')) {
        let document = &call.present().await?.document;
        let expand = || Ok::<_, Error>(content::with_sections(document, &targets));
        targets = call.convert(document, expand).await?;
    }
    let count = targets.len();
    let wanted =
        NewLease { targets, note, ttl_ms: Some(LEASE_SECONDS * 1000), ..NewLease::default() };
    let granted = leases::take(&call.hub, &call.session, call.user.clone(), wanted, None).await?;
    report.say(format!("lease: {}\nfence: {}\ntargets: {count}", granted.lease, granted.fence));
    report.say(format!(
        "Read the document now, since it may have changed before you had the lock. Give `lease` with each read and edit: it ends {LEASE_SECONDS} seconds after the last. Call unlock when you are done."
    ));
    Ok(())
}

pub async fn unlock(call: &Call, unlock: Unlock, report: &mut Report) -> Result<(), ToolError> {
    match leases::release(&call.hub, &call.session, call.user.clone(), unlock.lease, false).await {
        Ok(_) => report.say("The lease is released, and your edits stay."),
        Err(ended) if ended.reason == Some(LeaseEnd::Removed) => report
            .say("The lease had ended when its blocks were removed or replaced. Your edits stay."),
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

/// Comes before an edit, so that a lost lease is the first thing that its caller hears of.
pub async fn renew(call: &Call, lease: Option<&Name>, report: &mut Report) -> Result<(), Error> {
    let Some(lease) = lease.cloned() else { return Ok(()) };
    let waiters = leases::renew(&call.hub, &call.session, call.user.clone(), lease).await?.waiters;
    if !waiters.is_empty() {
        let document = &call.present().await?.document;
        report
            .say("Someone is waiting for your lock: see `waiting`. Finish soon, and call unlock.");
        let lines = waiters.iter().map(|waiter| describe::lock(document, waiter, &call.user));
        report.list("waiting", lines, LIST_BYTES);
    }
    Ok(())
}

/// A read needs no lease, so one that has ended is only mentioned.
pub async fn renew_for_read(
    call: &Call,
    lease: Option<&Name>,
    report: &mut Report,
) -> Result<(), Error> {
    if lease.is_some() && call.user.role < Role::Editor {
        return Err(Forbidden.because("only an editor may use a lease"));
    }
    match renew(call, lease, report).await {
        Err(ended) if ended.code == NotHeld => {
            report.say("That lease is not held. Go on with no `lease`, or lock again. If someone took it from you, leave that part to them.");
            refusals::report_reason(&ended, report);
            Ok(())
        }
        renewed => renewed,
    }
}

/// Comes after an edit, which may have removed the last of its lease's blocks.
pub async fn note_if_removed(call: &Call, lease: Option<&Name>, report: &mut Report) {
    let Some(lease) = lease.cloned() else { return };
    let renewed = leases::renew(&call.hub, &call.session, call.user.clone(), lease).await;
    if renewed.is_err_and(|ended| ended.reason == Some(LeaseEnd::Removed)) {
        report.say("This edit removed or replaced all the blocks that you had locked, so the lease has ended, and needs no unlock. Lock the new ones if you need to.");
    }
}
