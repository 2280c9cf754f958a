//! No request makes the server hold much more than the request. Each server here runs under a cap of
//! 3 GB, and its peak must stay far below what the request could have made of it.

use crate::support::*;

/// A node `p` of 20,000 embeds, each with these attributes.
fn embeds(attributes: impl Fn(usize) -> Value) -> Value {
    let embed = |index| json!({"insert": {"e": 1}, "attributes": attributes(index)});
    edit([op::paragraph("p", "root", "")
        .with(json!({"text": Value::from_iter((0..20_000).map(embed))}))])
}

fn format_all(value: Value) -> Value {
    json!({"op": "text", "node": "p", "delta": [{"retain": 20_000, "attributes": {"a": value}}]})
}

fn large_attribute() -> Value {
    format_all("x".repeat(80_000).into())
}

fn read(target: &str) -> Value {
    json!({"type": "read", "target": target})
}

/// Sends the requests in one frame, and returns their ids.
async fn send_together(client: &mut Client, requests: Vec<Value>) -> std::ops::Range<u64> {
    let first = client.next_id;
    let numbered = Value::from_iter(requests.into_iter().map(|it| client.numbered(it)));
    client.send_json(numbered).await;
    first..client.next_id
}

#[tokio::test]
async fn one_attribute_over_many_runs_is_refused_before_it_is_built() {
    let (alike, distinct) = (embeds(|_| json!({})), embeds(|index| json!({"n": index})));
    for node in [alike, distinct] {
        let server = Server::start().await;
        let mut ada = server.join("ada").await;
        ada.ok(node).await;
        let error = ada.refused(edit([large_attribute()]), "too_large").await;
        assert_mentions(&error, "33554432");
        server.post_edit(json!({"ops": [large_attribute()]})).await.refused(413, "too_large");
        server.join("bob").await;
        server.assert_stayed_small();
    }
}

#[tokio::test]
async fn a_session_that_was_stored_past_the_limits_opens_and_can_be_shrunk() {
    let unlimited = "formatting_bytes = 2_000_000_000\nnode_bytes = 2_000_000_000\nsession_bytes = 2_000_000_000";
    let server = Setup::new().limits(unlimited).start().await;
    let mut ada = server.join("ada").await;
    ada.ok(embeds(|_| json!({}))).await;
    ada.ok(edit([large_attribute()])).await;

    let server = server.kill().limits("").start().await;
    // Their welcomes have 1.6 GB each, and are made only as far as they are read.
    let mut joining = [server.dial(SESSION).await, server.dial(SESSION).await];
    for client in &mut joining {
        client.send_json(json!({"type": "hello"})).await;
    }
    let mut ada = server.resume(&ada).await;
    ada.refused(type_at("p", 0, "x"), "too_large").await;
    ada.refused(type_at("root", 0, "x"), "too_large").await;
    ada.ok(edit([json!({"op": "text", "node": "p", "delta": [{"delete": 1}, {"insert": "x"}]})]))
        .await;
    ada.ok(edit([
        op::type_at("p", 0, "x"),
        json!({"op": "text", "node": "p", "delta": [{"delete": 2}]}),
        op::type_at("p", 0, "x"),
    ]))
    .await;
    ada.ok(edit([format_all(Value::Null)])).await;
    server.join("bob").await.ok(type_at("p", 0, "y")).await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn a_node_as_large_as_release_1_could_serve_is_allowed() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    assert!(ada.welcome["limits"].number("node_bytes") > 500_000_000);
    for key in 0..10 {
        ada.ok(edit([op::set("root", json!({key.to_string(): "x".repeat(3_900_000)}))])).await;
    }
}

#[tokio::test]
async fn an_edit_cannot_rewrite_a_text_over_and_over() {
    let server = Setup::new().limits("client_bytes = 1_000_000").start().await;
    let mut ada = server.join("ada").await;
    ada.ok(embeds(|_| json!({}))).await;
    let error = ada.refused(edit(vec![format_all(Value::Null); 10_000]), "too_large").await;
    assert_mentions(&error, "rewrites");
    ada.ok(edit([format_all(1.into()), format_all(2.into())])).await;
}

#[tokio::test]
async fn small_edits_that_rewrite_much_make_a_snapshot_due() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    ada.ok(embeds(|_| json!({}))).await;
    for _ in 0..40 {
        ada.ok(edit([format_all(Value::Null)])).await;
    }
    let store = server.setup.open_store();
    let latest = || store.query_row("SELECT max(seq) FROM snapshots", [], |row| row.get(0)).ok();
    eventually(async || latest().filter(|seq: &u64| *seq > 10)).await.expect("no snapshot");
}

/// A node `p` of 300 runs that take 15 MB, which each [`reformat`] builds anew.
async fn add_heavy_runs(client: &mut Client) {
    let run = |index| json!({"insert": "x", "attributes": {"n": index}});
    let text = Value::from_iter((0..300).map(run));
    client.ok(edit([op::paragraph("p", "root", "").with(json!({"text": text}))])).await;
    client.ok(reformat("large", "x".repeat(50_000).into())).await;
}

fn reformat(key: &str, value: Value) -> Value {
    let delta = json!([{"retain": 300, "attributes": {key: value}}]);
    edit([json!({"op": "text", "node": "p", "delta": delta})])
}

#[tokio::test]
async fn replies_of_a_few_kilobytes_keep_no_old_versions() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    add_heavy_runs(&mut ada).await;
    ada.ok(edit([op::paragraph("s", "root", &"s".repeat(5000))])).await;
    let pairs = (0..25).flat_map(|round| [reformat("v", round.into()), read("s")]);
    let ids = send_together(&mut ada, pairs.collect()).await;
    assert_eq!(text_of(&ada.reply(ids.end - 1).await, "s").len(), 5000);
    server.assert_stayed_small();
}

#[tokio::test]
async fn the_old_versions_that_transactions_keep_count_against_their_client() {
    let server = Setup::new().limits("client_bytes = 50_000_000").start().await;
    let mut ada = server.join("ada").await;
    add_heavy_runs(&mut ada).await;
    ada.ok(edit([op::paragraph("s", "root", "")])).await;
    for control in ["snapshot", "optimistic", "locking"] {
        let (begin, mut open) = (json!({"type": "begin", "control": control}), Vec::new());
        for _ in 0..3 {
            open.push(json!({"txn": ada.ok(begin.clone()).await["id"]}));
        }
        for (round, txn) in open[..2].iter().enumerate() {
            ada.ok(read("s").with(txn.clone())).await;
            ada.ok(reformat(control, round.into())).await;
        }
        assert_mentions(&ada.refused(begin, "too_large").await, "50000000");
        ada.refused(read("s").with(open[2].clone()), "too_large").await;

        // One transaction may be as old as it likes.
        for txn in open.drain(1..) {
            ada.ok(json!({"type": "abort"}).with(txn)).await;
        }
        ada.ok(read("s").with(open[0].clone())).await;
        ada.ok(json!({"type": "commit"}).with(open.remove(0))).await;
    }
}

#[tokio::test]
async fn a_reader_that_takes_no_replies_is_made_no_more() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    ada.ok(type_at("root", 0, &"x".repeat(3_900_000))).await;
    let mut eve = server.join("eve").await;
    let mut requests = vec![read("root"); 1023];
    requests.push(lock("/last"));
    let ids = send_together(&mut eve, requests).await;
    for id in ids.take(10) {
        assert_eq!(text_of(&eve.reply(id).await, "root").len(), 3_900_000);
    }
    ada.ok(lock("/last")).await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn long_replies_that_waited_come_in_order_and_true_to_their_moment() {
    let server = Setup::new().limits("unsent_bytes = 100_000").start().await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    ada.ok(type_at("root", 0, &"x".repeat(500_000))).await;
    bob.catch_up(ada.seq).await;
    let begun = bob.ok(json!({"type": "begin"})).await;
    for fields in [json!({}), json!({"txn": begun["id"]})] {
        let before = server.text("root").await.len();
        // In the transaction, they all wait for this lock, and could all be answered at once.
        let held = ada.ok(lock(if fields["txn"].is_null() { "/other" } else { "root" })).await;
        let pair = [type_at("root", 0, "y"), read("root")].map(|it| it.with(fields.clone()));
        let ids = send_together(&mut bob, pair.iter().cycle().take(60).cloned().collect()).await;
        ada.ok(unlock(&held)).await;
        for (typed, id) in ids.skip(1).step_by(2).enumerate() {
            assert_eq!(text_of(&bob.reply(id).await, "root").len(), before + typed + 1);
        }
    }
}

#[tokio::test]
async fn edits_that_wait_in_a_transaction_are_refused_at_its_limit() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let mut bob = server.join("bob").await;
    let txn = json!({"txn": bob.ok(json!({"type": "begin"})).await["id"]});
    let large = edit([op::set("p1", json!({"filler": "x".repeat(3_900_000)}))]).with(txn);
    // Seventeen fit in 64 MiB.
    for _ in 0..17 {
        bob.send(large.clone()).await;
    }
    assert_mentions(&bob.refused(large.clone(), "too_large").await, "67108864");
    bob.wait_for(json!({"type": "aborted", "reason": "too_large"})).await;
    bob.refused(large, "aborted").await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn a_refusal_does_not_repeat_a_large_lock() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    let path = |index: usize| format!("/{index:0>350}");
    ada.ok(json!({"type": "lock", "targets": Value::from_iter((0..10_000).map(path))})).await;
    let ids = send_together(&mut bob, vec![lock(&path(7777)); 1024]).await;
    let blocker = json!({"user": "ada", "targets": [path(7777)]});
    let refusal = json!({"code": "locked", "target": path(7777), "blockers": [blocker]});
    assert_includes(&bob.reply(ids.end - 1).await, refusal);
    server.assert_stayed_small();
}

/// Each of the 200 requests that `repeat` holds back sends a lock of 100 KB again. They must not all be
/// decided before any is stored.
async fn assert_stored_in_parts(
    server: Server,
    repeat: impl AsyncFnOnce(&Server, Client, Vec<String>),
) {
    let (mut ada, nodes) =
        (server.join("ada").await, Vec::from_iter((0..400).map(|it| format!("{it:0>250}"))));
    ada.ok(edit(nodes.iter().map(|node| op::paragraph(node, "root", "")))).await;
    repeat(&server, ada, nodes).await;
    let query = "SELECT max(last_seq), max(last_seq - first_seq) FROM chunks";
    let (events, most_together): (u64, u64) = server
        .setup
        .open_store()
        .query_row(query, [], |row| Ok((row.get(0)?, row.get(1)?)))
        .unwrap();
    assert!(events > 200 && most_together < events * 2 / 3, "{most_together} of {events} events");
}

#[tokio::test]
async fn requests_that_waited_for_a_vetoer_are_decided_only_as_the_store_takes_their_events() {
    let mut hook = Hook::start().await;
    let server = Setup::new().never_packing().limits(&hook.vetoer(&["lock"])).start().await;
    assert_stored_in_parts(server, async |_, mut ada, nodes| {
        let removals = nodes[..200].iter().map(|node| edit([op::remove(node)]));
        let requests = [json!({"type": "lock", "targets": nodes})].into_iter().chain(removals);
        let ids = send_together(&mut ada, requests.collect()).await;
        hook.next().await.allow();
        for id in ids {
            assert_eq!(ada.reply(id).await["type"], "ok");
        }
    })
    .await;
}

#[tokio::test]
async fn requests_that_waited_in_a_transaction_are_decided_only_as_the_store_takes_their_events() {
    let server = Setup::new().never_packing().start().await;
    assert_stored_in_parts(server, async |server, mut ada, nodes| {
        let mut bob = server.join("bob").await;
        let held = bob.ok(lock(&nodes[0])).await;
        let txn = json!({"txn": ada.ok(json!({"type": "begin"})).await["id"]});
        ada.queue(json!({"type": "lock", "targets": nodes, "wait": true}).with(txn.clone())).await;
        let lend =
            |node| json!({"type": "downgrade", "target": node, "mode": "S"}).with(txn.clone());
        let ids = send_together(&mut ada, nodes[..200].iter().map(lend).collect()).await;
        ada.sync().await;
        bob.ok(unlock(&held)).await;
        for id in ids {
            assert_eq!(ada.reply(id).await["type"], "ok");
        }
    })
    .await;
}

#[tokio::test]
async fn json_of_many_small_objects_takes_about_its_own_size() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    // serde_json cannot pass the second key through as raw text.
    for key in ["a", "$serde_json::private::RawValue"] {
        ada.set_small_objects("root", key).await;
    }
    server.assert_stayed_small();
}

#[tokio::test]
async fn onlookers_joiners_and_resumers_share_one_large_import() {
    let server = Server::start().await;
    let mut clients = Vec::new();
    for _ in 0..40 {
        clients.push(server.join("onlooker").await);
    }
    let node = |index| json!({"id": format!("n{index}"), "parent": "root", "kind": "k", "text": "x".repeat(1_000_000)});
    let import = server.request(reqwest::Method::PUT, "/v1/sessions/doc");
    Response::to(import.json(&json!({"nodes": Value::from_iter((0..16).map(node))}))).await.ok();

    // None of these reads what it is sent.
    let mut waiting = Vec::new();
    for old in &clients[..20] {
        waiting.push(server.resume(old).await);
        let mut joining = server.dial(SESSION).await;
        joining.send_json(json!({"type": "hello"})).await;
        waiting.push(joining);
    }
    let mut unread = Vec::new();
    for _ in 0..20 {
        unread.push(server.request(reqwest::Method::GET, "/v1/sessions/doc").send().await.unwrap());
    }
    let mut last = server.resume(&clients[39]).await;
    last.wait_for(json!({"type": "edited"})).await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn a_clients_locks_are_bounded_in_bytes() {
    let server = Setup::new().limits("client_bytes = 1_000_000").start().await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    // Each level of a path takes memory of its own.
    let deep = |name: &str| {
        let path = |index| format!("/{name}{index}{}", "/a".repeat(50));
        json!({"type": "lock", "targets": Value::from_iter((0..50).map(path))})
    };
    let first = ada.ok(deep("a")).await;
    assert_mentions(&ada.refused(deep("b"), "too_large").await, "1000000");
    bob.ok(deep("c")).await;
    ada.ok(unlock(&first)).await;
    ada.ok(deep("b")).await;
}

#[tokio::test]
async fn a_clients_transactions_together_are_bounded_in_bytes() {
    let server = Setup::new().limits("client_bytes = 10_000_000").start().await;
    let mut ada = server.join("ada").await;
    ada.ok(embeds(|index| json!({"n": index}))).await;
    let large = edit([op::set("root", json!({"filler": "x".repeat(2_000_000)}))]);
    // A small request that builds much.
    let growing = edit([format_all("x".repeat(300).into())]);
    let rebuilding = edit(vec![format_all(Value::Null); 6]);
    for request in [large, growing, rebuilding] {
        let mut begin = async || json!({"txn": ada.ok(json!({"type": "begin", "control": "optimistic"})).await["id"]});
        let (first, second, third) = (begin().await, begin().await, begin().await);
        ada.ok(request.clone().with(first.clone())).await;
        assert_mentions(&ada.refused(request.clone().with(second), "too_large").await, "10000000");
        ada.ok(json!({"type": "abort"}).with(first)).await;
        ada.ok(request.with(third.clone())).await;
        ada.ok(json!({"type": "abort"}).with(third)).await;
    }
}
