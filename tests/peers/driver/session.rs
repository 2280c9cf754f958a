//! The ten clients of one session, on any server.

use futures_util::stream::{LocalBoxStream, SelectAll, SplitSink};
use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::{json, yjs};

pub const CLIENTS: usize = 10;

pub type Socket = WebSocketStream<TcpStream>;

pub struct Server {
    pub name: String,
    pub address: String,
}

/// One client's side of a server's protocol.
pub trait Typist {
    /// The message that appends a character to its paragraph, which has `typed` already.
    fn keystroke(&mut self, typed: usize) -> Message;
    /// Calls `heard` with the author and the offset of each character in a frame.
    fn read(&mut self, frame: &[u8], heard: &mut dyn FnMut(usize, usize));
}

pub struct Session {
    clients: Vec<(SplitSink<Socket, Message>, Box<dyn Typist>)>,
    /// Each with the client that received it.
    frames: SelectAll<LocalBoxStream<'static, (usize, Message)>>,
    typed: [usize; CLIENTS],
    /// How many characters each client has of each author's.
    known: [[usize; CLIENTS]; CLIENTS],
    /// How many times an author's character has yet to reach another client.
    pub unheard: [usize; CLIENTS],
}

impl Server {
    pub async fn connect(&self, session: &str, read_bytes: usize) -> Socket {
        let path = match self.name.as_str() {
            "tenure" | "release-1" => format!("v1/sessions/{session}/ws"),
            "y-sweet" => format!("d/{session}/ws/{session}"),
            _ => session.to_owned(),
        };
        let stream = TcpStream::connect(&self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let config = WebSocketConfig::default().read_buffer_size(read_bytes);
        let url = format!("ws://{}/{path}", self.address);
        client_async_with_config(url, stream, Some(config)).await.unwrap().0
    }
}

impl Session {
    pub async fn join(server: &Server, number: usize) -> Self {
        let (name, mut clients, mut frames) = (format!("s{number}"), Vec::new(), SelectAll::new());
        for index in 0..CLIENTS {
            let mut socket = server.connect(&name, 1024).await;
            let typist: Box<dyn Typist> = match server.name.as_str() {
                "tenure" | "release-1" => Box::new(json::Client::join(&mut socket, index).await),
                other => Box::new(yjs::Client::join(&mut socket, other, &name, index).await),
            };
            let (sink, stream) = socket.split();
            clients.push((sink, typist));
            frames.push(stream.map(move |frame| (index, frame.unwrap())).boxed_local());
        }
        let (typed, known, unheard) = Default::default();
        Self { clients, frames, typed, known, unheard }
    }

    pub async fn strike(&mut self, author: usize) {
        let (sink, typist) = &mut self.clients[author];
        sink.send(typist.keystroke(self.typed[author])).await.unwrap();
        self.typed[author] += 1;
        self.unheard[author] += CLIENTS - 1;
    }

    /// Reads one frame, and calls `heard` with the author and the offset of each character that is
    /// another client's. It may be cancelled.
    pub async fn read(&mut self, mut heard: impl FnMut(usize, usize)) {
        let (reader, frame) = self.frames.next().await.unwrap();
        assert!(!frame.is_close(), "a connection was closed: {frame:?}");
        if !frame.is_text() && !frame.is_binary() {
            return;
        }
        self.clients[reader].1.read(&frame.into_data(), &mut |author, offset| {
            if author != reader {
                assert_eq!(offset, self.known[reader][author], "an edit was skipped or repeated");
                self.known[reader][author] += 1;
                self.unheard[author] -= 1;
                heard(author, offset);
            }
        });
    }
}
