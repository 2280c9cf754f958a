//! Checking an edit's lock so that a refusal does not pay for a subtree that the edit removes.

use super::Context;
use crate::edit::{DryRun, Need};
use crate::locking::WaitRisk;
use crate::transactions::acquire::GrantableLock;
use crate::transactions::current::Stop;

/// `check` decides the lock for some needs of the `runs`. It is given the ids that they remove only if
/// the request is to wait for them. Otherwise, if they remove anything, this returns no lock: check all
/// the needs once nothing else can refuse the edit.
pub fn check_early(
    context: &mut Context,
    runs: &[DryRun],
    mut check: impl FnMut(&mut Context, Vec<Need>) -> Result<GrantableLock, Stop>,
) -> Result<Option<GrantableLock>, Stop> {
    let shallow = check(context, runs.iter().flat_map(DryRun::shallow_needs).collect());
    match shallow {
        _ if !runs.iter().any(DryRun::has_removals) => shallow.map(Some),
        Err(Stop::AwaitLock(attempt))
            if !matches!(attempt.wait_risk(context.replica()), WaitRisk::TooYoung) =>
        {
            check(context, runs.iter().flat_map(DryRun::needs).collect()).map(Some)
        }
        _ => shallow.map(|_| None),
    }
}
