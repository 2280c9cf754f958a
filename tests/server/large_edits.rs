//! An edit that comes in several messages.

use crate::support::*;

fn part(ids: std::ops::Range<usize>) -> Value {
    let ops: Vec<_> = ids.map(|id| op::paragraph(&format!("n{id}"), "w1", "Text")).collect();
    json!({"type": "part", "ops": ops})
}

fn edit_of(parts: usize) -> Value {
    json!({"type": "edit", "ops": [], "parts": parts})
}

async fn node_count(server: &Server) -> usize {
    server.document().await["nodes"].as_array().unwrap().len()
}

#[tokio::test]
async fn parts_are_one_edit_and_one_event() {
    let server = Setup::new().limits("ops_per_edit = 5\nmessage_bytes = 1000").start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    for start in (0..40).step_by(5) {
        ada.send_json(part(start..start + 5)).await;
        ada.sync().await;
    }
    assert_eq!(node_count(&server).await, 4);
    let seq = ada.ok(edit_of(8)).await["seq"].clone();
    let event = bob.wait_for(json!({"type": "edited", "seq": seq})).await;
    assert_eq!(event["ops"].as_array().unwrap().len(), 40);
    assert_eq!(node_count(&server).await, 44);
}

#[tokio::test]
async fn a_fault_in_any_part_refuses_the_whole_edit() {
    let limits = "ops_per_edit = 5\nops_per_transaction = 12\ntransaction_bytes = 2000";
    let server = Setup::new().limits(limits).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let long = json!({"type": "part", "ops": [op::type_at("p1", 0, &"x".repeat(1900))]});
    let cases = [
        (vec![part(0..5), part(4..9)], "exists"),
        (vec![part(0..5), part(5..11)], "too_large"),
        (vec![part(0..5), part(5..10), part(10..15)], "too_large"),
        (vec![part(0..5), long], "too_large"),
        (vec![part(0..5), json!({"type": "part", "ops": 7})], "bad_request"),
    ];
    for (parts, code) in cases {
        let count = parts.len();
        for part in parts {
            ada.send_json(part).await;
        }
        ada.refused(edit_of(count), code).await;
    }
    ada.send_json(part(0..5)).await;
    ada.refused(type_at("p1", 0, "An edit that does not count its parts"), "bad_request").await;
    ada.send_json(part(0..5)).await;
    ada.ok(lock("p1")).await;
    ada.refused(edit_of(1), "bad_request").await;
    assert_eq!(node_count(&server).await, 4);
    ada.ok(type_at("p1", 0, "No part is left over")).await;
}
