//! Uploads and downloads that are large, slow or many.

use futures_util::future::{join_all, select_all};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;

use crate::support::*;

const MIB: usize = 1 << 20;

/// A connection that has sent a request's head. It buffers little of a response that is not read.
async fn send_head(server: &Server, route: &str, headers: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(server.address.parse().unwrap()).await.unwrap();
    let head = format!("{route} HTTP/1.1\r\nhost: localhost\r\n{headers}\r\n");
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
}

async fn begin_upload(server: &Server, length: usize, headers: &str) -> TcpStream {
    let headers = format!("content-length: {length}\r\n{headers}");
    send_head(server, "POST /v1/sessions/doc/files", &headers).await
}

/// Reads the head of the next response.
async fn read_head(stream: &mut TcpStream) -> String {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(timeout(PATIENCE, stream.read_u8()).await.unwrap().unwrap().into());
    }
    head
}

async fn status(stream: &mut TcpStream) -> u16 {
    read_head(stream).await[9..12].parse().unwrap()
}

#[tokio::test]
async fn a_caller_that_sends_everything_before_it_reads_gets_its_refusal() {
    let server = Setup::secured().limits("file_bytes = 1000\nimport_bytes = 1000").start().await;
    let body = vec![b' '; 16 * MIB];
    let chunked = [format!("{:x}\r\n", body.len()).as_bytes(), &body, b"\r\n0\r\n\r\n"].concat();
    let (length, editor) = (format!("content-length: {}", body.len()), token("ada", "editor"));
    for (route, token, framing, body, expected) in [
        ("POST /v1/sessions/doc/files", &*editor, &*length, &body, "413"),
        ("POST /v1/sessions/doc/files", &editor, "transfer-encoding: chunked", &chunked, "413"),
        ("POST /v1/sessions/doc/files", "expired", &length, &body, "401"),
        ("PUT /v1/sessions/doc", &editor, &length, &body, "413"),
    ] {
        let headers =
            format!("{framing}\r\nauthorization: Bearer {token}\r\norigin: http://localhost:1\r\n");
        let mut stream = send_head(&server, route, &headers).await;
        stream.write_all(body).await.expect("the server hung up");
        let head = read_head(&mut stream).await;
        assert!(&head[9..12] == expected && head.contains("access-control-allow-origin"), "{head}");
    }
}

#[tokio::test]
async fn a_caller_that_asks_first_is_refused_before_it_sends_the_file() {
    let server = Server::start().await;
    let mut stream = begin_upload(&server, 25 * MIB + 1, "expect: 100-continue\r\n").await;
    assert_eq!(status(&mut stream).await, 413);
}

#[tokio::test]
async fn an_upload_that_is_cut_short_or_meets_a_deletion_stores_nothing() {
    let server = Server::start().await;
    let _ada = server.join_and_seed("ada").await;
    let mut cut_short = begin_upload(&server, 9, "").await;
    cut_short.write_all(b"half").await.unwrap();
    cut_short.shutdown().await.unwrap();
    _ = cut_short.read_to_end(&mut Vec::new()).await;
    assert!(!server.has_file(SESSION, b"half").await);

    let mut late = begin_upload(&server, 4, "expect: 100-continue\r\n").await;
    assert_eq!(status(&mut late).await, 100);
    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    let _bob = server.join_and_seed("bob").await;
    late.write_all(b"late").await.unwrap();
    assert_eq!(status(&mut late).await, 409);
    assert!(!server.has_file(SESSION, b"late").await);
}

#[tokio::test]
async fn stalled_uploads_are_bounded_and_keep_out_no_edit_and_no_other_session() {
    let server = Setup::new().limits("file_bytes = 8_000_000\nhello_ms = 60_000").start().await;
    let (mut ada, most) = (server.join_and_seed("ada").await, vec![0; 7_999_999]);
    let mut stalled = Vec::new();
    for _ in 0..45 {
        let mut stream = begin_upload(&server, most.len() + 1, "").await;
        stream.write_all(&most).await.unwrap();
        stalled.push(stream);
    }
    assert_eq!(select_all(stalled.iter_mut().map(|it| Box::pin(status(it)))).await.0, 503);
    ada.ok(type_at("p1", 0, "x")).await;
    server.post_edit(json!({"ops": [op::type_at("p2", 0, &"x".repeat(MIB))]})).await.ok();
    server.upload("other", &file_of(MIB, 0)).await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn a_stalled_download_holds_only_a_part_of_its_file() {
    let (server, file) = (Server::start().await, file_of(12 * MIB, 0));
    let mut ada = server.join_and_seed("ada").await;
    server.upload(SESSION, &file).await;
    let route = format!("GET /v1/sessions/doc/files/{}", hash_of(&file));
    let mut stalled = join_all((0..30).map(|_| send_head(&server, &route, ""))).await;
    assert_eq!(join_all(stalled.iter_mut().map(status)).await, [200; 30]);
    ada.ok(type_at("p1", 0, "x")).await;
    assert_eq!(server.get("/healthz").await.status, 200);
    server.assert_stayed_small();
}
