//! The controls side by side: clients that each run one transaction at a time, and retry it until it
//! commits.

use std::time::{Duration, Instant};

use fastrand::Rng;
use futures_util::future::join_all;
use tokio::time::sleep;

use super::{begin, executions};
use crate::support::{Client, JsonExt, Setup, Value, edit, json, op, unlock};

const CLIENTS: usize = 8;
const DURATION: Duration = Duration::from_secs(3);
/// Between its reads and its writes, and between those and its commit.
const THINKING: Duration = Duration::from_millis(5);
const LINGERING: Duration = Duration::from_millis(20);
/// Paragraphs, at low contention and at high.
const SIZES: [usize; 2] = [400, 4];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Work {
    /// Reads two paragraphs, and writes each one's count back, plus one.
    Update,
    /// Sets a key of two paragraphs, unread.
    Overwrite,
    /// Reads the whole window, while as many other clients update it.
    Report,
}

#[derive(Clone, Copy)]
struct Way {
    work: Work,
    /// A `control`, or `speculative`.
    control: &'static str,
    /// Whether it takes X on both paragraphs, in one request, before it reads.
    locks_first: bool,
}

#[derive(Default)]
struct Score {
    commits: usize,
    aborts: usize,
    waited: Duration,
}

struct Attempt<'a> {
    client: &'a mut Client,
    score: &'a mut Score,
    txn: Value,
}

impl Attempt<'_> {
    /// Sends the requests in one frame, and gives their replies if all succeed.
    async fn ask(&mut self, requests: impl IntoIterator<Item = Value>) -> Option<Vec<Value>> {
        let within = |request: Value| self.client.numbered(request.with(json!({"txn": self.txn})));
        let requests: Vec<Value> = requests.into_iter().map(within).collect();
        let (started, mut replies) = (Instant::now(), Vec::new());
        self.client.send_json(json!(requests)).await;
        for request in requests {
            replies.push(self.client.reply(request.number("id")).await);
        }
        self.score.waited += started.elapsed();
        let Some(refusal) = replies.iter().find(|it| it["type"] != "ok") else {
            return Some(replies);
        };
        let code = refusal["code"].as_str().unwrap();
        assert!(["deadlock", "conflict", "aborted", "locked"].contains(&code), "{refusal}");
        None
    }

    async fn run(&mut self, way: Way, nodes: &[String; 2]) -> Option<()> {
        let read = |node: &str, scope| json!({"type": "read", "target": node, "scope": scope});
        let mut opening = Vec::new();
        if way.control == "tree" {
            opening.push(read("w1", "node"));
        } else if way.locks_first {
            opening.push(json!({"type": "lock", "targets": nodes, "scope": "node"}));
        }
        let first_read = opening.len();
        match way.work {
            Work::Update => opening.extend(nodes.iter().map(|node| read(node, "node"))),
            Work::Report => opening.push(read("w1", "subtree")),
            Work::Overwrite => {}
        }
        let replies = if opening.is_empty() { Vec::new() } else { self.ask(opening).await? };
        if way.control == "tree" {
            self.ask([unlock(&replies[0])]).await?;
        }
        sleep(THINKING).await;

        let mut writes = Vec::new();
        for (node, read) in nodes.iter().zip(&replies[first_read..]) {
            for (assume, seen) in executions(read).into_iter().filter(|_| way.work == Work::Update)
            {
                let count = seen["props"]["count"].as_u64().unwrap_or(0) + 1;
                let write = edit([op::set(node, json!({"count": count}))]);
                writes.push(write.with(json!({"assume": assume})));
            }
        }
        match (way.work, way.control) {
            (Work::Overwrite, _) => {
                writes.push(edit(nodes.iter().map(|node| op::set(node, json!({"by": self.txn})))));
            }
            (_, "speculative") => writes.push(json!({"type": "done", "targets": nodes})),
            (_, "tree") => writes.extend(replies[first_read..].iter().map(unlock)),
            _ => {}
        }
        if !writes.is_empty() {
            self.ask(writes).await?;
        }
        sleep(LINGERING).await;
        self.ask([json!({"type": "commit"})]).await.map(drop)
    }
}

async fn work(mut client: Client, way: Way, size: usize, seed: u64) -> Score {
    let (mut rng, mut score, started) = (Rng::with_seed(seed), Score::default(), Instant::now());
    let (mut nodes, mut retry_of) = (Default::default(), Value::Null);
    while started.elapsed() < DURATION {
        if retry_of.is_null() {
            let first = rng.usize(..size);
            nodes = [first, (first + rng.usize(1..size)) % size].map(|index| format!("p{index}"));
        }
        let options = match way.control {
            "speculative" => json!({"speculative": true}),
            control => json!({"control": control}),
        };
        client.received.clear();
        let txn = begin(&mut client, options.with(json!({"retry_of": retry_of}))).await;
        let mut attempt = Attempt { client: &mut client, score: &mut score, txn: txn.clone() };
        if attempt.run(way, &nodes).await.is_some() {
            (score.commits, retry_of) = (score.commits + 1, Value::Null);
        } else {
            client.request(json!({"type": "abort", "txn": txn})).await;
            (score.aborts, retry_of) = (score.aborts + 1, txn);
        }
    }
    score
}

/// The cells of one row, at one size.
async fn measure(way: Way, size: usize) -> String {
    let server = Setup::new().flag("--rate", "0").start().await;
    let paragraphs = (0..size).map(|index| op::paragraph(&format!("p{index}"), "w1", ""));
    server.join("ada").await.ok(edit([op::window("w1")].into_iter().chain(paragraphs))).await;
    let updater = Way { work: Work::Update, control: "locking", locks_first: true };
    let measured = if way.work == Work::Report { CLIENTS / 2 } else { CLIENTS };
    let mut workers = Vec::new();
    for index in 0..CLIENTS {
        let way = if index < measured { way } else { updater };
        workers.push(work(server.join("ada").await, way, size, index as u64));
    }
    let started = Instant::now();
    let scores = join_all(workers).await;
    let seconds = started.elapsed().as_secs_f64();

    let (scores, others) = scores.split_at(measured);
    let commits = |scores: &[Score]| scores.iter().map(|score| score.commits).sum::<usize>();
    let updates = commits(if way.work == Work::Update { scores } else { others });
    let document = server.document().await;
    let counts = document.items("nodes").iter().filter_map(|node| node["props"]["count"].as_u64());
    assert_eq!(counts.sum::<u64>(), 2 * updates as u64, "an update was lost");

    let aborts = scores.iter().map(|score| score.aborts).sum::<usize>() as f64;
    let waited = scores.iter().map(|score| score.waited).sum::<Duration>().as_secs_f64() * 1e3;
    let (commits, mut beside) = (commits(scores) as f64, String::new());
    if way.work == Work::Report {
        beside = format!(" ({:.0})", updates as f64 / seconds);
    }
    let (rate, aborted) = (commits / seconds, 100.0 * aborts / (aborts + commits));
    format!("{rate:.0}{beside} | {aborted:.0}% | {:.1}", waited / (aborts + commits))
}

pub async fn report() {
    println!(
        "| Work | Control | Low: commits a second | Aborted | Waiting, ms \
         | High: commits a second | Aborted | Waiting, ms |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
    for (work, control, locks_first) in [
        (Work::Update, "locking", false),
        (Work::Update, "locking", true),
        (Work::Update, "speculative", true),
        (Work::Update, "optimistic", false),
        (Work::Update, "timestamp", false),
        (Work::Update, "tree", false),
        (Work::Overwrite, "locking", false),
        (Work::Overwrite, "optimistic", false),
        (Work::Overwrite, "timestamp", false),
        (Work::Report, "locking", false),
        (Work::Report, "optimistic", false),
        (Work::Report, "snapshot", false),
    ] {
        let way = Way { work, control, locks_first };
        let (low, high) = (measure(way, SIZES[0]).await, measure(way, SIZES[1]).await);
        let how = if locks_first { ", X first" } else { "" };
        println!("| {work:?} | `{control}`{how} | {low} | {high} |");
    }
}
