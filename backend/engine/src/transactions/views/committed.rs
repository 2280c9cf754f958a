//! The committed document: the session's document without the edits of open live transactions.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use tenure_types::{Edited, Live, Name, Op};

use super::hidden::HiddenChanges;
use super::placements::Placements;
use super::{Aspect, Change, Journal};
use crate::document::{Document, Entry, changes_content};
use crate::effort::UNKNOWN;
use crate::fault::{Fault, OrFault};
use crate::replica::{Replica, UndoAction, UndoEntry, UndoLog};
use crate::transactions::replay::Replay;

/// Must be told of each edit just before the edit is published, and be [put in order](Self::put_in_order)
/// just after. So each edit pays for itself.
#[derive(Default)]
pub struct CommittedDocument {
    journal: Journal,
    hidden: HiddenChanges,
    /// From when it is first asked for, until no live transaction has edits. It is a cache, and is dropped
    /// whenever it cannot follow an edit.
    copy: Option<SeparateCopy>,
    /// By client and id, the live transactions that have gone on after a custom compensation which met
    /// their other edits. Up to this `seq`, their logs no longer tell what keeping those edits changes.
    irregular: BTreeMap<(Name, u64), u64>,
}

struct SeparateCopy {
    document: Document,
    /// The nodes that have the right parent, but perhaps not yet the right place among its children.
    unordered: BTreeSet<Name>,
}

impl CommittedDocument {
    /// The document, and the journal of its changes.
    pub fn get(&mut self, replica: &Replica) -> (Document, &Journal) {
        if replica.undo_logs().iter().next().is_none() {
            return (replica.document().clone(), &self.journal);
        }
        let copy = self.copy.get_or_insert_with(|| {
            // An inverse may put a node back elsewhere among its siblings than it was.
            self.hidden
                .reshaped()
                .for_each(|node| self.journal.push(Change::new(node, Aspect::Place)));
            SeparateCopy::of(replica)
        });
        (copy.document.clone(), &self.journal)
    }

    /// What [`Self::get`] would cost.
    pub fn work_to_get(&self, replica: &Replica) -> usize {
        let must_copy = self.copy.is_none() && replica.undo_logs().iter().next().is_some();
        if must_copy { UNKNOWN } else { 0 }
    }

    fn forget(&mut self) {
        self.copy = None;
        self.journal.forget();
    }

    /// `ops` are about to change the session's document, and are not live.
    pub fn note_commit(&mut self, ops: &[Op]) {
        self.commit(ops.iter());
    }

    /// For any edit of a transaction.
    pub fn note(&mut self, replica: &Replica, edited: &Edited) -> Result<(), Fault> {
        let Some((client, live)) = edited.client.as_ref().zip(edited.live.as_deref()) else {
            self.note_commit(&edited.ops);
            return Ok(());
        };
        let (root, undoes) = match live {
            Live::Edit { .. } => {
                self.hide(replica.document(), &edited.ops);
                return Ok(());
            }
            Live::Register { .. } => return Ok(()),
            Live::Undo { root, undoes, .. } => (*root, Some(undoes)),
            Live::Commit { root } => (*root, None),
        };
        let log = replica.undo_logs().get(client, root).or_fault("live edits have an undo log")?;
        let key = (client.clone(), root);
        let entries = undoes.map_or_else(
            || Vec::from_iter(log.entries.iter().map(|it| &**it)),
            |seqs| entries_of(log, seqs),
        );
        let is_irregular = entries
            .first()
            .zip(self.irregular.get(&key))
            .is_some_and(|(first, through)| first.seq <= *through);
        let is_followed = match live {
            Live::Undo { custom: false, .. } => {
                self.drop_hidden(&entries);
                true
            }
            Live::Undo { .. } => self.compensate(log, &entries) && !is_irregular,
            _ => {
                ops_of(&entries).for_each(|op| self.hidden.remove(op));
                self.commit(ops_of(&entries));
                !is_irregular
            }
        };
        if !is_followed {
            self.irregular.insert(key.clone(), replica.seq());
            self.forget();
        }
        if entries.len() == log.entries.len() {
            self.irregular.remove(&key);
            if replica.undo_logs().iter().nth(1).is_none() {
                self.copy = None;
            }
        }
        Ok(())
    }

    /// A live edit changes nothing here, except that an `add` which creates its key leaves a 0.
    fn hide(&mut self, document: &Document, ops: &[Op]) {
        for op in ops {
            if let Op::Add { node, key, .. } = op
                && lacks(document, node, key)
            {
                self.journal.note([op]);
                let copy = self.copy.as_mut().filter(|copy| lacks(&copy.document, node, key));
                if let Some(copy) = copy.filter(|_| !self.hidden.has_changed_target_of(op)) {
                    let (node, key) = (node.clone(), key.clone());
                    _ = copy.document.apply(&Op::Add { node, key, by: 0, min: None, max: None });
                }
            }
            self.hidden.add(op);
        }
    }

    fn commit<'a>(&mut self, mut ops: impl Iterator<Item = &'a Op> + Clone) {
        self.journal.note(ops.clone());
        if self.copy.as_mut().is_some_and(|copy| !ops.all(|op| copy.commit(op).is_some())) {
            self.forget();
        }
    }

    /// The inverses of these entries restore what is here already, but they decide where a restored
    /// node stands among siblings that came meanwhile.
    fn drop_hidden(&mut self, entries: &[&UndoEntry]) {
        for op in ops_of(entries) {
            self.hidden.remove(op);
            if !changes_content(op) {
                self.journal.push(Change::new(op.node(), Aspect::Place));
                self.copy.iter_mut().for_each(|copy| _ = copy.unordered.insert(op.node().clone()));
            }
        }
    }

    /// A custom compensation commits itself and the edits that it covers. Returns whether those commute
    /// with the log's other edits. If not, only making the copy again tells their effect.
    fn compensate(&mut self, log: &UndoLog, undone: &[&UndoEntry]) -> bool {
        let (mut covers, mut custom_ops) = (BTreeSet::new(), Vec::new());
        for action in log.clone().undo(&undone.iter().map(|entry| entry.seq).collect(), true) {
            if let UndoAction::Custom(custom) = action {
                covers.extend(custom.covers);
                custom_ops.extend(custom.ops);
            }
        }
        let (covered, inverted): (Vec<&UndoEntry>, Vec<_>) =
            undone.iter().partition(|entry| entry.custom.is_some() || covers.contains(&entry.seq));
        ops_of(&covered).for_each(|op| self.hidden.remove(op));
        let (kept, mut inserted) = (ops_of(&covered).chain(&custom_ops), HashSet::new());
        let commutes = kept.clone().all(|op| {
            let reaches_others = match op {
                Op::Insert { node, .. } => {
                    inserted.insert(node);
                    false
                }
                Op::Remove { node } => !inserted.contains(node),
                _ => !changes_content(op),
            };
            self.hidden.commute_with(op) && (!reaches_others || covered.len() == log.entries.len())
        });
        if commutes {
            self.commit(kept);
        }
        self.drop_hidden(&inverted);
        commutes
    }

    /// `document` is the session's, as the latest edit has left it.
    pub fn put_in_order(&mut self, document: &Document) {
        if self
            .copy
            .as_mut()
            .is_some_and(|copy| copy.put_in_order(document, &self.hidden).is_none())
        {
            self.forget();
        }
    }
}

impl SeparateCopy {
    fn of(replica: &Replica) -> Self {
        let mut replay = Replay::new(replica);
        for (_, _, log) in replica.undo_logs().iter() {
            for action in log.clone().undo(&log.seqs(), false) {
                if let UndoAction::Inverse(inverses) = action {
                    replay.apply_inverses(&inverses);
                }
            }
        }
        Self { document: replay.document, unordered: BTreeSet::new() }
    }

    fn commit(&mut self, op: &Op) -> Option<()> {
        if matches!(op, Op::Insert { .. } | Op::Move { .. }) {
            self.unordered.insert(op.node().clone());
        }
        self.document.apply(op).ok().map(drop)
    }

    /// Orders nodes as the session's document does, among the siblings that both have in one place.
    fn put_in_order(&mut self, session: &Document, hidden: &HiddenChanges) -> Option<()> {
        while let Some(node) = self.unordered.pop_first() {
            let is_hidden = |id: &Name| hidden.has_reshaped(id);
            let Some(entry) = session.get(&node).filter(|_| !is_hidden(&node)) else { continue };
            let parent = entry.parent.clone()?;
            let is_in_place = |id: &Name| {
                self.document.is_child(id, &parent)
                    && !self.unordered.contains(id)
                    && !is_hidden(id)
            };
            // Only its present place tells where it stands among the siblings that are hidden.
            if self.document.is_child(&node, &parent)
                && has_same_neighbour([session, &self.document], &node, is_in_place)
            {
                continue;
            }
            let at = Placements::default().position_for(session, entry, &parent, is_in_place);
            self.document.apply(&Op::Move { node, parent, at }).ok()?;
        }
        Some(())
    }
}

/// Whether the node stands between the same siblings in both trees, passing over those that are not in
/// place. One side tells, so this looks at the side with fewer to pass.
fn has_same_neighbour(
    trees: [&Document; 2],
    node: &Name,
    is_in_place: impl Fn(&Name) -> bool,
) -> bool {
    let sides: [fn(&Entry) -> Option<&Name>; 2] = [Entry::next, Entry::previous];
    let mut walks = sides.map(|step| (step, trees.map(|tree| tree.get(node).and_then(step))));
    loop {
        for (step, siblings) in &mut walks {
            if siblings.iter().flatten().all(|sibling| is_in_place(sibling)) {
                return siblings[0] == siblings[1];
            }
            for (sibling, tree) in siblings.iter_mut().zip(trees) {
                if let Some(passed) = sibling.filter(|it| !is_in_place(it)) {
                    *sibling = tree.get(passed).and_then(*step);
                }
            }
        }
    }
}

/// The entries with these ascending `seqs`, oldest first.
fn entries_of<'a>(log: &'a UndoLog, seqs: &[u64]) -> Vec<&'a UndoEntry> {
    let recent = log.entries.iter().rev().take_while(|entry| Some(&entry.seq) >= seqs.first());
    let mut entries = Vec::from_iter(
        recent.map(|entry| &**entry).filter(|entry| seqs.binary_search(&entry.seq).is_ok()),
    );
    entries.reverse();
    entries
}

fn ops_of<'a>(entries: &[&'a UndoEntry]) -> impl Iterator<Item = &'a Op> + Clone {
    entries.iter().flat_map(|entry| &entry.ops)
}

/// Whether the node is there, and has no such prop.
fn lacks(document: &Document, node: &Name, key: &str) -> bool {
    document.get(node).is_some_and(|entry| entry.props.get(key).is_none())
}
