//! One row's action, taken with one token.

use futures_util::{SinkExt, StreamExt};
use reqwest::Method;
use tokio_tungstenite::connect_async;

use super::Stage;
use super::table::Action;
use crate::support::*;

/// A refusal is an error, with its `code`.
type Outcome = Result<(), Value>;

pub struct Attempt<'a> {
    action: &'a Action,
    token: &'a str,
    /// For a socket's action, unless the token was turned away.
    client: Option<Client>,
}

impl<'a> Attempt<'a> {
    /// Joins, and sends what the row takes as given.
    pub async fn prepare(stage: &mut Stage<'_>, action: &'a Action, caller: &'a str) -> Self {
        let mut attempt = Self { action, token: caller, client: None };
        let Action::Socket { given, .. } = action else { return attempt };
        attempt.client = join(stage, caller, &[]).await.ok();
        if attempt.client.is_some() && !given.is_empty() {
            let mut editor = join(stage, &token("ada", "editor"), &[]).await.unwrap();
            for request in given.iter().cloned().chain([json!({"type": "auth", "token": caller})]) {
                editor.ok(request).await;
            }
            stage.clients.extend(attempt.client.replace(editor));
        }
        attempt
    }

    /// Whether what was given may have left locks in the way of later rows.
    pub fn holds_locks(&self) -> bool {
        self.client.as_ref().is_some_and(|client| !client.all(json!({"type": "lock"})).is_empty())
    }

    pub async fn run(self, stage: &mut Stage<'_>) -> Outcome {
        let Self { action, token, client } = self;
        match action {
            Action::Route(route, body) => {
                call(stage, token, &stage.fill(route), stage.fill_json(body)).await
            }
            Action::Tool(name, arguments) => {
                let arguments = stage.fill_json(arguments).with(json!({"session": stage.session}));
                let response =
                    stage.server.call_as(token, "POST /v1/mcp", tool_call(name, arguments)).await;
                let Some(text) = response.body["result"]["content"][0]["text"].as_str() else {
                    return Err(response.body);
                };
                let code = text.lines().next().unwrap().strip_prefix("refused: ");
                code.map_or(Ok(()), |code| Err(json!({"code": code, "message": text})))
            }
            Action::Socket { messages, .. } => {
                // The `hello` has been said.
                let later = messages.iter().filter(|message| message["type"] != "hello");
                let mut messages = Vec::from_iter(later.map(|message| stage.fill_json(message)));
                if let Some(renewal) = messages[0].get_mut("token") {
                    *renewal = token.into();
                }
                let mut request = messages.pop().unwrap();
                let Some(mut client) = client else {
                    request["id"] = 1.into();
                    messages.push(request);
                    return join(stage, token, &messages).await.map(drop);
                };
                for message in messages {
                    client.send_json(message).await;
                }
                client.request(request).await;
                let error = client.all(json!({"type": "error"})).pop().cloned();
                stage.clients.push(client);
                error.map_or(Ok(()), Err)
            }
        }
    }
}

/// `more` follows the `hello` in its frame.
async fn join(stage: &Stage<'_>, token: &str, more: &[Value]) -> Result<Client, Value> {
    let mut client = stage.server.dial(&stage.session).await;
    let hello = json!({"type": "hello", "token": (!token.is_empty()).then_some(token)});
    client.send_json([&[hello], more].concat().into()).await;
    client.read().await.unwrap();
    if client.welcome.is_null() { Err(client.received.remove(0)) } else { Ok(client) }
}

async fn call(stage: &mut Stage<'_>, token: &str, route: &str, body: Value) -> Outcome {
    let server = stage.server;
    match route {
        "GET /v1/watch" => {
            let request = server.request(Method::GET, "/v1/watch").bearer_auth(token);
            let response = request.send().await.unwrap();
            if response.status() == 200 { Ok(()) } else { Err(response.json().await.unwrap()) }
        }
        "GET /v1/watch/ws" => {
            let url = format!("ws://{}/v1/watch/ws", server.address);
            let (mut socket, _) = connect_async(url).await.unwrap();
            socket.send(json!({"token": token}).to_string().into()).await.unwrap();
            let frame =
                tokio::time::timeout(PATIENCE, socket.next()).await.unwrap().unwrap().unwrap();
            let first: Value =
                serde_json::from_str(frame.to_text().unwrap().lines().next().unwrap()).unwrap();
            if first["type"] == "error" { Err(first) } else { Ok(()) }
        }
        _ if route.ends_with("/ws") => {
            join(stage, token, &[]).await.map(|client| stage.clients.push(client))
        }
        _ => {
            let response = server.call_as(token, route, body).await;
            if response.status == 200 { Ok(()) } else { Err(response.body) }
        }
    }
}
