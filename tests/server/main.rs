//! The real binary over real sockets. One target, so that it links once; one module a topic.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end a test")]

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod configuration;
mod crashes;
mod editing;
mod frames;
mod http;
mod leaving;
mod limits;
mod locks;
mod open_mode;
mod presence;
mod resuming;
mod shutdown;
mod slow_readers;
mod startup;
mod store_faults;
mod unloading;
