//! Locks across sessions.

use crate::support::*;

async fn join(server: &Server, session: &str, user: &str, targets: &[&str]) -> Client {
    let mut client =
        server.dial(session).await.hello(json!({"token": token(user, "editor")})).await;
    for target in targets {
        client.ok(lock(target)).await;
    }
    client
}

#[tokio::test]
async fn a_users_locks_and_waits_are_found_in_the_sessions_that_the_token_covers() {
    let server = Setup::secured().start().await;
    let _ada =
        (join(&server, "b", "ada", &["/1", "/2"]).await, join(&server, "a", "ada", &["/3"]).await);
    let _bob = join(&server, "c", "bob", &["/4"]).await;
    let mut waiter = join(&server, "c", "ada", &[]).await;
    waiter.queue(wait_for_lock("/4")).await;

    assert_eq!(server.find_locks("user=ada&limit=3").await, ["a /3", "b /1", "b /2", "c /4"]);
    assert_eq!(server.find_locks("user=bob").await, ["c /4"]);
    assert_eq!(server.find_locks("limit=1").await.len(), 5);
    let narrow = token_with("boss", "admin", json!({"sessions": ["c*"]}));
    let found = server.call_as(&narrow, "GET /v1/locks?user=ada", Value::Null).await.ok();
    assert_includes(&found, json!({"locks": [{"session": "c", "state": "waiting"}], "next": null}));
    server.call("GET /v1/locks?users=ada", Value::Null).await.refused(400, "bad_request");

    let server = server.crash_and_restart().await;
    assert_eq!(server.find_locks("user=bob").await, ["c /4"]);
}

#[tokio::test]
async fn searching_keeps_no_session_in_memory() {
    let setup = Setup::new().flag("--unload", "1s").variable("TENURE_LOG", "tenure=debug");
    let server = setup.start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let unloaded = eventually(async || {
        assert!(server.find_locks("").await.is_empty());
        server.log().contains("session unloaded").then_some(())
    });
    assert!(unloaded.await.is_some());
}
