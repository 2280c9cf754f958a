//! One session: a document, its locks and its clients, driven by one log of events.
//!
//! The [`Master`] decides requests into events. A [`Replica`] only applies events. The master keeps
//! its own state in a replica, so whoever applies the same log holds the same state.

mod claims;
mod master;
mod proposal;
mod replica;

pub use master::{
    ClientRequest, DeadlockReport, Departure, ExternalChange, ExternalEdit, Master, Output,
    Settings, TransactionReport,
};
pub use proposal::{Proposal, Review, Reviewer};
pub use replica::{Replica, Snapshot};
