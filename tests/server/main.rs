//! The real binary over real sockets. One target, so that it links once; one module a topic.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end a test")]

#[path = "../support/mod.rs"]
mod support;

mod activity;
mod administering;
mod backup;
mod bad_input;
mod commands;
mod configuration;
mod conflicts;
mod connections;
mod content;
mod crashes;
mod damaged_wal;
mod editing;
mod embedding;
mod empty_variables;
mod exporting;
mod file_load;
mod files;
mod finding_locks;
mod frames;
mod history;
mod http;
mod isolation;
mod jwks;
mod labels;
mod large_edits;
mod layering;
mod leaving;
mod limits;
mod listing;
mod locks;
mod manual;
mod memory;
mod monitoring;
mod names;
mod observer_pages;
mod observers;
mod open_mode;
mod openapi;
mod origins;
mod presence;
mod proxy;
mod released;
mod resuming;
mod retention;
mod roles;
mod rule_values;
mod rules;
mod secrecy;
mod shutdown;
mod slow_readers;
mod slow_senders;
mod startup;
mod store_faults;
mod tokens;
mod transactions;
mod unloading;
mod vetoer_memory;
mod watch_socket;
mod watching;
mod webhook_faults;
mod webhooks;
