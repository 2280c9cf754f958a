//! Many connections, silent ones, and floods of messages.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::support::*;

/// All that the server sends until it closes the connection.
async fn until_closed(mut stream: TcpStream) -> String {
    let mut text = String::new();
    _ = timeout(PATIENCE, stream.read_to_string(&mut text)).await.expect("it stayed open");
    text
}

#[tokio::test]
async fn the_soft_limit_on_open_files_is_raised() {
    let server = Setup::new().ulimit("-S -n", 64).start().await;
    let mut clients = Vec::new();
    for number in 0..100 {
        clients.push(server.dial(&format!("s{number}")).await.hello(json!({})).await);
    }
    assert_eq!(server.get("/healthz").await.status, 200);
}

#[tokio::test]
async fn at_the_hard_limit_newcomers_are_refused_and_the_others_go_on() {
    let server = Setup::new().ulimit("-n", 100).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut others = Vec::new();
    let status = loop {
        match Client::dial(&server.address, SESSION, &[]).await {
            Ok(client) => others.push(client.hello(json!({})).await),
            Err(status) => break status,
        }
    };
    assert!(status == 503 && others.len() > 40, "{status} after {} clients", others.len());
    server.get("/healthz").await.refused(503, "unavailable");
    server.logged("the limit on open files", 1).await;
    ada.ok(type_at("p1", 0, "x")).await;

    others.clear();
    let healthy = async || (server.get("/healthz").await.status == 200).then_some(());
    eventually(healthy).await.expect("it never had room again");
}

#[tokio::test]
async fn a_connection_that_sends_no_whole_request_is_closed() {
    let server = Setup::new().limits("hello_ms = 100").start().await;
    for sent in ["", "GET /healthz HTTP/1.1\r\nhost: loc"] {
        let mut stream = TcpStream::connect(&server.address).await.unwrap();
        stream.write_all(sent.as_bytes()).await.unwrap();
        assert_eq!(until_closed(stream).await, "");
    }
}

#[tokio::test]
async fn a_body_that_stops_is_refused_and_an_idle_connection_is_kept() {
    let server = Setup::new().limits("hello_ms = 1000").start().await;
    let open = async |request: &str| {
        let mut stream = TcpStream::connect(&server.address).await.unwrap();
        stream.write_all(request.as_bytes()).await.unwrap();
        stream
    };
    let mut idle = open("GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n").await;
    let head =
        "POST /v1/sessions/doc/edits HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{";
    let answer = until_closed(open(head).await).await;
    assert!(answer.contains("400 Bad Request") && answer.contains("for 3000 ms"), "{answer}");

    idle.write_all(b"GET /healthz HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n")
        .await
        .unwrap();
    assert_eq!(until_closed(idle).await.matches("200 OK").count(), 2);
}

#[tokio::test]
async fn a_storm_of_resumes_fits_the_backlog_and_is_answered() {
    let mut server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut olds = Vec::new();
    for number in 0..300 {
        let mut old = server.join("bob").await;
        // Only the store remembers those that leave.
        old.close(if number % 2 == 0 { 1000 } else { 4000 }).await;
        olds.push(old);
    }
    ada.ok(type_at("p1", 0, "missed")).await;

    // A stopped server accepts nothing, so these all stand in the backlog.
    server.signal("STOP");
    let connecting = (0..300).map(|_| TcpStream::connect(server.address.clone()));
    let queued = timeout(PATIENCE, futures_util::future::try_join_all(connecting)).await;
    server.signal("CONT");
    drop(queued.expect("the backlog overflowed").unwrap());

    let resuming = futures_util::future::join_all(olds.iter().map(|old| server.resume(old)));
    let typing = async {
        for _ in 0..20 {
            ada.ok(type_at("p1", 0, "x")).await;
        }
    };
    for (new, old) in tokio::join!(resuming, typing).0.iter().zip(&olds) {
        assert_includes(&new.welcome, json!({"resumed": true, "client": old.id(), "nodes": null}));
    }
}

#[tokio::test]
async fn sockets_that_announce_large_frames_before_their_hello_share_a_budget() {
    let server = Setup::new().limits("hello_ms = 600_000").start().await;
    let (mut header, mut sockets) = (vec![0x81, 0xFF], Vec::new());
    header.extend((8_u64 << 20).to_be_bytes().into_iter().chain([0; 4]));
    for _ in 0..400 {
        let mut socket = server.dial(SESSION).await;
        socket.send_bytes(&header).await;
        sockets.push(socket);
    }
    assert_eq!(sockets[399].closed().await.0, Some(1013));
    let mut ada = server.join("ada").await;
    ada.ok(type_at("root", 0, &"x".repeat(3_900_000))).await;
}

/// Sends a whole HTTP request, and leaves the response unread.
async fn send_http(server: &Server, line: &str, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&server.address).await.unwrap();
    let head = format!("{line} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}", body.len());
    // A refusal may close the connection early.
    _ = stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).await;
    stream
}

async fn status_of(stream: &mut TcpStream) -> String {
    let mut start = [0; 12];
    timeout(PATIENCE, stream.read_exact(&mut start)).await.unwrap().unwrap();
    String::from_utf8_lossy(&start[9..]).into()
}

#[tokio::test]
async fn unread_pages_of_one_session_leave_room_for_other_calls() {
    let server = Setup::new().limits("import_bytes = 32_000_000").start().await;
    let props = json!({"filler": "x".repeat(20_000_000)});
    let body = json!({"nodes": [{"id": "n", "parent": "root", "kind": "k", "props": props}]});
    let body = body.to_string();
    assert_eq!(status_of(&mut send_http(&server, "PUT /v1/sessions/a", &body).await).await, "200");
    let (mut unread, mut statuses) = (Vec::new(), Vec::new());
    for _ in 0..7 {
        let mut stream = send_http(&server, "GET /v1/sessions/a/events", "").await;
        statuses.push(status_of(&mut stream).await);
        unread.push(stream);
    }
    assert_eq!(statuses, ["200", "200", "200", "503", "503", "503", "503"]);
    assert_eq!(status_of(&mut send_http(&server, "PUT /v1/sessions/b", &body).await).await, "200");
    let mut other = send_http(&server, "GET /v1/sessions/b/events", "").await;
    assert_eq!(status_of(&mut other).await, "200");
}

#[tokio::test]
async fn a_caller_that_hangs_up_holds_its_memory_until_its_call_is_decided() {
    let mut hook = Hook::start().await;
    let limits = format!("import_bytes = 32_000_000\n{}", hook.vetoer(&["edit"]));
    let server = Setup::new().limits(&limits).start().await;
    let body = json!({"ops": [op::type_at("root", 0, "x")]}).to_string() + &" ".repeat(4_000_000);
    let mut undecided = Vec::new();
    for _ in 0..16 {
        let _caller = send_http(&server, "POST /v1/sessions/doc/edits", &body).await;
        undecided.push(hook.next().await);
    }
    let mut last = send_http(&server, "POST /v1/sessions/doc/edits", &body).await;
    assert_eq!(status_of(&mut last).await, "503");
}

#[tokio::test]
async fn a_flood_of_pings_or_presence_is_merged_and_costs_no_edit_its_turn() {
    let server = Setup::new().flag("--rate", "10").start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let pointers = (0..=20_000).map(|x| json!({"type": "presence", "state": x}));
    ada.send_json(Value::from_iter(pointers)).await;
    ada.send_json(vec![json!({"type": "ping"}); 200_000].into()).await;
    ada.ok(type_at("p1", 0, "x")).await;

    bob.wait_for(json!({"type": "presence", "state": 20_000})).await;
    // 100 pass at once, and 20 in each second that the test may take.
    let most = 100 + 20 * PATIENCE.as_secs() as usize;
    assert!(ada.all(json!({"type": "pong"})).len() <= most);
    ada.sync().await;
}

#[tokio::test]
async fn a_client_that_neither_reads_nor_is_read_is_lost() {
    let server = Setup::new().flag("--ping", "300ms").flag("--grace", "1ms").start().await;
    server.post_edit(json!({"ops": [op::type_at("root", 0, &"x".repeat(500_000))]})).await.ok();
    let mut eve = server.join("eve").await;
    eve.ok(lock("root")).await;
    let reads = (0..2000).map(|_| eve.numbered(json!({"type": "read", "target": "root"})));
    let reads = Value::from_iter(reads);
    eve.send_json(reads).await;
    let freed = async || server.locks().await.as_array().unwrap().is_empty().then_some(());
    eventually(freed).await.expect("she kept her lock");
}

#[tokio::test]
async fn a_frame_that_breaks_the_protocol_is_closed_with_its_code() {
    let server = Server::start().await;
    // Each has a mask of zeroes: bad UTF-8, a reserved bit, an unknown opcode, and a stray continuation.
    for (frame, code) in [
        (&b"\x81\x82\0\0\0\0\xc3\x28"[..], 1007),
        (b"\xc1\x81\0\0\0\0x", 1002),
        (b"\x83\x81\0\0\0\0x", 1002),
        (b"\x80\x81\0\0\0\0x", 1002),
    ] {
        for mut client in [server.dial(SESSION).await, server.join("ada").await] {
            client.send_bytes(frame).await;
            assert_eq!(client.closed().await, Closed(Some(code)), "{frame:?}");
        }
    }
}

#[tokio::test]
async fn a_full_session_refuses_a_new_client_and_not_one_that_resumes() {
    let server = Setup::new().limits("clients_per_session = 2").start().await;
    let (mut ada, mut left) = (server.join("ada").await, server.join("bob").await);
    left.close(1000).await;
    ada.wait_for(json!({"type": "left"})).await;
    let _cleo = server.join("cleo").await;

    let mut dan = server.dial(SESSION).await;
    dan.send_json(json!({"type": "hello"})).await;
    assert_eq!(dan.closed().await, Closed(Some(close_code::REFUSED)));
    assert_includes(&dan.received[0], json!({"code": "too_large"}));
    for old in [&ada, &left] {
        assert_eq!(server.resume(old).await.welcome["resumed"], true);
    }
}
