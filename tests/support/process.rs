//! One run of the binary.

use std::fs;
use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use super::eventually;

/// Killed when dropped. Its output goes to files, so it never blocks on a pipe.
pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn spawn(mut command: Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command.stdin(Stdio::null());
        command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        read(&self.stdout)
    }

    pub fn stderr(&self) -> String {
        read(&self.stderr)
    }

    /// The `HOST:PORT` that it announces, or how it ended without announcing one.
    pub async fn ready(&mut self) -> Result<String, ExitStatus> {
        let outcome = eventually(async || {
            let stdout = self.stdout();
            let announced = stdout.split_once("listening on http://");
            match announced.and_then(|(_, rest)| rest.split_once('\n')) {
                Some((address, _)) => Some(Ok(address.to_owned())),
                None => self.child.try_wait().unwrap().map(Err),
            }
        });
        outcome.await.expect("the server neither listened nor exited")
    }

    /// Sends a signal, named as `kill -s` names it.
    pub fn signal(&mut self, name: &str) {
        // Once the child has been waited for, its id may be another process's.
        assert_eq!(self.child.try_wait().unwrap(), None, "the server has already exited");
        let script = format!("kill -s {name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub async fn exited(&mut self) -> ExitStatus {
        eventually(async || self.child.try_wait().unwrap()).await.expect("the server did not exit")
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Process {
    /// The server survives a panic in one of its tasks, so only its log shows that one happened.
    fn drop(&mut self) {
        self.kill();
        let log = self.stderr();
        if std::thread::panicking() {
            eprintln!("--- the server's log ---\n{log}");
        } else {
            assert!(!log.contains("panicked"), "the server panicked:\n{log}");
        }
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned()
}
