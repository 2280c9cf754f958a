//! The clients of a session as only its master knows them: who is connected, and whose grace is running.

use std::collections::HashMap;

use tenure_types::ErrorCode::Duplicate;
use tenure_types::{Change, Error, Ledger, Member, Name, User};

use crate::fault::{Fault, OrFault};
use crate::log::Log;
use crate::output::{Departure, Output};
use crate::replica::Replica;
use crate::timers::Timers;

pub struct Clients {
    grace_ms: u64,
    /// Every other member of the session is in its grace.
    connected: HashMap<Name, User>,
    grace_ends: Timers<Name>,
    /// Each member's highest decided request, counting those that left no event.
    last_ids: HashMap<Name, u64>,
}

impl Clients {
    /// For a new master: every member counts as disconnected just now.
    pub fn new(log: &Log, grace_ms: u64) -> Self {
        let mut clients = Self {
            grace_ms,
            connected: HashMap::new(),
            grace_ends: Timers::default(),
            last_ids: HashMap::new(),
        };
        log.replica().members().for_each(|member| clients.start_grace(&member.client, log.now()));
        clients
    }

    /// The user of a connected client.
    pub fn user(&self, client: &str) -> Option<&User> {
        self.connected.get(client)
    }

    /// Makes a member of a new client, or of one that returns with its `ledger`.
    pub fn join(
        &mut self,
        log: &mut Log,
        client: &Name,
        user: &User,
        ledger: Option<Ledger>,
    ) -> Result<(), Fault> {
        let member =
            Member { client: client.clone(), user: user.id.clone(), name: user.name.clone() };
        log.append(Change::Joined { member, ledger })
    }

    /// Also for a client that is connected already, and has renewed its token.
    pub fn connect(&mut self, client: &Name, user: User) {
        self.grace_ends.cancel(client.clone());
        self.connected.insert(client.clone(), user);
    }

    /// Starts the client's grace. Returns whether the client was connected.
    pub fn disconnect(&mut self, client: &Name, now: u64) -> bool {
        let was_connected = self.connected.remove(client).is_some();
        if was_connected {
            self.start_grace(client, now);
        }
        was_connected
    }

    /// The member must have no locks left.
    pub fn leave(&mut self, log: &mut Log, client: &Name) -> Result<(), Fault> {
        let member = log.replica().member(client).or_fault("a leaving client is a member")?.clone();
        let ledger = self.ledger(log.replica(), client);
        self.connected.remove(client);
        self.grace_ends.cancel(client.clone());
        self.last_ids.remove(client);
        log.append(Change::Left(member.clone()))?;
        log.send(Output::Departed(Departure { member, ledger }));
        Ok(())
    }

    /// What the client is known to have done.
    pub fn ledger(&self, replica: &Replica, client: &str) -> Ledger {
        let logged = replica.member_state(client).map(|member| member.ledger()).unwrap_or_default();
        Ledger { last_id: self.last_id(replica, client), ..logged }
    }

    pub fn check_id_is_new(&self, replica: &Replica, client: &str, id: u64) -> Result<(), Error> {
        match self.last_id(replica, client).filter(|last| id <= *last) {
            Some(last) => {
                Err(Duplicate
                    .because(format!("request id {id} is not higher than the last, {last}")))
            }
            None => Ok(()),
        }
    }

    pub fn note_decided(&mut self, client: &Name, id: u64) {
        self.last_ids.insert(client.clone(), id);
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.grace_ends.next_deadline()
    }

    /// The client whose grace ends first.
    pub fn pop_earliest_grace(&mut self) -> Option<Name> {
        self.grace_ends.pop_earliest()
    }

    /// Stops a member's grace while its resume is checked.
    pub fn hold_grace(&mut self, client: &Name) {
        self.grace_ends.cancel(client.clone());
    }

    pub fn start_grace(&mut self, client: &Name, now: u64) {
        self.grace_ends.set(client.clone(), now.saturating_add(self.grace_ms));
    }

    fn last_id(&self, replica: &Replica, client: &str) -> Option<u64> {
        self.last_ids.get(client).copied().or_else(|| replica.member_state(client)?.last_id())
    }
}
