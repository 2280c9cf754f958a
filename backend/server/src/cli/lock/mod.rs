//! `tenure lock`: holds a lease while a command runs.

mod lease;
mod notices;
mod processes;
mod renewals;
mod request;
mod retry;
mod signals;

use std::ffi::OsString;
use std::io;
use std::process::{Command, ExitCode};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::remote::LEASE_VARIABLE;
use super::remote::RemoteSession;
use super::warn;
use lease::{Lease, has_ended};
use notices::Notices;
use processes::{Exit, Processes};
use renewals::{Loss, Renewals};
use request::{Grant, LockFlags, NotTaken};
use retry::retrying;
use signals::{Received, Signals};

const LOST: u8 = 76;
/// These three mean what they do for `env` and `timeout`.
const FAILED: u8 = 125;
const CANNOT_START: u8 = 126;
const NOT_FOUND: u8 = 127;

/// For each try.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a release may go on after a signal, so that a second Ctrl+C does not leave the lock held.
const RELEASE_AFTER_SIGNAL: Duration = Duration::from_secs(3);

const AFTER_HELP: &str = "\
The command gets TENURE_FENCE, TENURE_LEASE_ID and TENURE_SESSION, and the URL, token and name in use.

The exit status is the command's, or 128+N for signal N, or else:
   75  the lock was not granted
   76  the lease was lost
  125  the server refused or could not be reached
  126  the command could not start
  127  the command was not found";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    #[command(flatten)]
    lock: LockFlags,
    /// How long a command that must stop has between TERM and KILL
    #[arg(short, long, default_value = "5s", value_parser = parse_duration, value_name = "DURATION")]
    kill_after: Duration,
    /// The exit status when the lock is not granted
    #[arg(short = 'E', long, default_value_t = 75, value_name = "STATUS")]
    conflict_exit_code: u8,
    /// Do not say who is in the way, or who is asking for the lock
    #[arg(short, long)]
    quiet: bool,
    /// The program and its arguments; no shell reads them
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

/// A bare number is seconds, as for `flock`.
fn parse_duration(text: &str) -> Result<Duration, String> {
    const LONGEST: Duration = Duration::from_secs(10 * 366 * 86_400);

    let duration = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string()),
        Err(_) => humantime::parse_duration(text).map_err(|error| error.to_string()),
    };
    Ok(duration?.min(LONGEST))
}

pub fn run(args: Args) -> ExitCode {
    let prepare = || -> io::Result<_> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok((runtime, Signals::listen()?, Notices::start(args.quiet)?))
    };
    let (runtime, signals, notices) = match prepare() {
        Ok(parts) => parts,
        Err(error) => {
            warn(&error.to_string());
            return FAILED.into();
        }
    };
    let mut run = Run { args: &args, notices: &notices, signals, last_signal: None };
    let status = runtime.block_on(run.lock_and_run());
    let last_signal = run.last_signal;
    // A lookup of the server's name may still be under way.
    runtime.shutdown_background();
    notices.finish();
    if let Some(signal) = last_signal.filter(|signal| signal.status() == status) {
        signal.end_this_process_if_ctrl_c();
    }
    status.into()
}

struct Run<'a> {
    args: &'a Args,
    notices: &'a Notices,
    signals: Signals,
    last_signal: Option<Received>,
}

impl Run<'_> {
    async fn lock_and_run(&mut self) -> u8 {
        let Self { args, notices, .. } = *self;
        let mut processes = Processes::new();
        // Dropping the request closes its connection, which takes it out of the queue.
        let taken = tokio::select! {
            biased;
            taken = request::take(&args.session, &args.lock, notices) => taken,
            signal = self.signals.next() => return self.last_signal.insert(signal).status(),
        };
        let Grant { lease, asked } = match taken {
            Ok(grant) => grant,
            Err(not_taken) => return self.report(not_taken),
        };
        let mut renewals = Renewals::new(notices, args.lock.ttl, asked);
        let renew = async || lease.renew(&args.session).await;
        let ready = tokio::select! {
            biased;
            signal = self.signals.next() => Err(self.last_signal.insert(signal).status()),
            renewed = renewals.catch_up(&renew) => renewed.map_err(|it| self.report(it.into())),
        };
        let exit = match ready.and_then(|()| self.start(&mut processes, &lease)) {
            Ok(exit) => exit,
            Err(status) => return self.abandon(&lease, status).await,
        };
        let outcome = tokio::select! {
            biased;
            status = self.supervise(&mut processes, exit) => Ok(status),
            loss = renewals.keep(args.kill_after, &renew) => Err(loss),
        };
        match outcome {
            Ok(status) => self.release(&lease, status, renewals.may_have_expired()).await,
            Err(Loss { cause, kill_at }) => {
                notices.warn(format!("the lease is lost, so the command is stopped: {cause}"));
                self.stop(&mut processes, kill_at).await;
                self.abandon(&lease, LOST).await
            }
        }
    }

    /// Returns the exit status.
    fn report(&self, not_taken: NotTaken) -> u8 {
        match not_taken {
            NotTaken::Busy(cause) => {
                self.notices.inform(format!("not granted: {cause}"));
                self.args.conflict_exit_code
            }
            NotTaken::Failed(cause) => {
                self.notices.warn(cause);
                FAILED
            }
        }
    }

    fn start(&self, processes: &mut Processes, lease: &Lease) -> Result<Exit, u8> {
        let (program, arguments) = self.args.command.split_first().ok_or(NOT_FOUND)?;
        let mut command = Command::new(program);
        command.args(arguments).envs(self.args.session.variables());
        command.env(LEASE_VARIABLE, &lease.id).env("TENURE_FENCE", lease.fence.to_string());
        processes.start(command).map_err(|error| {
            self.notices.warn(format!("cannot run {}: {error}", program.display()));
            if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_START }
        })
    }

    /// Passes signals on until the command has ended, and returns its status. What an interrupted
    /// command leaves running is stopped, since it would carry the work on without the lock.
    async fn supervise(&mut self, processes: &mut Processes, mut exit: Exit) -> u8 {
        let mut was_told_to_stop = false;
        let ending = loop {
            tokio::select! {
                biased;
                signal = self.signals.next() => {
                    self.last_signal = Some(signal);
                    if !signal.is_from_keyboard {
                        was_told_to_stop = true;
                        processes.signal(signal.kind);
                    }
                }
                ending = &mut exit => break ending,
            }
        };
        let Ok(ending) = ending else {
            self.notices.warn("cannot learn how the command ended".into());
            return FAILED;
        };
        // An interactive command may take Ctrl+C as input, and go on to succeed.
        if was_told_to_stop
            || ending.by_signal
            || (self.last_signal.is_some() && ending.status != 0)
        {
            self.stop(processes, Instant::now() + self.args.kill_after).await;
        }
        ending.status
    }

    async fn stop(&self, processes: &mut Processes, kill_at: Instant) {
        let survivors = processes.stop(kill_at).await;
        if !survivors.is_empty() {
            self.notices.warn(format!("cannot stop these processes: {survivors:?}"));
        }
    }

    /// Gives the lease up after the command has ended with `status`, and returns the exit status.
    async fn release(&mut self, lease: &Lease, status: u8, may_have_expired: bool) -> u8 {
        let Self { args: Args { session, lock, .. }, notices, .. } = *self;
        let commits = lock.atomic && status == 0;
        let release = async || lease.release(session, lock.atomic && !commits).await;
        let released = tokio::select! {
            released = retrying(Instant::now() + lock.ttl, RELEASE_TIMEOUT, notices, release) => released,
            () = self.interruption() => Err(String::from("interrupted").into()),
        };
        let Err(failure) = released else { return status };
        let (outcome, status) = match (has_ended(&failure), commits) {
            (true, true) => ("the lease ended before its release, so its edits are undone", LOST),
            (true, false) => ("the lease ended before its release", LOST),
            (false, true) => ("cannot release the lease, so its edits may not stand", FAILED),
            _ if may_have_expired => ("the lease may have expired under the command", LOST),
            _ => ("cannot release the lease, which is left to expire", status),
        };
        notices.warn(format!("{outcome}: {}", String::from(failure)));
        status
    }

    /// Tries once to give up a lease under which no command has run to its end. Returns `status`.
    async fn abandon(&mut self, lease: &Lease, status: u8) -> u8 {
        let Args { session, lock, .. } = self.args;
        tokio::select! {
            _ = timeout(RELEASE_TIMEOUT.min(lock.ttl), lease.release(session, lock.atomic)) => {}
            () = self.interruption() => {}
        }
        status
    }

    async fn interruption(&mut self) {
        self.last_signal = Some(self.signals.next().await);
        sleep(RELEASE_AFTER_SIGNAL).await;
    }
}
