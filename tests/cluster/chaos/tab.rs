//! A client that outlasts any fault by resuming, as the protocol says, and records what it hears.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use super::calls::Answer;
use super::history::{Recorder, Tree, Write, apply};
use crate::support::{JsonExt, PATIENCE, Value, json};

pub struct Tab {
    pub history: Recorder,
    pub tree: Tree,
    /// No other tab or lease has the same.
    pub number: u64,
    urls: Vec<String>,
    dice: fastrand::Rng,
    socket: Option<WebSocketStream<MaybeTlsStream<TcpStream>>>,
    unread: VecDeque<Value>,
    welcome: Value,
    seq: u64,
    last_id: u64,
    /// Of every lock that it has been granted, by their ids.
    fences: HashMap<u64, u64>,
}

impl Tab {
    /// Each connection goes to one of `addresses` at random.
    pub async fn open(addresses: &[&str], session: &str, history: &Recorder, seed: u64) -> Self {
        let url = |address| format!("ws://{address}/v1/sessions/{session}/ws");
        let mut tab = Self {
            history: history.clone(),
            tree: Tree::new(),
            number: seed,
            urls: addresses.iter().map(url).collect(),
            dice: fastrand::Rng::with_seed(seed),
            socket: None,
            unread: VecDeque::new(),
            welcome: Value::Null,
            seq: 0,
            last_id: 0,
            fences: HashMap::new(),
        };
        tab.connect().await;
        tab
    }

    pub fn client(&self) -> Value {
        self.welcome["client"].clone()
    }

    pub fn fence(&self, lock: u64) -> Option<u64> {
        self.fences.get(&lock).copied()
    }

    /// Gives the request's id and its reply, or no reply if it was decided while the tab was away.
    pub async fn request(&mut self, request: Value) -> (u64, Option<Value>) {
        self.last_id += 1;
        let id = self.last_id;
        let request = request.with(json!({"id": id}));
        loop {
            let answers =
                |it: &Value| it["id"] == id && (it["type"] == "ok" || it["type"] == "error");
            if let Some(reply) = self.exchange(&request, answers).await {
                return (id, Some(reply));
            }
            self.connect().await;
            if self.welcome["last_id"].as_u64() >= Some(id) {
                return (id, None);
            }
        }
    }

    /// Makes a request that edits, and records whether it was applied. `None` is a refusal whose
    /// reason was lost with the connection.
    pub async fn write(&mut self, request: Value) -> Option<Answer> {
        let (id, reply) = self.request(request).await;
        let covers = |range: &Value| (range[0].as_u64()..=range[1].as_u64()).contains(&Some(id));
        let applied = match &reply {
            Some(reply) => reply["type"] == "ok",
            None => self.welcome.items("applied").iter().any(covers),
        };
        self.history.lock().writes.push(Write { client: self.client(), id, applied });
        if applied {
            return Some(Answer::Done);
        }
        assert_eq!(reply?["code"], "not_held");
        Some(Answer::NotHeld)
    }

    /// Reads all that the master has stored, and records the tree that results.
    pub async fn finish(&mut self, name: &str) {
        while self.exchange(&json!({"type": "ping"}), |it| it["type"] == "pong").await.is_none() {
            self.connect().await;
        }
        self.history.lock().replicas.push((name.into(), self.tree.clone()));
    }

    async fn connect(&mut self) {
        let give_up = Instant::now() + 3 * PATIENCE;
        while self.try_to_connect().await.is_none() {
            assert!(Instant::now() < give_up, "no server took the client");
            sleep(Duration::from_millis(50)).await;
        }
    }

    async fn try_to_connect(&mut self) -> Option<()> {
        let url = self.dice.choice(&self.urls)?.clone();
        let dialled = timeout(self.patience(), connect_async_with_config(url, None, true));
        // The old socket stays open until now, as one that is half dead would.
        self.socket = Some(dialled.await.ok()?.ok()?.0);
        self.unread.clear();
        let resuming = !self.welcome.is_null();
        let ticket =
            json!({"client": self.client(), "key": self.welcome["key"], "since": self.seq});
        let hello = json!({"type": "hello", "resume": resuming.then_some(ticket)});
        self.welcome = self.exchange(&hello, |it| it["type"] == "welcome").await?;
        self.seq = self.welcome.number("seq");
        if let Some(nodes) = self.welcome["nodes"].as_array() {
            let entry = |node: &Value| (node["id"].as_str().unwrap().into(), node["props"].clone());
            self.tree = nodes[1..].iter().map(entry).collect();
            self.history.lock().forgotten.extend(resuming.then(|| self.client()));
        }
        while self.seq < self.welcome.number("head") {
            self.read().await?;
        }
        Some(())
    }

    /// How long it bears silence. Mostly that is short, so that it leaves a paused server, and now
    /// and then long, so that it hears what the server says on waking.
    fn patience(&mut self) -> Duration {
        Duration::from_millis(self.dice.choice([700, 700, 5000]).unwrap())
    }

    async fn exchange(&mut self, sent: &Value, wanted: impl Fn(&Value) -> bool) -> Option<Value> {
        self.socket.as_mut()?.send(sent.to_string().into()).await.ok()?;
        loop {
            let message = self.read().await?;
            if wanted(&message) {
                return Some(message);
            }
        }
    }

    /// `None` means that the socket is of no more use.
    async fn read(&mut self) -> Option<Value> {
        while self.unread.is_empty() {
            let frame = timeout(self.patience(), self.socket.as_mut()?.next()).await.ok()??.ok()?;
            let Message::Text(text) = frame else { continue };
            match serde_json::from_str(&text).unwrap() {
                Value::Array(messages) => self.unread.extend(messages),
                message => self.unread.push_back(message),
            }
        }
        let message = self.unread.pop_front()?;
        if message["seq"].is_u64() && message["time"].is_u64() {
            self.take_event(&message);
        }
        Some(message)
    }

    fn take_event(&mut self, event: &Value) {
        self.seq += 1;
        self.history.lock().saw(self.seq, event);
        apply(&mut self.tree, event);
        let lock = &event["lock"];
        if lock["state"] == "held" && lock["client"] == self.client() {
            self.fences.insert(lock.number("id"), lock.number("fence"));
        }
    }
}
