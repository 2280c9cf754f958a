//! The options of a lock request: their checks and their defaults.

use std::collections::HashSet;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Limits, LockRecord, LockRequest, MAX_SAFE_INTEGER, OnIdle, Via, Wait};

use crate::checks::{check_name, check_size, check_target};
use crate::input::Caller;
use crate::locks::Mode;
use crate::log::Log;

const IMPLIED_IDLE_MS: u64 = 10_000;

/// Checks a request, fills in its defaults, and returns its record, as a waiter's, and its mode.
pub fn record_for(
    log: &Log,
    limits: &Limits,
    caller: Caller,
    request: LockRequest,
) -> Result<(LockRecord, Mode), Error> {
    let LockRequest { mut targets, owner, note, .. } = request;
    let locks = log.replica().lock_cache();
    if targets.is_empty() {
        return Err(BadRequest.because("`targets` cannot be empty"));
    }
    check_size("targets in a lock", targets.len(), limits.targets_per_lock)?;
    targets.iter().try_for_each(|target| check_target(target, limits))?;
    if targets.len() > 1 {
        let mut seen = HashSet::new();
        targets.retain(|target| seen.insert(target.clone()));
    }
    owner.iter().try_for_each(|label| check_name("an owner label", label, limits))?;
    check_size("bytes in a note", note.as_deref().map_or(0, str::len), limits.note_bytes)?;

    let defaults = caller.new_lock_record(log.now());
    let mode_name = request.mode.unwrap_or_else(|| defaults.mode.clone());
    let Some(mode) = log.replica().modes().named(&mode_name) else {
        check_name("a mode", &mode_name, limits)?;
        let message =
            format!("`mode`: {mode_name:?} is neither IS, IX, S, SIX, X nor in the policy");
        return Err(BadRequest.because(message));
    };
    let via = request.via.unwrap_or_default();
    let replaced = usize::from(locks.implied(caller.client, via).is_some());
    check_size(
        "locks for one client",
        locks.count(caller.client) - replaced + 1,
        limits.locks_per_client,
    )?;

    let wait = request.wait.unwrap_or(defaults.wait);
    let idle_ms = request.idle_ms.or((via != Via::Explicit).then_some(IMPLIED_IDLE_MS));
    let safe = MAX_SAFE_INTEGER.unsigned_abs();
    if matches!(wait, Wait::ForMs(ms) if ms > safe)
        || idle_ms.is_some_and(|ms| ms == 0 || ms > safe)
    {
        return Err(
            BadRequest.because("`wait` and `idle_ms` must be below 2^53, and `idle_ms` above 0")
        );
    }
    let default_on_idle = if via == Via::Selection { OnIdle::Yield } else { OnIdle::Release };
    let record = LockRecord {
        targets,
        mode: mode_name,
        scope: request.scope.unwrap_or_default(),
        wait,
        preempt: request.preempt.unwrap_or(false),
        via,
        idle_ms,
        on_idle: idle_ms.map(|_| request.on_idle.unwrap_or(default_on_idle)),
        owner,
        note,
        ..defaults
    };
    Ok((record, mode))
}
