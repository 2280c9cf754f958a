//! Tells an agent what its edit did, so that it can notice what it did not mean.

use std::collections::HashSet;

use serde_json::json;
use tenure_engine::document::Document;
use tenure_types::{Change, Error, Name, Op};

use super::call::Call;
use super::describe::{self, ID_BYTES, LIST_BYTES};
use super::report::{Report, clipped};
use super::{leases, read};
use crate::{content, store};

/// A list, an item, a table or the like counts as the blocks in it, when it is added or removed.
pub struct Outcome {
    before: Document,
    added: Vec<Name>,
    changed: Vec<Name>,
    removed: Vec<Name>,
    removes_nodes: bool,
}

impl Outcome {
    pub fn of(before: Document, ops: &[Op]) -> Self {
        let (mut parents, mut moved) = (HashSet::new(), HashSet::new());
        for op in ops {
            if let Op::Insert { parent, .. } | Op::Move { parent, .. } = op {
                parents.insert(parent);
            }
            if let Op::Move { node, .. } = op {
                moved.insert(node);
            }
        }
        let (mut added, mut changed, mut removed) = (Vec::new(), Vec::new(), Vec::new());
        let mut seen = HashSet::new();
        for op in ops {
            match op {
                Op::Insert { node, .. } if parents.contains(node) => {}
                Op::Insert { node, .. } => added.push(node.clone()),
                Op::Remove { node } => {
                    let has_left = |id: &Name| {
                        let mut below = before.lineage(id).take_while(|it| it.id != *node);
                        below.any(|it| moved.contains(&it.id))
                    };
                    let leaves =
                        before.subtree(node).filter(|it| before.children(&it.id).next().is_none());
                    removed.extend(leaves.map(|it| it.id.clone()).filter(|id| !has_left(id)));
                }
                _ => changed.extend(seen.insert(op.node()).then(|| op.node().clone())),
            }
        }
        let removes_nodes = ops.iter().any(|op| matches!(op, Op::Remove { .. }));
        Self { before, added, changed, removed, removes_nodes }
    }

    /// For an edit that the master worked out, whose operations only its event has.
    pub async fn of_event(call: &Call, before: Document, seq: u64) -> Result<Self, Error> {
        let Call { hub, session, .. } = call;
        let events = store::read_events(&*hub.store, session, seq.saturating_sub(1), seq).await?;
        let _turn = hub.budgets.parse(events.lines.len()).await;
        Ok(match store::read_event(events.lines.trim_ascii_end())?.change {
            Change::Edited(edit) => Self::of(before, &edit.ops),
            _ => Self::of(before, &[]),
        })
    }

    /// `node` and `lease` are those of the call that made the edit.
    pub async fn report(
        &self,
        call: &Call,
        seq: u64,
        node: Option<&Name>,
        lease: Option<&Name>,
        report: &mut Report,
    ) {
        let Self { before, added, changed, removed, removes_nodes } = self;
        let counts = [added, changed, removed].map(Vec::len);
        report_seq(seq, *removes_nodes || counts != [0; 3], report);
        report.say(format!("added: {}\nchanged: {}\nremoved: {}", counts[0], counts[1], counts[2]));
        if !removed.is_empty() && call.user.present_only {
            report.say("The blocks in `removed` were deleted. If you did not mean that, put their text back with replace_text, or tell your user.");
        } else if !removed.is_empty() {
            let earlier = seq.saturating_sub(1);
            report.say(format!(
                "The blocks in `removed` were deleted. If you did not mean that, call read_document with `undo_cursor` as `cursor`, and this call's `node` if it had one, and put their text back with replace_text. A person can also restore seq {earlier} from the history.\nundo_cursor: {}",
                read::cursor_at(call, node, earlier)
            ));
        }
        if *removes_nodes {
            leases::note_if_removed(call, lease, report).await;
        }
        let removed = removed.iter().map(|id| describe::node(before, id).to_string());
        report.list("removed", removed, LIST_BYTES);
        let with_former_words = |id: &Name| {
            let was = before.get(id).map(|entry| content::words(before, entry));
            json!({ "id": clipped(id, ID_BYTES), "was": was }).to_string()
        };
        report.list("changed", changed.iter().map(with_former_words), LIST_BYTES);
        let added = added.iter().map(|id| json!({ "id": clipped(id, ID_BYTES) }).to_string());
        report.list("added", added, LIST_BYTES);
    }
}

pub fn report_seq(seq: u64, is_stored: bool, report: &mut Report) {
    report.say(format!("seq: {seq}"));
    report.say(match is_stored {
        true => "The change is stored.",
        false => "The document already read so, and nothing was stored.",
    });
    report.say("Others may have edited too, so this `seq` is no `base` for text that you read before: read again first.");
}
