//! `GET /diff` and `POST /restore`. `backend/server/src/history/` tests what becomes of odd trees.

use reqwest::Method;

use crate::support::*;

async fn changes(server: &Server, query: &str) -> Value {
    server.fetch(&format!("/v1/sessions/doc/diff?{query}")).await["changes"].take()
}

async fn restore_with_key(server: &Server, body: Value) -> Response {
    let request = server.request(Method::POST, "/v1/sessions/doc/restore?name=cy");
    Response::to(request.header("idempotency-key", "k").json(&body)).await
}

#[tokio::test]
async fn the_manuals_example_finds_who_changed_a_clause_and_puts_it_back() {
    let server = Server::start().await;
    let script = example("history.md", "node=rent").replace("localhost:7700", &server.address);
    let output =
        std::process::Command::new("sh").args(["-ec", &script]).env("no_proxy", "*").output();
    let output = output.unwrap().stdout;
    let answers = serde_json::Deserializer::from_slice(&output).into_iter::<Value>();
    let text = |text: &str| json!({"text": [{"insert": text}]});
    let expected = json!([
        {"seq": 1},
        {"seq": 2},
        {"revisions": [{"name": "bob", "from": 1, "to": 2}, {"name": "ada"}]},
        {"changes": [{"before": text("Rent is 900."), "after": text("Rent is 1,250.")}]},
        {"seq": 3, "changed": ["rent"]},
    ]);
    assert_includes(&answers.map(Result::unwrap).collect(), expected);
    assert_eq!(text_of(&server.fetch("/v1/sessions/lease").await, "rent"), "Rent is 900.");
}

#[tokio::test]
async fn a_diff_lists_changes_in_document_order_with_a_removed_node_where_it_stood() {
    let server = Server::start().await;
    let others = [op::paragraph("p3", "w1", "three"), op::window("w2")];
    server
        .post_edit(json!({"ops": Vec::from_iter(op::seed().into_iter().chain(others))}))
        .await
        .ok();
    let ops = [op::paragraph("q", "w2", "new"), op::type_at("p3", 5, "!"), op::remove("p2")];
    server.post_edit(json!({"ops": ops})).await.ok();
    let node = |id: &str, parent: &str, text: &str| json!({"id": id, "parent": parent, "kind": "paragraph", "props": {}, "text": [{"insert": text}]});
    let expected = json!([
        {"node": "p2", "before": node("p2", "w1", "two"), "after": null},
        {"node": "p3", "before": node("p3", "w1", "three"), "after": node("p3", "w1", "three!")},
        {"node": "q", "before": null, "after": node("q", "w2", "new")},
    ]);
    let diff = server.fetch("/v1/sessions/doc/diff?from=1").await;
    assert_eq!(diff, json!({"from": 1, "to": 2, "changes": expected}));
    assert_eq!(changes(&server, "from=1&node=w2").await, json!([expected[2]]));
    assert_eq!(changes(&server, "from=1&node=p2").await, json!([expected[0]]));
    assert_eq!(changes(&server, "from=2").await, json!([]));
    assert_includes(&changes(&server, "from=2&to=1&node=p2").await, json!([{"before": null}]));

    // Either of two neighbours could explain their new order, so the log decides.
    for (seq, node) in [(2, "p1"), (3, "p3")] {
        let to_end = json!({"op": "move", "node": node, "parent": "w1"});
        server.post_edit(json!({"ops": [to_end]})).await.ok();
        let found = changes(&server, &format!("from={seq}")).await;
        assert_includes(&found, json!([{"node": node, "moved": true}]));
    }
}

#[tokio::test]
async fn one_clause_is_put_back_beside_carets_and_only_its_changed_words_are_the_restorers() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(type_at("p1", 3, " pays 900 a month")).await;
    let to = ada.ok(edit([op::set("w1", json!({"title": "Lease", "unknown": [1]}))])).await["seq"]
        .take();
    let delta = json!([{"retain": 9}, {"insert": "1200"}, {"delete": 3}]);
    let retitle = op::set("w1", json!({"title": "Draft", "unknown": null}));
    ada.ok(edit([json!({"op": "text", "node": "p1", "delta": delta}), retitle])).await;
    ada.ok(lock("p2")).await;

    let seq = server.restore(json!({"to": to, "node": "p1"})).await.ok().number("seq");
    let delta = json!([{"retain": 9}, {"insert": "9"}, {"delete": 2}]);
    let event = ada.wait_for(json!({"type": "edited", "seq": seq})).await;
    assert_eq!(event["ops"], json!([{"op": "text", "node": "p1", "delta": delta}]));

    // Her caret is in a block below the one that changes.
    let whole = server.restore(json!({"to": to})).await.ok();
    assert_eq!(whole, json!({"seq": seq + 1, "changed": ["w1"]}));
    assert_eq!(changes(&server, &format!("from={to}")).await, json!([]));
    let again = server.restore(json!({"to": to})).await.ok();
    assert_eq!(again, json!({"seq": seq + 1, "changed": []}));
}

#[tokio::test]
async fn a_restore_that_meets_a_lock_changes_nothing_and_names_the_holder() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let to = ada.seq;
    ada.ok(edit([op::type_at("p1", 0, "x"), op::type_at("p2", 0, "x")])).await;
    ada.ok(lock("p2")).await;
    let before = server.document().await;
    let refusal = server.restore(json!({"to": to})).await.refused(423, "locked");
    assert_includes(&refusal, json!({"blockers": [{"name": "ada"}], "target": "p2"}));
    assert_mentions(&refusal, "ada");

    let tried = server.restore(json!({"to": to, "dry_run": true})).await.ok();
    assert_includes(&tried, json!({"seq": before["seq"], "changed": ["p1", "p2"]}));
    assert_eq!(server.document().await, before);
    let kept = server.restore(json!({"to": to, "keep": ["p2"]})).await.ok();
    assert_eq!(kept["changed"], json!(["p1"]));
    ada.ok(edit([tried["ops"][1].clone()])).await;
    assert_eq!(changes(&server, &format!("from={to}")).await, json!([]));
}

#[tokio::test]
async fn of_blocks_that_have_changed_places_a_locked_one_stays_unless_it_is_the_one_restored() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let to = ada.ok(edit([op::paragraph("p3", "w1", "")])).await["seq"].take();
    ada.ok(edit([json!({"op": "move", "node": "p1", "parent": "w1"})])).await;
    ada.ok(lock("p1")).await;
    server.restore(json!({"to": to, "node": "p1"})).await.refused(423, "locked");
    assert_eq!(server.restore(json!({"to": to})).await.ok()["changed"], json!(["p2", "p3"]));
}

#[tokio::test]
async fn a_repeat_gets_the_first_answer_even_once_the_past_is_gone() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.ok();
    let first = restore_with_key(&server, json!({"to": 1})).await.ok();
    assert_eq!(first, json!({"seq": 3, "changed": ["p1"]}));
    server.post_edit(json!({"ops": [op::type_at("p1", 0, "x")]})).await.ok();
    restore_with_key(&server, json!({"to": 2})).await.refused(409, "conflict");
    assert_eq!(restore_with_key(&server, json!({"to": 1})).await.ok(), first);

    server.call("DELETE /v1/sessions/doc/history?before=2", Value::Null).await.ok();
    assert_eq!(restore_with_key(&server, json!({"to": 1})).await.ok(), first);
    server.restore(json!({"to": 1})).await.refused(409, "stale");
    server.get("/v1/sessions/doc/diff?from=1").await.refused(409, "stale");
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn a_restore_takes_back_nothing_that_came_after_its_base() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    server
        .post_edit(json!({"ops": [op::type_at("p1", 0, "x"), op::paragraph("p3", "w1", "")]}))
        .await
        .ok();
    server.post_edit(json!({"ops": [op::type_at("p2", 0, "y")]})).await.ok();
    for dry_run in [true, false] {
        let refusal = server.restore(json!({"to": 1, "base": 2, "dry_run": dry_run})).await;
        assert_mentions(&refusal.refused(409, "stale"), "p2");
    }
    let done = server.restore(json!({"to": 1, "base": 2, "nodes": ["p1", "p3"]})).await.ok();
    assert_eq!(done, json!({"seq": 4, "changed": ["p1", "p3"]}));
    assert_eq!(server.text("p2").await, "ytwo");
}

#[tokio::test]
async fn a_restore_is_a_revision_of_its_own_between_its_authors_typing() {
    let server = Server::start().await;
    let typing = json!({"ops": [op::type_at("p1", 0, "x")]});
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    server.post_edit(typing.clone()).await.ok();
    server.restore(json!({"to": 1})).await.ok();
    server.post_edit(typing).await.ok();
    let history = server.fetch("/v1/sessions/doc/history").await;
    let spans = history["revisions"].as_array().unwrap().iter();
    let spans: Value = spans.map(|it| json!([it["from"], it["to"], it["restored_to"]])).collect();
    assert_eq!(spans, json!([[3, 4, null], [2, 3, 1], [0, 2, null]]));

    let mut ada = server.join("ada").await;
    let ahead = json!({"type": "edit", "ops": [op::remove("p1")], "restored_to": 99});
    ada.refused(ahead, "bad_request").await;
}

#[tokio::test]
async fn a_vetoer_sees_a_restore_and_can_refuse_it() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["edit"])).start().await;
    let seeding = server.post_edit(json!({"ops": op::seed()}));
    tokio::join!(seeding, async { hook.next().await.allow() }).0.ok();
    let restore = || server.restore(json!({"to": 0, "node": "p2"}));
    let (refused, shown) =
        tokio::join!(restore(), async { hook.next().await.refuse("it is final") });
    refused.refused(403, "vetoed");
    assert!(shown.to_string().contains(r#""op":"remove""#), "{shown}");
    let allowed = tokio::join!(restore(), async { hook.next().await.allow() }).0.ok();
    assert_eq!(allowed["changed"], json!(["p2"]));
}

#[tokio::test]
async fn bad_input_gets_a_clear_error_and_makes_no_session() {
    let server = Server::start().await;
    server.restore(json!({"to": 0})).await.refused(404, "missing");
    for route in ["diff?from=0", "history"] {
        server.get(&format!("/v1/sessions/doc/{route}")).await.refused(404, "missing");
    }
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));

    server.post_edit(json!({"ops": op::seed()})).await.ok();
    for (route, status, code, cause) in [
        ("diff", 400, "bad_request", "from"),
        ("diff?from=2", 400, "bad_request", "`from` 2 is ahead"),
        ("diff?from=0&to=18446744073709551615", 400, "bad_request", "is ahead"),
        ("diff?from=0&since=1", 400, "bad_request", "since"),
        ("diff?from=0&node=x", 404, "missing", "\"x\""),
        ("history?node=x", 404, "missing", "\"x\""),
        ("history?node=x%00&user=ada", 404, "missing", "no node"),
        ("history?limit=0", 400, "bad_request", "limit"),
        ("history?after=1", 400, "bad_request", "`after`"),
        ("history?after=1-18446744073709551615", 400, "bad_request", "`after`"),
        ("history?users=ada", 400, "bad_request", "users"),
    ] {
        let refusal = server.get(&format!("/v1/sessions/doc/{route}")).await.refused(status, code);
        assert_mentions(&refusal, cause);
    }
    for (body, status, code, cause) in [
        (json!({}), 400, "bad_request", "to"),
        (json!({"to": 2}), 400, "bad_request", "`to` 2 is ahead"),
        (json!({"to": 0, "ids": ["p1"]}), 400, "bad_request", "ids"),
        (json!({"to": 0, "nodes": []}), 400, "bad_request", "`nodes`"),
        (json!({"to": 0, "node": "p1", "nodes": ["p2"]}), 400, "bad_request", "not both"),
        (json!({"to": 0, "nodes": vec!["p1"; 1001]}), 413, "too_large", "`nodes`"),
        (json!({"to": 0, "nodes": ["p1", "x"]}), 404, "missing", "\"x\""),
        (json!({"to": 0, "base": 2}), 400, "bad_request", "`base` 2 is ahead"),
        (json!({"to": 0, "node": "x"}), 404, "missing", "\"x\""),
        (json!({"to": 0, "node": "x", "dry_run": true}), 404, "missing", "\"x\""),
    ] {
        assert_mentions(&server.restore(body).await.refused(status, code), cause);
    }
    let with_query = server.call("POST /v1/sessions/doc/restore?node=p1", json!({"to": 0})).await;
    with_query.refused(400, "bad_request");
    assert_eq!(server.document().await["seq"], 1);
}
