//! What it costs to take and release a lease, beside a socket's lock and unlock.

use std::time::Instant;

use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::RUNS;
use crate::scaling::cpu_seconds;
use crate::support::{Client, SESSION, Server, Setup, json, token};

/// In one run.
pub const PAIRS: usize = 2000;
/// The most that a lease may cost against a socket's lock.
const MOST_RATIO: f64 = 2.0;
const TARGETS: &str = r#""targets":["/invoices/42"]"#;

/// One kept-alive connection. A full HTTP client would cost more than the server does.
struct HttpCaller {
    stream: BufReader<TcpStream>,
    /// Those of every request.
    headers: String,
    line: String,
    body: Vec<u8>,
}

impl HttpCaller {
    async fn connect(server: &Server, token: Option<&str>) -> Self {
        let stream = TcpStream::connect(&server.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let bearer = token.map(|token| format!("authorization: Bearer {token}\r\n"));
        let headers = format!("host: {}\r\n{}", server.address, bearer.unwrap_or_default());
        Self { stream: BufReader::new(stream), headers, line: String::new(), body: Vec::new() }
    }

    async fn read_line(&mut self) -> &str {
        self.line.clear();
        assert_ne!(self.stream.read_line(&mut self.line).await.unwrap(), 0, "the server hung up");
        self.line.trim_end()
    }

    /// Returns the body of the answer, which must be a success.
    async fn call(&mut self, method: &str, route: &str, body: &str) -> &[u8] {
        let (headers, length) = (&self.headers, body.len());
        let request = format!(
            "{method} /v1/sessions/{SESSION}/{route}?name=ada HTTP/1.1\r\n{headers}content-length: {length}\r\n\r\n{body}"
        );
        self.stream.write_all(request.as_bytes()).await.unwrap();
        assert_eq!(self.read_line().await, "HTTP/1.1 200 OK");
        let mut length = None;
        while let Some((name, value)) = self.read_line().await.split_once(": ") {
            if name.eq_ignore_ascii_case("content-length") {
                length = value.parse().ok();
            }
        }
        self.body.resize(length.expect("the answer has no length"), 0);
        self.stream.read_exact(&mut self.body).await.unwrap();
        &self.body
    }

    async fn take_and_release(&mut self) {
        #[derive(Deserialize)]
        struct Grant<'a> {
            lease: &'a str,
        }

        let grant = self.call("POST", "leases", &format!("{{{TARGETS}}}")).await;
        let route = format!("leases/{}", serde_json::from_slice::<Grant>(grant).unwrap().lease);
        self.call("DELETE", &route, "").await;
    }
}

async fn lock_and_unlock(client: &mut Client) {
    let (first, second) = (client.next_id, client.next_id + 1);
    client.next_id += 2;
    for request in [
        format!(r#"{{"id":{first},"type":"lock",{TARGETS}}}"#),
        format!(r#"{{"id":{second},"type":"unlock","lock":{first}}}"#),
    ] {
        client.send_frame(request).await;
        loop {
            let skimmed = client.skim().await;
            assert_eq!(skimmed.errors, 0, "{}", skimmed.frame);
            if skimmed.oks > 0 {
                break;
            }
        }
    }
}

/// The seconds that `pairs` take, and the server's CPU seconds meanwhile.
async fn measure(server: &Server, pairs: usize, mut pair: impl AsyncFnMut()) -> [f64; 2] {
    let (cpu, began) = (cpu_seconds(server), Instant::now());
    for _ in 0..pairs {
        pair().await;
    }
    [began.elapsed().as_secs_f64(), cpu_seconds(server) - cpu]
}

/// One turn of the socket's, and then one of the leases'.
async fn run(server: &Server, token: Option<&str>, pairs: usize) -> [[f64; 2]; 2] {
    let mut client = server.dial(SESSION).await.hello(json!({"name": "ada", "token": token})).await;
    let socket = measure(server, pairs, async || lock_and_unlock(&mut client).await).await;
    client.close(1000).await;
    let mut caller = HttpCaller::connect(server, token).await;
    [socket, measure(server, pairs, async || caller.take_and_release().await).await]
}

/// Gives means, and then names each ratio that is past its bound. Returns whether none is.
pub async fn report(pairs: usize) -> bool {
    let (token, mut misses) = (token("ada", "editor"), Vec::new());
    println!("| Store | Server | A pair's | Socket, µs | Lease, µs | Ratio |");
    println!("|---|---|---|--:|--:|--:|");
    for (store, flag) in [("SQLite", "tenure.db"), ("Memory", "memory")] {
        for (access, setup, token) in
            [("Open", Setup::new(), None), ("With tokens", Setup::secured(), Some(&*token))]
        {
            let server = setup.flag("--store", flag).flag("--rate", "0").start().await;
            let mut runs = Vec::new();
            for _ in 0..RUNS {
                runs.push(run(&server, token, pairs).await);
            }
            for (index, measure) in ["time", "server CPU"].into_iter().enumerate() {
                let [socket, lease] = [0, 1].map(|side| {
                    runs.iter().map(|run| run[side][index]).sum::<f64>() * 1e6
                        / (RUNS * pairs) as f64
                });
                let ratio = lease / socket;
                println!(
                    "| {store} | {access} | {measure} | {socket:.0} | {lease:.0} | {ratio:.2} |"
                );
                let miss = format!("{store}, {access}, {measure}: over {MOST_RATIO} times");
                misses.extend((ratio > MOST_RATIO).then_some(miss));
            }
        }
    }
    misses.iter().for_each(|miss| eprintln!("{miss}"));
    misses.is_empty()
}
