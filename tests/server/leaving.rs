//! What becomes of a client's locks when it leaves, dies or goes silent.

use crate::support::*;

/// Ada holds `p1` and Bob waits for it. Returns them and the id of his request.
async fn holder_and_waiter(server: &Server) -> (Client, Client, u64) {
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let mut bob = server.join("bob").await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    (ada, bob, wait)
}

async fn assert_granted_because_ada_left(bob: &mut Client, wait: u64) {
    assert_includes(&bob.reply(wait).await, json!({"type": "ok"}));
    assert_eq!(bob.all(json!({"type": "unlocked", "reason": "left"})).len(), 1);
    bob.wait_for(json!({"type": "left", "user": "ada"})).await;
}

#[tokio::test]
async fn closing_the_tab_releases_without_a_grace() {
    for code in [1000, 1001] {
        let server = Server::start().await;
        let (mut ada, mut bob, wait) = holder_and_waiter(&server).await;
        ada.close(code).await;
        assert_granted_because_ada_left(&mut bob, wait).await;
    }
}

#[tokio::test]
async fn for_a_client_that_leaves_with_1000_a_proxys_1001_starts_the_grace() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    bob.assert_only_1000_frees_a_lock_held_through(&server).await;
}

#[tokio::test]
async fn from_an_unloading_ping_until_the_next_a_browsers_1001_is_leaving() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    bob.ok(lock("p2")).await;
    for (has_stayed, reason) in [(false, "left"), (true, "cancelled")] {
        let mut ada = server.dial(SESSION).await.hello(json!({"leaves_with_1000": true})).await;
        ada.queue(wait_for_lock("p2")).await;
        ada.send_json(json!({"type": "ping", "unloading": true})).await;
        if has_stayed {
            ada.sync().await;
        }
        ada.close(1001).await;
        let ended = bob.wait_for(json!({"type": "unlocked", "client": ada.id()})).await;
        assert_eq!(ended["reason"], reason);
    }
}

#[tokio::test]
async fn edits_sent_just_before_closing_are_applied() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    for _ in 0..50 {
        ada.send(type_at("p1", 3, "!")).await;
    }
    ada.close(1001).await;
    bob.wait_for(json!({"type": "left", "user": "ada"})).await;
    assert_eq!(server.text("p1").await, format!("one{}", "!".repeat(50)));
}

#[tokio::test]
async fn any_other_loss_cancels_waits_and_keeps_held_locks() {
    for code in [None, Some(4000)] {
        let server = Server::start().await;
        let (mut ada, mut bob, wait) = holder_and_waiter(&server).await;
        bob.ok(lock("p2")).await;
        match code {
            Some(code) => bob.close(code).await,
            None => drop(bob),
        }
        ada.wait_for(json!({"type": "unlocked", "id": wait, "reason": "cancelled"})).await;
        assert_mentions(&ada.refused(lock("p2"), "locked").await, "bob");
        assert_eq!(ada.all(json!({"type": "left"})).len(), 0);
    }
}

#[tokio::test]
async fn a_dead_holders_lock_passes_on_after_the_grace() {
    let server = Setup::new().flag("--grace", "50ms").start().await;
    let (ada, mut bob, wait) = holder_and_waiter(&server).await;
    drop(ada);
    assert_granted_because_ada_left(&mut bob, wait).await;
}

#[tokio::test]
async fn a_silent_holders_lock_passes_on_after_the_pings_and_the_grace() {
    let server = Setup::new().flag("--ping", "1500ms").flag("--grace", "50ms").start().await;
    let mut bob = server.join_and_seed("bob").await;
    let mut ada = server.join("ada").await;
    let held = ada.ok(lock("p1")).await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    // From here on Bob only answers pings, and Ada does not even do that.
    assert_granted_because_ada_left(&mut bob, wait).await;

    // When she wakes, what she queued on the old socket has no effect.
    ada.send(type_at("p1", 0, "late").with(json!({"locks": [held["id"]]}))).await;
    assert_ne!(ada.closed().await, Closed(Some(1000)));
    assert_eq!(server.text("p1").await, "one");
}

#[tokio::test]
async fn a_waiter_that_disconnects_is_passed_over() {
    let server = Server::start().await;
    let (mut ada, bob, _) = holder_and_waiter(&server).await;
    let mut eve = server.join("eve").await;
    let wait = eve.queue(wait_for_lock("p1")).await;
    let gone = json!({"type": "unlocked", "client": bob.id()});
    drop(bob);
    ada.wait_for(gone).await;
    let held = ada.wait_for(json!({"lock": {"user": "ada"}})).await;
    ada.ok(unlock(&held["lock"])).await;
    assert_includes(&eve.reply(wait).await, json!({"type": "ok"}));
    assert_includes(&server.locks().await, json!([{"user": "eve", "state": "held"}]));
}

#[tokio::test]
async fn a_holder_that_never_returns_after_a_restart_loses_its_lock() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let before = ada.ok(lock("p1")).await;
    let server = server.kill().flag("--grace", "100ms").start().await;
    let after = server.join("bob").await.ok(wait_for_lock("p1")).await;
    assert!(after.number("fence") > before.number("fence"));
}
