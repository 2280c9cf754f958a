//! A write with a `base` keeps what others have done since.

use crate::support::*;

const TABLE: &str = "| Item | Cost |\n| --- | --- |\n| Bolt | 12 |\n";

#[tokio::test]
async fn others_changes_are_kept_and_a_block_that_both_changed_is_stale() {
    let server = Setup::new().config("[policy]\nmerge = ['*']").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let base = &format!("&base={}", server.content("format=markdown").await.1);
    ada.ok(lock("p1")).await;
    let typed =
        ada.ok(edit([op::type_at("p1", 3, " ada"), op::paragraph("p3", "w1", "end")])).await;

    let unchanged = server.put_markdown(base, "one\n\ntwo").await.ok();
    assert_includes(&unchanged, json!({"seq": typed["seq"], "changed": []}));
    server.put_markdown(base, "one\n\nnew\n\ntwo!").await.ok();
    assert_eq!(server.markdown().await, "one ada\n\nnew\n\ntwo!\n\nend\n");

    ada.close(1000).await;
    eventually(async || (server.locks().await == json!([])).then_some(())).await.unwrap();
    for text in ["uno\n\ntwo", "two"] {
        assert_mentions(&server.put_markdown(base, text).await.refused(409, "stale"), "p1");
    }
}

#[tokio::test]
async fn a_caller_may_send_its_own_changes_again_but_not_change_them() {
    let server = Server::start().await;
    server.put_markdown("", "one\n\ntwo").await.ok();
    server.put_markdown("&base=1", "one!\n\nnew\n\ntwo").await.ok();
    let again = server.put_markdown("&base=1", "one!\n\nnew\n\ntwo\n\nmore").await.ok();
    assert_eq!(again.items("changed").len(), 1);
    server.put_markdown("&base=1", "one?\n\ntwo").await.refused(409, "stale");
    assert_eq!(server.markdown().await, "one!\n\nnew\n\ntwo\n\nmore\n");
}

#[tokio::test]
async fn a_new_block_finds_its_place_when_thousands_before_it_have_gone() {
    let server = Server::start().await;
    let middle: String = (0..5000).map(|number| format!("p{number}\n\n")).collect();
    server.put_markdown("", &format!("first\n\n{middle}last")).await.ok();
    server.put_markdown("", "first\n\nlast").await.ok();
    let ours = format!("first\n\n{}last", middle.replace("p9\n", "p9\n\nnew\n"));
    server.put_markdown("&base=1", &ours).await.ok();
    assert_eq!(server.markdown().await, "first\n\nnew\n\nlast\n");
}

#[tokio::test]
async fn two_changes_to_a_tables_shape_never_merge_but_its_words_do() {
    let with_row = format!("{TABLE}| Training | 300 |\n");
    let with_column = "| Item | Count | Cost |\n| --- | --- | --- |\n| Bolt | 5 | 12 |\n";
    for (first, second) in [(&*with_row, with_column), (with_column, &with_row)] {
        let server = Server::start().await;
        server.put_markdown("", TABLE).await.ok();
        server.put_markdown("&base=1", first).await.ok();
        server.put_markdown("&base=1", second).await.refused(409, "stale");
        server.put_markdown("&base=1", &TABLE.replace("12", "15")).await.ok();
        assert_eq!(server.markdown().await, first.replace("12", "15"));
    }
}

#[tokio::test]
async fn a_base_from_before_the_document_adds_to_what_has_come_since() {
    let server = Server::start().await;
    server.put_markdown("&base=0", "one").await.ok();
    server.put_markdown("&base=0", "two").await.ok();
    assert_eq!(server.markdown().await, "two\n\none\n");
}

#[tokio::test]
async fn a_base_that_is_ahead_or_forgotten_is_refused() {
    let server = Setup::new().flag("--retain", "50ms").start().await;
    server.put_markdown("", "one").await.ok();
    server.put_markdown("", "two").await.ok();
    assert_mentions(&server.put_markdown("&base=9", "x").await.refused(400, "bad_request"), "base");
    let forgotten = eventually(async || {
        Some(server.put_markdown("&base=1", "one").await).filter(|response| response.status != 200)
    });
    assert_mentions(&forgotten.await.unwrap().refused(409, "stale"), "`base` 1 is older");
}

#[tokio::test]
async fn a_section_that_moves_takes_along_what_was_added_to_it() {
    let server = Server::start().await;
    server.put_markdown("", "# A\n\n# B\n\nb").await.ok();
    server.put_markdown("", "# A\n\nnew\n\n# B\n\nb").await.ok();
    server.put_markdown("&base=1", "# B\n\nb\n\n# A").await.ok();
    assert_eq!(server.markdown().await, "# B\n\nb\n\n# A\n\nnew\n");
}
