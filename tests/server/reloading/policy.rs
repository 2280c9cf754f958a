//! Sessions follow a new policy, and lose no lock to it.

use super::*;

const POLICY: &str = "/v1/sessions/doc/policy";
const SHARED_REVIEW: &str = "[policy]\nmodes = [{ name = 'review', compatible = ['review'] }]";

fn review(target: &str) -> Value {
    lock(target).with(json!({"mode": "review"}))
}

#[tokio::test]
async fn a_session_is_told_once_and_keeps_its_admins_overrides() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    server.call(&format!("PUT {POLICY}"), json!({"preempt": "equal"})).await.ok();
    let toml = "[policy]\nwrites = 'locked'\npreempt = 'never'";
    server.reload(toml).await;

    let policy = json!({"writes": "locked", "preempt": "equal"});
    let event = ada.wait_for(json!({"type": "policy", "policy": policy})).await;
    assert_eq!((&event["overrides"], &event["by"]), (&json!({"preempt": "equal"}), &Value::Null));
    ada.refused(type_at("p1", 0, "x"), "not_held").await;
    server.reload(toml).await;
    assert_eq!(server.fetch(POLICY).await["seq"], event["seq"]);
    let dropped = server.call(&format!("PUT {POLICY}"), json!({})).await.ok();
    assert_eq!(dropped["policy"]["preempt"], "never");
}

#[tokio::test]
async fn a_mode_changes_only_when_no_lock_is_left_in_it() {
    let mut server = start_with(SHARED_REVIEW).await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let first = ada.ok(review("p1")).await;
    server.reload("[policy]\nwrites = 'locked'\nmodes = [{ name = 'review' }]").await;

    let old_modes = json!([{"compatible": ["review"]}]);
    ada.wait_for(json!({"type": "policy", "policy": {"writes": "locked", "modes": old_modes}}))
        .await;
    let second = bob.ok(review("p1")).await;
    server.call(&format!("PATCH {POLICY}"), json!({"preempt": "never"})).await.ok();
    ada.ok(unlock(&first)).await;
    assert_includes(&server.fetch(POLICY).await["policy"]["modes"], old_modes);
    bob.ok(unlock(&second)).await;

    ada.ok(review("p1")).await;
    bob.refused(review("p1"), "locked").await;
    assert!(bob.all(json!({"reason": "broken"})).is_empty());
    assert_eq!(bob.all(json!({"type": "policy"})).len(), 3);
}

#[tokio::test]
async fn a_mode_is_added_at_once_beside_held_locks() {
    let mut server = start_with(SHARED_REVIEW).await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(review("p1")).await;
    server.reload(&SHARED_REVIEW.replace("= [{", "= [{ name = 'sign' }, {")).await;
    ada.ok(lock("p2").with(json!({"mode": "sign"}))).await;
    server.join("bob").await.ok(review("p1")).await;
}

#[tokio::test]
async fn a_session_that_was_only_tried_is_not_created_and_later_has_the_new_policy() {
    let mut server = Setup::new().flag("--unload", "1h").config("").start().await;
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(404, "missing");
    server.reload("[policy]\nwrites = 'locked'").await;
    server.get(POLICY).await.refused(404, "missing");
    assert_eq!(server.join("ada").await.welcome["policy"]["writes"], "locked");
}

#[tokio::test]
async fn a_call_that_was_refused_in_a_new_session_meets_the_new_policy_when_it_is_tried_again() {
    let mut server = Setup::new().flag("--unload", "1h").config("").start().await;
    let (take, lease) =
        ("POST /v1/sessions/doc/leases", json!({"targets": ["root"], "mode": "review"}));
    server.call(take, lease.clone()).await.refused(400, "bad_request");
    server.reload(SHARED_REVIEW).await;
    server.call(take, lease).await.ok();
}
