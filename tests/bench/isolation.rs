//! What one session's import, read or join of a large document costs another session, or a storm of
//! resumes does; and the memory that the import takes.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use tokio::time::{Instant, sleep_until};
use tokio_tungstenite::connect_async_with_config;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;

use crate::support::{Client, Database, Server, Setup, http_client, json, large_import, type_at};
use crate::{RUNS, storm};

const NODES: usize = 300_000;
/// A probe is due this often, and its delay counts from when it was due. So a stall counts for every
/// probe that it holds up.
const PERIOD: Duration = Duration::from_millis(5);

#[derive(Clone, Copy)]
enum Load {
    Import,
    Join,
    Read,
    Get,
}

#[derive(Default)]
struct Samples {
    edits: Vec<Duration>,
    health: Vec<Duration>,
    seconds: Vec<f64>,
}

impl Load {
    async fn run(self, address: String, body: Bytes) {
        let url = format!("{address}/v1/sessions/large");
        let request = match self {
            Self::Import => http_client().put(format!("http://{url}")).body(body),
            Self::Get => http_client().get(format!("http://{url}")),
            Self::Join | Self::Read => return self.over_a_socket(&url, body.len()).await,
        };
        let mut response = request.send().await.unwrap().error_for_status().unwrap();
        while response.chunk().await.unwrap().is_some() {}
    }

    /// A read follows its own join.
    async fn over_a_socket(self, url: &str, least_bytes: usize) {
        let config = WebSocketConfig::default().max_frame_size(None).max_message_size(None);
        let connecting = connect_async_with_config(format!("ws://{url}/ws"), Some(config), true);
        let (mut socket, _) = connecting.await.unwrap();
        let messages = [r#"{"type":"hello"}"#, r#"{"type":"read","id":1,"target":"root"}"#];
        for message in &messages[..if matches!(self, Self::Read) { 2 } else { 1 }] {
            socket.send((*message).into()).await.unwrap();
            while socket.next().await.unwrap().unwrap().len() < least_bytes {}
        }
    }
}

/// The checks that fall due during a stall are all made, one after another, however late.
async fn check_health(server: &Server, done: &AtomicBool) -> Vec<Duration> {
    let (mut due, mut delays) = (Instant::now(), Vec::new());
    while !done.load(Ordering::Relaxed) || due < Instant::now() {
        sleep_until(due).await;
        assert_eq!(server.get("/healthz").await.status, 200);
        delays.push(due.elapsed());
        due += PERIOD;
    }
    delays
}

/// Like a person, it does not wait for one keystroke's answer before the next.
pub async fn keep_typing(client: &mut Client, done: &AtomicBool) -> Vec<Duration> {
    let (mut due, mut unanswered, mut delays) = (Instant::now(), VecDeque::new(), Vec::new());
    while !done.load(Ordering::Relaxed) || !unanswered.is_empty() {
        tokio::select! {
            () = sleep_until(due) => {
                if !done.load(Ordering::Relaxed) {
                    client.send(type_at("root", 0, "x")).await;
                    unanswered.push_back(due);
                }
                due += PERIOD;
            }
            read = client.skim() => delays.extend(unanswered.drain(..read.oks).map(|it| it.elapsed())),
        }
    }
    delays
}

/// Probes `watched` while `load` goes to `loaded`, which may be the same server.
async fn measure(watched: &Server, loaded: &Server, load: Load, body: &Bytes, into: &mut Samples) {
    probe(watched, load.run(loaded.address.clone(), body.clone()), into).await;
}

/// The `work` runs on a thread of its own, so that it does not delay the probes. What it returns is kept
/// until they have ended.
async fn probe<T: Send + 'static>(
    watched: &Server,
    work: impl Future<Output = T> + Send + 'static,
    into: &mut Samples,
) {
    let (mut ada, done) = (watched.join("ada").await, AtomicBool::new(false));
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let began = Instant::now();
    let loading = async {
        let kept = tokio::task::spawn_blocking(move || runtime().block_on(work)).await.unwrap();
        done.store(true, Ordering::Relaxed);
        (began.elapsed().as_secs_f64(), kept)
    };
    let ((seconds, _), edits, health) =
        tokio::join!(loading, keep_typing(&mut ada, &done), check_health(watched, &done));
    into.seconds.push(seconds);
    into.edits.extend(edits);
    into.health.extend(health);
}

fn print_heading() {
    println!(
        "| Store | The other session | Seconds | Edits: p99, ms | Worst | `/healthz`: p99, ms | Worst |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|");
}

fn print_row(store: &str, what: &str, Samples { mut edits, mut health, mut seconds }: Samples) {
    let summary = |delays: &mut Vec<Duration>| {
        delays.sort();
        let ms = |index: usize| delays[index].as_secs_f64() * 1000.0;
        format!("{:.0} | {:.0}", ms(delays.len() * 99 / 100), ms(delays.len() - 1))
    };
    seconds.sort_by(f64::total_cmp);
    let (edits, health) = (summary(&mut edits), summary(&mut health));
    println!("| {store} | {what} | {:.1} | {edits} | {health} |", seconds[seconds.len() / 2]);
}

fn peak_bytes(server: &Server) -> f64 {
    server.memory_kib("VmHWM") as f64 * 1024.0
}

pub async fn report() {
    let body = Bytes::from(json!({"nodes": large_import(NODES)}).to_string());
    print_heading();
    let peaks = one_server(&body).await;
    cluster(&body).await;
    let (megabytes, peak) = (body.len() as f64 / 1e6, peaks.into_iter().fold(0.0, f64::max) / 1e6);
    println!(
        "\nThe import is {megabytes:.1} MB. The server peaked at {peak:.0} MB, {:.1} times that.",
        peak / megabytes
    );
}

pub async fn report_storm() {
    let mut samples = Samples::default();
    for _ in 0..RUNS {
        let server = Server::start().await;
        let tickets = storm::prepare(&server).await;
        let server = server.crash_and_restart().await;
        probe(&server, storm::resume_all(server.address.clone(), tickets), &mut samples).await;
    }
    print_heading();
    print_row("SQLite", &format!("{} resumes", storm::CLIENTS), samples);
}

/// Returns the server's peak memory after each import.
async fn one_server(body: &Bytes) -> Vec<f64> {
    let titles = ["Imports", "Joins", "Joins and reads", "Is read over HTTP", "Loads and joins"];
    let (mut samples, mut peaks) = (titles.map(|_| Samples::default()), Vec::new());
    for _ in 0..RUNS {
        let server = Setup::new().flag("--grace", "1ms").start().await;
        measure(&server, &server, Load::Import, body, &mut samples[0]).await;
        for (load, into) in [Load::Join, Load::Read, Load::Get].into_iter().zip(&mut samples[1..]) {
            measure(&server, &server, load, body, into).await;
        }
        // This comes last, so that it includes any snapshot that the import set off.
        peaks.push(peak_bytes(&server));
        let server = server.terminate().await.start().await;
        measure(&server, &server, Load::Join, body, &mut samples[4]).await;
    }
    titles.into_iter().zip(samples).for_each(|(what, it)| print_row("SQLite", what, it));
    peaks
}

/// The probes go to the master of both sessions. Its lease has the default length.
async fn cluster(body: &Bytes) {
    let titles = ["Imports through a slave", "Joins and reads through a slave"];
    let mut samples = titles.map(|_| Samples::default());
    for _ in 0..RUNS {
        let database = Database::new().await;
        let setup = database.setup().flag("--lease", "3s");
        let (master, slave) = (setup.start().await, setup.start().await);
        let mut keeper = master.dial("large").await.hello(json!({})).await;
        keeper.close(4000).await;
        for (load, into) in [Load::Import, Load::Read].into_iter().zip(&mut samples) {
            measure(&master, &slave, load, body, into).await;
        }
        assert!(![master, slave].iter().any(|it| it.log().contains("lease")), "a lease was lost");
    }
    titles.into_iter().zip(samples).for_each(|(what, it)| print_row("PostgreSQL", what, it));
}
