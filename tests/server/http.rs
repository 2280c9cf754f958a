//! Reading a session and its locks, and posting an edit.

use crate::support::*;

#[tokio::test]
async fn a_session_that_was_never_used_is_missing_and_reading_does_not_create_it() {
    let server = Server::start().await;
    for path in ["/v1/sessions/draft", "/v1/sessions/draft/locks", "/v1/sessions/draft"] {
        assert_mentions(&server.get(path).await.refused(404, "missing"), "draft");
    }
}

#[tokio::test]
async fn a_session_reads_as_a_flat_list_in_document_order() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let bold = json!([{"insert": "Hi "}, {"insert": "you", "attributes": {"bold": true}}]);
    let first = json!({"at": "start", "props": {"level": 1}, "text": bold});
    let reply = ada.ok(edit([op::window("w2"), op::paragraph("p0", "w1", "").with(first)])).await;

    let nodes = json!([
        {"id": "root", "parent": null, "kind": "session"},
        {"id": "w1", "parent": "root", "kind": "window"},
        {"id": "p0", "parent": "w1", "kind": "paragraph", "props": {"level": 1}, "text": bold},
        {"id": "p1", "props": {}, "text": [{"insert": "one"}]},
        {"id": "p2"},
        {"id": "w2"},
    ]);
    assert_includes(&server.document().await, json!({"seq": reply["seq"], "nodes": nodes}));
}

#[tokio::test]
async fn the_locks_are_the_records_that_clients_see_waiters_included() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    let mut ada = server.join("ada").await;
    ada.ok(lock("p1").with(json!({"mode": "S", "note": "reading"}))).await;
    bob.queue(wait_for_lock("w1")).await;

    let read = server.get("/v1/sessions/doc/locks").await.ok();
    assert_eq!(read["seq"], bob.seq);
    assert_eq!(read.items("locks").len(), 2);
    for event in bob.all(json!({"type": "lock"})) {
        assert!(read.items("locks").contains(&event["lock"]), "{event} is not in {read}");
    }
}

#[tokio::test]
async fn a_posted_edit_is_broadcast_and_stored_and_leaves_no_lock() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let posted = server.post_edit(json!({"ops": op::seed()})).await.ok();
    let event = ada.wait_for(json!({"type": "edited"})).await;
    assert_includes(&event, json!({"seq": posted["seq"], "client": null, "id": null}));

    let server = server.crash_and_restart().await;
    assert_eq!(server.text("p1").await, "one");
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn a_refused_edit_has_the_status_of_its_code() {
    let server = Server::start().await;
    let base = server.post_edit(json!({"ops": op::seed()})).await.ok()["seq"].take();
    server.post_edit(json!({"ops": [op::type_at("p1", 0, "x")]})).await.ok();
    let before = server.document().await;

    for (op, status, code, cause) in [
        (op::remove("ghost"), 404, "missing", "ghost"),
        (op::window("w1"), 409, "exists", "w1"),
        (json!({"op": "move", "node": "w1", "parent": "p2"}), 409, "cycle", "w1"),
        (op::type_at("p1", 0, "y"), 409, "stale", "p1"),
        (op::type_at("p2", 9, "y"), 400, "bad_request", "p2"),
        (json!({"op": "remove", "node": 5}), 400, "bad_request", "ops[0].node"),
    ] {
        let response = server.post_edit(json!({"ops": [op], "base": base})).await;
        assert_mentions(&response.refused(status, code), cause);
    }
    assert_eq!(server.document().await, before);
}

#[tokio::test]
async fn a_refused_edit_does_not_create_a_session() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": [op::remove("ghost")]})).await.refused(404, "missing");
    server.get("/v1/sessions/doc").await.refused(404, "missing");
}

#[tokio::test]
async fn malformed_bodies_and_unknown_routes_get_json_errors() {
    let server = Server::start().await;
    for body in [&b""[..], b"{nope", b"[]", b"{}", b"{\"ops\":\"\xff\"}"] {
        let request = server.edit_request().header("content-type", "application/json").body(body);
        Response::to(request).await.refused(400, "bad_request");
    }
    server.get("/v1/nowhere").await.refused(404, "missing");
    server.get("/v1/sessions/doc/ws").await.refused(400, "bad_request");
    server.get("/v1/sessions/%ff").await.refused(400, "bad_request");
}

#[tokio::test]
async fn a_session_name_is_the_same_on_every_route_however_it_is_encoded() {
    let server = Server::start().await;
    let mut ada = server.dial("a%20%C3%A9").await.hello(json!({"name": "ada"})).await;
    ada.ok(edit(op::seed())).await;
    assert_eq!(text_of(&server.get("/v1/sessions/%61%20%c3%a9").await.ok(), "p1"), "one");
}

#[tokio::test]
async fn a_session_name_that_could_pass_for_a_path_is_refused_on_every_route() {
    let server = Server::start().await;
    for name in ["a%2Fb", "a%5Cb", "a%0Ab"] {
        server.get(&format!("/v1/sessions/{name}")).await.refused(400, "bad_request");
        let mut client = server.dial(name).await;
        client.send_json(json!({"type": "hello", "name": "ada"})).await;
        assert_eq!(client.closed().await, Closed(Some(close_code::REFUSED)));
        assert_mentions(&client.received[0], "name");
    }
}
