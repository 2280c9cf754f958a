//! Which node's children are the document.

use crate::support::*;

fn board() -> [Value; 2] {
    [op::window("board"), json!({"op": "insert", "node": "s1", "parent": "board", "kind": "shape"})]
}

async fn with(ops: impl IntoIterator<Item = Value>) -> Server {
    let server = Server::start().await;
    server.post_edit(json!({"ops": Value::from_iter(ops)})).await.ok();
    server
}

#[tokio::test]
async fn a_session_with_no_document_gets_the_window_main() {
    let server = with(board()).await;
    assert_eq!(server.markdown().await, "");
    assert_eq!(server.put_markdown("", "").await.ok()["changed"], json!([]));
    server.put_markdown("", "one").await.ok();
    let nodes = json!([{}, {}, {"id": "s1"}, {"id": "main", "kind": "window"}, {"parent": "main"}]);
    assert_includes(&server.document().await["nodes"], nodes);
    assert_eq!(server.markdown().await, "one\n");
}

#[tokio::test]
async fn blocks_may_stand_in_the_root_beside_a_whiteboard() {
    let server = with(board().into_iter().chain([op::paragraph("p1", "root", "one")])).await;
    assert_eq!(server.put_markdown("", "one!").await.ok()["changed"], json!(["p1"]));
    assert_eq!(server.put_markdown("", "").await.ok()["changed"], json!(["p1"]));
}

#[tokio::test]
async fn several_windows_are_read_under_their_titles_and_written_one_at_a_time() {
    let second = [
        op::window("w2"),
        op::set("w2", json!({"title": "Notes"})),
        op::paragraph("p3", "w2", "3"),
    ];
    let server = with(op::seed().into_iter().chain(second).chain(board())).await;
    assert_eq!(server.markdown().await, "# Untitled\n\none\n\ntwo\n\n# Notes\n\n3\n");
    for query in ["", "&node=root"] {
        let error = server.put_markdown(query, "x").await.refused(400, "bad_request");
        assert!(error["message"].as_str().unwrap().ends_with(r#""w1", "w2""#), "{error}");
    }
    assert_eq!(server.put_markdown("&node=w2", "three").await.ok()["changed"], json!(["p3"]));
    assert_eq!(server.content("format=text&node=w2").await.0, "three\n");
    assert_eq!(server.content("format=text&node=w2&at=1").await, ("3\n".into(), 1));

    server.put_markdown("&node=p1", "x").await.refused(400, "bad_request");
    server.put_markdown("&node=w9", "x").await.refused(404, "missing");
    server.get("/v1/sessions/doc/content?format=text&node=w9").await.refused(404, "missing");
}
