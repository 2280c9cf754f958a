//! An application's HTTP server, on loopback: a vetoer, an observer or a publisher of keys.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};

use super::PATIENCE;

type Answer = (u16, String);

/// It keeps each call waiting until the test answers it, unless it has a standing answer.
pub struct Hook {
    pub url: String,
    shared: Arc<Shared>,
    calls: mpsc::UnboundedReceiver<HookCall>,
}

struct Shared {
    standing: Mutex<Option<Answer>>,
    calls: mpsc::UnboundedSender<HookCall>,
}

pub struct HookCall {
    pub headers: HeaderMap,
    pub bytes: Bytes,
    pub body: Value,
    answer: oneshot::Sender<Answer>,
}

impl Hook {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let (sender, calls) = mpsc::unbounded_channel();
        let shared = Arc::new(Shared { standing: Mutex::new(None), calls: sender });
        let app = Router::new().fallback(receive).layer(DefaultBodyLimit::disable());
        tokio::spawn(axum::serve(listener, app.with_state(shared.clone())).into_future());
        Self { url, shared, calls }
    }

    /// Answers every call from now on at once. [`Self::next`] still lists them.
    pub fn always(&self, status: u16, body: impl ToString) {
        *self.shared.standing.lock() = Some((status, body.to_string()));
    }

    pub async fn next(&mut self) -> HookCall {
        let call = tokio::time::timeout(PATIENCE, self.calls.recv()).await;
        call.expect("the hook was not called").unwrap()
    }

    /// How many calls have come that [`Self::next`] has not given.
    pub fn unread(&self) -> usize {
        self.calls.len()
    }

    /// A `[[vetoer]]` that calls this hook and waits for longer than any test.
    pub fn vetoer(&self, on: &[&str]) -> String {
        format!("[[vetoer]]\nname = 'hook'\non = {on:?}\nurl = '{}'\ntimeout = '5m'\n", self.url)
    }

    /// An `[[observer]]` that calls this hook and waits for longer than any test.
    pub fn observer(&self, name: &str) -> String {
        format!("[[observer]]\nname = '{name}'\nurl = '{}'\ntimeout = '5m'\n", self.url)
    }
}

async fn receive(
    State(shared): State<Arc<Shared>>,
    headers: HeaderMap,
    bytes: Bytes,
) -> (StatusCode, String) {
    let (standing, (answer, answered)) = (shared.standing.lock().clone(), oneshot::channel());
    let body = serde_json::from_slice(&bytes).unwrap_or_default();
    _ = shared.calls.send(HookCall { headers, bytes, body, answer });
    let (status, body) = match standing {
        Some(answer) => answer,
        None => answered.await.unwrap_or((500, String::new())),
    };
    (status.try_into().unwrap(), body)
}

impl HookCall {
    /// Returns the call's body.
    pub fn answer(self, status: u16, body: impl ToString) -> Value {
        _ = self.answer.send((status, body.to_string()));
        self.body
    }

    pub fn allow(self) -> Value {
        self.answer(200, json!({"allow": true}))
    }

    pub fn refuse(self, reason: &str) -> Value {
        self.answer(200, json!({"allow": false, "reason": reason}))
    }
}
