//! The admins' stream of locks and clients.

use crate::support::*;

#[tokio::test]
async fn a_watcher_gets_the_state_and_then_every_change_but_no_content() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(edit(op::seed())).await;
    ada.ok(edit([op::type_at("p1", 0, "classified"), op::set("w1", json!({"classified": 1}))]))
        .await;
    let held = ada.ok(lock("p1")).await;

    let mut watch = server.watch(&token("boss", "admin")).await.unwrap();
    let state = watch.wait_for(json!({"type": "session", "session": SESSION})).await;
    let nodes =
        json!({"p1": {"parent": "w1", "kind": "paragraph"}, "w1": {"parent": "root"}, "p2": null});
    assert_includes(
        &state,
        json!({"clients": [{"user": "ada"}], "locks": [{"fence": held["fence"]}], "nodes": nodes}),
    );

    let mut bob = server.enter(&token("bob", "editor")).await;
    bob.send_json(json!({"type": "presence", "state": {"classified": 1}})).await;
    bob.refused(type_at("p1", 0, "classified"), "locked").await;
    bob.ok(lock("p2")).await;
    ada.ok(type_at("p1", 0, "classified")).await;
    ada.ok(edit([
        json!({"op": "move", "node": "p1", "parent": "root"}),
        op::type_at("p1", 0, "classified"),
    ]))
    .await;
    ada.close(1000).await;
    watch.wait_for(json!({"type": "left"})).await;
    server.call("PUT /v1/sessions/doc/policy", json!({"writes": "locked"})).await.ok();
    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    watch.wait_for(json!({"type": "closed"})).await;

    let expected = json!([
        {"type": "session"},
        {"type": "joined", "user": "bob"},
        {"type": "refused", "code": "locked", "client": bob.id(), "blockers": [{"user": "ada"}]},
        {"type": "lock", "lock": {"user": "bob"}, "nodes": {"p2": {"parent": "w1"}}},
        {"type": "moved", "nodes": {"p1": {"parent": "root"}}},
        {"type": "unlocked", "reason": "left"},
        {"type": "left", "user": "ada"},
        {"type": "policy", "by": "boss"},
        {"type": "closed"},
    ]);
    assert_includes(&json!(watch.received), expected);
    assert!(watch.received.iter().all(|message| message["session"] == SESSION));
    assert!(!json!(watch.received).to_string().contains("classified"));
}

#[tokio::test]
async fn a_watcher_sees_only_the_sessions_that_its_token_covers() {
    let server = Setup::secured().start().await;
    let hello = || json!({"token": token("ada", "editor")});
    let mut early = server.dial("theirs-1").await.hello(hello()).await;
    let mut watch =
        server.watch(&token_with("boss", "admin", json!({"sessions": ["ours-*"]}))).await.unwrap();
    early.ok(lock("root")).await;
    for session in ["theirs-2", "ours-1"] {
        server.dial(session).await.hello(hello()).await.ok(lock("root")).await;
    }
    watch.wait_for(json!({"type": "lock", "session": "ours-1"})).await;
    assert!(watch.received.iter().all(|message| message["session"] == "ours-1"));
}

#[tokio::test]
async fn the_stream_ends_when_its_token_expires_or_the_server_stops() {
    let server = Setup::secured().start().await;
    let mut lifetime = 0.2;
    let mut brief = loop {
        match server
            .watch(&token_with("boss", "admin", json!({"exp": unix_seconds() + lifetime})))
            .await
        {
            Ok(watch) => break watch,
            Err(status) => assert!(status == 401 && lifetime < 30.0),
        }
        lifetime *= 2.0;
    };
    let mut lasting = server.watch(&token("boss", "admin")).await.unwrap();
    while brief.read().await {}
    server.enter(&token("ada", "editor")).await;
    lasting.wait_for(json!({"type": "joined"})).await;
    server.terminate().await;
    while lasting.read().await {}
}
