//! The content routes of [`SESSION`].

use reqwest::{Method, RequestBuilder};

use super::{Response, SESSION, Server};

impl Server {
    pub fn content_request(&self, method: Method, query: &str) -> RequestBuilder {
        self.request(method, &format!("/v1/sessions/{SESSION}/content?{query}"))
    }

    /// The text and its `seq`.
    pub async fn content(&self, query: &str) -> (String, u64) {
        let response = self.content_request(Method::GET, query).send().await.unwrap();
        let seq = response.headers().get("tenure-seq").map(|it| it.to_str().unwrap().parse());
        let text = response.text().await.unwrap();
        let Some(Ok(seq)) = seq else { panic!("{text}") };
        (text, seq)
    }

    pub async fn markdown(&self) -> String {
        self.content("format=markdown").await.0
    }

    /// `more` is the rest of the query, such as `&base=3`.
    pub async fn put_markdown(&self, more: &str, text: &str) -> Response {
        let request = self.content_request(Method::PUT, &format!("format=markdown{more}"));
        Response::to(request.body(text.to_owned())).await
    }
}
