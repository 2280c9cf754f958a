//! Decides when sessions are packed: each as it unloads, and now and then all that have anything left.

use std::time::Duration;

use tenure_types::Name;
use tokio::sync::Mutex;
use tokio::time::sleep;

use crate::hub::Hub;
use crate::store::{Result, packing};

/// The time between two searches, in periods of `--unload`. With its default, that is an hour.
const UNLOADS_PER_SEARCH: u32 = 120;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60 * 60);
const SESSIONS_PER_PAGE: usize = 100;

struct Packer<'a> {
    hub: &'a Hub,
    /// Held during a turn, so that an append waits for one step at most.
    turn: Mutex<()>,
}

/// It never returns, and may be dropped at any point.
pub async fn run(hub: &Hub) {
    let packer = Packer { hub, turn: Mutex::default() };
    tokio::join!(packer.pack_unloaded(), packer.pack_left_behind());
}

impl Packer<'_> {
    async fn pack_unloaded(&self) {
        loop {
            let session = self.hub.to_pack.pop().await;
            if !self.take_turn(&session).await {
                self.hub.to_pack.push(&session);
            }
        }
    }

    /// Finds sessions that stay loaded, and what an older format, a stop or a failure has left. The first
    /// search waits, since clients are resuming as a server starts.
    async fn pack_left_behind(&self) {
        let unload = self.hub.options.unload.min(LONGEST_PAUSE);
        sleep(unload).await;
        loop {
            if let Err(error) = self.search().await {
                tracing::warn!(%error, "cannot find the sessions to pack");
            }
            sleep((unload * UNLOADS_PER_SEARCH).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
        }
    }

    async fn search(&self) -> Result<()> {
        let mut after = Name::from("");
        loop {
            let page = self.hub.store.packs().unpacked(&after, SESSIONS_PER_PAGE).await?;
            for session in &page {
                // A long log goes on in the queue, where it takes turns with the others.
                if !self.take_turn(session).await {
                    self.hub.to_pack.push(session);
                }
            }
            let Some(last) = page.get(SESSIONS_PER_PAGE - 1) else { return Ok(()) };
            after = last.clone();
        }
    }

    /// Returns false if the session needs another turn. After a failure it waits for the next search.
    async fn take_turn(&self, session: &Name) -> bool {
        let _turn = self.turn.lock().await;
        packing::take_turn(&*self.hub.store, session).await.unwrap_or_else(|error| {
            tracing::warn!(session = &**session, %error, "cannot pack the session's history");
            true
        })
    }
}
