//! What an admin who comes late has missed. These routes read only the store, so they load no session.

pub mod conflicts;
mod cursor;
pub mod past;

use crate::hub::Hub;

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;
/// It also ends once this much has been read from the store, whatever was found there.
const READ_BYTES: usize = 8 << 20;
const HOUR_MS: u64 = 60 * 60 * 1000;

fn since_or_an_hour_ago(hub: &Hub, since: Option<u64>) -> u64 {
    since.unwrap_or_else(|| hub.clock.now().saturating_sub(HOUR_MS)).min(cursor::HIGHEST)
}
