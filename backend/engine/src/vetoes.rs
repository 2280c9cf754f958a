//! Asking vetoers, and the consultations that await a slow vetoer's verdict.
//!
//! A request that awaits a verdict has changed nothing. When the verdict comes, the request is
//! decided again from the start with its [`Verdicts`] beside it. So every check runs again, and an
//! approval counts only if the proposal still shows the same nodes.

use std::collections::HashMap;
use std::sync::Arc;

use tenure_types::ErrorCode::{Conflict, Vetoed};
use tenure_types::{Action, Error, Name};

use crate::fault::Fault;
use crate::input::ExternalCall;
use crate::log::Log;
use crate::output::Output;
use crate::proposal::Proposal;

/// How many times the vetoers are asked about one action before its request is refused.
const MAX_ROUNDS: usize = 3;

/// A session's vetoers, as the engine sees them.
pub trait Reviewer: Send + Sync {
    /// Whether any vetoer wants to see this action. If none does, no proposal is built.
    fn watches(&self, action: Action) -> bool;

    /// Whether [`Self::review`] may go through [`Proposal::descendants`].
    fn reads_descendants(&self) -> bool {
        false
    }

    /// Asks the vetoers that answer at once.
    fn review(&self, proposal: &Proposal) -> Review;
}

pub enum Review {
    Allow,
    Veto(String),
    /// A slow vetoer must be asked too. The proposal goes out as an [`Output::Consult`].
    Consult,
}

/// Why a request has no result.
pub enum Undecided {
    Refused(Error),
    Consult(Box<Question>),
    Fault(Fault),
}

impl From<Error> for Undecided {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<Fault> for Undecided {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// A proposal for the slow vetoers, with those that they have allowed for the same request.
pub struct Question {
    pub proposal: Proposal,
    allowed: Vec<Proposal>,
}

/// What the slow vetoers have said so far about one request.
#[derive(Default)]
pub struct Verdicts {
    allowed: Vec<Proposal>,
    veto: Option<Veto>,
}

impl Verdicts {
    pub fn is_empty(&self) -> bool {
        self.allowed.is_empty() && self.veto.is_none()
    }
}

struct Veto {
    action: Action,
    reason: String,
}

/// What is to be decided again when a verdict comes.
pub enum Subject {
    /// The first of this client's queued requests.
    Client(Name),
    /// A waiter whose time has run out, and which would now preempt.
    Waiter {
        client: Name,
        id: u64,
    },
    External(ExternalCall),
    /// The first of this transaction's queued requests, or its compensation.
    Transaction(Name),
}

struct Consultation {
    subject: Subject,
    question: Box<Question>,
}

pub struct Vetoes {
    reviewer: Option<Arc<dyn Reviewer>>,
    issued: u64,
    open: HashMap<u64, Consultation>,
}

impl Vetoes {
    pub fn new(reviewer: Option<Arc<dyn Reviewer>>) -> Self {
        Self { reviewer, issued: 0, open: HashMap::new() }
    }

    pub fn set_reviewer(&mut self, reviewer: Option<Arc<dyn Reviewer>>) {
        self.reviewer = reviewer;
    }

    /// The numbers of the open consultations, in order.
    pub fn open(&self) -> Vec<u64> {
        let mut numbers = Vec::from_iter(self.open.keys().copied());
        numbers.sort_unstable();
        numbers
    }

    pub fn watches(&self, action: Action) -> bool {
        self.reviewer.as_ref().is_some_and(|reviewer| reviewer.watches(action))
    }

    pub fn reads_descendants(&self) -> bool {
        self.reviewer.as_ref().is_some_and(|reviewer| reviewer.reads_descendants())
    }

    pub fn vetting<'a>(&'a self, verdicts: &'a Verdicts) -> Vetting<'a> {
        Vetting { reviewer: self.reviewer.as_deref(), verdicts }
    }

    /// Sends a question out, and returns the number of its consultation.
    pub fn consult(&mut self, log: &mut Log, subject: Subject, question: Box<Question>) -> u64 {
        self.issued += 1;
        let (consultation, proposal) = (self.issued, Box::new(question.proposal.clone()));
        self.open.insert(consultation, Consultation { subject, question });
        log.send(Output::Consult { consultation, proposal });
        consultation
    }

    /// Closes a consultation. With no verdict, the request's earlier verdicts are dropped too. Returns
    /// nothing if the consultation was cancelled.
    pub fn close(
        &mut self,
        consultation: u64,
        verdict: Option<Result<(), String>>,
    ) -> Option<(Subject, Verdicts)> {
        let Consultation { subject, question } = self.open.remove(&consultation)?;
        let Some(verdict) = verdict else { return Some((subject, Verdicts::default())) };
        let Question { proposal, mut allowed } = *question;
        let veto = verdict.err().map(|reason| Veto { action: proposal.action, reason });
        allowed.extend(veto.is_none().then_some(proposal));
        Some((subject, Verdicts { allowed, veto }))
    }

    pub fn cancel(&mut self, consultation: u64) {
        self.open.remove(&consultation);
    }

    /// Cancels the consultations of the calls that `picks` picks, and returns those calls' numbers in order.
    pub fn cancel_calls(&mut self, picks: impl Fn(&ExternalCall) -> bool) -> Vec<u64> {
        let mut numbers = Vec::new();
        self.open.retain(|_, open| match &open.subject {
            Subject::External(call) if picks(call) => {
                numbers.push(call.number());
                false
            }
            _ => true,
        });
        numbers.sort_unstable();
        numbers
    }
}

/// The vetoers, together with their verdicts on the request that is being decided.
#[derive(Clone, Copy)]
pub struct Vetting<'a> {
    reviewer: Option<&'a dyn Reviewer>,
    verdicts: &'a Verdicts,
}

impl Vetting<'_> {
    pub fn watches(&self, action: Action) -> bool {
        self.reviewer.is_some_and(|reviewer| reviewer.watches(action))
    }

    /// Asks only the vetoers that answer at once.
    pub fn review(&self, proposal: &Proposal) -> Review {
        self.reviewer.map_or(Review::Allow, |reviewer| reviewer.review(proposal))
    }

    /// Succeeds if every vetoer allows the proposal, the slow ones by an earlier verdict.
    pub fn vet(&self, proposal: Proposal) -> Result<(), Undecided> {
        match self.review(&proposal) {
            Review::Allow => return Ok(()),
            Review::Veto(reason) => return Err(Vetoed.because(reason).into()),
            Review::Consult => {}
        }
        let Verdicts { allowed, veto } = self.verdicts;
        if allowed.iter().any(|earlier| earlier.shows_the_same(&proposal)) {
            return Ok(());
        }
        if let Some(veto) = veto.as_ref().filter(|veto| veto.action == proposal.action) {
            return Err(Vetoed.because(&veto.reason).into());
        }
        if allowed.iter().filter(|earlier| earlier.action == proposal.action).count() >= MAX_ROUNDS
        {
            let message =
                format!("the nodes changed each of the {MAX_ROUNDS} times that a vetoer was asked");
            return Err(Conflict.because(message).into());
        }
        let proposal = Proposal { subtrees: None, ..proposal };
        Err(Undecided::Consult(Box::new(Question { proposal, allowed: allowed.clone() })))
    }
}
