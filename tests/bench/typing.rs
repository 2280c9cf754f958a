//! How many keystrokes a second one client can store while another watches.

use crate::RUNS;
use crate::support::{Trace, replay};

pub async fn report(traces: &[(String, Trace)]) {
    println!("| Trace | Edits | Edits a frame | Edits a second | Slowest run | Restart, ms |");
    println!("|---|--:|--:|--:|--:|--:|");
    for (name, trace) in traces {
        for per_frame in [1, 64] {
            let mut runs = Vec::new();
            for _ in 0..RUNS {
                runs.push(replay(trace, per_frame).await);
            }
            let edits = trace.deltas.len();
            let rates = runs.iter().map(|run| edits as f64 / run.typing.as_secs_f64());
            let (rate, slowest) = (median(rates.clone()), rates.fold(f64::INFINITY, f64::min));
            let restart = median(runs.iter().map(|run| run.recovery.as_secs_f64() * 1e3));
            println!(
                "| {name} | {edits} | {per_frame} | {rate:.0} | {slowest:.0} | {restart:.0} |"
            );
        }
    }
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples = Vec::from_iter(samples);
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
