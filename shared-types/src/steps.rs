//! A count of work that allocates nothing, for tests of how costs grow. It is kept for each thread,
//! and only in a build with debug assertions.

use std::cell::Cell;

thread_local! {
    static STEPS: Cell<u64> = const { Cell::new(0) };
}

/// Counts one step. Call it in an accessor that scans go through, and not in each scan.
#[inline]
pub fn step() {
    if cfg!(debug_assertions) {
        STEPS.set(STEPS.get() + 1);
    }
}

/// Counts a step for each item that is taken.
#[inline]
pub fn counted<I: IntoIterator>(items: I) -> std::iter::Inspect<I::IntoIter, impl FnMut(&I::Item)> {
    items.into_iter().inspect(|_| step())
}

/// How many steps this thread has counted.
pub fn taken() -> u64 {
    STEPS.get()
}
