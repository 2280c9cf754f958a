//! Stores and conversations from released versions, which every later one must honour.

mod annotations;
mod packing;
mod revocations;

use std::fs;
use std::path::PathBuf;

use futures_util::future::join_all;

use crate::support::*;

/// These differ from run to run, or are for people and may be reworded.
const UNRECORDED: [&str; 5] = ["time", "server_time", "since", "key", "message"];

fn without_unrecorded(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(without_unrecorded),
        // An operation's `key` is its own.
        Value::Object(fields) if !fields.contains_key("op") => {
            fields.retain(|name, _| !UNRECORDED.contains(&name.as_str()));
            fields.values_mut().for_each(without_unrecorded);
        }
        _ => {}
    }
}

/// Sends the `→` lines, and returns the whole conversation with clients' ids replaced by their names.
async fn converse(script: &str) -> Vec<String> {
    let server = Server::start().await;
    let mut clients = [("ada", server.join("ada").await), ("bob", server.join("bob").await)];
    let ids =
        clients.each_ref().map(|(name, client)| (client.id().as_str().unwrap().to_owned(), *name));
    let mut transcript = Vec::new();
    for line in
        [None].into_iter().chain(script.lines().filter_map(|line| line.split_once(" → ")).map(Some))
    {
        if let Some((sender, message)) = line {
            transcript.push(format!("{sender} → {message}"));
            let (_, client) = clients.iter_mut().find(|(name, _)| *name == sender).unwrap();
            client.send_frame(message).await;
            client.sync().await;
        }
        for (name, client) in &mut clients {
            // Twice, because presence may follow the pong of its own frame.
            client.sync().await;
            client.sync().await;
            for message in client.received.drain(..).filter(|message| message["type"] != "pong") {
                let named =
                    ids.iter().fold(message.to_string(), |text, (id, name)| text.replace(id, name));
                let mut message = serde_json::from_str(&named).unwrap();
                without_unrecorded(&mut message);
                transcript.push(format!("{name} ← {message}"));
            }
        }
    }
    transcript
}

#[tokio::test]
async fn a_recorded_conversation_still_goes_the_same_way() {
    for release in releases() {
        let recorded = String::from_utf8(release.file("exchange.txt")).unwrap();
        let transcript = converse(&recorded).await;
        for (now, then) in transcript.iter().zip(recorded.lines()) {
            let [(now_who, now), (then_who, then)] =
                [now, then].map(|line| line.split_at(line.find('{').unwrap()));
            assert_eq!(now_who, then_who, "{now} came instead of {then}");
            assert_includes(
                &serde_json::from_str(now).unwrap(),
                serde_json::from_str(then).unwrap(),
            );
        }
        assert_eq!(transcript.len(), recorded.lines().count());
    }
}

fn keyed_edit(server: &Server) -> reqwest::RequestBuilder {
    server
        .edit_request()
        .header("Idempotency-Key", "once")
        .json(&json!({"ops": [op::set("root", json!({"title": "Plan"}))]}))
}

#[tokio::test]
async fn a_released_store_opens_whole() {
    for release in releases() {
        let (expected, server) = (release.expected(), release.setup().start().await);

        assert_eq!(
            server.document().await["nodes"],
            expected["nodes"],
            "the open transaction is compensated"
        );
        assert_includes(&server.locks().await, expected["locks"].clone());
        for (path, answer) in expected["reads"].as_object().unwrap() {
            assert_includes(&server.get(path).await.ok(), answer.clone());
        }
        assert_eq!(Response::to(keyed_edit(&server)).await.ok(), expected["keyed"]);
        let mut ada = server.dial(SESSION).await.hello(json!({"resume": expected["ticket"]})).await;
        assert_includes(
            &ada.welcome,
            json!({"resumed": true, "seq": expected["ticket"]["since"], "applied": expected["applied"]}),
        );
        ada.next_id = 100;
        ada.ok(type_at("p1", 0, "Later. ")).await;
        server.join("bob").await.refused(type_at("p1", 0, "x"), "locked").await;

        for size in expected["file_sizes"].as_array().into_iter().flatten() {
            assert!(server.has_file(SESSION, &file_of(size.as_u64().unwrap() as usize, 0)).await);
        }
        let new_file = file_of(1_100_000, 1);
        server.upload(SESSION, &new_file).await;
        assert!(server.crash_and_restart().await.has_file(SESSION, &new_file).await);
    }
}

/// Leaves a session with a lease that is held, one that was released, an open atomic one with an
/// edit, and a hold whose lock has gone. Returns what a later version needs to ask about them.
async fn leave_leases(server: &Server, session: &str) -> Value {
    let call = async |method: &str, path: &str, body: Value| {
        server.call(&format!("{method} /v1/sessions/{session}/{path}"), body).await.ok()
    };
    let take = async |target: &str, atomic: bool| {
        let wanted = json!({"targets": [target], "atomic": atomic, "ttl_ms": 3_600_000});
        call("POST", "leases", wanted).await
    };
    server.edit_in(session, op::seed()).await;
    let nodes = server.fetch(&format!("/v1/sessions/{session}")).await["nodes"].take();
    let held = Response::to(keyed_lease(server, session)).await.ok();
    let (open, released) = (take("p2", true).await, take("/saving", false).await);
    let edit = json!({"lease": open["lease"], "ops": [op::type_at("p2", 0, "Undone. ")]});
    call("POST", "edits", edit).await;
    let verify = json!({"target": "/saving", "fence": released["fence"], "hold_ms": 5000});
    call("POST", "locks/verify", verify).await;
    let route = format!("leases/{}", released["lease"].as_str().unwrap());
    let release = call("DELETE", &route, Value::Null).await;
    json!({"session": session, "nodes": nodes, "held": held, "open": open, "released": released, "release": release})
}

fn keyed_lease(server: &Server, session: &str) -> reqwest::RequestBuilder {
    server
        .request(reqwest::Method::POST, &format!("/v1/sessions/{session}/leases?name=boss"))
        .header("Idempotency-Key", "once")
        .json(&json!({"targets": ["p1"], "note": "Indexing", "ttl_ms": 3_600_000}))
}

async fn assert_has_leases(server: &Server, left: &Value) {
    let session = left["session"].as_str().unwrap();
    let path = format!("/v1/sessions/{session}");
    let on_lease = async |method: &str, which: &str| {
        let lease = left[which]["lease"].as_str().unwrap();
        server.call(&format!("{method} {path}/leases/{lease}"), Value::Null).await
    };
    assert_eq!(server.fetch(&path).await["nodes"], left["nodes"], "the atomic lease is undone");
    assert_eq!(on_lease("DELETE", "open").await.refused(409, "not_held")["reason"], "restarted");
    on_lease("DELETE", "released").await.ok();
    assert_eq!(on_lease("PUT", "held").await.ok()["fence"], left["held"]["fence"]);
    assert_eq!(
        Response::to(keyed_lease(server, session)).await.ok()["fence"],
        left["held"]["fence"]
    );

    let mut ada = server.dial(session).await.hello(json!({"name": "ada"})).await;
    ada.refused(type_at("p1", 0, "x"), "locked").await;
    let fence = ada.ok(wait_for_lock("/saving")).await.number("fence");
    let log = server.fetch(&format!("{path}/events?since={}", left["release"]["seq"])).await;
    let hold_end = log.items("events").iter().find(|event| event["type"] == "hold_ended");
    assert!(hold_end.expect("the hold was forgotten").number("seq") < fence);
}

#[tokio::test]
async fn a_released_store_keeps_its_leases_and_holds() {
    let with_leases = releases().into_iter().filter(|it| it.expected()["leases"].is_array());
    let check = async |release: Release| {
        let (expected, server) = (release.expected(), release.setup().start().await);
        join_all(expected.items("leases").iter().map(|left| assert_has_leases(&server, left))).await
    };
    assert!(!join_all(with_leases.map(check)).await.is_empty());
}

#[tokio::test]
async fn an_upgraded_store_does_not_say_that_nobody_was_kept_out_before() {
    Release::of_format(3).setup().start().await.assert_claims_no_record_of_past_conflicts().await;
}

#[tokio::test]
async fn an_upgrade_that_stops_half_way_changes_nothing() {
    for release in [1, 2, 3].map(Release::of_format) {
        let setup = release.setup();
        // A late statement of the upgrade wants this name.
        setup.open_store().execute_batch("CREATE TABLE conflicts_by_time (a)").unwrap();
        let shape = || -> String {
            let sql = "SELECT (SELECT * FROM pragma_user_version) || group_concat(sql) FROM sqlite_schema";
            setup.open_store().query_row(sql, [], |row| row.get(0)).unwrap()
        };
        let before = shape();
        assert!(setup.fail_to_start().await.contains("conflicts_by_time"));
        assert_eq!(shape(), before);
        setup.open_store().execute_batch("DROP TABLE conflicts_by_time").unwrap();
        assert_eq!(setup.start().await.document().await["nodes"], release.expected()["nodes"]);
    }
}

#[tokio::test]
#[ignore = "writes the files of a new release"]
async fn record() {
    let folder = PathBuf::from(std::env::var("TENURE_RECORD").unwrap());
    let transcript = converse(&fs::read_to_string(folder.join("exchange.txt")).unwrap()).await;
    fs::write(folder.join("exchange.txt"), transcript.join("\n") + "\n").unwrap();

    // Retention folds this first part into a snapshot.
    let server = Setup::new().flag("--retain", "1s").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let policy = json!({"merge": ["paragraph"], "rows": ["line"], "modes": [{"name": "review", "compatible": ["S"], "read_only": true}]});
    Response::to(server.request(reqwest::Method::PUT, "/v1/sessions/doc/policy").json(&policy))
        .await
        .ok();
    let keyed = Response::to(keyed_edit(&server)).await.ok();
    let rich = json!([{"insert": "Grüße 😀", "attributes": {"bold": true}}, {"insert": {"image": "a.png"}}]);
    ada.ok(edit([
        json!({"op": "text", "node": "p1", "delta": rich}),
        op::paragraph("gone", "w1", ""),
        op::remove("gone"),
    ]))
    .await;
    let version = server.name_version(json!({"name": "Früh"})).await.ok().number("seq");
    let at_version = server.document().await;
    ada.ok(json!({"type": "lock", "targets": ["p1", "/invoices/42"], "note": "Fees"})).await;
    let mut bob = server.join("bob").await;
    let txn = bob.send(json!({"type": "begin", "live": true})).await;
    bob.ok(json!({"type": "edit", "txn": txn, "ops": [op::type_at("p2", 0, "Undone at the restart. ")]})).await;
    let leases_in_snapshot = leave_leases(&server, "leases-in-snapshot").await;
    let annotations_in_snapshot = annotations::leave(&server, "annotations-in-snapshot").await;
    server.until_no_events("annotations-in-snapshot").await;
    server.until_no_events(SESSION).await;
    server.until_no_events("leases-in-snapshot").await;

    let server = server.kill().flag("--retain", "1y").packing_at_once().start().await;
    let packed_reads = packing::leave(&server).await;
    let server = server.kill().never_packing().start().await;
    let mut ada = server.resume(&ada).await;
    ada.ok(edit([
        op::paragraph("p3", "w1", "Three"),
        json!({"op": "add", "node": "p3", "key": "count", "by": 2}),
    ]))
    .await;
    ada.ok(json!({"type": "lock", "targets": ["p3"], "mode": "review", "owner": "robot"})).await;
    server.join("cy").await.close(1000).await;
    // An event of over a megabyte is stored in parts.
    let large = json!({"ops": [op::type_at("root", 0, &"é".repeat(600_000))]});
    Response::to(server.request(reqwest::Method::POST, "/v1/sessions/large/edits").json(&large))
        .await
        .ok();
    server.erase(SESSION, version).await.ok();
    // A session's revisions are indexed once it has a snapshot.
    for round in 0..8 {
        let request = format!("/v1/sessions/indexed/edits?name=user{}", round % 2);
        let body = json!({"ops": [op::set("root", json!({"filler": "x".repeat(150_000)}))]});
        Response::to(server.request(reqwest::Method::POST, &request).json(&body)).await.ok();
    }
    server.post_edit(json!({"ops": [op::type_at("p1", 0, "x")]})).await.refused(423, "locked");
    let (store, both) = (server.setup.open_store(), "SELECT 1 FROM revisions, conflicts");
    eventually(async || store.query_row(both, [], |_| Ok(())).ok()).await.unwrap();
    drop(store);
    let file_sizes = [0, 300, 1_100_000];
    for size in file_sizes {
        server.upload(SESSION, &file_of(size, 0)).await;
    }
    let (ticket, nodes, locks) =
        (ada.ticket(), server.document().await["nodes"].clone(), server.locks().await);
    let mut bob = server.join("bob").await;
    let txn = bob.send(json!({"type": "begin", "live": true})).await;
    let seq =
        bob.ok(json!({"type": "edit", "txn": txn, "ops": [op::remove("p2")]})).await["seq"].clone();
    let events = server.get("/v1/sessions/doc/events").await.ok()["events"].clone();
    let reads = json!({
        format!("/v1/sessions/doc?at={seq}"): server.document().await,
        format!("/v1/sessions/doc/events?limit={}", events.as_array().unwrap().len()): {"events": events},
        "/v1/sessions/doc/policy": {"overrides": policy},
        "/v1/sessions/large/locks": {"seq": 1},
        "/v1/sessions/doc/versions": server.fetch("/v1/sessions/doc/versions").await,
        format!("/v1/sessions/doc?at={version}"): at_version,
        "/v1/sessions/indexed/history": server.fetch("/v1/sessions/indexed/history").await,
        "/v1/conflicts?since=0": server.fetch("/v1/conflicts?since=0").await,
    }).with(packed_reads);
    let applied = server.resume(&ada).await.welcome["applied"].clone();
    let annotations =
        [annotations_in_snapshot, annotations::leave(&server, "annotations-in-log").await];
    let revocations = revocations::leave(&server).await;
    let leases = [leases_in_snapshot, leave_leases(&server, "leases-in-log").await];
    let expected = json!({"annotations": annotations, "revocations": revocations, "leases": leases, "nodes": nodes, "locks": locks, "reads": reads, "keyed": keyed, "ticket": ticket, "applied": applied, "file_sizes": file_sizes});
    fs::write(folder.join("store.json"), expected.to_string() + "\n").unwrap();
    fs::copy(server.terminate().await.store_path(), folder.join("store.sqlite")).unwrap();
}
