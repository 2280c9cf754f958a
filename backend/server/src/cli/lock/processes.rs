//! The command, and every process that it starts.
//!
//! They stay in this process's group, so the terminal, pipelines and job control work as they would
//! without `tenure lock`. They are therefore found by descent, which also finds those that make a
//! group of their own. On Linux this process adopts their orphans, so none gets away.

use std::collections::{HashMap, HashSet};
use std::process::{Child, Command};
use std::time::Duration;
use std::{io, thread};

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, Signal, System};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until};

const POLL: Duration = Duration::from_millis(50);
/// A process that outlasts KILL for this long is another user's, or is stuck in the kernel.
const LONGEST_KILL: Duration = Duration::from_secs(5);

pub struct Ending {
    /// As a shell gives it.
    pub status: u8,
    pub by_signal: bool,
}

pub type Exit = oneshot::Receiver<Ending>;

/// An id may be used again, so the time of the start goes with it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    pid: Pid,
    started: u64,
}

impl Identity {
    fn of(process: &Process) -> Self {
        Self { pid: process.pid(), started: process.start_time() }
    }
}

pub struct Processes {
    system: System,
    /// Children that a shell left to this process before `exec`, such as those of `>(tee log)`.
    inherited: HashSet<Identity>,
    /// Those found last time. They still count once their parents have gone.
    known: HashSet<Identity>,
    has_sent_term: bool,
}

impl Processes {
    pub fn new() -> Self {
        platform::prepare();
        let (inherited, known) = Default::default();
        let mut processes = Self { system: System::new(), inherited, known, has_sent_term: false };
        processes.find();
        processes.inherited = std::mem::take(&mut processes.known);
        processes
    }

    pub fn start(&mut self, mut command: Command) -> io::Result<Exit> {
        let (ended, exit) = oneshot::channel();
        let (started, child) = std::sync::mpsc::channel::<Child>();
        // The thread comes first, so that no command runs with nothing to wait for it.
        thread::Builder::new().spawn(move || child.recv().map(|it| platform::wait(it, ended)))?;
        _ = started.send(command.spawn()?);
        Ok(exit)
    }

    /// The living ones. A parent comes before its children, so that a shell which is being stopped
    /// does not go on to its next command.
    fn find(&mut self) -> Vec<Pid> {
        let bare = ProcessRefreshKind::nothing().without_tasks();
        self.system.refresh_processes_specifics(ProcessesToUpdate::All, true, bare);
        let all = self.system.processes();
        let mut children: HashMap<Pid, Vec<&Process>> = HashMap::new();
        for process in all.values().filter(|it| !self.inherited.contains(&Identity::of(it))) {
            let parent = process.parent().and_then(|parent| all.get(&parent));
            // Windows goes on naming a parent that has gone, whose id a later process may have.
            if let Some(parent) = parent.filter(|it| it.start_time() <= process.start_time()) {
                children.entry(parent.pid()).or_default().push(process);
            }
        }
        let mut found = Vec::new();
        let mut pending = children.remove(&Pid::from_u32(std::process::id())).unwrap_or_default();
        let mut known = all.values().filter(|it| self.known.contains(&Identity::of(it)));
        let mut seen = HashSet::new();
        while let Some(process) = pending.pop().or_else(|| known.next()) {
            pending.extend(children.remove(&process.pid()).unwrap_or_default());
            if seen.insert(Identity::of(process)) && process.status() != ProcessStatus::Zombie {
                found.push(process.pid());
            }
        }
        self.known = seen;
        found
    }

    pub fn signal(&mut self, signal: Signal) {
        self.has_sent_term |= signal == Signal::Term;
        for process in self.find().iter().filter_map(|it| self.system.process(*it)) {
            // Windows has nothing milder.
            if process.kill_with(signal).is_none() {
                process.kill();
            }
            // A suspended process acts on no signal until it is continued.
            if process.status() == ProcessStatus::Stop {
                process.kill_with(Signal::Continue);
            }
        }
    }

    /// Sends TERM now and KILL at `kill_at`, and waits until all are gone. Returns the ids of any that
    /// cannot be stopped.
    pub async fn stop(&mut self, kill_at: Instant) -> Vec<u32> {
        // A second TERM might cut their cleaning up short.
        if !self.has_sent_term {
            self.signal(Signal::Term);
        }
        while Instant::now() < kill_at && !self.are_gone() {
            sleep_until(kill_at.min(Instant::now() + POLL)).await;
        }
        let began = Instant::now();
        loop {
            self.signal(Signal::Kill);
            if self.are_gone() || began.elapsed() > LONGEST_KILL {
                return self.find().iter().map(|pid| pid.as_u32()).collect();
            }
            sleep(POLL).await;
        }
    }

    /// A listing is not of one instant, and misses a process whose parent ends meanwhile. So it takes two.
    fn are_gone(&mut self) -> bool {
        self.find().is_empty() && self.find().is_empty()
    }
}

#[cfg(unix)]
mod platform {
    use rustix::io::Errno;
    use rustix::process::{self, Pid, Resource, WaitOptions};

    use super::{Child, Ending, oneshot};

    pub fn prepare() {
        #[cfg(target_os = "linux")]
        let _ = process::set_child_subreaper(Some(process::getpid()));
        // On its first use sysinfo raises the limit on open files, which the command would inherit.
        let limit = process::getrlimit(Resource::Nofile);
        sysinfo::set_open_files_limit(0);
        _ = process::setrlimit(Resource::Nofile, limit);
    }

    /// It waits for any child, since an adopted orphan would otherwise stay a zombie.
    pub fn wait(child: Child, ended: oneshot::Sender<Ending>) {
        let status = loop {
            match process::wait(WaitOptions::empty()) {
                Ok(Some((pid, status))) if pid == Pid::from_child(&child) => break status,
                Ok(_) | Err(Errno::INTR) => {}
                Err(_) => return,
            }
        };
        let signal = status.terminating_signal();
        let status = signal.map(|signal| 128 + signal).or(status.exit_status());
        let status = status.and_then(|it| it.try_into().ok()).unwrap_or(u8::MAX);
        _ = ended.send(Ending { status, by_signal: signal.is_some() });
    }
}

#[cfg(not(unix))]
mod platform {
    use super::{Child, Ending, oneshot};

    pub fn prepare() {}

    pub fn wait(mut child: Child, ended: oneshot::Sender<Ending>) {
        if let Ok(status) = child.wait() {
            let status = status.code().and_then(|it| it.try_into().ok()).unwrap_or(u8::MAX);
            _ = ended.send(Ending { status, by_signal: false });
        }
    }
}
