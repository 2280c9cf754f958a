//! Lets the readers of one large chunk share its memory. After an import, every client that
//! resumes reads the same tens of megabytes, each at its own speed.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;

const SHARED_ABOVE_BYTES: usize = 1 << 20;

/// By length, the values that someone may still hold.
static VALUES: Mutex<BTreeMap<usize, Weak<Bytes>>> = Mutex::new(BTreeMap::new());

struct SharedValue(Arc<Bytes>);

impl AsRef<[u8]> for SharedValue {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// A value of this length that another reader holds. Comparing with it spares making a copy to share.
pub fn held_of_length(length: usize) -> Option<Bytes> {
    Some(Bytes::from_owner(SharedValue(VALUES.lock().get(&length)?.upgrade()?)))
}

/// The same bytes. If they are large and another reader holds an equal value, they are that reader's.
pub fn shared(value: Bytes) -> Bytes {
    if value.len() <= SHARED_ABOVE_BYTES {
        return value;
    }
    let mut values = VALUES.lock();
    values.retain(|_, held| held.strong_count() > 0);
    let equal = values.get(&value.len()).and_then(Weak::upgrade).filter(|held| **held == value);
    let value = equal.unwrap_or_else(|| Arc::new(value));
    values.insert(value.len(), Arc::downgrade(&value));
    Bytes::from_owner(SharedValue(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_values_share_their_memory() {
        let value = |byte| shared(vec![byte; SHARED_ABOVE_BYTES + 7].into());
        let (first, second, other) = (value(1), value(1), value(2));
        assert_eq!(first.as_ptr(), second.as_ptr());
        assert_eq!((second[0], other[0]), (1, 2));
    }
}
