//! SIGHUP at awkward times, and from a terminal.

use std::fs;

use super::*;

#[tokio::test]
async fn with_no_file_it_is_only_logged() {
    let mut server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    server.signal("HUP");
    server.logged("no configuration file", 1).await;
    ada.ok(lock("p1")).await;
    assert_eq!(reloads(&server).await, [0.0, 0.0, 1.0]);
}

#[tokio::test]
async fn after_many_in_a_row_the_last_file_is_in_force_and_no_edit_is_lost() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    for round in 0..20 {
        ada.send(type_at("p1", 0, "x")).await;
        fs::write(server.setup.path("next"), format!("[policy]\nrows = ['r{round}']")).unwrap();
        fs::rename(server.setup.path("next"), server.setup.path("tenure.toml")).unwrap();
        server.signal("HUP");
    }
    ada.wait_for(json!({"type": "policy", "policy": {"rows": ["r19"]}})).await;
    ada.sync().await;
    assert_eq!(server.text("p1").await, "x".repeat(20) + "one");
}

/// The server's start waits for the pipe, which gives the test its moment.
#[tokio::test]
async fn one_during_the_start_is_kept_for_later_and_a_pipe_is_not_read_twice() {
    let setup = Setup::new().flag("--config", "pipe");
    setup.run_program("mkfifo", &["pipe"]).await.unwrap();
    let mut process = setup.spawn();
    let script = format!(r#"exec 3>pipe; kill -HUP {}; echo "$0" >&3"#, process.id());
    setup.run_program("sh", &["-ec", &script, NO_LOCKS]).await.unwrap();
    let address = process.ready().await.unwrap();
    eventually(async || process.stderr().contains("not a plain file").then_some(())).await.unwrap();
    let mut ada = Client::dial(&address, SESSION, &[]).await.unwrap().hello(json!({})).await;
    ada.refused(lock("/a"), "vetoed").await;
}

#[tokio::test]
async fn one_during_the_shutdown_does_not_cut_it_short() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    // The server waits a while for this client to answer its close.
    let script = format!("kill -TERM {0}; kill -HUP {0}", server.process_id());
    server.setup.run_program("sh", &["-c", &script]).await.unwrap();
    assert_eq!(ada.closed().await, Closed(Some(close_code::RESTART)));
    drop(ada);
    assert!(server.exited().await.success());
}

#[tokio::test]
async fn on_a_terminal_it_reloads_until_the_terminal_closes_and_then_stops() {
    let setup = Setup::bare().variable("SHELL", "/bin/sh").config("");
    let command = r#"echo $$ >pid; exec "$TENURE" --config tenure.toml"#;
    let mut terminal = setup.spawn_program("script", &["-qc", command, "/dev/null"]);
    let address = terminal.ready().await.unwrap();
    let mut ada = Client::dial(address.trim(), SESSION, &[]).await.unwrap().hello(json!({})).await;
    let setup = setup.config("[policy]\nwrites = 'locked'");
    setup.run_program("sh", &["-c", "kill -HUP $(cat pid)"]).await.unwrap();
    ada.wait_for(json!({"type": "policy"})).await;

    terminal.kill();
    assert_eq!(ada.closed().await, Closed(Some(close_code::RESTART)));
}
