//! Edits, from one client's socket to the store and to the others.

use crate::support::*;

#[tokio::test]
async fn an_edit_reaches_its_author_and_everyone_else_as_one_event() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let reply = ada.ok(type_at("p1", 3, "!")).await;

    let event = json!({"type": "edited", "seq": reply["seq"]});
    let seen = bob.wait_for(event.clone()).await;
    assert_eq!(seen, ada.wait_for(event).await);
    let ops = [op::type_at("p1", 3, "!")];
    assert_includes(
        &seen,
        json!({"client": ada.id(), "id": reply["id"], "user": "ada", "ops": ops}),
    );
}

#[tokio::test]
async fn an_edit_on_an_old_base_is_stale_and_takes_its_dependants_with_it() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let base = bob.seq;
    ada.ok(type_at("p1", 3, "!")).await;
    let stale = bob.refused(type_at("p1", 0, "x").with(json!({"base": base})), "stale").await;
    bob.refused(type_at("p2", 0, "y").with(json!({"needs": [stale["id"]]})), "needs_failed").await;
    assert_eq!([server.text("p1").await, server.text("p2").await], ["one!", "two"]);
}

#[tokio::test]
async fn two_clients_seeding_one_empty_session_leave_one_copy() {
    let server = Server::start().await;
    let seed = async |name| server.join(name).await.request(edit(op::seed())).await;
    let (ada, bob) = tokio::join!(seed("ada"), seed("bob"));
    let (won, lost) = if ada["type"] == "ok" { (ada, bob) } else { (bob, ada) };
    assert_includes(&json!([won, lost]), json!([{"type": "ok"}, {"code": "exists"}]));
    assert_eq!(server.document().await.items("nodes").len(), 4);
}

#[tokio::test]
async fn emoji_survive_a_split_a_crash_and_a_clean_restart() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    // The two share their first UTF-16 unit.
    ada.ok(type_at("p1", 3, "😀e\u{301}")).await;
    ada.ok(type_at("p1", 3, "😁")).await;
    let cut = json!({"op": "text", "node": "p1", "delta": [{"retain": 5}, {"delete": 4}]});
    ada.ok(edit([cut, op::paragraph("p3", "w1", "😀e\u{301}")])).await;

    let document = server.document().await;
    assert_eq!([text_of(&document, "p1"), text_of(&document, "p3")], ["one😁", "😀e\u{301}"]);
    let server = server.crash_and_restart().await;
    assert_eq!(server.join("bob").await.welcome["nodes"], document["nodes"]);
    let server = server.terminate().await.start().await;
    assert_eq!(server.document().await["nodes"], document["nodes"]);
}

/// `replay` checks the text at a watcher, over HTTP and after SIGKILL, and that the lock binds.
#[tokio::test]
async fn a_trace_typed_under_a_lock_gives_its_recorded_text() {
    let trace = Trace::generate(7, 5000);
    assert!(trace.end.contains('😀'));
    for per_frame in [1, 64] {
        replay(&trace, per_frame).await;
    }
}
