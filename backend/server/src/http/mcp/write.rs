//! The tool `write_document`.

use std::collections::HashSet;

use tenure_engine::document::Document;
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_formats::{Block, Format, Parsed};
use tenure_types::ErrorCode::{BadRequest, Exists, Stale};
use tenure_types::{Error, Op};

use super::arguments::Write;
use super::call::Call;
use super::describe::LIST_BYTES;
use super::outcome::Outcome;
use super::refusals::ToolError;
use super::report::{Report, tags_in};
use super::{changes, leases, omissions, placeholders, repeats};
use crate::content::{self, Passage, Present};
use crate::http::body;
use crate::http::content::{as_stale, changes_since, parse_document, random_prefix};
use crate::messages::{HttpCall, WantedContent};

pub async fn write_document(
    call: &Call,
    write: Write,
    report: &mut Report,
) -> Result<(), ToolError> {
    leases::renew(call, write.lease.as_ref(), report).await?;
    let written = store(call, &write, report).await;
    let is_stale = written.as_ref().is_err_and(|refusal| refusal.error.code == Stale);
    if is_stale && !call.user.present_only {
        // The refusal stands even if the past cannot be read.
        _ = changes::report_since(call, &write, report).await;
    }
    written
}

async fn store(call: &Call, write: &Write, report: &mut Report) -> Result<(), ToolError> {
    let Call { hub, session, user } = call;
    let mut held = hub.budgets.bodies.holder(session);
    let (Parsed { blocks, left_out }, importing) =
        parse_document(hub, Format::Markdown, &write.markdown, &mut held).await?;
    let plan =
        |past: Option<&Document>, now: &Present| Ok(plan(call, write, blocks, past, now, report));
    let Plan { ops, outcome, notes } =
        changes_since(hub, session, user, write.node.as_ref(), write.base, plan).await??;
    let work = ExternalChange::Rewrite(ops);
    let (user, base, lease) = (user.clone(), Some(write.base), write.lease.clone());
    let edit = HttpCall::Edit(ExternalEdit { call: 0, user, work, base, idempotency: None, lease });
    let done = body::call(hub, session, edit, held, importing).await.map_err(as_stale)?;
    let seq = done.seq.unwrap_or_default();
    outcome.report(call, seq, write.node.as_ref(), write.lease.as_ref(), report).await;
    report.append(notes);
    if !left_out.is_empty() {
        report.say("Some of `markdown` was not stored: see `left_out`.");
        report.list("left_out", left_out.into_iter(), LIST_BYTES);
    }
    Ok(())
}

struct Plan {
    ops: Vec<Op>,
    outcome: Outcome,
    /// What to say if the edit is stored.
    notes: Report,
}

fn plan(
    call: &Call,
    write: &Write,
    blocks: Vec<Block>,
    past: Option<&Document>,
    now: &Present,
    report: &mut Report,
) -> Result<Plan, ToolError> {
    if write.base == 0 && past.is_some() {
        refuse_content(&now.document)?;
    }
    let start = past.unwrap_or(&now.document);
    let passages = content::passages(start, write.node.as_ref())?;
    refuse_tags(&write.markdown, &passages)?;
    let (node, within) = match &passages[..] {
        [Passage { parent, within: within @ Some(_), .. }] => {
            (Some(parent.clone()), within.clone())
        }
        _ => (write.node.clone(), None),
    };
    let (format, body) = (Format::Markdown, Block { children: blocks, ..Block::new("doc") });
    let id_prefix = random_prefix(&call.hub);
    let content = WantedContent { format, body, node, if_empty: false, id_prefix };
    let ops = content::operations(&content, within, past, now, &call.hub.limits())?;
    let (blocks, mut notes) = (&content.body.children, Report::default());
    for passage in passages.iter().filter(|_| !ops.is_empty()) {
        if let Some(node) = &write.node {
            repeats::check(start, node, passage, blocks, &mut notes)?;
        }
        if write.allow_deletion != Some(true) {
            placeholders::check(passage, &write.markdown, blocks, &ops, report)?;
            omissions::check(passage, &write.markdown, blocks, report)?;
        }
    }
    Ok(Plan { outcome: Outcome::of(now.document.clone(), &ops), ops, notes })
}

/// A write from `base` 0 would be added to what is there, which its author has not read.
fn refuse_content(document: &Document) -> Result<(), Error> {
    if content::passages(document, None)?.iter().any(|it| it.shown().next().is_some()) {
        return Err(Exists.because("`base` 0 is for a new document, and this session has one"));
    }
    Ok(())
}

/// Refuses text that has the tags of a result, unless the document has them already.
pub fn refuse_tags(text: &str, passages: &[Passage]) -> Result<(), Error> {
    let known: HashSet<&str> = passages.iter().flat_map(|it| tags_in(&it.markdown.text)).collect();
    if tags_in(text).any(|tag| !known.contains(tag)) {
        return Err(BadRequest.because(
            "the text has the tags of a tool's result: send only the Markdown from between them",
        ));
    }
    Ok(())
}
