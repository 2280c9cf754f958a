//! Serves the SDK and the app, which `build.rs` embeds.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::RawQuery;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG,
    IF_NONE_MATCH, LOCATION, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tenure_types::ErrorCode::Unavailable;

use crate::refusal::Refusal;

struct Asset {
    path: &'static str,
    etag: &'static str,
    body: &'static [u8],
}

/// Every built file, or why there are none.
type Assets = Result<&'static [Asset], &'static str>;

const EMBEDDED: Assets = include!(concat!(env!("OUT_DIR"), "/assets.rs"));

/// The app's pages, which are all its `index.html`.
const PAGES: [&str; 4] = ["/", "/editor", "/whiteboard", "/dashboard"];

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

/// An asset as this server gives it.
struct Served {
    content_type: String,
    security_policy: Arc<str>,
    etag: String,
    body: Bytes,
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
    match assets {
        Ok(assets) => {
            let policy: Arc<str> = security_policy(image_origins).into();
            for asset in assets {
                let mut served = Served::new(asset, policy.clone());
                let pages = if asset.path == "/index.html" { &PAGES[..] } else { &[] };
                if !pages.is_empty() && !image_origins.is_empty() {
                    served.name_image_origins(&image_origins.join(" "));
                }
                let served = Arc::new(served);
                for path in pages.iter().chain([&asset.path]) {
                    let served = served.clone();
                    router = router.route(path, get(async move |headers| served.respond(headers)));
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

impl Served {
    fn new(asset: &Asset, security_policy: Arc<str>) -> Self {
        let kind = mime_guess::from_path(asset.path).first_or_octet_stream();
        let charset = if kind.type_() == "text" { "; charset=utf-8" } else { "" };
        let (etag, body) = (asset.etag.into(), Bytes::from_static(asset.body));
        Self { content_type: format!("{kind}{charset}"), security_policy, etag, body }
    }

    fn name_image_origins(&mut self, origins: &str) {
        let tag = format!("{IMAGE_ORIGINS_TAG}{origins}");
        self.body = String::from_utf8_lossy(&self.body).replacen(IMAGE_ORIGINS_TAG, &tag, 1).into();
        self.etag = format!("\"{:08x}\"", crc32fast::hash(&self.body));
    }

    fn respond(&self, request: HeaderMap) -> Response {
        let headers = [
            (CONTENT_TYPE, &*self.content_type),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CONTENT_SECURITY_POLICY, &self.security_policy),
            (ETAG, &self.etag),
            (CACHE_CONTROL, "no-cache"),
            // These files are the same for everyone, and a page anywhere may import the SDK.
            (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        ];
        let mut known = request.get_all(IF_NONE_MATCH).iter().flat_map(|tags| tags.to_str());
        if known.any(|tags| tags.contains(&self.etag)) {
            (StatusCode::NOT_MODIFIED, headers).into_response()
        } else {
            (headers, self.body.clone()).into_response()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outbound::client;

    async fn serve(assets: Assets) -> String {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, routes_for(assets, &[])).into_future());
        url
    }

    #[tokio::test]
    async fn every_page_is_the_index_and_an_unchanged_file_is_not_sent_again() {
        let url = serve(Ok(&[
            Asset { path: "/index.html", etag: "\"1\"", body: b"app" },
            Asset { path: "/assets/app.css", etag: "\"2\"", body: b"" },
        ]))
        .await;
        for page in PAGES {
            let response = client().unwrap().get(format!("{url}{page}")).send().await.unwrap();
            assert_eq!(response.headers()[CONTENT_TYPE], "text/html; charset=utf-8");
            assert_eq!(response.headers()[CONTENT_SECURITY_POLICY], security_policy(&[]));
            assert_eq!(response.text().await.unwrap(), "app");
        }
        let slashed = client().unwrap().get(format!("{url}/dashboard/?session=a%20b")).send().await;
        assert_eq!(slashed.unwrap().headers()[LOCATION], "../dashboard?session=a%20b");
        for (known, status) in [("W/\"2\"", 304), ("\"1\"", 200)] {
            let request = client().unwrap().get(format!("{url}/assets/app.css"));
            assert_eq!(request.header(IF_NONE_MATCH, known).send().await.unwrap().status(), status);
        }
    }

    #[tokio::test]
    async fn a_build_without_assets_says_what_is_missing() {
        let url = serve(Err("npm did not start")).await;
        let response = client().unwrap().get(format!("{url}/client.js")).send().await.unwrap();
        assert_eq!(response.status(), 503);
        assert!(response.text().await.unwrap().contains("npm did not start"));
    }
}
