//! Runs the files in `tests/scenarios`, whose README gives the language.

mod annotation;
mod command;
mod lease;
mod print;
mod request;
mod runner;
mod speculation;
mod transaction;
mod vetoer;
mod words;

use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::{env, fs};

use tenure_engine::Allowance;

use runner::Runner;

const HEADING: &str = "\n== ";

#[test]
fn every_scenario_gives_its_expected_output() {
    let rewrite = env::var("TENURE_REWRITE").is_ok_and(|value| value == "1");
    play_all(Allowance::default(), rewrite);
}

/// Each allowance stops requests at other points.
#[test]
fn postponing_a_request_changes_no_scenarios_output() {
    for work in [0, 400, 2000] {
        play_all(Allowance { work, ..Allowance::default() }, false);
    }
}

fn play_all(allowance: Allowance, rewrite: bool) {
    let files = scenario_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scenarios"));
    let only = env::var("TENURE_SCENARIO").unwrap_or_default();
    let (mut report, mut played) = (String::new(), 0);
    for file in files {
        let (script, place) = (fs::read_to_string(&file).unwrap(), file.display());
        let mut sections: Vec<String> = script.split(HEADING).map(String::from).collect();
        for expected in &mut sections[1..] {
            let name = expected.lines().next().unwrap_or_default();
            if !name.contains(&only) && !file.ends_with(&only) {
                continue;
            }
            played += 1;
            let mut actual = String::new();
            if catch_unwind(AssertUnwindSafe(|| play(expected, allowance, &mut actual))).is_err() {
                writeln!(report, "{place} failed a check after\n== {actual}").unwrap();
            } else if rewrite {
                *expected = actual;
            } else if expected.lines().ne(actual.lines()) {
                writeln!(report, "{place} expects\n== {expected}\nbut got\n== {actual}").unwrap();
            }
        }
        if rewrite {
            fs::write(&file, sections.join(HEADING)).unwrap();
        }
    }
    assert!(played > 0, "no scenario or file matches {only:?}");
    assert!(report.is_empty(), "{report}\nTENURE_REWRITE=1 rewrites the files, for review.");
}

#[test]
fn the_manuals_scenario_gives_the_output_that_it_shows() {
    let page = include_str!("../../../../../docs/testing.md");
    let (_, from_heading) = page.split_once(HEADING).unwrap();
    let (expected, _) = from_heading.split_once("```").unwrap();
    let mut actual = String::new();
    play(expected, Allowance::default(), &mut actual);
    assert_eq!(actual, expected);
}

fn scenario_files(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else {
        return Vec::from_iter(path.extension().is_some_and(|it| it == "txt").then(|| path.into()));
    };
    let mut files: Vec<_> = entries.flat_map(|it| scenario_files(&it.unwrap().path())).collect();
    files.sort();
    files
}

/// Writes out a scenario, whose first line is its name, with the output that its commands really give.
fn play(scenario: &str, allowance: Allowance, played: &mut String) {
    let mut runner = Runner::new(allowance);
    for (number, line) in scenario.lines().filter(|line| !line.starts_with('>')).enumerate() {
        writeln!(played, "{line}").unwrap();
        if number > 0 && !line.is_empty() && !line.starts_with('#') {
            runner.run(line).iter().for_each(|line| writeln!(played, "> {line}").unwrap());
        }
    }
    runner.close();
}
