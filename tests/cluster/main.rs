//! Several real servers on a real PostgreSQL.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end a test")]

#[path = "../support/mod.rs"]
mod support;

mod access;
mod annotations;
mod cancelled_commits;
mod chaos;
mod conflicts;
mod content;
mod database_faults;
mod erasing;
mod failover;
mod files;
mod finding_locks;
mod history;
mod large_messages;
mod leases;
mod libpq;
mod links;
mod migrating;
mod operating;
mod packing;
mod reloading;
mod revocations;
mod schemas;
mod slaves;
mod startup;
mod transactions;
mod upgrading;
