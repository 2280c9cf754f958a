//! With no tokens everyone is an admin, so only this machine's own programs and pages may connect.

use reqwest::Method;

use crate::support::*;

const FOREIGN: [(&str, &str); 11] = [
    ("host", "tenure.example"),
    ("host", "localhost.example:7700"),
    ("host", "127.0.0.1.example"),
    ("origin", "https://site.example"),
    ("origin", "http://localhost.example"),
    ("origin", "http://127.0.0.1.example:7700"),
    ("origin", "null"),
    ("forwarded", "for=192.0.2.1"),
    ("x-forwarded-for", "192.0.2.1"),
    ("x-forwarded-host", "tenure.example"),
    ("x-real-ip", "192.0.2.1"),
];

/// Whether a read, a write and a socket with this header get in. All three must agree.
async fn admits(server: &Server, (name, value): (&'static str, &str)) -> bool {
    let write = server.edit_request().json(&json!({"ops": [op::set("root", json!({"a": 1}))]}));
    let write = Response::to(write.header(name, value)).await;
    let read = server.request(Method::GET, "/v1/sessions/doc");
    let read = Response::to(read.header(name, value)).await;
    let socket = Client::dial(&server.address, SESSION, &[(name, value)]).await;
    match (write.status, read.status, socket.err()) {
        (200, 200, None) => true,
        (403, 403, Some(403)) => {
            write.refused(403, "forbidden");
            false
        }
        outcomes => panic!("{name}: {value} gave {outcomes:?}"),
    }
}

#[tokio::test]
async fn everyone_is_an_admin_and_the_server_says_so() {
    let server = Server::start().await;
    assert_includes(&server.join("Ada").await.welcome, json!({"user": "Ada", "role": "admin"}));
    server.logged("admin", 1).await;
}

#[tokio::test]
async fn listening_beyond_loopback_is_refused() {
    let line = Setup::new().flag("--listen", "0.0.0.0:0").fail_to_start().await;
    assert!(line.contains("0.0.0.0") && line.contains("--insecure"), "{line}");
}

#[tokio::test]
async fn foreign_hosts_origins_and_proxies_are_refused() {
    let server = Server::start().await;
    for header in FOREIGN {
        assert!(!admits(&server, header).await, "{header:?} got in");
    }
    server.get("/v1/sessions/doc").await.refused(404, "missing");
}

#[tokio::test]
async fn loopback_hosts_and_origins_are_admitted() {
    let server = Server::start().await;
    for header in [
        ("host", "localhost"),
        ("host", "localhost:7700"),
        ("host", "[::1]:7700"),
        ("origin", "http://localhost:5173"),
        ("origin", "http://127.0.0.1:5173"),
        ("origin", "http://[::1]:5173"),
    ] {
        assert!(admits(&server, header).await, "{header:?} was refused");
    }
}

#[tokio::test]
async fn insecure_lifts_the_guards() {
    let server = Setup::new().arguments(&["--insecure"]).start().await;
    for header in FOREIGN {
        assert!(admits(&server, header).await, "{header:?} was refused");
    }
}
