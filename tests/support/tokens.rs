//! Makes tokens without the server's JWT library, and calls a server with them.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::Method;
use ring::hmac;
use serde_json::{Value, json};

use super::{Client, Closed, JsonExt, Response, SESSION, Server, Setup, close_code};

pub const SECRET: &str = "a secret that only these tests use";

pub fn unix_seconds() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// For every session, for an hour.
pub fn claims(user: &str, role: &str) -> Value {
    json!({"sub": user, "role": role, "sessions": ["*"], "exp": unix_seconds() as u64 + 3600})
}

pub fn jwt(header: Value, claims: &Value, sign: impl FnOnce(&[u8]) -> Vec<u8>) -> String {
    let signed = format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
    format!("{signed}.{}", base64url(sign(signed.as_bytes())))
}

pub fn signed_with(secret: &str, claims: &Value) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    jwt(json!({"alg": "HS256"}), claims, |bytes| hmac::sign(&key, bytes).as_ref().into())
}

pub fn token(user: &str, role: &str) -> String {
    token_with(user, role, json!({}))
}

/// With the claims in `extra` added or replaced.
pub fn token_with(user: &str, role: &str, extra: Value) -> String {
    signed_with(SECRET, &claims(user, role).with(extra))
}

pub fn tool_call(tool: &str, arguments: Value) -> Value {
    let params = json!({"name": tool, "arguments": json!({"session": SESSION}).with(arguments)});
    json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params})
}

impl Setup {
    /// A server that requires tokens signed with [`SECRET`].
    pub fn secured() -> Self {
        Self::new().flag("--secret", SECRET)
    }
}

impl Server {
    /// A new client of [`SESSION`].
    pub async fn enter(&self, token: &str) -> Client {
        self.dial(SESSION).await.hello(json!({"token": token})).await
    }

    /// Checks that a `hello` with these fields ends its socket, and returns the error.
    pub async fn turned_away(&self, session: &str, hello: Value) -> Value {
        let mut client = self.dial(session).await;
        client.send_json(json!({"type": "hello"}).with(hello)).await;
        client.read().await.unwrap();
        assert_eq!(client.received[0]["type"], "error", "{}", client.received[0]);
        assert_eq!(client.closed().await, Closed(Some(close_code::REFUSED)));
        client.received.remove(0)
    }

    /// `route` is a method, a space and a path. A null body is left out.
    pub async fn call_as(&self, token: &str, route: &str, body: Value) -> Response {
        let (method, path) = route.split_once(' ').unwrap();
        let mut request = self.request(method.parse::<Method>().unwrap(), path);
        if !token.is_empty() {
            request = request.bearer_auth(token);
        }
        Response::to(if body.is_null() { request } else { request.json(&body) }).await
    }

    /// The text of an MCP tool's result, in [`SESSION`] unless the arguments name another.
    pub async fn call_tool(&self, token: &str, tool: &str, arguments: Value) -> String {
        let answer = self.call_as(token, "POST /v1/mcp", tool_call(tool, arguments)).await.ok();
        answer["result"]["content"][0]["text"].as_str().unwrap().into()
    }

    /// As the admin `boss`, whether or not the server checks tokens.
    pub async fn call(&self, route: &str, body: Value) -> Response {
        let joint = if route.contains('?') { '&' } else { '?' };
        self.call_as(&token("boss", "admin"), &format!("{route}{joint}name=boss"), body).await
    }

    /// Every page of `/v1/locks`, with each lock as its session and first target.
    pub async fn find_locks(&self, query: &str) -> Vec<String> {
        let (mut found, mut after) = (Vec::new(), String::new());
        loop {
            let page = self.fetch(&format!("/v1/locks?after={after}&{query}")).await;
            let name = |lock: &Value| format!("{} {}", lock["session"], lock["targets"][0]);
            found.extend(page.items("locks").iter().map(|lock| name(lock).replace('"', "")));
            let Some(next) = page["next"].as_str() else { return found };
            after = next.into();
        }
    }

    /// The body of a `GET` by the admin `boss`, which must succeed.
    pub async fn fetch(&self, path: &str) -> Value {
        self.call(&format!("GET {path}"), Value::Null).await.ok()
    }
}
