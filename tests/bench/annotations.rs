//! What open comments and suggestions add to a keystroke in a paragraph that has none.

use std::time::Instant;

use crate::RUNS;
use crate::scaling::cpu_seconds;
use crate::support::{Client, Server, Setup, Value, json};

pub const ANNOTATIONS: usize = 5000;
const PARAGRAPHS: usize = 2000;
/// In one run.
const KEYSTROKES: usize = 20_000;
const MOST_RATIO: f64 = 1.2;

/// Sends a request, given without its braces and its id, and waits for its success.
async fn ask(client: &mut Client, fields: &str) {
    let id = client.next_id;
    client.next_id += 1;
    client.send_frame(format!(r#"{{"id":{id},{fields}}}"#)).await;
    loop {
        let skimmed = client.skim().await;
        assert_eq!(skimmed.errors, 0, "{}", skimmed.frame);
        if skimmed.oks > 0 {
            return;
        }
    }
}

async fn ask_json(client: &mut Client, request: Value) {
    let text = request.to_string();
    ask(client, &text[1..text.len() - 1]).await;
}

/// Half are comments. The suggestions replace a word, add a paragraph or remove one.
fn annotation(number: usize, base: u64) -> Value {
    let node = format!("p{}", 1 + number / 2 % (PARAGRAPHS - 1));
    let op = match number % 8 {
        1 | 3 => {
            json!({"op": "text", "node": node, "delta": [{"retain": 4}, {"insert": "price"}, {"delete": 3}]})
        }
        5 => {
            json!({"op": "insert", "node": format!("n{number}"), "parent": "w", "kind": "paragraph", "at": {"after": node}})
        }
        7 => json!({"op": "remove", "node": node}),
        _ => {
            return json!({"type": "comment", "node": node, "range": [4, 7], "text": "Is this still right?"});
        }
    };
    json!({"type": "suggest", "ops": [op], "base": base})
}

async fn prepare(server: &Server, session: &str, annotations: usize) -> Client {
    let mut client = server.dial(session).await.hello(json!({"name": "ada"})).await;
    let paragraphs = (0..PARAGRAPHS).map(|number| {
        let text = "The fee is due within thirty days of the invoice, in the currency that it names.";
        json!({"op": "insert", "node": format!("p{number}"), "parent": "w", "kind": "paragraph", "text": text})
    });
    let window = json!({"op": "insert", "node": "w", "parent": "root", "kind": "window"});
    let ops = Vec::from_iter([window].into_iter().chain(paragraphs));
    ask_json(&mut client, json!({"type": "edit", "ops": ops})).await;
    for number in 0..annotations {
        // The client's own arrival and the edit above are the session's first two events.
        ask_json(&mut client, annotation(number, 2 + number as u64)).await;
    }
    client
}

/// The seconds that the keystrokes take, one at a time, and the server's CPU seconds meanwhile.
async fn measure(server: &Server, client: &mut Client) -> [f64; 2] {
    let (cpu, began) = (cpu_seconds(server), Instant::now());
    for step in [r#"{"insert":"x"}"#, r#"{"delete":1}"#].into_iter().cycle().take(KEYSTROKES) {
        ask(
            client,
            &format!(r#""type":"edit","ops":[{{"op":"text","node":"p0","delta":[{step}]}}]"#),
        )
        .await;
    }
    [began.elapsed().as_secs_f64(), cpu_seconds(server) - cpu]
}

/// Gives means, and then names each ratio that is past its bound. Returns whether none is.
pub async fn report(annotations: usize) -> bool {
    let mut misses = Vec::new();
    println!("| Store | A keystroke's | With none, µs | With {annotations}, µs | Ratio |");
    println!("|---|---|--:|--:|--:|");
    for (store, flag) in [("SQLite", "tenure.db"), ("Memory", "memory")] {
        let server = Setup::new().flag("--store", flag).flag("--rate", "0").start().await;
        let mut runs = Vec::new();
        for run in 0..RUNS {
            let mut sides = [[0.0; 2]; 2];
            for (side, count) in [0, annotations].into_iter().enumerate() {
                let mut client = prepare(&server, &format!("run{run}-{side}"), count).await;
                sides[side] = measure(&server, &mut client).await;
                client.close(1000).await;
            }
            runs.push(sides);
        }
        for (index, measure) in ["time", "server CPU"].into_iter().enumerate() {
            let [none, many] = [0, 1].map(|side| {
                runs.iter().map(|run| run[side][index]).sum::<f64>() * 1e6
                    / (RUNS * KEYSTROKES) as f64
            });
            let ratio = many / none;
            println!("| {store} | {measure} | {none:.0} | {many:.0} | {ratio:.2} |");
            let miss = format!("{store}, {measure}: over {MOST_RATIO} times");
            misses.extend((ratio > MOST_RATIO).then_some(miss));
        }
    }
    misses.iter().for_each(|miss| eprintln!("{miss}"));
    misses.is_empty()
}
