//! Erased text is in no file though it was compressed, and what is kept is still found.

use std::fs;

use super::*;

/// The stored bytes of each pack and packed snapshot that has the secret.
fn packed_with_secret(setup: &Setup) -> Vec<Vec<u8>> {
    let store = setup.open_store();
    let packed = "SELECT events FROM chunks WHERE first_time > 0 UNION ALL SELECT state FROM snapshots WHERE packed";
    let mut query = store.prepare(packed).unwrap();
    let values = query.query_map([], |row| row.get::<_, Vec<u8>>(0)).unwrap().map(Result::unwrap);
    values.filter(|it| String::from_utf8(inflated(it)).unwrap().contains(SECRET_TEXT)).collect()
}

#[tokio::test]
async fn the_search_of_files_finds_text_that_is_only_in_a_pack() {
    let server = Setup::new().packing_at_once().start().await;
    server.edit_in(SESSION, op::seed()).await;
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    server.edit_in(SESSION, [op::type_at("p2", 0, "kept ")]).await;
    server.until_packed().await;
    // Erasing anything rewrites the files, and so clears the chunks that were packed.
    let other = server.edit_in("other", op::seed()).await;
    server.erase("other", other).await.ok();
    let file = fs::read(server.setup.store_path()).unwrap();
    assert_eq!(memchr::memmem::find(&file, SECRET_TEXT.as_bytes()), None);
    assert!(!server.setup.files_holding(SECRET_TEXT).is_empty());

    server.erase(SESSION, before).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
    assert_eq!(server.crash_and_restart().await.text("p2").await, "kept two");
}

/// These span pages, so the search of files cannot inflate them. Their own bytes are looked for instead.
#[tokio::test]
async fn nothing_is_left_of_a_long_pack_or_of_a_packed_snapshot() {
    let server = merging().packing_at_once().start().await;
    let mut rng = fastrand::Rng::with_seed(1);
    let noise = String::from_iter((0..20_000).map(|_| rng.alphanumeric()));
    server.edit_in(SESSION, op::seed()).await;
    server.upload(SESSION, b"named").await;
    let address = format!("tenure-file:{}", hash_of(b"named"));
    server
        .edit_in(SESSION, [op::set("p2", json!({"src": address, "alt": "x".repeat(3000)}))])
        .await;
    let before = type_and_delete(&server, SESSION, &(noise + SECRET_TEXT)).await;
    until_snapshot(&server).await;
    server.until_packed().await;
    let packed = packed_with_secret(&server.setup);
    assert!(packed.len() >= 2, "the secret should be in a pack and in a snapshot");
    let count_pieces = || {
        let files =
            ["tenure.db", "tenure.db-wal"].map(|it| fs::read(server.setup.path(it)).unwrap());
        let pieces = packed.iter().flat_map(|value| value[2000..12_000].chunks(1000));
        let is_in =
            |file: &Vec<u8>, piece: &[u8]| memchr::memmem::find(file, &piece[..32]).is_some();
        pieces.filter(|piece| files.iter().any(|file| is_in(file, piece))).count()
    };
    assert_ne!(count_pieces(), 0);

    server.erase(SESSION, before).await.ok();
    assert_eq!((count_pieces(), packed_with_secret(&server.setup).len()), (0, 0));
    assert_nowhere(&server.setup, SECRET_TEXT);

    // Now only a packed snapshot names the file.
    server.until_packed().await;
    server.erase(SESSION, before).await.ok();
    assert!(server.has_file(SESSION, b"named").await);
}
