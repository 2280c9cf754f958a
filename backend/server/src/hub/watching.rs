//! The watchers that each session is to report to when it loads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use crate::fanout::Watcher;

#[derive(Default)]
pub struct WatcherList {
    watchers: Mutex<Vec<Arc<Watcher>>>,
    /// Whether there are any. Every output of every session asks, so it takes no lock.
    any: AtomicBool,
}

/// Keeps a watcher in its list, until this is dropped.
pub struct WatchGuard {
    list: Arc<WatcherList>,
    pub watcher: Arc<Watcher>,
}

impl WatcherList {
    pub fn is_empty(&self) -> bool {
        !self.any.load(Ordering::Relaxed)
    }

    pub fn all(&self) -> Vec<Arc<Watcher>> {
        self.watchers.lock().clone()
    }

    pub(super) fn add(self: &Arc<Self>, watcher: Arc<Watcher>) -> WatchGuard {
        let mut watchers = self.watchers.lock();
        watchers.push(watcher.clone());
        self.any.store(true, Ordering::Relaxed);
        WatchGuard { list: self.clone(), watcher }
    }
}

impl Drop for WatchGuard {
    fn drop(&mut self) {
        self.watcher.outbox.discard();
        let mut watchers = self.list.watchers.lock();
        watchers.retain(|other| !Arc::ptr_eq(other, &self.watcher));
        self.list.any.store(!watchers.is_empty(), Ordering::Relaxed);
    }
}
