//! An admin revokes a user's tokens.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};

use crate::support::*;

const READ: &str = "GET /v1/sessions/doc";

#[tokio::test]
async fn all_that_the_user_has_ends_and_goes_to_those_who_wait() {
    let mut hook = Hook::start().await;
    let server = Setup::secured().config(&hook.vetoer(&["preempt"])).start().await;
    let old = token_with("eve", "admin", json!({"iat": unix_seconds() as u64}));
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(edit(op::seed())).await;
    let kept = ada.ok(lock("/ada")).await;

    let (mut eve, mut lost) = (server.enter(&old).await, server.enter(&old).await);
    let txn = eve.send(json!({"type": "begin", "live": true})).await;
    eve.ok(type_at("p1", 0, "Live. ").with(json!({"txn": txn}))).await;
    eve.queue(wait_for_lock("/ada")).await;
    lost.ok(lock("/lost")).await;
    drop(lost);
    let mut elsewhere = server.dial("other").await.hello(json!({"token": old})).await;
    let atomic = server.lease_as(&old, json!({"targets": ["p2"], "atomic": true})).await.ok();
    let half = json!({"lease": atomic["lease"], "ops": [op::type_at("p2", 0, "Half. ")]});
    server.call_as(&old, "POST /v1/sessions/doc/edits", half).await.ok();
    server.lease_as(&old, json!({"targets": ["/plain"]})).await.ok();
    let awaited = ada.queue(wait_for_lock("/plain")).await;
    let mut watch = server.watch(&old).await.unwrap();

    let waiting = server.lease_as(&old, json!({"targets": ["/lost"], "wait": true}));
    let consulting = server.lease_as(&old, json!({"targets": ["/ada"], "preempt": true}));
    let revoking = async {
        let waiter = json!({"state": "waiting", "targets": ["/lost"]});
        ada.wait_for(json!({"type": "lock", "lock": waiter})).await;
        let question = hook.next().await;
        assert_includes(&server.revoke("eve").await, json!({"user": "eve", "by": "boss"}));
        question.allow();
    };
    let (waiting, consulting, ()) = tokio::join!(waiting, consulting, revoking);

    waiting.refused(401, "unauthorized");
    consulting.refused(401, "unauthorized");
    eve.assert_is_revoked().await;
    elsewhere.assert_is_revoked().await;
    while watch.read().await {}
    assert_includes(&ada.reply(awaited).await, json!({"type": "ok"}));
    ada.ok(unlock(&kept)).await;
    assert_eq!(server.find_locks("").await, ["doc /plain"]);
    assert_eq!(ada.all(json!({"type": "left", "user": "eve"})).len(), 2);
    let broken = json!({"type": "unlocked", "client": atomic["lease"], "reason": "broken"});
    assert_eq!(ada.wait_for(broken).await["by"], "boss");
    let document = server.fetch("/v1/sessions/doc").await;
    assert_eq!([text_of(&document, "p1"), text_of(&document, "p2")], ["one", "two"]);
}

#[tokio::test]
async fn only_a_token_made_since_works_and_what_it_takes_outlasts_restarts() {
    let server = Setup::secured().start().await;
    let (old, now) = (fresh_token("eve"), unix_seconds() as u64);
    let mut first = server.enter(&old).await;
    first.ok(edit(op::seed())).await;
    let revocation = server.revoke("eve").await;
    let new = fresh_token("eve");

    let mut eve = server.dial(SESSION).await.hello(json!({"token": new})).await;
    let with_iat = |iat: Value| token_with("eve", "editor", json!({"iat": iat}));
    let at_that_moment = revocation.number("time") as f64 / 1000.0;
    let refused = [json!(now + 3000), json!("now"), json!(-1), json!(1e300), json!(at_that_moment)];
    for token in [old.clone(), token("eve", "editor")].into_iter().chain(refused.map(with_iat)) {
        server.call_as(&token, READ, Value::Null).await.refused(401, "unauthorized");
        let hello = json!({"token": token, "resume": first.ticket()});
        assert_eq!(server.turned_away(SESSION, hello).await["code"], "unauthorized");
        eve.refused(json!({"type": "auth", "token": token}), "unauthorized").await;
    }
    eve.ok(lock("p1")).await;
    let token = ["token", "--secret", SECRET, "--user", "eve", "--role", "editor"];
    let printed = server.setup.run(&[&token[..], &["--sessions", "*"]].concat()).await.unwrap();
    server.lease_as(printed.trim(), json!({"targets": ["p2"]})).await.ok();

    server.setup.run(&["backup", "copy.db"]).await.unwrap();
    let server = server.crash_and_restart().await;
    let copy = server.setup.clone().flag("--store", "copy.db").start().await;
    for server in [&server, &copy] {
        server.call_as(&old, READ, Value::Null).await.refused(401, "unauthorized");
        assert_eq!(server.find_locks("user=eve").await.len(), 2);
    }

    server.call("DELETE /v1/revocations/eve", Value::Null).await.ok();
    server.call_as(&old, READ, Value::Null).await.ok();
    server.crash_and_restart().await.call_as(&old, READ, Value::Null).await.ok();
}

#[tokio::test]
async fn a_session_that_was_not_told_is_cleared_as_it_loads() {
    let (server, other) = (Setup::secured().start().await, Setup::secured().start().await);
    for user in ["ada", "eve"] {
        let token = fresh_token(user);
        server.enter(&token).await.ok(lock(&format!("/{user}/socket"))).await;
        server.lease_as(&token, json!({"targets": [format!("/{user}/lease")]})).await.ok();
    }
    // As if the server had died just after storing the revocation.
    other.revoke("eve").await;
    let (setup, other) = (server.kill(), other.terminate().await);
    let copy = "INSERT INTO revocations SELECT * FROM other.revocations";
    let attach = format!("ATTACH {:?} AS other; {copy}", other.store_path());
    setup.open_store().execute_batch(&attach).unwrap();

    let mut locks = setup.start().await.find_locks("").await;
    locks.sort();
    assert_eq!(locks, ["doc /ada/lease", "doc /ada/socket"]);
}

#[tokio::test]
async fn a_call_or_a_hello_that_began_earlier_does_not_get_through() {
    let mut hook = Hook::start().await;
    let server = Setup::secured().config(&hook.vetoer(&["join", "edit", "lock"])).start().await;
    let old = token("eve", "admin");
    let body = json!({"merge": ["paragraph"]}).to_string();
    let mut slow = TcpStream::connect(&server.address).await.unwrap();
    let head = format!(
        "PUT /v1/sessions/doc/policy HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {old}\r\n\
         Expect: 100-continue\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    slow.write_all(head.as_bytes()).await.unwrap();
    let mut accepted = *b"HTTP/1.1 100 Continue\r\n\r\n";
    slow.read_exact(&mut accepted).await.unwrap();
    assert!(accepted.starts_with(b"HTTP/1.1 100"));

    let joining = server.turned_away(SESSION, json!({"token": old}));
    let editing = server.call_as(&old, "POST /v1/sessions/doc/edits", json!({"ops": op::seed()}));
    let params = json!({"name": "lock", "arguments": {"session": SESSION, "targets": ["/a"]}});
    let call = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
    let by_agent = server.call_as(&old, "POST /v1/mcp", call);
    let revoking = async {
        let questions = [hook.next().await, hook.next().await, hook.next().await];
        server.revoke("eve").await;
        questions.into_iter().for_each(|question| _ = question.allow());
    };
    let (refusal, edited, by_agent, ()) = tokio::join!(joining, editing, by_agent, revoking);
    assert_eq!(refusal["code"], "unauthorized");
    edited.refused(401, "unauthorized");
    assert!(by_agent.body.to_string().contains("revoked"), "{by_agent:?}");

    let mut answer = String::new();
    slow.write_all(body.as_bytes()).await.unwrap();
    slow.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 401"), "{answer}");
    server.call(READ, Value::Null).await.refused(404, "missing");
}

#[tokio::test]
async fn a_long_response_is_cut_short() {
    let (server, file) = (Setup::secured().start().await, file_of(12 << 20, 0));
    let upload = server.request(Method::POST, "/v1/sessions/doc/files").body(file.clone());
    Response::to(upload.bearer_auth(token("ada", "editor"))).await.ok();
    // Most of the file must not fit in the sockets' buffers.
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(64 << 10).unwrap();
    let mut slow = socket.connect(server.address.parse().unwrap()).await.unwrap();
    let head = format!(
        "GET /v1/sessions/doc/files/{} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\n\
         Connection: close\r\n\r\n",
        hash_of(&file),
        token("eve", "viewer")
    );
    slow.write_all(head.as_bytes()).await.unwrap();
    let mut status = [0; 12];
    slow.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");

    server.revoke("eve").await;
    let mut rest = Vec::new();
    _ = slow.read_to_end(&mut rest).await;
    assert!(rest.len() < file.len(), "{}", rest.len());
}

#[tokio::test]
async fn the_list_is_paged_and_is_only_for_an_admin_of_all_sessions() {
    let server = Setup::secured().variable("TENURE_TOKEN", &token("boss", "admin")).start().await;
    let post = async |user: &str| {
        let request = server.request(Method::POST, "/v1/revocations").json(&json!({"user": user}));
        Response::to(request.bearer_auth(token("boss", "admin")).header("Idempotency-Key", "once"))
            .await
    };
    let (first, _, printed) =
        tokio::join!(post("bob"), server.revoke("a/b|c"), server.run(&["revoke", "cy"]));
    assert!(printed.unwrap().contains("disable the user"));
    let mut bob = server.enter(&fresh_token("bob")).await;
    assert_eq!(post("bob").await.ok(), first.ok());
    post("dee").await.refused(409, "conflict");
    bob.ok(lock("/still")).await;

    let page = server.fetch("/v1/revocations?limit=2").await;
    let users = json!([{"user": "a/b|c"}, {"user": "bob"}]);
    assert_includes(&page, json!({"revocations": users, "next": "bob"}));
    let rest = server.fetch("/v1/revocations?limit=1&after=bob").await;
    assert_includes(&rest, json!({"revocations": [{"user": "cy"}], "next": null}));
    assert_eq!(server.fetch("/v1/revocations?user=cy").await, rest);
    server.run(&["revoke", "a/b|c", "--lift"]).await.unwrap();
    assert!(server.run(&["revoke", "a/b|c", "--lift"]).await.unwrap_err().contains("not revoked"));
    let listed = server.run(&["revoke"]).await.unwrap();
    assert_eq!(Vec::from_iter(listed.lines().map(|line| &line[..3])), ["USE", "bob", "cy "]);

    let partial = token_with("boss", "admin", json!({"sessions": ["a*", "*a", ""]}));
    for route in ["POST /v1/revocations", "GET /v1/revocations", "DELETE /v1/revocations/bob"] {
        let body = json!({"user": "dee"});
        server.call_as(&partial, route, body.clone()).await.refused(403, "forbidden");
        server.call(&format!("{route}?other=1"), body).await.refused(400, "bad_request");
    }
    for body in [json!({}), json!({"user": ""}), json!({"user": 1}), json!({"user": "a", "b": 1})] {
        server.call("POST /v1/revocations", body).await.refused(400, "bad_request");
    }
    let long = json!({"user": "x".repeat(5000)});
    server.call("POST /v1/revocations", long).await.refused(413, "too_large");
    assert_eq!(server.fetch("/v1/revocations").await.items("revocations").len(), 2);
}

#[tokio::test]
async fn an_open_server_sends_the_user_away_but_cannot_keep_them_out() {
    let server = Server::start().await;
    let mut eve = server.join_and_seed("eve").await;
    eve.ok(lock("p1")).await;
    let printed = server.run_script(&example("revocation.md", "tenure revoke")).await;
    assert!(printed.contains("\neve ") && printed.ends_with("no longer revoked\n"), "{printed}");
    eve.assert_is_revoked().await;
    server.join("eve").await.ok(lock("p1")).await;
}
