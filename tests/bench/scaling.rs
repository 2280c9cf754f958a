//! What a request costs the server in a large, heavily locked session and in a small one.

use std::fmt::{self, Write};
use std::time::Instant;

use crate::support::{Client, Pipeline, Server, Setup, Slot, edit, op};
use crate::{RUNS, median};

const REQUESTS: usize = 100_000;
const PER_FRAME: usize = 64;
/// One paragraph in this many is locked by somebody else.
const LOCKED_EVERY: usize = 10;

/// Pairs of requests, of which the second undoes the first, so that a session keeps its size.
#[derive(Clone, Copy)]
enum Workload {
    Text,
    Structure,
    Locks,
}

impl Workload {
    fn title(self) -> &'static str {
        match self {
            Self::Text => "Type or delete a character",
            Self::Structure => "Insert or remove a paragraph",
            Self::Locks => "Lock or unlock a paragraph",
        }
    }

    fn write(self, out: &mut String, slot: Slot, paragraph: usize) -> fmt::Result {
        let first = slot.index.is_multiple_of(2);
        let op = match (self, first) {
            (Self::Locks, true) => {
                return write!(out, r#""type":"lock","targets":["p{paragraph}"]"#);
            }
            (Self::Locks, false) => {
                return write!(out, r#""type":"unlock","lock":{}"#, slot.id - 1);
            }
            (Self::Text, _) => {
                let step = if first { r#"{"insert":"x"}"# } else { r#"{"delete":1}"# };
                format!(r#""op":"text","node":"p{paragraph}","delta":[{{"retain":4}},{step}]"#)
            }
            (Self::Structure, true) => format!(
                r#""op":"insert","node":"n{}","parent":"w1","kind":"paragraph","at":{{"after":"p{paragraph}"}}"#,
                slot.id
            ),
            (Self::Structure, false) => format!(r#""op":"remove","node":"n{}""#, slot.id - 1),
        };
        write!(out, r#""type":"edit","base":{},"ops":[{{{op}}}]"#, slot.seq)
    }
}

/// Microseconds a request.
struct Cost {
    elapsed: f64,
    /// Of all the server's threads. Not a number where there is no `/proc`.
    cpu: f64,
}

/// A server with one session: a window of paragraphs, and a client to measure with.
struct Session {
    server: Server,
    client: Client,
    paragraphs: usize,
    random: fastrand::Rng,
}

impl Session {
    async fn new(paragraphs: usize) -> Self {
        let server = Setup::new().flag("--rate", "0").start().await;
        let mut holder = server.join("holder").await;
        holder.ok(edit([op::window("w1")])).await;
        let insert = |out: &mut String, slot: Slot| {
            let op = op::paragraph(&format!("p{}", slot.index), "w1", "Some words of a paragraph.");
            write!(out, r#""type":"edit","ops":[{op}]"#)
        };
        Pipeline::new(&mut holder, paragraphs, PER_FRAME, insert).run().await;
        let lock = |out: &mut String, slot: Slot| {
            write!(out, r#""type":"lock","targets":["p{}"]"#, slot.index * LOCKED_EVERY)
        };
        let locks = paragraphs / LOCKED_EVERY;
        Pipeline::new(&mut holder, locks, PER_FRAME, lock).run().await;
        // Its locks are kept for the grace, and it needs no reading meanwhile.
        drop(holder);

        let mut client = server.join("ada").await;
        assert_eq!(client.welcome["nodes"].as_array().unwrap().len(), paragraphs + 2);
        assert_eq!(client.welcome["locks"].as_array().unwrap().len(), locks);
        client.received.clear();
        Self { server, client, paragraphs, random: fastrand::Rng::with_seed(1) }
    }

    /// Spreads the workload at random over all the paragraphs that are not locked.
    async fn measure(&mut self, workload: Workload) -> Cost {
        let mut paragraph = 0;
        let write = |out: &mut String, slot: Slot| {
            if slot.index.is_multiple_of(2) {
                let locked = self.random.usize(..self.paragraphs / LOCKED_EVERY) * LOCKED_EVERY;
                paragraph = locked + self.random.usize(1..LOCKED_EVERY);
            }
            workload.write(out, slot, paragraph)
        };
        let (started, cpu_before) = (Instant::now(), cpu_seconds(&self.server));
        Pipeline::new(&mut self.client, REQUESTS, PER_FRAME, write).run().await;
        let each = |seconds: f64| seconds * 1e6 / REQUESTS as f64;
        Cost {
            elapsed: each(started.elapsed().as_secs_f64()),
            cpu: each(cpu_seconds(&self.server) - cpu_before),
        }
    }
}

/// User and system time: the 14th and 15th fields of Linux's `stat`, in hundredths of a second.
fn cpu_seconds(server: &Server) -> f64 {
    let Ok(stat) = std::fs::read_to_string(format!("/proc/{}/stat", server.process_id())) else {
        return f64::NAN;
    };
    let (_, from_third_field) = stat.rsplit_once(") ").unwrap();
    let ticks = from_third_field.split(' ').skip(11).take(2);
    ticks.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0
}

pub async fn report() {
    let (mut small, mut large) = (Session::new(100).await, Session::new(100_000).await);
    println!("| Request | Measure | Small, µs | Large, µs | Ratio |");
    println!("|---|---|--:|--:|--:|");
    for workload in [Workload::Text, Workload::Structure, Workload::Locks] {
        // In turns, so that other load on the machine falls on both alike.
        let mut runs = Vec::new();
        for _ in 0..RUNS {
            runs.push((small.measure(workload).await, large.measure(workload).await));
        }
        let row = |measure: &str, of: fn(&Cost) -> f64| {
            let small = median(runs.iter().map(|(small, _)| of(small)));
            let large = median(runs.iter().map(|(_, large)| of(large)));
            let (title, ratio) = (workload.title(), large / small);
            println!("| {title} | {measure} | {small:.1} | {large:.1} | {ratio:.2} |");
        };
        row("server CPU", |cost| cost.cpu);
        row("elapsed", |cost| cost.elapsed);
    }
}
