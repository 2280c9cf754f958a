//! Tells the author of a stale write what has changed since its `base`, and who changed it.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde_json::json;
use tenure_engine::Replica;
use tenure_engine::document::Document;
use tenure_types::{Change, Error, Name, Op};

use super::arguments::Write;
use super::call::Call;
use super::describe::{self, BLOCKS_SHOWN, ID_BYTES, TEXT_BYTES};
use super::report::{Report, clipped, excerpt};
use crate::content::{self, Passage, Present};
use crate::http::content::changes_since;
use crate::store;

/// Authors are looked for in the latest events, up to so many, and in no more of their bytes than this.
const EVENTS_SEARCHED: u64 = 2000;
const BYTES_SEARCHED: usize = 1 << 20;
const AUTHORS_NAMED: usize = 5;

struct ChangedBlock {
    id: Name,
    change: &'static str,
    /// Its Markdown now, around the first difference.
    text: String,
}

/// The first few changes, how many there are in all, and the document at `base` and now.
struct Changes {
    first: Vec<ChangedBlock>,
    count: usize,
    documents: [Document; 2],
}

pub async fn report_since(call: &Call, write: &Write, report: &mut Report) -> Result<(), Error> {
    let compare = |past: Option<&Document>, now: &Present| {
        compare(past.unwrap_or(&now.document), &now.document, write)
    };
    let Changes { first, count, documents } = changes_since(
        &call.hub,
        &call.session,
        &call.user,
        write.node.as_ref(),
        write.base,
        compare,
    )
    .await?;
    let edits = latest_edits(call, write.base).await.unwrap_or_default();
    report.say(format!("changed_blocks: {count}"));
    for ChangedBlock { id, change, text } in first {
        let is_within = |node: &Name| {
            documents.iter().any(|document| document.lineage(node).any(|entry| entry.id == id))
        };
        let authors = edits.iter().filter(|(_, nodes)| nodes.iter().any(is_within));
        let authors: BTreeSet<&Name> = authors.map(|(author, _)| author).collect();
        let by = Vec::from_iter(authors.iter().take(AUTHORS_NAMED).map(|it| describe::name(it)));
        let about = json!({ "id": clipped(&id, ID_BYTES), "change": change, "by": by });
        report.data("block_now", format!("{about}\n{text}\n"));
    }
    Ok(())
}

/// The blocks that the write changes too come first.
fn compare(past: &Document, now: &Document, write: &Write) -> Result<Changes, Error> {
    fn blocks(passages: &[Passage]) -> Vec<(&str, &str)> {
        passages.iter().flat_map(|it| it.shown().map(|index| it.block(index))).collect()
    }

    let node = write.node.as_ref();
    let (read, present) = (content::passages(past, node)?, content::passages(now, node));
    let present = present.unwrap_or_default();
    let (before, after) = (blocks(&read), blocks(&present));
    let [old, new] = [&before, &after].map(|it| HashMap::<_, _>::from_iter(it.iter().copied()));
    let written: HashSet<&str> = write.markdown.lines().collect();
    let is_rewritten = |text: &str| !text.lines().all(|line| written.contains(line));

    let mut changed = Vec::from_iter(before.iter().filter(|(id, text)| new.get(id) != Some(text)));
    changed.sort_by_cached_key(|(_, text)| !is_rewritten(text));
    changed.extend(after.iter().filter(|(id, _)| !old.contains_key(id)));
    let describe = |(id, _): &&(&str, &str)| {
        let (change, before, after) = match (old.get(id), new.get(id)) {
            (Some(before), Some(after)) => ("changed", *before, *after),
            (None, Some(after)) => ("added", "", *after),
            _ if now.get(id).is_some() => ("moved or emptied", "", ""),
            _ => ("removed", "", ""),
        };
        let at = before.bytes().zip(after.bytes()).take_while(|(one, other)| one == other).count();
        ChangedBlock { id: (*id).into(), change, text: excerpt(after, at..at, TEXT_BYTES / 2) }
    };
    let first = changed.iter().take(BLOCKS_SHOWN).map(describe).collect();
    Ok(Changes { first, count: changed.len(), documents: [past.clone(), now.clone()] })
}

/// Each edit's nodes, with its author's name if that user is still in the session, or else their id.
async fn latest_edits(call: &Call, base: u64) -> Result<Vec<(Name, Vec<Name>)>, Error> {
    let Call { hub, session, .. } = call;
    let read = |replica: &Replica| {
        let names = replica.members().map(|it| (it.user.clone(), it.name.clone()));
        (replica.seq(), HashMap::<Name, Name>::from_iter(names))
    };
    let (head, names) = hub.read(session, read).await?;
    let (mut seq, mut bytes) = (base.max(head.saturating_sub(EVENTS_SEARCHED)), 0);
    let mut edits = Vec::new();
    while seq < head && bytes < BYTES_SEARCHED {
        let page = store::read_events(&*hub.store, session, seq, head).await?;
        (seq, bytes) = (page.last_seq, bytes + page.lines.len());
        let _turn = hub.budgets.parse(page.lines.len()).await;
        let lines = page.lines.split(|byte| *byte == b'\n');
        for line in lines.filter(|line| (1..BYTES_SEARCHED).contains(&line.len())) {
            if let Change::Edited(edit) = store::read_event(line)?.change {
                let author = names.get(&edit.user).unwrap_or(&edit.user);
                edits.push((author.clone(), Op::nodes_of(&edit.ops)));
            }
        }
    }
    Ok(edits)
}
