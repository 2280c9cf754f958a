//! What `tenure lock` says on standard error. A thread writes it, so that a full pipe or a paused
//! terminal holds up no renewal and no kill.

use std::io;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use tenure_types::{LockRecord, LockState};

use crate::cli::warn;

/// Lines past this many unwritten ones are dropped.
const BACKLOG: usize = 256;
const MOST_LISTED: usize = 5;

pub struct Notices {
    lines: SyncSender<String>,
    writer: JoinHandle<()>,
    is_quiet: bool,
}

impl Notices {
    pub fn start(is_quiet: bool) -> io::Result<Self> {
        let (lines, unwritten) = sync_channel::<String>(BACKLOG);
        let write = move || unwritten.iter().for_each(|line| warn(&line));
        Ok(Self { lines, writer: thread::Builder::new().spawn(write)?, is_quiet })
    }

    pub fn warn(&self, line: String) {
        _ = self.lines.try_send(line);
    }

    /// A line that `--quiet` leaves out.
    pub fn inform(&self, line: String) {
        if !self.is_quiet {
            self.warn(line);
        }
    }

    /// Waits until every line is written.
    pub fn finish(self) {
        drop(self.lines);
        _ = self.writer.join();
    }
}

/// Such as `Ada holds p1 (Fees); Bob is asking for w1`.
pub fn describe_locks(locks: &[LockRecord]) -> String {
    let describe = |lock: &LockRecord| {
        let verb = if lock.state == LockState::Waiting { "is asking for" } else { "holds" };
        let targets = list(lock.targets.iter().map(ToString::to_string), ", ");
        let note = lock.note.as_ref().map(|note| format!(" ({note})")).unwrap_or_default();
        format!("{} {verb} {targets}{note}", lock.name)
    };
    list(locks.iter().map(describe), "; ")
}

fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let left_out = items.len().saturating_sub(MOST_LISTED);
    let more = (left_out > 0).then(|| format!("and {left_out} more"));
    Vec::from_iter(items.take(MOST_LISTED).chain(more)).join(separator)
}
