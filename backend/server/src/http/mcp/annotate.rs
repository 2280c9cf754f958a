//! The tools `suggest` and `comment`.
//!
//! Each finds its text in the document as this server has it, and sends that state's `seq` as the `base`.
//! The master moves the result past later typing, and refuses it only if the text itself has changed.

use axum::http::HeaderMap;
use tenure_engine::document::Document;
use tenure_formats::edit::{Quoted, Replacement, in_whole_words};
use tenure_types::ErrorCode::{BadRequest, Missing, Stale};
use tenure_types::{CommentRequest, Done, Error, Name, Op, Request, SuggestRequest, json_len};

use super::arguments::{Comment, Suggest};
use super::call::Call;
use super::refusals::ToolError;
use super::replace::{self, ATTEMPTS, Argument, WIDEN};
use super::report::Report;
use super::{review, write};
use crate::content::{self, Present};
use crate::http::annotations;
use crate::http::content::random_prefix;
use crate::http::extract::AuthorizedSession;
use crate::messages::ReplaceCall;
use crate::threads::{is_heavy, make_way};

pub async fn suggest(call: &Call, it: Suggest, report: &mut Report) -> Result<(), ToolError> {
    let Suggest { old, new, note, node } = it;
    make_way(is_heavy(old.len() + new.len())).await;
    let replacement = Replacement::new(&old, &new)?;
    let mut changes = Vec::new();
    let done = send_on_present(call, |document, base| {
        let passages = content::passages(document, node.as_ref())?;
        write::refuse_tags(&new, &passages)?;
        let found = replace::locate(&passages, &replacement, &old, Argument::Old, report)?;
        let passage = &passages[found.passage];
        let replace = ReplaceCall {
            user: call.user.clone(),
            lease: None,
            parent: passage.parent.clone(),
            stretch: content::stretch_around(passage, found.blocks),
            old: old.clone(),
            new: new.clone(),
            id_prefix: random_prefix(&call.hub),
        };
        let ops = suggested_operations(call, document, &replace)?;
        changes = ops.iter().map(|op| review::change(document, op).to_string()).collect();
        Ok(Request::Suggest(SuggestRequest { suggestion: None, ops, base, note: note.clone() }))
    });
    let Done { suggestion, .. } = done.await?;
    report.say(format!("suggestion: {}", suggestion.unwrap_or_default()));
    report.say("The suggestion is stored, and people see it in place. The document changes only if an editor accepts it, so do not suggest or make this change again.");
    report.list("changes", changes.into_iter(), review::ROOM);
    Ok(())
}

fn suggested_operations(
    call: &Call,
    document: &Document,
    replace: &ReplaceCall,
) -> Result<Vec<Op>, ToolError> {
    let now = Present { document: document.clone(), locks: Vec::new() };
    let mut ops = match content::replacing_operations(replace, &now, &call.hub.limits()) {
        Err(error) if error.code == BadRequest => Err(ToolError::from(error).advising(WIDEN)),
        Ok(ops) if ops.is_empty() => Err(BadRequest.because("`new` would change nothing").into()),
        ops => ops.map_err(ToolError::from),
    }?;
    for op in &mut ops {
        if let Op::Text { node, delta } = op
            && let Some(entry) = document.get(node)
        {
            *delta = in_whole_words(&entry.text.to_delta(), delta);
        }
    }
    Ok(ops)
}

pub async fn comment(call: &Call, it: Comment, report: &mut Report) -> Result<(), ToolError> {
    let Comment { quote, text, node, reply_to } = it;
    let request = CommentRequest { text, ..CommentRequest::default() };
    let done = match (quote, reply_to) {
        (_, reply_to @ Some(_)) => {
            send(call, Request::Comment(CommentRequest { reply_to, ..request })).await?
        }
        (Some(quote), None) => start_thread(call, &quote, node, request, report).await?,
        (None, None) => return Err(BadRequest.because("give `quote`, or `reply_to`").into()),
    };
    report.say(format!("comment: {}\nThe comment is stored.", done.comment.unwrap_or_default()));
    Ok(())
}

async fn start_thread(
    call: &Call,
    quote: &str,
    within: Option<Name>,
    request: CommentRequest,
    report: &mut Report,
) -> Result<Done, ToolError> {
    make_way(is_heavy(quote.len())).await;
    let (search, mut place) = (Replacement::new(quote, "")?, String::new());
    let done = send_on_present(call, |document, base| {
        let passages = content::passages(document, within.as_ref())?;
        let found = replace::locate(&passages, &search, quote, Argument::Quote, report)?;
        let passage = &passages[found.passage];
        let quoted = search.quoted(&passage.blocks, &passage.markdown, &found, &call.hub.limits());
        let Quoted { node, range } =
            quoted.ok_or_else(|| Missing.because("`quote` lies in no block"))?;
        place = format!("{}\n", review::place(document, &node, range));
        let (node, base) = (Some(node), Some(base));
        Ok(Request::Comment(CommentRequest { node, range, base, ..request.clone() }))
    });
    let done = done.await?;
    report.data("commented_on", place);
    Ok(done)
}

/// Sends what `request` makes of the present document and its `seq`.
async fn send_on_present(
    call: &Call,
    mut request: impl FnMut(&Document, u64) -> Result<Request, ToolError>,
) -> Result<Done, ToolError> {
    let mut attempt = 1;
    loop {
        let (document, seq) =
            call.hub.read(&call.session, |it| (it.document().clone(), it.seq())).await?;
        match send(call, call.convert(&document, || request(&document, seq)).await?).await {
            Err(error) if error.code == Stale && attempt < ATTEMPTS => attempt += 1,
            done => return Ok(done?),
        }
    }
}

async fn send(Call { hub, session, user }: &Call, request: Request) -> Result<Done, Error> {
    let mut held = hub.budgets.bodies.holder(session);
    held.cover(json_len(&request))?;
    let session = AuthorizedSession { name: session.clone(), user: user.clone() };
    annotations::decide(hub, session, &HeaderMap::new(), request, held).await
}
