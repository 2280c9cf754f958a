//! Who changed what since when: the facts behind `stale`, and the changes that a merge needs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::{Content, Delta, DeltaOp, Edited, Live, Name, Op};

use super::latest_changes::LatestChanges;
use super::tables::TableChange;
use super::{plain_owner, transaction_name};
use crate::document::Gap;

const CHANGES_KEPT: usize = 4096;
const INSERTED_UNITS_KEPT: usize = 1 << 20;
const OBJECT_BYTES_KEPT: usize = 16 << 20;

/// The name of the owner behind an edit: a plain owner, or a top-level transaction. An external edit
/// has no name, and so never has the same author as another edit.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Author(pub Option<Name>);

impl Author {
    pub fn of(edited: &Edited) -> Self {
        let root = edited.live.as_deref().map(|live| match live {
            Live::Edit { root }
            | Live::Register { root, .. }
            | Live::Undo { root, .. }
            | Live::Commit { root } => *root,
        });
        Self(edited.client.as_ref().map(|client| match root.or(edited.txn) {
            Some(txn) => transaction_name(client, txn),
            None => plain_owner(client, edited.owner.as_ref()).name().clone(),
        }))
    }

    fn is(&self, other: &Self) -> bool {
        self.0.is_some() && self.0 == other.0
    }
}

/// The last change of one sort to a node.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u64, Author, u64)", into = "(u64, Author, u64)")]
struct Stamp {
    seq: u64,
    author: Author,
    /// The `seq` of the last change by any other author.
    other_authors_seq: u64,
}

impl From<(u64, Author, u64)> for Stamp {
    fn from((seq, author, other_authors_seq): (u64, Author, u64)) -> Self {
        Self { seq, author, other_authors_seq }
    }
}

impl From<Stamp> for (u64, Author, u64) {
    fn from(stamp: Stamp) -> Self {
        (stamp.seq, stamp.author, stamp.other_authors_seq)
    }
}

impl Stamp {
    fn record(&mut self, seq: u64, author: &Author) {
        if !self.author.is(author) {
            (self.author, self.other_authors_seq) = (author.clone(), self.seq);
        }
        self.seq = seq;
    }

    fn by_other_since(&self, base: u64, author: &Author) -> bool {
        base < if self.author.is(author) { self.other_authors_seq } else { self.seq }
    }

    fn is_blank(&self) -> bool {
        self.seq == 0
    }
}

/// When one node last changed, and by whom.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Stamps {
    inserted: Stamp,
    /// The node's text, props or kind.
    #[serde(default, skip_serializing_if = "Stamp::is_blank")]
    content: Stamp,
    /// The node's place, or which children it has.
    #[serde(default, skip_serializing_if = "Stamp::is_blank")]
    shape: Stamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    table: Option<Box<TableStamps>>,
    /// The last change to the node's text that was not kept for merging.
    #[serde(rename = "unkept")]
    unmergeable: u64,
}

/// When a table's shape last changed.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct TableStamps {
    rows: Stamp,
    columns: Stamp,
}

#[derive(Serialize, Deserialize)]
struct TextChange {
    seq: u64,
    node: Name,
    #[serde(rename = "writer")]
    author: Author,
    delta: Delta,
}

/// The latest changes to the text of nodes that merge.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RecentText {
    changes: imbl::Vector<Arc<TextChange>>,
    inserted_units: usize,
    /// The attributes and embeds of the changes, as JSON.
    #[serde(skip)]
    object_bytes: usize,
    /// Changes up to this `seq` may have been dropped.
    dropped: u64,
}

/// The nodes that one edit inserted share their stamps, until they change.
pub type StampsByNode = imbl::HashMap<Name, Arc<Stamps>>;

#[derive(Default)]
pub struct History {
    pub(super) stamps: StampsByNode,
    pub(super) recent: RecentText,
    /// Those of the node that was inserted last.
    newest_stamps: Arc<Stamps>,
    latest: LatestChanges,
}

/// When each node last changed, as of one `seq`. Making it is O(1).
pub struct LastChanges(pub(super) StampsByNode);

impl LastChanges {
    /// Whether anything was done to the node or to its list of children after `seq`.
    pub fn is_after(&self, node: &str, seq: u64) -> bool {
        self.0
            .get(node)
            .is_some_and(|it| it.inserted.seq.max(it.content.seq).max(it.shape.seq) > seq)
    }
}

/// What a move or a removal did to the tree.
pub struct Vacated {
    pub gap: Gap,
    pub removed: Vec<Name>,
}

impl History {
    pub(super) fn restore(stamps: StampsByNode, recent: RecentText) -> Self {
        Self { stamps, recent: recent.recounted(), ..Self::default() }
    }

    pub fn record(
        &mut self,
        seq: u64,
        author: &Author,
        op: &Op,
        vacated: Option<&Vacated>,
        mergeable: bool,
    ) {
        if let Some(Vacated { gap, removed }) = vacated {
            self.stamps_mut(&gap.parent, seq).shape.record(seq, author);
            removed.iter().for_each(|gone| _ = self.stamps.remove(gone));
        }
        match op {
            Op::Insert { node, parent, .. } => {
                if self.newest_stamps.inserted.seq != seq {
                    let inserted = Stamp { seq, author: author.clone(), other_authors_seq: 0 };
                    self.newest_stamps = Arc::new(Stamps { inserted, ..Stamps::default() });
                }
                self.stamps.insert(node.clone(), self.newest_stamps.clone());
                self.stamps_mut(parent, seq).shape.record(seq, author);
            }
            Op::Move { node, parent, .. } => {
                self.stamps_mut(node, seq).shape.record(seq, author);
                self.stamps_mut(parent, seq).shape.record(seq, author);
            }
            Op::Remove { .. } => {}
            Op::Set { node, .. } | Op::Add { node, .. } => {
                self.stamps_mut(node, seq).content.record(seq, author)
            }
            Op::Text { node, delta } => {
                let stamps = self.stamps_mut(node, seq);
                stamps.content.record(seq, author);
                if mergeable {
                    self.recent.keep(TextChange {
                        seq,
                        node: node.clone(),
                        author: author.clone(),
                        delta: delta.clone(),
                    });
                } else {
                    stamps.unmergeable = seq;
                }
            }
        }
    }

    pub fn record_table(&mut self, seq: u64, author: &Author, table: &Name, change: TableChange) {
        let stamps = self.stamps_mut(table, seq).table.get_or_insert_default();
        match change {
            TableChange::Rows => stamps.rows.record(seq, author),
            TableChange::Columns => stamps.columns.record(seq, author),
        }
    }

    /// Whether anyone but `author` has made a change after `base` that conflicts with `change`.
    pub fn table_changed(
        &self,
        table: &str,
        change: TableChange,
        base: u64,
        author: &Author,
    ) -> bool {
        self.stamps.get(table).and_then(|stamps| stamps.table.as_ref()).is_some_and(|stamps| {
            stamps.columns.by_other_since(base, author)
                || (change == TableChange::Columns && stamps.rows.by_other_since(base, author))
        })
    }

    /// Whether anyone but `author` inserted the node or changed its content after `base`.
    pub fn content_changed(&self, node: &str, base: u64, author: &Author) -> bool {
        self.stamps.get(node).is_some_and(|stamps| {
            stamps.inserted.by_other_since(base, author)
                || stamps.content.by_other_since(base, author)
        })
    }

    /// Whether anyone but `author` did anything to the node or to its list of children after `base`.
    pub fn touched(&self, node: &str, base: u64, author: &Author) -> bool {
        self.content_changed(node, base, author)
            || self.stamps.get(node).is_some_and(|stamps| stamps.shape.by_other_since(base, author))
    }

    /// The changes that others made to the node's text after `base`, oldest first, or the reason
    /// why a change made at `base` cannot be merged with them.
    pub fn text_since(
        &self,
        node: &str,
        base: u64,
        author: &Author,
    ) -> Result<Vec<Delta>, &'static str> {
        let Some(stamps) = self.stamps.get(node) else { return Ok(Vec::new()) };
        if stamps.inserted.by_other_since(base, author) {
            return Err("it did not exist then");
        }
        if base < stamps.unmergeable.max(self.recent.dropped) {
            return Err("that is older than the history kept");
        }
        let since = base.max(stamps.inserted.seq.saturating_sub(1));
        let recent = self.recent.changes.iter().rev().take_while(|change| change.seq > since);
        let (own, others): (Vec<_>, Vec<_>) = recent
            .filter(|change| *change.node == *node)
            .partition(|change| change.author.is(author));
        if !own.is_empty() && !others.is_empty() {
            return Err(
                "this writer's own change came after it too: keep one unacknowledged edit a node",
            );
        }
        Ok(others.iter().rev().map(|change| change.delta.clone()).collect())
    }

    /// How many steps the kept changes after `base` have. Counting stops once that has passed `most`.
    pub fn merge_steps(&self, base: u64, most: usize) -> usize {
        let later = self.recent.changes.iter().rev().take_while(|change| change.seq > base);
        let left = later.map(|change| change.delta.len()).try_fold(most, usize::checked_sub);
        most - left.unwrap_or(0)
    }

    /// Some of the nodes that anyone touched after `base`, newest first.
    pub fn touched_since(&self, base: u64) -> impl Iterator<Item = &Name> {
        self.latest.since(base)
    }

    fn stamps_mut(&mut self, node: &Name, seq: u64) -> &mut Stamps {
        self.latest.record(seq, node);
        Arc::make_mut(self.stamps.entry(node.clone()).or_default())
    }
}

impl RecentText {
    /// A stored count is not trusted.
    fn recounted(self) -> Self {
        let counts = self.changes.iter().map(|change| inserted_units(&change.delta));
        let bytes = self.changes.iter().map(|change| object_bytes(&change.delta));
        Self { inserted_units: counts.sum(), object_bytes: bytes.sum(), ..self }
    }

    fn keep(&mut self, change: TextChange) {
        self.inserted_units += inserted_units(&change.delta);
        self.object_bytes += object_bytes(&change.delta);
        self.changes.push_back(Arc::new(change));
        while self.changes.len() > CHANGES_KEPT
            || self.inserted_units > INSERTED_UNITS_KEPT
            || self.object_bytes > OBJECT_BYTES_KEPT
        {
            if !self.drop_oldest() {
                break;
            }
        }
    }

    /// Returns whether any change was that old. An edit that needs one to merge is then `stale`.
    pub(super) fn forget_up_to(&mut self, seq: u64) -> bool {
        let count = self.changes.iter().take_while(|change| change.seq <= seq).count();
        (0..count).for_each(|_| _ = self.drop_oldest());
        count > 0
    }

    fn drop_oldest(&mut self) -> bool {
        let Some(oldest) = self.changes.pop_front() else { return false };
        // A snapshot that was read but not restored has counted no bytes.
        self.inserted_units = self.inserted_units.saturating_sub(inserted_units(&oldest.delta));
        self.object_bytes = self.object_bytes.saturating_sub(object_bytes(&oldest.delta));
        self.dropped = oldest.seq;
        true
    }
}

/// A `retain` or a `delete` counts as one unit, so that every kept change counts towards the bound.
fn inserted_units(delta: &[DeltaOp]) -> usize {
    delta
        .iter()
        .map(|step| if matches!(step, DeltaOp::Insert { .. }) { step.units() } else { 1 })
        .sum()
}

fn object_bytes(delta: &[DeltaOp]) -> usize {
    let bytes = delta.iter().map(|step| match step {
        DeltaOp::Insert { insert: Content::Embed(embed), attributes } => {
            embed.text().len() + attributes.text().len()
        }
        DeltaOp::Insert { attributes, .. } | DeltaOp::Retain { attributes, .. } => {
            attributes.text().len()
        }
        DeltaOp::Delete { .. } => 0,
    });
    bytes.sum()
}
