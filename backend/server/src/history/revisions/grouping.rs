//! Groups a log's edits into revisions.
//!
//! Each person has at most one *open* revision, which that person's next edit may extend. Two rules keep
//! others' changes to a revision's nodes out of its span. An edit closes every other revision that has one of
//! its nodes. It also begins a new revision if someone else has changed one of its nodes since its author's
//! open revision began.
//!
//! Only the log decides, and never a clock or the place of a checkpoint.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use tenure_types::Name;

use super::Revision;
use super::deletions::Deletions;
use super::effects::Effects;
use crate::store::{LoggedEdit, PastState, Replayer, Result};

pub const PAUSE_MS: u64 = 60_000;
pub const LONGEST_MS: u64 = 10 * 60_000;
/// An edit or a run that deletes this many units of text, and bytes of props, begins a revision.
pub const LARGE_DELETION: usize = 20;
pub const MOST_NODES: usize = 1000;
/// Past this size the oldest open revisions are closed, which bounds a checkpoint.
const OPEN_BYTES: usize = 4 << 20;
/// What an id takes in a set, beyond its own bytes.
const BYTES_PER_ID: usize = 64;

#[derive(Serialize, Deserialize)]
pub struct IndexedRevision {
    pub revision: Revision,
    /// The nodes whose history lists it: all that it changed, and those then above them but the root.
    pub listed_by: HashSet<Name>,
    #[serde(default)]
    pub deletions: Deletions,
}

/// Its JSON is a checkpoint's, so a change to it is a change to the store format.
#[derive(Default, Serialize, Deserialize)]
pub struct Grouping {
    /// By their `from`.
    open: BTreeMap<u64, IndexedRevision>,
    /// Each user's open revision.
    by_user: HashMap<Name, u64>,
    /// For each node that has changed since the oldest open revision began.
    last_changes: HashMap<Name, LastChange>,
    /// The same nodes, by the `seq` of that change.
    in_order: BTreeSet<(u64, Name)>,
    /// Of the ids in `open` and in `last_changes`.
    bytes: usize,
    /// For the caller to take.
    #[serde(skip)]
    pub closed: Vec<IndexedRevision>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct LastChange {
    seq: u64,
    /// The `from` of the revision that made it.
    revision: u64,
}

impl Replayer for Grouping {
    fn edit(&mut self, state: &mut PastState, edit: &LoggedEdit) -> Result<()> {
        let mut effects = Effects::default();
        for op in &edit.ops {
            effects.note(&state.document, op);
            state.apply(op)?;
        }
        if !edit.ops.is_empty() {
            self.add(state, edit, effects);
        }
        Ok(())
    }
}

impl Grouping {
    pub fn open(&self) -> impl Iterator<Item = &IndexedRevision> {
        self.open.values()
    }

    fn add(&mut self, state: &PastState, edit: &LoggedEdit, effects: Effects) {
        self.close_oldest_while(|_, oldest| has_ended(oldest, edit.time));
        if let Some(own) = self.by_user.get(&edit.user).copied()
            && !self.can_extend(own, edit, &effects)
        {
            self.close(own);
        }
        let mut own = *self.by_user.entry(edit.user.clone()).or_insert(edit.seq.saturating_sub(1));
        let mut new_nodes = Vec::new();
        for node in &effects.changed {
            let last = self.last_changes.get(node).map(|last| last.revision);
            if last != Some(own) {
                last.into_iter().for_each(|other| self.close(other));
                new_nodes.push(node.clone());
            }
        }

        let open = self.open.entry(own).or_insert_with(|| begin(own, state, edit));
        open.follow_deletions(edit, &effects);
        let IndexedRevision { revision, listed_by, .. } = open;
        (revision.to, revision.ended) = (edit.seq, edit.time);
        revision.more_nodes = new_nodes.len() > MOST_NODES;
        revision.nodes.extend(new_nodes.into_iter().take(MOST_NODES));
        let added = effects.listed_by.into_keys().filter(|id| listed_by.insert(id.clone()));
        self.bytes += added.map(|id| id_bytes(&id)).sum::<usize>();
        if revision.more_nodes || is_always_alone(edit) {
            self.close(own);
        } else {
            own = self.split_at_large_run(own);
        }

        for node in effects.changed {
            if self.open.is_empty() {
                break;
            }
            self.note_change(node, LastChange { seq: edit.seq, revision: own });
            self.close_oldest_while(|bytes, _| bytes > OPEN_BYTES);
        }
    }

    fn can_extend(&self, own: u64, edit: &LoggedEdit, effects: &Effects) -> bool {
        let Some(open @ IndexedRevision { revision, .. }) = self.open.get(&own) else {
            return false;
        };
        // A compensation stays with the work that it undoes, so that an aborted transaction nets to nothing.
        let deletes_much = effects.deleted >= LARGE_DELETION && edit.compensation != Some(true);
        // The split that follows keeps what the run has deleted before this edit, too.
        let completes_run =
            open.before_run().is_some() && effects.deleted >= effects.inserted + LARGE_DELETION;
        let stands_alone = (deletes_much && !completes_run) || is_always_alone(edit);
        let mut count = revision.nodes.len();
        for node in &effects.changed {
            match self.last_changes.get(node) {
                Some(last) if last.revision == own => {}
                Some(last) if last.seq > own => return false,
                _ => count += 1,
            }
        }
        count <= MOST_NODES && !stands_alone && !has_ended(revision, edit.time)
    }

    /// Returns the `from` of the revision that is then its user's open one.
    fn split_at_large_run(&mut self, from: u64) -> u64 {
        let Some(open) = self.open.get_mut(&from) else { return from };
        let Some((run, given_up)) = open.split_off_run() else { return from };
        self.bytes = (self.bytes + run.bytes()).saturating_sub(given_up.iter().map(id_bytes).sum());
        let (run_from, user) = (run.revision.from, run.revision.user.clone());
        for node in &run.revision.nodes {
            self.last_changes.entry(node.clone()).and_modify(|last| last.revision = run_from);
        }
        self.open.insert(run_from, run);
        self.close(from);
        self.by_user.insert(user, run_from);
        run_from
    }

    fn note_change(&mut self, node: Name, change: LastChange) {
        match self.last_changes.insert(node.clone(), change) {
            Some(former) => _ = self.in_order.remove(&(former.seq, node.clone())),
            None => self.bytes += id_bytes(&node),
        }
        self.in_order.insert((change.seq, node));
    }

    /// `should_close` is given the present size too.
    fn close_oldest_while(&mut self, should_close: impl Fn(usize, &Revision) -> bool) {
        while let Some((from, oldest)) = self.open.first_key_value()
            && should_close(self.bytes, &oldest.revision)
        {
            self.close(*from);
        }
    }

    fn close(&mut self, from: u64) {
        let Some(closed) = self.open.remove(&from) else { return };
        self.by_user.remove(&closed.revision.user);
        let mut freed = closed.bytes();
        self.closed.push(closed);
        let oldest = self.open.keys().next().copied().unwrap_or(u64::MAX);
        while self.in_order.first().is_some_and(|(seq, _)| *seq <= oldest)
            && let Some((_, node)) = self.in_order.pop_first()
        {
            freed += id_bytes(&node);
            self.last_changes.remove(&node);
        }
        self.bytes = self.bytes.saturating_sub(freed);
    }
}

impl IndexedRevision {
    pub fn bytes(&self) -> usize {
        self.listed_by.iter().map(id_bytes).sum()
    }
}

fn begin(from: u64, state: &PastState, edit: &LoggedEdit) -> IndexedRevision {
    let LoggedEdit { seq, time, client, user, .. } = edit;
    // An edit over HTTP has no client, but its user may be in the session too.
    let member = client.as_ref().and_then(|client| state.members.get(client));
    let member = member.or_else(|| state.members.values().find(|it| it.user == *user));
    let revision = Revision {
        from,
        to: *seq,
        user: user.clone(),
        name: member.map_or(user, |member| &member.name).clone(),
        started: *time,
        ended: *time,
        nodes: Vec::new(),
        more_nodes: false,
        restored_to: edit.restored_to,
        suggested_by: edit.accepted.clone(),
    };
    IndexedRevision { revision, listed_by: HashSet::new(), deletions: Deletions::None }
}

fn is_always_alone(edit: &LoggedEdit) -> bool {
    edit.restored_to.is_some() || edit.accepted.is_some()
}

fn has_ended(revision: &Revision, now: u64) -> bool {
    now.saturating_sub(revision.ended) > PAUSE_MS
        || now.saturating_sub(revision.started) > LONGEST_MS
}

fn id_bytes(id: &Name) -> usize {
    id.len() + BYTES_PER_ID
}
