//! A client that comes back misses nothing, and nothing that it sent is applied twice.

use crate::support::*;

/// Checks that `new` is the same client as `old`, and that only the missed events follow.
fn assert_carries_on(new: &Client, old: &Client) {
    assert_includes(
        &new.welcome,
        json!({"resumed": true, "client": old.id(), "seq": old.seq, "nodes": null, "locks": null}),
    );
}

#[tokio::test]
async fn the_missed_events_follow_and_the_locks_are_still_held() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    let mut old = server.join("ada").await;
    let held = old.ok(lock("p1")).await;
    old.close(4000).await;
    for _ in 0..3 {
        bob.ok(type_at("p2", 0, "x")).await;
    }

    let mut ada = server.resume(&old).await;
    assert_carries_on(&ada, &old);
    assert_includes(&ada.welcome, json!({"head": bob.seq, "last_id": held["id"], "applied": []}));
    ada.catch_up(bob.seq).await;
    let missed = json!({"type": "edited", "user": "bob"});
    assert_eq!(ada.all(missed.clone()), bob.all(missed)[1..]);
    ada.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
}

#[tokio::test]
async fn a_half_open_socket_is_replaced_and_can_do_nothing_more() {
    let server = Server::start().await;
    let mut old = server.join_and_seed("ada").await;
    let held = old.ok(lock("p1")).await;
    let mut ada = server.resume(&old).await;
    assert_carries_on(&ada, &old);

    old.send(type_at("p1", 0, "ghost")).await;
    old.send(unlock(&held)).await;
    old.close(1000).await;

    ada.ok(type_at("p1", 3, "!").with(json!({"locks": [held["id"]]}))).await;
    let welcome = server.join("bob").await.welcome;
    assert_eq!(text_of(&welcome, "p1"), "one!");
    assert_includes(&welcome, json!({"peers": [{"name": "ada"}], "locks": [{"id": held["id"]}]}));
}

#[tokio::test]
async fn the_replaced_socket_is_told_not_to_reconnect_and_its_waits_are_cancelled() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    bob.ok(lock("p1")).await;
    let mut old = server.join("ada").await;
    let wait = old.queue(wait_for_lock("p1")).await;
    let mut ada = server.resume(&old).await;
    assert_eq!(old.closed().await, Closed(Some(close_code::REPLACED)));
    ada.wait_for(json!({"type": "unlocked", "id": wait, "reason": "cancelled"})).await;
}

#[tokio::test]
async fn an_edit_whose_reply_was_lost_is_there_once() {
    let server = Server::start().await;
    let mut old = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let refused = old.send(type_at("ghost", 0, "x")).await;
    let applied = old.send(type_at("p1", 3, "!")).await;
    bob.wait_for(json!({"type": "edited", "id": applied})).await;

    let mut ada = server.resume(&old).await;
    let ranges = [[1, refused - 1], [applied, applied]];
    assert_includes(&ada.welcome, json!({"last_id": applied, "applied": ranges}));
    ada.next_id = applied;
    ada.refused(type_at("p1", 3, "!"), "duplicate").await;
    assert_eq!(server.text("p1").await, "one!");
}

#[tokio::test]
async fn a_client_that_slept_past_its_grace_has_no_locks_and_overwrites_nothing() {
    let server = Setup::new().flag("--grace", "20ms").start().await;
    let mut old = server.join_and_seed("ada").await;
    let held = old.ok(lock("p1")).await;
    old.close(4000).await;
    let mut bob = server.join("bob").await;
    let taken = bob.ok(wait_for_lock("p1")).await;
    bob.ok(type_at("p1", 3, " bob")).await;
    bob.ok(unlock(&taken)).await;

    let mut ada = server.resume(&old).await;
    assert_carries_on(&ada, &old);
    assert_includes(&ada.welcome, json!({"last_id": held["id"], "applied": [[1, 1]]}));
    ada.wait_for(json!({"type": "unlocked", "client": ada.id(), "reason": "left"})).await;
    let queued = type_at("p1", 3, " ada");
    ada.refused(queued.clone().with(json!({"locks": [held["id"]]})), "not_held").await;
    ada.refused(queued.with(json!({"base": old.seq})), "stale").await;
    assert_eq!(server.text("p1").await, "one bob");
}

#[tokio::test]
async fn a_client_that_left_before_a_restart_is_still_remembered() {
    let server = Server::start().await;
    let mut old = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    old.close(1000).await;
    bob.wait_for(json!({"type": "left"})).await;
    drop(bob);

    let server = server.terminate().await.start().await;
    let mut ada = server.resume(&old).await;
    assert_includes(
        &ada.welcome,
        json!({"resumed": true, "client": old.id(), "applied": [[1, 1]]}),
    );
    ada.next_id = 1;
    ada.refused(type_at("p1", 0, "x"), "duplicate").await;
}

#[tokio::test]
async fn events_missed_before_a_crash_follow_after_the_restart() {
    let server = Server::start().await;
    let mut old = server.join_and_seed("ada").await;
    let held = old.ok(lock("p1")).await;
    let missed = server.post_edit(json!({"ops": [op::type_at("p2", 0, "x")]})).await.ok();

    let server = server.crash_and_restart().await;
    let mut ada = server.resume(&old).await;
    assert_carries_on(&ada, &old);
    ada.wait_for(json!({"type": "edited", "seq": missed["seq"]})).await;
    ada.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
}

#[tokio::test]
async fn a_wrong_key_or_client_gets_a_new_client_and_disturbs_nobody() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    let bob = server.join("bob").await;

    for (session, change) in [
        (SESSION, json!({"key": "guess"})),
        (SESSION, json!({"key": ""})),
        (SESSION, json!({"key": bob.welcome["key"]})),
        (SESSION, json!({"client": "nobody"})),
        ("other", json!({})),
    ] {
        let hello = json!({"name": "ada", "resume": ada.ticket().with(change)});
        let other = server.dial(session).await.hello(hello).await;
        assert_eq!(other.welcome["resumed"], false);
        assert!(other.id() != ada.id() && other.welcome["nodes"].is_array());
    }
    ada.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
}

#[tokio::test]
async fn a_key_is_shown_to_nobody_else() {
    let server = Server::start().await;
    let mut bob = server.join("bob").await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    bob.catch_up(ada.seq).await;
    let visible = json!([bob.received, server.join("eve").await.welcome, server.locks().await]);
    assert!(!visible.to_string().contains(ada.welcome["key"].as_str().unwrap()));
}

#[tokio::test]
async fn a_store_restored_from_an_older_copy_sends_the_full_state() {
    // The restored history is shorter than the one that Ada saw, or has grown past it.
    for edits_since_restoring in [0, 10] {
        let server = Server::start().await;
        let mut old = server.join_and_seed("ada").await;
        old.close(4000).await;
        let setup = server.terminate().await;
        let backup = std::fs::read(setup.store_path()).unwrap();

        let server = setup.start().await;
        let mut old = server.resume(&old).await;
        for _ in 0..3 {
            old.ok(type_at("p1", 0, "lost ")).await;
        }
        old.close(4000).await;
        let setup = server.terminate().await;
        std::fs::write(setup.store_path(), backup).unwrap();

        let server = setup.start().await;
        for _ in 0..edits_since_restoring {
            server.post_edit(json!({"ops": [op::type_at("p2", 0, "x")]})).await.ok();
        }
        let welcome = server.resume(&old).await.welcome;
        assert_eq!(text_of(&welcome, "p1"), "one");
        assert_includes(&welcome, server.document().await.with(json!({"locks": []})));
    }
}

#[tokio::test]
async fn resuming_stops_the_grace_that_the_old_sockets_loss_began() {
    // A busy machine may let the grace run out first. Then a longer one is tried.
    for grace in ["300ms", "3s", "20s"] {
        let server = Setup::new().flag("--grace", grace).start().await;
        let mut bob = server.join_and_seed("bob").await;
        bob.ok(lock("p2")).await;
        let mut old = server.join("ada").await;
        let (held, wait) = (old.ok(lock("p1")).await, old.queue(wait_for_lock("p2")).await);
        old.close(4000).await;
        // Her wait ends at the moment that her grace starts.
        bob.wait_for(json!({"type": "unlocked", "id": wait, "reason": "cancelled"})).await;
        let mut ada = server.resume(&old).await;
        ada.catch_up(ada.welcome.number("head")).await;
        if !ada.all(json!({"type": "left"})).is_empty() {
            continue;
        }

        // The end of a grace that began later shows that hers would have ended.
        drop(bob);
        ada.wait_for(json!({"type": "left", "user": "bob"})).await;
        ada.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
        return;
    }
    panic!("she never resumed within her grace");
}

#[tokio::test]
async fn a_commit_that_waited_behind_many_later_edits_is_reported_as_applied() {
    let server = Server::start().await;
    let mut bob = server.join_and_seed("bob").await;
    let held = bob.ok(lock("p1")).await;
    let mut old = server.join("ada").await;
    let txn = json!({"txn": old.ok(json!({"type": "begin"})).await["id"]});
    old.queue(type_at("p1", 0, "x").with(txn.clone())).await;
    let commit = old.send(json!({"type": "commit"}).with(txn)).await;
    let edits = Value::from_iter((0..1100).map(|_| old.numbered(type_at("p2", 0, "y"))));
    old.send_json(edits).await;
    old.reply(commit + 1100).await;
    bob.ok(unlock(&held)).await;
    bob.wait_for(json!({"type": "edited", "id": commit})).await;

    let applied = json!([[commit, commit], [commit + 78, commit + 1100]]);
    assert_eq!(server.resume(&old).await.welcome["applied"], applied);
    let server = server.crash_and_restart().await;
    assert_eq!(server.resume(&old).await.welcome["applied"], applied);
}
