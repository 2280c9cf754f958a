//! Compose passes `TENURE_X=` for a variable that has no value.

use std::collections::BTreeSet;

use crate::support::*;

/// The help of `tenure` and of each command that it lists.
async fn all_help(setup: &Setup) -> String {
    let mut help = setup.run(&["--help"]).await.unwrap();
    let listed = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0.to_owned();
    let lines = listed.lines().filter(|line| !line.starts_with("   "));
    for command in lines.filter_map(|line| line.split_whitespace().next()) {
        help += &setup.run(&["help", command]).await.unwrap();
    }
    help
}

async fn variables() -> BTreeSet<String> {
    let help = all_help(&Setup::new()).await;
    let words = help.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: BTreeSet<_> = words.filter(|it| it.starts_with("TENURE_")).map(Into::into).collect();
    assert!(["TENURE_ISSUER", "TENURE_TTL", "TENURE_TO"].iter().all(|name| names.contains(*name)));
    names
}

async fn all_empty() -> Setup {
    let setup = variables().await.iter().fold(Setup::bare(), |setup, it| setup.variable(it, ""));
    setup.variable("TENURE_LISTEN", "127.0.0.1:0")
}

#[tokio::test]
async fn every_command_works_with_every_variable_empty() {
    let setup = all_empty().await.variable("TENURE_LISTEN", "").flag("--listen", "127.0.0.1:0");
    let server = setup.variable("TENURE_SECRET", SECRET).start().await;
    let token = server.run(&["token", "--user", "ada"]).await.unwrap();
    let mut ada = server.enter(token.trim()).await;
    let defaults = json!({"role": "editor", "name": "ada", "grace_ms": 10_000, "rate": 2000});
    assert_includes(&ada.welcome, defaults);
    ada.ok(edit(op::seed())).await;

    let run =
        async |arguments: &[&str]| server.run(&[arguments, &["--token", &token]].concat()).await;
    assert!(run(&["locks", SESSION]).await.unwrap().starts_with("STATE"));
    std::fs::write(server.setup.path("doc.json"), run(&["export", SESSION]).await.unwrap())
        .unwrap();
    run(&["import", "copy", "doc.json"]).await.unwrap();
    assert!(run(&["import", "copy", "doc.json"]).await.unwrap_err().contains("--replace"));
    server.run(&["backup", "copy.db"]).await.unwrap();
}

/// A command's help names the variables that it would read.
#[tokio::test]
async fn no_command_takes_a_value_from_an_empty_variable() {
    let setup = all_empty().await.variable("TENURE_LISTEN", "");
    let help = all_help(&setup).await;
    assert!(!help.contains("[env:"), "{help}");
    for (arguments, missing) in
        [(&["migrate"][..], "--to"), (&["token", "--user", "a"], "--secret")]
    {
        let error = setup.run(arguments).await.unwrap_err();
        assert!(error.contains("required") && error.contains(missing), "{error}");
    }
}

#[tokio::test]
async fn an_empty_secret_or_key_url_never_opens_the_server() {
    for name in ["TENURE_SECRET", "TENURE_JWKS"] {
        for setup in [Setup::new(), Setup::bare(), Setup::new().arguments(&["--insecure"])] {
            let error = setup.variable(name, "").fail_to_start().await;
            assert!(error.contains(&format!("{name} is empty")), "{error}");
        }
    }
    assert!(all_empty().await.fail_to_start().await.contains("is empty"));
    for flag in ["--secret", "--jwks"] {
        assert!(Setup::new().flag(flag, "").fail_to_start().await.contains(flag));
    }

    let publisher = Hook::start().await;
    publisher.always(200, json!({"keys": []}));
    for (flag, value) in [("--secret", SECRET), ("--jwks", &publisher.url)] {
        let server = all_empty().await.flag(flag, value).start().await;
        server.get("/v1/sessions").await.refused(401, "unauthorized");
    }
}

#[tokio::test]
async fn an_empty_store_is_the_default_one_with_a_warning() {
    let setup = Setup::bare().variable("TENURE_STORE", "");
    let server = setup.start().await;
    server.logged("TENURE_STORE is empty, so --store is tenure.db", 1).await;
    assert!(setup.path("tenure.db").exists());
    assert!(!setup.flag("--store", "memory").start().await.log().contains("TENURE_STORE"));
}
