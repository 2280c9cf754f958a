//! SIGHUP, which asks for a reload, and which a terminal also sends when it is closed.

use std::io::{self, IsTerminal};
use std::time::Duration;

/// A terminal's signal comes within this time of its closing, before or after.
const TERMINAL_DELAY: Duration = Duration::from_secs(1);

pub enum Hangup {
    Reload,
    /// The terminal that has the log is gone, so nobody could see the server or stop it there.
    TerminalClosed,
}

pub struct Hangups {
    signal: Signal,
    /// False once the server has outlived its terminal, as after `disown`. It then only reloads.
    logs_to_terminal: bool,
    has_recent_signal: bool,
}

impl Hangups {
    /// Installs the handler. Signals that come before a call of [`Self::next`] count as one.
    pub fn listen() -> io::Result<Self> {
        let logs_to_terminal = io::stderr().is_terminal();
        Ok(Self { signal: Signal::listen()?, logs_to_terminal, has_recent_signal: false })
    }

    pub async fn next(&mut self) -> Hangup {
        loop {
            let was_open = io::stderr().is_terminal();
            let is_signal = tokio::select! {
                biased;
                () = self.signal.received() => true,
                () = tokio::time::sleep(TERMINAL_DELAY), if self.logs_to_terminal => false,
            };
            let has_closed = self.logs_to_terminal && !io::stderr().is_terminal();
            if has_closed && (is_signal || self.has_recent_signal) {
                return Hangup::TerminalClosed;
            }
            self.has_recent_signal = is_signal;
            if is_signal {
                return Hangup::Reload;
            }
            self.logs_to_terminal = was_open;
        }
    }
}

#[cfg(unix)]
struct Signal(tokio::signal::unix::Signal);

#[cfg(unix)]
impl Signal {
    fn listen() -> io::Result<Self> {
        tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup()).map(Self)
    }

    async fn received(&mut self) {
        self.0.recv().await;
    }
}

#[cfg(not(unix))]
struct Signal;

#[cfg(not(unix))]
impl Signal {
    fn listen() -> io::Result<Self> {
        Ok(Self)
    }

    async fn received(&mut self) {
        std::future::pending().await
    }
}
