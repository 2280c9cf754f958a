//! Versions, erasing, and searching a store's bytes.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{JsonExt, Response, Server, Setup, eventually, inflated};

impl Server {
    pub async fn name_version(&self, body: Value) -> Response {
        self.call("POST /v1/sessions/doc/versions", body).await
    }

    pub async fn version_names(&self) -> Vec<String> {
        let page = self.fetch("/v1/sessions/doc/versions").await;
        page.items("versions").iter().map(|it| it["name"].as_str().unwrap().into()).collect()
    }

    pub async fn erase(&self, session: &str, before: u64) -> Response {
        let route = format!("DELETE /v1/sessions/{session}/history?before={before}");
        self.call(&route, Value::Null).await
    }

    /// Makes an edit over HTTP, and gives its `seq`.
    pub async fn edit_in(&self, session: &str, ops: impl IntoIterator<Item = Value>) -> u64 {
        let body = json!({"ops": Vec::from_iter(ops)});
        self.call(&format!("POST /v1/sessions/{session}/edits"), body).await.ok().number("seq")
    }

    /// Waits until retention has dropped every event of the session.
    pub async fn until_no_events(&self, session: &str) {
        let path = format!("/v1/sessions/{session}/events");
        let gone =
            eventually(async || (self.get(&path).await.body["events"] == json!([])).then_some(()));
        gone.await.expect("the events were kept");
    }
}

impl Setup {
    /// The files in the server's directory whose bytes hold `text`, plain or packed.
    pub fn files_holding(&self, text: &str) -> Vec<PathBuf> {
        files_holding(&self.path(""), text)
    }
}

/// How a gzip member starts.
const PACK_START: [u8; 4] = [0x1f, 0x8b, 8, 0];

/// Of a pack that spans pages, it sees only what is on the first.
fn holds(bytes: &[u8], text: &str) -> bool {
    let has_text = |bytes: &[u8]| memchr::memmem::find(bytes, text.as_bytes()).is_some();
    let mut packs = memchr::memmem::find_iter(bytes, &PACK_START);
    has_text(bytes) || packs.any(|start| has_text(&inflated(&bytes[start..])))
}

pub fn files_holding(folder: &Path, text: &str) -> Vec<PathBuf> {
    let search = |path: PathBuf| match fs::read(&path) {
        Ok(bytes) => Vec::from_iter(holds(&bytes, text).then_some(path)),
        Err(_) if path.is_dir() => files_holding(&path, text),
        Err(_) => Vec::new(),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| search(entry.unwrap().path())).collect()
}
