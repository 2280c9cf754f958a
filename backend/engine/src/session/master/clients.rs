//! Joining, losing the connection, resuming and leaving.

use tenure_types::ErrorCode::Missing;
use tenure_types::{
    Change, Done, Error, Ledger, LockState, Member, Name, Role, UnlockReason, User,
};

use super::timers::Timer;
use super::{Departure, Master, Output};

impl Master {
    /// Connects a client and returns what it is known to have done.
    ///
    /// A member resumes, and any older connection of its counts as lost. Anyone else joins: a new
    /// client, or one that returns with the `ledger` of its [`Departure`]. The id must not hold a
    /// `/` or a `#`. Call [`Self::advance`] before looking whether it is a member: its grace may
    /// have run out.
    pub fn connect(
        &mut self,
        client: &Name,
        user: User,
        ledger: Option<Ledger>,
        now: u64,
    ) -> Ledger {
        self.now = self.now.max(now);
        if self.replica.members.contains_key(client) {
            self.cancel_waits(client);
            self.timers.cancel(Timer::Grace(client.clone()));
            self.note_resumed(client);
        } else {
            if ledger.is_some() {
                self.note_resumed(client);
            }
            let member =
                Member { client: client.clone(), user: user.id.clone(), name: user.name.clone() };
            self.emit(Change::Joined { member, ledger });
        }
        self.renew(client, user);
        self.settle();
        self.ledger(client)
    }

    /// Gives a connected client the role and priority of a renewed token.
    pub fn renew(&mut self, client: &Name, user: User) -> Done {
        if user.role < Role::Editor {
            self.break_locks_of(client, None);
        }
        self.connected.insert(client.clone(), user);
        Done::default()
    }

    /// Puts a client out on an admin's word.
    pub fn remove_client(&mut self, client: &Name, by: &Name, now: u64) -> Result<(), Error> {
        self.advance(now);
        self.replica
            .member(client)
            .ok_or_else(|| Missing.because(format!("there is no client {client:?}")))?;
        self.break_locks_of(client, Some(by));
        self.leave(client, now);
        Ok(())
    }

    fn break_locks_of(&mut self, client: &Name, by: Option<&Name>) {
        for ticket in self.replica.locks.of_client(client) {
            self.end_lock(ticket, UnlockReason::Broken, by);
        }
    }

    /// The connection broke: the client's waits end, and its locks are kept for the grace.
    pub fn disconnect(&mut self, client: &Name, now: u64) {
        self.advance(now);
        if self.connected.remove(client).is_some() {
            self.begin_grace(client);
            self.settle();
        }
    }

    /// The client is gone, and its locks with it.
    pub fn leave(&mut self, client: &Name, now: u64) {
        self.advance(now);
        self.depart(client);
        self.settle();
    }

    pub(super) fn begin_grace(&mut self, client: &Name) {
        self.cancel_waits(client);
        self.timers
            .set(Timer::Grace(client.clone()), self.now.saturating_add(self.settings.grace_ms));
    }

    pub(super) fn depart(&mut self, client: &Name) {
        let Some(member) = self.replica.member(client).cloned() else { return };
        self.connected.remove(client);
        self.drop_held(client);
        self.abort_all_of(client, true);
        self.timers.cancel(Timer::Grace(client.clone()));
        for ticket in self.replica.locks.of_client(client) {
            self.end_lock(ticket, UnlockReason::Left, None);
        }
        let ledger = self.ledger(client);
        self.last_ids.remove(client);
        self.emit(Change::Left(member.clone()));
        self.outputs.push(Output::Departed(Departure { member, ledger }));
    }

    fn cancel_waits(&mut self, client: &Name) {
        self.drop_held(client);
        self.abort_all_of(client, false);
        for ticket in self.replica.locks.of_client(client) {
            if self
                .replica
                .locks
                .record(ticket)
                .is_some_and(|lock| lock.state == LockState::Waiting && lock.txn.is_none())
            {
                self.end_lock(ticket, UnlockReason::Cancelled, None);
            }
        }
    }

    fn ledger(&self, client: &str) -> Ledger {
        let applied =
            self.replica.members.get(client).map(|membership| membership.ledger().applied);
        Ledger { last_id: self.last_id(client), applied: applied.unwrap_or_default() }
    }
}
