//! Taking locks from their holders, at once or when a wait runs out.

use std::collections::BTreeSet;

use tenure_types::{
    Action, Done, LockRecord, LockRequest, LockState, Name, Preempt, Request, Role, UnlockReason,
    User,
};

use super::Master;
use super::vetting::{Halt, Subject};
use crate::locks::{Claim, Owner, Standing, Ticket};
use crate::session::Proposal;

impl Master {
    /// Ends a wait, unless it preempts. It stays in the queue while slow vetoers consider that.
    pub(super) fn time_out(&mut self, client: &Name, id: u64) {
        let Some(ticket) = self.replica.locks.find(client, id) else { return };
        let Some(record) = self.copy_record(ticket).filter(|it| it.state == LockState::Waiting)
        else {
            return;
        };
        let waiter = self.replica.locks.table.get(ticket).zip(self.connected.get(client));
        let taking = waiter.and_then(|(lock, user)| {
            let holders = self.preemptable(&record, user, &lock.owner, &lock.claims)?;
            Some(self.vet_preemption(user, record.request(), &holders).map(|()| holders))
        });
        match taking {
            Some(Ok(holders)) => {
                let done = self.preempt(record, holders);
                self.reply(client, id, Ok(done));
            }
            Some(Err(Halt::Consult(proposal))) => {
                _ = self.consult(Subject::Waiter(client.clone(), id), proposal)
            }
            Some(Err(Halt::Refused(veto))) => {
                self.end_lock_with(ticket, UnlockReason::Timeout, None, Some(veto))
            }
            None => self.end_lock(ticket, UnlockReason::Timeout, None),
        }
        self.forget_verdicts();
    }

    /// The locks that the request would take, if it asks to and the policy protects none of them.
    pub(super) fn preemptable(
        &self,
        request: &LockRecord,
        user: &User,
        owner: &Owner,
        claims: &[Claim],
    ) -> Option<BTreeSet<Ticket>> {
        let policy = self.replica.policy.preempt;
        if !request.preempt || policy == Preempt::Never {
            return None;
        }
        let outranks = |holder: &LockRecord| {
            user.role == Role::Admin
                || user.priority > holder.priority
                || (user.priority == holder.priority && policy == Preempt::Equal)
        };
        let holders = self.replica.locks.table.holders(owner, claims);
        holders
            .map(|(ticket, lock)| {
                // Taking a lock from its own tree would abort the very transaction that asks.
                let kin = request.root.is_some()
                    && (&lock.data.client, lock.data.root) == (&request.client, request.root);
                (!kin && (lock.standing == Standing::Idle || outranks(&lock.data)))
                    .then_some(ticket)
            })
            .collect()
    }

    pub(super) fn preempt(&mut self, request: LockRecord, holders: BTreeSet<Ticket>) -> Done {
        for ticket in holders {
            self.end_lock(ticket, UnlockReason::Preempted, Some(&request.user));
        }
        self.grant(request)
    }

    pub(super) fn vet_preemption(
        &self,
        user: &User,
        request: LockRequest,
        holders: &BTreeSet<Ticket>,
    ) -> Result<(), Halt> {
        if !self.watches(Action::Preempt) {
            return Ok(());
        }
        let holders = holders
            .iter()
            .filter_map(|ticket| self.replica.locks.record(*ticket).cloned())
            .collect();
        self.vet(Proposal { holders, ..self.lock_proposal(Action::Preempt, user, request) })
    }

    pub(super) fn lock_proposal(
        &self,
        action: Action,
        user: &User,
        request: LockRequest,
    ) -> Proposal {
        let targets = request.targets.clone();
        Proposal::new(
            action,
            user,
            Request::Lock(request),
            &self.replica.document,
            targets.iter(),
            [].iter(),
        )
    }
}
