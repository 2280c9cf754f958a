//! Vetoers that take their time. Each test decides when the verdict comes.

use crate::support::*;

/// A seeded session, whose vetoer is asked about the actions in `on`.
async fn vetted(on: &[&str]) -> (Hook, Server) {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(on)).start().await;
    let seeding = server.post_edit(json!({"ops": op::seed()}));
    let allowing = async {
        if on.contains(&"edit") {
            hook.next().await.allow();
        }
    };
    tokio::join!(seeding, allowing).0.ok();
    (hook, server)
}

/// A request that the vetoer is asked about once, and allows.
async fn allowed(hook: &mut Hook, client: &mut Client, request: Value) -> Value {
    tokio::join!(client.ok(request), async { hook.next().await.allow() }).0
}

#[tokio::test]
async fn the_manuals_webhook_gets_a_signed_proposal_and_its_reason_is_passed_on() {
    let mut hook = Hook::start().await;
    let config = example("vetoers.md", "workflow").replace("http://127.0.0.1:9000/veto", &hook.url);
    let secret = config.split('"').find(|part| part.starts_with("whsec_")).unwrap();
    let server = Setup::secured().config(&config.replace("\"1s\"", "\"5m\"")).start().await;
    let mut ada =
        server.enter(&token_with("ada", "editor", json!({"name": "Ada", "priority": 2}))).await;
    ada.ok(edit(op::seed())).await;

    let id = ada.send(lock("p1")).await;
    let call = hook.next().await;
    let verifier = standardwebhooks::Webhook::new(secret).unwrap();
    verifier.verify(&call.bytes, &call.headers).unwrap();
    assert!(verifier.verify(b"{}", &call.headers).is_err());
    assert_includes(
        &call.refuse("Legal is reviewing it."),
        json!({
            "action": "lock",
            "session": SESSION,
            "user": {"id": "ada", "name": "Ada", "role": "editor", "priority": 2},
            "request": {"type": "lock", "targets": ["p1"], "id": null},
            "nodes": [{"id": "p1", "parent": "w1", "kind": "paragraph", "props": {}, "text": [{"insert": "one"}]}],
            "ancestors": [{"id": "w1"}, {"id": "root"}],
            "holders": [],
        }),
    );
    assert_includes(
        &ada.reply(id).await,
        json!({"code": "vetoed", "message": "Legal is reviewing it."}),
    );
    allowed(&mut hook, &mut ada, lock("p1")).await;
}

#[tokio::test]
async fn a_slow_verdict_holds_up_only_that_clients_requests_and_keeps_their_order() {
    let (mut hook, server) = vetted(&["lock"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let locking = ada.send(lock("p1")).await;
    let typing = ada.send(type_at("p1", 0, "x").with(json!({"locks": [locking]}))).await;
    let slow = hook.next().await;

    allowed(&mut hook, &mut bob, lock("p2")).await;
    bob.ok(type_at("p2", 0, "y")).await;
    ada.sync().await;
    assert_eq!(server.text("p1").await, "one");
    slow.allow();
    assert_eq!(ada.reply(typing).await["type"], "ok");
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn every_check_runs_again_after_the_verdict() {
    let (mut hook, server) = vetted(&["edit"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    for (node, meanwhile, code) in [
        ("p1", type_at("p1", 0, "y"), "stale"),
        ("p1", edit([op::remove("p1")]), "missing"),
        ("p2", lock("p2"), "locked"),
    ] {
        let id = ada
            .send(type_at(node, 0, "x").with(json!({"base": server.document().await["seq"]})))
            .await;
        let slow = hook.next().await;
        match code {
            "locked" => bob.ok(meanwhile).await,
            _ => allowed(&mut hook, &mut bob, meanwhile).await,
        };
        slow.allow();
        assert_eq!(ada.reply(id).await["code"], code);
    }
    assert_eq!(server.text("p2").await, "two");
}

#[tokio::test]
async fn it_is_asked_again_only_if_what_it_was_shown_has_changed() {
    let (mut hook, server) = vetted(&["lock"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let id = ada.send(lock("p1")).await;
    let first = hook.next().await;
    bob.ok(edit([op::set("w1", json!({"frozen": true}))])).await;
    first.allow();

    let second = hook.next().await;
    assert_eq!(second.body["ancestors"][0]["props"], json!({"frozen": true}));
    bob.ok(edit([op::type_at("p2", 0, "x"), op::paragraph("p3", "w1", "")])).await;
    second.allow();
    assert_eq!(ada.reply(id).await["type"], "ok");
    assert_eq!(hook.unread(), 0);
}

#[tokio::test]
async fn nodes_that_change_under_three_verdicts_are_a_conflict() {
    let (mut hook, server) = vetted(&["lock"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let id = ada.send(lock("p1")).await;
    for _ in 0..3 {
        let call = hook.next().await;
        bob.ok(type_at("p1", 0, "x")).await;
        call.allow();
    }
    assert_eq!(ada.reply(id).await["code"], "conflict");
    allowed(&mut hook, &mut ada, lock("p1")).await;
}

#[tokio::test]
async fn edits_over_http_and_imports_are_vetted_with_the_whole_of_what_they_remove() {
    let (mut hook, server) = vetted(&["edit"]).await;
    for (route, body) in [
        ("POST /v1/sessions/doc/edits", json!({"ops": [op::remove("w1")]})),
        (
            "PUT /v1/sessions/doc?replace=true",
            json!({"nodes": [{"id": "w2", "parent": "root", "kind": "window"}]}),
        ),
    ] {
        let (response, proposal) =
            tokio::join!(server.call(route, body), async { hook.next().await.refuse("No.") });
        assert_eq!(response.refused(403, "vetoed")["message"], "No.");
        let shown = json!({"action": "edit", "user": {"id": "boss"}, "nodes": [{"id": "w1"}, {"id": "p1"}, {"id": "p2"}]});
        assert_includes(&proposal, shown);
    }
    assert_eq!(server.text("p1").await, "one");
}

#[tokio::test]
async fn a_repeat_of_an_edit_that_awaits_its_verdict_is_applied_once() {
    let (mut hook, server) = vetted(&["edit"]).await;
    let body = json!({"ops": [op::type_at("p1", 0, "x")]});
    let post = || Response::to(server.edit_request().header("idempotency-key", "k").json(&body));
    let both_allowed = async { [hook.next().await, hook.next().await].map(HookCall::allow) };
    let (first, second, _) = tokio::join!(post(), post(), both_allowed);
    assert_eq!(first.ok(), second.ok());
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn a_join_and_a_resume_are_vetted() {
    let (mut hook, server) = vetted(&["join"]).await;
    let (ada, proposal) = tokio::join!(server.join("ada"), async { hook.next().await.allow() });
    assert_includes(
        &proposal,
        json!({"action": "join", "user": {"id": "ada"}, "request": {"type": "hello"}}),
    );
    let resuming = server.turned_away(SESSION, json!({"name": "ada", "resume": ada.ticket()}));
    let (error, _) = tokio::join!(resuming, async { hook.next().await.refuse("Suspended.") });
    assert_includes(&error, json!({"code": "vetoed", "message": "Suspended."}));
}

#[tokio::test]
async fn a_request_whose_client_resumed_meanwhile_is_dropped_and_may_be_sent_again() {
    let (mut hook, server) = vetted(&["edit"]).await;
    let mut old = server.join("ada").await;
    let id = old.send(type_at("p1", 0, "x")).await;
    let late = hook.next().await;
    let mut ada = server.resume(&old).await;
    assert!(ada.welcome.number("last_id") < id);
    late.allow();
    ada.next_id = id;
    allowed(&mut hook, &mut ada, type_at("p1", 0, "x")).await;
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn a_preemption_is_vetted_with_its_holders_at_once_and_after_a_wait() {
    let (mut hook, server) = vetted(&["preempt"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    for (node, wait) in [("p1", json!(false)), ("p2", json!(5))] {
        let held = ada.ok(lock(node)).await;
        let take = lock(node).with(json!({"preempt": true, "wait": wait}));
        let id = bob.send(take.clone()).await;
        let shown =
            json!({"action": "preempt", "holders": [{"user": "ada", "fence": held["fence"]}]});
        assert_includes(&hook.next().await.refuse("Ada is presenting."), shown);
        assert_includes(
            &bob.reply(id).await,
            json!({"code": "vetoed", "message": "Ada is presenting."}),
        );
        ada.ok(type_at(node, 0, "x").with(json!({"locks": [held["id"]]}))).await;

        allowed(&mut hook, &mut bob, take).await;
        ada.wait_for(json!({"type": "unlocked", "id": held["id"], "reason": "preempted"})).await;
    }
}

#[tokio::test]
async fn leave_to_preempt_one_holder_does_not_cover_the_next() {
    let (mut hook, server) = vetted(&["preempt"]).await;
    let (mut ada, mut bob, mut cyd) =
        (server.join("ada").await, server.join("bob").await, server.join("cyd").await);
    let held = ada.ok(lock("p1")).await;
    cyd.queue(wait_for_lock("p1")).await;
    let id = bob.send(lock("p1").with(json!({"preempt": true, "wait": 5}))).await;
    let about_ada = hook.next().await;
    ada.ok(unlock(&held)).await;
    about_ada.allow();
    assert_includes(&hook.next().await.refuse("No.")["holders"], json!([{"user": "cyd"}]));
    assert_eq!(bob.reply(id).await["code"], "vetoed");
    assert_includes(&server.locks().await, json!([{"user": "cyd", "state": "held"}]));
}

#[tokio::test]
async fn a_waiter_is_granted_a_lock_that_comes_free_while_its_preemption_is_vetted() {
    let (mut hook, server) = vetted(&["preempt"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let held = ada.ok(lock("p1")).await;
    let id = bob.send(lock("p1").with(json!({"preempt": true, "wait": 5}))).await;
    let late = hook.next().await;
    ada.ok(unlock(&held)).await;
    assert_eq!(bob.reply(id).await["type"], "ok");
    late.refuse("Too late.");
    bob.ok(type_at("p1", 0, "x").with(json!({"locks": [id]}))).await;
}

#[tokio::test]
async fn an_implied_lock_is_kept_until_the_verdict_on_the_next_and_no_waiter_gets_between() {
    let (mut hook, server) = vetted(&["lock"]).await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let select = |targets| json!({"type": "lock", "targets": targets, "via": "selection", "idle_ms": 3_600_000});
    let first = allowed(&mut hook, &mut ada, select(json!(["p1"]))).await;
    let (waiting, _) =
        tokio::join!(bob.queue(wait_for_lock("p1")), async { hook.next().await.allow() });

    let second = ada.send(select(json!(["p1", "p2"]))).await;
    let slow = hook.next().await;
    assert_includes(
        &server.locks().await,
        json!([{"id": first["id"], "state": "held"}, {"state": "waiting"}]),
    );
    slow.allow();
    assert_eq!(ada.reply(second).await["type"], "ok");

    // A new request ends the old one even if it is refused.
    let third = ada.send(select(json!(["w1"]))).await;
    hook.next().await.refuse("No.");
    assert_eq!(ada.reply(third).await["code"], "vetoed");
    assert_eq!(bob.reply(waiting).await["type"], "ok");
    assert_includes(&server.locks().await, json!([{"user": "bob"}]));
}
