//! What a request costs the server in a large, heavily locked session and in a small one.

use std::fmt::{self, Write};
use std::time::{Duration, Instant};

use crate::RUNS;
use crate::support::{Client, Pipeline, SESSION, Server, Setup, Slot, edit, json, op, token};

/// Paragraphs in a session.
pub const SMALL: usize = 100;
pub const LARGE: usize = 100_000;
/// In one run. The runs of a workload together span several snapshots of the large session.
const REQUESTS: usize = 200_000;
const PER_FRAME: usize = 64;
/// One paragraph in this many is locked by somebody else.
const LOCKED_EVERY: usize = 10;

/// Pairs of requests, of which the second undoes the first, so that a session keeps its size.
#[derive(Clone, Copy)]
pub enum Workload {
    Typing,
    Text,
    Structure,
    Locks,
}

impl Workload {
    pub fn title(self) -> &'static str {
        match self {
            Self::Typing => "Keystroke in one paragraph",
            Self::Text => "Keystroke in a random paragraph",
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
            (Self::Typing | Self::Text, _) => {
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

/// A server with one session: a window of paragraphs, and a client to measure with.
pub struct Session {
    pub server: Server,
    client: Client,
    paragraphs: usize,
    random: fastrand::Rng,
}

impl Session {
    pub async fn new(setup: Setup, paragraphs: usize) -> Self {
        let server = setup.flag("--rate", "0").start().await;
        let join = async |name: &str| {
            server
                .dial(SESSION)
                .await
                .hello(json!({"name": name, "token": token(name, "editor")}))
                .await
        };
        let mut holder = join("holder").await;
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

        let mut client = join("ada").await;
        assert_eq!(client.welcome["nodes"].as_array().unwrap().len(), paragraphs + 2);
        assert_eq!(client.welcome["locks"].as_array().unwrap().len(), locks);
        client.received.clear();
        Self { server, client, paragraphs, random: fastrand::Rng::with_seed(1) }
    }

    pub async fn run(&mut self, workload: Workload, requests: usize) -> Duration {
        let together = if matches!(workload, Workload::Typing) { requests } else { 2 };
        let started = Instant::now();
        self.spread(requests, together, |out, slot, paragraph| {
            workload.write(out, slot, paragraph)
        })
        .await;
        started.elapsed()
    }

    /// Sends requests, so many `together` to one of the paragraphs that are not locked, at random.
    pub async fn spread(
        &mut self,
        requests: usize,
        together: usize,
        write: impl Fn(&mut String, Slot, usize) -> fmt::Result,
    ) {
        let mut paragraph = 1;
        let write = |out: &mut String, slot: Slot| {
            if slot.index.is_multiple_of(together) {
                let locked = self.random.usize(..self.paragraphs / LOCKED_EVERY) * LOCKED_EVERY;
                paragraph = locked + self.random.usize(1..LOCKED_EVERY);
            }
            write(out, slot, paragraph)
        };
        Pipeline::new(&mut self.client, requests, PER_FRAME, write).run().await;
    }
}

/// User and system time of all threads: the 14th and 15th fields of Linux's `stat`, which count
/// hundredths of a second. Not a number where there is no `/proc`.
pub fn cpu_seconds(server: &Server) -> f64 {
    let Ok(stat) = std::fs::read_to_string(format!("/proc/{}/stat", server.process_id())) else {
        return f64::NAN;
    };
    crate::support::ticks(&stat) as f64 / 100.0
}

/// Gives means, since a median would leave out the runs in which a snapshot fell.
pub async fn report() {
    let mut sessions =
        [Session::new(Setup::new(), SMALL).await, Session::new(Setup::new(), LARGE).await];
    println!("| Request | Measure | Small, µs | Large, µs | Ratio |");
    println!("|---|---|--:|--:|--:|");
    for workload in [Workload::Typing, Workload::Text, Workload::Structure, Workload::Locks] {
        let cpu_before = sessions.each_ref().map(|session| cpu_seconds(&session.server));
        let mut elapsed = [0.0; 2];
        // In turns, so that other load on the machine falls on both alike. The small one goes
        // last, which gives the large one's last snapshot time to be counted.
        for side in [1, 0].repeat(RUNS) {
            elapsed[side] += sessions[side].run(workload, REQUESTS).await.as_secs_f64();
        }
        let cpu = [0, 1].map(|side| cpu_seconds(&sessions[side].server) - cpu_before[side]);
        for (measure, seconds) in [("server CPU", cpu), ("elapsed", elapsed)] {
            let [small, large] = seconds.map(|total| total * 1e6 / (RUNS * REQUESTS) as f64);
            let (title, ratio) = (workload.title(), large / small);
            println!("| {title} | {measure} | {small:.1} | {large:.1} | {ratio:.2} |");
        }
    }
    let [_, large] = sessions;
    let killed = Instant::now();
    let locks = large.server.crash_and_restart().await.locks().await;
    println!("\nThe large session is back {} ms after SIGKILL.", killed.elapsed().as_millis());
    assert_eq!(locks.as_array().unwrap().len(), large.paragraphs / LOCKED_EVERY);
}
