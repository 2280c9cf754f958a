//! Turns a document's images from the session's files into `data:` addresses, and back.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use data_url::DataUrl;
use tenure_formats::{Block, rewrite_images};
use tenure_types::ErrorCode::{Missing, TooLarge};
use tenure_types::{Error, Name};

use crate::content;
use crate::http::files::store_file;
use crate::hub::Hub;
use crate::store::files::{FileHash, FileReader, NewFile};
use crate::threads::step_aside;

const FILE_SCHEME: &str = "tenure-file:";
const DATA_SCHEME: &str = "data:";
/// An SVG's first tag lies within this many bytes.
const SVG_HEAD_BYTES: usize = 4096;
/// An address is held as itself, in its block, and in the response as that grows.
const COPIES_OF_ADDRESS: usize = 4;

/// Leaves the address of a file that the session does not have. Returns the bytes that it adds.
/// `cover` is told how much memory that will take.
pub async fn inline(
    hub: &Hub,
    session: &Name,
    blocks: &mut [Block],
    mut cover: impl FnMut(usize) -> Result<(), Error>,
) -> Result<usize, Error> {
    let (mut addresses, mut total, limit) = (HashMap::new(), 0, hub.limits().import_bytes);
    for (address, Uses { count, .. }) in sources(blocks, FILE_SCHEME) {
        let Ok(hash) = address[FILE_SCHEME.len()..].parse::<FileHash>() else { continue };
        let Some(file) = FileReader::open(&hub.store, session, hash).await? else { continue };
        total += count * file.size().div_ceil(3) * 4;
        if total > limit {
            return Err(TooLarge.because(format!(
                "the images pass the limit of {limit} bytes: ask for files=address"
            )));
        }
        cover(COPIES_OF_ADDRESS * total)?;
        let bytes = file.read_to_end().await?;
        step_aside().await;
        let mut data = format!("{DATA_SCHEME}{};base64,", media_type(&bytes));
        STANDARD.encode_string(bytes, &mut data);
        addresses.insert(address, data);
    }
    replace_sources(blocks, &addresses).await;
    Ok(total)
}

/// Leaves an address that is malformed, or that the session's nodes already have as it is.
pub async fn store(hub: &Arc<Hub>, session: &Name, blocks: &mut [Block]) -> Result<(), Error> {
    let inline = sources(blocks, DATA_SCHEME);
    if inline.is_empty() {
        return Ok(());
    }
    let (present, limit) = (present_sources(hub, session).await?, hub.limits().file_bytes);
    let mut files = Vec::new();
    for (address, Uses { first, .. }) in inline.into_iter().filter(|it| !present.contains(&it.0)) {
        step_aside().await;
        let decoded = DataUrl::process(&address).ok().and_then(|data| data.decode_to_vec().ok());
        let Some((bytes, _)) = decoded else { continue };
        if bytes.len() > limit {
            let message = format!("image {first} passes the limit of {limit} bytes (file_bytes)");
            return Err(TooLarge.because(message));
        }
        files.push((address, NewFile::new(bytes.into()).await?));
    }
    let (set, mut addresses) = (hub.store.files().open_set(session).await?, HashMap::new());
    for (address, file) in files {
        step_aside().await;
        addresses.insert(address, format!("{FILE_SCHEME}{}", file.hash()));
        store_file(hub, set, file).await?;
    }
    replace_sources(blocks, &addresses).await;
    Ok(())
}

async fn present_sources(hub: &Arc<Hub>, session: &Name) -> Result<HashSet<String>, Error> {
    let document = match hub.read(session, |replica| replica.document().clone()).await {
        Err(error) if error.code == Missing => return Ok(HashSet::new()),
        document => document?,
    };
    let _turn = hub.budgets.convert(document.bytes()).await;
    let mut held = hub.budgets.responses.holder(session);
    held.cover(content::MEMORY_PER_JSON_BYTE * document.bytes())?;
    Ok(sources(&mut content::blocks(&document, None)?, DATA_SCHEME).into_keys().collect())
}

/// A file keeps no media type, so its first bytes say.
fn media_type(bytes: &[u8]) -> &'static str {
    let head = &bytes[..bytes.len().min(SVG_HEAD_BYTES)];
    match infer::get(bytes).filter(|found| found.matcher_type() == infer::MatcherType::Image) {
        Some(found) => found.mime_type(),
        None if memchr::memmem::find(head, b"<svg").is_some() => "image/svg+xml",
        None => "application/octet-stream",
    }
}

/// The images that have one address.
struct Uses {
    /// Its place among all the document's images, from 1.
    first: usize,
    count: usize,
}

fn sources(blocks: &mut [Block], scheme: &str) -> BTreeMap<String, Uses> {
    let (mut found, mut first) = (BTreeMap::new(), 0);
    rewrite_images(blocks, |source| {
        first += 1;
        if source.starts_with(scheme) {
            found.entry(source.to_owned()).or_insert(Uses { first, count: 0 }).count += 1;
        }
        None
    });
    found
}

async fn replace_sources(blocks: &mut [Block], addresses: &HashMap<String, String>) {
    if !addresses.is_empty() {
        step_aside().await;
        rewrite_images(blocks, |source| addresses.get(source).cloned());
    }
}
