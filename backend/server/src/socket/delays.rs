//! Keeps a large message from costing a client its locks.
//!
//! Whatever a client sends waits behind a large message of its own, or behind one on the link between
//! its slave and the master. A client whose pings wait would give up its locks, and a session would
//! let them go idle. So both are told that bytes are moving.

use std::convert::Infallible;

use tokio::sync::Notify;

use super::framing;
use super::liveness::Liveness;
use super::reader::Destination;
use super::stream::{SharedStream, Transport};
use crate::hub::Command;

/// `long_line` is the session's [`crate::hub::Hub::long_line_signal`].
pub async fn report(
    socket: &SharedStream<impl Transport>,
    liveness: &Liveness,
    long_line: &Notify,
    to: Destination<'_>,
    awaits_answer: impl Fn() -> bool,
) -> Infallible {
    loop {
        let is_held_up = tokio::select! {
            biased;
            () = liveness.slow_message() => {
                // If the inbox is full, the next report will do.
                _ = to.inbox.try_send(Command::StillSending(to.connection));
                true
            }
            () = long_line.notified() => awaits_answer(),
        };
        if socket.is_mid_message() {
            // The rest may be behind the long line, and the writer sends no ping while it waits.
            socket.offer(framing::ping()).await;
        } else if is_held_up && socket.has_been_quiet() {
            socket.offer(framing::progress()).await;
        }
    }
}

/// For a socket whose `hello` awaits its answer.
pub async fn report_before_welcome(
    socket: &SharedStream<impl Transport>,
    long_line: &Notify,
) -> Infallible {
    loop {
        long_line.notified().await;
        socket.offer(framing::progress()).await;
    }
}
