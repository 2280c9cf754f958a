//! How much one input may do before the master postpones what is left.

/// More work than this may take more than a few milliseconds. `effort.rs` says how work is counted.
pub(crate) const HEAVY: usize = 256 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The work of a transaction's request that is decided as it arrives.
    pub work: usize,
    /// The bytes of lock records among the outputs. Any number of small requests can each repeat one
    /// large record.
    pub output_bytes: usize,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { work: HEAVY, output_bytes: 1 << 20 }
    }
}
