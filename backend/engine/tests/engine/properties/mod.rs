//! Properties, each tried on the same generated cases in every run.

mod lock_table;
mod operations;
mod retention;
mod text;

use proptest::test_runner::{Config, RngSeed};

fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
