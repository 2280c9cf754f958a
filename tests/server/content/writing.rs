//! A write is one small edit, under the same checks as any other.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn the_manuals_example_changes_one_word() {
    let (server, folder) = (Server::start().await, tempfile::tempdir().unwrap());
    let script = example("content.md", "sed").replace("localhost:7700", &server.address);
    let mut shell = std::process::Command::new("sh");
    let output = shell.args(["-ec", &script]).current_dir(&folder).env("no_proxy", "*").output();
    let output = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(output.contains("<p>Rent is <strong>950</strong>.</p>"), "{output}");
    let events = server.fetch("/v1/sessions/lease/events").await;
    assert_includes(&events["events"][1]["ops"], json!([{"op": "text"}]));
}

#[tokio::test]
async fn putting_back_what_was_read_stores_nothing_and_a_lock_binds_only_its_block() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let red = json!([{"retain": 3, "attributes": {"textStyle": {"color": "red"}}}]);
    let format = json!({"op": "text", "node": "p2", "delta": red});
    ada.ok(edit([format, op::paragraph("blank", "w1", "")])).await;
    ada.ok(lock("p1")).await;
    for format in ["format=markdown", "format=prosemirror"] {
        let (text, seq) = server.content(format).await;
        let written = Response::to(server.content_request(Method::PUT, format).body(text)).await;
        assert_eq!(written.ok(), json!({"seq": seq, "changed": [], "left_out": []}));
        assert_eq!(server.document().await["seq"], seq);
    }

    let written = server.put_markdown("&name=bot", "one\n\ntwo more").await.ok();
    assert_eq!(written["changed"], json!(["p2"]));
    let event = ada.wait_for(json!({"seq": written["seq"], "user": "bot"})).await;
    let delta = json!([{"retain": 3}, {"insert": " more"}]);
    assert_eq!(event["ops"], json!([{"op": "text", "node": "p2", "delta": delta}]));
    assert_eq!(server.put_markdown("", "two more\n\none").await.ok()["changed"], json!(["p2"]));

    assert_mentions(&server.put_markdown("", "two\n\nuno").await.refused(423, "locked"), "ada");
    assert_eq!(server.markdown().await, "two more\n\none\n");
}

#[tokio::test]
async fn a_write_needs_no_lock_and_is_one_edit_of_any_number_of_operations() {
    let config = "[policy]\nwrites = 'locked'\n[limits]\nops_per_edit = 3\nmessage_bytes = 1000";
    let server = Setup::new().config(config).start().await;
    let text = "word\n\n".repeat(500);
    let written = server.put_markdown("", &text).await.ok();
    assert_eq!((written.number("seq"), written.items("changed").len()), (1, 501));
    assert_eq!(server.put_markdown("&base=1", &text.replace("word", "other")).await.ok()["seq"], 2);
    assert_eq!(server.crash_and_restart().await.markdown().await.matches("other").count(), 500);
}

#[tokio::test]
async fn a_vetoer_is_asked_once_and_sees_only_what_changes() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["edit"])).start().await;
    let allowing = async { hook.next().await.allow() };
    tokio::join!(server.put_markdown("", "one\n\ntwo"), allowing).0.ok();

    let refusing = async { hook.next().await.refuse("Not now.") };
    let (response, shown) = tokio::join!(server.put_markdown("", "one\n\n2"), refusing);
    assert_mentions(&response.refused(403, "vetoed"), "Not now.");
    assert_includes(&shown["request"]["ops"], json!([{"op": "text"}]));
    assert_eq!(server.markdown().await, "one\n\ntwo\n");
}

#[tokio::test]
async fn a_repeat_with_its_key_gets_the_first_answer() {
    for query in ["format=markdown", "format=markdown&base=1", "format=markdown&if_empty=true"] {
        let server = Server::start().await;
        server.post_edit(json!({"ops": [op::window("w1")]})).await.ok();
        let put = |text: &'static str| {
            let request = server.content_request(Method::PUT, query);
            Response::to(request.header("idempotency-key", "k").body(text))
        };
        let first = put("one\n\ntwo").await.ok();
        server.post_edit(json!({"ops": [op::remove("w1")]})).await.ok();
        assert_eq!(put("one\n\ntwo").await.ok(), first, "{query}");
        put("other").await.refused(409, "conflict");
        assert_eq!(server.markdown().await, "");
    }
}

#[tokio::test]
async fn json_keeps_its_ids_where_they_are_usable() {
    let server = Server::start().await;
    let ids = ["intro", "intro", "main", "root", "/path", "", &"x".repeat(2000)];
    let content = ids.map(|id| json!({"type": "paragraph", "attrs": {"nodeId": id}}));
    let body = json!({"type": "doc", "content": content});
    let written = server.call("PUT /v1/sessions/doc/content?format=prosemirror", body).await.ok();
    let changed = written.items("changed");
    assert_eq!((&changed[..2], changed.len()), (&[json!("main"), json!("intro")][..], 8));
    assert!(changed[2..].iter().all(|id| !ids.contains(&id.as_str().unwrap())), "{written}");
}
