//! Writes a client's frames: the welcome, the events that it missed, and then its outbox.

use std::io;

use bytes::Bytes;
use tenure_engine::present_only;
use tenure_types::{Error, JsonParts, Name, NodeSource, ServerMessage, Suggestion, Welcome};

use super::framing;
use super::pieces::{PieceEncoder, QUICK, THOROUGH};
use super::stream::{SharedStream, Transport};
use crate::clock::{millis, wall_ms};
use crate::fanout::{FRAME_BYTES, LARGE_BYTES, Outbox, Outgoing};
use crate::hub::{Accepted, Hub, WholeState};
use crate::messages::long::{self, LongJson, Part};
use crate::messages::{Closing, line, unavailable};
use crate::store::{self, EventPage};
use crate::threads::make_way;

/// A longer list of peers is a crowd's, all of whom are sent one. Compressing each would cost more than
/// all the rest of their joining.
const COMPRESSED_PEERS_BYTES: usize = 16 << 10;

pub struct MessageWriter<'a, Io> {
    pub hub: &'a Hub,
    pub socket: &'a SharedStream<Io>,
    pub outbox: &'a Outbox,
    /// Whether the client's `hello` asked for `pieces`.
    pub wants_pieces: bool,
}

pub async fn close(
    socket: &SharedStream<impl Transport>,
    Closing { code, reason, error }: Closing,
) {
    if let Some(error) = error {
        _ = socket.send_lines(line(&ServerMessage::Error { id: None, error })).await;
    }
    _ = socket.close(code, &reason).await;
}

impl<Io: Transport> MessageWriter<'_, Io> {
    /// Returns when the socket has been closed, or cannot be written.
    pub async fn run(&self, session: &Name, accepted: Box<Accepted>) {
        let Self { socket, outbox, .. } = *self;
        if let Err(error) = Box::pin(self.send_welcome(session, *accepted)).await {
            let closing = Closing::because(error);
            outbox.close(closing.clone());
            return Box::pin(close(socket, closing)).await;
        }
        loop {
            let sent = match outbox.next_or_write_directly(Some(socket.direct_writer())).await {
                Outgoing::Lines(lines) => self.send_lines(lines).await,
                Outgoing::Long(reply) => {
                    Box::pin(self.send_long(reply.json, PieceEncoder::new(THOROUGH, 0))).await
                }
                Outgoing::Ping => socket.ping().await,
                Outgoing::Close(closing) => return Box::pin(close(socket, closing)).await,
            };
            if sent.is_err() {
                return;
            }
        }
    }

    /// Large lines are shared with every other socket, so they are copied only a part at a time.
    /// A crowd's small lines go in small messages, which need no compressing for each socket.
    async fn send_lines(&self, lines: Bytes) -> io::Result<()> {
        if lines.len() <= LARGE_BYTES || (self.outbox.is_in_crowd() && are_small(&lines)) {
            return self.socket.send_lines(lines).await;
        }
        let end = lines.len() - 1;
        let json = if end < 2 * FRAME_BYTES && memchr::memchr(b'\n', &lines) == Some(end) {
            LongJson::whole(lines.slice(..end))
        } else {
            LongJson::new(long::list_of_lines(vec![lines]))
        };
        Box::pin(self.send_long(json, PieceEncoder::new(QUICK, 0))).await
    }

    /// Sends one message in several frames. `encoder` is used if the client wants pieces.
    async fn send_long(&self, mut json: LongJson, mut encoder: PieceEncoder) -> io::Result<()> {
        let mut is_first = true;
        while let Some(part) = json.next().await {
            let Part { ref bytes, is_last } = part;
            let is_small = is_first && is_last && bytes.len() <= LARGE_BYTES;
            if !self.wants_pieces || is_small {
                self.socket.send_fragments(bytes, is_first, is_last).await?;
            } else if encoder.is_plain(&part) {
                self.socket.send_pieces(&encoder.encode(&part)?).await?;
            } else {
                let encode = move || (encoder.encode(&part), encoder);
                let pieces;
                (pieces, encoder) = self.hub.budgets.compress(encode).await?;
                self.socket.send_pieces(&pieces?).await?;
            }
            if is_last {
                return Ok(());
            }
            is_first = false;
            make_way(false).await;
        }
        // Only a close frame may follow half a message.
        self.outbox.close(Closing::RESTART);
        self.socket.close(Closing::RESTART.code, "the session's master is gone: resume").await?;
        Err(io::ErrorKind::UnexpectedEof.into())
    }

    /// Sends the welcome and the missed events.
    ///
    /// None of this counts against the outbox's limit, so a session of any size can be joined.
    async fn send_welcome(&self, session: &Name, accepted: Accepted) -> Result<(), Error> {
        let (hub, Accepted { mut welcome, peers, state }) = (self.hub, accepted);
        // This server enforces the rate, the pings, the size of files and the token's expiry, even if another is the master.
        welcome.server_time = Some(wall_ms());
        (welcome.rate, welcome.ping_ms) = (hub.options.rate, millis(hub.options.ping));
        welcome.limits.file_bytes = hub.limits().file_bytes;
        let (mut seq, head) = (welcome.seq, welcome.head);
        let peer_bytes = peers.bytes();
        let encoder =
            PieceEncoder::new(THOROUGH, state.as_ref().map_or(0, |it| it.document.bytes()))
                .plain_at_first(if peer_bytes > COMPRESSED_PEERS_BYTES { peer_bytes } else { 0 });
        let fields = state.map_or(Vec::new(), |state| state_fields(state, &welcome));
        let json = LongJson::new(
            peers.insert_into(long::object(&ServerMessage::Welcome(welcome), fields)),
        );
        self.send_long(json, encoder).await.map_err(|_| unavailable())?;
        while seq < head {
            let EventPage { lines, last_seq } =
                store::read_events(&*hub.store, session, seq, head).await?;
            if self.outbox.take_ping() {
                _ = self.socket.ping().await;
            }
            self.send_lines(lines).await.map_err(|_| unavailable())?;
            seq = last_seq;
        }
        Ok(())
    }
}

/// Whether no line is large, and all of them may be copied at once.
fn are_small(mut lines: &[u8]) -> bool {
    let is_few = lines.len() <= 2 * FRAME_BYTES;
    while is_few && let Some(message) = framing::leading_lines(lines) {
        lines = &lines[message.len()..];
    }
    lines.is_empty()
}

/// Each is encoded as it is sent.
fn state_fields(state: WholeState, welcome: &Welcome) -> Vec<(&'static str, JsonParts)> {
    let WholeState { nodes, locks, annotations, document } = state;
    let mut fields = vec![("nodes", nodes.json_parts()), ("locks", long::list_of(locks))];
    let (has_history, user) = (welcome.history != Some(false), welcome.user.clone());
    if annotations.comments_after(0).next().is_some() {
        let comments = annotations.clone().into_comments();
        let shown = move |it| if has_history { it } else { present_only::comment(&it, &document) };
        fields.push(("comments", long::list_of(comments.map(shown))));
    }
    if annotations.suggestions_after(0).next().is_some() {
        let is_shown = move |it: &Suggestion| {
            !it.state.is_finished() && (has_history || present_only::shows(it, &user))
        };
        fields.push((
            "suggestions",
            long::list_of(annotations.into_suggestions().filter(move |it| is_shown(it))),
        ));
    }
    fields
}
