//! Tokens and secrets reach no log, at any level.

use crate::support::*;

const SIGNING_KEY: &str = "c2lnbiB3aXRoIGEga2V5IG9mIHlvdXIgb3du";

#[track_caller]
fn assert_keeps(output: &str, secrets: &[&str]) {
    for part in secrets.iter().flat_map(|secret| secret.split('.')) {
        assert!(!output.contains(part), "{part:?} is in:\n{output}");
    }
}

#[tokio::test]
async fn the_fullest_log_holds_no_token_and_no_secret() {
    for format in ["text", "json"] {
        let hook = Hook::start().await;
        hook.always(500, "");
        let url = hook.url.replace("://", "://user:hunter2@") + "?key=swordfish";
        let signing = format!("secret = 'whsec_{SIGNING_KEY}'\n");
        let config = [hook.vetoer(&["lock"]), hook.observer("audit"), String::new()].join(&signing);
        let setup = Setup::secured().flag("--log", "trace").flag("--log-format", format);
        let server = setup.config(&config.replace(&hook.url, &url)).start().await;
        let good = token("ada", "admin");
        let forged = signed_with("another secret, of more than 32 bytes", &claims("eve", "admin"));

        let mut ada = server.enter(&good).await;
        ada.refused(lock("root"), "vetoed").await;
        for token in [&good, &forged] {
            ada.request(json!({"type": "auth", "token": token})).await;
            ada.refused(json!({"type": "auth", "token": [token]}), "bad_request").await;
            server.call_as(token, "GET /v1/sessions/doc", Value::Null).await;
            server.get(&format!("/v1/sessions/doc?token={token}")).await;
            server.get(&format!("/{token}")).await;
        }
        server.turned_away(SESSION, json!({"token": forged})).await;
        for sign_of_work in ["a vetoer failed", "a delivery failed", "connected", "answered"] {
            server.logged(sign_of_work, 1).await;
        }
        let secrets = [SECRET, SIGNING_KEY, "hunter2", "swordfish", &good, &forged];
        assert_keeps(&(server.log() + &server.stdout()), &secrets);
    }
}

#[tokio::test]
async fn a_failing_jwks_url_is_not_quoted() {
    let hook = Hook::start().await;
    hook.always(500, "");
    let setup = Setup::new().flag("--log", "trace");
    let server = setup.flag("--jwks", &format!("{}?key=swordfish", hook.url)).start().await;
    server.logged("cannot fetch the JWKS", 1).await;
    assert_keeps(&server.log(), &["swordfish"]);
}

#[tokio::test]
async fn neither_a_start_up_error_nor_the_help_quotes_a_secret() {
    let observer = "[[observer]]\nname = 'audit'\n";
    for rest in [
        "url = 'ftp://swordfish'",
        "url = 'http://127.0.0.1:1'\nsecret = 'whsec_swordfish'",
        "url = 'http://127.0.0.1:1'\nsecret = whsec_swordfish",
        "url = 'http://127.0.0.1:1'\nsecret = 'whsec_swordfish",
        "url = 'http://127.0.0.1:1'\nsecret: whsec_swordfish==",
        "url = 'http://127.0.0.1:1'\nsecret 'whsec_swordfish=='",
        "url = 'http://127.0.0.1:1'\nsecrte = 'whsec_swordfish'",
    ] {
        let error = Setup::new().config(&format!("{observer}{rest}")).fail_to_start().await;
        assert_keeps(&error, &["swordfish"]);
    }
    let setup = Setup::new().variable("TENURE_SECRET", SECRET).variable("TENURE_TOKEN", SECRET);
    for command in ["serve", "token", "export"] {
        assert_keeps(&setup.run(&[command, "--help"]).await.unwrap(), &[SECRET]);
    }
}
