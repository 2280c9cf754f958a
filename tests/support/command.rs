//! The commands that run to an end.

use std::ffi::OsStr;
use std::process::Command;

use super::process::Process;
use super::{Server, Setup};

impl Setup {
    /// Runs `tenure` in this setup's directory, with its variables. Gives the standard output of a
    /// success, or the standard error of a failure.
    pub async fn run(&self, arguments: &[&str]) -> Result<String, String> {
        self.run_program(super::server::BINARY, arguments).await
    }

    /// Like [`Self::run`], for any program.
    pub async fn run_program(
        &self,
        program: impl AsRef<OsStr>,
        arguments: &[&str],
    ) -> Result<String, String> {
        let mut process = self.spawn_program(program, arguments);
        if process.exited().await.success() {
            return Ok(process.stdout());
        }
        assert_eq!(process.stdout(), "", "a failed command printed a result");
        Err(process.stderr())
    }

    /// Starts a program in this setup's directory, with its variables. `$TENURE` is the binary.
    pub fn spawn_program(&self, program: impl AsRef<OsStr>, arguments: &[&str]) -> Process {
        let mut command = Command::new(program);
        self.surround(&mut command);
        command.env("TENURE", super::server::BINARY).args(arguments);
        Process::spawn(command)
    }
}

impl Server {
    /// Runs a script in which `tenure` calls this server. Gives all that the script printed.
    pub async fn run_script(&self, script: &str) -> String {
        let tenure = format!(r#"tenure() {{ "$0" "$@" --url http://{}; }}"#, self.address);
        let script = format!("exec 2>&1; {tenure}; {script}");
        self.setup.run_program("sh", &["-c", &script, super::server::BINARY]).await.unwrap()
    }

    /// Runs a command against this server.
    pub async fn run(&self, arguments: &[&str]) -> Result<String, String> {
        let url = format!("http://{}", self.address);
        self.setup.clone().variable("TENURE_URL", &url).run(arguments).await
    }
}
