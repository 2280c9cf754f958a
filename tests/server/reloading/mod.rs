//! SIGHUP reads the configuration file again.

mod limits;
mod observers;
mod policy;
mod signals;
mod vetoers;

use crate::monitoring::metric;
use crate::support::*;

const NO_LOCKS: &str = "[[vetoer]]\nname = 'no-locks'\non = ['lock']\nrule = 'false'\n";

async fn start_with(toml: &str) -> Server {
    Setup::new().config(toml).start().await
}

/// Successes, failures, and whether the last was a success.
async fn reloads(server: &Server) -> [f64; 3] {
    [
        metric(server, "tenure_config_reloads_total{outcome=\"success\"}").await,
        metric(server, "tenure_config_reloads_total{outcome=\"failure\"}").await,
        metric(server, "tenure_config_last_reload_successful").await,
    ]
}

#[tokio::test]
async fn the_example_in_operating_md_checks_and_then_reloads() {
    let server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    let script = example("operating.md", "tenure check");
    let script =
        format!(r#"tenure() {{ "$TENURE" "$@"; }}; pid={}; {script}"#, server.process_id());
    server.setup.run_program("sh", &["-ec", &script]).await.unwrap();
    ada.wait_for(json!({"type": "policy", "policy": {"writes": "locked"}})).await;
}

#[tokio::test]
async fn a_wrong_file_changes_nothing_and_is_reported_until_a_right_one_comes() {
    let mut server = start_with(NO_LOCKS).await;
    let mut ada = server.join_and_seed("ada").await;
    assert_eq!(reloads(&server).await, [0.0, 0.0, 1.0]);

    let right = "[policy]\nwrites = 'locked'\n[limits]\ntext_units = 1\n";
    for (wrong, cause) in [
        ("[[vetoer]]\nname = 'v'\non = ['edit']\nrule = 'user.'", "does not compile"),
        ("[[observer]]\nname = 'o'\nurl = 'http://127.0.0.1/'\nsecret = 'hunter2'", "`secret`"),
        ("[tokens]\nsessions = ['*']", "--secret"),
        ("[[obser", "line 5"),
    ] {
        let line = server.fail_to_reload(&format!("{right}{wrong}")).await;
        assert!(line.contains("ERROR") && line.contains(cause), "{line}");
        ada.refused(lock("p1"), "vetoed").await;
        ada.ok(type_at("p1", 0, "x")).await;
    }
    std::fs::remove_file(server.setup.path("tenure.toml")).unwrap();
    server.signal("HUP");
    server.logged("No such file", 1).await;
    assert_eq!(reloads(&server).await, [0.0, 5.0, 0.0]);
    assert!(!server.log().contains("hunter2"));

    server.reload("").await;
    assert_eq!(reloads(&server).await, [1.0, 5.0, 1.0]);
    ada.ok(lock("p1")).await;
}

#[tokio::test]
async fn new_settings_for_tokens_bind_each_token_that_is_shown_afterwards() {
    let mut server = Setup::secured().config("").start().await;
    let ada_token = token("ada", "editor");
    let mut ada = server.enter(&ada_token).await;
    server.reload("[tokens]\nroles = { editor = 'viewer' }").await;
    assert_eq!(server.enter(&ada_token).await.welcome["role"], "viewer");
    ada.ok(edit(op::seed())).await;
    assert_eq!(ada.ok(json!({"type": "auth", "token": ada_token})).await["role"], "viewer");
}
