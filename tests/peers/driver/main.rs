//! Clients for the workloads that Node is too slow to drive.
//!
//! The driver prints a line of JSON at each point where the server's cost should be read. It fails
//! unless everything reaches every other client.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end the run")]

mod crowd;
mod json;
mod paced;
mod saturate;
mod session;
mod yjs;

use std::time::Duration;

use session::Server;
use tokio::task::LocalSet;

const USAGE: &str = "usage: driver SERVER PORT (saturate SECONDS SESSIONS | \
                     paced SECONDS SESSIONS TYPISTS | crowd CLIENTS PIECES)";
const WARM_UP: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(60);

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let [_, name, port, workload, numbers @ ..] = &Vec::from_iter(std::env::args())[..] else {
        panic!("{USAGE}");
    };
    let server = Server { name: name.clone(), address: format!("127.0.0.1:{port}") };
    let numbers = Vec::from_iter(numbers.iter().map(|it| it.parse::<usize>().expect(USAGE)));
    let time = |seconds: usize| Duration::from_secs(seconds as u64);
    let running = async {
        match (workload.as_str(), &numbers[..]) {
            ("saturate", &[seconds, sessions]) => {
                saturate::run(&server, time(seconds), sessions).await
            }
            ("paced", &[seconds, sessions, typists]) => {
                paced::run(&server, time(seconds), sessions, typists).await
            }
            ("crowd", &[clients, pieces]) => crowd::run(&server, clients, pieces != 0).await,
            _ => panic!("{USAGE}"),
        }
    };
    // Otherwise a client's failure would end only its own task.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));
    LocalSet::new().run_until(running).await;
}
