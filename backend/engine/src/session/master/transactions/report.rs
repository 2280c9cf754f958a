//! What admins are shown of transactions. None of it is in the log.

use serde::Serialize;
use tenure_types::{Control, Name};

use super::Transaction;
use super::deadlock::Party;
use crate::session::master::{Master, Output};

#[derive(Debug, Serialize)]
pub struct TransactionReport {
    pub client: Name,
    pub txn: u64,
    pub parent: Option<u64>,
    pub user: Name,
    pub name: Name,
    pub control: Control,
    pub live: bool,
    pub speculative: bool,
    pub since: u64,
    /// `open`, `committed` or `aborted`.
    pub state: &'static str,
    /// Each is `CLIENT#TXN`.
    pub depends_on: Vec<Name>,
}

#[derive(Debug, Serialize)]
pub struct DeadlockReport {
    /// Each waits for the next, and the last for the first.
    pub cycle: Vec<Waiter>,
    /// A place in `cycle`.
    pub victim: usize,
}

#[derive(Debug, Serialize)]
pub struct Waiter {
    pub client: Name,
    pub id: u64,
    pub txn: Option<u64>,
    pub user: Name,
    pub name: Name,
    /// The first of those that it wants.
    pub target: Option<Name>,
}

impl Master {
    /// The open transactions, oldest first.
    pub fn transactions(&self) -> Vec<TransactionReport> {
        let mut open: Vec<&Transaction> = self.transactions.open.values().collect();
        open.sort_by_key(|txn| txn.begun);
        open.into_iter().map(|txn| self.describe_transaction(txn, "open")).collect()
    }

    pub(super) fn report(&mut self, name: &Name) {
        if let Ok(txn) = self.transactions.get(name) {
            self.outputs
                .push(Output::Transaction(Box::new(self.describe_transaction(txn, "open"))));
        }
    }

    pub(super) fn report_end(&mut self, txn: &Transaction, committed: bool) {
        let report =
            self.describe_transaction(txn, if committed { "committed" } else { "aborted" });
        self.outputs.push(Output::Transaction(Box::new(report)));
    }

    pub(super) fn deadlock_report(&self, cycle: &[Party], victim: usize) -> Output {
        let waiters = cycle.iter().map(|Party { record, .. }| Waiter {
            client: record.client.clone(),
            id: record.id,
            txn: record.txn,
            user: record.user.clone(),
            name: record.name.clone(),
            target: record.targets.first().cloned(),
        });
        Output::Deadlock(DeadlockReport { cycle: waiters.collect(), victim })
    }

    fn describe_transaction(&self, txn: &Transaction, state: &'static str) -> TransactionReport {
        TransactionReport {
            client: txn.client.clone(),
            txn: txn.id,
            parent: txn
                .parent
                .as_ref()
                .and_then(|parent| Some(self.transactions.open.get(parent)?.id)),
            user: txn.user.id.clone(),
            name: txn.user.name.clone(),
            control: txn.control,
            live: txn.live,
            speculative: txn.speculation.enabled,
            since: txn.since,
            state,
            depends_on: txn.dependencies.keys().cloned().collect(),
        }
    }
}
