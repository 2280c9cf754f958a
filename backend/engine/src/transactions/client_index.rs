//! Each client's open transactions, and what is remembered of those that have ended.

use std::collections::{BTreeMap, HashMap, VecDeque};

use tenure_types::ErrorCode::{Aborted, BadRequest};
use tenure_types::{Error, Limits, Name};

use super::memory::{Account, bytes_of_old_versions};
use super::transaction::Transaction;
use crate::document::Turnover;
use crate::fault::{Fault, OrFault};
use crate::input::Caller;
use crate::locks::Age;
use crate::replica::is_lease;

const ENDED_KEPT: usize = 1024;

#[derive(Default)]
pub struct ClientIndex {
    clients: HashMap<Name, ClientTransactions>,
    /// By user, the account that its leases' transactions share, and how many of those are open.
    lease_accounts: HashMap<Name, (Account, usize)>,
    /// Of all clients.
    memory: Account,
}

#[derive(Default)]
struct ClientTransactions {
    /// By id, and so the oldest first, with the document's turnover when each began.
    open: BTreeMap<u64, Turnover>,
    /// Absent until its first transaction.
    memory: Option<Account>,
    /// The latest that have ended, oldest first.
    ended: VecDeque<Ended>,
    /// The id of the first request on the client's present connection, once there has been one.
    /// Every transaction with a lower id has aborted.
    first_request: Option<u64>,
}

pub struct Ended {
    id: u64,
    committed: bool,
    /// A retry carries these two on.
    pub age: Option<Age>,
    pub defeats: u32,
}

impl ClientIndex {
    /// The ids of the client's open transactions.
    pub fn open(&self, client: &str) -> impl Iterator<Item = u64> {
        self.clients.get(client).into_iter().flat_map(|known| known.open.keys().copied())
    }

    pub fn open_count(&self, client: &str) -> usize {
        self.clients.get(client).map_or(0, |known| known.open.len())
    }

    pub fn ended(&self, client: &str, txn: u64) -> Option<&Ended> {
        self.clients.get(client)?.ended.iter().rev().find(|ended| ended.id == txn)
    }

    /// The refusal of a request in a transaction that is not open.
    pub fn not_open(&self, client: &str, txn: u64) -> Error {
        let first_request = self.clients.get(client).and_then(|known| known.first_request);
        match self.ended(client, txn) {
            Some(ended) if ended.committed => has_committed(txn),
            Some(_) => Aborted.because(format!("transaction {txn} has aborted")),
            None if first_request.is_some_and(|first| txn < first) => Aborted
                .because(format!("transaction {txn} did not outlive the connection that began it")),
            None => BadRequest.because(format!("this client has no transaction {txn}")),
        }
    }

    pub fn total_bytes(&self) -> usize {
        self.memory.bytes()
    }

    /// The account of all the caller's transactions. A first one is kept by [`Self::note_begun`].
    pub fn memory_of(&self, Caller { client, user, .. }: Caller) -> Account {
        let known = match is_lease(client) {
            true => self.lease_accounts.get(&user.id).map(|(account, _)| account.clone()),
            false => self.clients.get(client).and_then(|known| known.memory.clone()),
        };
        known.unwrap_or_else(|| self.memory.part())
    }

    /// Each transaction keeps the version of the document that it last saw. This refuses a request
    /// that could keep another, once all but one of them may take more than the client's limit.
    pub fn check_old_versions(
        &self,
        client: &str,
        now: Turnover,
        limits: &Limits,
    ) -> Result<(), Error> {
        let Some(ClientTransactions { open, memory: Some(memory), .. }) = self.clients.get(client)
        else {
            return Ok(());
        };
        let Some(oldest) = open.values().next() else { return Ok(()) };
        memory.check_room(bytes_of_old_versions(open.len() - 1, *oldest, now), limits)
    }

    pub fn note_begun(&mut self, txn: &Transaction, turnover: Turnover) {
        let never_resumed = || ClientTransactions { first_request: Some(0), ..Default::default() };
        let known = self.clients.entry(txn.client.clone()).or_insert_with(never_resumed);
        known.open.insert(txn.id, turnover);
        known.memory = Some(txn.memory.clone());
        if txn.lease().is_some() {
            self.lease_accounts.entry(txn.user.id.clone()).or_insert((txn.memory.clone(), 0)).1 +=
                1;
        }
    }

    pub fn note_ended(&mut self, txn: &Transaction, committed: bool) -> Result<(), Fault> {
        if txn.lease().is_some() {
            self.note_left(&txn.client);
            let (_, open) =
                self.lease_accounts.get_mut(&txn.user.id).or_fault("a lease has an account")?;
            *open -= 1;
            if *open == 0 {
                self.lease_accounts.remove(&txn.user.id);
            }
            return Ok(());
        }
        let known =
            self.clients.get_mut(&txn.client).or_fault("a transaction's client is indexed")?;
        known.open.remove(&txn.id);
        known.ended.push_back(Ended {
            id: txn.id,
            committed,
            age: txn.owner.age(),
            defeats: txn.defeats,
        });
        if known.ended.len() > ENDED_KEPT {
            known.ended.pop_front();
        }
        Ok(())
    }

    pub fn note_resumed(&mut self, client: &Name) {
        self.clients.entry(client.clone()).or_default().first_request = None;
    }

    pub fn note_request(&mut self, client: &str, id: u64) {
        if let Some(known) = self.clients.get_mut(client) {
            known.first_request.get_or_insert(id);
        }
    }

    pub fn note_left(&mut self, client: &str) {
        self.clients.remove(client);
    }
}

pub fn has_committed(txn: u64) -> Error {
    BadRequest.because(format!("transaction {txn} has committed"))
}
