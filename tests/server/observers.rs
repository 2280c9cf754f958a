//! Webhooks that are told of stored events.

use crate::support::*;

/// Accepts deliveries until the event `last` has come. Returns the events, with any repeats.
async fn take_until(hook: &mut Hook, last: u64) -> Vec<Value> {
    let mut events: Vec<Value> = Vec::new();
    while events.last().is_none_or(|event| event.number("seq") < last) {
        events.extend_from_slice(hook.next().await.answer(204, "").items("events"));
    }
    events
}

fn seqs(events: &[Value]) -> Vec<u64> {
    events.iter().map(|event| event.number("seq")).collect()
}

async fn type_once(server: &Server) -> u64 {
    server.post_edit(json!({"ops": [op::type_at("root", 0, "x")]})).await.ok().number("seq")
}

#[tokio::test]
async fn the_manuals_observer_gets_what_clients_get_signed_and_in_order() {
    let mut hook = Hook::start().await;
    let config =
        example("vetoers.md", "[[observer]]").replace("http://127.0.0.1:9000/events", &hook.url);
    let secret = config.split('"').find(|part| part.starts_with("whsec_")).unwrap();
    let server = Setup::new().config(&config.replace("\"10s\"", "\"5m\"")).start().await;
    let mut ada = server.join_and_seed("ada").await;

    // The observer has not answered, and delays nobody.
    let first = hook.next().await;
    for _ in 0..20 {
        ada.ok(type_at("p1", 0, "é")).await;
    }
    ada.ok(lock("p1")).await;
    standardwebhooks::Webhook::new(secret).unwrap().verify(&first.bytes, &first.headers).unwrap();
    let first = first.answer(200, "");
    assert_eq!(first["session"], SESSION);
    let events = [first.items("events"), &take_until(&mut hook, ada.seq).await].concat();
    assert_eq!(seqs(&events), Vec::from_iter(1..=ada.seq));
    assert_eq!(events.last(), ada.all(json!({"type": "lock"})).last().copied());
    assert_eq!(events, server.get("/v1/sessions/doc/events").await.ok().items("events"));
}

#[tokio::test]
async fn a_failed_delivery_is_repeated_under_its_id_and_holds_up_no_other_observer() {
    let (mut failing, mut sound) = (Hook::start().await, Hook::start().await);
    let server = Setup::new().config(&(failing.observer("a") + &sound.observer("b"))).start().await;
    type_once(&server).await;
    let first = failing.next().await;
    let id = first.headers["webhook-id"].clone();
    first.answer(500, "");
    let again = failing.next().await;
    assert_eq!(again.headers["webhook-id"], id);

    let last = type_once(&server).await;
    assert_eq!(seqs(&take_until(&mut sound, last).await), [1, 2]);
    again.answer(429, "");
    assert_eq!(seqs(&take_until(&mut failing, last).await), [1, 2]);
}

#[tokio::test]
async fn a_crash_repeats_the_delivery_under_way_and_no_earlier_one() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.observer("audit")).start().await;
    take_until(&mut hook, type_once(&server).await).await;
    type_once(&server).await;
    let _under_way = hook.next().await;
    let last = type_once(&server).await;

    // Nobody visits the session after the restart.
    let _server = server.crash_and_restart().await;
    assert_eq!(seqs(&take_until(&mut hook, last).await), [2, 3]);
}

#[tokio::test]
async fn a_session_that_was_unloaded_during_an_outage_is_still_delivered() {
    let hook = Hook::start().await;
    hook.always(503, "");
    let setup = Setup::new().flag("--unload", "20ms").flag("--log", "tenure=debug");
    let server = setup.config(&hook.observer("audit")).start().await;
    type_once(&server).await;
    server.logged("a delivery failed", 1).await;
    server.logged("session unloaded", 2).await;

    hook.always(200, "");
    let delivered = eventually(async || {
        let cursor = "SELECT seq FROM cursors WHERE observer = 'audit'";
        server.setup.open_store().query_row(cursor, [], |row| row.get::<_, u64>(0)).ok()
    });
    assert_eq!(delivered.await, Some(1));
}

#[tokio::test]
async fn a_new_observer_starts_from_the_beginning_and_carries_on_after_a_deletion() {
    let server = Server::start().await;
    type_once(&server).await;
    let last = type_once(&server).await;
    let mut hook = Hook::start().await;
    let server = server.kill().config(&hook.observer("late")).start().await;
    assert_eq!(seqs(&take_until(&mut hook, last).await), [1, 2]);

    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    assert_eq!(seqs(&take_until(&mut hook, type_once(&server).await).await), [3]);
}
