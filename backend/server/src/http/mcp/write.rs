//! The tool `write_document`.

use std::collections::HashSet;

use serde_json::json;
use tenure_engine::document::Document;
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_formats::{Block, Format, Parsed};
use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Error, Name, Op};

use super::arguments::Write;
use super::call::Call;
use super::describe::{ID_BYTES, LIST_BYTES};
use super::refusals::ToolError;
use super::report::{Report, clipped, tags_in};
use super::{changes, leases, omissions};
use crate::content::{self, Passage, Present};
use crate::http::content::{as_stale, changes_since, parse_document, random_prefix};
use crate::http::{body, history};
use crate::messages::{HttpCall, WantedContent};

pub async fn write_document(
    call: &Call,
    write: Write,
    report: &mut Report,
) -> Result<(), ToolError> {
    leases::renew(call, write.lease.as_ref(), report).await?;
    let written = store(call, &write, report).await;
    if written.as_ref().is_err_and(|refusal| refusal.error.code == Stale) {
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
    let work = ExternalChange::Rewrite(changes_since(hub, session, write.base, plan).await??);
    let (user, base, lease) = (user.clone(), Some(write.base), write.lease.clone());
    let edit = HttpCall::Edit(ExternalEdit { call: 0, user, work, base, idempotency: None, lease });
    let done = body::call(hub, session, edit, held, importing).await.map_err(as_stale)?;
    let (seq, changed) = history::seq_and_changed(hub, session, done).await?;
    report_stored(seq, &changed, report);
    if !left_out.is_empty() {
        report.say("Some of `markdown` was not stored: see `left_out`.");
        report.list("left_out", left_out.into_iter(), LIST_BYTES);
    }
    Ok(())
}

fn plan(
    call: &Call,
    write: &Write,
    blocks: Vec<Block>,
    past: Option<&Document>,
    now: &Present,
    report: &mut Report,
) -> Result<Vec<Op>, ToolError> {
    let passages = content::passages(past.unwrap_or(&now.document), write.node.as_ref())?;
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
    let ops = content::operations(&content, within, past, now, call.hub.limits())?;
    if write.allow_deletion != Some(true) && !ops.is_empty() {
        for passage in &passages {
            omissions::check(passage, &write.markdown, &content.body.children, report)?;
        }
    }
    Ok(ops)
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

pub fn report_stored(seq: u64, changed: &[Name], report: &mut Report) {
    report.say(format!("seq: {seq}\nchanged: {}", changed.len()));
    report.say(match changed {
        [] => "The document already read so, and nothing was stored.",
        _ => "The change is stored.",
    });
    report.say("Others may have edited too, so this `seq` is no `base` for text that you read before: read again first.");
    let ids = changed.iter().map(|id| json!({ "id": clipped(id, ID_BYTES) }).to_string());
    report.list("changed", ids, LIST_BYTES);
}
