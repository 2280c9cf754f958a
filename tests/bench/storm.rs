//! Many clients that resume at the same moment, as they do when their server comes back.

use futures_util::future::join_all;
use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use crate::support::{Server, Value, json, op};

pub const CLIENTS: usize = 15_000;
const SESSIONS: usize = 150;

pub type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// Joins every client, and leaves each in its grace with an edit to catch up on. Returns their `resume`s.
pub async fn prepare(server: &Server) -> Vec<Value> {
    let files = rlimit::increase_nofile_limit(u64::MAX).unwrap();
    assert!(files > CLIENTS as u64 + 2000, "the limit on open files is only {files}");
    let mut tickets = Vec::new();
    for session in 0..SESSIONS {
        let joining =
            (0..CLIENTS / SESSIONS).map(|_| greet(&server.address, session, &Value::Null));
        for (_, welcome) in join_all(joining).await {
            let (client, key) = (&welcome["client"], &welcome["key"]);
            tickets.push(json!({"client": client, "key": key, "since": welcome["seq"]}));
        }
        let edits =
            server.request(reqwest::Method::POST, &format!("/v1/sessions/s{session}/edits"));
        let edit = edits.json(&json!({"ops": [op::type_at("root", 0, "x")]}));
        edit.send().await.unwrap().error_for_status().unwrap();
    }
    tickets
}

/// Returns the sockets, once all have been welcomed back.
pub async fn resume_all(address: String, tickets: Vec<Value>) -> Vec<Socket> {
    let resuming = tickets.iter().enumerate().map(async |(number, ticket)| {
        let (socket, welcome) = greet(&address, number * SESSIONS / CLIENTS, ticket).await;
        assert_eq!(welcome["resumed"], true, "{welcome}");
        socket
    });
    join_all(resuming).await
}

async fn greet(address: &str, session: usize, resume: &Value) -> (Socket, Value) {
    let url = format!("ws://{address}/v1/sessions/s{session}/ws");
    let config = WebSocketConfig::default().read_buffer_size(8 << 10);
    let (mut socket, _) = connect_async_with_config(url, Some(config), true).await.unwrap();
    socket.send(json!({"type": "hello", "resume": resume}).to_string().into()).await.unwrap();
    let frame = socket.next().await.unwrap().unwrap();
    let first: Value = serde_json::from_slice(&frame.into_data()).unwrap();
    (socket, first.get(0).cloned().unwrap_or(first))
}
