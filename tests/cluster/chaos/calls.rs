//! A call about one counter's lock, as its caller saw it. Times are the callers' own.

use std::sync::LazyLock;
use std::time::Instant;

#[derive(Clone, Debug)]
pub struct Call {
    pub target: &'static str,
    /// For a call that was repeated until it had an answer: when it was first sent.
    pub sent_us: u64,
    pub answered_us: u64,
    pub request: Request,
    pub answer: Answer,
}

/// A lock goes by its fence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Take {
        terms: Terms,
        preempt: bool,
    },
    Renew {
        fence: u64,
    },
    /// Sets the counter to one more than the caller read.
    Add {
        fence: u64,
        read: u64,
    },
    Verify {
        fence: u64,
        hold_ms: u64,
    },
    /// Succeeds only if the lock is held.
    Release {
        fence: u64,
    },
    /// A socket's `unlock` or a lease's rollback. It may succeed although the lock had ended.
    GiveUp {
        fence: u64,
    },
    /// Reads the counter once no lock is left.
    Read,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Terms {
    /// All the locks of one socket have one owner. Each lease is an owner of its own.
    pub owner: u64,
    pub kind: Kind,
    /// How long the lock outlasts its holder's last call: a lease's `ttl_ms`, or the server's grace.
    pub lasts_ms: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Socket,
    Plain,
    Atomic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Granted {
        fence: u64,
    },
    Done,
    Count(u64),
    /// `locked`, or `timeout` after a wait.
    KeptOut,
    NotHeld,
    /// The request may take effect at any time after it was sent, or never.
    Unknown,
}

pub fn now_us() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_micros() as u64
}
