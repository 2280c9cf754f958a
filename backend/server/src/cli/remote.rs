//! Calls a running server, most often about one session.

use std::sync::OnceLock;

use bytes::Bytes;
use reqwest::header::HeaderMap;
use reqwest::{Body, Client, Method, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use tenure_types::{Error, ErrorCode, LockRecord};

use crate::messages::session_name;
use crate::outbound;

/// `TENURE_LEASE` is taken: it is the server's `--lease`.
pub const LEASE_VARIABLE: &str = "TENURE_LEASE_ID";

#[derive(clap::Args)]
pub struct RemoteSession {
    /// The session's name
    session: String,
    #[command(flatten)]
    server: RemoteServer,
}

#[derive(clap::Args)]
pub struct RemoteServer {
    /// The server's address
    #[arg(long, env = "TENURE_URL", default_value = "http://127.0.0.1:7700")]
    url: String,
    /// A token, if the server needs one
    #[arg(long, env = "TENURE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Who you are, on a server that needs no token
    #[arg(long, env = "TENURE_NAME")]
    name: Option<String>,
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
    pub blockers: Vec<LockRecord>,
    /// Whether a repeat may fare better. The request may have taken effect all the same.
    pub is_transient: bool,
}

impl Failure {
    pub fn transient(message: String) -> Self {
        Self { is_transient: true, ..message.into() }
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { code: None, message, blockers: Vec::new(), is_transient: false }
    }
}

impl From<Failure> for String {
    fn from(Failure { code, message, .. }: Failure) -> Self {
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
    /// The variables with which another program calls the same session as the same user.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &String)> {
        let variables = [
            ("TENURE_SESSION", Some(&self.session)),
            ("TENURE_URL", Some(&self.server.url)),
            ("TENURE_TOKEN", self.server.token.as_ref()),
            ("TENURE_NAME", self.server.name.as_ref()),
        ];
        variables.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// The lease of a `tenure lock` on this session that runs this command.
    pub fn inherited_lease(&self) -> Option<String> {
        let is_this_session = std::env::var("TENURE_SESSION").is_ok_and(|it| it == self.session);
        std::env::var(LEASE_VARIABLE).ok().filter(|lease| is_this_session && !lease.is_empty())
    }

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
        answer_to(self.request(method, route, query)?.body(body)).await
    }

    /// A `POST` that takes effect once, however often it is sent with this key.
    pub async fn post_once(
        &self,
        route: &[&str],
        key: &str,
        body: String,
    ) -> Result<Answer, Failure> {
        let request = self.request(Method::POST, route, &[])?;
        answer_to(request.header("idempotency-key", key).body(body)).await
    }

    fn request(
        &self,
        method: Method,
        route: &[&str],
        query: Query,
    ) -> Result<RequestBuilder, String> {
        let session = session_name(&self.session).map_err(|error| error.message)?;
        self.server.request(method, &[&["sessions", &*session], route].concat(), query)
    }
}

impl RemoteServer {
    /// `route` has the segments of the path that follow `/v1`.
    pub async fn send(
        &self,
        method: Method,
        route: &[&str],
        query: Query<'_>,
        body: impl Into<Body>,
    ) -> Result<Answer, Failure> {
        answer_to(self.request(method, route, query)?.body(body)).await
    }

    fn request(
        &self,
        method: Method,
        route: &[&str],
        query: Query,
    ) -> Result<RequestBuilder, String> {
        let mut url = outbound::parse_url(&self.url).map_err(|cause| format!("--url: {cause}"))?;
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().push("v1").extend(route);
        }
        url.set_query(None);
        let caller = [("name", self.name.clone())];
        let pairs = query.iter().chain(&caller);
        for (name, value) in pairs.filter_map(|(name, value)| Some((name, value.as_ref()?))) {
            url.query_pairs_mut().append_pair(name, value);
        }
        let client = self.client.get_or_init(outbound::client).clone()?;
        let request = client.request(method, url);
        Ok(match &self.token {
            Some(token) => request.bearer_auth(token.trim()),
            None => request,
        })
    }
}

async fn answer_to(request: RequestBuilder) -> Result<Answer, Failure> {
    let (client, request) = request.build_split();
    let request = request.map_err(outbound::describe)?;
    let server = request.url().origin().ascii_serialization();
    let failed =
        |what, error| Failure::transient(format!("{what} {server}: {}", outbound::describe(error)));
    let response = client.execute(request).await.map_err(|error| failed("cannot reach", error))?;
    let (status, headers) = (response.status(), response.headers().clone());
    let body = response.bytes().await.map_err(|error| failed("no whole answer from", error))?;
    if status.is_success() {
        return Ok(Answer { headers, body });
    }
    let is_transient = status.is_server_error()
        || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT);
    Err(match serde_json::from_slice::<Error>(&body) {
        Ok(error) => {
            let message = error.to_string();
            Failure { code: Some(error.code), message, blockers: error.blockers, is_transient }
        }
        Err(_) => Failure { is_transient, ..format!("{server} answered {status}").into() },
    })
}
