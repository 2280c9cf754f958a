//! Revisions, differences and restores work from a slave, and after a failover.

use crate::support::*;

#[tokio::test]
async fn a_clause_is_found_and_put_back_through_a_slave_and_after_a_failover() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let seq = bob.ok(edit([op::remove("p1"), op::type_at("p2", 0, "x")])).await.number("seq");
    let held = ada.ok(lock("p2")).await;

    let revisions = slave.history("node=p1").await["revisions"].take();
    assert_includes(&revisions, json!([{"name": "bob", "from": seq - 1}, {"name": "ada"}]));
    let diff = slave.fetch(&format!("/v1/sessions/doc/diff?from={}", seq - 1)).await;
    assert_includes(&diff, json!({"changes": [{"node": "p1", "after": null}, {"node": "p2"}]}));
    slave.restore(json!({"to": seq - 1})).await.refused(423, "locked");
    let restored = slave.restore(json!({"to": seq - 1, "node": "p1"})).await.ok();
    assert_eq!((&restored["changed"], &*master.text("p1").await), (&json!(["p1"]), "one"));
    ada.ok(unlock(&held)).await;

    let before = slave.history("").await;
    master.stop("KILL").await;
    database.expire(&master).await;
    slave.resume_at_last(&bob).await;
    assert_eq!(slave.history("").await, before);
    assert_eq!(slave.restore(json!({"to": seq - 1})).await.ok()["changed"], json!(["p2"]));
}
