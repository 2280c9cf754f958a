//! The master of one session. It knows the clients, gives their requests to the [`Decider`] in order,
//! and runs the loop that settles the session.

mod calls;
mod configured_policy;
mod decider;
mod erasing;
mod revoking;

use std::sync::Arc;

use tenure_types::ErrorCode::{Missing, Unavailable};
use tenure_types::{
    Change, Done, Error, KeptOut, Ledger, Limits, Name, Policy, PolicyPatch, Request, Role,
    UnlockReason, User,
};

use crate::allowance::Allowance;
use crate::backlogs::{Awaited, Backlogs};
use crate::clients::Clients;
use crate::effort::Effort;
use crate::fault::{Fault, OrFault};
use crate::input::{
    AnnotationCall, Caller, ClientRequest, ExternalCall, ExternalEdit, LeaseCall, Settings,
};
use crate::locking::Progress;
use crate::log::Log;
use crate::output::{Output, TransactionReport};
use crate::replica::{HOLDS_CLIENT, Replica, modes_of};
use crate::vetoes::{Reviewer, Subject, Undecided, Verdicts};
use calls::Calls;
use configured_policy::ConfiguredPolicy;
use decider::Decider;
use erasing::check_erasable;
use revoking::{RevokedClient, RevokerOf, break_leases, revoked_clients};

/// A driver uses four kinds of method, in a loop:
///
/// 1. **Input**, such as [`Self::decide`], takes the time. Each such method fires the timers that are
///    due, and returns with the session settled: no waiter can be granted, and no transaction can run.
/// 2. **Output** is drained with [`Self::outputs`], after any number of inputs.
/// 3. An input that has used up its [`Allowance`] leaves requests undecided. While
///    [`Self::has_postponed`], drain the output and call [`Self::decide_postponed`], before any other input.
/// 4. [`Self::next_deadline`] says when to call [`Self::advance`], if no other input comes first.
pub struct Master {
    policy: ConfiguredPolicy,
    clients: Clients,
    backlogs: Backlogs,
    calls: Calls,
    decider: Decider,
    /// Once set, the master ignores all input.
    fault: Option<Fault>,
}

impl Master {
    /// Takes over a session that has no vetoers.
    pub fn new(replica: Replica, settings: Settings, now: u64) -> Self {
        Self::with_reviewer(replica, settings, None, now)
    }

    /// Takes over a session. Every member counts as disconnected just now, its transactions abort, and
    /// idle times start afresh.
    pub fn with_reviewer(
        replica: Replica,
        settings: Settings,
        reviewer: Option<Arc<dyn Reviewer>>,
        now: u64,
    ) -> Self {
        let (Settings { policy, limits, grace_ms }, log) = (settings, Log::new(replica, now));
        let (clients, decider) =
            (Clients::new(&log, grace_ms), Decider::new(log, limits, reviewer));
        let (backlogs, calls) = Default::default();
        let configured = ConfiguredPolicy::new(policy.clone());
        let mut master =
            Self { policy: configured, clients, backlogs, calls, decider, fault: None };
        master.guarded(|master| master.decider.take_over(&policy));
        master
    }

    /// Later requests meet these limits and vetoers. What has been allowed stays so.
    pub fn reconfigure(&mut self, limits: Limits, reviewer: Option<Arc<dyn Reviewer>>) {
        self.decider.reconfigure(limits, reviewer);
    }

    /// Replaces the configured policy, which the session's overrides patch. No lock ends: the session
    /// keeps its modes for as long as a lock is in one that would change. Unless the session `exists`,
    /// the change waits for its first event, and so does not create it.
    pub fn configure_policy(&mut self, policy: Policy, exists: bool, now: u64) {
        let seq = self.replica().seq() + u64::from(!exists);
        self.policy = ConfiguredPolicy::starting_at(policy, seq);
        self.advance(now);
    }

    pub fn replica(&self) -> &Replica {
        self.decider.log.replica()
    }

    /// The time of the latest input, which its events have too.
    pub fn now(&self) -> u64 {
        self.decider.log.now()
    }

    /// The open transactions, oldest first.
    pub fn transactions(&self) -> Vec<TransactionReport> {
        self.decider.transactions.reports()
    }

    /// Whether the client's requests are queueing, behind a verdict or its unsent replies. The caller
    /// bounds that queue.
    pub fn has_backlog(&self, client: &str) -> bool {
        self.backlogs.get(client).is_some()
    }

    /// Tells which inputs would be heavy now.
    pub fn effort(&self) -> Effort<'_> {
        Effort::new(self.replica(), &self.decider.vetoes, self.decider.transactions.bytes())
    }

    /// Whether [`Self::decide`] may be heavy for this request.
    pub fn is_heavy(&self, client: &Name, request: &ClientRequest) -> bool {
        let is_contained = matches!(request, ClientRequest::Request(request)
            if self.decider.transactions.is_contained(&self.decider.log, client, request));
        self.effort().is_heavy(request, is_contained)
    }

    pub fn set_allowance(&mut self, allowance: Allowance) {
        self.decider.log.allowance = allowance;
    }

    pub fn has_postponed(&self) -> bool {
        self.decider.transactions.has_postponed() || self.backlogs.first_postponed().is_some()
    }

    /// Goes on with the postponed requests. This may be heavy. It is still part of the last input, so no time
    /// passes and no timer fires.
    pub fn decide_postponed(&mut self) {
        self.guarded(|master| {
            // A transaction's postponed request is older than any in its client's backlog.
            if master.decider.transactions.wake_postponed() {
                return Ok(());
            }
            let client = master.backlogs.first_postponed().cloned();
            client.map_or(Ok(()), |client| master.resume_backlog(&client, Verdicts::default()))
        });
    }

    /// Takes what has been decided since the last call. After a fault, drop the master, send nothing,
    /// and load the session again.
    pub fn outputs(&mut self) -> Result<std::vec::Drain<'_, Output>, Fault> {
        self.fault.clone().map_or_else(|| Ok(self.decider.log.drain()), Err)
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.deadlines().into_iter().flatten().min()
    }

    /// Fires every timer that is due by `now`.
    pub fn advance(&mut self, now: u64) {
        self.input(now, |_| Ok(()));
    }

    /// Connects a client, and returns what the client is known to have done.
    ///
    /// A member resumes, and any older connection of its counts as lost. Anyone else joins: a new
    /// client, or one that returns with the `ledger` of its [`crate::Departure`]. The id must not hold
    /// a `/` or a `#`. This fires no timers, so that a member stays one. Call [`Self::advance`] before
    /// looking whether the client is a member: its grace may have run out.
    pub fn connect(
        &mut self,
        client: &Name,
        user: User,
        ledger: Option<Ledger>,
        now: u64,
    ) -> Ledger {
        self.decider.log.advance_clock(now);
        self.guarded(|master| {
            let is_member = master.replica().member(client).is_some();
            if is_member {
                master.cancel_waits(client)?;
            }
            if is_member || ledger.is_some() {
                master.decider.transactions.client_resumed(client)?;
            }
            if !is_member {
                master.clients.join(&mut master.decider.log, client, &user, ledger)?;
            }
            master.set_user(client, user)
        });
        self.decider.log.unsent.forget(client);
        self.clients.ledger(self.decider.log.replica(), client)
    }

    /// A member has asked to resume, and keeps its locks however long that takes. Follow this with
    /// [`Self::connect`], or else with [`Self::restart_grace`].
    pub fn hold_grace(&mut self, client: &Name) {
        self.clients.hold_grace(client);
    }

    pub fn restart_grace(&mut self, client: &Name, now: u64) {
        if self.replica().member(client).is_some() && self.clients.user(client).is_none() {
            self.clients.start_grace(client, now);
        }
    }

    /// The client's present connection has been sent a long reply that counted for `bytes`.
    pub fn note_sent(&mut self, client: &Name, bytes: usize, now: u64) {
        self.input(now, |master| {
            if !master.decider.log.unsent.remove(client, bytes) {
                return Ok(());
            }
            master.decider.transactions.client_caught_up(client);
            master.settle()?;
            match master.backlogs.get(client).is_some_and(|it| it.awaited == Awaited::Unsent) {
                true => master.resume_backlog(client, Verdicts::default()),
                false => Ok(()),
            }
        });
    }

    /// The client's requests are held up by a large message, so the client is not idle.
    pub fn note_still_sending(&mut self, client: &Name, now: u64) {
        self.input(now, |master| {
            master.decider.locks.postpone_idleness(&master.decider.log, client);
            Ok(())
        });
    }

    /// The client says that its own cache has turned its user away. Admins are told if that is so.
    pub fn note_kept_out(&mut self, client: &Name, claim: &KeptOut, now: u64) {
        self.input(now, |master| {
            if let Some(user) = master.clients.user(client) {
                master.decider.note_kept_out(client, user, claim);
            }
            Ok(())
        });
    }

    /// Gives a connected client the role and the priority of a renewed token, and sends no reply.
    pub fn renew(&mut self, client: &Name, user: User, now: u64) {
        self.input(now, |master| master.set_user(client, user));
    }

    /// The connection broke: the client's waits end, and its locks are kept for the grace.
    pub fn disconnect(&mut self, client: &Name, now: u64) {
        self.input(now, |master| {
            let was_connected = master.clients.disconnect(client, master.decider.log.now());
            if was_connected { master.cancel_waits(client) } else { Ok(()) }
        });
    }

    /// The client is gone, and its locks with it.
    pub fn leave(&mut self, client: &Name, now: u64) {
        self.input(now, |master| master.depart(client));
    }

    /// Decides one request of a connected client, or queues it behind one that awaits a verdict.
    pub fn decide(&mut self, client: &Name, id: u64, request: impl Into<ClientRequest>, now: u64) {
        self.input(now, |master| master.receive(client, id, request.into(), &Verdicts::default()));
    }

    /// Returns nothing if the edit awaits a verdict, or is under an atomic lease. Its outcome is then an
    /// [`Output::ExternalReply`].
    pub fn external_edit(&mut self, edit: ExternalEdit, now: u64) -> Option<Result<Done, Error>> {
        let decide = |it: &mut Self| Ok(it.calls.receive_edit(&mut it.decider, edit)?.transpose());
        self.answer(now, decide).transpose()
    }

    /// Its outcome is an [`Output::ExternalReply`].
    pub fn lease_call(&mut self, call: LeaseCall, now: u64) {
        self.start_call(ExternalCall::Lease(Box::new(call)), now);
    }

    /// Its outcome is an [`Output::ExternalReply`].
    pub fn annotate(&mut self, call: AnnotationCall, now: u64) {
        self.start_call(ExternalCall::Annotation(Box::new(call)), now);
    }

    /// The caller no longer listens. If the call is still waiting for a lease, it is refused.
    pub fn hang_up(&mut self, call: u64, now: u64) {
        self.input(now, |master| master.calls.hang_up(&mut master.decider, call));
    }

    /// Answers an [`Output::Consult`], with a reason if the verdict is a veto.
    pub fn verdict(&mut self, consultation: u64, verdict: Result<(), String>, now: u64) {
        self.input(now, |master| master.hear_verdict(consultation, Some(verdict)));
    }

    /// The consultations that await a verdict, oldest first.
    pub fn consultations(&self) -> Vec<u64> {
        self.decider.vetoes.open()
    }

    /// Ends a consultation with no verdict. Its request is decided again as if it had just come.
    pub fn withdraw(&mut self, consultation: u64, now: u64) {
        self.input(now, |master| master.hear_verdict(consultation, None));
    }

    /// Ends a lock or a wait on an admin's word. A hold cannot be broken.
    pub fn break_lock(&mut self, client: &str, id: u64, by: &Name, now: u64) -> Result<(), Error> {
        self.answer(now, |master| match master.replica().lock_cache().find(client, id) {
            Some(ticket) if client != HOLDS_CLIENT => {
                master.decider.revoke([ticket], UnlockReason::Broken, Some(by)).map(Ok)
            }
            _ => Ok(Err(Missing.because(format!("client {client:?} has no lock {id}")))),
        })
    }

    /// Makes a client leave on an admin's word.
    pub fn remove_client(&mut self, client: &Name, by: &Name, now: u64) -> Result<(), Error> {
        self.answer(now, |master| {
            if master.replica().member(client).is_none() {
                return Ok(Err(Missing.because(format!("there is no client {client:?}"))));
            }
            master.decider.break_locks_of(client, Some(by))?;
            master.depart(client).map(Ok)
        })
    }

    /// Ends all that revoked users have but their holds, and returns the clients that have left. Their calls
    /// that await a lease or a verdict get `refusal`. No timer fires first, so they are granted nothing.
    pub fn remove_users(&mut self, revoker_of: RevokerOf, refusal: &Error, now: u64) -> Vec<Name> {
        self.decider.log.advance_clock(now);
        let clients = revoked_clients(self.replica(), revoker_of);
        self.guarded(|master| {
            master.calls.refuse_users(&mut master.decider, |it| revoker_of(it).is_some(), refusal);
            for RevokedClient { client, by } in &clients {
                master.decider.break_locks_of(client, Some(by))?;
                master.depart(client)?;
            }
            break_leases(&mut master.decider, revoker_of)
        });
        clients.into_iter().map(|it| it.client).collect()
    }

    /// Replaces the session's overrides. What they leave out follows the configuration.
    pub fn set_policy(&mut self, overrides: PolicyPatch, by: &Name, now: u64) -> Result<(), Error> {
        let policy = self.policy.with_overrides(&overrides, self.replica());
        self.answer(now, |master| match modes_of(&policy) {
            Ok(_) => master.decider.change_policy(policy, overrides, Some(by)).map(Ok),
            Err(invalid) => Ok(Err(invalid)),
        })
    }

    /// Has every replica forget the text of the events up to `before`. The caller drops those events.
    pub fn erase(&mut self, before: u64, by: &Name, now: u64) -> Result<(), Error> {
        self.answer(now, |master| match check_erasable(master.replica(), before) {
            Ok(()) => master.decider.log.append(Change::Erased { before, by: by.clone() }).map(Ok),
            Err(refusal) => Ok(Err(refusal)),
        })
    }

    // The loop.

    /// Returns nothing after a fault.
    fn input<T>(
        &mut self,
        now: u64,
        action: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Option<T> {
        self.decider.log.advance_clock(now);
        self.guarded(|master| master.fire_due_timers().and_then(|()| action(master)))
    }

    /// An input whose caller is owed an answer, even after a fault.
    fn answer<T>(
        &mut self,
        now: u64,
        action: impl FnOnce(&mut Self) -> Result<Result<T, Error>, Fault>,
    ) -> Result<T, Error> {
        let failed = || Unavailable.because("the session has failed, and must be loaded again");
        self.input(now, action).unwrap_or_else(|| Err(failed()))
    }

    /// Runs an action and settles, unless there has been a fault. Keeps any new fault.
    fn guarded<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Option<T> {
        if self.fault.is_some() {
            return None;
        }
        let outcome = action(self)
            .and_then(|value| self.settle().and_then(|()| self.follow_policy()).map(|()| value));
        outcome.map_err(|fault| self.fault = Some(fault)).ok()
    }

    /// The policy changes only between inputs, as an admin's does.
    fn follow_policy(&mut self) -> Result<(), Fault> {
        if !self.policy.is_due(self.decider.log.replica()) || self.has_postponed() {
            return Ok(());
        }
        self.policy.catch_up(&mut self.decider)?;
        self.settle()
    }

    /// Passes on the leases' replies, and runs the ready transactions and the grant pass, until none has
    /// anything left to do.
    fn settle(&mut self) -> Result<(), Fault> {
        loop {
            while let Some(reply) = self.decider.log.next_lease_reply() {
                self.calls.hear_reply(&mut self.decider, reply)?;
            }
            if self.decider.in_transactions(|it, with| it.run_next(with))? {
                continue;
            }
            let Some(progress) = self.decider.locks.run_grant_step(&mut self.decider.log)? else {
                return Ok(());
            };
            self.route(progress)?;
        }
    }

    /// Of timers with one deadline, those of a part that comes earlier here fire first.
    fn deadlines(&self) -> [Option<u64>; 3] {
        [
            self.clients.next_deadline(),
            self.decider.locks.next_deadline(),
            self.decider.transactions.next_deadline(),
        ]
    }

    fn fire_due_timers(&mut self) -> Result<(), Fault> {
        while let due @ Some(_) =
            self.next_deadline().filter(|deadline| *deadline <= self.decider.log.now())
        {
            let [grace, lock, _] = self.deadlines();
            if grace == due {
                let client = self.clients.pop_earliest_grace().or_fault("a grace is running")?;
                self.depart(&client)?;
            } else if lock == due {
                let progress = self.decider.locks.fire_earliest_timer(&mut self.decider.log)?;
                self.route(progress)?;
            } else {
                self.decider.in_transactions(|it, with| it.fire_earliest_timer(with))?;
            }
            self.settle()?;
        }
        Ok(())
    }

    fn route(&mut self, progress: Progress) -> Result<(), Fault> {
        match progress {
            Progress::Handled => Ok(()),
            Progress::Notice(notice) => {
                self.decider.in_transactions(|it, with| it.hear_notice(with, notice))
            }
            Progress::WaitExpired { client, id } => {
                self.decide_expired_wait(client, id, &Verdicts::default())
            }
        }
    }

    // Requests.

    fn start_call(&mut self, call: ExternalCall, now: u64) {
        self.input(now, |master| {
            master.calls.start(&mut master.decider, call, &Verdicts::default())
        });
    }

    fn receive(
        &mut self,
        client: &Name,
        id: u64,
        request: ClientRequest,
        verdicts: &Verdicts,
    ) -> Result<(), Fault> {
        if let Some(backlog) = self.backlogs.get_mut(client) {
            backlog.requests.push_back((id, request));
            return Ok(());
        }
        // A request may arrive just after its client has left.
        let Some(user) = self.clients.user(client).cloned() else { return Ok(()) };
        if let Some(awaited) = self.obstacle(client).filter(|_| verdicts.is_empty()) {
            self.backlogs.start(client, awaited, id, request);
            return Ok(());
        }
        if let Err(duplicate) = self.clients.check_id_is_new(self.replica(), client, id) {
            self.decider.log.reply(client, id, Err(duplicate));
            return Ok(());
        }
        self.decider.transactions.note_request(client, id);
        let caller = Caller { client, id, user: &user };
        // Vetoers are shown an `accept` as the edit that it makes now. After their verdict it may make another.
        let accept = match &request {
            ClientRequest::Request(accept @ Request::Accept(_)) => Some(accept.clone()),
            _ => None,
        };
        let decided = match request {
            ClientRequest::Request(request) => self.decider.dispatch(caller, request, verdicts),
            ClientRequest::Refused(error) => Err(error.into()),
            ClientRequest::RefusedIn(txn, error) => self.decider.submit(caller, txn, Err(error)),
            ClientRequest::Renewal(user) => {
                let done = Done {
                    role: Some(user.role.on_socket()),
                    can_comment: Some(user.role >= Role::Commenter),
                    history: user.present_only.then_some(false),
                    ..Done::default()
                };
                self.set_user(client, user)?;
                Ok(Some(done))
            }
        };
        let outcome = match decided {
            Ok(done) => done.map(Ok),
            Err(Undecided::Refused(error)) => Some(Err(error)),
            Err(Undecided::Fault(fault)) => return Err(fault),
            Err(Undecided::Consult(question)) => {
                let request = ClientRequest::Request(
                    accept.unwrap_or_else(|| question.proposal.request.clone()),
                );
                let Decider { vetoes, log, .. } = &mut self.decider;
                let consultation = vetoes.consult(log, Subject::Client(client.clone()), question);
                self.backlogs.start(client, Awaited::Verdict(consultation), id, request);
                return Ok(());
            }
        };
        self.clients.note_decided(client, id);
        // A reply follows all the events that its request caused.
        self.settle()?;
        outcome.into_iter().for_each(|outcome| self.decider.log.reply(client, id, outcome));
        Ok(())
    }

    /// What the client's next request must wait for, if anything.
    fn obstacle(&self, client: &Name) -> Option<Awaited> {
        let Decider { log, transactions, .. } = &self.decider;
        if log.unsent.is_behind(client) {
            return Some(Awaited::Unsent);
        }
        (log.is_full() || transactions.has_postponed()).then_some(Awaited::NextInput)
    }

    fn hear_verdict(
        &mut self,
        consultation: u64,
        verdict: Option<Result<(), String>>,
    ) -> Result<(), Fault> {
        let Some((subject, verdicts)) = self.decider.vetoes.close(consultation, verdict) else {
            return Ok(());
        };
        match subject {
            Subject::Client(client) => self.resume_backlog(&client, verdicts),
            Subject::Waiter { client, id } => self.decide_expired_wait(client, id, &verdicts),
            Subject::External(call) => self.calls.start(&mut self.decider, call, &verdicts),
            Subject::Transaction(name) => self
                .decider
                .in_transactions(|it, with| it.hear_verdict(with, &name, consultation, verdicts)),
        }
    }

    /// `verdicts` are for the first request.
    fn resume_backlog(&mut self, client: &Name, mut verdicts: Verdicts) -> Result<(), Fault> {
        let backlog = self.backlogs.take(client).or_fault("a held request is kept")?;
        backlog.requests.into_iter().try_for_each(|(id, request)| {
            self.receive(client, id, request, &std::mem::take(&mut verdicts))
        })
    }

    fn decide_expired_wait(
        &mut self,
        client: Name,
        id: u64,
        verdicts: &Verdicts,
    ) -> Result<(), Fault> {
        let user = self.clients.user(&client).or_else(|| self.calls.user_of_waiter(&client));
        self.decider.expired_wait(client, id, user, verdicts)
    }

    // Clients.

    /// A viewer may hold no locks.
    fn set_user(&mut self, client: &Name, user: User) -> Result<(), Fault> {
        if user.role < Role::Editor {
            self.decider.break_locks_of(client, None)?;
        }
        self.clients.connect(client, user);
        Ok(())
    }

    /// Ends all that belongs to the client's connection: its backlog, its transactions and its waits.
    fn cancel_waits(&mut self, client: &Name) -> Result<(), Fault> {
        self.drop_backlog(client);
        self.decider.client_disconnected(client)
    }

    fn depart(&mut self, client: &Name) -> Result<(), Fault> {
        if self.replica().member(client).is_none() {
            return Ok(());
        }
        self.drop_backlog(client);
        self.decider.client_left(client)?;
        self.clients.leave(&mut self.decider.log, client)
    }

    fn drop_backlog(&mut self, client: &Name) {
        if let Some(Awaited::Verdict(consultation)) =
            self.backlogs.take(client).map(|it| it.awaited)
        {
            self.decider.vetoes.cancel(consultation);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_fault_nothing_leaves_and_nothing_is_decided() {
        let (policy, limits) = (Policy::default(), Limits::default());
        let replica = Replica::new(0, policy.clone()).unwrap();
        let mut master = Master::new(replica, Settings { policy, limits, grace_ms: 0 }, 0);
        let (admin, overrides) = (Name::from("admin"), PolicyPatch::default);
        master.set_policy(overrides(), &admin, 0).unwrap();
        master.input(0, |master| master.decider.locks.fire_earliest_timer(&mut master.decider.log));

        assert!(master.outputs().is_err_and(|it| it.to_string().contains("a lock timer is set")));
        assert_eq!(master.set_policy(overrides(), &admin, 0).unwrap_err().code, Unavailable);
        assert_eq!(master.replica().seq(), 1);
    }
}
