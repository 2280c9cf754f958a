//! Policies, broken locks, dismissed clients and deleted sessions.

use crate::support::*;

async fn delete(server: &Server, path: &str) -> Response {
    server.call(&format!("DELETE /v1/sessions/doc{path}"), Value::Null).await
}

#[tokio::test]
async fn a_policy_binds_at_once_names_its_author_and_survives_a_crash() {
    let server = Setup::new().config("[policy]\npreempt = 'equal'").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let set = server.call("PUT /v1/sessions/doc/policy", json!({"writes": "locked"})).await.ok();
    assert_includes(&set["policy"], json!({"writes": "locked", "preempt": "equal"}));
    ada.wait_for(json!({"type": "policy", "by": "boss", "policy": set["policy"]})).await;
    ada.refused(type_at("p1", 0, "x"), "not_held").await;

    let server = server.crash_and_restart().await;
    assert_eq!(server.fetch("/v1/sessions/doc/policy").await, set);
    let reset = server.call("PUT /v1/sessions/doc/policy", json!({"preempt": "never"})).await.ok();
    assert_includes(&reset["policy"], json!({"writes": "open", "preempt": "never"}));
}

#[tokio::test]
async fn patches_of_different_fields_both_stand_and_a_bad_one_changes_nothing() {
    let server = Server::start().await;
    let patch = async |change| server.call("PATCH /v1/sessions/doc/policy", change).await;
    patch(json!({"writes": "locked"})).await.refused(404, "missing");
    // A refused edit leaves the session in memory, and still not in existence.
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(404, "missing");
    patch(json!({"writes": "locked"})).await.refused(404, "missing");
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    tokio::join!(patch(json!({"writes": "locked"})), patch(json!({"preempt": "never"})));
    for bad in [json!({"writes": null, "merge": 1}), json!({"write": null}), json!([])] {
        patch(bad).await.refused(400, "bad_request");
    }
    assert_eq!(
        patch(json!({})).await.ok()["overrides"],
        json!({"writes": "locked", "preempt": "never"})
    );
    assert_eq!(patch(json!({"writes": null})).await.ok()["overrides"], json!({"preempt": "never"}));
}

#[tokio::test]
async fn stored_sessions_with_overrides_are_marked_also_those_that_an_older_format_left() {
    let server = Server::start().await;
    let policies = [("Été-1", json!({"writes": "locked"})), ("été-2", json!({})), ("x", json!({}))];
    for (session, overrides) in policies {
        let path = format!("/v1/sessions/{session}/policy");
        server.call(&format!("PUT {path}"), json!({"preempt": "never"})).await.ok();
        server.call(&format!("PUT {path}"), overrides).await.ok();
    }
    let marked = json!([{"name": "Été-1", "seq": 2, "occupied": false, "overridden": true}]);
    assert_eq!(server.fetch("/v1/sessions?overridden=true").await["sessions"], marked);
    let found = server.fetch("/v1/sessions?contains=ÉTÉ").await;
    assert_includes(&found["sessions"], json!([{"name": "Été-1"}, {"name": "été-2"}]));

    let setup = server.terminate().await;
    setup.open_store().execute("UPDATE sessions SET overridden = NULL", []).unwrap();
    let server = setup.start().await;
    let listed = async || server.fetch("/v1/sessions?overridden=true").await["sessions"].clone();
    assert!(eventually(async || (listed().await == marked).then_some(())).await.is_some());
}

#[tokio::test]
async fn a_policy_that_makes_no_sense_is_refused_and_creates_nothing() {
    let server = Server::start().await;
    for (policy, cause) in [
        (json!({"writes": "closed"}), "closed"),
        (json!({"write": "locked"}), "write"),
        (json!({"modes": [{"name": "review", "compatible": ["unheard-of"]}]}), "unheard-of"),
    ] {
        assert_mentions(
            &server.call("PUT /v1/sessions/doc/policy", policy).await.refused(400, "bad_request"),
            cause,
        );
    }
    server.get("/v1/sessions/doc").await.refused(404, "missing");
    server.call("PUT /v1/sessions/doc/policy", json!({})).await.ok();
}

#[tokio::test]
async fn a_broken_lock_names_the_admin_and_goes_to_the_next_waiter() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    let held = ada.ok(lock("root")).await;
    let waiting = bob.queue(wait_for_lock("root")).await;

    let path = format!("/locks/{}/{}", ada.id().as_str().unwrap(), held["id"]);
    delete(&server, &path).await.ok();
    ada.wait_for(json!({"type": "unlocked", "id": held["id"], "reason": "broken", "by": "boss"}))
        .await;
    assert!(bob.reply(waiting).await.number("fence") > held.number("fence"));
    ada.refused(edit(op::seed()).with(json!({"locks": [held["id"]]})), "not_held").await;
    delete(&server, &path).await.refused(404, "missing");

    let waiting = ada.queue(wait_for_lock("root")).await;
    delete(&server, &format!("/locks/{}/{waiting}", ada.id().as_str().unwrap())).await.ok();
    assert_eq!(ada.reply(waiting).await["code"], "cancelled");
}

#[tokio::test]
async fn a_dismissed_client_is_told_not_to_return_and_loses_its_locks() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    ada.ok(lock("root")).await;
    let path = format!("/clients/{}", ada.id().as_str().unwrap());
    delete(&server, &path).await.ok();
    assert_eq!(ada.closed().await, Closed(Some(close_code::DISMISSED)));
    bob.wait_for(json!({"type": "unlocked", "client": ada.id(), "reason": "broken", "by": "boss"}))
        .await;
    bob.wait_for(json!({"type": "left", "client": ada.id()})).await;
    bob.ok(lock("root")).await;
    delete(&server, &path).await.refused(404, "missing");
}

#[tokio::test]
async fn a_deleted_session_leaves_no_content_and_its_fences_never_restart() {
    let mut server = Server::start().await;
    let mut fence = 0;
    for crash in [false, true, false] {
        let mut ada = server.join_and_seed("ada").await;
        let next = ada.ok(lock("p1")).await.number("fence");
        assert!(next > fence);
        if fence > 0 {
            server.get(&format!("/v1/sessions/doc?at={}", fence - 1)).await.refused(409, "stale");
            assert_eq!(
                server.fetch("/v1/sessions/doc/events").await["events"][0]["seq"],
                fence + 1
            );
        }
        fence = next;

        delete(&server, "").await.ok();
        assert_eq!(ada.closed().await, Closed(Some(close_code::DISMISSED)));
        if crash {
            server = server.crash_and_restart().await;
        }
        for path in ["", "?at=2", "/events", "/locks", "/policy"] {
            server.get(&format!("/v1/sessions/doc{path}")).await.refused(404, "missing");
        }
        delete(&server, "").await.refused(404, "missing");
        assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
    }
}

#[tokio::test]
async fn a_client_of_a_deleted_session_comes_back_as_a_stranger_to_an_empty_one() {
    let server = Server::start().await;
    let old = server.join_and_seed("ada").await;
    delete(&server, "").await.ok();
    let ada = server.resume(&old).await;
    assert_ne!(ada.id(), old.id());
    assert_includes(&ada.welcome, json!({"nodes": [{"id": "root"}], "locks": []}));
}
