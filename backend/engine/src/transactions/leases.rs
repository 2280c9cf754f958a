//! The live transaction that makes an atomic lease's edits.
//!
//! It begins with the lease's first edit, as a delegate of the lease's owner, and is like any other but for
//! these rules. The lease's lock outlasts it, and so covers its needs. It never waits for a lock, is never
//! wounded, and has no timeout. A refused edit needs no rollback, since its caller gets that answer before
//! the next is decided. So it ends only with its commit, or with the loss of the lease.

use tenure_types::Name;

use crate::locks::Owner;
use crate::replica::{LEASE_TXN, transaction_name};

/// What the call that is being decided asks for, beyond its request.
#[derive(Clone, Default)]
pub struct CallTerms {
    pub idempotency: Option<(Name, Name)>,
    /// A rewrite may have any number of operations, and never merges.
    pub is_bulk: bool,
}

/// The transaction that must abort before this owner's lock can be revoked. A lease's may not have begun.
pub fn transaction_under(owner: &Owner) -> Name {
    match owner.is_delegate() {
        true => owner.name().clone(),
        false => transaction_name(owner.name(), LEASE_TXN),
    }
}
