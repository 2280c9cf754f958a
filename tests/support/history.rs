//! The history routes of [`SESSION`].

use serde_json::Value;

use super::{JsonExt, Response, SESSION, Server};

impl Server {
    pub async fn history(&self, query: &str) -> Value {
        self.fetch(&format!("/v1/sessions/{SESSION}/history?{query}")).await
    }

    /// The `to` of each revision of the first page.
    pub async fn revision_ends(&self, query: &str) -> Vec<u64> {
        self.history(query).await.items("revisions").iter().map(|it| it.number("to")).collect()
    }

    pub async fn restore(&self, body: Value) -> Response {
        self.call(&format!("POST /v1/sessions/{SESSION}/restore"), body).await
    }
}
