//! Random transactions, and a checker of what came of them.
//!
//! All of it speaks plain JSON and shares no code with the server, so the same clients and the same
//! checker serve the engine's simulation and the cluster's tests.

mod author;
mod checker;
mod history;
mod model;
mod workload;

pub use author::Author;
pub use checker::check;
pub use history::History;
pub use workload::{Kind, Mix, edit_within, lock_options, seed};

fn text(value: &serde_json::Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &serde_json::Value) -> &[serde_json::Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
