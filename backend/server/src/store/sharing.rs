//! Lets the readers of one large page of events share its memory. After an import, every client that
//! resumes reads the same tens of megabytes, each at its own speed.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;

const SHARED_ABOVE_BYTES: usize = 1 << 20;

/// By length, the pages that someone may still hold.
static PAGES: Mutex<BTreeMap<usize, Weak<Bytes>>> = Mutex::new(BTreeMap::new());

struct SharedPage(Arc<Bytes>);

impl AsRef<[u8]> for SharedPage {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// The same bytes. If they are large and another reader holds an equal page, they are that reader's.
pub fn shared(page: Bytes) -> Bytes {
    if page.len() <= SHARED_ABOVE_BYTES {
        return page;
    }
    let mut pages = PAGES.lock();
    pages.retain(|_, held| held.strong_count() > 0);
    let equal = pages.get(&page.len()).and_then(Weak::upgrade).filter(|held| **held == page);
    let page = equal.unwrap_or_else(|| Arc::new(page));
    pages.insert(page.len(), Arc::downgrade(&page));
    Bytes::from_owner(SharedPage(page))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_pages_share_their_memory() {
        let page = |byte| shared(vec![byte; SHARED_ABOVE_BYTES + 7].into());
        let (first, second, other) = (page(1), page(1), page(2));
        assert_eq!(first.as_ptr(), second.as_ptr());
        assert_eq!((second[0], other[0]), (1, 2));
    }
}
