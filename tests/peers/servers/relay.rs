//! The floor for the comparison: a fan-out that parses and stores nothing, on one worker.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::ws::{Message, WebSocket};
use axum::extract::{Path, State, WebSocketUpgrade};
use axum::routing::get;
use axum::serve::ListenerExt;
use parking_lot::Mutex;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

type Room = Arc<Mutex<Vec<UnboundedSender<Message>>>>;
type Rooms = Arc<Mutex<HashMap<String, Room>>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let join = async |State(rooms): State<Rooms>, Path(name), upgrade: WebSocketUpgrade| {
        let room = rooms.lock().entry(name).or_default().clone();
        upgrade.read_buffer_size(4096).on_upgrade(|socket| relay(socket, room))
    };
    let app = Router::new().route("/{room}", get(join)).with_state(Rooms::default());
    let listener =
        tokio::net::TcpListener::bind(("127.0.0.1", std::env::var("PORT")?.parse()?)).await?;
    Ok(axum::serve(listener.tap_io(|socket| _ = socket.set_nodelay(true)), app).await?)
}

async fn relay(mut socket: WebSocket, room: Room) {
    let (own, mut inbox) = unbounded_channel();
    room.lock().push(own.clone());
    loop {
        tokio::select! {
            Some(message) = inbox.recv() => drop(socket.send(message).await),
            message = socket.recv() => {
                let Some(Ok(message)) = message else { return };
                room.lock().retain(|peer| peer.same_channel(&own) || peer.send(message.clone()).is_ok());
            }
        }
    }
}
