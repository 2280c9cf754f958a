//! A server's HTTP routes.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{PATIENCE, SESSION, Server, assert_includes, text_of};

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    /// The JSON body, or else the body as a string.
    pub body: Value,
}

impl Response {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let status = response.status().as_u16();
        let text = response.text().await.unwrap();
        Self { status, body: serde_json::from_str(&text).unwrap_or(Value::String(text)) }
    }

    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    #[track_caller]
    pub fn refused(self, status: u16, code: &str) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        assert_includes(&self.body, json!({"code": code}));
        self.body
    }
}

impl Server {
    /// A request to add headers or a body to, and to send with [`Response::to`].
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("http://{}{path}", self.address)).timeout(PATIENCE)
    }

    pub async fn get(&self, path: &str) -> Response {
        Response::to(self.request(Method::GET, path)).await
    }

    /// A request, still without a body, that posts an edit to [`SESSION`].
    pub fn edit_request(&self) -> RequestBuilder {
        self.request(Method::POST, &format!("/v1/sessions/{SESSION}/edits"))
    }

    pub async fn post_edit(&self, body: Value) -> Response {
        Response::to(self.edit_request().json(&body)).await
    }

    /// `{seq, nodes}` of [`SESSION`].
    pub async fn document(&self) -> Value {
        self.get(&format!("/v1/sessions/{SESSION}")).await.ok()
    }

    pub async fn text(&self, node: &str) -> String {
        text_of(&self.document().await, node)
    }

    /// The list of lock records of [`SESSION`].
    pub async fn locks(&self) -> Value {
        self.get(&format!("/v1/sessions/{SESSION}/locks")).await.ok()["locks"].take()
    }
}

pub fn http_client() -> reqwest::Client {
    // The server's build of reqwest leaves the choice of cryptography to its user.
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}
