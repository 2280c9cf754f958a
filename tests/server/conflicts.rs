//! Every way of being kept out is told to watchers, and stored for those who come later.

use reqwest::Method;

use crate::support::*;

/// Ada holds `p1`, by her request 2.
async fn held(server: &Server) -> (Client, Client) {
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    (ada, server.join("bob").await)
}

/// The oldest first.
async fn stored(server: &Server, query: &str) -> Value {
    let page = server.fetch(&format!("/v1/conflicts?{query}")).await;
    assert_eq!(page["next"], Value::Null);
    page.items("conflicts").iter().rev().cloned().collect()
}

fn kept_out(target: &str) -> Value {
    json!({"type": "kept_out", "target": target, "scope": "node"})
}

#[tokio::test]
async fn a_refusal_names_both_sides_and_is_the_same_in_the_stream_and_in_the_store() {
    let server = Setup::secured().start().await;
    let enter =
        async |id, name| server.enter(&token_with(id, "editor", json!({"name": name}))).await;
    let (mut ada, mut bob) = (enter("ada", "Ada").await, enter("bob", "Bob").await);
    ada.ok(edit(op::seed())).await;
    ada.ok(lock("p1").with(json!({"targets": ["p2", "p1"], "note": "classified"}))).await;
    let mut watch = server.watch(&token("boss", "admin")).await.unwrap();
    let state = watch.wait_for(json!({"type": "session"})).await;
    bob.refused(type_at("p1", 0, "classified"), "locked").await;

    let told = watch.wait_for(json!({"type": "refused"})).await;
    let blocker = json!({
        "client": ada.id(), "id": 2, "user": "ada", "name": "Ada", "target": "p1", "since": state["locks"][0]["since"],
    });
    let expected = json!({
        "type": "refused", "session": SESSION, "key": told["key"], "seq": state["seq"],
        "time": told["time"], "last": told["time"], "count": 1, "user": "bob", "name": "Bob",
        "source": "socket", "client": bob.id(), "id": 1, "code": "locked", "target": "p1", "wanted": "p1",
        "blockers": [blocker],
    });
    assert_eq!((&told, stored(&server, "").await), (&expected, json!([expected])));
}

#[tokio::test]
async fn a_record_names_what_was_tried_below_a_lock_and_what_was_awaited_above_one() {
    let server = Server::start().await;
    let (mut ada, mut bob) = held(&server).await;
    let wait = bob.queue(wait_for_lock("w1")).await;
    ada.close(1000).await;
    bob.reply(wait).await;
    let mut cy = server.join("cy").await;
    cy.refused(edit([op::window("w2"), op::type_at("p2", 0, "x")]), "locked").await;
    cy.refused(type_at("p1", 0, "x"), "locked").await;
    let expected = json!([
        {"type": "waited", "user": "bob", "target": "p1", "wanted": "w1"},
        {"type": "refused", "user": "cy", "target": "w1", "wanted": "p2"},
        {"type": "refused", "user": "cy", "target": "w1", "wanted": "p1"},
    ]);
    assert_includes(&stored(&server, "").await, expected);
}

#[tokio::test]
async fn locks_transactions_and_each_write_over_http_are_stored_with_nobody_watching() {
    let server = Server::start().await;
    let (_ada, mut bob) = held(&server).await;
    bob.refused(lock("p1"), "locked").await;
    let mut cy = server.join("cy").await;
    let txn = cy.ok(json!({"type": "begin"})).await["id"].clone();
    cy.refused(type_at("p1", 0, "x").with(json!({"txn": txn, "wait": false})), "locked").await;
    for (method, path, body) in [
        (Method::POST, "/edits?name=edits", json!({"ops": [op::type_at("p1", 0, "classified")]})),
        (Method::PUT, "?replace=true&name=import", json!({"nodes": []})),
        (Method::POST, "/restore?name=restore", json!({"to": 1})),
    ] {
        let request = server.request(method, &format!("/v1/sessions/doc{path}")).json(&body);
        Response::to(request).await.refused(423, "locked");
    }
    server.put_markdown("&name=content", "classified").await.refused(423, "locked");
    bob.refused(type_at("p9", 0, "x"), "missing").await;

    let socket = |user| json!({"user": user, "source": "socket", "target": "p1"});
    let http =
        |user| json!({"user": user, "source": "http", "client": null, "id": null, "target": "p1"});
    let records = stored(&server, "").await;
    assert_includes(
        &records,
        json!([
            socket("bob"),
            socket("cy"),
            http("edits"),
            http("import"),
            http("restore"),
            http("content")
        ]),
    );
    assert!(!records.to_string().contains("classified"));
}

#[tokio::test]
async fn a_write_that_meets_a_lock_only_after_its_verdict_is_stored_too() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["edit"])).start().await;
    let mut ada = server.join("ada").await;
    tokio::join!(ada.ok(edit(op::seed())), async { hook.next().await.allow() });
    let writing = server.post_edit(json!({"ops": [op::type_at("p1", 0, "x")]}));
    let locking_meanwhile = async {
        let call = hook.next().await;
        ada.ok(lock("p1")).await;
        call.allow();
    };
    tokio::join!(writing, locking_meanwhile).0.refused(423, "locked");
    assert_includes(
        &stored(&server, "").await,
        json!([{"source": "http", "blockers": [{"user": "ada"}]}]),
    );
}

#[tokio::test]
async fn a_clients_word_that_it_was_kept_out_counts_only_if_a_lock_bears_it_out() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(edit(op::seed())).await;
    ada.ok(lock("p1")).await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    let mut viewer = server.enter(&token("vi", "viewer")).await;
    assert_eq!(bob.welcome["reads_kept_out"], true);
    for claim in [
        kept_out("p2"),
        kept_out("nowhere"),
        kept_out(""),
        kept_out("p1").with(json!({"mode": "?"})),
    ] {
        bob.send_json(claim).await;
    }
    for client in [&mut ada, &mut viewer] {
        client.send_json(kept_out("p1")).await;
        client.sync().await;
    }
    bob.send_json(kept_out("p1").with(json!({"user": "eve", "blockers": [{"user": "eve"}]}))).await;
    bob.sync().await;

    let expected = json!({"user": "bob", "source": "cache", "client": bob.id(), "id": null, "blockers": [{"user": "ada"}]});
    assert_includes(&stored(&server, "").await, json!([expected]));
    assert_eq!(
        (bob.all(json!({"type": "error"})).len(), bob.seq),
        (0, viewer.welcome.number("seq"))
    );
    for (claim, code) in
        [(json!({"type": "kept_out"}), "bad_request"), (kept_out(&"x".repeat(40_000)), "too_large")]
    {
        bob.send_json(claim).await;
        bob.wait_for(json!({"type": "error", "id": null, "code": code})).await;
    }
}

#[tokio::test]
async fn repeats_are_one_record_and_the_last_of_them_outlives_a_stop() {
    let server = Server::start().await;
    let (_ada, mut bob) = held(&server).await;
    let mut watch = server.watch("").await.unwrap();
    watch.wait_for(json!({"type": "session"})).await;
    let began = std::time::Instant::now();
    for _ in 0..50 {
        bob.refused(type_at("p1", 0, "x"), "locked").await;
    }
    let latest = watch.wait_for(json!({"count": 50})).await;
    let first = watch.wait_for(json!({"count": 1})).await;
    assert_eq!(first.clone().with(json!({"count": 50, "last": latest["last"]})), latest);
    assert!(latest.number("last") > first.number("last"));
    let reports = watch.received.iter().filter(|message| message["type"] == "refused").count();
    assert!(reports as u64 <= 2 + began.elapsed().as_secs(), "{reports} reports");

    bob.refused(type_at("p1", 0, "x"), "locked").await;
    let server = server.terminate().await.start().await;
    assert_includes(&stored(&server, "").await, json!([{"key": first["key"], "count": 51}]));
}

#[tokio::test]
async fn a_wait_that_a_restart_ends_is_recorded_once() {
    let mut server = Server::start().await;
    let (_ada, mut bob) = held(&server).await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    for _ in 0..2 {
        server = server.terminate().await.start().await;
        server.join("cy").await;
        let ended = json!({"type": "waited", "user": "bob", "id": wait, "wanted": "p1", "blockers": [{"user": "ada"}]});
        assert_includes(&stored(&server, "").await, json!([ended]));
    }
}

#[tokio::test]
async fn waits_deadlocks_and_locks_that_were_taken_are_listed_by_person() {
    let server = Server::start().await;
    let (mut ada, mut bob) = held(&server).await;
    bob.ok(lock("p2")).await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    let mut cy = server.join("cy").await;
    let behind = cy.queue(wait_for_lock("p1")).await;
    cy.ok(unlock(&json!({"id": behind}))).await;
    ada.refused(wait_for_lock("p2"), "deadlock").await;
    let breaking = format!("/v1/sessions/doc/locks/{}/2?name=boss", ada.id().as_str().unwrap());
    Response::to(server.request(Method::DELETE, &breaking)).await.ok();
    bob.reply(wait).await;
    cy.ok(lock("p2").with(json!({"preempt": true}))).await;

    let blockers = json!([{"user": "ada", "waiting": null}, {"user": "bob", "waiting": true}]);
    let cancelled =
        json!({"type": "waited", "user": "cy", "outcome": "cancelled", "blockers": blockers});
    let deadlock = json!({"type": "deadlock", "user": "ada", "cycle": [{"user": "bob"}, {"user": "ada"}], "victim": 1});
    let refused = json!({"type": "refused", "user": "ada", "code": "deadlock", "target": "p2"});
    let broken = json!({"type": "broken", "user": "ada", "target": "p1", "by": "boss"});
    let granted =
        json!({"type": "waited", "user": "bob", "id": wait, "target": "p1", "outcome": "granted"});
    let preempted =
        json!({"type": "preempted", "user": "bob", "target": "p2", "by": "cy", "by_name": "cy"});
    let all = stored(&server, "").await;
    assert_includes(&all, json!([cancelled, deadlock, refused, broken, granted, preempted]));
    assert_eq!(all[4].number("waited_ms"), all[4].number("last") - all[4].number("time"));
    assert_includes(&stored(&server, "user=cy").await, json!([cancelled, preempted]));
    assert_includes(&stored(&server, "user=boss").await, json!([broken]));
    assert_eq!(stored(&server, "user=bo").await, json!([]));
    assert_eq!(stored(&server, &format!("since={}", all[5].number("last") + 1)).await, json!([]));
}

#[tokio::test]
async fn a_long_cycle_is_told_whole_and_stored_abridged_as_many_blockers_are() {
    let server = Server::start().await;
    let mut client = server.join(&"n".repeat(1000)).await;
    let mut watch = server.watch("").await.unwrap();
    watch.wait_for(json!({"type": "session"})).await;
    let by = |owner: usize, request: Value| request.with(json!({"owner": owner.to_string()}));
    for owner in 0..12 {
        client.ok(by(owner, lock(&format!("/{owner}")))).await;
    }
    for owner in 0..11 {
        client.queue(by(owner, wait_for_lock(&format!("/{}", owner + 1)))).await;
    }
    client.refused(by(11, wait_for_lock("/0")), "deadlock").await;
    assert_eq!(client.refused(lock("/"), "locked").await.items("blockers").len(), 12);

    let told = watch.wait_for(json!({"type": "deadlock", "victim": 11, "abridged": null})).await;
    let records = stored(&server, "").await;
    assert_includes(
        &records,
        json!([{"key": told["key"], "victim": 0, "abridged": true}, {"abridged": null}, {"abridged": true, "blockers": [{}]}]),
    );
    assert_eq!(
        records[0].items("cycle"),
        [&told.items("cycle")[11..], &told.items("cycle")[..6]].concat()
    );
}

#[tokio::test]
async fn the_list_comes_in_pages_of_the_sessions_that_the_token_covers() {
    let server = Setup::secured().start().await;
    for session in ["ours-1", "theirs", "ours-2", "ours-3", "ours-gone"] {
        let enter = async |user| {
            server.dial(session).await.hello(json!({"token": token(user, "editor")})).await
        };
        let mut ada = enter("ada").await;
        ada.ok(lock("/a")).await;
        enter("bob").await.refused(lock("/a"), "locked").await;
    }
    server.call("DELETE /v1/sessions/ours-gone", Value::Null).await.ok();
    server.call("POST /v1/sessions/ours-gone/edits", json!({"ops": op::seed()})).await.ok();

    let ours = token_with("boss", "admin", json!({"sessions": ["ours-*"]}));
    let list = async |query: &str| {
        server.call_as(&ours, &format!("GET /v1/conflicts?{query}"), Value::Null).await
    };
    let first = list("limit=2").await.ok();
    assert_includes(&first["conflicts"], json!([{"session": "ours-3"}, {"session": "ours-2"}]));
    let second = list(&format!("limit=1&after={}", first["next"].as_str().unwrap())).await.ok();
    assert_includes(&second, json!({"conflicts": [{"session": "ours-1"}], "next": null}));
    for query in
        ["after=1", "after=1.%00", "after=99999999999999999999.a", "limit=0", "since=-1", "node=p1"]
    {
        list(query).await.refused(400, "bad_request");
    }
    assert_eq!(list(&format!("since={}", u64::MAX)).await.ok()["conflicts"], json!([]));
}
