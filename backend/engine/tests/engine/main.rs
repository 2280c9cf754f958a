//! The engine's tests, in one target so that they link once.
//!
//! | Variable | Effect |
//! |---|---|
//! | `TENURE_REWRITE=1` | Rewrites the scenario files' expected output, for review. |
//! | `TENURE_SEED=N` | Replays one simulated run. |
//! | `TENURE_SEEDS=N` | Simulates that many seeds. Those of transactions start from `TENURE_SEED`. |
#![cfg(test)]

mod fixtures;
mod laws;
mod oracle;
mod scenario;
mod simulation;
mod support;
mod transactions;
