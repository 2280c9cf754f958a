//! A server that cannot work stops at once, with one line that names the cause.

use std::fs;
use std::net::TcpListener;

use crate::support::*;

async fn assert_stops(setup: &Setup, causes: &[&str]) {
    let line = setup.fail_to_start().await;
    for cause in causes {
        assert!(line.contains(cause), "expected {cause:?} in {line:?}");
    }
}

/// The setup of a stopped server whose store holds a session.
async fn used_store() -> Setup {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    server.terminate().await
}

#[tokio::test]
async fn standard_output_gives_the_real_port() {
    let server = Server::start().await;
    assert_eq!(
        server.stdout().lines().next(),
        Some(&*format!("listening on http://{}", server.address))
    );
    let port: u16 = server.address.strip_prefix("127.0.0.1:").unwrap().parse().unwrap();
    assert_ne!(port, 0);
}

#[tokio::test]
async fn a_taken_port_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    assert_stops(&Setup::new().flag("--listen", &address), &[&address, "in use"]).await;
}

// Permissions do not bind root, so these paths are unwritable by their shape.
#[tokio::test]
async fn a_store_that_cannot_be_created_is_named() {
    let setup = Setup::new();
    fs::write(setup.path("file"), "").unwrap();
    fs::create_dir(setup.path("folder")).unwrap();
    for store in ["file/tenure.db", "folder"] {
        assert_stops(&setup.clone().flag("--store", store), &[store]).await;
    }
}

#[tokio::test]
async fn a_store_on_a_full_disk_is_named() {
    assert_stops(&Setup::new().file_size_limit(Some(1)), &["tenure.db"]).await;
}

#[tokio::test]
async fn a_file_that_is_not_a_database_is_refused_and_left_alone() {
    let setup = Setup::new();
    let notes = "These are somebody's notes.\n".repeat(500);
    fs::write(setup.store_path(), &notes).unwrap();
    assert_stops(&setup, &["tenure.db"]).await;
    assert_eq!(fs::read_to_string(setup.store_path()).unwrap(), notes);
}

#[tokio::test]
async fn a_truncated_store_is_refused() {
    let setup = used_store().await;
    let bytes = fs::read(setup.store_path()).unwrap();
    fs::write(setup.store_path(), &bytes[..bytes.len() / 2]).unwrap();
    assert_stops(&setup, &["tenure.db"]).await;
}

#[tokio::test]
async fn another_programs_database_is_refused_and_left_alone() {
    for version in [0, 1] {
        let setup = Setup::new();
        let schema = format!("CREATE TABLE recipes (name); PRAGMA user_version = {version}");
        setup.open_store().execute_batch(&schema).unwrap();
        let before = fs::read(setup.store_path()).unwrap();
        assert_stops(&setup, &["tenure.db"]).await;
        assert!(fs::read(setup.store_path()).unwrap() == before, "the file was changed");
    }
}

#[tokio::test]
async fn a_store_of_a_newer_format_is_refused() {
    let setup = used_store().await;
    setup.open_store().pragma_update(None, "user_version", 999).unwrap();
    assert_stops(&setup, &["tenure.db", "999", "newer"]).await;
}

#[tokio::test]
async fn a_second_server_on_one_store_is_refused_and_the_first_carries_on() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    std::os::unix::fs::symlink("tenure.db", server.setup.path("alias.db")).unwrap();
    for store in ["tenure.db", "alias.db"] {
        assert_stops(&server.setup.clone().flag("--store", store), &[store, "another"]).await;
    }
    ada.ok(type_at("p1", 3, "!")).await;
    assert_eq!(server.crash_and_restart().await.text("p1").await, "one!");
}

#[tokio::test]
async fn a_bad_configuration_is_named() {
    for (toml, cause) in [
        ("[polcy]", "polcy"),
        ("[policy]\nwrite = 'locked'", "write"),
        ("[policy]\nwrites = 'sometimes'", "sometimes"),
        ("[policy]\nmodes = [{ name = 'review', compatible = ['skim'] }]", "skim"),
        ("[limits]\nnodez = 5", "nodez"),
        ("[limits]\nnodes = 'many'", "many"),
        ("[limits]\nrequests_in_flight = 0", "requests_in_flight"),
        ("[policy", "line 1"),
    ] {
        assert_stops(&Setup::new().config(toml), &["tenure.toml", cause]).await;
    }
}

#[tokio::test]
async fn a_missing_configuration_file_is_named() {
    assert_stops(&Setup::new().flag("--config", "absent.toml"), &["absent.toml"]).await;
}
