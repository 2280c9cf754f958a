//! Outgoing HTTP and TLS. A URL may hold a secret, so no error quotes one.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use reqwest::{Client, RequestBuilder, StatusCode, Url, redirect};
use rustls::{ClientConfig, RootCertStore};

const ANSWER_BYTES: usize = 1 << 20;

/// Trusts the system's certificate authorities, which `SSL_CERT_FILE` can replace.
pub fn tls() -> Result<ClientConfig, String> {
    static ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(roots)
    });
    Ok(tls_builder()?.with_root_certificates(ROOTS.clone()).with_no_client_auth())
}

#[allow(deprecated, reason = "the other provider adds minutes to every build")]
pub fn tls_builder() -> Result<rustls::ConfigBuilder<ClientConfig, rustls::WantsVerifier>, String> {
    let builder =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())
}

pub fn client() -> Result<Client, String> {
    let builder =
        Client::builder().tls_backend_preconfigured(tls()?).redirect(redirect::Policy::none());
    builder.user_agent("tenure").build().map_err(describe)
}

pub fn parse_url(url: &str) -> Result<Url, String> {
    let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "it is not an http:// or https:// URL".into())
}

/// An error and its causes, in one line.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

pub fn describe(error: reqwest::Error) -> String {
    with_causes(&error.without_url())
}

/// Why a call failed.
pub struct CallError {
    pub cause: String,
    /// Whether the answer was 413, so that a smaller body may be taken.
    pub too_large: bool,
}

impl From<String> for CallError {
    fn from(cause: String) -> Self {
        Self { cause, too_large: false }
    }
}

pub struct Endpoint {
    client: Client,
    url: Url,
    timeout: Duration,
}

impl Endpoint {
    pub fn new(url: &str, timeout: Duration) -> Result<Self, String> {
        Ok(Self { url: parse_url(url)?, client: client()?, timeout })
    }

    pub async fn get(&self) -> Result<Vec<u8>, String> {
        self.send(self.client.get(self.url.clone())).await.map_err(|error| error.cause)
    }

    pub async fn post(
        &self,
        headers: &[(&str, String)],
        json: Vec<u8>,
    ) -> Result<Vec<u8>, CallError> {
        let request = self.client.post(self.url.clone()).header("content-type", "application/json");
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        self.send(request.body(json)).await
    }

    async fn send(&self, request: RequestBuilder) -> Result<Vec<u8>, CallError> {
        let mut response = request.timeout(self.timeout).send().await.map_err(describe)?;
        if !response.status().is_success() {
            return Err(CallError {
                cause: format!("the answer has status {}", response.status()),
                too_large: response.status() == StatusCode::PAYLOAD_TOO_LARGE,
            });
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(describe)? {
            body.extend_from_slice(&chunk);
            if body.len() > ANSWER_BYTES {
                return Err(format!("the answer passes {ANSWER_BYTES} bytes").into());
            }
        }
        Ok(body)
    }
}
