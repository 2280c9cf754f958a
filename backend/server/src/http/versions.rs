//! Naming, listing and deleting a session's versions.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{BadRequest, Conflict, Exists, Missing, Stale, TooLarge};
use tenure_types::{Done, Error, Name};

use super::extract::{AuthorizedSession, NoQuery, Path, Query, page_size};
use super::sessions::{digest, idempotency_key};
use super::{body, history};
use crate::hub::Hub;
use crate::messages::{no_such_session, unavailable};
use crate::refusal::Refusal;
use crate::store::versions::{ArchiveId, Version, VersionQuota, VersionRefusal, encode_state};
use crate::threads::movable;

const NAME_CHARACTERS: usize = 256;
const VERSIONS_PER_SESSION: u64 = 1000;
/// A session's versions may hold this many documents of the largest size.
const QUOTA_IN_DOCUMENTS: u64 = 2;
/// PostgreSQL takes no larger value.
const LARGEST_DOCUMENT_BYTES: usize = 1_000_000_000;

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewVersion {
    /// Not only spaces. Each side of a slash or a backslash must be more than "", "." or "..".
    #[schemars(length(min = 1, max = NAME_CHARACTERS), pattern(r"^[^\x00-\x1f\x7f-\x9f]+$"))]
    name: Name,
    /// The `seq` to name. By default, the present one.
    at: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub struct NamedVersion {
    name: Name,
    seq: u64,
}

pub async fn name_version(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<NamedVersion>, Refusal> {
    let (request, _): (NewVersion, _) = body::json(&hub, &session.name, body).await?;
    check_name(&request.name)?;
    let idempotency = idempotency_key(&session.user, &headers).map(|key| (key, digest(&request)));
    let archive = open_archive(&hub, &session.name).await?;
    // A caller that hangs up does not cut the write short.
    let naming = hub.tasks.clone().spawn(movable(async move {
        add_version(&hub, session, archive, request, idempotency).await
    }));
    let Version { name, seq, .. } = naming.await.map_err(|_| unavailable())??;
    Ok(Json(NamedVersion { name, seq }))
}

/// Call it before reading what is to be named or erased.
pub async fn open_archive(hub: &Arc<Hub>, session: &Name) -> Result<ArchiveId, Error> {
    // A new session is in the store only once its first event is.
    hub.read(session, |_| ()).await?;
    hub.store.versions().open_archive(session).await?.ok_or_else(|| no_such_session(session))
}

async fn add_version(
    hub: &Arc<Hub>,
    caller: AuthorizedSession,
    archive: ArchiveId,
    NewVersion { name, at }: NewVersion,
    idempotency: Option<(Name, Name)>,
) -> Result<Version, Error> {
    let AuthorizedSession { name: session, user } = &caller;
    if let Some(first) = first_answer(hub, session, idempotency.as_ref()).await? {
        return Ok(first);
    }
    let mut held = hub.budgets.responses.holder(session);
    let (seq, document) = history::document(hub, &caller, at, &mut held).await?;
    if document.bytes() + document.node_count() > LARGEST_DOCUMENT_BYTES {
        return Err(TooLarge.because("the document is too large for a version"));
    }
    let _turn = hub.budgets.storing_versions.acquire().await;
    let state = encode_state(document).await?;
    drop(held);
    let version = Version { name, seq, user: user.id.clone(), time: hub.clock.now(), idempotency };
    let bytes = QUOTA_IN_DOCUMENTS.saturating_mul(hub.limits().session_bytes as u64);
    let quota = VersionQuota { count: VERSIONS_PER_SESSION, bytes };
    let Some(refusal) = hub.store.versions().add(archive, &version, state, quota).await? else {
        return Ok(version);
    };
    // A repeat may have overtaken this request.
    let first = first_answer(hub, session, version.idempotency.as_ref()).await?;
    first.ok_or_else(|| explain(refusal, &version, quota))
}

/// The version that was named with this key, for as long as that version exists.
async fn first_answer(
    hub: &Hub,
    session: &Name,
    idempotency: Option<&(Name, Name)>,
) -> Result<Option<Version>, Error> {
    let Some((key, _)) = idempotency else { return Ok(None) };
    let has_key = |version: &Version| version.idempotency.as_ref().is_some_and(|it| it.0 == *key);
    match hub.store.versions().all(session).await?.into_iter().find(has_key) {
        Some(first) if first.idempotency.as_ref() != idempotency => {
            Err(Conflict.because("this idempotency key was used for another version"))
        }
        first => Ok(first),
    }
}

fn explain(refusal: VersionRefusal, version: &Version, quota: VersionQuota) -> Error {
    let (Version { name, seq, .. }, VersionQuota { count, bytes }) = (version, quota);
    match refusal {
        VersionRefusal::NameTaken => {
            Exists.because(format!("there is already a version named {name:?}"))
        }
        VersionRefusal::TooMany => TooLarge.because(format!(
            "the session has its limit of {count} versions: an admin can delete some"
        )),
        VersionRefusal::TooLarge => TooLarge.because(format!(
            "the session's versions would pass the limit of {bytes} bytes (twice session_bytes): an admin can delete some"
        )),
        VersionRefusal::Erased => Stale.because(format!("the state at {seq} has been erased")),
    }
}

/// An admin deletes a version by putting its name in a URL's path. A proxy may decode and tidy that
/// path, and must not thereby turn it into another version's, or another route's.
fn check_name(name: &str) -> Result<(), Error> {
    if name.trim().is_empty() || name.chars().count() > NAME_CHARACTERS {
        return Err(BadRequest.because(format!(
            "a version's name must have from 1 to {NAME_CHARACTERS} characters, and not only spaces"
        )));
    }
    if name.contains(char::is_control) {
        return Err(BadRequest.because("a version's name cannot hold a control character"));
    }
    if name.split(['/', '\\']).any(|part| matches!(part, "" | "." | "..")) {
        return Err(BadRequest.because(
            "a version's name, and each side of a slash in it, must be more than \"\", \".\" or \"..\"",
        ));
    }
    Ok(())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct VersionsQuery {
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Versions {
    /// By `seq` from the newest, and then by name.
    versions: Vec<Version>,
    next: Option<String>,
}

pub async fn list_versions(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(query): Query<VersionsQuery>,
) -> Result<Json<Versions>, Refusal> {
    let size = page_size(query.limit)?;
    let after = query.after.as_deref().map(read_cursor).transpose()?;
    let erased_before = hub.read(&session.name, |replica| replica.erased_before()).await?;
    let mut versions = hub.store.versions().all(&session.name).await?;
    versions.retain(|it| it.seq >= erased_before);
    if let Some((seq, name)) = after {
        versions.retain(|it| (Reverse(it.seq), it.name.as_bytes()) > (Reverse(seq), &name));
    }
    let next = (versions.len() > size).then(|| cursor(&versions[size - 1]));
    versions.truncate(size);
    Ok(Json(Versions { versions, next }))
}

/// It needs no escaping in a URL.
fn cursor(version: &Version) -> String {
    format!("{}.{}", version.seq, hex::encode(&*version.name))
}

fn read_cursor(cursor: &str) -> Result<(u64, Vec<u8>), Error> {
    let parts = cursor.split_once('.');
    let read = parts.and_then(|(seq, name)| seq.parse().ok().zip(hex::decode(name).ok()));
    read.ok_or_else(|| BadRequest.because("`after` must be the `next` of a page of versions"))
}

#[derive(Deserialize)]
pub struct VersionPath {
    version: Name,
}

pub async fn delete_version(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(VersionPath { version }): Path<VersionPath>,
) -> Result<Json<Done>, Refusal> {
    let seq = hub.read(&session.name, |replica| replica.seq()).await?;
    if check_name(&version).is_err()
        || !hub.store.versions().remove(&session.name, &version).await?
    {
        return Err(Missing.because(format!("there is no version named {version:?}")).into());
    }
    tracing::info!(session = &*session.name, by = &*session.user.id, "version deleted");
    Ok(Json(Done { seq: Some(seq), ..Done::default() }))
}
