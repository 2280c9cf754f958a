//! One counter under a fenced lock, as the manual describes it, taking one call at a time.
//!
//! A lock can end with no call: it expires, or an atomic one meets a failover. The model ends it only
//! when a later answer needs that, and only if it could have ended by the time of that answer.

use std::collections::BTreeSet;

use crate::chaos::calls::{Answer, Call, Kind, Request, Terms};

/// The server counts whole milliseconds, so its timers may fire this much early.
const ROUNDING_US: u64 = 1000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Counter {
    /// What it may be. There are several after an edit that had no answer.
    counts: BTreeSet<u64>,
    highest_fence: u64,
    holder: Option<Holder>,
    hold: Option<Hold>,
    /// Requests that had no answer and may yet take effect. Each can explain one thing.
    unanswered_takes: u32,
    unanswered_preemptions: u32,
    /// Whether one of those has been granted, and nobody else since.
    has_unseen_holder: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Holder {
    fence: u64,
    terms: Terms,
    /// It cannot expire sooner.
    safe_until_us: u64,
    /// Whether it may have been preempted or released, whatever the time.
    is_endangered: bool,
    /// What the counter may be if the lock ends unreleased. For an atomic lease only.
    undone_counts: BTreeSet<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Hold {
    owner: u64,
    until_us: u64,
}

impl Default for Counter {
    fn default() -> Self {
        Self {
            counts: [0].into(),
            highest_fence: 0,
            holder: None,
            hold: None,
            unanswered_takes: 0,
            unanswered_preemptions: 0,
            has_unseen_holder: false,
        }
    }
}

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

fn after(call: &Call, ms: u64) -> u64 {
    (call.sent_us + ms * 1000).saturating_sub(ROUNDING_US)
}

impl Counter {
    /// `None` if the call cannot have had its answer in this state.
    pub fn apply(&mut self, call: &Call) -> Option<()> {
        use Request::*;
        match (call.request, call.answer) {
            (Take { terms, preempt }, Answer::Granted { fence }) => {
                self.grant(call, terms, preempt, fence)?
            }
            (Take { .. }, Answer::KeptOut) => self.find_obstacle()?,
            (Renew { fence }, Answer::Done) => self.held(fence)?.renew(call),
            (Add { fence, read }, Answer::Done) => {
                self.held(fence)?.renew(call);
                require(self.counts.contains(&read))?;
                self.counts = [read + 1].into();
            }
            (Verify { fence, hold_ms }, Answer::Done) => {
                let holder = self.held(fence)?;
                // A verify does not show that a socket is still connected.
                if holder.terms.kind != Kind::Socket {
                    holder.renew(call);
                }
                self.hold_until(after(call, hold_ms));
            }
            (Release { fence }, Answer::Done) => {
                self.held(fence)?;
                self.holder = None;
            }
            (GiveUp { fence }, Answer::Done) => {
                if self.held(fence).is_some() {
                    self.end_unreleased();
                }
            }
            (
                Renew { fence }
                | Add { fence, .. }
                | Verify { fence, .. }
                | Release { fence }
                | GiveUp { fence },
                Answer::NotHeld,
            ) => {
                if self.held(fence).is_some() {
                    self.lapse(call)?;
                }
            }
            (Read, Answer::Count(count)) => {
                self.lapse(call)?;
                require(self.counts.contains(&count))?;
                self.counts = [count].into();
            }
            (request, Answer::Unknown) => self.allow_for(request),
            _ => return None,
        }
        Some(())
    }

    pub fn endanger_holder(&mut self) {
        self.holder.iter_mut().for_each(|holder| holder.is_endangered = true);
    }

    fn grant(&mut self, call: &Call, terms: Terms, preempt: bool, fence: u64) -> Option<()> {
        require(fence > self.highest_fence)?;
        if preempt {
            self.endanger_holder();
        }
        self.lapse(call)?;
        let others_hold = self.hold.take_if(|hold| hold.owner != terms.owner);
        require(others_hold.is_none_or(|hold| call.answered_us >= hold.until_us))?;
        let is_atomic = terms.kind == Kind::Atomic;
        self.holder = Some(Holder {
            fence,
            terms,
            safe_until_us: after(call, terms.lasts_ms),
            is_endangered: is_atomic,
            undone_counts: if is_atomic { self.counts.clone() } else { BTreeSet::new() },
        });
        (self.highest_fence, self.has_unseen_holder) = (fence, false);
        Some(())
    }

    /// A failover makes locks and holds last longer, so no time rules either out.
    fn find_obstacle(&mut self) -> Option<()> {
        if self.holder.is_none() && self.hold.is_none() && !self.has_unseen_holder {
            self.unanswered_takes = self.unanswered_takes.checked_sub(1)?;
            self.has_unseen_holder = true;
        }
        Some(())
    }

    /// Keeps open both that a request with no answer takes effect, and that it does not.
    fn allow_for(&mut self, request: Request) {
        match request {
            Request::Take { preempt, .. } => {
                self.unanswered_takes += 1;
                self.unanswered_preemptions += u32::from(preempt);
            }
            Request::Add { fence, read } if self.held(fence).is_some() => {
                self.counts.insert(read + 1);
            }
            Request::Verify { fence, .. } if self.held(fence).is_some() => self.hold_until(0),
            Request::GiveUp { fence } if self.held(fence).is_some() => self.endanger_holder(),
            Request::Release { fence } => {
                let counts = self.counts.clone();
                if let Some(holder) = self.held(fence) {
                    holder.is_endangered = true;
                    holder.undone_counts.extend(counts);
                }
            }
            _ => {}
        }
    }

    fn held(&mut self, fence: u64) -> Option<&mut Holder> {
        self.holder.as_mut().filter(|holder| holder.fence == fence)
    }

    /// Starts or prolongs the holder's hold. An earlier hold is the same owner's, or it would have
    /// ended at the grant.
    fn hold_until(&mut self, until_us: u64) {
        let until_us = self.hold.map_or(until_us, |hold| hold.until_us.max(until_us));
        self.hold = self.holder.as_ref().map(|it| Hold { owner: it.terms.owner, until_us });
    }

    /// Ends the lock, if there is one, where something could have ended it before `call` was answered.
    fn lapse(&mut self, call: &Call) -> Option<()> {
        let is_safe = |it: &Holder| !it.is_endangered && call.answered_us < it.safe_until_us;
        if self.holder.as_ref().is_some_and(is_safe) {
            self.unanswered_preemptions = self.unanswered_preemptions.checked_sub(1)?;
        }
        self.end_unreleased();
        Some(())
    }

    fn end_unreleased(&mut self) {
        if let Some(holder) = self.holder.take().filter(|it| it.terms.kind == Kind::Atomic) {
            self.counts = holder.undone_counts;
        }
    }
}

impl Holder {
    fn renew(&mut self, call: &Call) {
        self.safe_until_us = self.safe_until_us.max(after(call, self.terms.lasts_ms));
    }
}
