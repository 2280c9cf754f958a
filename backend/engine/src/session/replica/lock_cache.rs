//! Lock records, kept in step with the lock table.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, LockRecord, LockState, Name, Scope, Via};

use crate::document::Document;
use crate::locks::{Claim, Facet, Lock, LockTable, Mode, Modes, Owner, Resource, Standing, Ticket};
use crate::session::claims::{claims_of, claims_of_parts};

pub struct LockCache {
    pub table: LockTable<Arc<LockRecord>>,
    clients: HashMap<Name, ClientLocks>,
}

#[derive(Default)]
struct ClientLocks {
    by_id: BTreeMap<u64, Ticket>,
    implied: BTreeMap<Via, Ticket>,
    /// Its locks with an idle time, under each of their targets.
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

/// A client's id never holds a `#` either.
pub fn transaction_name(client: &str, txn: u64) -> Name {
    format!("{client}#{txn}").into()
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

    /// The granted tickle locks of one of the client's owners under which an edit with these
    /// claims falls, whatever their modes.
    pub fn tickled_by(&self, client: &str, owner: &Owner, claims: &[Claim]) -> Vec<Ticket> {
        let Some(locks) = self.clients.get(client) else { return Vec::new() };
        let mut tickled = Vec::new();
        for Claim { resource, mode, .. } in claims {
            let on_the_node = resource.facet() == Facet::Content || *mode == Mode::X;
            let covers = |lock: &Lock<Arc<LockRecord>>| {
                lock.owner == *owner
                    && lock.standing != Standing::Waiting
                    && (on_the_node || lock.data.scope == Scope::Subtree)
            };
            let tickets = locks.tickle.get(resource.name()).into_iter().flatten();
            tickled.extend(tickets.filter(|ticket| self.table.get(**ticket).is_some_and(covers)));
        }
        tickled
    }

    /// Adds or replaces a record. A new one queues at the back, or just `ahead_of` another.
    pub fn put(
        &mut self,
        record: &LockRecord,
        document: &Document,
        ahead_of: Option<Ticket>,
    ) -> Result<Ticket, Error> {
        // Only the master needs to know how transactions nest: none outlives it.
        let plain = plain_owner(&record.client, record.owner.as_ref());
        let owner = record.root.map_or_else(
            || plain.clone(),
            |root| plain.guest(transaction_name(&record.client, root)),
        );
        self.put_as(owner, record, document, ahead_of)
    }

    pub fn put_as(
        &mut self,
        owner: Owner,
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
        let lock = Lock { owner, claims, standing, data: Arc::new(record.clone()) };
        let known = self.find(&record.client, record.id);
        let locks = self.clients.entry(record.client.clone()).or_default();
        let ticket = match (known, ahead_of) {
            (Some(ticket), _) => {
                self.table.update(ticket, |old| {
                    locks.unindex(ticket, &old.data);
                    *old = lock;
                });
                ticket
            }
            (None, Some(place)) => self.table.insert_ahead(place, lock),
            (None, None) => self.table.push(lock),
        };
        locks.index(ticket, record);
        Ok(ticket)
    }

    pub fn remove(&mut self, client: &str, id: u64) {
        let Some(locks) = self.clients.get_mut(client) else { return };
        let Some(&ticket) = locks.by_id.get(&id) else { return };
        if let Some(lock) = self.table.remove(ticket) {
            locks.unindex(ticket, &lock.data);
        }
        if locks.by_id.is_empty() {
            self.clients.remove(client);
        }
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
    if let Some(parts) = &record.parts {
        return claims_of_parts(document, modes, parts, record.control);
    }
    Some(claims_of(document, modes, &record.targets, record.scope, modes.named(&record.mode)?))
}
