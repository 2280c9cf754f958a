//! SIGKILL: whatever anyone was told is still true afterwards.

use crate::support::*;

/// A client that holds a paragraph and puts each edit's id at its start, so that the text shows
/// a lost, doubled or reordered edit.
struct Typist {
    client: Client,
    node: String,
    grant: Value,
}

impl Typist {
    async fn new(server: &Server, node: &str) -> Self {
        let mut client = server.join(node).await;
        client.ok(edit([op::paragraph(node, "root", "")])).await;
        let grant = client.ok(lock(node)).await;
        Self { client, node: node.into(), grant }
    }

    async fn send_next(&mut self) -> u64 {
        let request = type_at(&self.node, 0, &format!("{} ", self.client.next_id));
        self.client.send(request.with(json!({"locks": [self.grant["id"]]}))).await
    }

    fn text_up_to(&self, id: u64) -> String {
        (self.grant.number("id") + 1..=id).rev().map(|id| format!("{id} ")).collect()
    }

    /// Resumes, checks what the server kept, and sends the rest again.
    async fn recover(&mut self, server: &Server) {
        self.client.closed().await;
        assert_eq!(self.client.all(json!({"type": "error"})), [&Value::Null; 0]);
        let acknowledged = self.client.all(json!({"type": "ok"})).pop().map(|ok| ok.number("id"));
        let (seen, sent) = (self.client.seq, self.client.next_id - 1);

        self.client = server.resume(&self.client).await;
        let welcome = &self.client.welcome;
        let last_id = welcome.number("last_id");
        assert!(welcome.number("head") >= seen, "an event was sent before it was stored");
        assert!(Some(last_id) >= acknowledged, "an acknowledged edit was lost");
        assert_eq!(welcome.items("applied").last().unwrap()[1], last_id);
        assert_eq!(server.text(&self.node).await, self.text_up_to(last_id));

        self.client.next_id = last_id + 1;
        while self.client.next_id <= sent {
            self.send_next().await;
        }
    }
}

#[tokio::test]
async fn no_acknowledged_edit_is_lost_or_doubled_by_crashes_under_load() {
    let mut server = Setup::new().flag("--rate", "0").start().await;
    let mut typists = Vec::new();
    for node in ["a", "b", "c"] {
        typists.push(Typist::new(&server, node).await);
    }
    let locks = server.locks().await;

    for keystrokes in [40, 170, 75, 260, 110] {
        // Each stays 30 edits ahead of its replies, so the kill finds edits at every stage.
        for keystroke in 0..keystrokes {
            for typist in &mut typists {
                let id = typist.send_next().await;
                if keystroke >= 30 {
                    typist.client.reply(id - 30).await;
                }
            }
        }
        server = server.crash_and_restart().await;
        for typist in &mut typists {
            typist.recover(&server).await;
        }
    }

    for typist in &mut typists {
        let last = typist.send_next().await;
        typist.client.reply(last).await;
        assert_eq!(server.text(&typist.node).await, typist.text_up_to(last));
    }
    assert_eq!(server.locks().await, locks);
}

#[tokio::test]
async fn held_locks_still_bind_waits_are_gone_and_fences_keep_rising() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let options = json!({"targets": ["p1", "/invoices/42"], "note": "totals", "owner": "job"});
    let held = ada.ok(lock("p1").with(options)).await;
    let records = server.locks().await;
    let wait = bob.queue(wait_for_lock("p1")).await;

    let server = server.crash_and_restart().await;
    assert_eq!(server.locks().await, records);
    let mut bob = server.resume(&bob).await;
    bob.wait_for(json!({"type": "unlocked", "id": wait, "reason": "cancelled"})).await;
    assert_mentions(&bob.refused(type_at("p1", 0, "x"), "locked").await, "ada");
    bob.refused(lock("/invoices"), "locked").await;

    server.resume(&ada).await.ok(unlock(&held)).await;
    assert!(bob.ok(lock("p1")).await.number("fence") > held.number("fence"));
}

#[tokio::test]
async fn a_tickle_lock_still_goes_idle_after_a_restart() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(lock("p1").with(json!({"idle_ms": 300}))).await;
    let server = server.crash_and_restart().await;
    server.join("bob").await.ok(wait_for_lock("p1")).await;
    assert_includes(&server.locks().await, json!([{"user": "bob"}]));
}

#[tokio::test]
async fn an_edit_that_was_stale_before_a_crash_is_stale_after_it() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let bob = server.join("bob").await;
    ada.ok(type_at("p1", 0, "x")).await;
    let server = server.crash_and_restart().await;
    let base = json!({"base": bob.seq});
    let mut bob = server.resume(&bob).await;
    bob.refused(type_at("p1", 0, "y").with(base.clone()), "stale").await;
    bob.ok(type_at("p2", 0, "y").with(base)).await;
}

#[tokio::test]
async fn a_snapshot_and_the_log_after_it_restore_text_locks_and_clients() {
    let server = Setup::new().never_packing().start().await;
    let mut ada = server.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    ada.ok(type_at("p1", 3, "😀")).await;
    // A megabyte of log that leaves little behind makes a snapshot due.
    let fill = |bytes| op::set("p2", json!({"filler": "x".repeat(bytes)}));
    let covered = ada.ok(edit([fill(1_100_000), fill(1000)])).await;
    let store = server.setup.open_store();
    let latest = || store.query_row("SELECT max(seq) FROM snapshots", [], |row| row.get(0)).ok();
    let stored = async || latest().filter(|seq: &u64| *seq >= covered.number("seq"));
    eventually(stored).await.expect("no snapshot was stored");
    drop(store);
    let last = ada.ok(type_at("p1", 3, "😁")).await;
    let (document, locks) = (server.document().await, server.locks().await);

    let setup = server.kill();
    // So that the state can only have come from the snapshot.
    let forget = "DELETE FROM chunks WHERE last_seq <= ?1";
    setup.open_store().execute(forget, [covered.number("seq")]).unwrap();
    let server = setup.start().await;
    assert!(server.document().await == document);
    assert_eq!(server.locks().await, locks);
    let applied = json!([[1, 1], [held.number("id") + 1, last["id"]]]);
    assert_eq!(server.resume(&ada).await.welcome["applied"], applied);
}
