//! The HTTP API. Each route is declared once, for the router and the OpenAPI document alike.

mod activity;
mod admin;
mod annotations;
mod assets;
mod body;
mod content;
mod cutoff;
mod diff;
mod erasing;
mod extract;
mod files;
mod guard;
mod history;
mod import;
mod labels;
pub(crate) mod leases;
mod listing;
mod mcp;
mod monitoring;
mod openapi;
mod present_only;
mod restore;
mod revisions;
mod revocations;
mod sessions;
mod unread_body;
mod versions;
mod watch;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::http::{Method, StatusCode};
use axum::middleware::{Next, from_fn, from_fn_with_state, map_request};
use tenure_types::ErrorCode::{BadRequest, Missing};
use tenure_types::Role::{Admin, Editor, Viewer};
use tenure_types::{LeaseStatus, PolicyPatch};

use crate::hub::Hub;
use crate::refusal::Refusal;
use crate::threads::movable;
pub use assets::parse_image_origin;
pub use guard::parse_origin;
use openapi::{ApiBuilder, Done, Empty};

/// The further refusals of a route whose request may not fit the session's state, such as a `seq` that is no longer kept.
const CONFLICT: &[StatusCode] = &[StatusCode::CONFLICT];
/// Those of a route that others' locks can also keep out.
const CONFLICT_OR_LOCKED: &[StatusCode] = &[StatusCode::CONFLICT, StatusCode::LOCKED];

pub fn router(hub: Arc<Hub>) -> Router {
    let mut api = ApiBuilder::default();
    api.route(Method::GET, "/v1/sessions", listing::list, "List the sessions")
        .roles(Admin, Viewer)
        .query::<listing::ListQuery>()
        .query::<extract::PageQuery>()
        .returns::<listing::Sessions>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}",
        sessions::read,
        "Read the document, now or in the past",
    )
    .role(Viewer)
    .query::<sessions::ReadQuery>()
    .refuses(CONFLICT)
    .returns::<sessions::DocumentAtSeq>();
    api.route(
        Method::PUT,
        "/v1/sessions/{session}",
        import::import,
        "Import a document, as one edit",
    )
    .role(Editor)
    .query::<import::ImportQuery>()
    .header("Idempotency-Key", "A repeat with the same key and body imports nothing again")
    .body_schema::<import::Import>()
    .refuses(CONFLICT_OR_LOCKED)
    .returns::<import::Imported>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}",
        erasing::delete,
        "Delete the session, its history and its files",
    )
    .role(Admin)
    .query::<erasing::DeleteQuery>()
    .returns::<Empty>();
    api.route(Method::POST, "/v1/sessions/{session}/edits", sessions::edit, "Edit the document")
        .role(Editor)
        .header("Idempotency-Key", "A repeat with the same key and body gets the first answer")
        .body_schema::<sessions::Edit>()
        .refuses(CONFLICT_OR_LOCKED)
        .returns::<Done>();
    annotations::declare(&mut api);
    api.route(Method::POST, "/v1/sessions/{session}/files", files::upload_file, "Store a file")
        .role(Editor)
        .header("Idempotency-Key", "A repeat with the same key and another file is a conflict")
        .body_bytes(files::MEDIA_TYPE)
        .refuses(CONFLICT)
        .returns::<files::Uploaded>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/files/{file}",
        files::download_file,
        "Read a file",
    )
    .role(Viewer)
    .returns_bytes(files::MEDIA_TYPE);
    api.route(Method::GET, "/v1/sessions/{session}/events", history::events, "Read the log")
        .role(Viewer)
        .needs_history()
        .query::<history::EventsQuery>()
        .refuses(CONFLICT)
        .returns::<history::Events>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/history",
        revisions::revisions,
        "List who changed what",
    )
    .role(Viewer)
    .needs_history()
    .query::<revisions::HistoryQuery>()
    .refuses(CONFLICT)
    .returns::<revisions::Revisions>();
    api.route(Method::GET, "/v1/sessions/{session}/diff", diff::diff, "Compare two states")
        .role(Viewer)
        .needs_history()
        .query::<diff::DiffQuery>()
        .refuses(CONFLICT)
        .returns::<diff::Diff>();
    api.route(
        Method::POST,
        "/v1/sessions/{session}/restore",
        restore::restore,
        "Put the document, or one node, back as it was, with the smallest edit",
    )
    .role(Editor)
    .needs_history()
    .header("Idempotency-Key", "A repeat with the same key and body gets the first answer")
    .body_schema::<restore::Restore>()
    .refuses(CONFLICT_OR_LOCKED)
    .returns::<restore::Restored>();
    api.route(
        Method::POST,
        "/v1/sessions/{session}/versions",
        versions::name_version,
        "Name a version, which outlasts retention",
    )
    .role(Editor)
    .needs_history()
    .header("Idempotency-Key", "A repeat with the same key and body gets the first answer")
    .body_schema::<versions::NewVersion>()
    .refuses(CONFLICT)
    .returns::<versions::NamedVersion>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/versions",
        versions::list_versions,
        "List the versions",
    )
    .role(Viewer)
    .needs_history()
    .query::<versions::VersionsQuery>()
    .returns::<versions::Versions>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}/versions/{*version}",
        versions::delete_version,
        "Delete a version",
    )
    .role(Admin)
    .needs_history()
    .returns::<Done>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}/history",
        erasing::erase_history,
        "Erase the past before a `seq`",
    )
    .role(Admin)
    .needs_history()
    .query::<erasing::EraseQuery>()
    .refuses(CONFLICT)
    .returns::<erasing::Erased>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/content",
        content::read_content,
        "Read the document as Markdown, HTML, text or ProseMirror JSON",
    )
    .role(Viewer)
    .query::<content::ReadQuery>()
    .refuses(CONFLICT)
    .returns_document(&content::READ_TYPES, content::SEQ_HEADER, "The document's `seq`");
    api.route(
        Method::PUT,
        "/v1/sessions/{session}/content",
        content::write_content,
        "Make the document read as this Markdown or ProseMirror JSON, with the smallest edit",
    )
    .role(Editor)
    .query::<content::WriteQuery>()
    .header("Idempotency-Key", "A repeat with the same key and request gets the first answer")
    .body_document(&content::WRITTEN_TYPES)
    .refuses(CONFLICT_OR_LOCKED)
    .returns::<content::Written>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/locks",
        sessions::locks,
        "List the granted and awaited locks",
    )
    .role(Viewer)
    .query::<extract::PageQuery>()
    .returns::<sessions::Locks>();
    api.route(
        Method::POST,
        "/v1/sessions/{session}/leases",
        leases::take_lease,
        "Take a lock with no socket",
    )
    .role(Editor)
    .header("Idempotency-Key", "A repeat with the same key and body gets the same lease")
    .body_schema::<leases::NewLease>()
    .refuses(CONFLICT_OR_LOCKED)
    .returns::<leases::GrantedLease>();
    api.route(
        Method::PUT,
        "/v1/sessions/{session}/leases/{lease}",
        leases::renew_lease,
        "Renew a lease",
    )
    .role(Editor)
    .refuses(CONFLICT)
    .returns::<LeaseStatus>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}/leases/{lease}",
        leases::release_lease,
        "Release a lease, or roll it back",
    )
    .role(Editor)
    .query::<leases::ReleaseQuery>()
    .refuses(CONFLICT)
    .returns::<leases::Released>();
    api.route(
        Method::POST,
        "/v1/sessions/{session}/locks/verify",
        leases::verify_lock,
        "Check that a lock is still held, and keep others out during a save",
    )
    .role(Editor)
    .body_schema::<leases::Verify>()
    .refuses(CONFLICT)
    .returns::<leases::Verified>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}/locks/{client}/{id}",
        admin::break_lock,
        "Break a lock",
    )
    .role(Admin)
    .returns::<Done>();
    api.route(
        Method::DELETE,
        "/v1/sessions/{session}/clients/{client}",
        admin::dismiss,
        "Disconnect a client, and break its locks",
    )
    .role(Admin)
    .returns::<Done>();
    api.route(Method::GET, "/v1/sessions/{session}/policy", admin::policy, "Read the policy")
        .role(Viewer)
        .returns::<admin::PolicyInForce>();
    api.route(
        Method::PUT,
        "/v1/sessions/{session}/policy",
        admin::set_policy,
        "Override the configured policy",
    )
    .role(Admin)
    .body_schema::<PolicyPatch>()
    .returns::<admin::PolicyInForce>();
    api.route(
        Method::PATCH,
        "/v1/sessions/{session}/policy",
        admin::change_policy,
        "Change some of the overrides; null drops one",
    )
    .role(Admin)
    .body_schema::<PolicyPatch>()
    .returns::<admin::PolicyInForce>();
    api.route(Method::GET, "/v1/sessions/{session}/labels", labels::labels, "Name nodes in words")
        .role(Viewer)
        .query::<labels::LabelsQuery>()
        .refuses(CONFLICT)
        .returns::<labels::Labels>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/ws",
        sessions::socket,
        "Open a WebSocket; the token goes in its hello",
    )
    .upgrades();
    api.route(Method::GET, "/v1/watch", watch::watch, "Watch locks and clients across sessions")
        .role(Admin)
        .returns_text("text/event-stream");
    api.route(
        Method::GET,
        "/v1/watch/ws",
        watch::watch_socket,
        "Watch on a WebSocket; an admin's token goes in the first message",
    )
    .upgrades();
    api.route(Method::GET, "/v1/locks", admin::find_locks, "Find locks across sessions")
        .role(Admin)
        .query::<admin::LocksQuery>()
        .returns::<admin::SessionLocks>();
    api.route(
        Method::GET,
        "/v1/sessions/{session}/activity",
        activity::past::activity,
        "Read the session's past locks, clients and conflicts",
    )
    .role(Admin)
    .needs_history()
    .query::<activity::past::ActivityQuery>()
    .refuses(CONFLICT)
    .returns::<activity::past::Activity>();
    api.route(
        Method::GET,
        "/v1/conflicts",
        activity::conflicts::list_conflicts,
        "List who was kept out of what, across sessions",
    )
    .role(Admin)
    .needs_history()
    .query::<activity::conflicts::ConflictsQuery>()
    .returns::<activity::conflicts::Conflicts>();
    api.route(
        Method::POST,
        "/v1/revocations",
        revocations::revoke_user,
        "Refuse a user's tokens, and end the user's sockets, locks and leases",
    )
    .role(Admin)
    .header("Idempotency-Key", "A repeat with the same key and body gets the first answer")
    .body_schema::<revocations::NewRevocation>()
    .refuses(CONFLICT)
    .returns::<revocations::Revocation>();
    api.route(Method::GET, "/v1/revocations", revocations::list_revocations, "List revoked users")
        .role(Admin)
        .query::<revocations::RevocationsQuery>()
        .returns::<revocations::Revocations>();
    api.route(
        Method::DELETE,
        "/v1/revocations/{*user}",
        revocations::lift_revocation,
        "Lift a revocation",
    )
    .role(Admin)
    .returns::<Empty>();
    api.route(Method::POST, "/v1/mcp", mcp::mcp, "Send a message of the Model Context Protocol")
        .role(Viewer)
        .speaks_json_rpc();
    api.route(Method::GET, "/healthz", monitoring::health, "Whether the process is up")
        .returns_text("text/plain");
    api.route(Method::GET, "/readyz", monitoring::readiness, "Whether the store takes writes")
        .refuses(&[StatusCode::SERVICE_UNAVAILABLE])
        .returns_text("text/plain");
    api.route(Method::GET, "/metrics", monitoring::metrics, "Metrics for Prometheus")
        .returns_text(monitoring::OPEN_METRICS);

    api.finish("/v1/openapi.json")
        .fallback(async || Refusal(Missing.because("there is no such route")))
        .method_not_allowed_fallback(async || {
            (
                StatusCode::METHOD_NOT_ALLOWED,
                Refusal(BadRequest.because("this route does not take that method")),
            )
        })
        .layer(from_fn(|request: Request, next: Next| movable(next.run(request))))
        .layer(from_fn_with_state(hub.clone(), cutoff::stop_if_revoked))
        .layer(map_request(unread_body::discard_when_dropped))
        .layer(guard::cors())
        .merge(assets::routes(&hub.options.image_origins))
        .layer(from_fn_with_state(hub.clone(), guard::check_source))
        .merge(crate::cluster::routes())
        .with_state(hub)
}
