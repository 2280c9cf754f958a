//! A call of a program's, with when it was sent and what came of it.

use std::ops::RangeInclusive;

use tenure_types::{Error, ErrorCode, Name};

#[derive(Debug)]
pub struct Exchange {
    pub user: Name,
    pub ask: Ask,
    pub sent: When,
    pub answered: When,
    pub outcome: Outcome,
}

/// The clock, and the last `seq` that was stored by then.
#[derive(Clone, Copy, Debug)]
pub struct When {
    pub ms: u64,
    pub head: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ask {
    /// Only its repeats have the same `note`, by which its lease is found in the log.
    Take {
        note: Name,
    },
    Renew {
        lease: Name,
    },
    Release {
        lease: Name,
    },
    RollBack {
        lease: Name,
    },
    /// Only its repeats have the same idempotency key, by which it is found in the log.
    Edit {
        lease: Name,
        key: Name,
    },
    Verify {
        target: Name,
        fence: u64,
        user: Option<Name>,
        hold_ms: u64,
    },
}

#[derive(Debug)]
pub enum Outcome {
    Done(Answer),
    Refused(Error),
    /// The session's task ended first, so the call may have been stored or not.
    Unknown,
    /// It counts as answered once the session has had its turn to notice.
    HungUp,
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    Held { lease: Name, fence: u64, expires: u64 },
    Seq(u64),
    Verified(Name),
}

impl Ask {
    pub fn lease(&self) -> Option<&Name> {
        match self {
            Self::Renew { lease }
            | Self::Release { lease }
            | Self::RollBack { lease }
            | Self::Edit { lease, .. } => Some(lease),
            Self::Take { .. } | Self::Verify { .. } => None,
        }
    }
}

impl Outcome {
    pub fn of(result: Result<Answer, Error>) -> Self {
        match result {
            Ok(answer) => Self::Done(answer),
            Err(error) if error.code == ErrorCode::Unavailable => Self::Unknown,
            Err(error) => Self::Refused(error),
        }
    }
}

impl Exchange {
    /// A call that has an answer was decided in the state after one of these events.
    pub fn window(&self) -> RangeInclusive<u64> {
        self.sent.head..=self.answered.head
    }

    pub fn answer(&self) -> Option<&Answer> {
        if let Outcome::Done(answer) = &self.outcome { Some(answer) } else { None }
    }

    pub fn refusal(&self) -> Option<&Error> {
        if let Outcome::Refused(error) = &self.outcome { Some(error) } else { None }
    }

    pub fn verb(&self) -> &'static str {
        match self.ask {
            Ask::Take { .. } => "take",
            Ask::Renew { .. } => "renew",
            Ask::Release { .. } => "release",
            Ask::RollBack { .. } => "rollback",
            Ask::Edit { .. } => "edit",
            Ask::Verify { .. } => "verify",
        }
    }
}
