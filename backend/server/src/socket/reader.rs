//! Reads a client's frames and passes their messages to its session.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tenure_engine::ClientRequest;
use tenure_types::ErrorCode::{BadRequest, Duplicate, TooLarge};
use tenure_types::{Error, Hello, Incoming, Request, close_code, parse_message, split_frame};
use tokio::sync::Semaphore;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{self, Message as Frame, Utf8Bytes};

use super::rate::RateLimiter;
use super::stream::{SharedStream, Transport};
use super::{MissedPings, SocketAuth};
use crate::hub::{Command, Hub, Inbox};
use crate::messages::{ClientMessage, Closing, ConnectionId};

/// tungstenite zeroes its whole read buffer before each read, and keeps one for each socket.
const READ_BUFFER_BYTES: usize = 1024;
/// Past this, a client that pings without reading gets only its latest answered.
const UNSENT_PONG_BYTES: usize = 1024;
/// A large frame is passed on in parts, so that other clients are not held up.
const MESSAGES_PER_COMMAND: usize = 256;
/// A message counts as one more request in flight for each this many bytes, which bounds memory.
const BYTES_PER_PERMIT: usize = 16 << 10;

/// How a socket stopped being read.
pub enum ReadEnd {
    /// The client closed it with 1000 or 1001.
    Left,
    Lost,
    /// The server is closing it.
    Close(Closing),
}

pub struct FrameReader<'a, Io> {
    hub: &'a Hub,
    stream: WebSocketStream<SharedStream<Io>>,
    missed_pings: &'a MissedPings,
    rate_limiter: RateLimiter,
    /// One permit for each request that may be in flight, `capacity` in all.
    in_flight: Arc<Semaphore>,
    capacity: usize,
    /// The frame that began with the `hello`, if it had more.
    first_frame: Option<Utf8Bytes>,
    /// A message was too large even to read, so the rest of the stream cannot be read either.
    message_too_large: bool,
    /// The highest request id that the client has used, on this socket or before it resumed.
    pub last_id: Option<u64>,
}

impl<'a, Io: Transport> FrameReader<'a, Io> {
    pub async fn new(
        hub: &'a Hub,
        socket: SharedStream<Io>,
        missed_pings: &'a MissedPings,
    ) -> Self {
        // A message a little too large is read whole, so that its sender can be told why the
        // socket closes.
        let readable = Some(hub.limits().message_bytes.saturating_mul(2));
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER_BYTES)
            .write_buffer_size(0)
            .max_write_buffer_size(UNSENT_PONG_BYTES)
            .max_message_size(readable)
            .max_frame_size(readable);
        let stream = WebSocketStream::from_raw_socket(socket, Role::Server, Some(config)).await;
        let capacity = hub.limits().requests_in_flight.min(1 << 24);
        let rate_limiter = RateLimiter::new(hub.options.rate, hub.clock.now());
        let in_flight = Arc::new(Semaphore::new(capacity));
        Self {
            hub,
            stream,
            missed_pings,
            rate_limiter,
            in_flight,
            capacity,
            first_frame: None,
            message_too_large: false,
            last_id: None,
        }
    }

    pub async fn hello(&mut self) -> Result<Hello, ReadEnd> {
        let (hub, refuse) = (self.hub, |error: Error| ReadEnd::Close(Closing::because(error)));
        let limit_ms = hub.limits().hello_ms;
        let frame = tokio::select! {
            biased;
            frame = self.next_text() => frame?.map_err(refuse)?,
            () = hub.stopping.cancelled() => return Err(ReadEnd::Close(Closing::RESTART)),
            () = tokio::time::sleep(Duration::from_millis(limit_ms)) => {
                return Err(refuse(BadRequest.because(format!("no `hello` came within the limit of {limit_ms} ms"))));
            }
        };
        let messages = split_frame(&frame).map_err(refuse)?;
        match messages.first().map(|first| parse_message(first, hub.limits())) {
            Some(Incoming::Hello(hello)) => {
                self.first_frame = (messages.len() > 1).then(|| frame.clone());
                Ok(hello)
            }
            Some(Incoming::Invalid { error, .. }) => Err(refuse(error)),
            _ => Err(refuse(BadRequest.because("the first message must be `hello`"))),
        }
    }

    pub async fn forward(
        &mut self,
        auth: &SocketAuth,
        inbox: &Inbox,
        connection: ConnectionId,
    ) -> ReadEnd {
        loop {
            let (frame, skip) = match self.first_frame.take() {
                Some(frame) => (Ok(frame), 1),
                None => match self.next_text().await {
                    Ok(frame) => (frame, 0),
                    Err(end) => return end,
                },
            };
            let texts = frame.as_deref().map_err(Error::clone).and_then(split_frame);
            match texts {
                Ok(texts) => {
                    for part in texts[skip..].chunks(MESSAGES_PER_COMMAND.min(self.capacity)) {
                        let weight =
                            part.iter().map(|text| 1 + text.len() / BYTES_PER_PERMIT).sum();
                        let mut messages = Vec::with_capacity(part.len());
                        for text in part {
                            messages.push(self.parse(auth, text).await);
                        }
                        self.send(inbox, connection, messages, weight).await;
                    }
                }
                Err(error) => {
                    self.send(inbox, connection, vec![ClientMessage::Invalid(error)], 1).await
                }
            }
        }
    }

    /// Reads until the client answers the close. Dropping a socket with unread data resets it, which
    /// can cost the client the last frames.
    pub async fn drain(&mut self) {
        while let Some(Ok(_)) = self.stream.next().await {}
        if self.message_too_large {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// Answers the client's close, or tells it that nothing more is read.
    pub async fn close(&mut self) {
        _ = SinkExt::close(&mut self.stream).await;
    }

    async fn parse(&mut self, auth: &SocketAuth, text: &str) -> ClientMessage {
        let mut spend = || self.rate_limiter.spend(self.hub.clock.now());
        let message = match parse_message(text, self.hub.limits()) {
            Incoming::Request { id, request } => {
                let parent = if let Request::Begin(begin) = &request { begin.parent } else { None };
                let txn = request.txn().or(parent);
                ClientMessage::Request(
                    id,
                    spend().map_or_else(
                        |error| ClientRequest::refused(txn, error),
                        |()| ClientRequest::Request(request),
                    ),
                )
            }
            Incoming::Invalid { id: Some(id), txn, error } => ClientMessage::Request(
                id,
                ClientRequest::refused(txn, spend().err().unwrap_or(error)),
            ),
            Incoming::Auth { id, token } => {
                let renewal =
                    match spend() {
                        // The session would refuse a used id, so the client would keep its old
                        // role until the new token expired.
                        Ok(()) if self.last_id >= Some(id) => Err(Duplicate
                            .because(format!("request id {id} is not higher than the last"))),
                        Ok(()) => Box::pin(auth.renew(self.hub, &token)).await,
                        Err(error) => Err(error),
                    };
                ClientMessage::Request(
                    id,
                    renewal.map_or_else(ClientRequest::Refused, ClientRequest::Renewal),
                )
            }
            Incoming::Invalid { id: None, error, .. } => ClientMessage::Invalid(error),
            Incoming::Hello(_) => {
                ClientMessage::Invalid(BadRequest.because("`hello` has been said already"))
            }
            Incoming::Presence(state) => ClientMessage::Presence(state),
            Incoming::Ping => ClientMessage::Ping,
        };
        if let ClientMessage::Request(id, _) = message {
            self.last_id = self.last_id.max(Some(id));
        }
        message
    }

    async fn send(
        &self,
        inbox: &Inbox,
        connection: ConnectionId,
        messages: Vec<ClientMessage>,
        weight: usize,
    ) {
        let mut sending = std::pin::pin!(async {
            let permit =
                self.in_flight.clone().acquire_many_owned(weight.min(self.capacity) as u32).await;
            inbox.send(Command::Messages(connection, messages, Box::new(permit.ok()?))).await.ok()
        });
        // While this waits, the client's pongs are not read, so no ping may count as missed. Each
        // ping wakes this task, which resets the count here.
        let sent = std::future::poll_fn(|context| {
            self.missed_pings.reset();
            sending.as_mut().poll(context)
        });
        if sent.await.is_none() {
            // The session has ended, and closes the outbox with the reason.
            std::future::pending::<()>().await;
        }
    }

    /// The inner error is for a frame that is not text.
    async fn next_text(&mut self) -> Result<Result<Utf8Bytes, Error>, ReadEnd> {
        let limit = self.hub.limits().message_bytes;
        let too_large = || {
            let error =
                Some(TooLarge.because(format!("a message passes the limit of {limit} bytes")));
            ReadEnd::Close(Closing {
                code: close_code::TOO_LARGE,
                reason: "message too large".into(),
                error,
            })
        };
        loop {
            let frame = self.stream.next().await.ok_or(ReadEnd::Lost)?.map_err(|error| {
                self.message_too_large = matches!(error, tungstenite::Error::Capacity(_));
                if self.message_too_large { too_large() } else { ReadEnd::Lost }
            })?;
            self.missed_pings.reset();
            match frame {
                Frame::Text(text) if text.len() <= limit => return Ok(Ok(text)),
                Frame::Binary(bytes) if bytes.len() <= limit => {
                    return Ok(Err(BadRequest.because("frames must be text, not binary")));
                }
                Frame::Text(_) | Frame::Binary(_) => return Err(too_large()),
                Frame::Close(Some(close)) if matches!(close.code.into(), 1000_u16 | 1001) => {
                    return Err(ReadEnd::Left);
                }
                Frame::Close(_) => return Err(ReadEnd::Lost),
                Frame::Ping(_) | Frame::Pong(_) | Frame::Frame(_) => {}
            }
        }
    }
}
