//! What it costs to ask about the past of a session with a million events, and what that costs typists.

use std::fmt::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use rusqlite::params;

use crate::RUNS;
use crate::isolation::keep_typing;
use crate::support::*;

pub const EVENTS: u64 = 1_000_000;
const MOST_MS: f64 = 200.0;
const PEOPLE: usize = 5;
const PARAGRAPHS: usize = 2000;
/// A visit to a paragraph is a lock, keystrokes and an unlock.
const EVENTS_PER_VISIT: usize = 20;
const VISITS_PER_ROUND: usize = 10;
/// Somebody visits the first in every round. Nobody changes the second after the import.
const BUSY: &str = "busy";
const UNTOUCHED: &str = "untouched";

/// As long as the editor's ids.
fn paragraph_id(number: usize) -> String {
    format!("paragraph{number:012}")
}

async fn import(server: &Server) {
    let ids = (0..PARAGRAPHS).map(paragraph_id).chain([BUSY.into(), UNTOUCHED.into()]);
    let text = "The tenant shall pay the rent on the first day of each month. ".repeat(4);
    let ops =
        [op::window("main")].into_iter().chain(ids.map(|id| op::paragraph(&id, "main", &text)));
    server.post_edit(json!({"ops": Vec::from_iter(ops)})).await.ok();
}

/// Everyone visits some paragraphs at once. No two want the same one in a round.
async fn type_round(people: &mut [Client], round: usize) {
    let pipelines = people.iter_mut().enumerate().map(|(person, client)| {
        let write = move |frame: &mut String, Slot { index, id, .. }| {
            let (visit, step) = (index / EVENTS_PER_VISIT, index % EVENTS_PER_VISIT);
            let turn = (round * PEOPLE + (person + round / 7) % PEOPLE) * VISITS_PER_ROUND + visit;
            let is_busy = visit == 0 && round % PEOPLE == person;
            let node = if is_busy { BUSY.into() } else { paragraph_id(turn * 797 % PARAGRAPHS) };
            let key = match step {
                0 => return write!(frame, r#""type":"lock","targets":["{node}"]"#),
                last if last + 1 == EVENTS_PER_VISIT => {
                    return write!(frame, r#""type":"unlock","lock":{}"#, id - step as u64);
                }
                _ if step % 3 == 0 => r#"{"delete":1}"#,
                _ if step % 5 == 0 => r#"{"insert":" "}"#,
                _ => r#"{"insert":"e"}"#,
            };
            let delta = format!(r#"[{{"retain":{}}},{key}]"#, 100 + step / 3);
            write!(
                frame,
                r#""type":"edit","ops":[{{"op":"text","node":"{node}","delta":{delta}}}]"#
            )
        };
        Pipeline::new(client, VISITS_PER_ROUND * EVENTS_PER_VISIT, EVENTS_PER_VISIT, write).run()
    });
    join_all(pipelines).await;
}

fn snapshots(setup: &Setup) -> Vec<u64> {
    let store = setup.open_store();
    let mut query = store.prepare("SELECT seq FROM snapshots ORDER BY seq").unwrap();
    query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

/// Types until there are enough events, and the next snapshot is nearly due. Returns the last `seq`.
async fn fill(server: &Server, events: u64) -> u64 {
    import(server).await;
    let mut people =
        join_all((0..PEOPLE).map(async |it| server.join(&format!("user{it}")).await)).await;
    let is_enough = |seq: u64| {
        seq >= events
            && matches!(snapshots(&server.setup)[..], [_, .., previous, last] if seq.saturating_sub(last) > (last - previous) * 9 / 10)
    };
    let mut round = 0;
    while !is_enough(people[0].seq) {
        type_round(&mut people, round).await;
        round += 1;
    }
    for person in &mut people {
        person.close(1000).await;
    }
    server.document().await.number("seq")
}

/// People type far more slowly than [`fill`], so each of their events is a chunk of its own.
fn split_chunks(setup: &Setup) {
    let mut store = setup.open_store();
    let transaction = store.transaction().unwrap();
    let large = "first_seq < last_seq AND typeof(events) = 'blob'";
    let take = format!(
        "CREATE TEMP TABLE whole AS SELECT * FROM chunks WHERE {large}; DELETE FROM chunks WHERE {large}"
    );
    transaction.execute_batch(&take).unwrap();
    {
        let mut add = transaction
            .prepare("INSERT INTO chunks VALUES (?1, ?2, ?2, ?3, ?4, ?5, NULL)")
            .unwrap();
        let mut query =
            transaction.prepare("SELECT session, first_seq, time, events FROM whole").unwrap();
        let mut chunks = query.query([]).unwrap();
        while let Some(chunk) = chunks.next().unwrap() {
            let (session, first, time, events): (i64, u64, u64, Vec<u8>) =
                chunk.try_into().unwrap();
            for (line, seq) in events.split_inclusive(|byte| *byte == b'\n').zip(first..) {
                add.execute(params![session, seq, time, crc32fast::hash(line), line]).unwrap();
            }
        }
    }
    transaction.commit().unwrap();
}

/// A path below the session, and a body if it is a `POST`.
type Call = (String, Option<Value>);

/// The calls of each job, which its runs take in turn. `early` and `late` are each one event before a snapshot.
fn jobs(early: u64, late: u64) -> Vec<(&'static str, Vec<Call>)> {
    let get = |path: String| vec![(path, None)];
    let restore = |node: &str| {
        [early, late].map(|to| ("restore".into(), Some(json!({"to": to, "node": node})))).into()
    };
    vec![
        ("The first page of history", get("history".into())),
        ("A busy node's history", get(format!("history?node={BUSY}"))),
        ("That of a node touched only at the start", get(format!("history?node={UNTOUCHED}"))),
        ("One person's history", get("history?user=user1".into())),
        ("A difference over 1,000 events", get(format!("diff?from={}&to={late}", late - 1000))),
        ("A difference over half of the log", get(format!("diff?from={early}&to={late}"))),
        ("Restoring a paragraph", restore(BUSY)),
        ("Restoring everything", restore("root")),
    ]
}

/// The milliseconds of each run. It has a thread of its own, so that it does not delay the typists.
async fn time_calls(address: String, calls: Vec<Call>) -> Vec<f64> {
    let work = async move {
        let (http, mut times) = (http_client(), Vec::new());
        for (path, body) in calls.iter().cycle().take(RUNS) {
            let url = format!("http://{address}/v1/sessions/{SESSION}/{path}");
            let request =
                body.as_ref().map_or_else(|| http.get(&url), |it| http.post(&url).json(it));
            let began = Instant::now();
            let answer =
                request.send().await.unwrap().error_for_status().unwrap().text().await.unwrap();
            times.push(began.elapsed().as_secs_f64() * 1000.0);
            let answer: Value = serde_json::from_str(&answer).unwrap();
            let mut lists = answer.as_object().unwrap().values().filter_map(Value::as_array);
            assert!(lists.any(|list| !list.is_empty()), "{path} gave {answer}");
        }
        times
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    tokio::task::spawn_blocking(move || runtime().block_on(work)).await.unwrap()
}

fn p99_and_worst(mut delays: Vec<Duration>) -> String {
    delays.sort();
    let ms = |index: usize| delays[index].as_secs_f64() * 1000.0;
    format!("{:.0} | {:.0}", ms(delays.len() * 99 / 100), ms(delays.len() - 1))
}

/// Gives medians, and then names each that is past its bound. Returns whether none is.
pub async fn report(events: u64) -> bool {
    let (server, began) =
        (Setup::new().never_packing().flag("--rate", "0").start().await, Instant::now());
    let head = fill(&server, events).await;
    let setup = server.terminate().await;
    split_chunks(&setup);
    let packing = setup.clone().packing_at_once().start().await;
    packing.until_packed().await;
    packing.terminate().await;
    let snapshots = snapshots(&setup);
    let (early, late) = (snapshots[snapshots.len() / 2] - 1, snapshots[snapshots.len() - 1] - 1);
    println!(
        "{head} events, built in {:.0} s. A past state is up to {} events from its snapshot.\n",
        began.elapsed().as_secs_f64(),
        late - snapshots[snapshots.len() - 2],
    );

    let server = setup.start().await;
    let mut same = server.join("typist").await;
    let mut other = server.dial("other").await.hello(json!({})).await;
    // The server may have stopped before it had indexed up to the last snapshot.
    server.history("limit=1").await;
    println!(
        "| Job | ms | Slowest | A typist there: p99, ms | Worst | In another session: p99, ms | Worst |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let mut misses = Vec::new();
    for (job, calls) in jobs(early, late) {
        let done = AtomicBool::new(false);
        let timing = async {
            let times = time_calls(server.address.clone(), calls).await;
            done.store(true, Ordering::Relaxed);
            times
        };
        let (mut times, there, elsewhere) =
            tokio::join!(timing, keep_typing(&mut same, &done), keep_typing(&mut other, &done));
        times.sort_by(f64::total_cmp);
        let (median, slowest) = (times[RUNS / 2], times[RUNS - 1]);
        let [there, elsewhere] = [there, elsewhere].map(p99_and_worst);
        println!("| {job} | {median:.0} | {slowest:.0} | {there} | {elsewhere} |");
        misses.extend((median > MOST_MS).then(|| format!("{job}: over {MOST_MS} ms")));
    }
    misses.iter().for_each(|miss| eprintln!("{miss}"));
    misses.is_empty()
}
