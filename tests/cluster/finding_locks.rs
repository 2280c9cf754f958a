//! Locks across the sessions of several masters.

use crate::support::*;

#[tokio::test]
async fn each_lock_is_found_once_through_any_server_or_the_search_fails() {
    let (first, mut second) = Database::new().await.pair().await;
    let mut clients = Vec::new();
    for (server, session, target) in [
        (&first, "a", "/1"),
        (&second, "b", "/2"),
        (&first, "c", "/3"),
        (&second, "c", "/4"),
        (&second, "d", "/5"),
        (&second, "e", "/6"),
    ] {
        let mut client = server.dial(session).await.hello(json!({"name": "ada"})).await;
        client.ok(lock(target)).await;
        clients.push(client);
    }
    for (server, query) in [(&first, "limit=1"), (&second, "limit=2&user=ada"), (&first, "")] {
        let mut found = server.find_locks(query).await;
        found.sort();
        assert_eq!(found, ["a /1", "b /2", "c /3", "c /4", "d /5", "e /6"]);
    }
    let patched =
        second.call("PATCH /v1/sessions/c/policy", json!({"preempt": "never"})).await.ok();
    assert_eq!(patched["overrides"], json!({"preempt": "never"}));
    assert_includes(
        &first.fetch("/v1/sessions?overridden=true").await["sessions"],
        json!([{"name": "c"}]),
    );

    second.stop("KILL").await;
    first.get("/v1/locks").await.refused(503, "unavailable");
}
