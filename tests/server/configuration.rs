//! Flags, variables and the configuration file.

use crate::support::*;

#[tokio::test]
async fn a_bare_tenure_serves_with_the_documented_defaults() {
    let server = Setup::bare().start().await;
    let policy = json!({"writes": "open", "merge": [], "preempt": "higher", "deadlock": "detect"});
    let limits = json!({"message_bytes": 4 << 20, "ops_per_edit": 10_000, "hello_ms": 10_000});
    assert_includes(
        &server.join("ada").await.welcome,
        json!({"grace_ms": 10_000, "ping_ms": 5000, "rate": 2000, "policy": policy, "limits": limits}),
    );
    assert!(server.setup.path("tenure.db").exists());
}

#[tokio::test]
async fn variables_stand_in_for_flags() {
    let setup = Setup::bare()
        .variable("TENURE_STORE", "other.db")
        .variable("TENURE_GRACE", "2m")
        .variable("TENURE_PING", "90s")
        .variable("TENURE_RATE", "77")
        .variable("TENURE_CONFIG", "other.toml")
        .variable("TENURE_INSECURE", "1");
    std::fs::write(setup.path("other.toml"), "[limits]\nnodes = 12").unwrap();
    let server = setup.start().await;

    let origin = [("origin", "https://app.example")];
    let ada = Client::dial(&server.address, SESSION, &origin).await.unwrap();
    assert_includes(
        &ada.hello(json!({"name": "ada"})).await.welcome,
        json!({"grace_ms": 120_000, "ping_ms": 90_000, "rate": 77, "limits": {"nodes": 12}}),
    );
    assert!(setup.path("other.db").exists() && !setup.path("tenure.db").exists());
}

#[tokio::test]
async fn a_flag_beats_its_variable() {
    let server = Setup::new().variable("TENURE_RATE", "77").flag("--rate", "88").start().await;
    assert_eq!(server.join("ada").await.welcome["rate"], 88);
}

#[tokio::test]
async fn the_memory_store_writes_no_file_and_forgets() {
    let server = Setup::new().flag("--store", "memory").start().await;
    server.join_and_seed("ada").await;
    assert_eq!(server.text("p1").await, "one");
    assert_eq!(std::fs::read_dir(server.setup.path(".")).unwrap().count(), 0);
    server.crash_and_restart().await.get("/v1/sessions/doc").await.refused(404, "missing");
}

#[tokio::test]
async fn the_policy_can_require_a_lock_for_every_edit() {
    let server = Setup::new().config("[policy]\nwrites = 'locked'").start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let mut ada = server.join("ada").await;
    assert_eq!(ada.welcome["policy"]["writes"], "locked");
    ada.refused(type_at("p1", 0, "x"), "not_held").await;
    ada.ok(lock("p1")).await;
    ada.ok(type_at("p1", 0, "x")).await;
}

#[tokio::test]
async fn the_policy_can_merge_concurrent_text() {
    let server = Setup::new().config("[policy]\nmerge = ['paragraph']").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let base = json!({"base": bob.seq});
    ada.ok(type_at("p1", 0, "<").with(base.clone())).await;
    bob.ok(type_at("p1", 3, ">").with(base)).await;
    assert_eq!(server.text("p1").await, "<one>");
}

#[tokio::test]
async fn the_policy_can_declare_a_lock_mode() {
    let toml = "[policy]\nmodes = [{ name = 'review', compatible = ['review'], read_only = true }]";
    let server = Setup::new().config(toml).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let review = lock("p1").with(json!({"mode": "review"}));
    ada.ok(review.clone()).await;
    bob.ok(review).await;
    bob.refused(lock("p1"), "locked").await;
}

#[tokio::test]
async fn a_stored_session_follows_a_changed_policy() {
    let server = Server::start().await;
    let ada = server.join_and_seed("ada").await;
    let server = server.kill().config("[policy]\nwrites = 'locked'").start().await;
    let mut ada = server.resume(&ada).await;
    assert_eq!(ada.welcome["policy"]["writes"], "locked");
    ada.refused(type_at("p1", 0, "x"), "not_held").await;
}
