//! Cuts events into pages that an observer takes.

use bytes::Bytes;

/// Below 100 KB, the limit on a body that Express and many others start with.
const LARGEST_BYTES: usize = 64 << 10;
/// After this many pages in a row are taken, a size that was halved doubles.
const PAGES_BEFORE_GROWING: u32 = 16;

/// Consecutive events, one a line.
pub struct Page {
    pub lines: Bytes,
    pub events: u64,
}

impl Page {
    /// The first events of `lines`: as many as fit in `bytes`, and at least one.
    pub fn first_of(lines: &Bytes, bytes: usize) -> Self {
        let (mut end, mut events) = (0, 0);
        for line in lines.split_inclusive(|byte| *byte == b'\n') {
            if events > 0 && end + line.len() > bytes {
                break;
            }
            (end, events) = (end + line.len(), events + 1);
        }
        Self { lines: lines.slice(..end), events }
    }
}

/// How large one feed's pages are.
pub struct PageSize {
    bytes: usize,
    taken: u32,
}

impl PageSize {
    pub fn new() -> Self {
        Self { bytes: LARGEST_BYTES, taken: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn record_too_large(&mut self, page: &Page) {
        *self = Self { bytes: page.lines.len() / 2, taken: 0 };
    }

    pub fn record_taken(&mut self) {
        self.taken += 1;
        if self.taken == PAGES_BEFORE_GROWING {
            *self = Self { bytes: LARGEST_BYTES.min(self.bytes * 2), taken: 0 };
        }
    }
}
