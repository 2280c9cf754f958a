use std::io::Write;

use axum::http::header::{
    ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG,
    IF_NONE_MATCH, VARY,
};
use flate2::write::GzEncoder;
use reqwest::{Client, RequestBuilder, Response};

use super::*;
use crate::outbound::client;

const SCRIPT: &str = "/assets/app-1a2b.js";

fn plain(path: &'static str, text: &'static str) -> Asset {
    Asset { path, is_hashed: false, digest: 1, content: Content::Plain(text.as_bytes()) }
}

fn compressed(path: &'static str, text: &str) -> Asset {
    let mut gzip = GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text.as_bytes()).unwrap();
    let content = Content::Compressed { gzip: gzip.finish().unwrap().leak(), brotli: b"brotli" };
    Asset { path, is_hashed: path == SCRIPT, digest: 2, content }
}

struct Site {
    url: String,
    client: Client,
}

impl Site {
    async fn start(assets: Assets, image_origins: &[String]) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, routes_for(assets, image_origins)).into_future());
        Self { url, client: client().unwrap() }
    }

    async fn of(assets: Vec<Asset>) -> Self {
        Self::start(Ok(assets.leak()), &[]).await
    }

    fn request(&self, path: &str) -> RequestBuilder {
        self.client.get(format!("{}{path}", self.url))
    }

    async fn get(&self, path: &str, accepted: &str) -> Response {
        self.request(path).header(ACCEPT_ENCODING, accepted).send().await.unwrap()
    }
}

fn coding(response: &Response) -> Option<&str> {
    response.headers().get(CONTENT_ENCODING).map(|it| it.to_str().unwrap())
}

#[tokio::test]
async fn every_page_is_the_index() {
    let site = Site::of(vec![plain("/index.html", "app")]).await;
    for page in PAGES {
        let response = site.get(page, "gzip, br").await;
        assert_eq!(response.headers()[CONTENT_TYPE], "text/html; charset=utf-8");
        assert_eq!(response.headers()[CONTENT_SECURITY_POLICY], security_policy(&[]));
        assert_eq!(coding(&response), None);
        assert_eq!(response.text().await.unwrap(), "app");
    }
    let slashed = site.get("/dashboard/?session=a%20b", "").await;
    assert_eq!(slashed.headers()[LOCATION], "../dashboard?session=a%20b");
}

#[tokio::test]
async fn the_encoding_is_the_one_that_the_request_prefers() {
    let site = Site::of(vec![compressed(SCRIPT, "run()")]).await;
    let unasked = site.request(SCRIPT).send().await.unwrap();
    assert_eq!(unasked.text().await.unwrap(), "run()");
    for (accepted, expected) in [
        ("gzip, deflate, br, zstd", Some("br")),
        ("gzip, deflate", Some("gzip")),
        ("GZip ; Q=0.001", Some("gzip")),
        ("br;q=0.5, gzip;q=0.8", Some("gzip")),
        ("br;q=0, gzip", Some("gzip")),
        ("br;q=0, *", Some("gzip")),
        ("*", Some("br")),
        ("gzip;q=0.5, identity", None),
        ("gzip;q=0.5, *;q=0.9, br;q=0", None),
        ("gzip;q=0.000", None),
        ("*;q=0", None),
        ("", None),
        ("zstd, brotli, gzipped", None),
        ("br;q=NaN, gzip;q=7, ;, =, ,", None),
    ] {
        let response = site.get(SCRIPT, accepted).await;
        assert_eq!(coding(&response), expected, "{accepted}");
        assert_eq!(response.headers()[VARY], "accept-encoding");
    }
    let two_lines = site.request(SCRIPT).header(ACCEPT_ENCODING, "gzip;q=0.1");
    assert_eq!(coding(&two_lines.header(ACCEPT_ENCODING, "br").send().await.unwrap()), Some("br"));
}

#[tokio::test]
async fn each_encoding_is_revalidated_by_its_own_tag() {
    let site = Site::of(vec![compressed(SCRIPT, "run()")]).await;
    let encodings = ["identity", "gzip", "br"];
    for held in encodings {
        let first = site.get(SCRIPT, held).await;
        let tags = format!("\"other\", W/{}", first.headers()[ETAG].to_str().unwrap());
        for wanted in encodings {
            let request = site.request(SCRIPT).header(ACCEPT_ENCODING, wanted);
            let again = request.header(IF_NONE_MATCH, &tags).send().await.unwrap();
            assert_eq!(again.status(), if held == wanted { 304 } else { 200 });
            assert_eq!(again.headers()[ETAG] == first.headers()[ETAG], held == wanted);
            for name in [VARY, CACHE_CONTROL] {
                assert_eq!(again.headers()[&name], first.headers()[&name]);
            }
        }
    }
    let any = site.request(SCRIPT).header(IF_NONE_MATCH, "*").send().await.unwrap();
    assert_eq!(any.status(), 304);
}

#[tokio::test]
async fn head_has_the_headers_of_get() {
    let site = Site::of(vec![compressed(SCRIPT, "run()")]).await;
    for accepted in ["identity", "gzip", "br"] {
        let request = site.client.head(format!("{}{SCRIPT}", site.url));
        let head = request.header(ACCEPT_ENCODING, accepted).send().await.unwrap();
        let got = site.get(SCRIPT, accepted).await;
        for name in [CONTENT_LENGTH, CONTENT_ENCODING, CONTENT_TYPE, ETAG, VARY] {
            assert_eq!(head.headers().get(&name), got.headers().get(&name), "{name}");
        }
    }
}

#[tokio::test]
async fn only_a_hashed_name_is_cached_for_good_and_a_missing_one_is_not_cached() {
    let site = Site::of(vec![compressed(SCRIPT, ""), plain("/assets/logo.svg", "")]).await;
    for (path, status, caching) in [
        (SCRIPT, 200, "public, max-age=31536000, immutable"),
        ("/assets/logo.svg", 200, "no-cache"),
        ("/assets/app-0000.js", 404, "no-store"),
        ("/fonts/Gone/Gone.woff2", 404, "no-store"),
    ] {
        let response = site.get(path, "br").await;
        assert_eq!(response.status(), status, "{path}");
        assert_eq!(response.headers()[CACHE_CONTROL], caching, "{path}");
    }
}

#[tokio::test]
async fn a_compressed_index_names_the_image_origins() {
    let index = vec![compressed("/index.html", &format!("<meta {IMAGE_ORIGINS_TAG}\">"))];
    let site = Site::start(Ok(index.leak()), &["*".into()]).await;
    let page = site.get("/editor", "br").await;
    assert_eq!(coding(&page), None);
    assert_eq!(page.text().await.unwrap(), format!("<meta {IMAGE_ORIGINS_TAG}*\">"));
}

#[tokio::test]
async fn a_build_without_assets_says_what_is_missing() {
    let site = Site::start(Err("npm did not start"), &[]).await;
    let response = site.get("/client.js", "").await;
    assert_eq!(response.status(), 503);
    assert!(response.text().await.unwrap().contains("npm did not start"));
}
