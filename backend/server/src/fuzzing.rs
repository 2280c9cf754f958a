//! Internals that the fuzzers call. This module exists only in the fuzzers' builds.

use crate::config::ConfigFile;
use crate::hooks::{Observers, Vetoers};
pub use crate::store::apply_lines;

pub fn read_config(bytes: &[u8]) {
    if let Ok(config) = ConfigFile::parse(bytes) {
        _ = Vetoers::new(config.vetoer, Vec::new());
        _ = Observers::new(config.observer, Vec::new());
    }
}
