//! Reads a client's messages, and passes them to its session no faster than they are answered.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tenure_engine::ClientRequest;
use tenure_types::ErrorCode::{BadRequest, Duplicate};
use tenure_types::{Error, Hello, Incoming, Limits, Request, parse_message, split_frame};
use tokio::sync::Semaphore;
use tokio::time::sleep_until;
use tokio_tungstenite::tungstenite::Utf8Bytes;

use super::SocketAuth;
use super::frames::{Frames, ReadEnd, Received};
use super::liveness::Liveness;
use super::parts::Parts;
use super::rate::RateLimiter;
use super::stream::Transport;
use crate::fanout::Outbox;
use crate::hub::{Command, Hub, Inbox, Messages};
use crate::messages::{ClientMessage, Closing, ConnectionId};

/// A large frame is passed on in parts, so that other clients are not held up.
const MESSAGES_PER_COMMAND: usize = 256;
/// A message counts as one more request in flight for each this many bytes, which bounds memory.
const BYTES_PER_PERMIT: usize = 16 << 10;

pub struct MessageReader<'a, Io> {
    hub: &'a Hub,
    limits: &'a Limits,
    pub frames: Frames<Io>,
    liveness: &'a Liveness,
    rates: RateLimiter,
    /// One permit for each request that may be in flight, `capacity` in all.
    in_flight: Arc<Semaphore>,
    capacity: usize,
    /// The frame that began with the `hello`, if it had more.
    first_frame: Option<Utf8Bytes>,
    /// The highest request id that the client has used, on this socket or before it resumed.
    pub last_id: Option<u64>,
    /// What the `hello` said.
    leaves_with_1000: bool,
    parts: Option<Box<Parts>>,
}

#[derive(Deserialize)]
struct Ping {
    /// The client's page may be about to go, and its browser may then close the socket with 1001.
    unloading: Option<bool>,
}

/// Where a client that has joined is answered, and its messages go.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub auth: &'a SocketAuth,
    pub inbox: &'a Inbox,
    pub outbox: &'a Outbox,
    pub connection: ConnectionId,
}

impl<'a, Io: Transport> MessageReader<'a, Io> {
    pub fn new(
        hub: &'a Hub,
        limits: &'a Limits,
        frames: Frames<Io>,
        liveness: &'a Liveness,
    ) -> Self {
        let capacity = limits.requests_in_flight.min(1 << 24);
        Self {
            hub,
            limits,
            frames,
            liveness,
            rates: RateLimiter::new(hub.options.rate, hub.clock.now()),
            in_flight: Arc::new(Semaphore::new(capacity)),
            capacity,
            first_frame: None,
            last_id: None,
            leaves_with_1000: false,
            parts: None,
        }
    }

    pub async fn hello(&mut self) -> Result<Hello, ReadEnd> {
        let (hub, refuse) = (self.hub, |error: Error| ReadEnd::Close(Closing::because(error)));
        let limit_ms = self.limits.hello_ms;
        let frame = tokio::select! {
            biased;
            () = hub.stopping.cancelled() => return Err(ReadEnd::Close(Closing::RESTART)),
            frame = self.next_text() => frame?.map_err(refuse)?,
            () = tokio::time::sleep(Duration::from_millis(limit_ms)) => {
                return Err(refuse(BadRequest.because(format!("no `hello` came within the limit of {limit_ms} ms"))));
            }
        };
        let _parsing = hub.budgets.parse(frame.len()).await;
        let messages = split_frame(&frame).map_err(refuse)?;
        match messages.first().map(|first| parse_message(first, self.limits)) {
            Some(Incoming::Hello(hello)) => {
                self.first_frame = (messages.len() > 1).then(|| frame.clone());
                self.leaves_with_1000 = hello.leaves_with_1000 == Some(true);
                self.frames.leaves_with_1000 = self.leaves_with_1000;
                Ok(hello)
            }
            Some(Incoming::Invalid { error, .. }) => Err(refuse(error)),
            _ => Err(refuse(BadRequest.because("the first message must be `hello`"))),
        }
    }

    /// A test for whether the session has yet to answer any message.
    pub fn awaits_answer(&self) -> impl Fn() -> bool + use<Io> {
        let (in_flight, capacity) = (self.in_flight.clone(), self.capacity);
        move || in_flight.available_permits() < capacity
    }

    /// Its steps are boxed, so that an idle socket keeps no room for them.
    pub async fn forward(&mut self, to: Destination<'_>) -> ReadEnd {
        if let Some(frame) = self.first_frame.take() {
            Box::pin(self.forward_frame(to, &frame, 1)).await;
        }
        loop {
            let (clock, release) = (self.hub.clock, self.rates.next_release());
            let release_time = async {
                Box::pin(sleep_until(clock.instant(release?))).await;
                Some(())
            };
            tokio::select! {
                biased;
                Some(()) = release_time => {
                    let held = self.rates.release(clock.now());
                    Box::pin(self.send(to, held, 0)).await;
                }
                frame = self.next_text() => match frame {
                    Ok(Ok(frame)) => Box::pin(self.forward_frame(to, &frame, 0)).await,
                    Ok(Err(error)) => Box::pin(self.send(to, vec![ClientMessage::Invalid(error)], 0)).await,
                    Err(end) => return end,
                }
            }
        }
    }

    /// Leaves out the frame's first `skip` messages.
    async fn forward_frame(&mut self, to: Destination<'_>, frame: &str, skip: usize) {
        let (hub, liveness) = (self.hub, self.liveness);
        let parsing = liveness.while_unread(hub.budgets.parse(frame.len())).await;
        let texts = split_frame(frame);
        drop(parsing);
        let texts = match texts {
            Ok(texts) => texts,
            Err(error) => return self.send(to, vec![ClientMessage::Invalid(error)], 0).await,
        };
        for part in texts[skip..].chunks(MESSAGES_PER_COMMAND.min(self.capacity)) {
            let mut bytes = 0;
            let mut messages = Vec::with_capacity(part.len());
            for text in part {
                // The frame has paid for its first message.
                if texts.len() > 1 {
                    self.slow_a_flood().await;
                }
                let parsing = liveness.while_unread(hub.budgets.parse(text.len())).await;
                let incoming = parse_message(text, self.limits);
                if self.leaves_with_1000 && matches!(incoming, Incoming::Ping) {
                    let unloading =
                        serde_json::from_str(text).ok().and_then(|it: Ping| it.unloading);
                    self.frames.leaves_with_1000 = unloading != Some(true);
                }
                drop(parsing);
                bytes += text.len();
                let incoming = self.join_parts(incoming, &mut bytes);
                messages.extend(self.admit(to.auth, incoming, text.len()).await);
            }
            self.send(to, messages, bytes).await;
        }
    }

    /// Any request ends the parts that came before it. Those that it takes are added to `bytes`.
    fn join_parts(&mut self, incoming: Incoming, bytes: &mut usize) -> Incoming {
        if let Incoming::Invalid { id: Some(_), .. } = incoming {
            self.parts = None;
        }
        let Incoming::Request { id, mut request } = incoming else { return incoming };
        match self.parts.take().map_or_else(Parts::default, |parts| *parts).join(&mut request) {
            Ok(joined) => {
                *bytes += joined;
                Incoming::Request { id, request }
            }
            Err(error) => Incoming::Invalid { id: Some(id), txn: request.txn(), error },
        }
    }

    /// Returns nothing for a message that is held back. `bytes` is the size of the message.
    async fn admit(
        &mut self,
        auth: &SocketAuth,
        incoming: Incoming,
        bytes: usize,
    ) -> Option<ClientMessage> {
        let now = self.hub.clock.now();
        let (id, request) = match incoming {
            Incoming::Request { id, request } => {
                let parent = if let Request::Begin(begin) = &request { begin.parent } else { None };
                match self.rates.spend_request(now) {
                    Ok(()) => (id, ClientRequest::Request(request)),
                    Err(error) => (id, ClientRequest::refused(request.txn().or(parent), error)),
                }
            }
            Incoming::Invalid { id: Some(id), txn, error } => {
                let error = self.rates.spend_request(now).err().unwrap_or(error);
                (id, ClientRequest::refused(txn, error))
            }
            Incoming::Auth { id, token } => {
                let renewal =
                    match self.rates.spend_request(now) {
                        // The session would refuse a used id, so the client would keep its old role until
                        // the new token expired.
                        Ok(()) if self.last_id >= Some(id) => Err(Duplicate
                            .because(format!("request id {id} is not higher than the last"))),
                        Ok(()) => Box::pin(auth.renew(self.hub, &token)).await,
                        Err(error) => Err(error),
                    };
                (id, renewal.map_or_else(ClientRequest::Refused, ClientRequest::Renewal))
            }
            Incoming::Invalid { id: None, error, .. } => {
                return Some(ClientMessage::Invalid(error));
            }
            Incoming::Hello(_) => {
                return Some(ClientMessage::Invalid(
                    BadRequest.because("`hello` has been said already"),
                ));
            }
            Incoming::Part(ops) => {
                let parts = self.parts.get_or_insert_default();
                parts.add(ops, bytes, auth.may_edit(), &self.hub.limits());
                return None;
            }
            Incoming::Presence(state) => return self.rates.presence(state, now),
            Incoming::KeptOut(claim) => return self.rates.kept_out(claim, now),
            Incoming::Ping => return self.rates.ping(now),
        };
        self.last_id = self.last_id.max(Some(id));
        Some(ClientMessage::Request(id, request))
    }

    /// Waits until the client has taken most of what it has been sent, and has few enough requests in flight.
    async fn send(&mut self, to: Destination<'_>, messages: Vec<ClientMessage>, bytes: usize) {
        if messages.is_empty() {
            return;
        }
        let period = self.liveness.report_period;
        let sending = async {
            // The requests wait for a slow link, which must not make the client's locks idle.
            while tokio::time::timeout(period, to.outbox.drained()).await.is_err() {
                _ = to.inbox.try_send(Command::StillSending(to.connection));
            }
            let weight = (messages.len() + bytes / BYTES_PER_PERMIT).min(self.capacity) as u32;
            let permit = self.in_flight.clone().acquire_many_owned(weight).await.ok()?;
            let messages =
                Messages { connection: to.connection, messages, bytes, permit: Box::new(permit) };
            to.inbox.send(Command::Messages(messages)).await.ok()
        };
        let listening = async {
            tokio::select! {
                biased;
                sent = sending => sent,
                never = self.frames.read_ahead() => never,
            }
        };
        if self.liveness.while_unread(listening).await.is_none() {
            // The session has ended, and closes the outbox with the reason.
            self.liveness.while_unread(std::future::pending::<()>()).await;
        }
    }

    /// The inner error is for a frame that is not text. It may be cancelled and called again.
    async fn next_text(&mut self) -> Result<Result<Utf8Bytes, Error>, ReadEnd> {
        loop {
            self.slow_a_flood().await;
            match self.frames.next().await? {
                Received::Text(text) => return Ok(Ok(text)),
                Received::Refused(error) => return Ok(Err(error)),
                Received::Control => {}
            }
        }
    }

    async fn slow_a_flood(&mut self) {
        while let Err(time) = self.rates.spend_any(self.hub.clock.now()) {
            self.liveness.note_heard();
            Box::pin(sleep_until(self.hub.clock.instant(time))).await;
        }
    }
}
