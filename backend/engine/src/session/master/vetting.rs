//! Asking vetoers, and taking a request up again when a slow one has answered.
//!
//! A request that awaits a verdict has changed nothing. It is decided again from the start, so
//! every check runs again, and the verdict counts only if the proposal still shows the same.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use tenure_types::ErrorCode::{Conflict, Vetoed};
use tenure_types::{Action, Error, Name};

use super::{ClientRequest, ExternalEdit, Master, Output};
use crate::session::{Proposal, Review, Reviewer};

/// How many times the vetoers are asked about one action before its request is given up.
const ROUNDS: usize = 3;

/// Why deciding a request stopped short.
pub(super) enum Halt {
    Refused(Error),
    Consult(Box<Proposal>),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// What is taken up again after a verdict.
pub(super) enum Subject {
    /// The first of the client's held requests.
    Client(Name),
    /// A waiter whose time ran out, and who would now preempt.
    Waiter(Name, u64),
    Outside(Box<ExternalEdit>),
    /// The first of its requests, or its compensation.
    Transaction(Name),
}

#[derive(Default)]
pub(super) struct Vetting {
    gate: Option<Arc<dyn Reviewer>>,
    issued: u64,
    /// Each with the proposals that have been put for it. All but the last were allowed.
    open: HashMap<u64, (Subject, Vec<Proposal>)>,
    /// The verdicts so far on the request being decided.
    verdicts: Vec<(Proposal, Result<(), String>)>,
    /// For a client whose first request here awaits a verdict: that consultation, and its requests.
    pub held: HashMap<Name, (u64, VecDeque<(u64, ClientRequest)>)>,
}

impl Vetting {
    pub fn new(gate: Option<Arc<dyn Reviewer>>) -> Self {
        Self { gate, ..Self::default() }
    }
}

impl Master {
    /// Whether the client's requests are queueing behind a verdict. The caller bounds that queue.
    pub fn awaits_verdict(&self, client: &str) -> bool {
        self.vetting.held.contains_key(client)
    }

    /// Answers an [`Output::Consult`], with a reason if it is a veto.
    pub fn verdict(&mut self, consultation: u64, verdict: Result<(), String>, now: u64) {
        self.advance(now);
        let Some((subject, mut asked)) = self.vetting.open.remove(&consultation) else { return };
        let last = asked.pop().map(|proposal| (proposal, verdict));
        self.vetting.verdicts =
            asked.into_iter().map(|proposal| (proposal, Ok(()))).chain(last).collect();
        match subject {
            Subject::Client(client) => self.take_up_held(&client),
            Subject::Transaction(name) => self.transaction_heard_verdict(&name, consultation),
            Subject::Waiter(client, id) => self.time_out(&client, id),
            Subject::Outside(edit) => {
                let call = edit.call;
                if let Some(outcome) = self.attempt_outside(*edit) {
                    self.outputs.push(Output::ExternalReply { call, outcome });
                }
            }
        }
        self.vetting.verdicts.clear();
        self.settle();
    }

    pub(super) fn watches(&self, action: Action) -> bool {
        self.vetting.gate.as_ref().is_some_and(|gate| gate.watches(action))
    }

    /// Asks only the vetoers that answer at once.
    pub(super) fn review(&self, proposal: &Proposal) -> Review {
        self.vetting.gate.as_ref().map_or(Review::Allow, |gate| gate.review(proposal))
    }

    pub(super) fn vet(&self, proposal: Proposal) -> Result<(), Halt> {
        match self.review(&proposal) {
            Review::Allow => return Ok(()),
            Review::Veto(reason) => return Err(Vetoed.because(reason).into()),
            Review::Consult => {}
        }
        let earlier =
            || self.vetting.verdicts.iter().filter(|(shown, _)| shown.action == proposal.action);
        match earlier().find(|(shown, verdict)| verdict.is_err() || shown.shows_the_same(&proposal))
        {
            Some((_, verdict)) => Ok(verdict.clone().map_err(|reason| Vetoed.because(reason))?),
            None if earlier().count() >= ROUNDS => Err(Conflict
                .because(format!(
                    "the nodes changed each of the {ROUNDS} times that a vetoer was asked"
                ))
                .into()),
            None => Err(Halt::Consult(Box::new(proposal))),
        }
    }

    pub(super) fn consult(&mut self, subject: Subject, proposal: Box<Proposal>) -> u64 {
        self.vetting.issued += 1;
        let consultation = self.vetting.issued;
        let earlier = self.vetting.verdicts.drain(..).map(|(shown, _)| shown);
        self.vetting
            .open
            .insert(consultation, (subject, earlier.chain([(*proposal).clone()]).collect()));
        self.outputs.push(Output::Consult { consultation, proposal });
        consultation
    }

    /// Verdicts belong to one request: this must come between it and anything else that is vetted.
    pub(super) fn forget_verdicts(&mut self) {
        self.vetting.verdicts.clear();
    }

    pub(super) fn drop_held(&mut self, client: &str) {
        if let Some((consultation, _)) = self.vetting.held.remove(client) {
            self.vetting.open.remove(&consultation);
        }
    }

    fn take_up_held(&mut self, client: &Name) {
        let Some((_, mut queue)) = self.vetting.held.remove(client) else { return };
        while let Some((id, ask)) = queue.pop_front() {
            self.attempt(client, id, ask);
            if let Some((_, held)) = self.vetting.held.get_mut(client) {
                held.append(&mut queue);
                return;
            }
        }
    }
}
