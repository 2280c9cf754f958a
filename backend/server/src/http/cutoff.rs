//! Stops a call that is under way when its user is revoked: the rest of its body is not taken, and the
//! rest of a long response is not given.
//!
//! A handler is never dropped half-way, so a change that took effect is still answered as one.

use std::sync::{Arc, OnceLock};

use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tenure_types::{Error, Name, User};

use crate::hub::{Hub, revoked};
use crate::refusal::Refusal;

/// A call's user, once [`super::extract::Authorized`] has accepted one.
#[derive(Clone)]
pub struct AcceptedUser {
    hub: Arc<Hub>,
    /// The user's id, and [`User::last_revocation`].
    user: Arc<OnceLock<(Name, u64)>>,
}

impl AcceptedUser {
    pub fn set(&self, user: &User) {
        _ = self.user.set((user.id.clone(), user.last_revocation));
    }

    fn check(&self) -> Result<(), Error> {
        let since = |(id, number): &(Name, u64)| self.hub.revocations().since(*number, id);
        self.user.get().and_then(since).map_or(Ok(()), |_| Err(revoked()))
    }

    /// The body fails at its first part after the revocation, or else at its end.
    fn guard(self, body: Body) -> Body {
        let parts =
            stream::try_unfold((self, body.into_data_stream()), async |(user, mut rest)| {
                let part = rest.next().await.transpose()?;
                user.check().map_err(|error| axum::Error::new(error.message))?;
                Ok::<_, axum::Error>(part.map(|part| (part, (user, rest))))
            });
        Body::from_stream(parts)
    }
}

/// Marks a response that ends by itself when its user is revoked.
#[derive(Clone, Copy)]
pub struct EndsItself;

pub async fn stop_if_revoked(
    State(hub): State<Arc<Hub>>,
    mut request: Request,
    next: Next,
) -> Response {
    let (user, only_reads) =
        (AcceptedUser { hub, user: Arc::default() }, request.method() == Method::GET);
    request.extensions_mut().insert(user.clone());
    if !request.body().is_end_stream() {
        request = request.map(|body| user.clone().guard(body));
    }
    let response = next.run(request).await;
    let is_stream = response.body().size_hint().exact().is_none();
    match user.check() {
        Err(revoked) if only_reads || !response.status().is_success() => {
            Refusal(revoked).into_response()
        }
        _ if is_stream && response.extensions().get::<EndsItself>().is_none() => {
            response.map(|body| user.guard(body))
        }
        _ => response,
    }
}
