//! The `[tokens]` table, with claims and settings that are odd or wrong.

use crate::support::*;

const MAPPING: &str = r#"
[tokens]
role_claim = "/app/roles"
roles = { member = "editor", reviewer = "commenter", guest = "viewer" }
sessions_claim = "/app/docs"
history_claim = "/app/past"
require = { "/tenant" = ["acme", 7] }
"#;

/// It also has Tenure's own claims, as an admin of every session, which must count for nothing.
fn mapped(app: Value, more: Value) -> String {
    let app = json!({"roles": "member", "docs": "doc", "past": true}).with(app);
    token_with("ada", "admin", json!({"app": app, "tenant": "acme"}).with(more))
}

#[tokio::test]
async fn a_missing_or_odd_claim_never_gives_more_access() {
    let server = Setup::secured().config(MAPPING).start().await;
    let other_types =
        json!({"role": [1], "sessions": 3, "name": {"a": 1}, "priority": "high", "history": []});
    for (app, more, welcome) in [
        (
            json!({}),
            other_types,
            json!({"role": "editor", "name": "ada", "priority": 0, "history": null}),
        ),
        (json!({"roles": [7, "guest", "admin", null]}), json!({}), json!({"can_comment": false})),
        (json!({"roles": ["guest", "member", "reviewer"]}), json!({}), json!({"role": "editor"})),
        (json!({"past": "true"}), json!({"tenant": [1, 7]}), json!({"history": null})),
        (json!({"past": null}), json!({"history": true}), json!({"history": false})),
        (json!({"past": "yes"}), json!({}), json!({"history": false})),
        (json!({}), json!({"history": "false"}), json!({"history": false})),
    ] {
        assert_includes(&server.enter(&mapped(app, more)).await.welcome, welcome);
    }
    let deep = (0..110).fold(json!(1), |inner, _| json!([inner]));
    for (app, more, code) in [
        (json!({"roles": null}), json!({}), "unauthorized"),
        (json!({"roles": "admin"}), json!({}), "unauthorized"),
        (json!({"roles": "guest member"}), json!({}), "unauthorized"),
        (json!({"roles": {"member": true}}), json!({}), "unauthorized"),
        (json!({"roles": [["member"]]}), json!({}), "unauthorized"),
        (json!({"docs": null}), json!({}), "unauthorized"),
        (json!({"docs": true}), json!({}), "unauthorized"),
        (json!({"docs": []}), json!({}), "forbidden"),
        (json!({"docs": ""}), json!({}), "forbidden"),
        (json!({}), json!({"app": "member"}), "unauthorized"),
        (json!({}), json!({"tenant": "7"}), "unauthorized"),
        (json!({}), json!({"sub": 5}), "unauthorized"),
        (json!({}), json!({"exp": null}), "unauthorized"),
        (json!({}), json!({"exp": 1}), "unauthorized"),
        (json!({}), json!({"deep": deep}), "unauthorized"),
    ] {
        let hello = json!({"token": mapped(app.clone(), more.clone())});
        assert_eq!(server.turned_away(SESSION, hello).await["code"], code, "{app} {more}");
    }
}

#[tokio::test]
async fn the_reply_to_a_renewal_gives_the_role_in_force() {
    let server = Setup::secured().config(MAPPING).start().await;
    let mut ada = server.enter(&mapped(json!({}), json!({}))).await;
    ada.ok(lock("/plan")).await;
    for (app, reply) in [
        (
            json!({"roles": "reviewer"}),
            json!({"role": "viewer", "can_comment": true, "history": null}),
        ),
        (
            json!({"roles": "guest", "past": false}),
            json!({"role": "viewer", "can_comment": false, "history": false}),
        ),
        (json!({}), json!({"role": "editor", "can_comment": true, "history": null})),
    ] {
        let renewal = json!({"type": "auth", "token": mapped(app, json!({}))});
        assert_includes(&ada.ok(renewal).await, reply);
        assert_eq!(ada.all(json!({"type": "unlocked"})).len(), 1);
    }
}

#[tokio::test]
async fn a_wrong_mapping_stops_start_up() {
    for (table, cause) in [
        ("role_claim = 'app_metadata.role'", "tokens.role_claim"),
        ("role_claim = ''", "name a claim"),
        ("sessions_claim = '/https://a.example/docs'", "\"/https:~1~1a.example~1docs\""),
        ("name_claim = '/a~b'", "~0"),
        ("history_claim = '/a/'", "empty"),
        ("roles = { member = 'writer' }", "`commenter`"),
        ("roles = {}", "tokens.roles is empty"),
        ("role = 'editor'", "unknown field `role`"),
        ("sessions = ['*']\nsessions_claim = '/docs'", "not both"),
        ("sessions = []", "tokens.sessions is empty"),
        ("require = { token_use = 'id' }", "\"/token_use\""),
        ("require = { '/a' = [] }", "tokens.require"),
    ] {
        let error = Setup::secured().config(&format!("[tokens]\n{table}")).fail_to_start().await;
        assert!(error.contains(cause), "{table}: {error}");
    }
    assert!(Setup::new().config(MAPPING).fail_to_start().await.contains("--secret or --jwks"));
}
