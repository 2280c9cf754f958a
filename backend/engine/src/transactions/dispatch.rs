//! The requests that concern one transaction's own work, and can end no transaction.

use tenure_types::{Done, EditRequest, ReadRequest, Request};

use super::controls::{Capabilities, Controls};
use super::current::{Collaborators, CurrentRequest, Stop};
use super::hierarchy::Hierarchy;
use super::transaction::{Size, TimedId};
use crate::checks::check_size;
use crate::locking::require_held;
use crate::read;

/// Makes the checks that are the same under every control, and leaves the rest to the control.
pub fn decide(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    request: &Request,
) -> Result<Done, Stop> {
    match request {
        Request::Read(request) => return read(with, hierarchy, controls, current, request),
        Request::Edit(request) => return edit(with, hierarchy, controls, current, request),
        Request::Savepoint(_) => return savepoint(with, hierarchy, current),
        Request::Done(done) => {
            check_size("targets", done.targets.len(), with.limits.targets_per_lock)?
        }
        Request::Outcome(_) if !hierarchy.get(&current.txn)?.dependencies.is_empty() => {
            return Err(Stop::AwaitOutcome);
        }
        _ => {}
    }
    let (control, mut context) = controls.enter(with, hierarchy, current);
    control.other_request(&mut context, request)
}

fn read(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    request: &ReadRequest,
) -> Result<Done, Stop> {
    let (control, mut context) = controls.enter(with, hierarchy, current);
    read::check_request(request, context.limits())?;
    context.check_assumption(request.assume.as_ref())?;
    context.check_room(Size::items(1))?;
    control.read(&mut context, request)
}

fn edit(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    current: &CurrentRequest,
    request: &EditRequest,
) -> Result<Done, Stop> {
    let (control, context) = controls.enter(with, hierarchy, current);
    context.check_edit_request(request)?;
    control.check_edit(&context, request)?;
    if let Some(named) = &request.locks {
        for id in named {
            require_held(with.log.replica(), &current.client, *id)?;
        }
        hierarchy.get_mut(&current.txn)?.work.named_locks.extend(named);
    }
    let (control, mut context) = controls.enter(with, hierarchy, current);
    control.edit(&mut context, request)
}

fn savepoint(
    with: &Collaborators,
    hierarchy: &mut Hierarchy,
    current: &CurrentRequest,
) -> Result<Done, Stop> {
    hierarchy.check_room(hierarchy.get(&current.txn)?, Size::items(1), with.limits)?;
    Capabilities::of(current.options.control).savepoints.check()?;
    let savepoint = TimedId { owned_at: hierarchy.tick(), id: current.id };
    hierarchy.get_mut(&current.txn)?.work.savepoints.push(savepoint);
    *hierarchy.size_mut(&current.txn)? += Size::items(1);
    Ok(Done::default())
}
