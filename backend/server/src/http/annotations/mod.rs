//! The routes of comments and suggestions. The engine checks who may change which.

mod comments;
mod page;
mod suggestions;
pub mod transfer;
mod visible;

use std::sync::Arc;

use axum::http::{HeaderMap, Method};
use tenure_engine::{AnnotationCall, AnnotationWork};
use tenure_types::Role::{Commenter, Editor, Viewer};
use tenure_types::{Done, Error, Request};

use super::extract::AuthorizedSession;
use super::openapi::{self, ApiBuilder, RouteBuilder};
use super::sessions::{digest, idempotency_key};
use super::{CONFLICT, CONFLICT_OR_LOCKED, body};
use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::HttpCall;
pub use visible::Visible;

const ID_PATTERN: &str = "^[A-Za-z0-9_-]+$";
const COMMENTS: &str = "/v1/sessions/{session}/comments";
const COMMENT: &str = "/v1/sessions/{session}/comments/{comment}";
const SUGGESTIONS: &str = "/v1/sessions/{session}/suggestions";
const SUGGESTION: &str = "/v1/sessions/{session}/suggestions/{suggestion}";
const ACCEPT: &str = "/v1/sessions/{session}/suggestions/{suggestion}/accept";
const REJECT: &str = "/v1/sessions/{session}/suggestions/{suggestion}/reject";

pub fn declare(api: &mut ApiBuilder) {
    use comments::{add_comment, change_comment, delete_comment, list_comments};
    use suggestions::{
        accept_suggestion, add_suggestion, amend_suggestion, list_suggestions, reject_suggestion,
        withdraw_suggestion,
    };

    api.route(Method::GET, COMMENTS, list_comments, "List the comments")
        .role(Viewer)
        .query::<comments::CommentsQuery>()
        .returns::<comments::Comments>();
    writes(api.route(Method::POST, COMMENTS, add_comment, "Comment on a node, or reply"))
        .role(Commenter)
        .body_schema::<comments::NewComment>()
        .returns::<comments::StoredComment>();
    writes(api.route(Method::PATCH, COMMENT, change_comment, "Rewrite or resolve a comment"))
        .role(Commenter)
        .body_schema::<comments::CommentChange>()
        .returns::<comments::StoredComment>();
    writes(api.route(Method::DELETE, COMMENT, delete_comment, "Delete a comment"))
        .role(Commenter)
        .returns::<openapi::Done>();

    api.route(Method::GET, SUGGESTIONS, list_suggestions, "List the suggestions")
        .role(Viewer)
        .query::<suggestions::SuggestionsQuery>()
        .returns::<suggestions::Suggestions>();
    writes(api.route(Method::POST, SUGGESTIONS, add_suggestion, "Suggest an edit"))
        .role(Commenter)
        .body_schema::<suggestions::NewSuggestion>()
        .returns::<suggestions::StoredSuggestion>();
    writes(api.route(Method::PATCH, SUGGESTION, amend_suggestion, "Amend your suggestion"))
        .role(Commenter)
        .body_schema::<suggestions::Amendment>()
        .returns::<suggestions::StoredSuggestion>();
    writes(api.route(Method::DELETE, SUGGESTION, withdraw_suggestion, "Withdraw your suggestion"))
        .role(Commenter)
        .query::<suggestions::Dismissal>()
        .returns::<openapi::Done>();
    writes(api.route(Method::POST, ACCEPT, accept_suggestion, "Make a suggested edit"))
        .role(Editor)
        .body_schema::<suggestions::Accept>()
        .refuses(CONFLICT_OR_LOCKED)
        .returns::<openapi::Done>();
    writes(api.route(Method::POST, REJECT, reject_suggestion, "Reject a suggestion"))
        .role(Editor)
        .optional_body_schema::<suggestions::Dismissal>()
        .returns::<openapi::Done>();
}

fn writes(route: RouteBuilder) -> RouteBuilder {
    route
        .header("Idempotency-Key", "A repeat with the same key and request gets the first answer")
        .refuses(CONFLICT)
}

/// Has the session's master decide the request. `held` covers the body that it was made from.
pub async fn decide(
    hub: &Arc<Hub>,
    AuthorizedSession { name, user }: AuthorizedSession,
    headers: &HeaderMap,
    request: Request,
    held: HeldMemory,
) -> Result<Done, Error> {
    let idempotency = idempotency_key(&user, headers).map(|key| (key, digest(&request)));
    let work = AnnotationWork::Request(request);
    let call = HttpCall::Annotate(AnnotationCall { call: 0, user, idempotency, work });
    body::call(hub, &name, call, held, None).await
}

fn only_seq(done: Done) -> Done {
    Done { seq: done.seq, ..Done::default() }
}
