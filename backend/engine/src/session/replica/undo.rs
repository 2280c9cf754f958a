//! The undo logs of live transactions. They follow from the events, so whoever takes a session over
//! can compensate what was left open.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::{Delta, Edited, Live, Name, Op, User};

use crate::document::{Applied, transform};

/// By client and top-level transaction.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<((Name, u64), UndoLog)>", into = "Vec<((Name, u64), UndoLog)>")]
pub struct UndoLogs(pub BTreeMap<(Name, u64), UndoLog>);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UndoLog {
    pub user: Name,
    /// Oldest first.
    pub steps: imbl::Vector<Arc<Undoable>>,
}

/// One edit, or one registration of a compensation.
#[derive(Clone, Serialize, Deserialize)]
pub struct Undoable {
    pub seq: u64,
    pub ops: Vec<Op>,
    /// In the order to apply them.
    pub inverse: Vec<Op>,
    pub custom: Option<Custom>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Custom {
    pub covers: Vec<u64>,
    pub ops: Vec<Op>,
    pub user: User,
}

/// What makes up for some steps, in order.
pub enum Amends {
    Inverse(Vec<Op>),
    Custom(Custom),
}

impl Undoable {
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
}

impl UndoLogs {
    pub fn record(&mut self, seq: u64, edited: &Edited, applied: &[Applied]) {
        let (Some(client), Some(live)) = (&edited.client, edited.live.as_deref()) else { return };
        let (root, step) = match live {
            Live::Edit { root } => (root, Undoable::new(seq, &edited.ops, applied)),
            Live::Register { root, covers, ops, user } => {
                let custom =
                    Custom { covers: covers.clone(), ops: ops.clone(), user: user.clone() };
                (root, Undoable { custom: Some(custom), ..Undoable::new(seq, &[], &[]) })
            }
            Live::Undo { root, undoes, custom } => {
                let key = (client.clone(), *root);
                if self.0.get_mut(&key).is_some_and(|log| {
                    log.undo(&undoes.iter().copied().collect(), *custom);
                    log.steps.is_empty()
                }) {
                    self.0.remove(&key);
                }
                return;
            }
            Live::Commit { root } => return drop(self.0.remove(&(client.clone(), *root))),
        };
        let log = self.0.entry((client.clone(), *root)).or_default();
        log.user = edited.user.clone();
        log.steps.push_back(Arc::new(step));
    }
}

impl UndoLog {
    /// Takes those steps out, and returns what makes up for them.
    ///
    /// A step that a custom compensation covers is not undone, so its text stays, and so does the
    /// compensation's. The inverses of older steps are transformed to apply on top of that.
    pub fn undo(&mut self, seqs: &BTreeSet<u64>, use_custom: bool) -> Vec<Amends> {
        let (mut amends, mut kept, mut covered) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut residue = Residue::default();
        let oldest = seqs.first().copied().unwrap_or(u64::MAX);
        while self.steps.back().is_some_and(|step| step.seq >= oldest || !residue.0.is_empty()) {
            let Some(mut step) = self.steps.pop_back() else { break };
            if covered.contains(&step.seq) {
                residue.prepend(&step.ops);
                continue;
            }
            if !residue.0.is_empty() {
                residue.carry_over(&mut Arc::make_mut(&mut step).inverse);
            }
            match &step.custom {
                _ if !seqs.contains(&step.seq) => kept.push(step),
                Some(custom) if use_custom => {
                    let mut custom = custom.clone();
                    let mut made = custom.ops.clone();
                    residue.carry_over(&mut made);
                    residue.prepend(&custom.ops);
                    covered.extend(custom.covers.iter().copied());
                    custom.ops = made;
                    amends.push(Amends::Custom(custom));
                }
                _ => amends.push(Amends::Inverse(step.inverse.clone())),
            }
        }
        self.steps.extend(kept.into_iter().rev());
        amends
    }
}

/// By node, the changes to its text that stay although they came after the step being undone.
#[derive(Default)]
struct Residue(HashMap<Name, Vec<Delta>>);

impl Residue {
    fn prepend(&mut self, ops: &[Op]) {
        for op in ops.iter().rev() {
            if let Op::Text { node, delta } = op {
                self.0.entry(node.clone()).or_default().insert(0, delta.clone());
            }
        }
    }

    /// Rewrites `ops` to apply after the residue, and the residue to apply after them.
    fn carry_over(&mut self, ops: &mut [Op]) {
        for op in ops {
            if let Op::Text { node, delta } = op {
                for staying in self.0.get_mut(node).into_iter().flatten() {
                    (*delta, *staying) =
                        (transform(delta, staying, true), transform(staying, delta, false));
                }
            }
        }
    }
}

impl From<Vec<((Name, u64), UndoLog)>> for UndoLogs {
    fn from(logs: Vec<((Name, u64), UndoLog)>) -> Self {
        Self(logs.into_iter().collect())
    }
}

impl From<UndoLogs> for Vec<((Name, u64), UndoLog)> {
    fn from(logs: UndoLogs) -> Self {
        logs.0.into_iter().collect()
    }
}
