//! What the manual's CEL rule adds to an editor's edit, in the server's CPU time.

use crate::RUNS;
use crate::scaling::{LARGE, SMALL, Session, Workload, cpu_seconds};
use crate::support::{Setup, example};

/// In one run. Both sides write the same log, so their snapshots cancel out.
const REQUESTS: usize = 20_000;

pub async fn report() {
    let rule = example("vetoers.md", "approved-is-final");
    println!("| Edit | Paragraphs | No rule, µs | With it, µs | Added, µs |");
    println!("|---|--:|--:|--:|--:|");
    for paragraphs in [SMALL, LARGE] {
        let mut sessions = [
            Session::new(Setup::secured(), paragraphs).await,
            Session::new(Setup::secured().config(&rule), paragraphs).await,
        ];
        for workload in [Workload::Text, Workload::Structure] {
            let before = sessions.each_ref().map(|session| cpu_seconds(&session.server));
            // In turns, so that other load on the machine falls on both alike.
            for side in [1, 0].repeat(RUNS) {
                sessions[side].run(workload, REQUESTS).await;
            }
            let cpu = [0, 1].map(|side| cpu_seconds(&sessions[side].server) - before[side]);
            let [without, with] = cpu.map(|total| total * 1e6 / (RUNS * REQUESTS) as f64);
            let (title, added) = (workload.title(), with - without);
            println!("| {title} | {paragraphs} | {without:.1} | {with:.1} | {added:.1} |");
        }
    }
}
