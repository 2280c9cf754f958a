//! Tenure: a WebSocket server for collaborative editing in which locks are real.
//!
//! The `tenure` binary is this library behind a command line. To embed it, build a [`Server`] and
//! nest its [`Server::router`] in an axum application.

mod auth;
#[doc(hidden)]
pub mod cli;
mod clock;
mod cluster;
mod config;
mod congestion;
mod content;
mod fanout;
#[cfg(fuzzing)]
pub mod fuzzing;
mod history;
mod hooks;
mod housekeeping;
mod http;
mod hub;
mod memory_pool;
mod messages;
mod metrics;
mod options;
mod outbound;
mod packer;
mod refusal;
mod server;
mod session;
#[cfg(test)]
mod simulation;
mod socket;
mod store;
mod task;
mod threads;

pub use auth::TokenMapping;
pub use hooks::{Node, Observer, Proposal, User, Verdict, Vetoer};
pub use server::{Builder, ReloadError, Server, StartError};
pub use tenure_types::{Action, Role};
