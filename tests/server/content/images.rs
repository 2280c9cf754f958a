//! Images that travel within a document, as `data:` addresses.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::Method;

use crate::support::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n and some pixels";

fn data_address(bytes: &[u8]) -> String {
    format!("data:image/png;base64,{}", STANDARD.encode(bytes))
}

#[tokio::test]
async fn an_inline_image_becomes_a_file_and_a_download_comes_back_as_no_change() {
    let server = Server::start().await;
    let text = format!("![A]({0}) ![B]({0})\n", data_address(PNG));
    server.put_markdown("&files=inline", &text).await.ok();
    let stored = server.markdown().await;
    let path = format!("/v1/sessions/doc/files/{}", &stored["![A](tenure-file:".len()..][..64]);
    let file = server.request(Method::GET, &path).send().await.unwrap();
    assert_eq!(file.bytes().await.unwrap(), PNG);
    assert_eq!(server.content("format=markdown&files=inline").await.0, text);
    assert!(server.content("format=html").await.0.contains(&data_address(PNG)));
    assert!(!server.content("format=html&files=address").await.0.contains("data:image"));

    let lost = format!("![](tenure-file:{})", "0".repeat(64));
    server
        .put_markdown("", &format!("{stored}\n{lost} ![]({})", data_address(b"as it is")))
        .await
        .ok();
    for query in ["format=markdown&files=inline", "format=prosemirror&files=inline"] {
        let download = server.content(query).await.0;
        let written = Response::to(server.content_request(Method::PUT, query).body(download)).await;
        assert_eq!(written.ok()["changed"], json!([]), "{query}");
    }
}

#[tokio::test]
async fn images_are_bounded_going_in_and_coming_out() {
    let server = Setup::new().limits("file_bytes = 3000\nimport_bytes = 10000").start().await;
    let image = |bytes: usize| format!("![Plan]({})", data_address(&vec![7; bytes]));
    let error = server.put_markdown("&files=inline", &image(3001)).await.refused(413, "too_large");
    assert_mentions(&error, "image 1");

    server.put_markdown("&files=inline", &image(3000)).await.ok();
    server.put_markdown("", &server.markdown().await.repeat(3)).await.ok();
    let error = server.get("/v1/sessions/doc/content?format=html").await.refused(413, "too_large");
    assert_mentions(&error, "files=address");
}
