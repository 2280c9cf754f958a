//! Memory that many callers share, of which no one session can take more than half.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use parking_lot::Mutex;
use tenure_types::ErrorCode::Unavailable;
use tenure_types::{Error, Name};

use crate::threads::is_heavy;

pub struct MemoryPool {
    share: AtomicUsize,
    used: Mutex<Used>,
}

#[derive(Default)]
struct Used {
    total: usize,
    by_session: HashMap<Name, usize>,
}

/// One caller's part of a pool, until this is dropped.
pub struct HeldMemory {
    pool: Arc<MemoryPool>,
    session: Name,
    bytes: usize,
}

impl MemoryPool {
    /// `share` is what one session may hold.
    pub fn new(share: usize) -> Arc<Self> {
        Arc::new(Self { share: share.into(), used: Mutex::default() })
    }

    /// What is held stays held, even beyond the new share.
    pub fn set_share(&self, share: usize) {
        self.share.store(share, Ordering::Relaxed);
    }

    /// It covers nothing yet.
    pub fn holder(self: &Arc<Self>, session: &Name) -> HeldMemory {
        HeldMemory { pool: self.clone(), session: session.clone(), bytes: 0 }
    }
}

impl HeldMemory {
    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// The most that one session may hold.
    pub fn share(&self) -> usize {
        self.pool.share.load(Ordering::Relaxed)
    }

    /// The same bytes, which keep this memory held for as long as anyone has them.
    pub fn attach_to(self: Arc<Self>, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Covered { bytes, _held: self })
    }

    /// Grows to cover `bytes`, or refuses at once: the present holders may be slow to finish. A small
    /// size needs nothing, and none needs more than a session's share.
    pub fn cover(&mut self, bytes: usize) -> Result<(), Error> {
        let share = self.share();
        let more = bytes.min(share).saturating_sub(self.bytes);
        if !is_heavy(bytes) || more == 0 {
            return Ok(());
        }
        let mut used = self.pool.used.lock();
        let own = used.by_session.get(&self.session).map_or(0, |own| *own);
        if more > share.saturating_sub(own) || used.total + more > share.saturating_mul(2) {
            return Err(
                Unavailable.because("the server is busy with other large requests; try again")
            );
        }
        used.by_session.insert(self.session.clone(), own + more);
        used.total += more;
        self.bytes += more;
        Ok(())
    }
}

struct Covered {
    bytes: Bytes,
    _held: Arc<HeldMemory>,
}

impl AsRef<[u8]> for Covered {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for HeldMemory {
    fn drop(&mut self) {
        if self.is_empty() {
            return;
        }
        let mut used = self.pool.used.lock();
        used.total -= self.bytes;
        match used.by_session.get_mut(&self.session) {
            Some(own) if *own > self.bytes => *own -= self.bytes,
            _ => _ = used.by_session.remove(&self.session),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    #[test]
    fn one_session_leaves_room_for_another_and_what_is_dropped_comes_back() {
        let pool = MemoryPool::new(10 * MIB);
        let holder = |session: &str| pool.holder(&session.into());
        let (mut first, mut second) = (holder("a"), holder("b"));
        first.cover(1000 * MIB).unwrap();
        assert!(holder("a").cover(MIB).is_err());
        second.cover(4 * MIB).and_then(|()| second.cover(10 * MIB)).unwrap();
        assert!(holder("c").cover(MIB).is_err());
        holder("a").cover(1000).unwrap();
        drop(first);
        holder("a").cover(10 * MIB).unwrap();
    }

    #[test]
    fn a_share_that_is_lowered_below_what_is_held_refuses_more_until_that_is_dropped() {
        let pool = MemoryPool::new(10 * MIB);
        let holder = || pool.holder(&"a".into());
        let mut first = holder();
        first.cover(3 * MIB).unwrap();
        pool.set_share(2 * MIB);
        assert!(holder().cover(MIB).is_err());
        drop(first);
        holder().cover(2 * MIB).unwrap();
    }
}
