//! Vetoers see a token's claims, and nobody else does.

use crate::support::*;

/// The value of a claim, which must turn up nowhere.
const PRIVATE: &str = "swordfish";

fn member_of(user: &str, group: &str) -> String {
    token_with(user, "editor", json!({"groups": [group], "badge": PRIVATE}))
}

fn move_to(node: &str, parent: &str) -> Value {
    json!({"op": "move", "node": node, "parent": parent})
}

/// The manual's rule, where `p1` is the fees and has the child `c1`.
async fn with_fees() -> Server {
    let server = Setup::secured().config(&example("vetoers.md", "finance-edits")).start().await;
    let more =
        [op::paragraph("c1", "p1", "sub"), op::window("w2"), op::set("p1", json!({"fees": true}))];
    let ops = json!({"ops": ([op::seed(), more].concat())});
    server.call_as(&member_of("fay", "finance"), "POST /v1/sessions/doc/edits", ops).await.ok();
    server
}

#[tokio::test]
async fn nobody_outside_finance_edits_or_holds_the_fees_on_any_path() {
    let server = with_fees().await;
    for outsider in [member_of("bob", "legal"), token("boss", "admin")] {
        let mut bob = server.enter(&outsider).await;
        let before = server.fetch("/v1/sessions/doc").await;
        let txn = bob.ok(json!({"type": "begin"})).await["id"].take();
        for request in [
            type_at("p1", 0, "x"),
            type_at("c1", 0, "x"),
            edit([op::remove("w1")]),
            edit([move_to("w1", "w2")]),
            lock("p1").with(json!({"via": "selection"})),
            lock("c1").with(json!({"via": "key"})),
            lock("p1").with(json!({"scope": "node", "mode": "S"})),
            lock("w1"),
            lock("root").with(json!({"mode": "S"})),
            json!({"type": "lock", "targets": ["w2", "w1", "w1", "root"]}),
            lock("w1").with(json!({"txn": txn})),
        ] {
            assert_mentions(&bob.refused(request, "vetoed").await, "Only Finance");
        }
        for (route, body) in [
            ("POST /v1/sessions/doc/edits", json!({"ops": [op::type_at("p1", 0, "x")]})),
            ("POST /v1/sessions/doc/leases", json!({"targets": ["p1"]})),
            ("POST /v1/sessions/doc/leases", json!({"targets": ["w1"], "atomic": true})),
        ] {
            server.call_as(&outsider, route, body).await.refused(403, "vetoed");
        }
        for (tool, arguments) in [
            ("lock", json!({"targets": ["w1"]})),
            ("replace_text", json!({"old": "one", "new": "1"})),
        ] {
            let result = server.call_tool(&outsider, tool, arguments).await;
            assert!(result.starts_with("refused: vetoed"), "{result}");
        }
        assert_eq!(server.fetch("/v1/sessions/doc").await, before);

        for allowed in [lock("w2"), lock("p2"), lock("w1").with(json!({"scope": "node"}))] {
            let held = bob.ok(allowed).await;
            bob.ok(unlock(&held)).await;
        }
        bob.ok(edit([op::type_at("p2", 0, "x"), op::type_at("w1", 0, "x")])).await;
    }
}

#[tokio::test]
async fn finance_edits_the_fees_on_any_path_for_as_long_as_its_token_says_so() {
    let server = with_fees().await;
    let (finance, legal) = (member_of("fay", "finance"), member_of("fay", "legal"));
    let wanted = json!({"targets": ["w1"], "atomic": true});
    let lease =
        server.call_as(&finance, "POST /v1/sessions/doc/leases", wanted).await.ok()["lease"].take();
    let leased = json!({"ops": [op::type_at("p1", 0, "x")], "lease": lease});
    server.call_as(&finance, "POST /v1/sessions/doc/edits", leased.clone()).await.ok();
    server.call_as(&legal, "POST /v1/sessions/doc/edits", leased).await.refused(403, "vetoed");
    server.call_tool(&finance, "unlock", json!({"lease": lease})).await;
    server.call_tool(&finance, "replace_text", json!({"old": "one", "new": "1"})).await;

    let mut fay = server.enter(&legal).await;
    assert_eq!(text_of(&fay.welcome, "p1"), "x1");
    fay.ok(json!({"type": "auth", "token": finance})).await;
    fay.ok(lock("w1")).await;
    fay.ok(type_at("p1", 0, "y")).await;
    fay.ok(json!({"type": "auth", "token": legal})).await;
    fay.refused(type_at("p1", 0, "z"), "vetoed").await;
}

#[tokio::test]
async fn anyone_comments_on_the_fees_and_suggests_and_only_finance_accepts() {
    let server = with_fees().await;
    let mut bob = server.enter(&member_of("bob", "legal")).await;
    bob.ok(json!({"type": "comment", "node": "p1", "text": "Too high"})).await;
    let ops = [op::type_at("p1", 0, "x")];
    let made = bob.ok(json!({"type": "suggest", "ops": ops, "base": bob.seq})).await;
    let accept =
        json!({"type": "accept", "suggestion": made["suggestion"], "revision": made["revision"]});
    bob.refused(accept.clone(), "vetoed").await;
    server.enter(&member_of("fay", "finance")).await.ok(accept).await;
    assert_eq!(text_of(&server.fetch("/v1/sessions/doc").await, "p1"), "xone");
}

#[tokio::test]
async fn a_rule_with_doubles_sees_doubles_in_claims() {
    let rule = "[[vetoer]]\nname = 'share'\non = ['lock']\nrule = 'user.claims.spent / user.claims.plan.limits[0] > 0.5 && user.priority + 1 == 1'\n";
    let token = token_with("ada", "editor", json!({"spent": 90, "plan": {"limits": [100]}}));
    for (numbers, reply) in [("", "error"), ("numbers = 'double'", "ok")] {
        let server = Setup::secured().config(&format!("{rule}{numbers}")).start().await;
        assert_eq!(server.enter(&token).await.request(lock("/a")).await["type"], reply);
        assert_eq!(server.log().contains("does arithmetic"), numbers.is_empty());
    }
}

#[tokio::test]
async fn claims_reach_a_webhook_and_no_event_log_line_admin_or_file() {
    let mut hook = Hook::start().await;
    hook.always(200, json!({"allow": true}));
    let failing = "[[vetoer]]\nname = 'fails'\non = ['lock']\non_error = 'allow'\nrule = 'user.claims.badge - 1 == 0'\n";
    let config =
        [&example("vetoers.md", "finance-edits"), failing, &hook.vetoer(&["join"])].join("\n");
    let server = Setup::secured().config(&config).flag("--log", "trace").start().await;
    let mut watch = server.watch(&token("boss", "admin")).await.unwrap();
    let mut fay = server.enter(&member_of("fay", "finance")).await;
    assert_includes(
        &hook.next().await.body["user"],
        json!({"id": "fay", "claims": {"badge": PRIVATE}}),
    );
    fay.ok(edit([&op::seed()[..], &[op::set("p1", json!({"fees": true}))]].concat())).await;

    // A custom compensation is stored with its user, and is vetted with that user's claims.
    let txn = fay.ok(json!({"type": "begin", "live": true})).await["id"].take();
    let child = fay.ok(json!({"type": "begin", "parent": txn})).await["id"].take();
    fay.ok(type_at("p1", 0, "x").with(json!({"txn": child}))).await;
    let compensate = [op::type_at("p1", 0, "void ")];
    fay.ok(json!({"type": "commit", "txn": child, "compensate": compensate})).await;
    fay.ok(json!({"type": "abort", "txn": txn})).await;
    assert_eq!(text_of(&server.fetch("/v1/sessions/doc").await, "p1"), "void xone");

    fay.ok(json!({"type": "comment", "node": "p1", "text": "Agreed"})).await;
    fay.ok(json!({"type": "suggest", "ops": [op::remove("p2")], "base": fay.seq})).await;
    fay.ok(lock("p2")).await;
    let lease = json!({"targets": ["p2"]});
    server
        .call_as(&member_of("bob", "legal"), "POST /v1/sessions/doc/leases", lease)
        .await
        .refused(423, "locked");
    watch.wait_for(json!({"type": "refused"})).await;
    server.logged("a vetoer failed", 2).await;
    let mut seen =
        vec![server.log(), json!(fay.received).to_string(), json!(watch.received).to_string()];
    for path in [
        "sessions/doc/events",
        "sessions/doc/activity",
        "sessions/doc/history",
        "conflicts",
        "locks",
    ] {
        seen.push(server.fetch(&format!("/v1/{path}")).await.to_string());
    }
    for text in seen {
        assert!(text.contains("fay") && !text.contains(PRIVATE), "{text}");
    }
    assert!(server.setup.files_holding(PRIVATE).is_empty());
    assert!(!server.setup.files_holding("void ").is_empty());
}
