//! The signals that ask `tenure lock` to end.

use std::{future, io, thread};

use sysinfo::Signal;
use tokio::sync::mpsc;

/// With the numbers that POSIX gives them.
const CAUGHT: [(Signal, u8); 4] =
    [(Signal::Hangup, 1), (Signal::Interrupt, 2), (Signal::Quit, 3), (Signal::Term, 15)];

#[derive(Clone, Copy)]
pub struct Received {
    pub kind: Signal,
    number: u8,
    /// The terminal sends such a signal to the command too. Passing it on would make it two.
    pub is_from_keyboard: bool,
}

impl Received {
    fn new(number: i32, has_sender: bool) -> Option<Self> {
        let (kind, number) = *CAUGHT.iter().find(|(_, caught)| i32::from(*caught) == number)?;
        let is_from_keyboard = !has_sender && matches!(kind, Signal::Interrupt | Signal::Quit);
        Some(Self { kind, number, is_from_keyboard })
    }

    pub fn status(self) -> u8 {
        128 + self.number
    }

    /// After Ctrl+C, a shell ends its own loop or script only if its child dies of the signal.
    pub fn end_this_process_if_ctrl_c(self) {
        #[cfg(unix)]
        if self.is_from_keyboard && self.kind == Signal::Interrupt {
            _ = signal_hook::low_level::emulate_default_handler(self.number.into());
        }
    }
}

pub struct Signals(mpsc::Receiver<Received>);

impl Signals {
    pub fn listen() -> io::Result<Self> {
        let (sender, receiver) = mpsc::channel(CAUGHT.len());
        let mut signals = catch()?;
        let forward = move || {
            while let Some(signal) = signals()
                && sender.blocking_send(signal).is_ok()
            {}
        };
        thread::Builder::new().spawn(forward)?;
        Ok(Self(receiver))
    }

    pub async fn next(&mut self) -> Received {
        match self.0.recv().await {
            Some(signal) => signal,
            None => future::pending().await,
        }
    }
}

/// Installs the handlers, and returns a function that waits for the next signal.
#[cfg(unix)]
fn catch() -> io::Result<impl FnMut() -> Option<Received> + Send> {
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithOrigin;

    // A signal that is ignored, as under `nohup`, stays so for the command only if it is not caught.
    let ignored = ignored_signals();
    let numbers = CAUGHT.iter().map(|(_, number)| i32::from(*number));
    let mut signals =
        SignalsInfo::<WithOrigin>::new(numbers.filter(|number| ignored >> (number - 1) & 1 == 0))?;
    Ok(move || signals.forever().find_map(|it| Received::new(it.signal, it.process.is_some())))
}

/// A bit for each signal from 1 on. Only Linux shows this to safe code. Elsewhere HUP is assumed.
#[cfg(unix)]
fn ignored_signals() -> u128 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()).unwrap_or(1)
}

#[cfg(not(unix))]
fn catch() -> io::Result<impl FnMut() -> Option<Received> + Send> {
    const INTERRUPT: i32 = 2;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    Ok(move || {
        runtime.block_on(tokio::signal::ctrl_c()).ok()?;
        Received::new(INTERRUPT, false)
    })
}
