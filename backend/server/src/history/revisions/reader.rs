//! Reads a session's revisions from its log, from a checkpoint on.

use tenure_types::Name;

use super::grouping::Grouping;
use crate::store::{PastState, Result, Store, blocking_if_large, from_json, replay_page};

/// Where the index stands.
pub struct Start {
    pub seq: u64,
    pub grouping: Grouping,
}

impl Start {
    /// The latest checkpoint at or before `seq`, or else the beginning of the history.
    pub async fn find(store: &dyn Store, session: &Name, seq: u64) -> Result<Self> {
        let Some(checkpoint) = store.revisions().checkpoint(session, seq).await? else {
            let seq = store.session(session).await?.kept_after;
            return Ok(Self { seq, grouping: Grouping::default() });
        };
        blocking_if_large(checkpoint.state.len(), move || {
            Ok(Self { seq: checkpoint.seq, grouping: from_json("a checkpoint", checkpoint.state)? })
        })
        .await
    }
}

pub struct RevisionReader {
    pub state: PastState,
    pub grouping: Grouping,
}

impl RevisionReader {
    pub async fn open(store: &dyn Store, session: &Name, start: Start) -> Result<Self> {
        let state = PastState::load(store, session, start.seq).await?;
        Ok(Self { state, grouping: start.grouping })
    }

    /// Reads one page of the log, which bounds what is added to [`Grouping::closed`].
    pub async fn read_on(self, store: &dyn Store, session: &Name, until: u64) -> Result<Self> {
        let (state, grouping) =
            replay_page(store, session, self.state, self.grouping, until).await?;
        Ok(Self { state, grouping })
    }
}
