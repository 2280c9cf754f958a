//! A session's name works everywhere, or is refused clearly.

use crate::support::*;

const ODD: [&str; 9] = [
    "v1.2.json",
    "...",
    " two  words ",
    "契約 😀",
    "a%2Fb 100%",
    "a?b#c&d=e+f;g",
    "\"it's\" <a|b>",
    "-x",
    "ws",
];

fn encoded(name: &str) -> String {
    name.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// Takes each odd name through every route and command of a server that requires tokens.
pub async fn try_odd_names(server: &Server) {
    for name in ODD {
        let sessions = format!("--sessions={name}");
        let token = server
            .run(&["token", "--secret", SECRET, "--user", "ada", "--role", "admin", &sessions])
            .await;
        let token = token.as_ref().unwrap().trim();
        let call = async |method: &str, rest: &str, body: Value| {
            server
                .call_as(token, &format!("{method} /v1/sessions/{}{rest}", encoded(name)), body)
                .await
                .ok()
        };
        let run = async |command: &str, rest: &[&str]| {
            server.run(&[&[command, "--token", token, "--", name], rest].concat()).await.unwrap()
        };

        let mut watch = server.watch(token).await.unwrap();
        let mut ada = server.dial(&encoded(name)).await.hello(json!({"token": token})).await;
        watch.wait_for(json!({"type": "joined", "session": name})).await;
        let nodes =
            json!({"nodes": [{"id": "p1", "parent": "root", "kind": "paragraph", "text": "one"}]});
        std::fs::write(server.setup.path("in.json"), nodes.to_string()).unwrap();
        run("import", &["in.json"]).await;
        call("POST", "/edits", json!({"ops": [op::type_at("p1", 0, "x")]})).await;
        call("PUT", "/policy", json!({"writes": "locked"})).await;
        ada.ok(lock("p1")).await;

        assert!(run("export", &[]).await.contains("xone"));
        assert!(run("locks", &[]).await.contains("held"));
        assert_eq!(text_of(&call("GET", "?at=2", Value::Null).await, "p1"), "one");
        assert_eq!(call("GET", "/events", Value::Null).await.items("events").len(), 5);
        assert_eq!(call("GET", "/policy", Value::Null).await["policy"]["writes"], "locked");
        assert_includes(&server.fetch("/v1/sessions").await["sessions"], json!([{"name": name}]));
        let after = server.fetch(&format!("/v1/sessions?after={}", encoded(name))).await;
        assert_eq!(after["sessions"], json!([]));

        let client = ada.id().as_str().unwrap().to_owned();
        call("DELETE", &format!("/locks/{client}/1"), Value::Null).await;
        call("DELETE", &format!("/clients/{client}"), Value::Null).await;
        call("DELETE", "", Value::Null).await;
    }
}

#[tokio::test]
async fn an_odd_name_works_on_every_route_and_command() {
    try_odd_names(&Setup::secured().start().await).await;
}

#[tokio::test]
async fn an_impossible_name_is_refused_by_every_command_and_route() {
    let server = Server::start().await;
    std::fs::write(server.setup.path("in.json"), r#"{"nodes":[]}"#).unwrap();
    for name in ["", ".", "..", "a/b", "a\\b", "a\nb", &"x".repeat(257)] {
        for command in [&["locks", name][..], &["export", name], &["import", name, "in.json"]] {
            let error = server.run(command).await.unwrap_err();
            assert!(error.contains("a session's name"), "{error}");
        }
    }
    let routes = crate::openapi::routes(&server.get("/v1/openapi.json").await.ok());
    for route in
        routes.iter().filter(|route| route.contains("{session}") && !route.ends_with("/ws"))
    {
        let route = route.replace("{session}", "a%2Fb").replace("{id}", "1");
        assert_mentions(&server.call(&route, json!({})).await.refused(400, "bad_request"), "slash");
    }
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
}
