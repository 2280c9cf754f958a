//! Counts the memory that transactions hold. Each thing that is held owns a [`Charge`], so whatever
//! drops the thing gives its bytes back.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tenure_types::{Error, Limits};

use crate::checks::check_size;
use crate::document::Turnover;
use crate::edit::Need;
use crate::locks::Claim;

/// Operations in memory, and in the views that they are applied to, take about this many times their JSON.
pub const MEMORY_PER_JSON_BYTE: usize = 3;

/// An upper bound on what `count` versions of the document keep in memory, if none is older than `since`.
pub fn bytes_of_old_versions(count: usize, since: Turnover, now: Turnover) -> usize {
    /// The copy of a node, and of its path in the map.
    const OPERATION_BYTES: usize = 256;
    /// For a document of many small nodes or runs.
    const DOCUMENT_PER_JSON_BYTE: usize = 5;

    let operations = now.operations.saturating_sub(since.operations);
    let replaced = now.replaced_bytes.saturating_sub(since.replaced_bytes);
    let whole_copies = count.saturating_mul(now.largest_bytes * DOCUMENT_PER_JSON_BYTE);
    whole_copies.min(operations * OPERATION_BYTES + replaced)
}

pub fn bytes_of_need(need: &Need) -> usize {
    size_of::<Need>() + need.target.len() + need.claims.capacity() * size_of::<Claim>()
}

/// A count of bytes. Copies are the same account. It is atomic only so that the engine can change threads.
#[derive(Clone, Default)]
pub struct Account(Arc<Balance>);

#[derive(Default)]
struct Balance {
    bytes: AtomicUsize,
    /// The account that includes this one.
    within: Option<Account>,
}

#[derive(Default)]
pub struct Charge {
    account: Option<Account>,
    bytes: usize,
}

impl Account {
    /// A new account, whose charges count in this one too.
    pub fn part(&self) -> Self {
        Self(Arc::new(Balance { bytes: AtomicUsize::new(0), within: Some(self.clone()) }))
    }

    pub fn bytes(&self) -> usize {
        self.0.bytes.load(Ordering::Relaxed)
    }

    /// For a client's account.
    pub fn check_room(&self, more: usize, limits: &Limits) -> Result<(), Error> {
        let what = "bytes of memory for one client's transactions";
        check_size(what, self.bytes().saturating_add(more), limits.client_bytes)
    }

    pub fn charge(&self, bytes: usize) -> Charge {
        self.balances().for_each(|balance| _ = balance.fetch_add(bytes, Ordering::Relaxed));
        Charge { account: Some(self.clone()), bytes }
    }

    fn balances(&self) -> impl Iterator<Item = &AtomicUsize> {
        std::iter::successors(Some(self), |account| account.0.within.as_ref()).map(|it| &it.0.bytes)
    }
}

impl Charge {
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let balances = self.account.iter().flat_map(Account::balances);
        balances.for_each(|balance| _ = balance.fetch_sub(self.bytes, Ordering::Relaxed));
    }
}
