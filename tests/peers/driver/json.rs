//! A client of Tenure, which types under a lock.

use futures_util::{SinkExt, StreamExt};
use serde::Deserialize;
use serde_json::json;
use tokio_tungstenite::tungstenite::Message;

use crate::session::{Socket, Typist};

const LOCK: usize = 2;

pub struct Client {
    index: usize,
    base: u64,
}

#[derive(Deserialize)]
struct Heard<'a> {
    r#type: &'a str,
    id: Option<usize>,
    seq: Option<u64>,
    #[serde(default)]
    ops: Vec<Op<'a>>,
}

#[derive(Deserialize)]
struct Op<'a> {
    node: &'a str,
    #[serde(default)]
    delta: Vec<Step>,
}

#[derive(Deserialize)]
struct Step {
    #[serde(default)]
    retain: usize,
}

impl Client {
    pub async fn join(socket: &mut Socket, index: usize) -> Self {
        let node = format!("p{index}");
        let insert = json!({"op": "insert", "node": node, "parent": "root", "kind": "paragraph"});
        let opening = json!([
            {"type": "hello", "name": format!("user {index}")},
            {"type": "edit", "id": 1, "ops": [insert]},
            {"type": "lock", "id": LOCK, "targets": [node]},
        ]);
        socket.send(opening.to_string().into()).await.unwrap();
        let mut client = Self { index, base: 0 };
        loop {
            let frame = socket.next().await.unwrap().unwrap().into_data();
            let is_grant = |heard: &Heard| heard.r#type == "ok" && heard.id == Some(LOCK);
            if !frame.is_empty() && client.messages(&frame).iter().any(is_grant) {
                return client;
            }
        }
    }

    fn messages<'a>(&mut self, frame: &'a [u8]) -> Vec<Heard<'a>> {
        let text = str::from_utf8(frame).unwrap();
        let messages: Vec<Heard> = match text.starts_with('[') {
            true => serde_json::from_str(text).unwrap(),
            false => vec![serde_json::from_str(text).unwrap()],
        };
        assert!(messages.iter().all(|heard| heard.r#type != "error"), "refused: {text}");
        self.base = messages.iter().filter_map(|heard| heard.seq).fold(self.base, u64::max);
        messages
    }
}

impl Typist for Client {
    fn keystroke(&mut self, typed: usize) -> Message {
        let (Self { index, base }, id) = (self, LOCK + 1 + typed);
        let delta = format!(r#"[{{"retain":{typed}}},{{"insert":"x"}}]"#);
        let ops = format!(r#"[{{"op":"text","node":"p{index}","delta":{delta}}}]"#);
        format!(r#"{{"type":"edit","id":{id},"ops":{ops},"base":{base},"locks":[{LOCK}]}}"#).into()
    }

    fn read(&mut self, frame: &[u8], heard: &mut dyn FnMut(usize, usize)) {
        for op in self.messages(frame).iter().flat_map(|message| &message.ops) {
            if let Some(step) = op.delta.first() {
                heard(op.node[1..].parse().unwrap(), step.retain);
            }
        }
    }
}
