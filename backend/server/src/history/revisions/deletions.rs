//! Follows the *run* of deletions at the end of an open revision, as a held Backspace makes. Once the run
//! has deleted much, the revision is split where the run began. An edit that inserts more than it deletes
//! ends the run, so corrections of typos do not add up.

use std::collections::HashSet;
use std::mem;

use serde::{Deserialize, Serialize};
use tenure_types::Name;

use super::Revision;
use super::effects::Effects;
use super::grouping::{IndexedRevision, LARGE_DELETION};
use crate::store::LoggedEdit;

#[derive(Default, Serialize, Deserialize)]
pub enum Deletions {
    #[default]
    None,
    /// The run began with the revision, so there is nothing to split off.
    FromStart,
    Run(Box<Run>),
}

/// Its ids are among its revision's, so the bound on those bounds it too.
#[derive(Serialize, Deserialize)]
pub struct Run {
    deleted: usize,
    /// The revision's `to`, `ended` and count of `nodes` before the run.
    earlier: (u64, u64, usize),
    /// What the run has added to the revision's `listed_by`.
    added: Vec<Name>,
    /// The rest are as for a revision of the run alone.
    from: u64,
    started: u64,
    nodes: Vec<Name>,
    listed_by: HashSet<Name>,
}

impl IndexedRevision {
    /// The `to` that a split would leave it with, if it ends in a run.
    pub fn before_run(&self) -> Option<u64> {
        match &self.deletions {
            Deletions::Run(run) => Some(run.earlier.0),
            _ => None,
        }
    }

    /// Call it before the revision takes the edit in.
    pub fn follow_deletions(&mut self, edit: &LoggedEdit, effects: &Effects) {
        let Self { revision, listed_by, deletions } = self;
        let deleted = effects.deleted.checked_sub(effects.inserted);
        let Some(deleted) = deleted.filter(|_| edit.compensation != Some(true)) else {
            *deletions = Deletions::None;
            return;
        };
        if deleted > 0 && matches!(deletions, Deletions::None) {
            *deletions = match revision.nodes.is_empty() {
                true => Deletions::FromStart,
                false => Deletions::Run(Box::new(Run::after(revision, edit))),
            };
        }
        let Deletions::Run(run) = deletions else { return };
        run.deleted += deleted;
        for id in &effects.changed {
            if !run.nodes.contains(id) {
                run.nodes.push(id.clone());
            }
        }
        run.added.extend(effects.listed_by.keys().filter(|id| !listed_by.contains(*id)).cloned());
        run.listed_by.extend(effects.listed_by.keys().cloned());
    }

    /// If its run has deleted much, gives the run up as a revision of its own. Also returns the ids that it
    /// is no longer listed by.
    pub fn split_off_run(&mut self) -> Option<(Self, Vec<Name>)> {
        let run = match mem::take(&mut self.deletions) {
            Deletions::Run(run) if run.deleted >= LARGE_DELETION => run,
            other => {
                self.deletions = other;
                return None;
            }
        };
        let Run {
            earlier: (to, ended, node_count), added, from, started, nodes, listed_by, ..
        } = *run;
        let revision = Revision { from, started, nodes, ..self.revision.clone() };
        (self.revision.to, self.revision.ended) = (to, ended);
        self.revision.nodes.truncate(node_count);
        added.iter().for_each(|id| _ = self.listed_by.remove(id));
        Some((Self { revision, listed_by, deletions: Deletions::FromStart }, added))
    }
}

impl Run {
    fn after(revision: &Revision, first: &LoggedEdit) -> Self {
        Self {
            deleted: 0,
            earlier: (revision.to, revision.ended, revision.nodes.len()),
            added: Vec::new(),
            from: first.seq.saturating_sub(1),
            started: first.time,
            nodes: Vec::new(),
            listed_by: HashSet::new(),
        }
    }
}
