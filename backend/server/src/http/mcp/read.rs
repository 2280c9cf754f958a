//! The tool `read_document`.

use std::collections::HashSet;

use tenure_engine::document::Document;
use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Error, LockRecord, Name};

use super::arguments::Read;
use super::call::Call;
use super::describe::{self, LIST_BYTES};
use super::pages::{PagePart, block_line, pages};
use super::refusals::ToolError;
use super::report::{Report, TAG_BYTES};
use super::{leases, review};
use crate::content::{self, Passage, Present};
use crate::http::annotations::Visible;
use crate::http::history::{self, LogBounds};
use crate::http::present_only::{require_history, unchanged_since};
use crate::http::sessions::digest;
use crate::threads::make_way;

/// The tags around a passage's window, its Markdown and its blocks.
pub const PASSAGE_BYTES: usize = 3 * TAG_BYTES;
/// Sorting more targets is heavy.
const MANY_TARGETS: usize = 2000;

/// Every page of one read shows the same state.
struct Cursor {
    seq: u64,
    page: usize,
}

impl Cursor {
    fn text(&self, call: &Call, node: Option<&Name>) -> String {
        format!("{}-{}-{}", self.seq, self.page, &digest(&(&call.session, node))[..6])
    }

    fn parse(text: &str, call: &Call, node: Option<&Name>) -> Result<Self, Error> {
        let mut numbers = text.split('-');
        let mut read = || {
            Some(Self { seq: numbers.next()?.parse().ok()?, page: numbers.next()?.parse().ok()? })
        };
        read().filter(|cursor| cursor.text(call, node) == text).ok_or_else(unknown_cursor)
    }
}

/// A cursor that reads the document as it was at `seq`.
pub fn cursor_at(call: &Call, node: Option<&Name>, seq: u64) -> String {
    Cursor { seq, page: 1 }.text(call, node)
}

fn unknown_cursor() -> Error {
    BadRequest.because("`cursor` is not one that was given for this `session` and `node`")
}

pub async fn read_document(call: &Call, read: Read, report: &mut Report) -> Result<(), ToolError> {
    let (Call { hub, session, .. }, node) = (call, read.node.as_ref());
    let cursor = read.cursor.map(|text| Cursor::parse(&text, call, node)).transpose()?;
    leases::renew_for_read(call, read.lease.as_ref(), report).await?;
    if cursor.as_ref().is_some_and(|cursor| cursor.page == 1) {
        require_history(&call.user)?;
        report.say("This is the document as it was before that edit. Copy from it, but do not use its `seq` as a `base`.");
    }
    let (bounds, now) = hub.read(session, |it| (LogBounds::of(it), Present::of(it))).await?;
    let cursor = cursor.unwrap_or(Cursor { seq: bounds.head, page: 1 });
    let mut held = hub.budgets.responses.holder(session);
    let document = match cursor.seq == bounds.head {
        true => Ok(now.document.clone()),
        false if call.user.present_only => {
            unchanged_since(hub, session, node, "cursor", cursor.seq).await.map(|it| it.document)
        }
        false => history::document_at(hub, session, "cursor", cursor.seq, bounds, &mut held).await,
    };
    let document = &document.map_err(|error| match error.code {
        Stale => ToolError::from(error).advising("Read again from the start, with no `cursor`."),
        _ => error.into(),
    })?;
    let on_page =
        call.convert(document, || report_page(call, document, node, &cursor, report)).await?;
    make_way(now.locks.iter().map(|lock| lock.targets.len()).sum::<usize>() > MANY_TARGETS).await;
    report_locks(call, &now, &on_page, report);
    if let Some(node) = node.filter(|_| cursor.page == 1) {
        report_parts(document, node, report);
    }
    let visible = Visible::read(hub, session, &call.user).await?;
    review::report_open(&visible, near(&visible.document, &on_page), &call.user, report);
    Ok(())
}

/// Returns the ids of the page's blocks.
fn report_page(
    call: &Call,
    document: &Document,
    node: Option<&Name>,
    &Cursor { seq, page }: &Cursor,
    report: &mut Report,
) -> Result<HashSet<Name>, Error> {
    let passages = content::passages(document, node)?;
    let window = |passage: &Passage| {
        (passages.len() > 1).then(|| format!("{}\n", describe::node(document, &passage.parent)))
    };
    let pages = pages(&passages, |it| PASSAGE_BYTES + window(it).map_or(0, |line| line.len()));
    let parts =
        page.checked_sub(1).and_then(|index| pages.get(index)).ok_or_else(unknown_cursor)?;

    report.say(format!("seq: {seq}\npage: {page} of {}", pages.len()));
    if page < pages.len() {
        report.say(format!("next_cursor: {}", Cursor { seq, page: page + 1 }.text(call, node)));
    }
    if pages.len() > 1 {
        report.say("This is only one page, and it may start or end within a block. To change it, use replace_text, or read one section with its heading's id as `node` and write that.");
    }
    if passages.len() > 1 {
        report.say("The session has several windows. To write one, give its id as `node`.");
    } else if node.is_some() {
        report.say("This is only a part of the document. To write it back, give the same `node`.");
    }
    let mut on_page = HashSet::new();
    for PagePart { passage, bytes, blocks } in parts {
        let passage = &passages[*passage];
        if let Some(window) = window(passage) {
            report.data("window", window);
        }
        report.data("markdown", &passage.markdown.text[bytes.clone()]);
        report.data("blocks", String::from_iter(blocks.iter().map(|it| block_line(passage, *it))));
        on_page.extend(blocks.iter().filter_map(|index| passage.blocks[*index].id.clone()));
    }
    Ok(on_page)
}

/// The locks on the page's blocks, or above them, come first.
fn report_locks(call: &Call, now: &Present, on_page: &HashSet<Name>, report: &mut Report) {
    let Present { document, locks } = now;
    if locks.is_empty() {
        return report.say("Nobody holds a lock.");
    }
    let is_near = near(document, on_page);
    let mut locks: Vec<&LockRecord> = locks.iter().map(|lock| &**lock).collect();
    locks.sort_by_cached_key(|lock| !lock.targets.iter().any(&is_near));
    let lines = locks.iter().map(|lock| describe::lock(document, lock, &call.user));
    report.list("locks", lines, LIST_BYTES);
    describe::warn_if_unfinished(locks, report);
}

/// Says whether a node is one of the page's blocks, or above or below one.
fn near<'a>(document: &'a Document, on_page: &'a HashSet<Name>) -> impl Fn(&Name) -> bool + 'a {
    let above: HashSet<&Name> =
        on_page.iter().flat_map(|id| document.lineage(id)).map(|entry| &entry.id).collect();
    move |node| above.contains(node) || document.lineage(node).any(|it| on_page.contains(&it.id))
}

/// The list of blocks has a list or a table as one. Reading it alone also names its items or cells.
fn report_parts(document: &Document, node: &Name, report: &mut Report) {
    let parts: Vec<_> = match document.get(node).map(|entry| &*entry.kind) {
        Some("table") => document.children(node).flat_map(|it| document.children(&it.id)).collect(),
        Some("bulletList" | "orderedList" | "taskList") => document.children(node).collect(),
        _ => return,
    };
    let lines = parts.iter().map(|part| describe::node(document, &part.id).to_string());
    report.list("parts", lines, LIST_BYTES);
}
