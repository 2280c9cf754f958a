//! The tools `suggest` and `comment`, and what `read_document` says of annotations.

use crate::support::*;

/// The text of the tool's result, for the user `agent`.
async fn tool(server: &Server, role: &str, name: &str, arguments: Value) -> String {
    let params = json!({"name": name, "arguments": arguments.with(json!({"session": SESSION}))});
    let call = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
    let answer = server.call_as(&token("agent", role), "POST /v1/mcp", call).await.ok();
    answer["result"]["content"][0]["text"].as_str().unwrap().into()
}

fn lines_of_json(result: &str) -> Vec<Value> {
    result.lines().filter_map(|line| line.parse().ok()).collect()
}

#[tokio::test]
async fn an_agent_suggests_whole_words_and_comments_while_the_holder_types_in_the_paragraph() {
    let server = Setup::secured().flag("--rate", "0").start().await;
    server.seed_clause().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(lock("p1")).await;
    let change = json!({"old": "is 900 a month", "new": "is 950 a month"});
    for role in ["editor", "commenter"] {
        let refusal = tool(&server, role, "replace_text", change.clone()).await;
        assert!(refusal.starts_with("refused") && refusal.contains("with suggest"), "{refusal}");
    }

    let agent = async {
        let suggested =
            tool(&server, "commenter", "suggest", change.with(json!({"note": "Index"})));
        let comment = json!({"quote": "a month", "text": "Calendar?"});
        [suggested.await, tool(&server, "commenter", "comment", comment).await]
    };
    let typing = async {
        for _ in 0..40 {
            ada.ok(type_at("p1", 0, "x")).await;
        }
    };
    let (results, ()) = tokio::join!(agent, typing);
    assert!(results.iter().all(|result| result.contains("is stored")), "{results:?}");
    let delta = json!([{"retain": 48}, {"insert": "950"}, {"delete": 3}]);
    let suggestion =
        json!({"user": "agent", "note": "Index", "state": "open", "ops": [{"delta": delta}]});
    assert_includes(&server.suggestions().await, json!([suggestion]));
    assert_includes(&server.comments().await, json!([{"range": [52, 59], "quote": "a month"}]));
}

#[tokio::test]
async fn a_quote_is_found_in_markdown_or_in_words_and_a_read_lists_what_is_open() {
    let server = Setup::secured().start().await;
    let agent = async |name, arguments| tool(&server, "editor", name, arguments).await;
    let markdown = "😀 Pay 900, or **900** later.\n\n- Keys go back\n- Notice\n\n---\n\nSigned.";
    agent("write_document", json!({"markdown": markdown, "base": 0})).await;
    for quote in ["**900**", "or 900 later", "- Keys go back\n- Notice", "---"] {
        agent("comment", json!({"quote": quote, "text": "Why?"})).await;
    }
    let comments = server.comments().await;
    let places = json!([{"range": [15, 18]}, {"range": [12, 24]}, {"quote": "Keys go back"}, {"range": null}]);
    assert_includes(&comments, places);
    for (name, arguments, code) in [
        ("comment", json!({"quote": "900", "text": "x"}), "ambiguous"),
        ("comment", json!({"quote": "Unsigned", "text": "x"}), "not_found"),
        ("comment", json!({"text": "x"}), "bad_request"),
        ("suggest", json!({"old": "Signed.", "new": "Signed."}), "bad_request"),
    ] {
        let result = agent(name, arguments).await;
        assert!(result.starts_with(&format!("refused: {code}")), "{result}");
    }

    let id = |index: usize| comments[index]["comment"].as_str().unwrap();
    agent("comment", json!({"reply_to": id(0), "text": "Because"})).await;
    server.by("bob", &format!("PATCH /comments/{}", id(1)), json!({"resolved": true})).await.ok();
    agent("suggest", json!({"old": "Signed.", "new": "Signed twice.\n\nDated."})).await;
    agent("replace_text", json!({"old": "Pay 900, or **900**", "new": "Send 800 now, or **900**"}))
        .await;
    let read = agent("read_document", json!({})).await;
    assert!(read.contains("open_threads: 3\nopen_suggestions: 1\n"), "{read}");
    let listed = Vec::from_iter(lines_of_json(&read).into_iter().filter(|it| it["yours"] == true));
    let changes = json!([{"text": [{"after": "Signed", "new": " twice"}]}, {"words": "Dated."}]);
    let expected = json!([
        {"quote": "900", "text": "Why?"}, {"reply_to": id(0)}, {"quote": "Keys go back"}, {}, {"changes": changes},
    ]);
    assert_includes(&json!(listed), expected);
}
