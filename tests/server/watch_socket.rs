//! The watch stream on a WebSocket.

use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::connect_async;
use tokio_tungstenite::tungstenite::Message;

use crate::support::*;

/// The messages until `is_enough` or the end, and the close code if the server closed the socket.
async fn watch(
    server: &Server,
    greeting: &str,
    is_enough: impl Fn(&[Value]) -> bool,
) -> (Vec<Value>, Option<u16>) {
    let (mut socket, _) =
        connect_async(format!("ws://{}/v1/watch/ws", server.address)).await.unwrap();
    socket.send(greeting.into()).await.unwrap();
    let mut messages = Vec::new();
    while !is_enough(&messages) {
        match tokio::time::timeout(PATIENCE, socket.next()).await.unwrap().unwrap().unwrap() {
            Message::Close(frame) => return (messages, frame.map(|it| it.code.into())),
            lines => messages.extend(
                lines
                    .to_text()
                    .unwrap()
                    .lines()
                    .map(|it| serde_json::from_str::<Value>(it).unwrap()),
            ),
        }
    }
    (messages, None)
}

fn count(messages: &[Value], kind: &str) -> usize {
    messages.iter().filter(|message| message["type"] == kind).count()
}

#[tokio::test]
async fn an_admin_is_told_who_they_are_the_state_and_that_the_link_is_alive() {
    let server = Setup::secured().flag("--grace", "1s").start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(lock("/a")).await;
    let greeting = json!({"token": token("boss", "admin")}).to_string();
    let is_enough = |got: &[Value]| count(got, "alive") > 1 && count(got, "session") > 0;
    let (messages, _) = watch(&server, &greeting, is_enough).await;
    let alive = json!({"type": "alive", "grace_ms": 1000, "ping_ms": 125, "user": {"id": "boss"}});
    assert_includes(&messages[0], alive);
    let state = messages.iter().find(|message| message["type"] == "session").unwrap();
    assert_includes(state, json!({"session": SESSION, "locks": [{"user": "ada"}]}));

    let (messages, _) = watch(&Server::start().await, "{}", |got| !got.is_empty()).await;
    assert_eq!(messages[0]["user"], Value::Null);
}

#[tokio::test]
async fn anyone_else_is_told_why_not_and_nothing_more() {
    let server = Setup::secured().start().await;
    let _ada = server.enter(&token("ada", "editor")).await;
    let editor = json!({"token": token("ada", "editor")}).to_string();
    for (greeting, code) in [("{}", "unauthorized"), (&editor, "forbidden"), ("[", "bad_request")] {
        let (messages, closed) = watch(&server, greeting, |_| false).await;
        assert_includes(&json!(messages), json!([{"type": "error", "code": code}]));
        assert_eq!(closed, Some(close_code::REFUSED));
    }
    let brief = token_with("boss", "admin", json!({"exp": unix_seconds() + 1.0}));
    let (messages, closed) = watch(&server, &json!({"token": brief}).to_string(), |_| false).await;
    assert_includes(messages.last().unwrap(), json!({"type": "error", "code": "unauthorized"}));
    assert_eq!(closed, Some(close_code::REFUSED));
}
