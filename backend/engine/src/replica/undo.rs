//! The undo logs of live transactions. They follow from the events, so whoever takes a session over
//! can compensate what was left open.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::steps::step;
use tenure_types::{Delta, Edited, Live, Name, Op, User};

use crate::document::{Applied, transform};

/// By client and top-level transaction.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<((Name, u64), UndoLog)>", into = "Vec<((Name, u64), UndoLog)>")]
pub struct UndoLogs(BTreeMap<(Name, u64), UndoLog>);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UndoLog {
    pub user: Name,
    /// Oldest first.
    #[serde(rename = "steps")]
    pub entries: imbl::Vector<Arc<UndoEntry>>,
    /// Each node whose text an entry's inverse changes, with the entry's `seq`.
    #[serde(skip)]
    texts: imbl::OrdSet<(Name, u64)>,
}

/// One edit, or one registration of a compensation.
#[derive(Clone, Serialize, Deserialize)]
pub struct UndoEntry {
    pub seq: u64,
    pub ops: Vec<Op>,
    /// In the order to apply them.
    pub inverse: Vec<Op>,
    pub custom: Option<CustomCompensation>,
}

/// Operations that a child registered, to run in place of the inverses of its edits.
#[derive(Clone, Serialize, Deserialize)]
pub struct CustomCompensation {
    /// The `seq` of each of those edits.
    pub covers: Vec<u64>,
    pub ops: Vec<Op>,
    pub user: User,
}

/// One step in undoing some entries of a log.
pub enum UndoAction {
    Inverse(Vec<Op>),
    Custom(CustomCompensation),
}

impl UndoEntry {
    pub fn new(seq: u64, ops: &[Op], applied: &[Applied]) -> Self {
        let inverse = ops.iter().zip(applied).rev().flat_map(|(op, applied)| match op {
            // Others may add to the same counter meanwhile, so even a new key is not simply unset.
            Op::Add { node, key, by, .. } => vec![Op::Add {
                node: node.clone(),
                key: key.clone(),
                by: -by,
                min: None,
                max: None,
            }],
            _ => applied.inverse.clone(),
        });
        Self { seq, ops: ops.to_vec(), inverse: inverse.collect(), custom: None }
    }

    fn texts(&self) -> impl Iterator<Item = (Name, u64)> {
        let texts = self.inverse.iter().filter(|op| matches!(op, Op::Text { .. }));
        texts.map(|op| (op.node().clone(), self.seq))
    }
}

impl UndoLogs {
    pub fn get(&self, client: &Name, root: u64) -> Option<&UndoLog> {
        self.0.get(&(client.clone(), root))
    }

    /// Each log, after its client and its top-level transaction.
    pub fn iter(&self) -> impl Iterator<Item = (&Name, u64, &UndoLog)> {
        self.0.iter().map(|((client, root), log)| (client, *root, log))
    }

    /// The user of a transaction that may yet have to undo an edit at or before `seq`.
    pub fn user_needing(&self, seq: u64) -> Option<&Name> {
        let reaches = |log: &&UndoLog| log.entries.front().is_some_and(|entry| entry.seq <= seq);
        self.0.values().find(reaches).map(|log| &log.user)
    }

    /// For a past state, whose entries up to `seq` are known to be committed or undone by later events.
    /// Returns whether there were any.
    pub(super) fn forget_up_to(&mut self, seq: u64) -> bool {
        let had_any = self.user_needing(seq).is_some();
        self.0.retain(|_, log| {
            log.entries.retain(|entry| entry.seq > seq);
            log.texts = log.entries.iter().flat_map(|entry| entry.texts()).collect();
            !log.entries.is_empty()
        });
        had_any
    }

    pub fn record(&mut self, seq: u64, edited: &Edited, applied: &[Applied]) {
        let (Some(client), Some(live)) = (&edited.client, edited.live.as_deref()) else { return };
        let (root, entry) = match live {
            Live::Edit { root } => (root, UndoEntry::new(seq, &edited.ops, applied)),
            Live::Register { root, covers, ops, user } => {
                let custom = CustomCompensation {
                    covers: covers.clone(),
                    ops: ops.clone(),
                    user: user.clone(),
                };
                (root, UndoEntry { custom: Some(custom), ..UndoEntry::new(seq, &[], &[]) })
            }
            Live::Undo { root, undoes, custom } => {
                let key = (client.clone(), *root);
                if self.0.get_mut(&key).is_some_and(|log| {
                    log.undo(&undoes.iter().copied().collect(), *custom);
                    log.entries.is_empty()
                }) {
                    self.0.remove(&key);
                }
                return;
            }
            Live::Commit { root } => return drop(self.0.remove(&(client.clone(), *root))),
        };
        let log = self.0.entry((client.clone(), *root)).or_default();
        log.user = edited.user.clone();
        log.push(Arc::new(entry));
    }
}

impl UndoLog {
    pub fn seqs(&self) -> BTreeSet<u64> {
        self.entries.iter().map(|entry| entry.seq).collect()
    }

    /// Takes the entries with these `seqs` out, and returns the actions that undo them, in order.
    ///
    /// An entry that a custom compensation covers is not undone, so its text stays, and so does the
    /// compensation's own. The inverses of older entries are transformed to apply on top of that text.
    pub fn undo(&mut self, seqs: &BTreeSet<u64>, use_custom: bool) -> Vec<UndoAction> {
        let (mut actions, mut kept, mut covered) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut remaining = RemainingText::default();
        let oldest = seqs.first().copied().unwrap_or(u64::MAX);
        while let Some(mut entry) = self.pop_from(oldest) {
            if covered.contains(&entry.seq) {
                remaining.prepend(&entry.ops);
                continue;
            }
            if !remaining.0.is_empty() {
                remaining.transform(&mut Arc::make_mut(&mut entry).inverse);
            }
            match &entry.custom {
                _ if !seqs.contains(&entry.seq) => kept.push(entry),
                Some(custom) if use_custom => {
                    let mut custom = custom.clone();
                    let mut transformed = custom.ops.clone();
                    remaining.transform(&mut transformed);
                    remaining.prepend(&custom.ops);
                    covered.extend(custom.covers.iter().copied());
                    custom.ops = transformed;
                    actions.push(UndoAction::Custom(custom));
                }
                _ => actions.push(UndoAction::Inverse(entry.inverse.clone())),
            }
        }
        self.transform_entries(remaining);
        kept.into_iter().rev().for_each(|entry| self.push(entry));
        actions
    }

    fn push(&mut self, entry: Arc<UndoEntry>) {
        self.texts.extend(entry.texts());
        self.entries.push_back(entry);
    }

    /// Takes out the latest entry, unless it is older than `oldest`.
    fn pop_from(&mut self, oldest: u64) -> Option<Arc<UndoEntry>> {
        step();
        let entry = self.entries.back().filter(|entry| entry.seq >= oldest)?;
        entry.texts().for_each(|text| _ = self.texts.remove(&text));
        self.entries.pop_back()
    }

    /// Visits only the entries that change the same nodes' text.
    fn transform_entries(&mut self, mut remaining: RemainingText) {
        let on = |node: &Name| self.texts.range((node.clone(), 0)..=(node.clone(), u64::MAX));
        let seqs: BTreeSet<u64> = remaining.0.keys().flat_map(on).map(|(_, seq)| *seq).collect();
        for seq in seqs.into_iter().rev() {
            let place = self.entries.binary_search_by_key(&seq, |entry| entry.seq);
            if let Some(entry) = place.ok().and_then(|place| self.entries.get_mut(place)) {
                remaining.transform(&mut Arc::make_mut(entry).inverse);
            }
        }
    }
}

/// By node, the changes to its text that stay although they came after the entry being undone.
#[derive(Default)]
struct RemainingText(HashMap<Name, VecDeque<Delta>>);

impl RemainingText {
    fn prepend(&mut self, ops: &[Op]) {
        for op in ops.iter().rev() {
            if let Op::Text { node, delta } = op {
                self.0.entry(node.clone()).or_default().push_front(delta.clone());
            }
        }
    }

    /// Rewrites `ops` to apply after the remaining text, and the remaining text to apply after `ops`.
    fn transform(&mut self, ops: &mut [Op]) {
        for op in ops {
            if let Op::Text { node, delta } = op {
                for kept in self.0.get_mut(node).into_iter().flatten() {
                    (*delta, *kept) = (transform(delta, kept, true), transform(kept, delta, false));
                }
            }
        }
    }
}

impl From<Vec<((Name, u64), UndoLog)>> for UndoLogs {
    fn from(logs: Vec<((Name, u64), UndoLog)>) -> Self {
        let indexed = |log: UndoLog| UndoLog {
            texts: log.entries.iter().flat_map(|entry| entry.texts()).collect(),
            ..log
        };
        Self(logs.into_iter().map(|(key, log)| (key, indexed(log))).collect())
    }
}

impl From<UndoLogs> for Vec<((Name, u64), UndoLog)> {
    fn from(logs: UndoLogs) -> Self {
        logs.0.into_iter().collect()
    }
}
