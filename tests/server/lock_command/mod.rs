//! `tenure lock`.

mod losing;
mod running;
mod signals;
mod waiting;

use std::fs;

use crate::support::*;

/// Shell commands that go on until [`Job::finish`], or until the test's directory is gone.
const WORK: &str = "while [ -e working ]; do sleep 0.05; done";

/// A shell script, in which `tenure` is the binary and calls the server as `robot`.
struct Job {
    process: Process,
    setup: Setup,
}

impl Job {
    fn script(server: &Server, address: &str, script: &str) -> Self {
        let url = format!("http://{address}");
        let setup = server.setup.clone().variable("TENURE_URL", &url);
        let setup = setup.variable("TENURE_NAME", "robot").variable("WORK", WORK);
        fs::write(setup.path("working"), "").unwrap();
        let script = format!(r#"PATH="${{TENURE%/*}}:$PATH"; {script}"#);
        // A test run that is in the background ignores INT.
        let process = setup.spawn_program("env", &["--default-signal", "sh", "-c", &script]);
        Self { process, setup }
    }

    /// The process is `tenure lock doc` itself, with these arguments.
    fn lock(server: &Server, arguments: &str) -> Self {
        Self::lock_at(server, &server.address, arguments)
    }

    fn lock_at(server: &Server, address: &str, arguments: &str) -> Self {
        Self::script(server, address, &format!("exec tenure lock doc {arguments}"))
    }

    /// Waits for the command to write a line to this file.
    async fn wrote(&self, file: &str) -> String {
        let read = || fs::read_to_string(self.setup.path(file)).ok();
        let line = eventually(async || Some(read()?.strip_suffix('\n')?.to_owned())).await;
        line.unwrap_or_else(|| panic!("nothing was written to {file}"))
    }

    async fn said(&self, words: &str) {
        let said = eventually(async || self.process.stderr().contains(words).then_some(())).await;
        said.unwrap_or_else(|| panic!("it did not say {words:?}"));
    }

    async fn status(&mut self) -> i32 {
        self.process.exited().await.code().expect("a signal ended it")
    }

    async fn finish(&mut self) -> i32 {
        fs::remove_file(self.setup.path("working")).unwrap();
        self.status().await
    }
}

/// A way to the server that records what passes, and its address.
async fn proxy_to(server: &Server) -> (Proxy, String) {
    let proxy = Proxy::to(server.address.rsplit_once(':').unwrap().1.parse().unwrap()).await;
    proxy.record();
    let address = format!("127.0.0.1:{}", proxy.port);
    (proxy, address)
}

/// A server that comes back at the same address, and the reservation of its port.
async fn restartable_server() -> (Server, Port) {
    let port = Port::reserve();
    (Setup::new().flag("--listen", &format!("127.0.0.1:{}", port.number)).start().await, port)
}

fn is_running(pid: &str) -> bool {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat"));
    stat.is_ok_and(|stat| !stat.rsplit_once(") ").unwrap().1.starts_with('Z'))
}

/// A shell command that writes `text` as the whole document, under the lease.
fn rewrite(text: &str) -> String {
    format!("echo {text} | tenure import doc - --format markdown --replace")
}

async fn with_a_paragraph(server: &Server) {
    server.put_markdown("", "Before").await.ok();
}

async fn paragraph(server: &Server) -> String {
    server.content("format=markdown").await.0.trim().into()
}
