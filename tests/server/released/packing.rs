//! Packed history in a released store.

use crate::support::*;

/// Leaves a session with packs and a packed snapshot. Returns reads of its past, with their answers.
pub async fn leave(server: &Server) -> Value {
    let mut ada = server.dial("packed").await.hello(json!({"name": "ada"})).await;
    ada.ok(edit(op::seed())).await;
    for (offset, key) in "Typed before the snapshot. ".char_indices() {
        ada.ok(type_at("p1", offset, &key.to_string())).await;
    }
    let fill = |bytes| op::set("w1", json!({"filler": "x".repeat(bytes)}));
    for _ in 0..11 {
        ada.ok(edit([fill(100_000), fill(3000)])).await;
    }
    let late = ada.seq;
    ada.ok(type_at("p2", 0, "Typed after it 😀 ")).await;
    ada.close(1000).await;
    let (store, has_snapshot) = (
        server.setup.open_store(),
        "SELECT 1 FROM snapshots JOIN sessions ON id = session WHERE name = 'packed' AND packed",
    );
    eventually(async || store.query_row(has_snapshot, [], |_| Ok(())).ok()).await.unwrap();
    let mut reads = json!({});
    for query in ["", "?at=9", "/events?limit=20", &format!("/events?since={late}")] {
        let path = format!("/v1/sessions/packed{query}");
        reads[&path] = server.fetch(&path).await;
    }
    server.until_packed().await;
    reads
}
