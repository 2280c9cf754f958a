//! Vetoers come and go under connected clients.

use super::*;

#[tokio::test]
async fn a_new_rule_binds_loaded_and_new_sessions_and_leaves_held_locks() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let no_eve = "[[vetoer]]\nname = 'no-eve'\non = ['join']\nrule = 'user.id != \"eve\"'\n";
    server.reload(&format!("{NO_LOCKS}{no_eve}")).await;

    ada.refused(lock("p2"), "vetoed").await;
    let mut bob = server.dial("other").await.hello(json!({"name": "bob"})).await;
    bob.refused(lock("/a"), "vetoed").await;
    assert_eq!(server.turned_away(SESSION, json!({"name": "eve"})).await["code"], "vetoed");
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(423, "locked");
}

#[tokio::test]
async fn what_awaits_a_vetoer_that_has_gone_goes_ahead_in_order() {
    let mut hook = Hook::start().await;
    let mut server = start_with("").await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    server.reload(&hook.vetoer(&["edit"])).await;
    ada.send(type_at("p1", 3, "a")).await;
    let queued = ada.send(type_at("p1", 4, "b")).await;
    let txn = bob.ok(json!({"type": "begin"})).await["id"].clone();
    bob.send(type_at("p2", 0, "<").with(json!({"txn": txn}))).await;
    let commit = bob.send(json!({"type": "commit", "txn": txn})).await;
    let call = server.edit_request().json(&json!({"ops": [op::window("w2")]}));
    let call = tokio::spawn(Response::to(call));
    let _unanswered = [hook.next().await, hook.next().await, hook.next().await];

    server.reload("").await;
    assert_eq!(ada.reply(queued).await["type"], "ok");
    assert_eq!(bob.reply(commit).await["type"], "ok");
    call.await.unwrap().ok();
    assert_eq!([server.text("p1").await, server.text("p2").await], ["oneab", "<two"]);
}

#[tokio::test]
async fn an_old_webhooks_approval_does_not_stand_for_a_new_ones() {
    let (mut old, mut new) = (Hook::start().await, Hook::start().await);
    let mut server = start_with(&old.vetoer(&["lock"])).await;
    let mut ada = server.join_and_seed("ada").await;
    let request = ada.send(lock("p1")).await;
    let asked = old.next().await;
    server.reload(&new.vetoer(&["lock"])).await;
    let asked_again = new.next().await;
    asked.allow();
    asked_again.refuse("No.");
    assert_includes(&ada.reply(request).await, json!({"code": "vetoed", "message": "No."}));
}

#[tokio::test]
async fn a_webhook_that_stays_is_not_asked_twice() {
    let mut hook = Hook::start().await;
    let mut server = start_with(&hook.vetoer(&["lock"])).await;
    let mut ada = server.join_and_seed("ada").await;
    let request = ada.send(lock("p1")).await;
    let asked = hook.next().await;
    server.reload(&format!("{}[policy]\nwrites = 'locked'", hook.vetoer(&["lock"]))).await;
    ada.wait_for(json!({"type": "policy"})).await;
    asked.allow();
    assert_eq!(ada.reply(request).await["type"], "ok");
    assert_eq!(hook.unread(), 0);
}

#[tokio::test]
async fn a_deep_rule_runs_or_is_refused_and_never_ends_the_server() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    let config =
        |rule: &str| format!("[[vetoer]]\nname = 'deep'\non = ['lock']\nrule = '{rule}'\n");
    let chain = |terms: usize| format!("0{} == {terms}", " + 1".repeat(terms));
    let nested = |depth: usize| format!("{}true{}", "(".repeat(depth), ")".repeat(depth));
    for rule in [chain(3000), nested(90)] {
        server.reload(&config(&rule)).await;
        ada.ok(lock("p1")).await;
        server.reload(&config(&rule.replace("==", "!=").replace("true", "false"))).await;
        ada.refused(lock("p2"), "vetoed").await;
    }
    for rule in [chain(5000), nested(500)] {
        let line = server.fail_to_reload(&config(&rule)).await;
        assert!(line.contains("does not compile"), "{line}");
    }
}

#[tokio::test]
async fn a_join_that_awaits_a_webhook_meets_the_new_vetoers() {
    let mut hook = Hook::start().await;
    let mut server = start_with(&hook.vetoer(&["join"])).await;
    let mut eve = server.dial("doc").await;
    eve.send_json(json!({"type": "hello", "name": "eve"})).await;
    let asked = hook.next().await;
    server.reload("[[vetoer]]\nname = 'nobody'\non = ['join']\nrule = 'false'\n").await;
    asked.allow();
    eve.wait_for(json!({"type": "error", "code": "vetoed"})).await;
}
