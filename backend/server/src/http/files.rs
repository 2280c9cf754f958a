//! Uploading and downloading a session's files.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    VARY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::Error;
use tenure_types::ErrorCode::{BadRequest, Conflict, Missing, TooLarge};

use super::body::{self, Received};
use super::extract::{AuthorizedSession, NoQuery, Path, Query};
use super::present_only::names_file;
use super::sessions::idempotency_key;
use crate::hub::Hub;
use crate::messages::unavailable;
use crate::refusal::Refusal;
use crate::store::StoreError;
use crate::store::files::{FILE_PART_BYTES, FileReader, FileSetId, NewFile, PutOutcome};

pub const MEDIA_TYPE: &str = "application/octet-stream";

/// A download holds the part that is being sent, and the next.
const DOWNLOAD_BYTES: usize = 2 * FILE_PART_BYTES;

#[derive(Serialize, JsonSchema)]
pub struct Uploaded {
    /// The file's SHA-256, in hexadecimal. A document names the file as `tenure-file:` and this.
    file: String,
}

pub async fn upload_file(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Uploaded>, Refusal> {
    let declared = body::declared_length(&headers).unwrap_or(0);
    check_size(&hub, declared)?;
    let files = hub.store.files();
    // Before the body, so that a deletion while the body arrives refuses the upload.
    let set = files.open_set(&session.name).await?;
    let held = hub.budgets.uploads.holder(&session.name);
    let Received { bytes, held } =
        body::receive_into(&hub, held, body, hub.limits().file_bytes).await?;
    let file = NewFile::new(Arc::new(held).attach_to(bytes.into())).await?;
    let (hash, key) = (file.hash(), idempotency_key(&session.user, &headers));
    let reused = || Conflict.because("this idempotency key was used for another file");
    if let Some(key) = &key
        && files.uploaded_with(set, key).await?.is_some_and(|first| first != hash)
    {
        return Err(reused().into());
    }
    store_file(&hub, set, file).await?;
    if let Some(key) = &key
        && files.remember_key(set, key, hash).await? != hash
    {
        return Err(reused().into());
    }
    Ok(Json(Uploaded { file: hash.to_string() }))
}

fn check_size(hub: &Hub, bytes: usize) -> Result<(), Error> {
    let limit = hub.limits().file_bytes;
    if bytes > limit {
        return Err(TooLarge.because(format!(
            "a file of {bytes} bytes passes the limit of {limit} bytes (file_bytes)"
        )));
    }
    Ok(())
}

/// Stores a file durably, within the limits. A caller that hangs up does not cut the write short.
pub async fn store_file(hub: &Arc<Hub>, set: FileSetId, file: NewFile) -> Result<(), Error> {
    check_size(hub, file.size())?;
    let (store, quota) = (hub.store.clone(), hub.limits().files_bytes);
    let storing = hub.tasks.spawn(async move { store.files().put(set, &file, quota as u64).await });
    match storing.await.map_err(|_| unavailable())?? {
        PutOutcome::Stored => Ok(()),
        PutOutcome::OverQuota => Err(TooLarge.because(format!(
            "the session's files would pass the limit of {quota} bytes (files_bytes)"
        ))),
        PutOutcome::SessionDeleted => {
            Err(Conflict.because("the session was deleted during the upload"))
        }
    }
}

#[derive(Deserialize)]
pub struct FilePath {
    file: String,
}

/// Damage that shows only after the first part ends the response short of its `Content-Length`.
pub async fn download_file(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    _: Query<NoQuery>,
    Path(FilePath { file }): Path<FilePath>,
) -> Result<Response, Refusal> {
    let hash = file.parse().map_err(|cause: &str| BadRequest.because(cause))?;
    let missing = || Missing.because(format!("session {:?} has no file {hash}", session.name));
    if session.user.present_only && !names_file(&hub, &session, hash).await? {
        return Err(missing().into());
    }
    let mut reader =
        FileReader::open(&hub.store, &session.name, hash).await?.ok_or_else(missing)?;
    let (size, mut held) = (reader.size(), hub.budgets.downloads.holder(&session.name));
    held.cover(size.min(DOWNLOAD_BYTES))?;
    let (first, held) = (reader.next_part().await?, Arc::new(held));
    let rest = stream::try_unfold(reader, async |mut reader| {
        Ok::<_, StoreError>(reader.next_part().await?.map(|part| (part, reader)))
    });
    let parts = stream::iter(first.map(Ok))
        .chain(rest)
        .map_ok(move |part: Bytes| held.clone().attach_to(part))
        .inspect_err(|error| tracing::error!(%error, "a download was cut short"));
    let headers = [
        (CONTENT_TYPE, MEDIA_TYPE),
        (CONTENT_DISPOSITION, "attachment"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'"),
        (CACHE_CONTROL, "private, max-age=31536000, immutable"),
        // Whoever uses the browser next gets nothing from its cache without the same token.
        (VARY, "authorization"),
    ];
    Ok((headers, [(CONTENT_LENGTH, size)], Body::from_stream(parts)).into_response())
}
