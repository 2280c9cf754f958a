//! The revocations of a released store.

use crate::support::*;

const SESSION_PATH: &str = "/v1/sessions/revoked";

/// Leaves one revocation that was lifted, and one whose user has since taken a lease. Returns the list.
pub async fn leave(server: &Server) -> Value {
    tokio::join!(server.revoke("eve"), server.revoke("forgiven"));
    server.call("DELETE /v1/revocations/forgiven", Value::Null).await.ok();
    let lease = json!({"targets": ["/later"], "ttl_ms": 3_600_000});
    server.call_as("", &format!("POST {SESSION_PATH}/leases?name=eve"), lease).await.ok();
    server.fetch("/v1/revocations").await
}

#[tokio::test]
async fn a_released_store_keeps_its_revocations_and_what_was_taken_since() {
    let mut checked = 0;
    for release in releases() {
        let list @ Value::Object(_) = release.expected()["revocations"].take() else { continue };
        let server = release.setup().flag("--secret", SECRET).start().await;
        assert_includes(&server.fetch("/v1/revocations").await, list);
        let route = format!("GET {SESSION_PATH}/locks");
        let read = async |user| server.call_as(&token(user, "viewer"), &route, Value::Null).await;
        read("eve").await.refused(401, "unauthorized");
        assert_includes(&read("forgiven").await.ok()["locks"], json!([{"user": "eve"}]));
        checked += 1;
    }
    assert!(checked > 0);
}
