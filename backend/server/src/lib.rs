//! Tenure: a WebSocket server for collaborative editing in which locks are real.
//!
//! The `tenure` binary is this library behind a command line. To embed it, build a [`Server`] and
//! nest its [`Server::router`] in an axum application.

#[doc(hidden)]
pub mod cli;
mod clock;
mod config;
mod http;
mod server;
mod session;
mod socket;
mod store;
mod text_file;

pub use server::{Builder, Server, StartError};
