//! Serves the SDK and the app, which `build.rs` embeds.

mod encoding;
mod served;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use axum::Router;
use axum::extract::RawQuery;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, LOCATION};
use axum::routing::get;
use tenure_types::ErrorCode::{Missing, Unavailable};

use crate::refusal::Refusal;
use served::Served;

struct Asset {
    path: &'static str,
    /// Whether its name holds a hash of its content, so that no other file will ever have that name.
    is_hashed: bool,
    /// A hash of all of `content`.
    digest: u64,
    content: Content,
}

#[allow(dead_code, reason = "a build may have assets of one kind, or none")]
#[derive(Clone, Copy)]
enum Content {
    Plain(&'static [u8]),
    /// Few clients want the plain file, so it is not embedded, but made from `gzip` on demand.
    Compressed {
        gzip: &'static [u8],
        brotli: &'static [u8],
    },
}

/// Every built file, or why there are none.
type Assets = Result<&'static [Asset], &'static str>;

const EMBEDDED: Assets = include!(concat!(env!("OUT_DIR"), "/assets.rs"));

/// The app's pages, which are all its `index.html`.
const PAGES: [&str; 4] = ["/", "/editor", "/whiteboard", "/dashboard"];

/// The folders whose files have other names in other versions of the server.
const CHANGING_FOLDERS: [&str; 2] = ["/assets", "/fonts"];

/// Tells a page which images it may load, so that it can show a placeholder for the others.
const IMAGE_ORIGINS_TAG: &str = r#"name="tenure-image-origins" content=""#;

/// No script runs but the app's own, and nothing loads from elsewhere but images from
/// `image_origins`. Inline styles place and colour things. The whiteboard needs WebAssembly to embed
/// its fonts in an export, which it then handles as `data:` and `blob:` addresses.
fn security_policy(image_origins: &[String]) -> String {
    let images: String = image_origins.iter().map(|origin| format!(" {origin}")).collect();
    format!(
        "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; \
         style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:{images}; \
         font-src 'self' data:; connect-src 'self' data: blob:; object-src 'none'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    )
}

/// The result needs no escaping in a header or in an attribute.
pub fn parse_image_origin(origin: &str) -> Result<String, String> {
    let is_plain = |char: char| char.is_ascii_alphanumeric() || "-.:/[]".contains(char);
    let is_web = |origin: &String| origin.starts_with("http://") || origin.starts_with("https://");
    let parsed = super::parse_origin(origin).ok();
    parsed.filter(|it| it == "*" || (is_web(it) && it.chars().all(is_plain))).ok_or_else(|| {
        format!(
            "--image-origins: {origin:?} is neither * nor an origin such as https://img.example.com"
        )
    })
}

pub fn routes<S: Clone + Send + Sync + 'static>(image_origins: &[String]) -> Router<S> {
    routes_for(EMBEDDED, image_origins)
}

fn routes_for<S: Clone + Send + Sync + 'static>(
    assets: Assets,
    image_origins: &[String],
) -> Router<S> {
    let mut router = Router::new();
    // A page's addresses are relative, so it cannot be served a level down. The redirect is relative too.
    for page in PAGES.into_iter().filter(|page| *page != "/") {
        let redirect = async move |RawQuery(query): RawQuery| {
            let query = query.map(|query| format!("?{query}")).unwrap_or_default();
            (StatusCode::PERMANENT_REDIRECT, [(LOCATION, format!("..{page}{query}"))])
        };
        router = router.route(&format!("{page}/"), get(redirect));
    }
    // During an upgrade another server may have the file, so no cache may remember that this one has not.
    for folder in CHANGING_FOLDERS {
        let refuse = async || {
            let error = Missing.because("this version of the server has no such file");
            ([(CACHE_CONTROL, "no-store")], Refusal(error))
        };
        router = router.route(&format!("{folder}/{{*file}}"), get(refuse));
    }
    match assets {
        Ok(assets) => {
            let policy: Arc<str> = security_policy(image_origins).into();
            for asset in assets {
                let mut served = Served::new(asset, policy.clone());
                let pages = if asset.path == "/index.html" { &PAGES[..] } else { &[] };
                if !pages.is_empty() && !image_origins.is_empty() {
                    let tag = format!("{IMAGE_ORIGINS_TAG}{}", image_origins.join(" "));
                    served.replace_text(IMAGE_ORIGINS_TAG, &tag);
                }
                let served = Arc::new(served);
                for path in pages.iter().chain([&asset.path]) {
                    let served = served.clone();
                    router = router.route(path, get(async move |headers| served.respond(&headers)));
                }
            }
        }
        Err(why) => {
            let refuse = async move || {
                let message = format!("this server was built without its web assets: {why}");
                Refusal(Unavailable.because(message))
            };
            for path in PAGES.into_iter().chain(["/client.js"]) {
                router = router.route(path, get(refuse));
            }
        }
    }
    router
}
