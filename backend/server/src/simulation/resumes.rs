//! Resumes that wait for the store, and what goes on meanwhile. Time is paused, so a sleep here ends
//! only once no task can run.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_types::split_frame;
use tokio::time::sleep;

use super::client::editor_token;
use super::environment::SimulatedEnvironment;
use super::faulty_store::FaultyStore;
use super::record::Record;
use super::setup::Setup;
use super::socket::{Received, Socket};
use crate::clock::Clock;
use crate::hub::Hub;
use crate::store;

const RESUMERS: usize = 10;

/// Ada is connected. The others have lost their sockets, and have missed an edit.
struct Stage {
    hub: Arc<Hub>,
    store: Arc<FaultyStore>,
    ada: Socket,
    last_id: u64,
    welcomes: Vec<Value>,
}

impl Stage {
    async fn new() -> Self {
        store::BLOCK_IN_PLACE.set(true);
        let (setup, mut rng) = (Setup::calm(), Rng::with_seed(0));
        let record = Record::new(&setup.session.policy);
        let store = Arc::new(FaultyStore::new(setup.store, rng.fork(), record.clone()));
        let environment = Arc::new(SimulatedEnvironment::new(rng.fork(), record.clone()));
        let options = setup.options(&mut rng, &record);
        let hub = Hub::new(store.clone(), options, Clock::start_at(0), environment);
        let mut welcomes = Vec::new();
        for _ in 0..RESUMERS {
            welcomes.push(received(&mut greet(&hub, Value::Null).await).await.remove(0));
        }
        let ada = greet(&hub, Value::Null).await;
        let mut stage = Self { hub, store, ada, last_id: 0, welcomes };
        stage.send_edits(1).await;
        assert_eq!(count(&mut stage.ada, "ok").await, 1);
        stage
    }

    /// They go in one frame, and each fills a batch.
    async fn send_edits(&mut self, edits: usize) {
        for _ in 0..edits {
            self.last_id += 1;
            let op = json!({"op": "set", "node": "root", "props": {"a": "x".repeat(2000)}});
            self.ada.queue(json!({"type": "edit", "id": self.last_id, "ops": [op]}));
        }
        transmit(&mut self.ada).await;
    }

    async fn resume_all(&self) -> Vec<Socket> {
        let mut sockets = Vec::new();
        for old in &self.welcomes {
            let resume = json!({"client": old["client"], "key": old["key"], "since": old["seq"]});
            sockets.push(greet(&self.hub, resume).await);
        }
        sockets
    }
}

async fn greet(hub: &Arc<Hub>, resume: Value) -> Socket {
    let mut socket = Socket::open(hub, 1 << 20);
    socket.queue(json!({"type": "hello", "token": editor_token(0, 0), "resume": resume}));
    transmit(&mut socket).await;
    socket
}

async fn run_until_idle() {
    sleep(Duration::from_millis(50)).await;
}

async fn transmit(socket: &mut Socket) {
    poll_fn(|context| {
        socket.transmit(usize::MAX, context);
        Poll::Ready(())
    })
    .await;
    run_until_idle().await;
}

async fn received(socket: &mut Socket) -> Vec<Value> {
    run_until_idle().await;
    let mut messages = Vec::new();
    while let Some(frame) = poll_fn(|context| Poll::Ready(socket.receive(context))).await {
        let Received::Text(frame) = frame else { panic!("the socket has closed") };
        let texts = split_frame(&frame).unwrap().into_iter();
        messages.extend(texts.map(|text| serde_json::from_str::<Value>(text).unwrap()));
    }
    messages
}

async fn count(socket: &mut Socket, kind: &str) -> usize {
    received(socket).await.iter().filter(|message| message["type"] == kind).count()
}

async fn assert_resumed(mut sockets: Vec<Socket>) {
    for socket in &mut sockets {
        assert_eq!(received(socket).await[0]["resumed"], true);
    }
}

#[tokio::test(start_paused = true)]
async fn edits_are_stored_and_answered_while_resumes_wait_for_the_store() {
    let mut stage = Stage::new().await;
    let reads_held = stage.store.hold_calls().await;
    let mut sockets = stage.resume_all().await;
    stage.send_edits(3).await;
    assert_eq!(count(&mut stage.ada, "ok").await, 3);
    for socket in &mut sockets {
        assert_eq!(count(socket, "welcome").await, 0);
    }
    drop(reads_held);
    assert_resumed(sockets).await;
}

#[tokio::test(start_paused = true)]
async fn resumes_take_few_of_the_stores_readers_and_a_busy_session_keeps_none() {
    let mut stage = Stage::new().await;
    let reads_held = stage.store.hold_calls().await;
    let sockets = stage.resume_all().await;
    assert_eq!(stage.store.calls_under_way(), 2);

    // In the middle of this frame, the session can do nothing until the store takes its full batch.
    let appends_held = stage.store.hold_appends().await;
    stage.send_edits(3).await;
    drop(reads_held);
    assert_eq!(count(&mut stage.ada, "ok").await, 0);
    assert_eq!(stage.store.calls_under_way(), 0);
    drop(appends_held);
    assert_resumed(sockets).await;
}
