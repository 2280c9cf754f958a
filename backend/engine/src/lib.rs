//! Tenure's rules, as a deterministic function of state, a request and the time passed in.
//!
//! Nothing here does I/O, reads a clock or draws a random number, and no result depends on the
//! order of a hash map. The server and the simulator run this same code.
//!
//! This crate is internal to `tenure`, and its API may change in any release.

pub mod document;
pub mod locks;
mod session;

pub mod master {
    pub use crate::session::Master;
}

pub use session::{
    ClientRequest, DeadlockReport, Departure, ExternalChange, ExternalEdit, Output, Proposal,
    Replica, Review, Reviewer, Settings, Snapshot, TransactionReport,
};
