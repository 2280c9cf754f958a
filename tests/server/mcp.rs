//! The MCP route as HTTP. `web-client/app/test/mcp/` tests the tools, with the official client.

use reqwest::Method;

use crate::support::*;

fn call(tool: &str, arguments: Value) -> Value {
    let arguments = arguments.with(json!({"session": SESSION}));
    json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool, "arguments": arguments}})
}

fn replace(old: &str, new: &str) -> Value {
    call("replace_text", json!({"old": old, "new": new}))
}

fn post(server: &Server, message: &Value) -> reqwest::RequestBuilder {
    server.request(Method::POST, "/v1/mcp").json(message)
}

#[tokio::test]
async fn the_fullest_log_holds_nothing_that_an_agent_sends_or_reads() {
    let server = Setup::secured().flag("--log", "trace").start().await;
    let token = token("ada", "editor");
    let client = json!({"name": "swordfish", "version": "1"});
    let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client});
    let messages = [
        json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": hello}),
        json!({"jsonrpc": "2.0", "id": "swordfish", "method": "swordfish"}),
        call("write_document", json!({"markdown": "swordfish", "base": 0})),
        call("read_document", json!({})),
        call("swordfish", json!({})),
        replace("swordfish pie", ""),
    ];
    for message in &messages {
        Response::to(post(&server, message).bearer_auth(&token)).await.ok();
    }
    server.logged("answered", messages.len()).await;
    let log = server.log();
    assert!(token.split('.').chain(["swordfish"]).all(|secret| !log.contains(secret)), "{log}");
}

#[tokio::test]
async fn what_is_no_message_of_the_protocol_is_refused_in_json() {
    let server = Server::start().await;
    let deep = "[".repeat(10_000);
    for body in ["", "{", "null", "[]", "{}", r#"{"jsonrpc":"2.0","id":1,"result":{}}"#, &deep] {
        let request = server.request(Method::POST, "/v1/mcp").body(body.to_owned());
        let response = Response::to(request).await;
        assert!(response.status == 400 && response.body["error"]["code"].is_i64(), "{response:?}");
    }
    let ping = json!({"jsonrpc": "2.0", "id": 1, "method": "ping"});
    let unknown = Response::to(post(&server, &ping).header("mcp-protocol-version", "0")).await;
    assert!(unknown.status == 400 && unknown.body.is_object(), "{unknown:?}");
    server.call("POST /v1/mcp?session=doc", ping.clone()).await.refused(400, "bad_request");
    Response::to(post(&server, &ping).header("host", "other.example"))
        .await
        .refused(403, "forbidden");
    server.get("/v1/mcp").await.refused(405, "bad_request");
}

#[tokio::test]
async fn a_message_is_neither_parsed_nor_quoted_out_of_all_proportion() {
    let server = Server::start().await;
    let many = call("read_document", json!({"node": vec![0; 20_000]}));
    Response::to(post(&server, &many)).await.refused(413, "too_large");
    let long = json!({"jsonrpc": "2.0", "id": 1, "method": "m".repeat(400_000)});
    Response::to(post(&server, &long)).await.refused(400, "bad_request");
    let text = call("write_document", json!({"markdown": "\",{".repeat(20_000), "base": 0}));
    assert_eq!(Response::to(post(&server, &text)).await.ok()["result"]["isError"], false);
}

#[tokio::test]
async fn a_call_that_awaits_a_vetoer_holds_up_neither_other_calls_nor_a_shutdown() {
    let mut hook = Hook::start().await;
    let config = hook.vetoer(&["edit"]);
    let mut server = Setup::new().config(&config).start().await;
    let seed = server.post_edit(json!({"ops": op::seed()}));
    tokio::join!(seed, async { hook.next().await.allow() }).0.ok();

    let abandoned = tokio::spawn(post(&server, &replace("one", "1")).send());
    let question = hook.next().await;
    abandoned.abort();
    let read = Response::to(post(&server, &call("read_document", json!({})))).await.ok();
    assert_eq!(read["result"]["isError"], false);
    question.refuse("no");

    let waiting = tokio::spawn(Response::to(post(&server, &replace("two", "2"))));
    let _unanswered = hook.next().await;
    server.signal("TERM");
    let answer = waiting.await.unwrap().ok();
    let text = answer["result"]["content"][0]["text"].as_str().unwrap();
    assert!(text.starts_with("refused: unavailable") && !text.contains("Nothing was"), "{text}");
    assert_eq!(server.exited().await.code(), Some(0));
}
