//! `tenure backup`.

use std::cell::Cell;

use crate::support::*;

#[tokio::test]
async fn a_backup_taken_under_load_restores_whole() {
    let server = Setup::new().flag("--rate", "0").start().await;
    let (done, acknowledged) = (Cell::new(false), [Cell::new(0), Cell::new(0)]);
    let sessions = ["a", "b"];
    let write = async |index: usize| {
        let mut client = server.dial(sessions[index]).await.hello(json!({"name": "ada"})).await;
        client.ok(edit(op::seed())).await;
        client.ok(lock("w1")).await;
        for _ in (0..20_000).take_while(|_| !done.get()) {
            let both = edit([op::type_at("p1", 0, "x"), op::type_at("p2", 0, "x")]);
            acknowledged[index].set(client.ok(both).await.number("seq"));
            client.received.clear();
        }
        client.ok(type_at("p1", 0, "after the backup")).await;
        client
    };
    let back_up = async {
        let busy = eventually(async || acknowledged.iter().all(|seq| seq.get() > 20).then_some(()));
        busy.await.unwrap();
        let before = acknowledged.each_ref().map(Cell::get);
        server.run(&["backup", "copy.db"]).await.unwrap();
        done.set(true);
        before
    };
    let (a, b, before) = tokio::join!(write(0), write(1), back_up);

    let restored = server.setup.clone().flag("--store", "copy.db").start().await;
    for (old, before) in [a, b].into_iter().zip(before) {
        let path = format!("/v1/sessions/{}", old.session);
        let copy = restored.fetch(&path).await;
        let seq = copy.number("seq");
        assert!(seq >= before, "an acknowledged edit is not in the backup");
        assert_eq!(copy, server.fetch(&format!("{path}?at={seq}")).await);
        let events = format!("{path}/events?limit={seq}");
        assert_eq!(restored.fetch(&events).await["events"], server.fetch(&events).await["events"]);

        // It has seen more than the backup holds.
        let mut ada = restored.resume(&old).await;
        assert_includes(
            &ada.welcome,
            json!({"resumed": true, "nodes": copy["nodes"], "locks": [{"targets": ["w1"]}]}),
        );
        ada.ok(type_at("p1", 0, "y")).await;
    }
    let vacuum = |setup: &Setup| {
        setup.open_store().pragma_query_value(None, "auto_vacuum", |row| row.get::<_, u8>(0))
    };
    assert_eq!(
        vacuum(&restored.setup),
        vacuum(&server.setup),
        "retention could not shrink the copy"
    );
}

#[tokio::test]
async fn a_crashed_servers_store_is_backed_up_with_its_last_edit() {
    let server = Server::start().await;
    server.join_and_seed("ada").await;
    let setup = server.kill();
    setup.run(&["backup", "copy.db"]).await.unwrap();
    assert_eq!(setup.flag("--store", "copy.db").start().await.text("p2").await, "two");
}

#[tokio::test]
async fn a_backup_overwrites_nothing_and_a_failed_one_leaves_nothing() {
    let setup = Server::start().await.terminate().await;
    std::fs::write(setup.path("notes.txt"), "These are somebody's notes, and not a store.")
        .unwrap();
    for (copy, store, cause) in [
        ("notes.txt", "tenure.db", "exists already"),
        ("copy.db", "absent.db", "absent.db"),
        ("copy.db", "notes.txt", "not a Tenure store"),
        ("copy.db", "memory", "SQLite"),
        ("absent/copy.db", "tenure.db", "absent/copy.db"),
    ] {
        let error = setup.run(&["backup", copy, "--store", store]).await.unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert!(std::fs::read_to_string(setup.path("notes.txt")).unwrap().starts_with("These"));
    assert!(
        ["copy.db", "copy.db.partial", "absent.db"].iter().all(|name| !setup.path(name).exists())
    );
}
