//! The greeting, batches, request ids and the order of messages.

use crate::support::*;

#[tokio::test]
async fn a_new_session_has_only_its_root() {
    let server = Server::start().await;
    let root = json!({"id": "root", "parent": null, "kind": "session"});
    assert_includes(
        &server.join("ada").await.welcome,
        json!({"resumed": false, "nodes": [root], "locks": [], "peers": []}),
    );
}

#[tokio::test]
async fn a_socket_that_does_not_start_with_a_good_hello_is_refused() {
    let server = Server::start().await;
    for first in [
        r#"{"type":"lock","id":1,"targets":["root"]}"#,
        r#"{"type":"hello","name":7}"#,
        r#"{"type":"hello","resume":{"client":"c"}}"#,
        "hello",
    ] {
        let mut client = server.dial(SESSION).await;
        client.send_frame(first).await;
        assert_eq!(client.closed().await, Closed(Some(close_code::REFUSED)), "{first}");
        assert_includes(&json!(client.received), json!([{"type": "error", "code": "bad_request"}]));
    }
    server.get("/v1/sessions/doc").await.refused(404, "missing");
}

#[tokio::test]
async fn requests_may_share_a_frame_with_the_hello() {
    let server = Server::start().await;
    let mut ada = server.dial(SESSION).await;
    let requests = [ada.numbered(edit(op::seed())), ada.numbered(lock("p1"))];
    ada.send_json(json!([{"type": "hello", "name": "ada"}, requests[0], requests[1]])).await;
    assert_includes(&ada.reply(2).await, json!({"type": "ok"}));
    assert_eq!(ada.received[0]["type"], "welcome");
}

#[tokio::test]
async fn a_batch_is_decided_in_order_and_a_bad_item_fails_alone() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let batch = json!([
        ada.numbered(type_at("p1", 3, "a")),
        ada.numbered(json!({"type": "dance"})),
        17,
        ada.numbered(type_at("p1", 4, "b")),
    ]);
    assert_includes(
        &ada.replies_to(batch.to_string()).await,
        json!([
            {"type": "ok", "id": 2},
            {"code": "bad_request", "id": 3},
            {"code": "bad_request", "id": null},
            {"type": "ok", "id": 4},
        ]),
    );
    assert_eq!(ada.replies_to("[]").await, json!([]));
    assert_eq!(server.text("p1").await, "oneab");
}

#[tokio::test]
async fn each_reply_follows_the_event_that_its_request_caused() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let batch: Value = (0..200).map(|_| ada.numbered(type_at("p1", 0, "x"))).collect();
    ada.replies_to(batch.to_string()).await;

    let mut seq = ada.welcome.number("seq");
    for message in &ada.received {
        match message["type"].as_str().unwrap() {
            "edited" => seq = message.number("seq"),
            "ok" => assert!(message.number("seq") <= seq, "{message} came before its event"),
            _ => {}
        }
    }
    assert_eq!(ada.all(json!({"type": "ok"})).len(), 201);
}

#[tokio::test]
async fn an_id_that_is_not_higher_than_the_last_is_a_duplicate() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let batch: Value = [9, 9, 5, 10].map(|id| type_at("p1", 3, "!").with(json!({"id": id}))).into();
    assert_includes(
        &ada.replies_to(batch.to_string()).await,
        json!([{"type": "ok"}, {"code": "duplicate"}, {"code": "duplicate"}, {"type": "ok"}]),
    );
    assert_eq!(server.text("p1").await, "one!!");
}

#[tokio::test]
async fn unknown_fields_are_ignored() {
    let server = Server::start().await;
    let mut ada = server.dial(SESSION).await.hello(json!({"name": "ada", "mood": "fine"})).await;
    ada.ok(edit([op::window("w1").with(json!({"hint": 1}))]).with(json!({"trace": [1]}))).await;
    assert_includes(&server.document().await["nodes"], json!([{"id": "root"}, {"id": "w1"}]));
}

#[tokio::test]
async fn sessions_share_nothing() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.dial("other").await.hello(json!({"name": "bob"})).await;
    ada.ok(lock("root")).await;
    bob.ok(edit(op::seed())).await;
    bob.ok(lock("root")).await;
    ada.sync().await;
    assert!(!json!(ada.received).to_string().contains("bob"));
}
