//! The tool `replace_text`.

use serde_json::json;
use tenure_formats::edit::{MOST_OCCURRENCES, Occurrence, Replacement};
use tenure_types::Done;
use tenure_types::ErrorCode::{BadRequest, Conflict, Missing, Stale};

use super::arguments::Replace;
use super::call::Call;
use super::describe::{self, ID_BYTES};
use super::outcome::{self, Outcome};
use super::refusals::ToolError;
use super::report::{Report, boundary, clipped, excerpt};
use super::{leases, write};
use crate::content::{self, Passage};
use crate::http::body;
use crate::http::content::random_prefix;
use crate::messages::{HttpCall, ReplaceCall};
use crate::threads::{is_heavy, make_way};

/// Another attempt is needed only if the text itself changes or moves between the search and the edit.
pub const ATTEMPTS: usize = 3;
/// How much is shown on each side of an occurrence, and of the place where a near one differs.
const OCCURRENCE_MARGIN: usize = 200;
const NEAR_MARGIN: usize = 800;
/// A near occurrence shares at least this much with `old`, at its start or at its end.
const LEAST_SHARED_BYTES: usize = 5;
const MOST_SHARED_BYTES: usize = 4096;
pub const WIDEN: &str = "Copy into `old`, as read_document's Markdown has it, the whole of the link, row, table, list or code block that you mean to change, and give all of it in `new`. A new column needs the whole table. A line break in a cell is <br>.";

pub async fn replace_text(call: &Call, it: Replace, report: &mut Report) -> Result<(), ToolError> {
    let Call { hub, session, user } = call;
    let Replace { old, new, node, lease } = it;
    make_way(is_heavy(old.len() + new.len())).await;
    let replacement = Replacement::new(&old, &new)?;
    leases::renew(call, lease.as_ref(), report).await?;
    let mut attempt = 1;
    let (Done { seq, changed, .. }, before) = loop {
        let document = call.present().await?.document;
        let search = || {
            let passages = content::passages(&document, node.as_ref())?;
            write::refuse_tags(&new, &passages)?;
            let found = locate(&passages, &replacement, &old, Argument::Old, report)?;
            let passage = &passages[found.passage];
            Ok::<_, ToolError>((
                passage.parent.clone(),
                content::stretch_around(passage, found.blocks),
            ))
        };
        let (parent, stretch) = call.convert(&document, search).await?;
        let mut held = hub.budgets.bodies.holder(session);
        held.cover(old.len() + new.len())?;
        let replace = HttpCall::Replace(ReplaceCall {
            user: user.clone(),
            lease: lease.clone(),
            parent,
            stretch,
            old: old.clone(),
            new: new.clone(),
            id_prefix: random_prefix(hub),
        });
        match body::call(hub, session, replace, held, None).await {
            Err(error) if error.code == Stale && attempt < ATTEMPTS => attempt += 1,
            Err(error) if error.code == BadRequest => {
                return Err(ToolError::from(error).advising(WIDEN));
            }
            done => break (done?, document),
        }
    };
    let (seq, changed) = (seq.unwrap_or_default(), changed.unwrap_or_default());
    let outcome = match changed.is_empty() {
        true => Ok(Outcome::of(before, &[])),
        false => Outcome::of_event(call, before, seq).await,
    };
    match outcome {
        Ok(outcome) => outcome.report(call, seq, node.as_ref(), lease.as_ref(), report).await,
        // The edit stands even if its event cannot be read.
        Err(_) => outcome::report_seq(seq, true, report),
    }
    if let Ok(now) = call.present().await {
        describe::present_texts(&now.document, &changed, report);
    }
    Ok(())
}

/// The argument that has the text to find.
#[derive(Clone, Copy)]
pub enum Argument {
    Old,
    Quote,
}

impl Argument {
    /// Its name, and what to do if its text occurs nowhere, or several times.
    fn wording(self) -> [&'static str; 3] {
        match self {
            Self::Old => [
                "`old`",
                "Someone may have changed that text, or it was not copied exactly. Copy `old` from the nearest text below, or from read_document, and try again.",
                "Add the text around the place that you mean to both `old` and `new`, or, if no other place has its id, give that as `node`.",
            ],
            Self::Quote => [
                "`quote`",
                "Someone may have changed that text, or it was not copied exactly. Copy `quote` from the nearest text below, or from read_document, and try again.",
                "Add the text around the place that you mean to `quote`, or, if no other place has its id, give that as `node`.",
            ],
        }
    }
}

/// The one occurrence of `old`, which is what `replacement` looks for.
pub fn locate(
    passages: &[Passage],
    replacement: &Replacement,
    old: &str,
    argument: Argument,
    report: &mut Report,
) -> Result<Occurrence, ToolError> {
    let [name, if_none, if_several] = argument.wording();
    let searched = Vec::from_iter(passages.iter().map(|it| (&it.blocks[..], &it.markdown)));
    let mut found = replacement.find(&searched);
    if found.len() > 1 {
        let place = |it: &Occurrence| (it.passage, it.blocks.start);
        for in_block in found.chunk_by(|one, next| place(one) == place(next)) {
            report_occurrences(passages, replacement, in_block, found.len(), report);
        }
        let at_least = if found.len() == MOST_OCCURRENCES { "at least " } else { "" };
        let error = Conflict.because(format!("{name} occurs {at_least}{} times", found.len()));
        return Err(ToolError::named("ambiguous", error).advising(if_several));
    }
    found.pop().ok_or_else(|| {
        if let Some((passage, at)) = nearest(passages, old) {
            report_nearest(passage, at, report);
        }
        let error = Missing.because(format!("{name} does not occur"));
        ToolError::named("not_found", error).advising(if_none)
    })
}

/// Gives each of one block's occurrences with its own line, and in a list or a table with the id of its paragraph.
fn report_occurrences(
    passages: &[Passage],
    replacement: &Replacement,
    in_block: &[Occurrence],
    found_in_all: usize,
    report: &mut Report,
) {
    let Some(first) = in_block.first() else { return };
    let Passage { blocks, markdown, .. } = &passages[first.passage];
    let Some(block) = blocks.get(first.blocks.start) else { return };
    let holders = replacement.holders(block, first);
    // The words and the Markdown may differ in how often they have the text.
    let is_aligned = holders.len() == in_block.len()
        || (holders.len() > in_block.len() && found_in_all == MOST_OCCURRENCES);
    for (index, found) in in_block.iter().enumerate() {
        let holder = if is_aligned { holders[index] } else { block };
        let text = match &found.bytes {
            Some(bytes) => {
                let start = markdown.text[..bytes.start].rfind('\n').map_or(0, |at| at + 1);
                let rest = markdown.text[bytes.end..].find('\n');
                let end = rest.map_or(markdown.text.len(), |at| bytes.end + at);
                let at = bytes.start - start;
                excerpt(&markdown.text[start..end], at..at, OCCURRENCE_MARGIN)
            }
            None => clipped(&content::plain_text(holder), 2 * OCCURRENCE_MARGIN).into_owned(),
        };
        let about = json!({ "id": clipped(holder.id.as_deref().unwrap_or_default(), ID_BYTES) });
        report.data("occurrence", format!("{about}\n{text}\n"));
    }
}

fn report_nearest(it: &Passage, at: usize, report: &mut Report) {
    let Some(index) = it.shown().rfind(|index| it.markdown.spans[*index].start <= at) else {
        return;
    };
    let (id, markdown) = it.block(index);
    let at = markdown.len().min(at - it.markdown.spans[index].start);
    let about = json!({ "id": clipped(id, ID_BYTES) });
    report.data("nearest", format!("{about}\n{}\n", excerpt(markdown, at..at, NEAR_MARGIN)));
}

/// The place where the longest start or end of `old` that occurs stops fitting.
fn nearest<'a>(passages: &'a [Passage], old: &str) -> Option<(&'a Passage, usize)> {
    let old = old.trim();
    let find = |part: &str| passages.iter().find_map(|it| Some((it, it.markdown.text.find(part)?)));
    let lengths = Vec::from_iter(LEAST_SHARED_BYTES..=old.len().min(MOST_SHARED_BYTES));
    let longest = |part: &dyn Fn(usize) -> std::ops::Range<usize>| {
        let fitting = lengths.partition_point(|length| find(&old[part(*length)]).is_some());
        Some(&old[part(*lengths[..fitting].last()?)])
    };
    let start = longest(&|length| 0..boundary(old, length));
    let end = longest(&|length| boundary(old, old.len() - length)..old.len());
    match (start, end) {
        (Some(start), end) if end.is_none_or(|end| end.len() <= start.len()) => {
            find(start).map(|(passage, at)| (passage, at + start.len() - 1))
        }
        (_, end) => find(end?),
    }
}
