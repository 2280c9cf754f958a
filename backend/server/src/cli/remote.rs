//! Calls a running server about one session.

use std::sync::OnceLock;

use bytes::Bytes;
use reqwest::header::HeaderMap;
use reqwest::{Body, Client, Method};
use serde::de::DeserializeOwned;
use tenure_types::{Error, ErrorCode};

use crate::messages::session_name;
use crate::outbound;

#[derive(clap::Args)]
pub struct RemoteSession {
    /// The session's name
    session: String,
    /// The server's address
    #[arg(long, env = "TENURE_URL", default_value = "http://127.0.0.1:7700")]
    url: String,
    /// A token, if the server needs one
    #[arg(long, env = "TENURE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    #[arg(skip)]
    client: OnceLock<Result<Client, String>>,
}

/// Query parameters. One with no value is left out.
pub type Query<'a> = &'a [(&'a str, Option<String>)];

pub struct Answer {
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub struct Failure {
    /// `None` unless the server refused.
    pub code: Option<ErrorCode>,
    pub message: String,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { code: None, message }
    }
}

impl From<Failure> for String {
    fn from(Failure { code, message }: Failure) -> Self {
        if code == Some(ErrorCode::Unauthorized) {
            return format!("{message} (see --token)");
        }
        message
    }
}

impl Answer {
    pub fn text(&self) -> Result<&str, String> {
        str::from_utf8(&self.body).map_err(|error| format!("the server's answer: {error}"))
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T, String> {
        serde_json::from_slice(&self.body).map_err(|error| format!("the server's answer: {error}"))
    }
}

impl RemoteSession {
    pub async fn get(&self, route: &[&str], query: Query<'_>) -> Result<Answer, Failure> {
        self.send(Method::GET, route, query, Vec::new()).await
    }

    /// `route` has the segments of the path that follow the session's name.
    pub async fn send(
        &self,
        method: Method,
        route: &[&str],
        query: Query<'_>,
        body: impl Into<Body>,
    ) -> Result<Answer, Failure> {
        let session = session_name(&self.session).map_err(|error| error.message)?;
        let mut url = outbound::parse_url(&self.url).map_err(|cause| format!("--url: {cause}"))?;
        let server = url.origin().ascii_serialization();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(["v1", "sessions", &session]).extend(route);
        }
        url.set_query(None);
        for (name, value) in query.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)))
        {
            url.query_pairs_mut().append_pair(name, value);
        }
        let client = self.client.get_or_init(outbound::client).clone()?;
        let mut request = client.request(method, url).body(body);
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.trim());
        }
        let failed = |what, error| format!("{what} {server}: {}", outbound::describe(error));
        let response = request.send().await.map_err(|error| failed("cannot reach", error))?;
        let (status, headers) = (response.status(), response.headers().clone());
        let body = response.bytes().await.map_err(|error| failed("no whole answer from", error))?;
        if status.is_success() {
            return Ok(Answer { headers, body });
        }
        Err(match serde_json::from_slice::<Error>(&body) {
            Ok(error) => Failure { code: Some(error.code), message: error.to_string() },
            Err(_) => format!("{server} answered {status}").into(),
        })
    }
}
