//! History is packed in the background, and nobody can tell but by the store's size.

use crate::support::*;

const KEYSTROKES: usize = 450;

/// One commit a keystroke, and more than one step's worth. Ada stays connected.
async fn typed_session() -> (Server, Client) {
    let server = Setup::new().flag("--rate", "0").never_packing().start().await;
    let mut ada = server.join_and_seed("ada").await;
    for offset in 0..KEYSTROKES {
        ada.ok(type_at("p1", offset, "é")).await;
    }
    (server, ada)
}

fn number(setup: &Setup, query: &str) -> u64 {
    setup.open_store().query_row(query, [], |row| row.get(0)).unwrap()
}

async fn past(server: &Server) -> Vec<String> {
    let mut answers = Vec::new();
    for path in [
        "",
        "?at=77",
        "/events?limit=1000",
        "/events?since=399&limit=5",
        "/history",
        "/diff?from=9",
    ] {
        let request = server.request(reqwest::Method::GET, &format!("/v1/sessions/doc{path}"));
        let answer = request.send().await.unwrap().error_for_status().unwrap();
        answers.push(answer.text().await.unwrap());
    }
    answers
}

#[tokio::test]
async fn what_a_crash_left_is_packed_while_the_session_is_loaded_and_reads_as_before() {
    let (server, mut ada) = typed_session().await;
    let before = past(&server).await;
    let setup = server.kill();
    let pages = number(&setup, "PRAGMA page_count");

    let mut hook = Hook::start().await;
    let server = setup.clone().packing_at_once().start().await;
    server.until_packed().await;
    assert_eq!(number(&setup, "SELECT count(*) FROM chunks"), 2);
    assert!(number(&setup, "PRAGMA page_count") < pages - 10, "no pages were given back");
    assert!(past(&server).await == before);

    let setup = server.terminate().await;
    setup.run(&["backup", "copy.db", "--store", "tenure.db"]).await.unwrap();
    let server = setup.flag("--store", "copy.db").config(&hook.observer("audit")).start().await;
    assert_eq!(hook.next().await.body["events"][0]["seq"], 1);
    let head = std::mem::replace(&mut ada.seq, 100);
    let mut ada = server.resume(&ada).await;
    assert_includes(&ada.welcome, json!({"resumed": true, "nodes": null}));
    ada.catch_up(head).await;
    ada.ok(type_at("p2", 0, "x")).await;
}

#[tokio::test]
async fn a_session_is_packed_as_it_unloads() {
    // The next search is two minutes after the first, which is longer than the test waits.
    let server = Setup::new().flag("--unload", "1s").start().await;
    for _ in 0..2 {
        server.edit_in(SESSION, [op::set("root", json!({"a": 1}))]).await;
        server.until_packed().await;
    }
    assert_eq!(number(&server.setup, "SELECT count(*) FROM chunks WHERE first_time > 0"), 1);
}

#[tokio::test]
async fn a_store_of_every_released_format_is_packed_and_gives_the_same_answers() {
    let check = async |release: Release| {
        let server = release.setup().packing_at_once().start().await;
        server.document().await;
        server.until_packed().await;
        assert_ne!(number(&server.setup, "SELECT count(first_time) FROM chunks"), 0);
        assert_eq!(number(&server.setup, "PRAGMA auto_vacuum"), 2, "it cannot give pages back");
        let (expected, server) = (release.expected(), server.crash_and_restart().await);
        assert_eq!(server.document().await["nodes"], expected["nodes"]);
        for (path, answer) in expected["reads"].as_object().unwrap() {
            assert_includes(&server.get(path).await.ok(), answer.clone());
        }
    };
    futures_util::future::join_all(releases().into_iter().map(check)).await;
}

#[tokio::test]
async fn retention_cuts_a_pack_between_its_old_commits_and_its_young_ones() {
    let server = Setup::new().never_packing().start().await;
    server.edit_in(SESSION, op::seed()).await;
    let old = server.edit_in(SESSION, [op::set("p1", json!({"note": "forgotten"}))]).await;
    server.edit_in(SESSION, [op::set("p1", json!({"note": "kept"}))]).await;
    let setup = server.terminate().await;
    let age = "UPDATE chunks SET time = time - ?2 WHERE last_seq <= ?1";
    let year_ms = 365 * 24 * 3_600_000;
    setup.open_store().execute(age, [old, year_ms]).unwrap();
    let server = setup.packing_at_once().start().await;
    server.until_packed().await;
    assert_eq!(number(&server.setup, "SELECT count(*) FROM chunks"), 1);

    let server = server.kill().flag("--retain", "1d").start().await;
    let first = "SELECT min(first_seq) FROM chunks WHERE first_time > 0";
    eventually(async || (number(&server.setup, first) > 1).then_some(())).await.unwrap();
    assert_eq!(number(&server.setup, first), old + 1);
    assert_includes(
        &server.fetch("/v1/sessions/doc/events").await["events"],
        json!([{"seq": old + 1}]),
    );
    server.get(&format!("/v1/sessions/doc?at={old}")).await.ok();
}

#[tokio::test]
async fn a_damaged_pack_fails_only_its_own_session_and_is_left_for_repair() {
    let server = Setup::new().packing_at_once().start().await;
    for session in [SESSION, "other"] {
        server.edit_in(session, op::seed()).await;
    }
    server.until_packed().await;
    let setup = server.terminate().await;
    setup
        .open_store()
        .execute("UPDATE chunks SET checksum = checksum + 1 WHERE session = 1", [])
        .unwrap();
    let server = setup.start().await;
    server.get("/v1/sessions/doc").await.refused(503, "unavailable");
    server.logged("the events from 1 fail their checksum", 1).await;
    server.get("/v1/sessions/other").await.ok();
    let repair = "UPDATE chunks SET checksum = checksum - 1 WHERE session = 1";
    setup.open_store().execute(repair, []).unwrap();
    assert_eq!(server.text("p1").await, "one");
}
