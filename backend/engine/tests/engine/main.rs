//! The engine's tests, in one target so that they link once.
//!
//! | Variable | Effect |
//! |---|---|
//! | `TENURE_SCENARIO=TEXT` | Runs only the scenarios with that text in their names, or in the file of that name. |
//! | `TENURE_REWRITE=1` | Rewrites the scenario files' expected output, for review. |
//! | `TENURE_SEED=N` | Starts the simulation of transactions from that seed. Alone, it replays that one run. |
//! | `TENURE_SEEDS=N` | Simulates that many seeds, or draws that many rounds of shapes for the growth test. |
//! | `TENURE_SHAPE=TEXT` | Measures the growth of every shape with that text in its name, drawn or not, and prints it. |
#![cfg(test)]

mod annotations;
mod fixtures;
mod growth;

#[allow(dead_code, reason = "the server's simulation uses more of it")]
mod oracle;
mod properties;
mod scenario;
mod session;
mod support;
mod transactions;
