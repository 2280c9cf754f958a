//! Revokes users, and checks what they are told.

use serde_json::{Value, json};

use super::{Client, Closed, Server, assert_includes, close_code, token_with, unix_seconds};

/// An editor's token that is made now, with its `iat` in whole seconds.
pub fn fresh_token(user: &str) -> String {
    token_with(user, "editor", json!({"iat": unix_seconds() as u64}))
}

impl Server {
    pub async fn revoke(&self, user: &str) -> Value {
        self.call("POST /v1/revocations", json!({"user": user})).await.ok()
    }

    /// Takes a lease in `doc` that does not expire during a test.
    pub async fn lease_as(&self, token: &str, fields: Value) -> super::Response {
        let body = super::JsonExt::with(json!({"ttl_ms": 3_600_000}), fields);
        self.call_as(token, "POST /v1/sessions/doc/leases", body).await
    }
}

impl Client {
    /// Checks that the socket ends with a refusal, and then with 1008.
    pub async fn assert_is_revoked(&mut self) {
        assert_eq!(self.closed().await, Closed(Some(close_code::REFUSED)));
        let refusal = json!({"type": "error", "code": "unauthorized", "id": null});
        assert_includes(self.received.last().unwrap(), refusal);
    }
}
