//! Each format by example, and round trips of generated documents.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bad_input;
mod build;
mod generate;
mod markdown_in;
mod markdown_out;
mod pages;
mod prosemirror;
mod round_trips;
