//! Finds the place of a time in a session's log.

use serde::Deserialize;
use tenure_types::Name;

use super::{Result, SessionRow, Store, blocking, from_json, read_events};

/// The last `seq` from before `time`, or the oldest that is kept. It reads about twenty chunks' times
/// for a million events, and then one page of events.
pub async fn last_seq_before(
    store: &dyn Store,
    session: &Name,
    row: &SessionRow,
    time: u64,
) -> Result<u64> {
    #[derive(Deserialize)]
    struct Timed {
        time: u64,
    }

    let (mut low, mut high) = (row.kept_after, row.head);
    while low < high {
        let middle = low.midpoint(high);
        match store.conflicts().chunk_after(session, middle).await? {
            Some(chunk) if chunk.time < time => low = chunk.last_seq.min(high),
            Some(chunk) => high = chunk.first_seq.saturating_sub(1).clamp(low, middle),
            None => high = middle,
        }
    }
    if low >= row.head {
        return Ok(low);
    }
    // A chunk has the time at which it was stored, so its first events may be earlier.
    let page = read_events(store, session, low, row.head).await?;
    blocking(move || {
        for line in page.events() {
            if from_json::<Timed>("an event", line)?.time >= time {
                break;
            }
            low += 1;
        }
        Ok(low)
    })
    .await
}
