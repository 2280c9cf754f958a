//! Behind nginx, under a sub-path, with the configuration that the manual gives.

use std::path::PathBuf;
use std::process::Command;

use crate::support::*;

/// The machine's own, or else the one that `scripts/test` unpacks.
fn nginx() -> PathBuf {
    let unpacked = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/nginx/usr/sbin");
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin".into(), unpacked.into()]);
    let found = folders.map(|folder| folder.join("nginx")).find(|file| file.is_file());
    found.expect("this test needs nginx: install it, or run scripts/test")
}

/// Puts nginx in front of the server, whose helpers then go through it.
async fn put_behind_nginx(server: &mut Server, idle_timeout: &str) -> Process {
    let locations =
        example("deploying.md", "proxy_pass").replace("127.0.0.1:7700", &server.address);
    let (file, pid) = (server.setup.path("nginx.conf"), server.setup.path("nginx.pid"));
    let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|it| format!("{it}_temp_path {it};"))
        .concat();
    // nginx cannot pick a port, and a free one may be taken before it binds.
    for _ in 0..5 {
        let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
             http {{ access_log off; proxy_read_timeout {idle_timeout}; {folders}
                     server {{ listen {address}; {locations} }} }}"
        );
        std::fs::write(&file, config).unwrap();
        let mut command = Command::new(nginx());
        command.args(["-e", "stderr", "-p"]).arg(server.setup.path("")).arg("-c").arg(&file);
        let mut process = Process::spawn(command);
        eventually(async || (pid.exists() || !process.is_running()).then_some(())).await;
        if pid.exists() {
            server.address = format!("{address}/collab");
            return process;
        }
        eprintln!("{}", process.stderr());
    }
    panic!("nginx did not start");
}

#[tokio::test]
async fn every_route_and_command_works_through_it_whatever_the_sessions_name() {
    let mut server = Setup::secured().start().await;
    let _nginx = put_behind_nginx(&mut server, "60s").await;
    crate::names::try_odd_names(&server).await;
}

#[tokio::test]
async fn its_own_pages_and_large_bodies_get_through_and_the_metrics_do_not() {
    let mut server = Setup::secured().flag("--allow-origin", "https://other.example").start().await;
    let pages = ["/", "/editor", "/client.js"];
    let direct = futures_util::future::join_all(pages.map(|page| server.get(page))).await;
    let _nginx = put_behind_nginx(&mut server, "60s").await;
    for (page, direct) in pages.into_iter().zip(direct) {
        assert!(server.get(page).await.body == direct.body, "{page}");
    }

    let own = [("host", "docs.example.com:8443"), ("origin", "https://docs.example.com:8443")];
    let mut ada = Client::dial(&server.address, SESSION, &own)
        .await
        .unwrap()
        .hello(json!({"token": token("ada", "editor")}))
        .await;
    assert_eq!(Client::dial(&server.address, SESSION, &own[1..]).await.err(), Some(403));
    let large = json!({"ops": [op::set("root", json!({"filler": "x".repeat(1_100_000)}))]});
    server.call("POST /v1/sessions/doc/edits", large).await.ok();
    ada.wait_for(json!({"type": "edited", "user": "boss"})).await;

    for path in ["/metrics", "//metrics", "/%6Detrics", "/metrics?x"] {
        assert_eq!(server.get(path).await.status, 404, "{path}");
    }
    server.get("/healthz").await.ok();
}

#[tokio::test]
async fn a_quiet_client_outlasts_its_idle_timeout() {
    let mut server = Setup::secured().flag("--ping", "1s").start().await;
    let _nginx = put_behind_nginx(&mut server, "4s").await;
    let dial = async || Client::dial(&server.address, SESSION, &[]).await.unwrap();
    let mut ada = dial().await.hello(json!({"token": token("ada", "editor")})).await;
    ada.sync().await;
    // A socket that has not said hello is not pinged, so its end shows that the timeout has passed.
    let mut unpinged = dial().await;
    tokio::select! {
        closed = unpinged.closed() => assert_eq!(closed, Closed(None)),
        closed = ada.closed() => panic!("the quiet client was cut off: {closed:?}"),
    }
    ada.ok(lock("root")).await;
}

#[tokio::test]
async fn a_server_with_no_authentication_refuses_what_it_forwards() {
    let mut server = Server::start().await;
    let _nginx = put_behind_nginx(&mut server, "60s").await;
    assert_mentions(&server.get("/v1/sessions").await.refused(403, "forbidden"), "proxy");
    assert_eq!(Client::dial(&server.address, SESSION, &[]).await.err(), Some(403));
}
