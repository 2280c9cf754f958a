//! Runs a session that this server is the master of, between its sockets, its engine and the store.
//!
//! Only the [`Driver`] holds the engine. Each other part owns its state, and is handed the batch when
//! it has something to send.

mod admission;
mod alarm;
mod callers;
mod calls;
mod conflicts;
mod connections;
mod consultations;
mod driver;
mod journal;
mod peers;
mod publisher;
mod reports;
mod resume_keys;
mod resumes;
mod router;
mod sent;
mod slaves;
mod snapshots;

pub use driver::Driver;
pub use reports::state_report;
