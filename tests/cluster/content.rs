//! The content routes work from a slave.

use crate::support::*;

#[tokio::test]
async fn content_is_read_and_written_through_a_slave() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let deep = format!("{}deep\n", "> ".repeat(60));
    let written = slave.put_markdown("", &format!("one\n\ntwo!\n\n{deep}")).await.ok();
    assert_eq!((&written["changed"][0], written.items("changed").len()), (&json!("p2"), 62));
    slave.put_markdown("&if_empty=true", "x").await.refused(409, "exists");

    let (text, seq) = slave.content("format=markdown").await;
    ada.ok(lock("p1")).await;
    ada.ok(type_at("p1", 3, " ada")).await;
    slave.put_markdown("", &text).await.refused(423, "locked");
    let merged = slave.put_markdown(&format!("&base={seq}"), &text.replace('!', "?")).await.ok();
    assert_eq!(merged["changed"], json!(["p2"]));
    assert_eq!(master.markdown().await, format!("one ada\n\ntwo?\n\n{deep}"));
}
