//! Vetoers written in CEL.

use crate::support::*;

fn rule(on: &str, source: &str) -> String {
    format!("[[vetoer]]\nname = 'house-rule'\non = ['{on}']\nrule = '''{source}'''\n")
}

fn move_to(node: &str, parent: &str) -> Value {
    json!({"op": "move", "node": node, "parent": parent})
}

/// A server with the manual's rule, where `p1` is approved and has the child `c1`.
async fn with_an_approved_clause() -> Server {
    let server = Setup::secured().config(&example("vetoers.md", "approved-is-final")).start().await;
    let more = [
        op::paragraph("c1", "p1", "sub"),
        op::window("w2"),
        op::set("p1", json!({"approved": true})),
    ];
    let ops = [op::seed(), more].concat();
    server.call("POST /v1/sessions/doc/edits", json!({"ops": ops})).await.ok();
    server
}

#[tokio::test]
async fn the_manuals_rule_makes_an_approved_clause_read_only_on_every_write_path() {
    let server = with_an_approved_clause().await;
    let editor = token("ada", "editor");
    let mut ada = server.enter(&editor).await;
    let before = server.fetch("/v1/sessions/doc").await;
    let unapprove = || json!({"op": "set", "node": "p1", "unset": ["approved"]});
    let reason = json!({"message": "This clause is approved."});
    for ops in [
        vec![op::type_at("p1", 0, "x")],
        vec![op::type_at("c1", 0, "x")],
        vec![op::type_at("p2", 0, "harmless"), op::type_at("p1", 0, "x")],
        vec![op::set("p1", json!({"approved": false}))],
        vec![unapprove()],
        vec![unapprove(), op::type_at("p1", 0, "x")],
        vec![json!({"op": "add", "node": "p1", "key": "votes", "by": 1})],
        vec![op::paragraph("new", "p1", "x")],
        vec![op::paragraph("new", "c1", "x")],
        vec![move_to("p1", "w2")],
        vec![move_to("c1", "w2")],
        vec![move_to("p2", "p1")],
        vec![op::remove("p1")],
        vec![op::remove("c1")],
        vec![op::remove("w1")],
        vec![op::remove("p1"), op::paragraph("p1", "w1", "forged")],
        vec![move_to("w1", "w2"), op::remove("w2")],
        vec![op::window("bin"), move_to("w1", "bin"), op::remove("bin")],
    ] {
        assert_includes(&ada.refused(edit(ops.clone()), "vetoed").await, reason.clone());
        let posted =
            server.call_as(&editor, "POST /v1/sessions/doc/edits", json!({"ops": ops})).await;
        assert_includes(&posted.refused(403, "vetoed"), reason.clone());
    }
    let import = json!({"nodes": [{"id": "p1", "parent": "root", "kind": "paragraph"}]});
    std::fs::write(server.setup.path("new.json"), import.to_string()).unwrap();
    let imported =
        server.run(&["import", SESSION, "new.json", "--replace", "--token", &editor]).await;
    assert!(imported.unwrap_err().contains("This clause is approved."));
    assert_eq!(server.fetch("/v1/sessions/doc").await, before);
}

#[tokio::test]
async fn the_manuals_rule_leaves_editors_the_rest_and_admins_everything() {
    let server = with_an_approved_clause().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(edit([op::type_at("p2", 0, "x"), op::paragraph("p3", "w1", ""), op::remove("w2")]))
        .await;
    let mut boss = server.enter(&token("boss", "admin")).await;
    boss.ok(type_at("p1", 0, "x")).await;
    boss.ok(edit([json!({"op": "set", "node": "p1", "unset": ["approved"]})])).await;
    ada.ok(edit([op::remove("w1")])).await;
}

#[tokio::test]
async fn a_veto_refuses_one_request_and_nobody_else_sees_it() {
    let server = with_an_approved_clause().await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let vetoed = ada.send(type_at("p1", 0, "x")).await;
    ada.refused(type_at("p2", 0, "x").with(json!({"needs": [vetoed]})), "needs_failed").await;
    let next = ada.ok(type_at("p2", 0, "y")).await;
    assert_eq!(next.number("seq"), ada.welcome.number("seq") + 1);
    bob.catch_up(ada.seq).await;
    assert_eq!(bob.all(json!({"type": "edited"})).len(), 1);
}

#[tokio::test]
async fn a_vetoed_join_creates_nothing() {
    let config = rule("join", "session.startsWith(user.id + '-') && request.type == 'hello'");
    let server = Setup::new().config(&config).start().await;
    let error = server.turned_away("ada-notes", json!({"name": "bob"})).await;
    assert_eq!(error["code"], "vetoed");
    assert_mentions(&error, "house-rule");
    server.get("/v1/sessions/ada-notes").await.refused(404, "missing");
    server.dial("ada-notes").await.hello(json!({"name": "ada"})).await;
}

#[tokio::test]
async fn a_rule_sees_a_locks_request_and_the_text_of_its_nodes() {
    let source = "action == 'lock' && has(request.note) && nodes.all(n, n.text[0].insert != 'two' && n.parent == 'w1')";
    let server = Setup::new().config(&rule("lock", source)).start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.refused(lock("p1"), "vetoed").await;
    ada.refused(lock("p2").with(json!({"note": "mine"})), "vetoed").await;
    assert_eq!(server.locks().await, json!([]));
    ada.ok(lock("p1").with(json!({"note": "mine"}))).await;
}

#[tokio::test]
async fn a_rule_protects_a_holder_from_preemption_at_once_and_after_a_wait() {
    let config = rule("preempt", "holders.all(h, h.user != 'ada')");
    let server = Setup::new().config(&config).start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let take = |target, wait| lock(target).with(json!({"preempt": true, "wait": wait}));
    ada.ok(take("p1", json!(false))).await;
    for wait in [json!(false), json!(0), json!(5)] {
        bob.refused(take("p1", wait.clone()), "vetoed").await;
        assert_includes(&server.locks().await, json!([{"user": "ada", "state": "held"}]));
        bob.ok(lock("p2")).await;
        let taken = ada.ok(take("p2", wait)).await;
        ada.ok(unlock(&taken)).await;
    }
}

#[tokio::test]
async fn a_rule_that_fails_as_it_runs_follows_on_error() {
    for source in ["nodes[0].props.absent == 1", "user.id"] {
        let server = Setup::new().config(&rule("lock", source)).start().await;
        assert_mentions(
            &server.join("ada").await.refused(lock("root"), "vetoed").await,
            "house-rule",
        );
        server.logged("a vetoer failed", 1).await;
        let lenient = Setup::new().config(&(rule("lock", source) + "on_error = 'allow'"));
        lenient.start().await.join("ada").await.ok(lock("root")).await;
    }
}

#[tokio::test]
async fn a_vetoer_that_could_not_work_stops_start_up_and_is_named() {
    for (config, cause) in [
        (rule("edit", "user.role =="), "does not compile"),
        (rule("edit", ""), "does not compile"),
        (rule("edit", "usr.role == 'admin'"), "`usr`"),
        (rule("edit", "true").replace("['edit']", "[]"), "`on`"),
        (rule("edit", "true") + "url = 'http://127.0.0.1:1'", "either"),
        (rule("edit", "true").repeat(2), "two"),
    ] {
        let error = Setup::new().config(&config).fail_to_start().await;
        assert!(error.contains("house-rule") && error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_configuration_saved_by_windows_reads_the_same() {
    let text = format!("\u{feff}{}reason = '''Geprüft\n😀'''\n", rule("lock", "false"))
        .replace('\n', "\r\n");
    for bytes in [text.encode_utf16().flat_map(u16::to_le_bytes).collect(), text.into_bytes()] {
        let setup = Setup::new().config("");
        std::fs::write(setup.path("tenure.toml"), bytes).unwrap();
        let server = setup.start().await;
        let error = server.join("ada").await.refused(lock("root"), "vetoed").await;
        assert_eq!(error["message"], "Geprüft\n😀");
    }
}
