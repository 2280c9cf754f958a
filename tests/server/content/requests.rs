//! Headers, parameters and bodies.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn no_format_can_run_as_a_page_and_other_origins_can_read_the_seq() {
    let server = Server::start().await;
    server.put_markdown("", "<script>alert(1)</script>").await.ok();
    for (format, media_type) in [
        ("markdown", "text/markdown; charset=utf-8"),
        ("html", "text/html; charset=utf-8"),
        ("text", "text/plain; charset=utf-8"),
        ("prosemirror", "application/json"),
    ] {
        let request = server.content_request(Method::GET, &format!("format={format}"));
        let response = request.header("origin", "http://localhost:3000").send().await.unwrap();
        let header = |name| response.headers()[name].to_str().unwrap();
        assert_eq!((header("content-type"), header("tenure-seq")), (media_type, "1"));
        assert_eq!(header("x-content-type-options"), "nosniff");
        assert!(header("content-security-policy").starts_with("sandbox; default-src 'none'"));
        assert!(header("access-control-expose-headers").contains("tenure-seq"));
    }
}

#[tokio::test]
async fn a_bad_request_names_its_fault_and_changes_nothing() {
    let server = Setup::new().limits("import_bytes = 1000\ntree_depth = 8").start().await;
    let (deep, long) = (format!("a\n\n{}b", "> ".repeat(20)), "x".repeat(1001));
    for (query, body, status, fault) in [
        ("", &b"x"[..], 400, "format"),
        ("format=docx", b"x", 400, "markdown"),
        ("format=html", b"x", 400, "markdown or prosemirror"),
        ("format=markdown&leash=1", b"x", 400, "leash"),
        ("format=markdown&at=1", b"x", 400, "`at`"),
        ("format=markdown&if_empty=maybe", b"x", 400, "if_empty"),
        ("format=markdown", b"a\nb\xe9", 400, "line 2"),
        ("format=markdown", deep.as_bytes(), 413, "line 3"),
        ("format=markdown", long.as_bytes(), 413, "1000"),
        ("format=prosemirror", b"{\n\"type\": ", 400, "line 2"),
        ("format=prosemirror", br#"{"type": "doc", "content": [{}]}"#, 400, "content[0]"),
    ] {
        let response =
            Response::to(server.content_request(Method::PUT, query).body(body.to_vec())).await;
        assert_eq!(response.status, status, "{query}: {response:?}");
        assert_mentions(&response.body, fault);
    }
    let read = async |query| Response::to(server.content_request(Method::GET, query)).await;
    assert_mentions(&read("format=text&base=1").await.refused(400, "bad_request"), "base");
    read("format=text").await.refused(404, "missing");
}

#[tokio::test]
async fn a_file_is_read_however_it_was_saved_and_what_is_left_out_is_said() {
    let server = Server::start().await;
    server.put_markdown("", "# Café\n\n- a\n").await.ok();
    let saved = "\u{feff}---\r\ntitle: x\r\n---\r\n# Café\r\n\r\n-\ta\r\n";
    let body = Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes));
    let request = server.content_request(Method::PUT, "format=markdown").body(body);
    let written = Response::to(request).await.ok();
    assert_eq!(written["changed"], json!([]));
    assert!(written["left_out"][0].as_str().unwrap().to_lowercase().contains("front matter"));
}

#[tokio::test]
async fn a_tree_that_is_too_deep_to_write_is_refused() {
    let server = Setup::new().limits("tree_depth = 1000").start().await;
    let parent = |level: usize| if level == 0 { "root".into() } else { format!("n{}", level - 1) };
    let ops = (0..300).map(|level| op::paragraph(&format!("n{level}"), &parent(level), "x"));
    server.post_edit(json!({"ops": Value::from_iter(ops)})).await.ok();
    server.get("/v1/sessions/doc/content?format=html").await.refused(413, "too_large");
    server.put_markdown("", "x").await.refused(413, "too_large");
}

#[tokio::test]
async fn lines_whose_indentation_would_dwarf_them_are_refused() {
    let server = Server::start().await;
    let code =
        json!({"type": "codeBlock", "content": [{"type": "text", "text": "x\n".repeat(210_000)}]});
    let nested = (0..30).fold(code, |inner, _| {
        let item = json!({"type": "listItem", "content": [inner]});
        json!({"type": "orderedList", "attrs": {"start": 999_999_990}, "content": [item]})
    });
    let body = json!({"type": "doc", "content": [nested]}).to_string();
    Response::to(server.content_request(Method::PUT, "format=prosemirror").body(body)).await.ok();
    for format in ["markdown", "text"] {
        let request = server.content_request(Method::GET, &format!("format={format}"));
        assert_eq!(request.send().await.unwrap().status(), 413);
    }
    server.put_markdown("", "x").await.refused(413, "too_large");
}
