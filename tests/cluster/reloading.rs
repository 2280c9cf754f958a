//! Each server reloads its own file, and a session follows its master's.

use crate::support::*;

#[tokio::test]
async fn a_session_follows_its_master_and_a_socket_its_own_server() {
    let (database, mut hook) = (Database::new().await, Hook::start().await);
    let setup = || database.setup().config("");
    let (mut master, mut slave) = (setup().start_member().await, setup().start_member().await);
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    bob.ok(lock("p1")).await;
    let toml = format!(
        "{}[policy]\nwrites = 'locked'\n[limits]\nmessage_bytes = 5000\nnodes = 3\n\
         [[vetoer]]\nname = 'no-locks'\non = ['lock']\nrule = 'false'",
        hook.observer("index")
    );

    slave.reload(&toml).await;
    bob.ok(edit([op::window("w2")])).await;
    let cat = slave.join("cat").await;
    let limits = json!({"message_bytes": 5000, "nodes": 1_000_000});
    assert_includes(&cat.welcome, json!({"policy": {"writes": "open"}, "limits": limits}));

    master.reload(&toml).await;
    let event = bob.wait_for(json!({"type": "policy", "policy": {"writes": "locked"}})).await;
    assert_eq!(ada.wait_for(json!({"type": "policy"})).await, event);
    assert_eq!(slave.fetch("/v1/sessions/doc/policy").await["policy"], event["policy"]);
    bob.refused(lock("p2"), "vetoed").await;
    bob.ok(type_at("p1", 0, "x")).await;
    let mut observed = Vec::new();
    while observed.last() != Some(&bob.seq) {
        let body = hook.next().await.answer(204, "");
        observed.extend(body.items("events").iter().map(|event| event.number("seq")));
    }
    assert_eq!(observed, Vec::from_iter(1..=bob.seq));

    master.stop("TERM").await;
    let mut bob = slave.resume_at_last(&bob).await;
    bob.ok(type_at("p1", 0, "y")).await;
    assert!(bob.all(json!({"type": "policy"})).is_empty());
}
