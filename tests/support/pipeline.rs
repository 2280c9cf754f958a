//! Keeps a socket full of requests, at a fraction of what they cost the server.
//!
//! Requests are written as text, and frames are skimmed rather than read into values.

use std::fmt::Write;

use futures_util::SinkExt;
use serde::Deserialize;
use tokio_tungstenite::tungstenite::Utf8Bytes;

use super::Client;

/// Twice the server's default limit on requests in flight, so that it always has more to read.
const WINDOW: usize = 2048;

/// A frame, and how many of its messages are of the types that a pipeline counts.
pub struct Skimmed {
    pub frame: Utf8Bytes,
    pub oks: usize,
    pub errors: usize,
    pub events: usize,
}

impl Client {
    /// Reads one frame and checks its events' order, but keeps nothing in `received`.
    pub async fn skim(&mut self) -> Skimmed {
        #[derive(Deserialize)]
        struct Head<'a> {
            r#type: &'a str,
            seq: Option<u64>,
        }

        let frame = self.frame().await.expect("the socket closed");
        let heads: Vec<Head> = match frame.starts_with('[') {
            true => serde_json::from_str(&frame).unwrap(),
            false => vec![serde_json::from_str(&frame).unwrap()],
        };
        let (mut oks, mut errors, mut events) = (0, 0, 0);
        for head in heads {
            match (head.r#type, head.seq) {
                ("ok", _) => oks += 1,
                ("error", _) => errors += 1,
                (_, Some(seq)) => {
                    self.advance(seq);
                    events += 1;
                }
                (_, None) => {}
            }
        }
        Skimmed { frame, oks, errors, events }
    }
}

/// What a request may depend on.
pub struct Slot {
    /// Its place in the pipeline, from 0.
    pub index: usize,
    pub id: u64,
    /// The last event that the client has read.
    pub seq: u64,
}

/// A run of requests that must all succeed.
pub struct Pipeline<'a, F> {
    client: &'a mut Client,
    /// Writes a request's fields other than `id`, without the braces.
    write: F,
    count: usize,
    per_frame: usize,
    sent: usize,
    pub answered: usize,
}

impl<'a, F: FnMut(&mut String, Slot) -> std::fmt::Result> Pipeline<'a, F> {
    pub fn new(client: &'a mut Client, count: usize, per_frame: usize, write: F) -> Self {
        Self { client, write, count, per_frame, sent: 0, answered: 0 }
    }

    /// Sends until the window, which starts after the first `settled` requests, is full.
    pub async fn fill(&mut self, settled: usize) {
        while self.sent < self.count && self.sent + self.per_frame <= settled + WINDOW {
            let end = self.count.min(self.sent + self.per_frame);
            let batched = self.per_frame > 1;
            let mut frame = String::with_capacity(160 * self.per_frame);
            for index in self.sent..end {
                if batched {
                    frame.push(if index == self.sent { '[' } else { ',' });
                }
                let slot = Slot { index, id: self.client.next_id, seq: self.client.seq };
                self.client.next_id += 1;
                write!(frame, r#"{{"id":{},"#, slot.id).unwrap();
                (self.write)(&mut frame, slot).unwrap();
                frame.push('}');
            }
            if batched {
                frame.push(']');
            }
            self.sent = end;
            self.client.socket.feed(frame.into()).await.unwrap();
        }
        self.client.socket.flush().await.unwrap();
    }

    /// Reads one frame of answers. Cancelling this loses nothing.
    pub async fn read(&mut self) {
        let skimmed = self.client.skim().await;
        if skimmed.errors > 0 {
            let messages = super::client::messages(&skimmed.frame);
            panic!("{}", messages.iter().find(|message| message["type"] == "error").unwrap());
        }
        self.answered += skimmed.oks;
    }

    /// Sends every request and reads every answer.
    pub async fn run(mut self) {
        while self.answered < self.count {
            self.fill(self.answered).await;
            self.read().await;
        }
    }
}
