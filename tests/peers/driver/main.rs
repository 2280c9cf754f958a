//! The peak workload, from a driver that is much cheaper than the one in Node.
//!
//! `saturate SERVER PORT SECONDS` prints a line when it has warmed up. When the time is over it prints
//! the number of edits made since. It fails unless every edit reaches every other client, in order.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end the run")]

mod json;
mod yjs;

use std::cell::Cell;
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::stream::{FuturesUnordered, select_all};
use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

const SESSIONS: usize = 50;
const CLIENTS: usize = 10;
const WARM_UP: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(30);

type Socket = WebSocketStream<TcpStream>;

/// One client's side of a server's protocol.
trait Typist {
    /// The message that appends a character to its paragraph, which has `typed` already.
    fn keystroke(&mut self, typed: usize) -> Message;
    /// Calls `heard` with the author and the offset of each character in a frame.
    fn read(&mut self, frame: &[u8], heard: &mut dyn FnMut(usize, usize));
}

#[derive(Default)]
struct Progress {
    edits: Cell<u64>,
    over: Cell<bool>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let [_, server, port, seconds] = &std::env::args().collect::<Vec<_>>()[..] else {
        panic!("usage: saturate SERVER PORT SECONDS");
    };
    let (address, seconds) = (format!("127.0.0.1:{port}"), seconds.parse().unwrap());
    let sessions = (0..SESSIONS).map(|number| join(server, &address, format!("s{number}")));
    let sessions = timeout(PATIENCE, join_all(sessions)).await.expect("a client was not let in");

    let progress = Progress::default();
    let typing: FuturesUnordered<_> = sessions.into_iter().map(|it| run(it, &progress)).collect();
    let measuring = async {
        sleep(WARM_UP).await;
        println!("warm");
        progress.edits.set(0);
        sleep(Duration::from_secs(seconds)).await;
        println!("{}", progress.edits.get());
        progress.over.set(true);
        sleep(PATIENCE).await;
    };
    tokio::select! {
        _ = typing.count() => {}
        () = measuring => panic!("an edit did not reach every peer"),
    }
}

async fn join(server: &str, address: &str, session: String) -> Vec<(Socket, Box<dyn Typist>)> {
    let path = match server {
        "tenure" => format!("v1/sessions/{session}/ws"),
        "y-sweet" => format!("d/{session}/ws/{session}"),
        _ => session.clone(),
    };
    let mut clients = Vec::new();
    for index in 0..CLIENTS {
        let stream = TcpStream::connect(address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (url, config) = (format!("ws://{address}/{path}"), WebSocketConfig::default());
        let upgrade = client_async_with_config(url, stream, Some(config.read_buffer_size(4096)));
        let (mut socket, _) = upgrade.await.unwrap();
        let typist: Box<dyn Typist> = match server {
            "tenure" => Box::new(json::Client::join(&mut socket, index).await),
            _ => Box::new(yjs::Client::join(&mut socket, server, &session, index).await),
        };
        clients.push((socket, typist));
    }
    clients
}

/// Each client types again as soon as all the others have its last edit.
async fn run(clients: Vec<(Socket, Box<dyn Typist>)>, progress: &Progress) {
    let (mut authors, mut streams) = (Vec::new(), Vec::new());
    for (index, (socket, typist)) in clients.into_iter().enumerate() {
        let (sink, stream) = socket.split();
        authors.push((sink, typist));
        streams.push(stream.map(move |frame| (index, frame.unwrap())));
    }
    let mut frames = select_all(streams);
    let (mut typed, mut unheard) = ([0; CLIENTS], [0; CLIENTS]);
    let (mut known, mut ready) = ([[0; CLIENTS]; CLIENTS], Vec::from_iter(0..CLIENTS));
    loop {
        for author in ready.drain(..).filter(|_| !progress.over.get()) {
            let (sink, typist) = &mut authors[author];
            sink.send(typist.keystroke(typed[author])).await.unwrap();
            (typed[author], unheard[author]) = (typed[author] + 1, CLIENTS - 1);
            progress.edits.set(progress.edits.get() + 1);
        }
        if unheard == [0; CLIENTS] {
            return;
        }
        let (reader, frame) = frames.next().await.unwrap();
        if !frame.is_text() && !frame.is_binary() {
            continue;
        }
        authors[reader].1.read(&frame.into_data(), &mut |author, offset| {
            if author != reader {
                assert_eq!(offset, known[reader][author], "an edit was skipped or repeated");
                known[reader][author] += 1;
                unheard[author] -= 1;
                ready.extend((unheard[author] == 0).then_some(author));
            }
        });
    }
}
