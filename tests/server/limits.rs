//! Each limit admits a request that meets it, and refuses one past it, naming the limit.

use crate::support::*;

/// With `key` set to `limit`, `request(limit + 1)` is refused and `request(limit)` succeeds.
async fn assert_limit(key: &str, limit: usize, request: impl Fn(usize) -> Value) {
    let server = Setup::new().limits(&format!("{key} = {limit}")).start().await;
    let mut ada = server.join("ada").await;
    let error = ada.refused(request(limit + 1), "too_large").await;
    assert_mentions(&error, &limit.to_string());
    assert_eq!(ada.seq, ada.welcome.number("seq"), "the refused request left an event");
    ada.ok(request(limit)).await;
}

fn windows(count: usize) -> Value {
    edit((0..count).map(|index| op::window(&format!("w{index}"))))
}

#[tokio::test]
async fn operations_in_an_edit() {
    assert_limit("ops_per_edit", 17, windows).await;
}

#[tokio::test]
async fn nodes_in_a_session_with_the_root_counted() {
    assert_limit("nodes", 17, |count| windows(count - 1)).await;
}

#[tokio::test]
async fn targets_in_a_lock() {
    assert_limit("targets_per_lock", 17, |count| {
        let targets: Value = (0..count).map(|index| format!("/rows/{index}")).collect();
        json!({"type": "lock", "targets": targets})
    })
    .await;
}

#[tokio::test]
async fn depth_of_the_tree_and_of_a_path() {
    let id = |depth| if depth == 0 { "root".into() } else { format!("n{depth}") };
    let chain =
        |depth| edit((1..=depth).map(|depth| op::paragraph(&id(depth), &id(depth - 1), "")));
    assert_limit("tree_depth", 17, chain).await;
    assert_limit("tree_depth", 17, |depth| lock(&"/a".repeat(depth))).await;
}

#[tokio::test]
async fn depth_of_json() {
    // The message, its `ops`, the operation and its `props` are four levels.
    let nested = |depth| (4..depth).fold(json!(0), |inner, _| json!([inner]));
    assert_limit("json_depth", 17, |depth| edit([op::set("root", json!({"a": nested(depth)}))]))
        .await;
}

#[tokio::test]
async fn text_in_a_node_in_utf16_units() {
    let text = |units: usize| "😀".repeat(8) + &"x".repeat(units - 16);
    assert_limit("text_units", 17, |units| edit([op::paragraph("p1", "root", &text(units))])).await;
    assert_limit("text_units", 17, |units| type_at("root", 0, &text(units))).await;
}

#[tokio::test]
async fn bytes_in_a_node_and_in_a_session_as_they_are_read_back() {
    let root = r#"{"id":"root","parent":null,"kind":"session","props":{},"text":[]}"#.len();
    let typed = |bytes| type_at("root", 0, &"x".repeat(bytes - root - r#"{"insert":""}"#.len()));
    let set =
        |bytes| edit([op::set("root", json!({"a": "x".repeat(bytes - root - r#""a":"""#.len())}))]);
    for key in ["node_bytes", "session_bytes"] {
        assert_limit(key, 170, typed).await;
        assert_limit(key, 170, set).await;
    }
}

#[tokio::test]
async fn a_full_session_takes_an_edit_that_removes_as_much_as_it_adds_and_any_compensation() {
    let server = Setup::new().limits("session_bytes = 1000").start().await;
    let mut ada = server.join("ada").await;
    let large = |node| op::paragraph(node, "root", &"x".repeat(700));
    ada.ok(edit([large("a")])).await;
    ada.refused(edit([large("b")]), "too_large").await;
    ada.ok(edit([large("b"), op::remove("a")])).await;

    let txn = json!({"txn": ada.ok(json!({"type": "begin", "live": true})).await["id"]});
    ada.ok(edit([op::remove("b")]).with(txn.clone())).await;
    ada.ok(edit([large("c")])).await;
    ada.ok(json!({"type": "abort"}).with(txn)).await;
    assert_eq!(server.text("b").await, server.text("c").await);
    ada.ok(edit([op::remove("c")])).await;
}

#[tokio::test]
async fn length_of_an_id_a_label_a_path_and_a_note() {
    let with = |field: &str, bytes| lock("root").with(json!({field: "x".repeat(bytes)}));
    assert_limit("name_bytes", 17, |bytes| edit([op::window(&"x".repeat(bytes))])).await;
    assert_limit("name_bytes", 17, |bytes| with("owner", bytes)).await;
    assert_limit("path_bytes", 17, |bytes| lock(&format!("/{}", "x".repeat(bytes - 1)))).await;
    assert_limit("note_bytes", 17, |bytes| with("note", bytes)).await;
}

#[tokio::test]
async fn length_of_a_users_name() {
    let server = Setup::new().limits("name_bytes = 17").start().await;
    let mut client = server.dial(SESSION).await;
    client.send_json(json!({"type": "hello", "name": "x".repeat(18)})).await;
    assert_eq!(client.closed().await, Closed(Some(close_code::REFUSED)));
    assert_mentions(&client.received[0], "17");
    server.join(&"x".repeat(17)).await;
}

#[tokio::test]
async fn locks_of_a_client_until_it_releases_one() {
    let server = Setup::new().limits("locks_per_client = 2").start().await;
    let mut ada = server.join("ada").await;
    let first = ada.ok(lock("/a")).await;
    ada.ok(lock("/b")).await;
    assert_mentions(&ada.refused(lock("/c"), "too_large").await, "2");
    server.join("bob").await.ok(lock("/d")).await;
    ada.ok(unlock(&first)).await;
    ada.ok(lock("/c")).await;
}

#[tokio::test]
async fn size_of_presence() {
    let server = Setup::new().limits("presence_bytes = 64").start().await;
    let mut ada = server.join("ada").await;
    let presence =
        |bytes: usize| json!({"type": "presence", "state": {"a": "x".repeat(bytes - 8)}});
    assert_eq!(ada.replies_to(presence(64).to_string()).await, json!([]));
    let replies = ada.replies_to(presence(65).to_string()).await;
    assert_includes(&replies, json!([{"code": "too_large", "id": null}]));
    assert_mentions(&replies[0], "64");
}

#[tokio::test]
async fn size_of_a_message_closes_the_socket_and_of_a_body_is_413() {
    let server = Setup::new().limits("message_bytes = 2000").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut padded =
        |bytes: usize| format!("{:bytes$}", ada.numbered(type_at("p1", 3, "!")).to_string());
    let (fits, too_large) = (padded(2000), padded(2001));
    assert_includes(&ada.replies_to(fits).await, json!([{"type": "ok"}]));
    ada.send_frame(too_large.clone()).await;
    assert_eq!(ada.closed().await, Closed(Some(close_code::TOO_LARGE)));

    let request = server.edit_request().header("content-type", "application/json").body(too_large);
    assert_mentions(&Response::to(request).await.refused(413, "too_large"), "2000");
    assert_eq!(server.text("p1").await, "one!");
}

#[tokio::test]
async fn time_to_say_hello() {
    let server = Setup::new().limits("hello_ms = 50").start().await;
    let mut silent = server.dial(SESSION).await;
    assert_eq!(silent.closed().await, Closed(Some(close_code::REFUSED)));
    assert_mentions(&silent.received[0], "hello");
}

#[tokio::test]
async fn requests_past_those_in_flight_are_delayed_and_lock_waits_do_not_count() {
    let server = Setup::new().limits("requests_in_flight = 4").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    ada.ok(lock("p1")).await;
    for _ in 0..8 {
        bob.queue(wait_for_lock("p1")).await;
    }
    let batch: Value = (0..50).map(|_| bob.numbered(type_at("p2", 3, "!"))).collect();
    let replies = bob.replies_to(batch.to_string()).await;
    assert_includes(&replies, json!(vec![json!({"type": "ok"}); 50]));
}

#[tokio::test]
async fn the_rate_allows_a_burst_binds_one_client_and_recovers() {
    let server = Setup::new().flag("--rate", "10").start().await;
    let mut bob = server.join_and_seed("bob").await;
    let mut ada = server.join("ada").await;
    // For all of these to be within the rate, the server would have to take 95 s over them.
    let batch: Value = (0..1000).map(|_| ada.numbered(type_at("p1", 0, "x"))).collect();
    ada.send_json(batch).await;
    ada.reply(1000).await;

    let limited = ada.all(json!({"code": "rate_limited"}));
    let applied = ada.all(json!({"type": "ok"})).len();
    assert!(limited[0].number("id") > 45, "the burst ended at {}", limited[0]);
    assert_mentions(limited[0], "10");
    assert_eq!(applied + limited.len(), 1000);
    assert_eq!(server.text("p1").await, "x".repeat(applied) + "one");

    bob.ok(type_at("p2", 0, "x")).await;
    let admitted = async || (ada.request(lock("p1")).await["type"] == "ok").then_some(());
    eventually(admitted).await.expect("the allowance never came back");
}

#[tokio::test]
async fn a_session_past_lowered_limits_still_loads_resumes_and_shrinks() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let bob = server.join("bob").await;
    ada.ok(type_at("p1", 3, &"x".repeat(50_000))).await;
    ada.ok(json!({"type": "lock", "targets": ["p1", "p2"]})).await;
    let (document, locks) = (server.document().await, server.locks().await);

    let lowered = "nodes = 2\ntext_units = 10\ntree_depth = 1\nops_per_edit = 1\n\
                   targets_per_lock = 1\nmessage_bytes = 1000\nunsent_bytes = 4000";
    let server = server.kill().limits(lowered).start().await;
    let welcome = server.join("eve").await.welcome;
    assert_includes(&welcome, json!({"nodes": document["nodes"], "locks": locks}));
    server.resume(&bob).await.catch_up(ada.seq).await;
    let mut ada = server.resume(&ada).await;
    ada.ok(edit([json!({"op": "text", "node": "p1", "delta": [{"delete": 3}]})])).await;
    ada.ok(edit([op::remove("p2")])).await;
}
