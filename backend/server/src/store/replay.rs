//! Replays a log for its document and its people alone. About half of a log is locks, which are
//! skipped unread, and nothing is kept for merging or undoing.

use std::collections::BTreeMap;

use serde::Deserialize;
use tenure_engine::Replica;
use tenure_engine::document::Document;
use tenure_types::{AcceptedSuggestion, Change, Member, Name, Op};

use super::log::{decode_snapshot, from_snapshot, lines};
use super::{Result, Store, StoreError, blocking, from_json, read_event, read_events};

const EDIT_PREFIX: &[u8] = br#"{"type":"edited","#;
const LOCK_PREFIXES: [&[u8]; 2] = [br#"{"type":"lock","#, br#"{"type":"unlocked","#];

pub struct PastState {
    pub seq: u64,
    pub document: Document,
    /// By client.
    pub members: BTreeMap<Name, Member>,
}

/// The fields of an `edited` event that history needs.
#[derive(Deserialize)]
pub struct LoggedEdit {
    pub seq: u64,
    pub time: u64,
    pub client: Option<Name>,
    pub user: Name,
    pub ops: Vec<Op>,
    pub compensation: Option<bool>,
    pub restored_to: Option<u64>,
    pub accepted: Option<AcceptedSuggestion>,
}

/// What a replay gives each edit to.
pub trait Replayer: Send + 'static {
    /// It must bring `state` past the edit, by calling [`PastState::apply`] with each operation.
    fn edit(&mut self, state: &mut PastState, edit: &LoggedEdit) -> Result<()>;
}

impl Replayer for () {
    fn edit(&mut self, state: &mut PastState, edit: &LoggedEdit) -> Result<()> {
        edit.ops.iter().try_for_each(|op| state.apply(op))
    }
}

impl PastState {
    /// The store must still have `seq`.
    pub async fn load(store: &dyn Store, session: &Name, seq: u64) -> Result<Self> {
        from_snapshot(store, session, seq, |stored| async move {
            let state = blocking(move || Ok(Self::of(&decode_snapshot(stored)?))).await?;
            Ok(replay(store, session, state, (), seq).await?.0)
        })
        .await
    }

    fn of(replica: &Replica) -> Self {
        let members = replica.members().map(|it| (it.client.clone(), it.clone())).collect();
        Self { seq: replica.seq(), document: replica.document().clone(), members }
    }

    pub fn apply(&mut self, op: &Op) -> Result<()> {
        let applied = self.document.apply(op).map(drop);
        applied.map_err(|it| StoreError::damaged(format!("event {}: {}", self.seq, it.message)))
    }

    fn apply_lines(&mut self, events: &[u8], replayer: &mut impl Replayer) -> Result<()> {
        for line in lines(events) {
            self.seq += 1;
            if line.starts_with(EDIT_PREFIX) {
                replayer.edit(self, &from_json("an event", line)?)?;
            } else if !LOCK_PREFIXES.iter().any(|prefix| line.starts_with(prefix)) {
                match read_event(line)?.change {
                    Change::Edited(_) => replayer.edit(self, &from_json("an event", line)?)?,
                    Change::Joined { member, .. } => {
                        self.members.insert(member.client.clone(), member);
                    }
                    Change::Left(member) => _ = self.members.remove(&member.client),
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

/// Brings `state` up to `until`, off the shared threads.
pub async fn replay<R: Replayer>(
    store: &dyn Store,
    session: &Name,
    mut state: PastState,
    mut replayer: R,
    until: u64,
) -> Result<(PastState, R)> {
    while state.seq < until {
        (state, replayer) = replay_page(store, session, state, replayer, until).await?;
    }
    Ok((state, replayer))
}

/// As [`replay`], for one page of events. `state` must be before `until`.
pub async fn replay_page<R: Replayer>(
    store: &dyn Store,
    session: &Name,
    mut state: PastState,
    mut replayer: R,
    until: u64,
) -> Result<(PastState, R)> {
    let events = read_events(store, session, state.seq, until).await?.lines;
    blocking(move || state.apply_lines(&events, &mut replayer).map(|()| (state, replayer))).await
}
