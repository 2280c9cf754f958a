//! Drives the real `tenure` binary over real sockets, for the tests and the benchmark.
//!
//! ```ignore
//! let server = Setup::new().flag("--grace", "50ms").start().await;
//! let mut ada = server.join_and_seed("ada").await;
//! ada.ok(lock("p1")).await;
//! let mut bob = server.join("bob").await;
//! bob.refused(type_at("p1", 0, "x"), "locked").await;
//! ```
//!
//! Nothing here sleeps for a result: every wait is for a condition, and fails after [`PATIENCE`].

#![allow(dead_code, unused_imports, reason = "each target uses its own part of the harness")]

mod annotations;
mod client;
mod cluster;
mod command;
mod content;
mod erasing;
mod files;
mod history;
mod hook;
mod http;
mod json;
mod manual;
mod packing;
mod pipeline;
mod postgres;
mod process;
mod proxy;
mod releases;
mod reloading;
mod replay;
mod requests;
mod revocations;
mod server;
mod tokens;
mod trace;
mod usage;
mod watch;

use std::time::Duration;

pub use annotations::{CLAUSE, replace_at};
pub use client::{Client, Closed};
pub use cluster::Member;
pub use erasing::files_holding;
pub use files::{file_of, hash_of};
pub use hook::{Hook, HookCall};
pub use http::{Response, http_client};
pub use json::{JsonExt, assert_includes, assert_mentions, text_of};
pub use manual::{example, manual_page};
pub use packing::inflated;
pub use pipeline::{Pipeline, Slot};
pub use postgres::{
    Database, PASSWORD, Port, Postgres, program as postgres_program, url as postgres_url,
};
pub use process::Process;
pub use proxy::{Flow, Proxy};
pub use releases::{Release, releases};
pub use replay::{Replayed, replay};
pub use requests::*;
pub use revocations::*;
pub use serde_json::{Value, json};
pub use server::{SESSION, Server, Setup};
pub use tenure_types::close_code;
pub use tokens::*;
pub use trace::Trace;
pub use usage::ticks;

/// Long enough that only a hang reaches it, even on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls `probe` until it gives a value, or gives up after [`PATIENCE`].
pub async fn eventually<T>(mut probe: impl AsyncFnMut() -> Option<T>) -> Option<T> {
    let poll = async {
        loop {
            match probe().await {
                Some(value) => return value,
                None => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
    };
    tokio::time::timeout(PATIENCE, poll).await.ok()
}
