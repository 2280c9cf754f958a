//! The log of one session, as its master writes it.

use std::collections::{BTreeSet, VecDeque};

use tenure_types::{Change, Done, Edited, Error, Event, LockRecord, Member, Name};

use crate::allowance::Allowance;
use crate::fault::{Fault, OrFault};
use crate::locks::{GrantStep, Owner, Ticket};
use crate::output::Output;
use crate::refusals::{RefusalReport, RefusalSource};
use crate::replica::{AppendedEdit, Replica, is_lease};
use crate::unsent::UnsentReplies;

/// The replica, the time and the outputs. Nothing else has a mutable reference to the replica, and
/// each change to the state that events define leaves here with its event. So whoever applies the
/// outputs holds the same state.
pub struct Log {
    replica: Replica,
    now: u64,
    outputs: Vec<Output>,
    /// Of the lock records among the outputs.
    lock_bytes: usize,
    lease_replies: VecDeque<LeaseReply>,
    pub unsent: UnsentReplies,
    pub allowance: Allowance,
}

/// To the locks and the transactions a lease is a client. It has no connection, so the master turns
/// each of its replies into the answer to a call.
pub struct LeaseReply {
    pub lease: Name,
    pub id: u64,
    pub outcome: Result<Done, Error>,
}

impl Log {
    pub fn new(replica: Replica, now: u64) -> Self {
        let (lease_replies, unsent, allowance) = Default::default();
        Self { replica, now, outputs: Vec::new(), lock_bytes: 0, lease_replies, unsent, allowance }
    }

    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    pub fn now(&self) -> u64 {
        self.now
    }

    /// Time never runs backwards.
    pub fn advance_clock(&mut self, now: u64) {
        self.now = self.now.max(now);
    }

    /// The `seq` that the next event will have.
    pub fn next_seq(&self) -> u64 {
        self.replica.seq() + 1
    }

    /// Appends any event but an edit or a lock record, which have methods of their own.
    pub fn append(&mut self, change: Change) -> Result<(), Fault> {
        let event = Event { change, seq: self.next_seq(), time: self.now };
        self.replica.apply(&event).or_fault("a decided event applies")?;
        self.send(Output::Event(event));
        Ok(())
    }

    pub fn append_edit(&mut self, edited: Edited) -> Result<AppendedEdit, Fault> {
        let appended = self.replica.commit(&edited).or_fault("a prepared edit applies")?;
        self.send_latest(Change::Edited(edited));
        Ok(appended)
    }

    /// Adds or replaces a lock record. A new waiter queues at the back, or just `ahead_of` another.
    ///
    /// The event tells neither that place nor how `owner` is nested. Only the master needs those,
    /// because no wait and no delegate outlives a master.
    pub fn append_lock(
        &mut self,
        lock: LockRecord,
        owner: Owner,
        ahead_of: Option<Ticket>,
    ) -> Result<(), Fault> {
        self.replica.put_lock(&lock, owner, ahead_of).or_fault("a decided lock has known modes")?;
        self.lock_bytes += lock.bytes_up_to(usize::MAX);
        self.send_latest(Change::Lock { lock });
        Ok(())
    }

    /// The next step of the lock table's grant pass. The pass keeps its worklist in the table.
    pub fn next_grant_step(&mut self) -> Option<GrantStep> {
        self.replica.next_grant_step()
    }

    /// Puts edges into the waits-for graph. They leave no event, since only the master searches it.
    pub fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        self.replica.set_dependencies(owner, on);
    }

    pub fn reply(&mut self, client: &Name, id: u64, outcome: Result<Done, Error>) {
        if is_lease(client) {
            return self.lease_replies.push_back(LeaseReply { lease: client.clone(), id, outcome });
        }
        self.unsent.add(client, &outcome);
        if let Err(error) = &outcome
            && let Some(Member { user, name, .. }) = self.replica.member(client).cloned()
        {
            let source = RefusalSource::Socket { client: client.clone(), id };
            self.report_refusal(&user, &name, source, error);
        }
        self.send(Output::Reply { client: client.clone(), id, outcome });
    }

    pub fn next_lease_reply(&mut self) -> Option<LeaseReply> {
        self.lease_replies.pop_front()
    }

    /// Tells admins of the error, if it is a lock's doing.
    pub fn report_refusal(
        &mut self,
        user: &Name,
        name: &Name,
        source: RefusalSource,
        error: &Error,
    ) {
        self.outputs.extend(RefusalReport::new(user, name, source, error).map(Output::Refusal));
    }

    pub fn send(&mut self, output: Output) {
        self.outputs.push(output);
    }

    /// If so, no further request is to be decided until the outputs have been drained.
    pub fn is_full(&self) -> bool {
        self.lock_bytes > self.allowance.output_bytes
    }

    pub fn drain(&mut self) -> std::vec::Drain<'_, Output> {
        self.lock_bytes = 0;
        self.outputs.drain(..)
    }

    /// Sends the event that the replica has just counted.
    fn send_latest(&mut self, change: Change) {
        self.send(Output::Event(Event { change, seq: self.replica.seq(), time: self.now }));
    }
}
