//! Locks end to end. The engine's scenarios cover the rules; these cover the wiring and timers.

use crate::support::*;

#[tokio::test]
async fn every_way_to_change_a_locked_node_is_refused_and_names_the_holder() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let grant = ada.ok(lock("p1")).await;
    let mut bob = server.join("bob").await;
    let before = server.document().await;

    for op in [
        op::type_at("p1", 0, "x"),
        op::set("p1", json!({"align": "right"})),
        json!({"op": "add", "node": "p1", "key": "votes", "by": 1}),
        op::paragraph("inner", "p1", ""),
        json!({"op": "move", "node": "p1", "parent": "root"}),
        json!({"op": "move", "node": "p2", "parent": "p1"}),
        json!({"op": "move", "node": "w1", "parent": "root", "at": "start"}),
        op::remove("p1"),
        op::remove("w1"),
    ] {
        let ops = [op::type_at("p2", 0, "x"), op];
        let over_http = server.post_edit(json!({"ops": ops})).await.refused(423, "locked");
        for error in [over_http, bob.refused(edit(ops), "locked").await] {
            assert_mentions(&error, "ada");
            assert_includes(&error["blockers"], json!([{"client": ada.id(), "id": grant["id"]}]));
        }
    }
    assert_eq!(server.document().await, before);
    bob.ok(type_at("p2", 0, "x")).await;
}

#[tokio::test]
async fn a_waiter_is_shown_to_the_holder_and_granted_on_release() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let first = ada.ok(lock("p1")).await;
    let wait = bob.queue(wait_for_lock("w1").with(json!({"note": "reformatting"}))).await;
    let waiter = json!({"user": "bob", "state": "waiting", "note": "reformatting"});
    ada.wait_for(json!({"type": "lock", "lock": waiter})).await;
    // The wait does not hold up his other requests.
    bob.ok(type_at("p2", 0, "x")).await;

    ada.ok(unlock(&first)).await;
    let second = bob.reply(wait).await;
    assert!(second.number("fence") > first.number("fence"));
    let grant = ada.wait_for(json!({"type": "lock", "seq": second["fence"]})).await;
    assert_includes(&grant["lock"], json!({"user": "bob", "state": "held", "fence": grant["seq"]}));
}

#[tokio::test]
async fn a_wait_times_out_in_a_session_where_nothing_else_happens() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("/invoices/42")).await;
    let request = lock("/invoices/42/total").with(json!({"wait": 30}));
    server.join("bob").await.refused(request, "timeout").await;
    assert_includes(&server.locks().await, json!([{"user": "ada"}]));
}

#[tokio::test]
async fn tickle_locks_go_idle_while_their_holder_only_pings() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let released = ada.ok(lock("p1").with(json!({"idle_ms": 100}))).await;
    ada.ok(lock("p2").with(json!({"idle_ms": 100, "on_idle": "yield"}))).await;
    let yielded = eventually(async || {
        ada.sync().await;
        ada.all(json!({"lock": {"state": "idle"}})).pop().cloned()
    });
    assert_includes(&yielded.await.unwrap()["lock"], json!({"targets": ["p2"]}));
    ada.wait_for(json!({"type": "unlocked", "id": released["id"], "reason": "idle"})).await;

    server.join("bob").await.ok(type_at("p2", 0, "x")).await;
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn a_preempted_typist_is_told_before_her_next_edit_is_refused() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let under_lock = json!({"locks": [ada.ok(lock("p1")).await["id"]]});
    ada.ok(type_at("p1", 3, " a").with(under_lock.clone())).await;
    bob.ok(lock("p1").with(json!({"preempt": true}))).await;

    ada.refused(type_at("p1", 5, "b").with(under_lock), "not_held").await;
    assert_eq!(ada.all(json!({"type": "unlocked", "reason": "preempted", "by": "bob"})).len(), 1);
    assert_eq!(server.text("p1").await, "one a");
}

#[tokio::test]
async fn removing_a_locked_node_ends_the_lock_and_tells_the_waiters() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    ada.ok(lock("p1")).await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    ada.ok(edit([op::remove("p1")])).await;
    assert_includes(&bob.reply(wait).await, json!({"code": "missing"}));
    bob.wait_for(json!({"type": "unlocked", "client": ada.id(), "reason": "removed"})).await;
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn one_users_two_tabs_are_two_clients() {
    let server = Server::start().await;
    let mut first = server.join_and_seed("ada").await;
    let mut second = server.join("ada").await;
    assert_ne!(first.id(), second.id());
    first.ok(lock("p1")).await;
    let error = second.refused(type_at("p1", 0, "x"), "locked").await;
    assert_includes(&error["blockers"], json!([{"user": "ada", "client": first.id()}]));
}

#[tokio::test]
async fn cancelling_while_the_grant_is_on_its_way_leaves_no_lock() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let held = ada.ok(lock("p1")).await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    ada.ok(unlock(&held)).await;
    // He has been granted the lock, but has not read that.
    bob.ok(unlock(&json!({"id": wait}))).await;
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn a_holder_that_asks_again_does_not_wait_for_itself() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    ada.ok(lock("p1")).await;
    bob.queue(wait_for_lock("p1")).await;
    assert!(ada.ok(wait_for_lock("p1")).await["fence"].is_u64());
}

#[tokio::test]
async fn the_request_that_closes_a_cycle_is_the_deadlock_victim() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    ada.ok(lock("p1")).await;
    let held = bob.ok(lock("p2")).await;
    let wait = ada.queue(wait_for_lock("p2")).await;
    bob.refused(wait_for_lock("p1"), "deadlock").await;
    bob.ok(unlock(&held)).await;
    assert_includes(&ada.reply(wait).await, json!({"type": "ok"}));
}
