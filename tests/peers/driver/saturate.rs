//! Each client types again as soon as all the others have its last edit.

use std::cell::Cell;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use serde_json::json;
use tokio::time::{sleep, timeout};

use crate::session::{CLIENTS, Server, Session};
use crate::{PATIENCE, WARM_UP};

#[derive(Default)]
struct Progress {
    edits: Cell<u64>,
    is_over: Cell<bool>,
}

pub async fn run(server: &Server, time: Duration, sessions: usize) {
    let sessions = join_all((0..sessions).map(|number| Session::join(server, number)));
    let sessions = timeout(PATIENCE, sessions).await.expect("a client was not let in");

    let progress = Progress::default();
    let typing: FuturesUnordered<_> =
        sessions.into_iter().map(|it| type_in(it, &progress)).collect();
    let measuring = async {
        for spell in [WARM_UP, time] {
            sleep(spell).await;
            println!("{}", json!({"edits": progress.edits.take()}));
        }
        progress.is_over.set(true);
        sleep(PATIENCE).await;
    };
    tokio::select! {
        _ = typing.count() => {}
        () = measuring => panic!("an edit did not reach every peer"),
    }
}

async fn type_in(mut session: Session, progress: &Progress) {
    loop {
        for author in 0..CLIENTS {
            if session.unheard[author] == 0 && !progress.is_over.get() {
                session.strike(author).await;
                progress.edits.set(progress.edits.get() + 1);
            }
        }
        if session.unheard == [0; CLIENTS] {
            return;
        }
        session.read(|_, _| {}).await;
    }
}
