//! The executions of one speculative transaction.
//!
//! An execution is named by its assumption. Each key of an assumption is an open transaction, and says
//! whether that one's writes will reach the speculator: whether it commits, and so do its ancestors up
//! to one that the two share. When such a child commits, the question passes to its parent.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Assume, Error, Name};

pub struct Executions {
    /// One for each outcome that is still possible. They all have the same keys.
    possible: Vec<Assume>,
    /// What became of the keys that they no longer have. The client may still use those.
    settled: BTreeMap<Name, Settled>,
}

pub enum Settled {
    Committed(bool),
    /// The transaction has committed into this parent, whose outcome is still open.
    PassedTo(Name),
}

impl Default for Executions {
    fn default() -> Self {
        Self { possible: vec![Assume::new()], settled: BTreeMap::new() }
    }
}

impl Executions {
    /// The executions that a request's `assume` is for, or `None` if they have all been dropped. The
    /// last is the one in which the most transactions commit.
    pub fn matching(&self, assume: Option<&Assume>) -> Result<Option<Vec<&Assume>>, Error> {
        let Some(chosen) = self.in_present_keys(assume.unwrap_or(&Assume::new())) else {
            return Ok(None);
        };
        if let Some(key) =
            chosen.keys().find(|key| self.possible.iter().any(|it| !it.contains_key(*key)))
        {
            return Err(
                BadRequest.because(format!("`assume`: the transaction does not depend on {key:?}"))
            );
        }
        let agrees = |execution: &&Assume| {
            chosen.iter().all(|(key, commits)| execution.get(key) == Some(commits))
        };
        Ok(Some(self.possible.iter().filter(agrees).collect()))
    }

    /// Splits each execution on the outcome of each of `keys`, and keeps those that `is_possible`.
    /// Changes nothing and returns false if there would be more than `limit`.
    pub fn split(
        &mut self,
        keys: &BTreeSet<Name>,
        limit: usize,
        is_possible: impl Fn(&Assume) -> bool,
    ) -> bool {
        let mut executions = self.possible.clone();
        for key in keys {
            let with = |execution: &Assume, commits| {
                execution.clone().into_iter().chain([(key.clone(), commits)]).collect()
            };
            let split = executions
                .iter()
                .flat_map(|execution| [with(execution, false), with(execution, true)]);
            executions = split.filter(&is_possible).collect();
            if executions.len() > limit {
                return false;
            }
        }
        self.possible = executions;
        true
    }

    /// Drops the executions that the outcome contradicts.
    pub fn settle(&mut self, key: &Name, outcome: Settled) {
        self.settled.insert(key.clone(), outcome);
        let remaining: BTreeSet<Assume> =
            self.possible.iter().filter_map(|it| self.in_present_keys(it)).collect();
        self.possible = remaining.into_iter().collect();
    }

    /// What has become of every key. Meaningful once no outcome is open.
    pub fn outcome(&self) -> Assume {
        let has_committed =
            |key: &Name| self.in_present_keys(&Assume::from([(key.clone(), true)])).is_some();
        self.settled.keys().map(|key| (key.clone(), has_committed(key))).collect()
    }

    /// The assumption without its settled keys, or `None` if it has turned out false.
    pub fn in_present_keys(&self, assume: &Assume) -> Option<Assume> {
        let mut present = Assume::new();
        'keys: for (mut key, commits) in assume {
            while let Some(settled) = self.settled.get(key) {
                match settled {
                    Settled::Committed(outcome) if outcome == commits => continue 'keys,
                    Settled::Committed(_) => return None,
                    Settled::PassedTo(parent) => key = parent,
                }
            }
            if present.insert(key.clone(), *commits) == Some(!commits) {
                return None;
            }
        }
        Some(present)
    }
}
