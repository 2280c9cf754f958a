//! Serves the SDK and the app, which `build.rs` embeds.

use axum::Router;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG,
    IF_NONE_MATCH, X_CONTENT_TYPE_OPTIONS,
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

/// Nothing loads from elsewhere, and no script runs but the app's own. Inline styles place and
/// colour things. The whiteboard needs WebAssembly to embed its fonts in an export, which it then
/// handles as `data:` and `blob:` addresses.
const SECURITY_POLICY: &str = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; \
    style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self' data:; \
    connect-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'self'";

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    routes_for(EMBEDDED)
}

fn routes_for<S: Clone + Send + Sync + 'static>(assets: Assets) -> Router<S> {
    let mut router = Router::new();
    match assets {
        Ok(assets) => {
            for asset in assets {
                let pages = if asset.path == "/index.html" { &PAGES[..] } else { &[] };
                for path in pages.iter().chain([&asset.path]) {
                    router = router.route(path, get(async |headers| asset.respond(headers)));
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

impl Asset {
    fn respond(&self, request: HeaderMap) -> Response {
        let kind = mime_guess::from_path(self.path).first_or_octet_stream();
        let charset = if kind.type_() == "text" { "; charset=utf-8" } else { "" };
        let headers = [
            (CONTENT_TYPE, &*format!("{kind}{charset}")),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CONTENT_SECURITY_POLICY, SECURITY_POLICY),
            (ETAG, self.etag),
            (CACHE_CONTROL, "no-cache"),
            // These files are the same for everyone, and a page anywhere may import the SDK.
            (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        ];
        let mut known = request.get_all(IF_NONE_MATCH).iter().flat_map(|tags| tags.to_str());
        if known.any(|tags| tags.contains(self.etag)) {
            (StatusCode::NOT_MODIFIED, headers).into_response()
        } else {
            (headers, self.body).into_response()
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
        tokio::spawn(axum::serve(listener, routes_for(assets)).into_future());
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
            assert_eq!(response.headers()[CONTENT_SECURITY_POLICY], SECURITY_POLICY);
            assert_eq!(response.text().await.unwrap(), "app");
        }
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
