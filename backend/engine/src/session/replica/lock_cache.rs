//! Lock records, kept in step with the lock table.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, LockRecord, LockState, Name, Via};

use crate::document::Document;
use crate::locks::{Claim, Facet, Lock, LockTable, Modes, Owner, Resource, Standing, Ticket};
use crate::session::claims::claims_of;

pub struct LockCache {
    pub table: LockTable<Arc<LockRecord>>,
    clients: HashMap<Name, ClientLocks>,
}

#[derive(Default)]
struct ClientLocks {
    by_id: BTreeMap<u64, Ticket>,
    implied: BTreeMap<Via, Ticket>,
}

/// The owner of what a client does outside transactions. A client's id never holds a `/`.
pub fn plain_owner(client: &Name, label: Option<&Name>) -> Owner {
    Owner::new(label.map_or_else(|| client.clone(), |label| format!("{client}/{label}").into()))
}

impl LockCache {
    pub fn new(modes: Modes) -> Self {
        Self { table: LockTable::new(modes), clients: HashMap::new() }
    }

    pub fn records(&self) -> Vec<Arc<LockRecord>> {
        self.table.in_order().into_iter().map(|lock| lock.data.clone()).collect()
    }

    pub fn record(&self, ticket: Ticket) -> Option<&Arc<LockRecord>> {
        self.table.get(ticket).map(|lock| &lock.data)
    }

    pub fn find(&self, client: &str, id: u64) -> Option<Ticket> {
        self.clients.get(client)?.by_id.get(&id).copied()
    }

    pub fn implied(&self, client: &str, via: Via) -> Option<Ticket> {
        self.clients.get(client)?.implied.get(&via).copied()
    }

    pub fn count(&self, client: &str) -> usize {
        self.clients.get(client).map_or(0, |locks| locks.by_id.len())
    }

    pub fn of_client(&self, client: &str) -> Vec<Ticket> {
        self.clients.get(client).iter().flat_map(|locks| locks.by_id.values().copied()).collect()
    }

    /// The locks on the node or below it.
    pub fn within(&self, node: &Name) -> Vec<Ticket> {
        self.table.claimants(&Resource::new(node, Facet::Subtree)).collect()
    }

    /// Adds or replaces a record. A new one queues at the back, or just `ahead_of` another.
    pub fn put(
        &mut self,
        record: &LockRecord,
        document: &Document,
        ahead_of: Option<Ticket>,
    ) -> Result<Ticket, Error> {
        let claims = claims_for(record, self.table.modes(), document)
            .ok_or_else(|| BadRequest.because(format!("unknown mode {:?}", record.mode)))?;
        let standing = match record.state {
            LockState::Waiting => Standing::Waiting,
            LockState::Held | LockState::Retained => Standing::Granted,
            LockState::Idle => Standing::Idle,
        };
        let owner = plain_owner(&record.client, record.owner.as_ref());
        let lock = Lock { owner, claims, standing, data: Arc::new(record.clone()) };
        if let Some(ticket) = self.find(&record.client, record.id) {
            self.table.update(ticket, |old| *old = lock);
            return Ok(ticket);
        }
        let ticket = match ahead_of {
            Some(place) => self.table.insert_ahead(place, lock),
            None => self.table.push(lock),
        };
        let locks = self.clients.entry(record.client.clone()).or_default();
        locks.by_id.insert(record.id, ticket);
        if record.via != Via::Explicit {
            locks.implied.insert(record.via, ticket);
        }
        Ok(ticket)
    }

    pub fn remove(&mut self, client: &str, id: u64) {
        let Some(locks) = self.clients.get_mut(client) else { return };
        let Some(ticket) = locks.by_id.remove(&id) else { return };
        locks.implied.retain(|_, implied| *implied != ticket);
        if locks.by_id.is_empty() {
            self.clients.remove(client);
        }
        self.table.remove(ticket);
    }

    /// Moves a lock's intention claims to where its nodes are now.
    pub fn reanchor(&mut self, ticket: Ticket, document: &Document) {
        let claims =
            self.record(ticket).and_then(|record| claims_for(record, self.table.modes(), document));
        self.table.update(ticket, |lock| lock.claims = claims.unwrap_or_default());
    }

    pub fn set_modes(&mut self, modes: Modes, document: &Document) {
        self.table.set_modes(modes, |modes, lock| {
            lock.claims = claims_for(&lock.data, modes, document).unwrap_or_default();
        });
    }
}

fn claims_for(record: &LockRecord, modes: &Modes, document: &Document) -> Option<Vec<Claim>> {
    Some(claims_of(document, modes, &record.targets, record.scope, modes.named(&record.mode)?))
}
