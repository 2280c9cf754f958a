//! The checks of an edit request that do not look at the document.

use tenure_types::ErrorCode::{BadRequest, NeedsFailed};
use tenure_types::{DeltaOp, EditRequest, Error, Limits, MAX_SAFE_INTEGER, Op};

use crate::checks::{check_name, check_size};
use crate::claims::is_path;

pub fn check_op_count(ops: &[Op], limits: &Limits) -> Result<(), Error> {
    check_size("operations in an edit", ops.len(), limits.ops_per_edit)
}

/// `seq` is the session's.
pub fn check_fields(request: &EditRequest, seq: u64, limits: &Limits) -> Result<(), Error> {
    if request.ops.is_empty() {
        return Err(BadRequest.because("`ops` cannot be empty"));
    }
    let earlier_edits = request.needs.as_ref().map_or(0, Vec::len);
    check_size("entries in `needs`", earlier_edits, limits.ops_per_edit)?;
    for (field, past) in [("base", request.base), ("restored_to", request.restored_to)] {
        if let Some(past) = past.filter(|past| *past > seq) {
            let message = format!("`{field}` {past} is ahead of the session, which is at {seq}");
            return Err(BadRequest.because(message));
        }
    }
    check_ops(&request.ops, limits)
}

/// For an edit in a transaction. Rolling that back would leave a suggestion accepted and its text gone.
pub fn refuse_plain_fields(request: &EditRequest) -> Result<(), Error> {
    if request.accept.is_some() {
        return Err(BadRequest
            .because("a suggestion cannot be accepted in a transaction or under an atomic lease"));
    }
    if request.carried.is_some() {
        return Err(BadRequest.because("an edit in a transaction cannot have `carried`"));
    }
    Ok(())
}

/// The edits that the request builds on, which it lists in `needs`, have been applied.
pub fn check_earlier_edits(
    request: &EditRequest,
    is_applied: impl Fn(u64) -> bool,
) -> Result<(), Error> {
    if let Some(id) = request.needs.iter().flatten().find(|id| !is_applied(**id)) {
        let message = format!("this builds on edit {id}, which is not known to have been applied");
        return Err(NeedsFailed.because(message));
    }
    Ok(())
}

pub fn check_ops(ops: &[Op], limits: &Limits) -> Result<(), Error> {
    ops.iter().try_for_each(|op| check_op(op, limits))
}

fn check_op(op: &Op, limits: &Limits) -> Result<(), Error> {
    check_name("a node id", op.node(), limits)?;
    if is_path(op.node()) {
        return Err(BadRequest
            .because(format!("the node id {:?} starts with \"/\", as only paths do", op.node())));
    }
    match op {
        Op::Insert { parent, kind, text, .. } => {
            if !text.iter().all(|step| matches!(step, DeltaOp::Insert { .. })) {
                return Err(BadRequest
                    .because(format!("the `text` of new node {:?} may only insert", op.node())));
            }
            check_name("a node id", parent, limits)?;
            check_name("a kind", kind, limits)
        }
        Op::Move { parent, .. } => check_name("a node id", parent, limits),
        Op::Set { kind: Some(kind), .. } => check_name("a kind", kind, limits),
        Op::Add { by, min, max, .. } => {
            let safe = -MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER;
            if [Some(*by), *min, *max].iter().flatten().any(|number| !safe.contains(number)) {
                return Err(BadRequest.because("`by`, `min` and `max` must be safe integers"));
            }
            Ok(())
        }
        _ => Ok(()),
    }
}
