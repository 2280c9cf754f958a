//! What it costs to put 1 MB of Markdown in and to get it out, and ten times that.

use std::fmt::Write;
use std::time::Instant;

use fastrand::Rng;

use crate::RUNS;
use crate::support::{JsonExt, Server};

const MEGABYTE: usize = 1_000_000;
/// The most that an import or an export of a megabyte may take, and that ten may take against one.
const MOST_MS: f64 = 300.0;
const MOST_RATIO: f64 = 12.0;
/// The most that the operations for one changed word may take, as JSON.
const MOST_BYTES: usize = 200;

/// Each with whether [`MOST_MS`] binds it.
const JOBS: [(&str, bool); 9] = [
    ("Import", true),
    ("Export as Markdown", true),
    ("Export as HTML", true),
    ("Export as JSON", true),
    ("Put back unchanged", false),
    ("Put back with one word changed", false),
    ("The same, with an older `base`", false),
    ("Put back wholly rewritten", false),
    ("Change two of many equal paragraphs", false),
];

/// Sections of a heading, paragraphs with marks, a nested list, code and a table.
fn document(seed: u64, bytes: usize) -> String {
    let mut rng = Rng::with_seed(seed);
    let word = |_| (0..rng.usize(2..9)).map(|_| rng.lowercase()).collect::<String>();
    let vocabulary: Vec<String> = (0..20_000).map(word).collect();
    // As in prose, a few words are very common.
    let mut words = |count: usize| {
        let word = |_| &*vocabulary[20_000_f64.powf(rng.f64()) as usize - 1];
        (0..count).map(word).collect::<Vec<_>>().join(" ")
    };
    let mut text = String::new();
    while text.len() < bytes {
        _ = write!(text, "## {}\n\n", words(4));
        for _ in 0..4 {
            let [start, bold, middle, link, end] = [25, 2, 20, 2, 15].map(&mut words);
            _ = write!(
                text,
                "{start} **{bold}** {middle} [{link}](https://example.com/) {end}.\n\n"
            );
        }
        _ = write!(text, "- {}\n  - {}\n- {}\n\n", words(10), words(8), words(10));
        _ = write!(text, "```sh\n{}\n{}\n```\n\n", words(6), words(6));
        _ = write!(text, "| {} | {} |\n| --- | --- |\n", words(1), words(1));
        _ = write!(text, "| {} | {} |\n| {} | {} |\n\n", words(2), words(5), words(2), words(5));
    }
    text
}

/// The milliseconds that `work` takes.
async fn time<T>(work: impl Future<Output = T>) -> f64 {
    let began = Instant::now();
    let _result = work.await;
    began.elapsed().as_secs_f64() * 1000.0
}

/// Each of [`JOBS`] once, on a new server. Also returns the size of the operation for one word.
async fn run(bytes: usize) -> ([f64; JOBS.len()], usize) {
    let (text, other) = (document(1, bytes), document(2, bytes));
    let middle = text[bytes / 2..].find("**").unwrap() + bytes / 2;
    let one_word = format!("{}changed {}", &text[..middle], &text[middle..]);
    let another_word = text.replacen("## ", "## changed ", 1);
    let server = Server::start().await;
    let put = async |more: &str, text: &str| server.put_markdown(more, text).await.ok();

    let import = time(put("", &text)).await;
    let markdown = time(server.content("format=markdown")).await;
    let html = time(server.content("format=html")).await;
    let json = time(server.content("format=prosemirror")).await;
    let unchanged = time(put("", &text)).await;
    let changed = time(put("", &one_word)).await;
    let merged = time(put("&base=1", &another_word)).await;
    let events = server.fetch("/v1/sessions/doc/events?since=1").await;
    let counts = events.items("events").iter().map(|event| event.items("ops").len());
    assert_eq!(Vec::from_iter(counts), [1, 1], "one word is not one operation");
    let rewritten = time(put("", &other)).await;

    let (server, half) =
        (Server::start().await, "The same again, and again.\n\n".repeat(bytes / 56));
    server.put_markdown("", &format!("{half}{half}")).await.ok();
    let reworded = half.replacen("same", "other", 1).repeat(2);
    let equal = time(async {
        assert_eq!(server.put_markdown("", &reworded).await.ok().items("changed").len(), 2);
    });
    let times = [import, markdown, html, json, unchanged, changed, merged, rewritten, equal.await];
    (times, events["events"][0]["ops"].to_string().len())
}

/// Gives medians, and then names each figure that is past its bound. Returns whether none is.
pub async fn report() -> bool {
    let (mut small, mut large) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        small.push(run(MEGABYTE).await);
        large.push(run(10 * MEGABYTE).await);
    }
    let mut misses = Vec::new();
    println!("| Job | 1 MB, ms | 10 MB, ms | Ratio |\n|---|--:|--:|--:|");
    for (index, (job, is_bound)) in JOBS.into_iter().enumerate() {
        let [small, large] = [&small, &large].map(|runs| {
            let mut times: Vec<f64> = runs.iter().map(|(times, _)| times[index]).collect();
            times.sort_by(f64::total_cmp);
            times[times.len() / 2]
        });
        println!("| {job} | {small:.0} | {large:.0} | {:.1} |", large / small);
        misses.extend((is_bound && small > MOST_MS).then(|| format!("{job}: over {MOST_MS} ms")));
        misses.extend(
            (large > MOST_RATIO * small).then(|| format!("{job}: over {MOST_RATIO} times")),
        );
    }
    let stored = small[0].1;
    println!("\nOne changed word stores one operation of {stored} bytes.");
    misses.extend((stored > MOST_BYTES).then(|| format!("One word: over {MOST_BYTES} bytes")));
    misses.iter().for_each(|miss| eprintln!("{miss}"));
    misses.is_empty()
}
