//! A server's file routes.

use reqwest::{Method, RequestBuilder};
use ring::digest::{SHA256, digest};
use serde_json::json;

use super::{Response, Server};

/// Bytes that are no text, and that differ for each `seed`.
pub fn file_of(size: usize, seed: u8) -> Vec<u8> {
    let pattern: Vec<u8> = (0..251).map(|byte| byte ^ seed).collect();
    pattern.repeat(size.div_ceil(pattern.len()))[..size].into()
}

pub fn hash_of(file: &[u8]) -> String {
    hex::encode(digest(&SHA256, file))
}

impl Server {
    pub fn upload_request(&self, session: &str, file: &[u8]) -> RequestBuilder {
        self.request(Method::POST, &format!("/v1/sessions/{session}/files")).body(file.to_vec())
    }

    pub fn download_request(&self, session: &str, file: &[u8]) -> RequestBuilder {
        self.request(Method::GET, &format!("/v1/sessions/{session}/files/{}", hash_of(file)))
    }

    /// Stores a file, and gives its address.
    pub async fn upload(&self, session: &str, file: &[u8]) -> String {
        let answer = Response::to(self.upload_request(session, file)).await.ok();
        assert_eq!(answer, json!({"file": hash_of(file)}));
        format!("tenure-file:{}", hash_of(file))
    }

    /// Whether the session has the file. Any answer but its bytes or a 404 fails the test.
    pub async fn has_file(&self, session: &str, file: &[u8]) -> bool {
        let response = self.download_request(session, file).send().await.unwrap();
        if response.status() == 404 {
            return false;
        }
        assert_eq!(response.status(), 200);
        assert!(response.bytes().await.unwrap() == file, "other bytes came back");
        true
    }
}
