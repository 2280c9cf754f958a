//! Lock records, kept in step with the lock table.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, LockRecord, LockState, Name, Scope, Via};

use super::holds::is_hold;
use super::leases::is_lease;
use crate::claims::claims_of_record;
use crate::document::Document;
use crate::locks::{
    Age, Claim, Facet, GrantStep, Lock, LockStatus, LockTable, Mode, Modes, Owner, Resource, Ticket,
};

/// A lock in the table, with its record as `data`.
pub type RecordedLock = Lock<Arc<LockRecord>>;

/// The lock table, with indexes by client.
pub struct LockCache {
    table: LockTable<Arc<LockRecord>>,
    clients: HashMap<Name, ClientLocks>,
    by_fence: HashMap<u64, Ticket>,
    /// By user. Each lease is a client of its own, so the limits of a client apply to these sums.
    leases: HashMap<Name, LeaseUsage>,
    /// The memory of all the locks.
    bytes: usize,
    waiting_count: usize,
}

/// About what one claim takes in memory, with its place in the table.
const CLAIM_BYTES: usize = 240;

/// About what a lock takes in memory.
pub fn lock_bytes(record: &LockRecord, claims: &[Claim]) -> usize {
    record.bytes_up_to(usize::MAX) + claims.len() * CLAIM_BYTES
}

/// Of one user's leases, held and awaited. The bytes include the locks that their edits have taken.
#[derive(Clone, Copy, Default)]
pub struct LeaseUsage {
    pub count: usize,
    pub bytes: usize,
}

#[derive(Default)]
struct ClientLocks {
    by_id: BTreeMap<u64, Ticket>,
    bytes: usize,
    implied: BTreeMap<Via, Ticket>,
    /// The locks that have an idle time, under each of their targets.
    tickle: HashMap<Name, BTreeSet<Ticket>>,
}

impl ClientLocks {
    fn index(&mut self, ticket: Ticket, record: &LockRecord) {
        self.by_id.insert(record.id, ticket);
        if record.via != Via::Explicit {
            self.implied.insert(record.via, ticket);
        }
        if record.idle_ms.is_some() {
            for target in &record.targets {
                self.tickle.entry(target.clone()).or_default().insert(ticket);
            }
        }
    }

    fn unindex(&mut self, ticket: Ticket, record: &LockRecord) {
        self.by_id.remove(&record.id);
        self.implied.retain(|_, implied| *implied != ticket);
        for target in &record.targets {
            if let Some(tickets) = self.tickle.get_mut(target)
                && tickets.remove(&ticket)
                && tickets.is_empty()
            {
                self.tickle.remove(target);
            }
        }
    }
}

/// The owner of what a client does outside transactions. A client's id never holds a `/`.
pub fn plain_owner(client: &Name, label: Option<&Name>) -> Owner {
    Owner::new(label.map_or_else(|| client.clone(), |label| format!("{client}/{label}").into()))
}

/// The name of a transaction, and of the owner of its locks. A client's id never holds a `#`.
pub fn transaction_name(client: &str, txn: u64) -> Name {
    format!("{client}#{txn}").into()
}

/// The owner as far as a record tells it. A record does not tell how transactions nest, so its
/// top-level transaction stands in for a nested one.
pub fn owner_of(record: &LockRecord) -> Owner {
    let plain = plain_owner(&record.client, record.owner.as_ref());
    match record.root {
        Some(root) => plain.delegate(transaction_name(&record.client, root), Age::default()),
        None => plain,
    }
}

impl LockCache {
    pub fn new(modes: Modes) -> Self {
        let (clients, by_fence, leases) = Default::default();
        Self { table: LockTable::new(modes), clients, by_fence, leases, bytes: 0, waiting_count: 0 }
    }

    pub fn table(&self) -> &LockTable<Arc<LockRecord>> {
        &self.table
    }

    /// In queue order, and without the holds.
    pub fn records(&self) -> Vec<Arc<LockRecord>> {
        let records = self.table.in_order().into_iter().map(|lock| &lock.data);
        records.filter(|record| !is_hold(record)).cloned().collect()
    }

    pub fn record(&self, ticket: Ticket) -> Option<&Arc<LockRecord>> {
        self.table.get(ticket).map(|lock| &lock.data)
    }

    /// The records of these locks, or `None` if any of the locks is a delegate's.
    pub fn plain_records(&self, tickets: &[Ticket]) -> Option<Vec<&LockRecord>> {
        let plain =
            |ticket: &Ticket| self.table.get(*ticket).filter(|lock| !lock.owner.is_delegate());
        tickets.iter().map(|ticket| Some(&*plain(ticket)?.data)).collect()
    }

    pub fn find(&self, client: &str, id: u64) -> Option<Ticket> {
        self.clients.get(client)?.by_id.get(&id).copied()
    }

    /// The lock that a client's request with this id made, if that lock has not ended.
    pub fn named(&self, client: &str, id: u64) -> Option<&RecordedLock> {
        self.table.get(self.find(client, id)?)
    }

    pub fn with_fence(&self, fence: u64) -> Option<Ticket> {
        self.by_fence.get(&fence).copied()
    }

    pub fn leases_of(&self, user: &str) -> LeaseUsage {
        self.leases.get(user).copied().unwrap_or_default()
    }

    pub fn implied(&self, client: &str, via: Via) -> Option<Ticket> {
        self.clients.get(client)?.implied.get(&via).copied()
    }

    pub fn count(&self, client: &str) -> usize {
        self.clients.get(client).map_or(0, |locks| locks.by_id.len())
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn waiting_count(&self) -> usize {
        self.waiting_count
    }

    /// The memory of the client's locks, but for one that is about to be replaced.
    pub fn bytes_of(&self, client: &str, except: Option<Ticket>) -> usize {
        let replaced = except.map_or(0, |ticket| self.bytes_at(ticket));
        self.clients.get(client).map_or(0, |locks| locks.bytes.saturating_sub(replaced))
    }

    pub fn of_client(&self, client: &str) -> Vec<Ticket> {
        self.clients.get(client).iter().flat_map(|locks| locks.by_id.values().copied()).collect()
    }

    /// The locks on the node or below it.
    pub fn within(&self, node: &Name) -> Vec<Ticket> {
        self.table.claimants(&Resource::new(node, Facet::Subtree)).collect()
    }

    /// The granted tickle locks of one of the client's owners under which an edit with these
    /// claims falls, whatever their modes.
    pub fn tickled_by(&self, client: &str, owner: &Owner, claims: &[Claim]) -> Vec<Ticket> {
        let Some(locks) = self.clients.get(client) else { return Vec::new() };
        let mut tickled = Vec::new();
        for Claim { resource, mode, .. } in claims {
            let on_the_node = resource.facet() == Facet::Content || *mode == Mode::X;
            let covers = |lock: &RecordedLock| {
                lock.owner == *owner
                    && lock.status != LockStatus::Waiting
                    && (on_the_node || lock.data.scope == Scope::Subtree)
            };
            let tickets = locks.tickle.get(resource.name()).into_iter().flatten();
            tickled.extend(tickets.filter(|ticket| self.table.get(**ticket).is_some_and(covers)));
        }
        tickled
    }

    /// Adds or replaces a record. It goes just `ahead_of` another, or else keeps its place, or else
    /// queues at the back.
    pub(super) fn put(
        &mut self,
        record: &LockRecord,
        owner: Owner,
        document: &Document,
        ahead_of: Option<Ticket>,
    ) -> Result<(), Error> {
        let claims = known_claims(record, self.table.modes(), document)?;
        let status = match record.state {
            LockState::Waiting => LockStatus::Waiting,
            LockState::Held | LockState::Retained => LockStatus::Granted,
            LockState::Idle => LockStatus::Idle,
        };
        let lock = Lock { owner, claims, status, data: Arc::new(record.clone()) };
        let is_moved = |ticket| ahead_of.is_some_and(|place| place != ticket);
        if self.find(&record.client, record.id).is_some_and(is_moved) {
            self.remove(&record.client, record.id);
        }
        let known = self.find(&record.client, record.id);
        known.into_iter().for_each(|ticket| self.recount(ticket, usize::saturating_sub));
        let locks = self.clients.entry(record.client.clone()).or_default();
        let ticket = match (known, ahead_of) {
            (Some(ticket), _) => {
                self.table.update(ticket, |old| {
                    locks.unindex(ticket, &old.data);
                    old.data.fence.iter().for_each(|fence| _ = self.by_fence.remove(fence));
                    *old = lock;
                });
                ticket
            }
            (None, Some(place)) => self.table.insert_ahead(place, lock),
            (None, None) => self.table.push(lock),
        };
        locks.index(ticket, record);
        self.by_fence.extend(record.fence.map(|fence| (fence, ticket)));
        self.recount(ticket, usize::saturating_add);
        Ok(())
    }

    pub(super) fn remove(&mut self, client: &str, id: u64) {
        let Some(ticket) = self.find(client, id) else { return };
        self.recount(ticket, usize::saturating_sub);
        let Some(locks) = self.clients.get_mut(client) else { return };
        if let Some(lock) = self.table.remove(ticket) {
            locks.unindex(ticket, &lock.data);
            lock.data.fence.iter().for_each(|fence| _ = self.by_fence.remove(fence));
        }
        if locks.by_id.is_empty() {
            self.clients.remove(client);
        }
    }

    /// Moves a lock's intention claims to where its nodes are now.
    pub(super) fn recompute_claims(
        &mut self,
        ticket: Ticket,
        document: &Document,
    ) -> Result<(), Error> {
        if let Some(record) = self.record(ticket) {
            let claims = known_claims(record, self.table.modes(), document)?;
            self.recount(ticket, usize::saturating_sub);
            self.table.update(ticket, |lock| lock.claims = claims);
            self.recount(ticket, usize::saturating_add);
        }
        Ok(())
    }

    /// Fails if a lock is in a mode that `modes` does not have.
    pub(super) fn set_modes(&mut self, modes: Modes, document: &Document) -> Result<(), Error> {
        self.table.set_modes(modes, |modes, lock| known_claims(&lock.data, modes, document))
    }

    pub(super) fn next_grant_step(&mut self) -> Option<GrantStep> {
        self.table.next_step()
    }

    pub(super) fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        self.table.set_dependencies(owner, on);
    }

    fn bytes_at(&self, ticket: Ticket) -> usize {
        self.table.get(ticket).map_or(0, |lock| lock_bytes(&lock.data, &lock.claims))
    }

    /// Adds a lock that is in the table to the totals, or takes it out of them.
    fn recount(&mut self, ticket: Ticket, change: fn(usize, usize) -> usize) {
        let (bytes, Some(lock)) = (self.bytes_at(ticket), self.table.get(ticket)) else { return };
        let waiting = usize::from(lock.status == LockStatus::Waiting);
        self.waiting_count = change(self.waiting_count, waiting);
        self.bytes = change(self.bytes, bytes);
        if let Some(locks) = self.clients.get_mut(&lock.data.client) {
            locks.bytes = change(locks.bytes, bytes);
        }
        if is_lease(&lock.data.client) {
            let count = usize::from(lock.data.lease.is_some());
            let usage = self.leases.entry(lock.data.user.clone()).or_default();
            *usage =
                LeaseUsage { count: change(usage.count, count), bytes: change(usage.bytes, bytes) };
            if usage.bytes == 0 {
                self.leases.remove(&lock.data.user);
            }
        }
    }
}

fn known_claims(
    record: &LockRecord,
    modes: &Modes,
    document: &Document,
) -> Result<Vec<Claim>, Error> {
    claims_of_record(document, modes, record)
        .ok_or_else(|| BadRequest.because(format!("unknown mode {:?}", record.mode)))
}
