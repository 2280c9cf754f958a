//! Answers the requests for one asset.

use std::io::Read;
use std::sync::{Arc, OnceLock};

use axum::body::Bytes;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_SECURITY_POLICY,
    CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use flate2::read::GzDecoder;
use tenure_types::ErrorCode::Unavailable;

use super::encoding::Encoding;
use super::{Asset, Content};
use crate::refusal::Refusal;

const FOR_GOOD: &str = "public, max-age=31536000, immutable";
const REVALIDATED: &str = "no-cache";

pub struct Served {
    content_type: &'static str,
    cache_control: &'static str,
    security_policy: Arc<str>,
    digest: u64,
    body: Body,
}

enum Body {
    Plain(Bytes),
    /// `plain` is filled in on first use, with `None` if `gzip` is damaged.
    Compressed {
        gzip: &'static [u8],
        brotli: &'static [u8],
        plain: OnceLock<Option<Bytes>>,
    },
}

impl Served {
    pub(super) fn new(asset: &Asset, security_policy: Arc<str>) -> Self {
        let body = match asset.content {
            Content::Plain(bytes) => Body::Plain(Bytes::from_static(bytes)),
            Content::Compressed { gzip, brotli } => {
                Body::Compressed { gzip, brotli, plain: OnceLock::new() }
            }
        };
        Self {
            content_type: content_type(asset.path),
            cache_control: if asset.is_hashed { FOR_GOOD } else { REVALIDATED },
            security_policy,
            digest: asset.digest,
            body,
        }
    }

    /// Replaces the first `old` in the file, which is then served uncompressed.
    pub fn replace_text(&mut self, old: &str, new: &str) {
        let Some(plain) = self.bytes(Encoding::Identity) else { return };
        let text = String::from_utf8_lossy(&plain).replacen(old, new, 1);
        self.digest = crc32fast::hash(text.as_bytes()).into();
        self.body = Body::Plain(text.into());
    }

    pub fn respond(&self, request: &HeaderMap) -> Response {
        let (encoding, vary) = match self.body {
            Body::Plain(_) => (Encoding::Identity, None),
            Body::Compressed { .. } => {
                (Encoding::preferred_by(request), Some([(VARY, "accept-encoding")]))
            }
        };
        let etag = format!("\"{:x}-{}\"", self.digest, encoding.name());
        let headers = [
            (CONTENT_TYPE, self.content_type),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CONTENT_SECURITY_POLICY, &self.security_policy),
            (ETAG, &etag),
            (CACHE_CONTROL, self.cache_control),
            // These files are the same for everyone, and a page anywhere may import the SDK.
            (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        ];
        if is_known(request, &etag) {
            return (StatusCode::NOT_MODIFIED, vary, headers, ()).into_response();
        }
        let coding =
            (encoding != Encoding::Identity).then(|| [(CONTENT_ENCODING, encoding.name())]);
        match self.bytes(encoding) {
            Some(bytes) => (vary, headers, coding, bytes).into_response(),
            None => Refusal(Unavailable.because("this server was built with a damaged file"))
                .into_response(),
        }
    }

    fn bytes(&self, encoding: Encoding) -> Option<Bytes> {
        match (&self.body, encoding) {
            (Body::Plain(bytes), _) => Some(bytes.clone()),
            (Body::Compressed { gzip, .. }, Encoding::Gzip) => Some(Bytes::from_static(gzip)),
            (Body::Compressed { brotli, .. }, Encoding::Brotli) => Some(Bytes::from_static(brotli)),
            (Body::Compressed { gzip, plain, .. }, Encoding::Identity) => {
                plain.get_or_init(|| decompress(gzip)).clone()
            }
        }
    }
}

fn decompress(gzip: &[u8]) -> Option<Bytes> {
    let mut plain = Vec::new();
    GzDecoder::new(gzip).read_to_end(&mut plain).ok()?;
    Some(plain.into_boxed_slice().into())
}

/// A proxy may have made the tag weak, which `If-None-Match` disregards.
fn is_known(request: &HeaderMap, etag: &str) -> bool {
    let lines = request.get_all(IF_NONE_MATCH).iter().flat_map(|line| line.to_str());
    let mut tags = lines.flat_map(|line| line.split(',')).map(str::trim);
    tags.any(|tag| tag == "*" || tag.trim_start_matches("W/") == etag)
}

fn content_type(path: &str) -> &'static str {
    match path.rsplit('.').next().unwrap_or_default() {
        "css" => "text/css; charset=utf-8",
        "html" => "text/html; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "txt" => "text/plain; charset=utf-8",
        "json" | "map" => "application/json",
        "wasm" => "application/wasm",
        "ico" => "image/x-icon",
        "jpeg" | "jpg" => "image/jpeg",
        "png" => "image/png",
        "svg" => "image/svg+xml",
        "webp" => "image/webp",
        "woff2" => "font/woff2",
        _ => "application/octet-stream",
    }
}
