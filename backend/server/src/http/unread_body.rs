//! Reads and discards the rest of a body whose request has been refused.
//!
//! A browser reads no response until it has sent its whole request. If the server closed the connection
//! before that, the page would see a network error in place of a 413 or a 401.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::extract::Request;
use axum::http::header::EXPECT;
use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use tokio::runtime::Handle;
use tokio::time::timeout;

/// A body of up to this size fits in the sockets' buffers.
const SMALL_BYTES: u64 = 16 << 10;
/// Past any of these, the connection is closed after all.
const MOST_BYTES: usize = 1 << 30;
const LONGEST_TIME: Duration = Duration::from_secs(600);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

pub async fn discard_when_dropped(request: Request) -> Request {
    if request.body().size_hint().upper().is_some_and(|bytes| bytes <= SMALL_BYTES) {
        return request;
    }
    let is_coming = !request.headers().contains_key(EXPECT);
    request.map(|body| Body::from_stream(Unread { rest: Some(body.into_data_stream()), is_coming }))
}

struct Unread {
    /// `None` once the body has ended.
    rest: Option<BodyDataStream>,
    /// False while the caller waits for `100 Continue`, which the first read sends.
    is_coming: bool,
}

impl Stream for Unread {
    type Item = Result<Bytes, axum::Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        self.is_coming = true;
        let Some(rest) = &mut self.rest else { return Poll::Ready(None) };
        let next = ready!(rest.poll_next_unpin(context));
        if !matches!(next, Some(Ok(_))) {
            self.rest = None;
        }
        Poll::Ready(next)
    }
}

impl Drop for Unread {
    fn drop(&mut self) {
        if self.is_coming
            && let (Some(rest), Ok(runtime)) = (self.rest.take(), Handle::try_current())
        {
            runtime.spawn(async { timeout(LONGEST_TIME, discard(rest)).await });
        }
    }
}

async fn discard(mut rest: BodyDataStream) {
    let mut bytes = 0;
    while bytes < MOST_BYTES
        && let Ok(Some(Ok(chunk))) = timeout(LONGEST_PAUSE, rest.next()).await
    {
        bytes += chunk.len();
    }
}
