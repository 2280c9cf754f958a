//! The manual's recipes, with tokens in the shapes that the providers document, and keys on loopback.

use crate::jwks::Key;
use crate::support::*;

struct Provider {
    server: Server,
    key: Key,
    /// A token's claims, which each check changes in part.
    usual: Value,
    _publisher: Hook,
}

/// The configuration and the flags under a heading of the guide, but for `--jwks`.
fn recipe(heading: &str) -> Setup {
    let page = manual_page("identity-providers.md");
    let (_, section) = page.split_once(&format!("\n## {heading}\n")).unwrap();
    let block = |language: &str| {
        section.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
    };
    let words = Vec::from_iter(block("sh").split_whitespace().filter(|word| *word != "\\"));
    assert_eq!(words[..5], ["tenure", "serve", "--config", "tenure.toml", "--jwks"]);
    let setup = Setup::new().flag("--store", "memory").config(block("toml"));
    words[6..].chunks(2).fold(setup, |setup, flag| setup.flag(flag[0], flag[1]))
}

/// A null removes its claim.
fn changed(claims: &Value, changes: Value) -> Value {
    let now = unix_seconds() as u64;
    let mut claims = json!({"iat": now, "exp": now + 3600}).with(claims.clone()).with(changes);
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

impl Provider {
    async fn start(heading: &str, key: Key, usual: Value) -> Self {
        let publisher = Hook::start().await;
        publisher.always(200, json!({"keys": [key.public]}));
        let server = recipe(heading).flag("--jwks", &publisher.url).start().await;
        Self { server, key, usual, _publisher: publisher }
    }

    fn token(&self, changes: Value) -> String {
        self.key.signed(&changed(&self.usual, changes))
    }

    async fn welcomes(&self, changes: Value, welcome: Value) {
        let token = self.token(changes);
        let client = self.server.enter(&token).await;
        assert_includes(&client.welcome, welcome.with(json!({"user": self.usual["sub"]})));
        self.server.call_as(&token, "GET /v1/sessions/doc", Value::Null).await.ok();
    }

    async fn refuses(&self, changes: Value, code: &str, cause: &str) {
        let token = self.token(changes);
        let error = self.server.turned_away(SESSION, json!({"token": token})).await;
        assert_eq!(error["code"], code, "{error}");
        assert_mentions(&error, cause);
        let response = self.server.call_as(&token, "GET /v1/sessions/doc", Value::Null).await;
        assert_eq!(response.body["code"], code);
    }
}

fn supabase_user() -> Value {
    json!({
        "iss": "https://project-ref.supabase.co/auth/v1", "aud": "authenticated", "role": "authenticated",
        "sub": "123e4567-e89b-12d3-a456-426614174000", "email": "ada@example.com", "phone": "",
        "aal": "aal1", "amr": [{"method": "password", "timestamp": 1_640_991_600}], "session_id": "s",
        "app_metadata": {"provider": "email", "providers": ["email"], "docs": ["doc", "plans-*"]},
        "user_metadata": {"full_name": "Ada Lovelace"}, "is_anonymous": false,
    })
}

#[tokio::test]
async fn supabase() {
    let it = Provider::start("Supabase", Key::p256("k"), supabase_user()).await;
    it.welcomes(json!({}), json!({"role": "editor", "name": "Ada Lovelace"})).await;
    let nameless = json!({"aud": ["authenticated"], "user_metadata": {}});
    it.welcomes(nameless, json!({"name": it.usual["sub"]})).await;
    it.refuses(json!({"is_anonymous": true}), "unauthorized", "is_anonymous").await;
    it.refuses(json!({"role": "admin"}), "unauthorized", "gives no role").await;
    it.refuses(json!({"iss": "https://other.supabase.co/auth/v1"}), "unauthorized", "issuer").await;
    it.refuses(json!({"app_metadata": {"docs": "plans-*"}}), "forbidden", "does not cover").await;
    let own_say = json!({"app_metadata": {}, "user_metadata": {"docs": ["*"]}, "sessions": ["*"]});
    it.refuses(own_say, "unauthorized", "/app_metadata/docs").await;
}

#[tokio::test]
async fn supabases_legacy_secret_admits_users_and_not_the_projects_own_keys() {
    let server = recipe("Supabase").flag("--secret", SECRET).start().await;
    let sign = |claims: &Value| signed_with(SECRET, &changed(claims, json!({})));
    assert_eq!(server.enter(&sign(&supabase_user())).await.welcome["role"], "editor");
    for role in ["anon", "service_role"] {
        let key = sign(&json!({"iss": "supabase", "ref": "project-ref", "role": role}));
        assert_eq!(
            server.turned_away(SESSION, json!({"token": key})).await["code"],
            "unauthorized"
        );
    }
}

#[tokio::test]
async fn auth0() {
    let user = json!({
        "iss": "https://example.auth0.com/", "sub": "auth0|123456", "azp": "my_client_id",
        "aud": ["https://docs.example.com", "https://example.auth0.com/userinfo"],
        "scope": "openid profile", "permissions": ["read:docs", "edit:docs", "read:invoices"],
        "https://example.com/docs": ["doc"], "https://example.com/name": "Ada",
    });
    let it = Provider::start("Auth0", Key::rsa("k"), user).await;
    it.welcomes(json!({}), json!({"role": "editor", "name": "Ada"})).await;
    let reviewer = json!({"aud": "https://docs.example.com", "permissions": ["comment:docs"]});
    it.welcomes(reviewer, json!({"role": "viewer", "can_comment": true})).await;
    it.refuses(json!({"permissions": [], "role": "admin"}), "unauthorized", "no role").await;
    it.refuses(json!({"https://example.com/docs": null}), "unauthorized", "example.com").await;
    it.refuses(json!({"aud": "my_client_id"}), "unauthorized", "audience").await;
    it.refuses(json!({"iss": "https://example.auth0.com"}), "unauthorized", "issuer").await;
}

#[tokio::test]
async fn keycloak() {
    let account = json!({"account": {"roles": ["manage-account", "owner"]}});
    let with_roles = |roles: Value| account.clone().with(json!({"tenure": {"roles": roles}}));
    let user = json!({
        "iss": "https://id.example.com/realms/acme", "sub": "f81d4fae", "aud": ["tenure", "account"],
        "typ": "Bearer", "azp": "web", "sid": "s", "scope": "openid profile email",
        "realm_access": {"roles": ["offline_access", "default-roles-acme", "owner"]},
        "resource_access": with_roles(json!(["reader", "writer"])),
        "name": "Ada Lovelace", "preferred_username": "ada",
    });
    let it = Provider::start("Keycloak", Key::rsa("k"), user).await;
    it.welcomes(json!({}), json!({"role": "editor", "name": "Ada Lovelace"})).await;
    let owner = json!({"resource_access": with_roles(json!(["owner", "reader"]))});
    it.welcomes(owner.clone(), json!({"role": "admin"})).await;
    it.refuses(json!({"resource_access": account}), "unauthorized", "/tenure/roles").await;
    it.refuses(json!({"aud": "account"}), "unauthorized", "audience").await;
    it.refuses(json!({"aud": null}), "unauthorized", "`aud`").await;
    it.refuses(json!({"typ": "ID"}), "unauthorized", "/typ").await;

    let (admin, user) = (it.token(owner), json!({"user": it.usual["sub"]}));
    it.server.call_as(&admin, "POST /v1/revocations", user).await.ok();
    it.server.call_as(&admin, "GET /v1/sessions", Value::Null).await.refused(401, "unauthorized");
    it.welcomes(json!({}), json!({"role": "editor"})).await;
}

#[tokio::test]
async fn cognito() {
    let common = json!({
        "iss": "https://cognito-idp.us-west-2.amazonaws.com/us-west-2_example", "sub": "aaaaaaaa-bbbb",
        "cognito:groups": ["us-west-2_example_Google", "writers"], "auth_time": 1_676_313_851,
    });
    let access = json!({
        "token_use": "access", "client_id": "1example23456789", "username": "ada", "version": 2,
        "scope": "openid email", "aud": null, "name": null, "custom:docs": null,
    });
    let id = json!({
        "token_use": "id", "aud": "1example23456789", "cognito:username": "ada", "name": "Ada Lovelace",
        "custom:docs": "d*", "client_id": null, "username": null,
    });
    let usual = common.clone().with(access.clone());
    let it = Provider::start("Cognito access tokens", Key::rsa("k"), usual).await;
    it.welcomes(json!({}), json!({"role": "editor", "name": "ada"})).await;
    it.refuses(json!({"client_id": "another"}), "unauthorized", "/client_id").await;
    it.refuses(json!({"cognito:groups": null}), "unauthorized", "/cognito:groups").await;
    it.refuses(id.clone(), "unauthorized", "requires").await;

    let it = Provider::start("Cognito ID tokens", it.key, common.with(id)).await;
    it.welcomes(json!({}), json!({"role": "editor", "name": "Ada Lovelace"})).await;
    it.refuses(json!({"custom:docs": "acme-*"}), "forbidden", "does not cover").await;
    it.refuses(json!({"token_use": "access"}), "unauthorized", "/token_use").await;
    it.refuses(access, "unauthorized", "`aud`").await;
}
