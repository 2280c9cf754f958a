//! Transactions over real sockets. The engine's own tests have their rules.

use crate::support::*;

async fn begin(client: &mut Client, options: Value) -> Value {
    client.ok(json!({"type": "begin"}).with(options)).await["id"].clone()
}

fn within(txn: &Value, request: Value) -> Value {
    request.with(json!({"txn": txn}))
}

fn commit(txn: &Value) -> Value {
    json!({"type": "commit", "txn": txn})
}

#[tokio::test]
async fn a_commit_is_one_durable_event_and_nothing_shows_before_it() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let txn = begin(&mut ada, json!({})).await;
    let child = begin(&mut ada, json!({"parent": txn})).await;
    ada.ok(within(&txn, type_at("p1", 0, "A "))).await;
    ada.ok(within(&child, type_at("p2", 0, "B "))).await;
    ada.ok(commit(&child)).await;
    assert_eq!([server.text("p1").await, server.text("p2").await], ["one", "two"]);
    bob.refused(type_at("p2", 0, "x"), "locked").await;

    let done = ada.ok(commit(&txn)).await;
    bob.catch_up(done.number("seq")).await;
    let ops = [op::type_at("p1", 0, "A "), op::type_at("p2", 0, "B ")];
    let event = json!({"seq": done["seq"], "id": done["id"], "txn": txn, "ops": ops});
    assert_includes(&json!(bob.all(json!({"type": "edited"}))), json!([event]));

    let server = server.crash_and_restart().await;
    assert_eq!([server.text("p1").await, server.text("p2").await], ["A one", "B two"]);
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn a_live_transaction_is_compensated_after_a_crash() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let before = server.document().await;
    let txn = begin(&mut ada, json!({"live": true})).await;
    ada.ok(within(&txn, type_at("p1", 0, "draft "))).await;
    ada.ok(within(&txn, edit([op::remove("p2")]))).await;
    assert_eq!(server.text("p1").await, "draft one");

    let server = server.crash_and_restart().await;
    let mut ada = server.resume(&ada).await;
    ada.wait_for(json!({"type": "edited", "txn": txn, "compensation": true})).await;
    ada.refused(commit(&txn), "aborted").await;
    assert_eq!(server.document().await["nodes"], before["nodes"]);
    assert_eq!(server.locks().await, json!([]));
}

#[tokio::test]
async fn a_speculator_reads_one_execution_and_learns_the_outcome_before_it_commits() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let draft = begin(&mut ada, json!({})).await;
    ada.ok(within(&draft, type_at("p1", 0, "A "))).await;
    ada.ok(within(&draft, json!({"type": "done", "targets": ["p1"]}))).await;

    let txn = begin(&mut bob, json!({"speculative": true})).await;
    let read = within(&txn, json!({"type": "read", "target": "p1"}));
    let versions = bob.ok(read.clone()).await.items("versions").to_vec();
    assert_eq!(Vec::from_iter(versions.iter().map(|it| text_of(it, "p1"))), ["one", "A one"]);
    for version in &versions {
        let assume = json!({"assume": version["assume"]});
        assert_eq!(bob.ok(read.clone().with(assume.clone())).await["versions"], json!([version]));
        bob.ok(within(&txn, type_at("p2", 0, &text_of(version, "p1"))).with(assume)).await;
    }

    let asked = bob.send(within(&txn, json!({"type": "outcome"}))).await;
    bob.sync().await;
    assert!(bob.all(json!({"type": "ok", "id": asked})).is_empty(), "it did not wait");
    ada.ok(commit(&draft)).await;
    assert_eq!(bob.reply(asked).await["assume"], versions[1]["assume"]);
    assert_eq!(server.text("p2").await, "two");
    bob.ok(commit(&txn)).await;
    assert_eq!(server.text("p2").await, "A onetwo");
}

#[tokio::test]
async fn a_commit_vetoer_sees_all_the_writes_and_its_refusal_aborts() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["commit"])).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let ops = [op::type_at("p1", 0, "A "), op::type_at("p2", 0, "B ")];
    for (allowed, text) in [(false, "one"), (true, "A one")] {
        let txn = begin(&mut ada, json!({})).await;
        for op in &ops {
            ada.ok(within(&txn, edit([op.clone()]))).await;
        }
        let id = ada.send(commit(&txn)).await;
        let call = hook.next().await;
        let (proposal, reply) = match allowed {
            true => (call.allow(), json!({"type": "ok"})),
            false => (call.refuse("Not yet."), json!({"code": "vetoed", "message": "Not yet."})),
        };
        assert_includes(&proposal, json!({"action": "commit", "request": {"ops": ops}}));
        assert_includes(&ada.reply(id).await, reply);
        assert_eq!(server.text("p1").await, text);
        assert_eq!(server.locks().await, json!([]));
    }
}

#[tokio::test]
async fn a_watcher_sees_transactions_and_a_deadlock_with_its_victim() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    ada.ok(edit(op::seed())).await;
    let adas = begin(&mut ada, json!({})).await;
    let mut watch = server.watch(&token("boss", "admin")).await.unwrap();
    let open = json!({"user": "ada", "txn": adas, "control": "locking", "state": "open"});
    watch.wait_for(json!({"type": "session", "transactions": [open]})).await;

    let bobs = begin(&mut bob, json!({})).await;
    ada.ok(within(&adas, type_at("p1", 0, "classified"))).await;
    bob.ok(within(&bobs, type_at("p2", 0, "classified"))).await;
    let waiting = ada.queue(within(&adas, type_at("p2", 0, "classified"))).await;
    bob.refused(within(&bobs, type_at("p1", 0, "classified")), "deadlock").await;
    bob.wait_for(json!({"type": "aborted", "txn": bobs, "reason": "deadlock"})).await;
    assert_includes(&ada.reply(waiting).await, json!({"type": "ok"}));
    ada.ok(commit(&adas)).await;

    let cycle = json!([{"user": "ada", "target": "p2"}, {"user": "bob", "target": "p1"}]);
    watch.wait_for(json!({"type": "deadlock", "cycle": cycle, "victim": 1})).await;
    for (user, state) in [("bob", "open"), ("bob", "aborted"), ("ada", "committed")] {
        let transaction = json!({"user": user, "state": state});
        watch.wait_for(json!({"type": "transaction", "transaction": transaction})).await;
    }
    assert!(!json!(watch.received).to_string().contains("classified"));
}
