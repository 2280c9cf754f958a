//! Words for nodes.

use crate::support::*;

fn insert(node: &str, parent: &str, kind: &str, props: Value, text: Value) -> Value {
    json!({"op": "insert", "node": node, "parent": parent, "kind": kind, "props": props, "text": text})
}

async fn labels(server: &Server, query: &str) -> Response {
    server.get(&format!("/v1/sessions/doc/labels?{query}")).await
}

#[tokio::test]
async fn blocks_windows_and_shapes_are_named_in_document_order() {
    let (server, none) = (Server::start().await, || json!({}));
    let broken = json!([{"insert": " Pay\n"}, {"insert": {"hardBreak": {}}}, {"insert": "now", "attributes": {"bold": true}}]);
    let ops = [
        insert("z", "root", "window", json!({"title": "Contract"}), json!("")),
        insert("y", "z", "paragraph", none(), broken),
        insert("x", "z", "bulletList", none(), json!("")),
        op::paragraph("empty", "x", ""),
        op::paragraph("long", "x", &"twelve chars ".repeat(500)),
        op::paragraph("cjk", "x", &format!("a{}", "𠮷".repeat(900))),
        op::window("board"),
        insert("box", "board", "shape", json!({"type": "rectangle"}), json!("")),
        insert(
            "label",
            "box",
            "shape",
            json!({"text": "Data\nbase", "originalText": "Database"}),
            json!(""),
        ),
    ];
    server.post_edit(json!({"ops": ops})).await.ok();
    let query = ["box", "cjk", "board", "empty", "gone", "x", "y", "z", "root", "z"].join("&node=");
    let label = |node: &str, words: &str, position: &[usize], page: &str| json!({"node": node, "words": words, "position": position, "page": page});
    let expected = json!([
        label("root", "", &[], "editor"),
        label("z", "Contract", &[0], "editor"),
        label("y", "Pay now", &[0, 0], "editor"),
        label("x", &format!("{}…", ["twelve chars"; 6].join(" ")), &[0, 1], "editor"),
        label("empty", "", &[0, 1, 0], "editor"),
        label("cjk", &format!("a{}…", "𠮷".repeat(78)), &[0, 1, 2], "editor"),
        label("board", "", &[1], "whiteboard"),
        label("box", "Database", &[1, 0], "whiteboard"),
    ]);
    assert_includes(&labels(&server, &format!("node={query}")).await.ok()["labels"], expected);
}

#[tokio::test]
async fn a_removed_node_is_named_as_it_was_and_a_bad_query_is_refused() {
    let server = Server::start().await;
    labels(&server, "node=p1").await.refused(404, "missing");
    let seq = server.post_edit(json!({"ops": op::seed()})).await.ok().number("seq");
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.ok();
    assert_eq!(labels(&server, "node=p1").await.ok()["labels"], json!([]));
    let past = labels(&server, &format!("node=p1&at={seq}")).await.ok();
    assert_includes(&past, json!({"seq": seq, "labels": [{"kind": "paragraph", "words": "one"}]}));
    let many: Vec<_> = (0..101).map(|number| format!("node=n{number}")).collect();
    for query in ["", "node=p1&at=x", "node=p1&at=99", "node=p1&nodes=p2", &many.join("&")] {
        labels(&server, query).await.refused(400, "bad_request");
    }
}
