//! Uploading and downloading files.

use reqwest::Method;

use crate::support::*;

const LARGE: usize = 1_200_000;

#[tokio::test]
async fn a_file_is_stored_once_and_survives_a_crash_and_a_backup() {
    let (server, files) = (Server::start().await, [vec![], file_of(300, 1), file_of(LARGE, 2)]);
    assert_eq!(server.join("ada").await.welcome["limits"]["file_bytes"], 25 << 20);
    for file in files.iter().chain(&files) {
        server.upload(SESSION, file).await;
    }
    let server = server.crash_and_restart().await;
    let stored =
        server.setup.open_store().query_row("SELECT sum(size) FROM files", [], |it| it.get(0));
    assert_eq!(stored, Ok(LARGE + 300));

    server.setup.run(&["backup", "copy.db"]).await.unwrap();
    let restored = server.kill().flag("--store", "copy.db").start().await;
    for file in &files {
        assert!(restored.has_file(SESSION, file).await);
        assert!(!restored.has_file("other", file).await);
    }
}

#[tokio::test]
async fn a_file_cannot_run_as_a_page_and_is_cached_only_privately() {
    let (server, page) = (Server::start().await, b"<!doctype html><script>alert(1)</script>");
    let upload = server.upload_request(SESSION, page).header("content-type", "text/html");
    Response::to(upload).await.ok();
    let download = server.download_request(SESSION, page).header("origin", "http://localhost:5173");
    let response = download.send().await.unwrap();
    for (name, value) in [
        ("content-type", "application/octet-stream"),
        ("content-length", "40"),
        ("content-disposition", "attachment"),
        ("x-content-type-options", "nosniff"),
        ("content-security-policy", "sandbox; default-src 'none'"),
        ("cache-control", "private, max-age=31536000, immutable"),
        ("access-control-allow-origin", "http://localhost:5173"),
    ] {
        assert_eq!(response.headers()[name], value);
    }
    let vary = format!("{:?}", Vec::from_iter(response.headers().get_all("vary")));
    assert!(vary.contains("authorization") && vary.contains("origin"), "{vary}");
    let missing = server.download_request(SESSION, b"later").send().await.unwrap();
    assert!(missing.status() == 404 && !missing.headers().contains_key("cache-control"));
}

#[tokio::test]
async fn roles_sessions_and_origins_are_checked() {
    let server = Setup::secured().start().await;
    let (editor, viewer) = (token("ada", "editor"), token("bob", "viewer"));
    let outsider = token_with("cy", "admin", json!({"sessions": ["other"]}));
    let (upload, download) =
        (|| server.upload_request(SESSION, b"x"), || server.download_request(SESSION, b"x"));
    Response::to(upload().bearer_auth(&viewer)).await.refused(403, "forbidden");
    Response::to(download().bearer_auth(&viewer)).await.refused(404, "missing");
    Response::to(upload().bearer_auth(&editor)).await.ok();
    assert_eq!(Response::to(download().bearer_auth(&viewer)).await.ok(), "x");
    for request in [&upload as &dyn Fn() -> _, &download] {
        Response::to(request()).await.refused(401, "unauthorized");
        Response::to(request().bearer_auth(&outsider)).await.refused(403, "forbidden");
        let foreign = request().bearer_auth(&editor).header("origin", "https://elsewhere.example");
        Response::to(foreign).await.refused(403, "forbidden");
    }
}

#[tokio::test]
async fn a_bad_name_or_an_unknown_parameter_is_refused() {
    let (server, hash) = (Server::start().await, hash_of(b"x"));
    let post = |query| server.request(Method::POST, &format!("/v1/sessions/doc/files?{query}"));
    let refusal = Response::to(post("type=png").body("x")).await.refused(400, "bad_request");
    assert!(refusal["message"].as_str().unwrap().contains("`type`"), "{refusal}");
    assert!(!server.has_file(SESSION, b"x").await);
    Response::to(post("name=ada").body("x")).await.ok();
    for name in [&hash.to_uppercase(), &hash[1..], "..%2Fdoc", &format!("{hash}?inline=true")] {
        server.get(&format!("/v1/sessions/doc/files/{name}")).await.refused(400, "bad_request");
    }
}

#[tokio::test]
async fn the_limits_are_exact() {
    let server = Setup::new().limits("file_bytes = 100\nfiles_bytes = 150").start().await;
    let refused = async |size, limit: &str| {
        let upload = Response::to(server.upload_request(SESSION, &file_of(size, 0))).await;
        let refusal = upload.refused(413, "too_large");
        assert!(refusal["message"].as_str().unwrap().contains(limit), "{refusal}");
    };
    refused(101, "file_bytes").await;
    server.upload(SESSION, &file_of(100, 0)).await;
    refused(51, "files_bytes").await;
    server.upload(SESSION, &file_of(50, 0)).await;
    server.upload(SESSION, &file_of(100, 0)).await;
    refused(1, "files_bytes").await;

    let server = server.kill().limits("file_bytes = 10\nfiles_bytes = 10").start().await;
    assert!(server.has_file(SESSION, &file_of(100, 0)).await, "what is stored is always served");
    for limit in ["file_bytes = 0", "files_bytes = 0", "file_bytes = 2_000_000_000"] {
        assert!(Setup::new().limits(limit).fail_to_start().await.contains(&limit[..10]));
    }
}

#[tokio::test]
async fn a_key_that_was_used_for_another_file_is_a_conflict_and_stores_nothing() {
    let keyed = async |server: &Server, user: &str, file: &[u8]| {
        let request = server.request(Method::POST, &format!("/v1/sessions/doc/files?name={user}"));
        Response::to(request.header("Idempotency-Key", "once").body(file.to_vec())).await
    };
    let server = Server::start().await;
    let first = keyed(&server, "ada", b"one").await.ok();
    let server = server.crash_and_restart().await;
    assert_eq!(keyed(&server, "ada", b"one").await.ok(), first);
    keyed(&server, "ada", b"two").await.refused(409, "conflict");
    assert!(!server.has_file(SESSION, b"two").await);
    keyed(&server, "bob", b"two").await.ok();
}

#[tokio::test]
async fn deleting_a_session_removes_its_files_even_if_it_has_nothing_else() {
    let (server, files) = (Server::start().await, [file_of(900_000, 1), file_of(LARGE, 2)]);
    let _ada = server.join_and_seed("ada").await;
    for session in [SESSION, "files-only"] {
        for file in &files {
            server.upload(session, file).await;
        }
    }
    let listed = json!([{"name": SESSION}, {"name": "files-only", "seq": 0}]);
    assert_includes(&server.fetch("/v1/sessions").await["sessions"], listed);
    for session in [SESSION, "files-only"] {
        let delete = format!("DELETE /v1/sessions/{session}");
        server.call(&delete, Value::Null).await.ok();
        server.call(&delete, Value::Null).await.refused(404, "missing");
    }
    let _bob = server.join_and_seed("bob").await;
    assert!(!server.has_file(SESSION, &files[0]).await);
    assert!(!server.has_file("files-only", &files[1]).await);
    assert!(server.terminate().await.store_path().metadata().unwrap().len() < 200_000);
}

#[tokio::test]
async fn a_deletion_that_a_crash_cut_short_is_finished_at_the_next_start() {
    let server = Server::start().await;
    server.upload(SESSION, &file_of(LARGE, 0)).await;
    let setup = server.kill();
    setup.open_store().execute("UPDATE file_sets SET session = NULL", []).unwrap();
    let setup = setup.start().await.kill();
    let left = "SELECT (SELECT count(*) FROM files) + (SELECT count(*) FROM parts)";
    assert_eq!(setup.open_store().query_row(left, [], |row| row.get(0)), Ok(0));
}

#[tokio::test]
async fn a_damaged_file_is_never_delivered_whole() {
    let (server, small, large) = (Server::start().await, file_of(9, 0), file_of(LARGE, 0));
    server.upload(SESSION, &small).await;
    server.upload(SESSION, &large).await;
    let damage = "UPDATE files SET content = zeroblob(9) WHERE size = 9;
                  UPDATE parts SET bytes = zeroblob(length(bytes)) WHERE number = 1";
    server.setup.open_store().execute_batch(damage).unwrap();

    Response::to(server.download_request(SESSION, &small)).await.refused(503, "unavailable");
    let download = async { server.download_request(SESSION, &large).send().await?.bytes().await };
    assert!(download.await.is_err());
    server.logged("does not match its hash", 2).await;
}
