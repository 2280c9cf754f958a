//! A bad message gets an error that names the cause, and has no other effect.

use crate::support::*;

/// Ada sends each frame and gets one error, with the given fields and cause. Afterwards the
/// session is unchanged, Bob has seen nothing, and her socket still works.
async fn assert_harmless(cases: Vec<(String, Value, &str)>) {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(type_at("p1", 3, "😀")).await;
    let mut bob = server.join("bob").await;
    let before = server.document().await;

    for (frame, error, cause) in cases {
        let replies = ada.replies_to(frame).await;
        assert_includes(&replies, json!([error.with(json!({"type": "error"}))]));
        assert_mentions(&replies[0], cause);
    }

    assert_eq!(server.document().await, before);
    bob.sync().await;
    assert_includes(&json!(bob.received), json!([{"type": "welcome"}, {"type": "pong"}]));
    ada.next_id = 1000;
    ada.ok(type_at("p2", 0, "x")).await;
}

/// Numbers requests, each of which must be refused under its own id.
fn numbered<'a>(
    cases: impl IntoIterator<Item = (Value, &'a str, &'a str)>,
) -> Vec<(String, Value, &'a str)> {
    let case = |((request, code, cause), id): ((Value, _, _), u64)| {
        (request.with(json!({"id": id})).to_string(), json!({"id": id, "code": code}), cause)
    };
    cases.into_iter().zip(10..).map(case).collect()
}

#[tokio::test]
async fn a_message_with_no_usable_id_gets_an_error_with_none() {
    let cases = [
        ("", "JSON"),
        ("{nope", "JSON"),
        (r#"[{"type":"ping"},"#, "JSON"),
        (r#"{"type":"ping"} {"type":"ping"}"#, "JSON"),
        ("null", "object"),
        ("[[]]", "object"),
        ("{}", "type"),
        (r#"{"type":"unlock","lock":1}"#, "id"),
        (r#"{"type":"unlock","id":"7","lock":1}"#, "id"),
        (r#"{"type":"unlock","id":-7,"lock":1}"#, "id"),
        (r#"{"type":"unlock","id":9007199254740992,"lock":1}"#, "id"),
        (r#"{"type":"presence"}"#, "state"),
        (r#"{"type":"hello","name":"eve"}"#, "hello"),
    ];
    let error = json!({"id": null, "code": "bad_request"});
    assert_harmless(cases.map(|(frame, cause)| (frame.into(), error.clone(), cause)).into()).await;
}

#[tokio::test]
async fn a_request_of_the_wrong_shape_is_refused_naming_the_field() {
    let cases = [
        (json!({"type": "dance"}), "dance"),
        (json!({"type": "edit"}), "ops"),
        (json!({"type": "edit", "ops": "all"}), "ops"),
        (edit([json!({"op": "explode", "node": "p1"})]), "explode"),
        (edit([json!({"op": "text", "node": "p1"})]), "delta"),
        (edit([json!({"op": "text", "node": "p1", "delta": [{"retain": -1}]})]), "retain"),
        (edit([op::window("/w2")]), "/w2"),
        (type_at("p1", 0, "x").with(json!({"base": "now"})), "base"),
        (type_at("p1", 0, "x").with(json!({"base": 1_000_000})), "base"),
        (json!({"type": "lock", "targets": []}), "target"),
        (lock("p1").with(json!({"mode": "XXL"})), "XXL"),
        (lock("p1").with(json!({"wait": "soon"})), "wait"),
        (json!({"type": "unlock"}), "lock"),
    ];
    assert_harmless(numbered(cases.map(|(request, cause)| (request, "bad_request", cause)))).await;
}

#[tokio::test]
async fn an_edit_whose_last_operation_is_impossible_applies_none() {
    let delete = json!({"op": "text", "node": "p1", "delta": [{"delete": u32::MAX}]});
    let cases = [
        (op::type_at("ghost", 0, "x"), "missing", "ghost"),
        (op::paragraph("p9", "ghost", ""), "missing", "ghost"),
        (op::paragraph("p1", "w1", ""), "exists", "p1"),
        (json!({"op": "move", "node": "w1", "parent": "p1"}), "cycle", "w1"),
        (op::remove("root"), "bad_request", "root"),
        (op::type_at("p1", 6, "past the end"), "bad_request", "p1"),
        (op::type_at("p1", 4, "inside the emoji"), "bad_request", "surrogate"),
        (delete, "bad_request", "p1"),
    ];
    let after_good_ones = |op| edit([op::window("w2"), op::type_at("p2", 0, "x"), op]);
    let cases = cases.map(|(op, code, cause)| (after_good_ones(op), code, cause));
    assert_harmless(numbered(cases)).await;
}

#[tokio::test]
async fn a_lock_with_one_unknown_target_takes_none() {
    let request = json!({"type": "lock", "targets": ["p1", "ghost"]});
    assert_harmless(numbered([(request, "missing", "ghost")])).await;
}

#[tokio::test]
async fn half_a_surrogate_pair_is_refused() {
    let frame = type_at("p1", 0, "HALF").with(json!({"id": 9})).to_string();
    let error = json!({"id": 9, "code": "bad_request"});
    assert_harmless(vec![(frame.replace("HALF", r"\ud83d"), error, "insert")]).await;
}

#[tokio::test]
async fn a_binary_frame_is_refused_and_the_socket_stays_open() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let replies = ada.replies_to(vec![0_u8, 159, 146, 150]).await;
    assert_includes(&replies, json!([{"code": "bad_request", "id": null}]));
    assert_mentions(&replies[0], "text");
}

#[tokio::test]
async fn the_longest_times_do_not_overflow_a_timer() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    let longest = (1_u64 << 53) - 1;
    let held = ada.ok(lock("p1").with(json!({"idle_ms": longest}))).await;
    let wait = bob.queue(lock("p1").with(json!({"wait": longest}))).await;
    ada.ok(unlock(&held)).await;
    assert_includes(&bob.reply(wait).await, json!({"type": "ok"}));
}
