//! The smallest edit, applied by the real engine's document.

#![allow(clippy::unwrap_used, clippy::panic, reason = "these are tests")]

mod blocks;
mod generate;
mod merging;
mod properties;
mod replacing;
mod session;
mod tables;
