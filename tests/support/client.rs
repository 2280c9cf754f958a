//! A WebSocket client that speaks JSON values.

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message, Utf8Bytes};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use super::{
    JsonExt, PATIENCE, SESSION, Server, assert_includes, close_code, edit, lock, op, wait_for_lock,
};

/// How a socket ended: with the server's close code, or with none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Closed(pub Option<u16>);

/// One socket. It reads, and answers pings, only while a test awaits it. So a client that is left
/// alone is a silent link, and one that is dropped is a process that died.
///
/// It checks that each event's `seq` is one more than the last.
pub struct Client {
    pub(super) socket: WebSocketStream<TcpStream>,
    closed: Option<Closed>,
    /// The start of a large message, if the `hello` asked for `pieces`.
    pieces: Option<Vec<u8>>,
    pub session: String,
    /// Null until it arrives.
    pub welcome: Value,
    /// The last event read, or the `welcome`'s.
    pub seq: u64,
    pub next_id: u64,
    /// Every message read so far, in order.
    pub received: Vec<Value>,
}

impl Client {
    /// Opens a socket, or gives the HTTP status that refused the upgrade. The address may end in
    /// the path that the server is mounted at.
    pub async fn dial(
        address: &str,
        session: &str,
        headers: &[(&'static str, &str)],
    ) -> Result<Self, u16> {
        let url = format!("ws://{address}/v1/sessions/{session}/ws");
        let mut request = url.into_client_request().unwrap();
        for (name, value) in headers {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        let stream = TcpStream::connect(address.split('/').next().unwrap()).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let config = WebSocketConfig::default().max_frame_size(None).max_message_size(None);
        let upgrade = client_async_with_config(request, stream, Some(config));
        match tokio::time::timeout(PATIENCE, upgrade).await.expect("no answer to the upgrade") {
            Ok((socket, _)) => Ok(Self {
                socket,
                closed: None,
                pieces: None,
                session: session.into(),
                welcome: Value::Null,
                seq: 0,
                next_id: 1,
                received: Vec::new(),
            }),
            Err(Error::Http(response)) => Err(response.status().as_u16()),
            Err(error) => panic!("the upgrade failed: {error}"),
        }
    }

    /// Sends a `hello` with these fields, and waits to be welcomed.
    pub async fn hello(mut self, fields: Value) -> Self {
        self.pieces = (fields["pieces"] == true).then(Vec::new);
        self.send_json(json!({"type": "hello"}).with(fields)).await;
        self.wait_for(json!({"type": "welcome"})).await;
        self
    }

    /// The `client` that the server gave it.
    pub fn id(&self) -> Value {
        self.welcome["client"].clone()
    }

    /// The `resume` field of a `hello` that carries on from here.
    pub fn ticket(&self) -> Value {
        json!({"client": self.id(), "key": self.welcome["key"], "since": self.seq})
    }

    /// A write to a socket that the server has closed is not an error here: the next read says
    /// how it was closed.
    pub async fn send_frame(&mut self, frame: impl Into<Message>) {
        let sent = tokio::time::timeout(PATIENCE, self.socket.send(frame.into())).await;
        _ = sent.expect("the server stopped reading");
    }

    /// Writes to the connection itself, whether or not the bytes are a frame.
    pub async fn send_bytes(&mut self, bytes: &[u8]) {
        self.socket.get_mut().write_all(bytes).await.unwrap();
    }

    /// Sets a prop to 3.8 MB of JSON that would take ninety times that as a parsed tree. It never
    /// parses that itself, and so skims what it is sent.
    pub async fn set_small_objects(&mut self, node: &str, key: &str) {
        let request = self.numbered(super::edit([super::op::set(node, json!({key: "objects"}))]));
        let objects = format!("[{}]", vec![r#"{"a":1}"#; 480_000].join(","));
        self.send_frame(request.to_string().replace(r#""objects""#, &objects)).await;
        while self.skim().await.oks == 0 {}
    }

    pub async fn send_json(&mut self, message: Value) {
        self.send_frame(message.to_string()).await;
    }

    /// Gives a request the next `id`.
    pub fn numbered(&mut self, request: Value) -> Value {
        self.next_id += 1;
        request.with(json!({"id": self.next_id - 1}))
    }

    /// Sends a request without waiting, and returns its `id`.
    pub async fn send(&mut self, request: Value) -> u64 {
        let request = self.numbered(request);
        self.send_json(request).await;
        self.next_id - 1
    }

    pub async fn reply(&mut self, id: u64) -> Value {
        self.find(0, &format!("the reply to {id}"), |message| {
            is_reply(message) && message["id"] == id
        })
        .await
    }

    pub async fn request(&mut self, request: Value) -> Value {
        let id = self.send(request).await;
        self.reply(id).await
    }

    pub async fn ok(&mut self, request: Value) -> Value {
        let reply = self.request(request).await;
        assert_includes(&reply, json!({"type": "ok"}));
        reply
    }

    pub async fn refused(&mut self, request: Value, code: &str) -> Value {
        let reply = self.request(request).await;
        assert_includes(&reply, json!({"type": "error", "code": code}));
        reply
    }

    /// Sends a request for a busy lock, waits until it is in the queue, and returns its `id`.
    pub async fn queue(&mut self, request: Value) -> u64 {
        let id = self.send(request).await;
        let record = json!({"client": self.id(), "id": id, "state": "waiting"});
        self.wait_for(json!({"type": "lock", "lock": record})).await;
        id
    }

    /// The first message that includes `pattern`, whether it has already come or is still to.
    pub async fn wait_for(&mut self, pattern: Value) -> Value {
        self.find(0, &pattern.to_string(), |message| message.includes(&pattern)).await
    }

    /// The messages read so far that include `pattern`.
    pub fn all(&self, pattern: Value) -> Vec<&Value> {
        self.received.iter().filter(|message| message.includes(&pattern)).collect()
    }

    /// Reads until the event `seq` has come.
    pub async fn catch_up(&mut self, seq: u64) {
        while self.seq < seq {
            self.read().await.unwrap_or_else(|closed| panic!("{closed:?} before event {seq}"));
        }
    }

    /// Waits until all that was sent has been answered, lock waits aside.
    pub async fn sync(&mut self) {
        let start = self.received.len();
        self.send_json(json!({"type": "ping"})).await;
        self.find(start, "a pong", |message| message["type"] == "pong").await;
    }

    /// Sends a frame as it is, and returns the list of the replies to it.
    pub async fn replies_to(&mut self, frame: impl Into<Message>) -> Value {
        let start = self.received.len();
        self.send_frame(frame).await;
        self.sync().await;
        self.received[start..].iter().filter(|message| is_reply(message)).cloned().collect()
    }

    /// Reads all that is left, and says how the socket ended.
    pub async fn closed(&mut self) -> Closed {
        loop {
            if let Err(closed) = self.read().await {
                return closed;
            }
        }
    }

    /// Closes with `code`, and waits for the server to close too.
    pub async fn close(&mut self, code: u16) {
        let frame = CloseFrame { code: code.into(), reason: "".into() };
        self.send_frame(Message::Close(Some(frame))).await;
        self.closed().await;
    }

    /// Sets large props on `p1` until `slow`, which is not reading, has been cut off behind this
    /// client and has left. Returns the `round` prop of the last edit.
    pub async fn outrun(&mut self, slow: &mut Self) -> u64 {
        // The kernel's buffers, some megabytes, fill before the server's queue does.
        let (filler, mut round) = ("x".repeat(100_000), 0);
        while self.all(json!({"type": "left", "client": slow.id()})).is_empty() {
            round += 1;
            assert!(round < 1000, "100 MB is queued for a client that does not read");
            self.ok(edit([op::set("p1", json!({"round": round, "filler": filler}))])).await;
        }
        // A close frame cannot pass the unread data, so the server may give up on sending one.
        let Closed(code) = slow.closed().await;
        assert!(matches!(code, None | Some(close_code::TRY_AGAIN)), "closed with {code:?}");
        assert!(slow.seq < self.seq);
        round
    }

    /// Watches a client of `server` that says `leaves_with_1000`, as it is closed with 1001 and then
    /// with 1000.
    pub async fn assert_only_1000_frees_a_lock_held_through(&mut self, server: &Server) {
        let hello = json!({"name": "ada", "leaves_with_1000": true});
        let mut ada = server.dial(SESSION).await.hello(hello.clone()).await;
        self.ok(lock("p2")).await;
        ada.ok(lock("p1")).await;
        let wait = ada.queue(wait_for_lock("p2")).await;
        ada.close(1001).await;
        self.wait_for(json!({"type": "unlocked", "client": ada.id(), "id": wait})).await;
        self.refused(lock("p1"), "locked").await;

        let resume = hello.with(json!({"resume": ada.ticket()}));
        server.dial(SESSION).await.hello(resume).await.close(1000).await;
        self.ok(wait_for_lock("p1")).await;
    }

    /// Reads one frame into `received`.
    pub async fn read(&mut self) -> Result<(), Closed> {
        for message in messages(&self.frame().await?) {
            if message["type"] == "welcome" {
                self.seq = message.number("seq");
                self.welcome = message.clone();
            } else if let Some(seq) = message["seq"].as_u64().filter(|_| !is_reply(&message)) {
                self.advance(seq);
            }
            self.received.push(message);
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, seq: u64) {
        assert_eq!(seq, self.seq + 1, "an event was skipped or repeated");
        self.seq = seq;
    }

    /// The next text frame. Cancelling this loses nothing.
    pub(super) async fn frame(&mut self) -> Result<Utf8Bytes, Closed> {
        // Requests that come in one frame may be answered together, after all their work.
        let deadline = tokio::time::Instant::now() + 3 * PATIENCE;
        loop {
            if let Some(closed) = self.closed {
                return Err(closed);
            }
            let Ok(next) = tokio::time::timeout_at(deadline, self.socket.next()).await else {
                panic!("the server went quiet after {}", self.latest())
            };
            match next {
                Some(Ok(Message::Text(text))) => {
                    assert!(
                        self.pieces.is_none() || text.len() <= (16 << 10) + 1,
                        "a large frame came whole"
                    );
                    return Ok(text);
                }
                Some(Ok(Message::Close(frame))) => {
                    _ = self.socket.flush().await;
                    self.closed = Some(Closed(frame.map(|frame| frame.code.into())));
                }
                Some(Ok(Message::Binary(piece))) => {
                    let pieces = self.pieces.as_mut().expect("the server sent a binary frame");
                    pieces.extend_from_slice(&piece[9..]);
                    if piece[0] == 1 {
                        let pieces = std::mem::take(pieces);
                        let text = flate2::read::DeflateDecoder::new(&pieces[..]);
                        return Ok(std::io::read_to_string(text).unwrap().into());
                    }
                }
                Some(Ok(_)) => {}
                Some(Err(_)) | None => self.closed = Some(Closed(None)),
            }
        }
    }

    async fn find(&mut self, mut from: usize, what: &str, test: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(found) = self.received[from..].iter().find(|message| test(message)) {
                return found.clone();
            }
            from = self.received.len();
            if let Err(closed) = self.read().await {
                panic!("{closed:?} while waiting for {what}, after {}", self.latest());
            }
        }
    }

    /// The last few messages, for a failure's report.
    fn latest(&self) -> String {
        let latest = &self.received[self.received.len().saturating_sub(5)..];
        latest.iter().map(|message| format!("\n  {:.400}", message.to_string())).collect()
    }
}

/// The messages of a frame: itself, or the items of its array.
pub(super) fn messages(frame: &str) -> Vec<Value> {
    match serde_json::from_str(frame).unwrap() {
        Value::Array(messages) => messages,
        message => vec![message],
    }
}

fn is_reply(message: &Value) -> bool {
    message["type"] == "ok" || message["type"] == "error"
}
