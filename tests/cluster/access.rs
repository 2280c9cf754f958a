//! What a token says holds on a slave as on the master.

use crate::support::*;

#[tokio::test]
async fn a_slave_passes_on_a_tokens_claims_and_its_lack_of_history() {
    let database = Database::new().await;
    let rule = example("vetoers.md", "finance-edits");
    let setup = || database.setup().flag("--secret", SECRET).config(&rule);
    let (master, slave) = (setup().start_member().await, setup().start_member().await);
    let finance = |user| token_with(user, "editor", json!({"groups": ["finance"]}));
    let guest = token_with("gus", "editor", json!({"history": false}));
    let mut fay = master.enter(&finance("fay")).await;
    fay.ok(edit(op::seed())).await;
    fay.ok(edit([op::set("p1", json!({"fees": true}))])).await;

    let mut gus = slave.enter(&guest).await;
    gus.refused(lock("w1"), "vetoed").await;
    let (route, body) =
        ("POST /v1/sessions/doc/edits", json!({"ops": [op::type_at("p1", 0, "x")]}));
    slave.call_as(&guest, route, body.clone()).await.refused(403, "vetoed");
    slave.call_as(&finance("gus"), route, body).await.ok();
    let renewed = gus.ok(json!({"type": "auth", "token": finance("gus")})).await;
    assert_includes(&renewed, json!({"role": "editor", "can_comment": true, "history": null}));
    gus.ok(type_at("p1", 0, "y")).await;

    let base = fay.ok(type_at("p2", 0, "swordfish")).await.number("seq");
    fay.ok(json!({"type": "comment", "node": "p2", "range": [0, 9], "text": "Hm"})).await;
    fay.ok(edit([op::remove("p2")])).await;
    let hello = json!({"token": guest, "resume": gus.ticket()});
    let mut back = slave.dial(SESSION).await.hello(hello).await;
    back.sync().await;
    assert_includes(
        &back.welcome,
        json!({"resumed": true, "history": false, "comments": [{"quote": null}]}),
    );
    assert_eq!(text_of(&back.welcome, "p1"), "yxone");
    assert!(!json!(back.received).to_string().contains("swordfish"));
    let write = format!("PUT /v1/sessions/doc/content?format=markdown&base={base}");
    slave.call_as(&guest, &write, json!("words")).await.refused(409, "stale");
}
