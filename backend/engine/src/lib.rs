//! Tenure's rules, as a deterministic function of state, a request and the time passed in.
//!
//! One session is a document, its locks and its clients, driven by one log of events. The
//! [`master`] decides requests into events. A [`Replica`] only applies events. The master keeps its own
//! state in a replica, so whoever applies the same log holds the same state.
//!
//! Nothing here does I/O, reads a clock or draws a random number, and no result depends on the
//! order of a hash map.
//!
//! This crate is internal to `tenure`, and its API may change in any release.

mod allowance;
mod annotations;
mod backlogs;
mod checks;
mod claims;
mod clients;
pub mod document;
mod edit;
mod effort;
mod fault;
mod input;
mod locking;
pub mod locks;
mod log;
pub mod master;
mod output;
mod proposal;
mod read;
mod refusals;
mod replica;
mod timers;
mod transactions;
mod unsent;
mod vetoes;

pub use allowance::Allowance;
pub use effort::{Effort, is_heavy_event};
pub use fault::Fault;
pub use input::{
    AnnotationCall, AnnotationWork, ClientRequest, ExternalChange, ExternalEdit, LeaseAction,
    LeaseCall, Planner, Settings, Verification,
};
pub use locking::{blockers_of_waiter, wanted_by_waiter};
pub use output::{DeadlockReport, DeadlockedWaiter, Departure, Output, TransactionReport};
pub use proposal::{Annotation, Proposal};
pub use refusals::{Blocker, RefusalReport, RefusalSource};
pub use replica::{AnnotationLists, Annotations, LastChanges, Replica, Snapshot, present_only};
pub use unsent::long_reply_bytes;
pub use vetoes::{Review, Reviewer};
