//! A reader of `/v1/watch`.

use reqwest::Method;
use serde_json::Value;

use super::{JsonExt, Server};

pub struct Watch {
    response: reqwest::Response,
    unread: Vec<u8>,
    /// Every message read so far, in order.
    pub received: Vec<Value>,
}

impl Server {
    /// Gives the status of a refusal.
    pub async fn watch(&self, token: &str) -> Result<Watch, u16> {
        let response = self.request(Method::GET, "/v1/watch").bearer_auth(token).send().await;
        let response = response.unwrap();
        if response.status() != 200 {
            return Err(response.status().as_u16());
        }
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Ok(Watch { response, unread: Vec::new(), received: Vec::new() })
    }
}

impl Watch {
    /// The first message that includes `pattern`, whether it has already come or is still to.
    pub async fn wait_for(&mut self, pattern: Value) -> Value {
        loop {
            if let Some(found) = self.received.iter().find(|message| message.includes(&pattern)) {
                return found.clone();
            }
            assert!(self.read().await, "it ended without {pattern}, after {:?}", self.received);
        }
    }

    /// Returns false at the end of the stream.
    pub async fn read(&mut self) -> bool {
        let Some(chunk) = self.response.chunk().await.unwrap() else { return false };
        self.unread.extend(chunk);
        while let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") {
            let event: Vec<u8> = self.unread.drain(..end + 2).collect();
            let data = event.strip_prefix(b"data: ");
            self.received.extend(data.map(|data| serde_json::from_slice::<Value>(data).unwrap()));
        }
        true
    }
}
