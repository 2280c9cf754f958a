//! Heavy work is done off the threads that sessions share. It is measured by each thread's share of the
//! processor time, which a slow or busy machine does not change.

use crate::support::*;

/// Runs `work`, and checks that the shared threads did little of it.
async fn assert_done_aside(server: &Server, what: &str, work: impl Future) {
    let before = server.processor_ticks();
    work.await;
    let after = server.processor_ticks();
    let (shared, all) = (after.shared - before.shared, after.all - before.all);
    println!("{what}: {shared} of {all} ticks");
    assert!(all >= 5, "{what} took only {all} ticks, which shows nothing");
    assert!(shared * 3 < all, "{what} took {all} ticks, and {shared} of them on shared threads");
}

#[tokio::test]
async fn parsing_comparing_and_writing_content_leave_the_shared_threads() {
    let server = Server::start().await;
    let text: String =
        (0..8000).map(|it| format!("This is **paragraph** number {it}.\n\n")).collect();
    let put = async |more, text: String| server.put_markdown(more, &text).await.ok();
    assert_done_aside(&server, "the import", put("", text.clone())).await;
    assert_done_aside(&server, "the export", server.content("format=html")).await;
    assert_done_aside(&server, "a change", put("", text.replace("7000", "7"))).await;
    assert_done_aside(&server, "a merge", put("&base=1", text.replace("6000", "6"))).await;
    assert_done_aside(&server, "a short body", put("", "x".into())).await;
}

#[tokio::test]
async fn an_import_a_load_and_small_requests_with_large_effects_leave_the_shared_threads() {
    let server = Server::start().await;
    let top = json!({"id": "top", "parent": "root", "kind": "k"});
    let below = large_import(40_000).into_iter().map(|node| match node["parent"] == "root" {
        true => node.with(json!({"parent": "top"})),
        false => node,
    });
    let nodes = Value::from_iter([top].into_iter().chain(below));
    let mut ada = server.join("ada").await;
    let import =
        server.request(reqwest::Method::PUT, "/v1/sessions/doc").json(&json!({"nodes": nodes}));
    ada.close(1000).await;
    assert_done_aside(&server, "the import", async { Response::to(import).await.ok() }).await;

    let server = server.terminate().await.start().await;
    assert_done_aside(&server, "the load", server.locks()).await;

    let mut ada = server.resume(&ada).await;
    ada.catch_up(ada.welcome.number("head")).await;
    let txn = json!({"txn": ada.ok(json!({"type": "begin", "control": "optimistic"})).await["id"]});
    let remove = edit([op::remove("top")]);
    let private = async {
        ada.ok(remove.clone().with(txn.clone())).await;
        ada.ok(json!({"type": "read", "target": "root"}).with(txn)).await;
    };
    assert_done_aside(&server, "a private removal", private).await;
    assert_done_aside(&server, "a removal", ada.ok(remove)).await;
}
