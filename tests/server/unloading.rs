//! An unused session leaves memory, and nobody can tell.

use crate::support::*;

const UNLOADED: &str = "session unloaded";

fn unloading_after(delay: &str) -> Setup {
    Setup::new().flag("--unload", delay).variable("TENURE_LOG", "tenure=debug")
}

#[tokio::test]
async fn an_unloaded_session_comes_back_with_its_content_clients_and_fences() {
    let server = unloading_after("20ms").start().await;
    let mut old = server.join_and_seed("ada").await;
    let before = old.ok(lock("p1")).await;
    old.close(1000).await;
    server.logged(UNLOADED, 1).await;

    let mut ada = server.resume(&old).await;
    assert_includes(&ada.welcome, json!({"resumed": true, "applied": [[1, 1]]}));
    assert!(ada.ok(lock("p1")).await.number("fence") > before.number("fence"));
    assert_eq!(server.text("p1").await, "one");
}

#[tokio::test]
async fn a_session_stays_while_a_client_is_connected_or_within_its_grace() {
    let server = unloading_after("20ms").start().await;
    let mut connected = server.dial("quiet").await.hello(json!({"name": "bob"})).await;
    let mut lost = server.join_and_seed("ada").await;
    lost.ok(lock("p1")).await;
    drop(lost);

    // A session that fell out of use later shows that the delay has passed.
    server.dial("brief").await.hello(json!({"name": "eve"})).await.close(1000).await;
    server.logged(UNLOADED, 1).await;
    connected.ok(lock("root")).await;
    assert_includes(&server.locks().await, json!([{"user": "ada", "state": "held"}]));
    assert_eq!(server.log().matches(UNLOADED).count(), 1);
}

#[tokio::test]
async fn a_client_that_joins_as_the_last_one_leaves_sees_every_acknowledged_edit() {
    let server = unloading_after("1ms").start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    for round in 0..40 {
        let mut client = server.join("ada").await;
        assert_eq!(text_of(&client.welcome, "p1"), "x".repeat(round) + "one");
        client.ok(type_at("p1", 0, "x")).await;
        // A large write is still on its way to the disk when the client goes.
        client.send(edit([op::set("p2", json!({"filler": "y".repeat(20_000)}))])).await;
        client.close(1000).await;
        // The next join lands before, during or after the unloading.
        tokio::time::sleep(std::time::Duration::from_millis(round as u64 % 8)).await;
    }
    server.logged(UNLOADED, 1).await;
}

#[tokio::test]
async fn after_a_restart_the_grace_runs_out_even_if_nobody_visits() {
    let server = unloading_after("20ms").start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let server = server.kill().flag("--grace", "20ms").start().await;
    server.logged(UNLOADED, 1).await;
    assert_eq!(server.locks().await, json!([]));
}
