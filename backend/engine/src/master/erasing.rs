//! Whether a session's past may be erased.

use tenure_types::Error;
use tenure_types::ErrorCode::{BadRequest, Conflict};

use crate::replica::Replica;

/// A live transaction undoes its edits from copies of their text, so those edits must stay until it ends.
pub fn check_erasable(replica: &Replica, before: u64) -> Result<(), Error> {
    let head = replica.seq();
    if before > head {
        return Err(BadRequest
            .because(format!("`before` {before} is ahead of the session, which is at {head}")));
    }
    replica.undo_logs().user_needing(before).map_or(Ok(()), |user| {
        Err(Conflict.because(format!(
            "a live transaction of {user:?} may have to undo edits up to {before}: wait for it to end, or break its locks"
        )))
    })
}
