//! A token with `"history": false` learns no text that has gone. `roles/` has the routes that it may not call.

use reqwest::Method;

use crate::support::*;

/// It is in the session's past only.
const GONE: &str = "swordfish";
const DRAFT: &str = "# Fees\n\nWe would take swordfish\n\n# Term\n\nA year\n";

fn guest() -> String {
    token_with("gus", "editor", json!({"history": false}))
}

#[track_caller]
fn assert_withholds(output: impl ToString) -> String {
    let output = output.to_string();
    assert!(!output.contains(GONE), "{output}");
    output
}

async fn put(server: &Server, token: &str, query: &str, markdown: &str) -> Response {
    let request = server.content_request(Method::PUT, &format!("format=markdown&{query}"));
    Response::to(request.bearer_auth(token).body(markdown.to_owned())).await
}

async fn node_with(server: &Server, text: &str) -> String {
    let document = server.fetch("/v1/sessions/doc").await;
    let found = document.items("nodes").iter().find(|node| node["text"][0]["insert"] == text);
    found.unwrap()["id"].as_str().unwrap().into()
}

/// The `seq` of the draft, and that of the text that replaced it.
async fn with_a_past(server: &Server) -> (u64, u64) {
    let ada = token("ada", "editor");
    let draft = put(server, &ada, "", DRAFT).await.ok().number("seq");
    (draft, put(server, &ada, "", &DRAFT.replace(GONE, "900")).await.ok().number("seq"))
}

#[tokio::test]
async fn a_write_with_an_old_base_says_the_same_whatever_it_guesses() {
    let server = Setup::secured().start().await;
    let (draft, latest) = with_a_past(&server).await;
    let mut answers = Vec::new();
    for guess in [DRAFT, &DRAFT.replace(GONE, "herring"), &DRAFT.replace(GONE, "900"), "New"] {
        let put =
            put(&server, &guest(), &format!("base={draft}"), guess).await.refused(409, "stale");
        let arguments = json!({"markdown": guess, "base": draft});
        let written = server.call_tool(&guest(), "write_document", arguments).await;
        assert!(
            written.starts_with("refused: stale") && !written.contains("changed_blocks"),
            "{written}"
        );
        assert_withholds(written);
        answers.push(assert_withholds(put));
    }
    answers.dedup();
    assert_eq!(answers.len(), 1);
    assert_eq!(server.fetch("/v1/sessions/doc").await["seq"], latest);
    // With history, the right guess is told from the others.
    put(&server, &token("ada", "editor"), &format!("base={draft}"), DRAFT).await.ok();
}

#[tokio::test]
async fn an_old_base_serves_while_the_blocks_that_are_written_are_unchanged() {
    let server = Setup::secured().start().await;
    let (draft, _) = with_a_past(&server).await;
    let [fees, term] = [node_with(&server, "Fees").await, node_with(&server, "Term").await];
    let write = async |node: &str, base: u64, markdown: &str| {
        let arguments = json!({"node": node, "base": base, "markdown": markdown});
        server.call_tool(&guest(), "write_document", arguments).await
    };
    assert!(write(&fees, draft, "# Fees\n\nNone").await.starts_with("refused: stale"));
    assert!(write(&term, draft, "# Term\n\nA year or two").await.contains("The change is stored"));

    let base = server.fetch("/v1/sessions/doc").await.number("seq");
    let mut ada = server.enter(&token("ada", "editor")).await;
    let text = "# Fees\n\nWe would take 900\n\nPlus tax\n\n# Term\n\nA year or two\n";
    let base = put(&server, &guest(), &format!("base={base}"), text).await.ok().number("seq");
    // A block that someone has removed would otherwise be put back.
    ada.ok(edit([op::remove(&node_with(&server, "Plus tax").await)])).await;
    put(&server, &guest(), &format!("base={base}"), text).await.refused(409, "stale");
    let section = "# Fees\n\nWe would take 900\n\nPlus tax";
    assert!(write(&fees, base, section).await.starts_with("refused: stale"));
}

#[tokio::test]
async fn no_cursor_reads_a_past_state() {
    let server = Setup::secured().start().await;
    let ada = token("ada", "editor");
    let cursor = |result: &str, name: &str| {
        let line = result.lines().find_map(|line| line.strip_prefix(&format!("{name}: ")));
        json!({"cursor": line.unwrap()})
    };
    put(&server, &ada, "", &format!("{}\n\n{GONE}\n\nEnd", "word ".repeat(7000))).await.ok();
    let second =
        cursor(&server.call_tool(&guest(), "read_document", json!({})).await, "next_cursor");
    let _joined = server.enter(&ada).await;
    assert!(server.call_tool(&guest(), "read_document", second.clone()).await.contains(GONE));

    let removed = server.call_tool(&ada, "replace_text", json!({"old": GONE, "new": ""})).await;
    for (cursor, code) in [(second, "stale"), (cursor(&removed, "undo_cursor"), "forbidden")] {
        let read = assert_withholds(server.call_tool(&guest(), "read_document", cursor).await);
        assert!(read.starts_with(&format!("refused: {code}")), "{read}");
    }
    let removed =
        server.call_tool(&guest(), "replace_text", json!({"old": "End", "new": ""})).await;
    assert!(removed.contains("removed: 1") && !removed.contains("undo_cursor"), "{removed}");
}

#[tokio::test]
async fn the_token_of_a_resume_decides_whether_missed_events_are_sent() {
    let server = Setup::secured().start().await;
    let flags = ["token", "--secret", SECRET, "--user", "gus", "--no-history"];
    let (without, with) = (server.setup.run(&flags).await.unwrap(), token("gus", "editor"));
    for (first, then, history) in
        [(&*with, without.trim(), json!(false)), (without.trim(), &with, Value::Null)]
    {
        let mut gus = server.enter(first).await;
        assert_eq!(gus.ok(json!({"type": "auth", "token": then})).await["history"], history);
        let held = gus.ok(lock("/plan")).await;
        with_a_past(&server).await;
        let hello = json!({"token": then, "resume": gus.ticket()});
        let mut back = server.dial(SESSION).await.hello(hello).await;
        back.next_id = gus.next_id;
        back.ok(unlock(&held)).await;
        assert_includes(
            &back.welcome,
            json!({"resumed": true, "client": gus.id(), "history": history}),
        );
        assert_eq!(back.welcome["nodes"].is_array(), history == false);
        assert_eq!(json!(back.received).to_string().contains(GONE), history.is_null());
    }
}

#[tokio::test]
async fn a_file_is_missing_once_only_the_past_names_it() {
    let server = Setup::secured().start().await;
    let ada = token("ada", "editor");
    Response::to(server.upload_request(SESSION, b"scan").bearer_auth(&ada)).await.ok();
    let download = async |token: &str| {
        Response::to(server.download_request(SESSION, b"scan").bearer_auth(token)).await
    };
    put(&server, &ada, "", &format!("See ![it](tenure-file:{})", hash_of(b"scan"))).await.ok();
    download(&guest()).await.ok();
    put(&server, &ada, "", "See nothing").await.ok();
    download(&guest()).await.refused(404, "missing");
    download(&ada).await.ok();

    let mut ada = server.enter(&ada).await;
    let ops = [op::set("root", json!({"cover": format!("tenure-file:{}", hash_of(b"scan"))}))];
    ada.ok(json!({"type": "suggest", "suggestion": "s", "ops": ops, "base": ada.seq})).await;
    download(&guest()).await.ok();
    ada.ok(json!({"type": "withdraw", "suggestion": "s"})).await;
    download(&guest()).await.refused(404, "missing");
}

#[tokio::test]
async fn comments_and_suggestions_keep_no_text_that_has_gone() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let text = format!("a {GONE} b");
    let base = ada
        .ok(edit([
            op::window("w1"),
            op::paragraph("p1", "w1", &text),
            op::paragraph("p2", "w1", ""),
        ]))
        .await
        .number("seq");
    for (id, range) in [("detached", [2, 11]), ("shortened", [0, 13])] {
        ada.ok(
            json!({"type": "comment", "comment": id, "node": "p1", "range": range, "text": "Hm"}),
        )
        .await;
    }
    for closing in ["reject", "withdraw", "accept"] {
        let ops = [op::type_at("p2", 0, GONE)];
        let made = ada
            .ok(json!({"type": "suggest", "suggestion": closing, "ops": ops, "base": ada.seq}))
            .await;
        ada.ok(json!({"type": closing, "suggestion": closing, "revision": made["revision"]})).await;
    }
    let cut = json!({"op": "text", "node": "p1", "delta": [{"retain": 2}, {"delete": 9}]});
    ada.ok(edit([cut, op::remove("p2")])).await;
    for list in ["comments", "suggestions"] {
        assert!(server.fetch(&format!("/v1/sessions/doc/{list}")).await.to_string().contains(GONE));
    }

    let mut gus = server.enter(&guest()).await;
    assert_eq!(gus.welcome.items("comments").len(), 2);
    let comment =
        |range: [u32; 2]| json!({"node": "p1", "range": range, "base": base, "text": "?"});
    let delete_all = json!({"op": "text", "node": "p1", "delta": [{"delete": 13}]});
    for (kind, route, body) in [
        ("comment", "POST comments", comment([2, 11])),
        ("comment", "POST comments", comment([0, 13])),
        ("comment", "POST comments", json!({"reply_to": "detached", "text": "?"})),
        ("change_comment", "PATCH comments/detached", json!({"resolved": true})),
        ("suggest", "POST suggestions", json!({"ops": [delete_all], "base": base})),
        ("accept", "POST suggestions/reject/accept", json!({"revision": 1})),
        ("", "GET comments", Value::Null),
        ("", "GET suggestions", Value::Null),
    ] {
        let route = route.replace(' ', " /v1/sessions/doc/");
        assert_withholds(server.call_as(&guest(), &route, body.clone()).await.body);
        if !body.is_null() {
            gus.request(body.with(json!({"type": kind}))).await;
        }
    }
    // The oldest reply takes the thread's quote.
    ada.ok(json!({"type": "delete_comment", "comment": "detached"})).await;
    gus.catch_up(ada.seq).await;
    assert_withholds(json!(gus.received));
    assert_withholds(
        server.call_as(&guest(), "GET /v1/sessions/doc/comments", Value::Null).await.ok(),
    );
    let exported =
        server.call_as(&guest(), "GET /v1/sessions/doc?annotations=true", Value::Null).await;
    assert!(assert_withholds(exported.ok()).contains("shortened"));
    assert_withholds(server.call_tool(&guest(), "read_document", json!({})).await);
}
