//! Many clients join one Tenure session, and then each shows a caret.

use std::cell::Cell;
use std::io::Read;
use std::rc::Rc;
use std::time::Duration;

use flate2::read::DeflateDecoder;
use futures_util::stream::{self, SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use memchr::memmem::Finder;
use serde_json::json;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_tungstenite::tungstenite::Message;

use crate::PATIENCE;
use crate::session::{Server, Socket};

const CLIENTS_JOINING: usize = 50;
const PIECE_HEADER_BYTES: usize = 9;

#[derive(Default)]
struct Progress {
    /// A welcome names its own client and each peer once. A `joined` or a `presence` names one.
    clients_named: Cell<usize>,
    bytes: Cell<usize>,
}

/// With `pieces`, the clients ask for large messages compressed, as today's SDK does.
pub async fn run(server: &Server, clients: usize, pieces: bool) {
    let progress = Rc::new(Progress::default());
    println!("{}", json!({"bytes": 0}));
    let joining = stream::iter(0..clients).map(|index| join(server, index, pieces, &progress));
    let joining = joining.buffer_unordered(CLIENTS_JOINING).collect::<Vec<_>>();
    let mut sinks = timeout(PATIENCE, joining).await.expect("a client was not let in");
    until_named(&progress, clients * clients).await;

    for (index, sink) in sinks.iter_mut().enumerate() {
        let caret = json!({"node": format!("p{index}"), "offset": index % 80});
        let presence = json!({"type": "presence", "state": {"caret": caret}});
        sink.send(presence.to_string().into()).await.unwrap();
    }
    until_named(&progress, clients * (clients - 1)).await;
}

async fn until_named(progress: &Progress, count: usize) {
    let arriving = async {
        while progress.clients_named.get() < count {
            sleep(Duration::from_millis(10)).await;
        }
    };
    timeout(PATIENCE, arriving).await.expect("a client did not hear of every other");
    assert_eq!(progress.clients_named.take(), count, "a client heard of another twice");
    println!("{}", json!({"bytes": progress.bytes.get()}));
}

async fn join(
    server: &Server,
    index: usize,
    pieces: bool,
    progress: &Rc<Progress>,
) -> SplitSink<Socket, Message> {
    let (mut sink, frames) = server.connect("crowd", 16 << 10).await.split();
    let mut hello = json!({"type": "hello", "name": format!("user {index}")});
    if pieces {
        hello["pieces"] = true.into();
    }
    sink.send(hello.to_string().into()).await.unwrap();
    let (welcomed, welcome) = oneshot::channel();
    tokio::task::spawn_local(listen(frames, welcomed, progress.clone()));
    welcome.await.unwrap();
    sink
}

async fn listen(
    mut frames: SplitStream<Socket>,
    welcomed: oneshot::Sender<()>,
    progress: Rc<Progress>,
) {
    let (naming, mut welcomed, mut deflated) =
        (Finder::new("\"client\":"), Some(welcomed), Vec::new());
    loop {
        let frame = frames.next().await.unwrap().unwrap();
        progress.bytes.set(progress.bytes.get() + frame.len());
        let named = match frame {
            Message::Text(text) => naming.find_iter(text.as_bytes()).count(),
            Message::Binary(piece) => {
                deflated.extend_from_slice(&piece[PIECE_HEADER_BYTES..]);
                if piece[0] == 0 {
                    continue;
                }
                let mut text = Vec::new();
                DeflateDecoder::new(&std::mem::take(&mut deflated)[..])
                    .read_to_end(&mut text)
                    .unwrap();
                naming.find_iter(&text).count()
            }
            Message::Close(why) => panic!("a connection was closed: {why:?}"),
            _ => continue,
        };
        progress.clients_named.set(progress.clients_named.get() + named);
        welcomed.take().map(|welcomed| welcomed.send(()));
    }
}
