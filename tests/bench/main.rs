//! `cargo bench --bench edits -- [--annotations [COUNT] | --at-rest [KEYSTROKES | TRACE.json.gz…] | --rules | --content | --erasing | --growth | --history [EVENTS] | --isolation | --leases [PAIRS] | --resumes | --soak | --transactions | TRACE.json.gz…]`.
//! docs/performance.md has the method.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "failures end the run")]

mod annotations;
mod at_rest;
mod content;
mod erasing;
mod growth;
mod history;
mod isolation;
mod leases;
mod rules;
mod scaling;
mod soak;
mod storm;
#[path = "../support/mod.rs"]
mod support;
mod transactions;
mod typing;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use support::Trace;

/// How many runs go into each figure.
const RUNS: usize = 5;

// One thread drives both clients, which leaves the other cores to the server.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    // Cargo adds `--bench`. Without it this is `cargo test --all-targets`, in a debug build.
    let (switches, paths): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    if !switches.iter().any(|switch| switch == "--bench") {
        return ExitCode::SUCCESS;
    }
    if let Some(part) = switches.iter().find(|switch| *switch != "--bench") {
        match part.as_str() {
            "--annotations" => {
                let count = paths
                    .first()
                    .map_or(annotations::ANNOTATIONS, |it| it.parse().expect("a count"));
                return ExitCode::from(u8::from(!annotations::report(count).await));
            }
            "--at-rest" => {
                let count = paths.first().and_then(|it| it.parse().ok());
                let paths = if count.is_some() { &[] } else { &paths[..] };
                let Some(traces) = traces(paths, count.unwrap_or(at_rest::KEYSTROKES)) else {
                    return ExitCode::FAILURE;
                };
                return ExitCode::from(u8::from(!at_rest::report(&traces).await));
            }
            "--rules" => rules::report().await,
            "--content" => return ExitCode::from(u8::from(!content::report().await)),
            "--erasing" => erasing::report().await,
            "--growth" => growth::report().await,
            "--history" => {
                let events =
                    paths.first().map_or(history::EVENTS, |it| it.parse().expect("a count"));
                return ExitCode::from(u8::from(!history::report(events).await));
            }
            "--isolation" => isolation::report().await,
            "--leases" => {
                let pairs = paths.first().map_or(leases::PAIRS, |it| it.parse().expect("a count"));
                return ExitCode::from(u8::from(!leases::report(pairs).await));
            }
            "--resumes" => isolation::report_storm().await,
            "--soak" => soak::report().await,
            "--transactions" => transactions::report().await,
            _ => panic!(
                "{part} is not one of --annotations, --at-rest, --rules, --content, --erasing, --growth, --history, --isolation, --leases, --resumes, --soak and --transactions"
            ),
        }
        return ExitCode::SUCCESS;
    }
    let Some(traces) = traces(&paths, 250_000) else { return ExitCode::FAILURE };
    typing::report(&traces).await;
    println!();
    scaling::report().await;
    println!();
    rules::report().await;
    ExitCode::SUCCESS
}

/// Each with its name. Without paths, it is a generated one of `keystrokes`.
fn traces(paths: &[String], keystrokes: usize) -> Option<Vec<(String, Trace)>> {
    let mut traces = Vec::new();
    for path in paths {
        let path = from_callers_directory(path);
        match Trace::read(&path) {
            Ok(trace) => traces.push((path.file_name().unwrap().display().to_string(), trace)),
            Err(error) => {
                eprintln!("cannot read the trace {}: {error}", path.display());
                return None;
            }
        }
    }
    if traces.is_empty() {
        traces.push(("generated".into(), Trace::generate(1, keystrokes)));
    }
    Some(traces)
}

/// Cargo runs a benchmark in its package's directory, but leaves the shell's `PWD` alone.
fn from_callers_directory(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("PWD").unwrap_or_default()).join(path)
}
