//! The committed document: the session's document without the edits of open live transactions.

use std::collections::BTreeSet;

use tenure_types::{Edited, Live, Name, Op};

use super::placements::Placements;
use super::{Aspect, Change, Journal};
use crate::document::{Document, changes_content};
use crate::fault::{Fault, OrFault};
use crate::replica::{Replica, UndoAction, UndoLog};
use crate::transactions::replay::Replay;
use crate::transactions::tally::Tally;

/// Must be told of each edit just before the edit is published.
#[derive(Default)]
pub struct CommittedDocument {
    journal: Journal,
    /// From when it is first asked for, until no live transaction has edits.
    copy: Option<SeparateCopy>,
    /// By client and id, the live transactions that have gone on after a custom compensation. Their
    /// logs no longer tell what their commits change.
    irregular: BTreeSet<(Name, u64)>,
}

struct SeparateCopy {
    document: Document,
    /// What the edits of open live transactions have changed.
    hidden: Tally<Change>,
    /// The nodes that have the right parent, but perhaps not yet the right place among its children.
    unordered: BTreeSet<Name>,
}

impl CommittedDocument {
    /// The document, and the journal of its changes.
    pub fn get(&mut self, replica: &Replica) -> (Document, &Journal) {
        if replica.undo_logs().iter().next().is_none() {
            return (replica.document().clone(), &self.journal);
        }
        self.change_copy(replica.document(), |_| Some(()));
        let copy = self.copy.get_or_insert_with(|| {
            let copy = SeparateCopy::of(replica);
            // An inverse may put a node back elsewhere among its siblings than it was.
            let hidden = copy.hidden.members(..).filter(|change| change.is_of_shape());
            hidden.for_each(|change| self.journal.push(Change::new(&change.node, Aspect::Place)));
            copy
        });
        (copy.document.clone(), &self.journal)
    }

    fn forget(&mut self) {
        self.copy = None;
        self.journal.forget();
    }

    /// `ops` are about to change the session's `document`, and are not live.
    pub fn note_commit(&mut self, document: &Document, ops: &[Op]) {
        self.journal.note(ops);
        self.change_copy(document, |copy| ops.iter().try_for_each(|op| copy.commit(op)));
    }

    /// For any edit of a transaction.
    pub fn note(&mut self, replica: &Replica, edited: &Edited) -> Result<(), Fault> {
        let Some((client, live)) = edited.client.as_ref().zip(edited.live.as_deref()) else {
            self.note_commit(replica.document(), &edited.ops);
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
        match undoes {
            Some(_) if matches!(live, Live::Undo { custom: true, .. }) => {
                self.irregular.insert(key.clone());
                self.forget();
            }
            Some(seqs) => self.drop_hidden(replica.document(), log, seqs),
            None if self.irregular.contains(&key) => self.forget(),
            None => self.reveal(replica.document(), log),
        }
        if undoes
            .is_none_or(|seqs| log.entries.iter().all(|it| seqs.binary_search(&it.seq).is_ok()))
        {
            self.irregular.remove(&key);
            if replica.undo_logs().iter().nth(1).is_none() {
                self.copy = None;
            }
        }
        Ok(())
    }

    /// A live edit changes nothing here, except that an `add` which creates its key leaves a 0.
    fn hide(&mut self, document: &Document, ops: &[Op]) {
        let is_new =
            |op: &&Op| matches!(op, Op::Add { node, key, .. } if lacks(document, node, key));
        self.journal.note(ops.iter().filter(is_new));
        self.change_copy(document, |copy| ops.iter().try_for_each(|op| copy.hide(op)));
    }

    fn reveal(&mut self, document: &Document, log: &UndoLog) {
        let ops = || log.entries.iter().flat_map(|entry| &entry.ops);
        self.journal.note(ops());
        self.change_copy(document, |copy| {
            ops().flat_map(Change::of).for_each(|change| copy.hidden.remove(&change));
            ops().try_for_each(|op| copy.commit(op))
        });
    }

    /// The inverses of the edits with these ascending `seqs` restore what is here already, but they
    /// decide where a restored node stands among siblings that came meanwhile.
    fn drop_hidden(&mut self, document: &Document, log: &UndoLog, seqs: &[u64]) {
        let recent = log.entries.iter().rev().take_while(|entry| Some(&entry.seq) >= seqs.first());
        let undone = recent.filter(|entry| seqs.binary_search(&entry.seq).is_ok());
        let ops: Vec<&Op> = undone.flat_map(|entry| &entry.ops).collect();
        let restored = || ops.iter().filter(|op| !changes_content(op)).map(|op| op.node());
        restored().for_each(|node| self.journal.push(Change::new(node, Aspect::Place)));
        self.change_copy(document, |copy| {
            ops.iter().flat_map(|op| Change::of(op)).for_each(|change| copy.hidden.remove(&change));
            copy.unordered.extend(restored().cloned());
            Some(())
        });
    }

    /// The copy is a cache, so it is dropped if it cannot follow.
    fn change_copy(
        &mut self,
        document: &Document,
        change: impl FnOnce(&mut SeparateCopy) -> Option<()>,
    ) {
        if let Some(copy) = &mut self.copy
            && copy.put_in_order(document).and_then(|()| change(copy)).is_none()
        {
            self.forget();
        }
    }
}

impl SeparateCopy {
    fn of(replica: &Replica) -> Self {
        let (mut replay, mut hidden) = (Replay::new(replica), Tally::default());
        for (_, _, log) in replica.undo_logs().iter() {
            let ops = log.entries.iter().flat_map(|entry| &entry.ops);
            ops.flat_map(Change::of).for_each(|change| hidden.add(change));
            for action in log.clone().undo(&log.seqs(), false) {
                if let UndoAction::Inverse(inverses) = action {
                    replay.apply_inverses(&inverses);
                }
            }
        }
        Self { document: replay.document, hidden, unordered: BTreeSet::new() }
    }

    fn commit(&mut self, op: &Op) -> Option<()> {
        if matches!(op, Op::Insert { .. } | Op::Move { .. }) {
            self.unordered.insert(op.node().clone());
        }
        self.document.apply(op).ok().map(drop)
    }

    fn hide(&mut self, op: &Op) -> Option<()> {
        if let Op::Add { node, key, .. } = op
            && lacks(&self.document, node, key)
            && !Change::of(op).any(|change| self.hidden.contains(&change))
            && !self.hidden.contains(&Change::new(node, Aspect::Existence))
        {
            let zero =
                Op::Add { node: node.clone(), key: key.clone(), by: 0, min: None, max: None };
            self.document.apply(&zero).ok()?;
        }
        Change::of(op).for_each(|change| self.hidden.add(change));
        Some(())
    }

    /// Orders nodes as the session's document does, among the siblings that both have in one place.
    fn put_in_order(&mut self, session: &Document) -> Option<()> {
        while let Some(node) = self.unordered.pop_first() {
            let is_hidden = |id: &Name| {
                let aspects = [Aspect::Existence, Aspect::Place];
                aspects.into_iter().any(|aspect| self.hidden.contains(&Change::new(id, aspect)))
            };
            let Some(entry) = session.get(&node).filter(|_| !is_hidden(&node)) else { continue };
            let parent = entry.parent.clone()?;
            let is_in_place = |id: &Name| {
                self.document.is_child(id, &parent)
                    && !self.unordered.contains(id)
                    && !is_hidden(id)
            };
            let at = Placements::default().position_for(session, entry, &parent, is_in_place);
            self.document.apply(&Op::Move { node, parent, at }).ok()?;
        }
        Some(())
    }
}

/// Whether the node is there, and has no such prop.
fn lacks(document: &Document, node: &Name, key: &str) -> bool {
    document.get(node).is_some_and(|entry| entry.props.get(key).is_none())
}
