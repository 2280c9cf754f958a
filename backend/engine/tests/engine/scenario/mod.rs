//! Runs the files in `tests/scenarios`, whose README gives the language.

mod command;
mod print;
mod request;
mod stage;

use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::{env, fs};

use stage::Stage;

#[test]
fn every_scenario_gives_its_expected_output() {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scenarios");
    let mut files: Vec<_> = fs::read_dir(directory).unwrap().map(|it| it.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|it| it == "txt"));
    files.sort();
    assert!(!files.is_empty());
    let mut report = String::new();
    for file in files {
        let expected = fs::read_to_string(&file).unwrap();
        let actual = play(&file, &expected);
        if env::var("TENURE_REWRITE").is_ok_and(|value| value == "1") {
            fs::write(&file, actual).unwrap();
            continue;
        }
        let scenarios = expected.split("\n== ").zip(actual.split("\n== "));
        for (expected, actual) in scenarios.filter(|(one, other)| one.lines().ne(other.lines())) {
            writeln!(report, "{} expects\n== {expected}\nbut got\n== {actual}", file.display())
                .unwrap();
        }
    }
    assert!(report.is_empty(), "{report}\nTENURE_REWRITE=1 rewrites the files, for review.");
}

/// Returns the script with the output that its commands really give.
fn play(file: &Path, script: &str) -> String {
    let mut stage = None;
    let mut played = String::new();
    for (line, number) in script.lines().zip(1..).filter(|(line, _)| !line.starts_with('>')) {
        writeln!(played, "{line}").unwrap();
        if line.starts_with("== ") {
            stage = Some(Stage::new());
        } else if !line.is_empty() && !line.starts_with('#') {
            let run = || stage.as_mut().expect("a scenario starts with `== name`").run(line);
            let Ok(output) = catch_unwind(AssertUnwindSafe(run)) else {
                panic!("{}:{number}: {line}", file.display());
            };
            output.iter().for_each(|line| writeln!(played, "> {line}").unwrap());
        }
    }
    played
}
