//! A session with more clients than its task writes to itself.

use std::collections::BTreeMap;

use futures_util::future::join_all;

use crate::support::*;

const CROWD: usize = 270;
/// Their presences together are larger than a message that is sent whole.
const SHOWING: usize = 24;

fn state(index: usize, round: usize) -> Value {
    json!({"index": index, "round": round, "padding": "é".repeat(1000)})
}

/// Each other client's latest presence, by what this client has been sent. None may be of a stranger.
fn others(client: &Client) -> BTreeMap<String, Value> {
    let mut others = BTreeMap::new();
    for peer in client.welcome.items("peers") {
        others.insert(peer["client"].to_string(), peer["state"].clone());
    }
    for message in &client.received {
        let other = message["client"].to_string();
        match message["type"].as_str().unwrap() {
            "joined" => assert_eq!(others.insert(other, Value::Null), None),
            "presence" => assert!(others.insert(other, message["state"].clone()).is_some()),
            "left" => assert!(others.remove(&other).is_some()),
            _ => {}
        }
    }
    others
}

#[tokio::test]
async fn everyone_in_a_crowd_gets_every_event_and_each_latest_presence() {
    let server = Server::start().await;
    let join = async |index: usize| {
        let hello = json!({"name": format!("user {index}"), "pieces": index.is_multiple_of(2)});
        server.dial("doc").await.hello(hello).await
    };
    let mut crowd = join_all((0..CROWD).map(join)).await;
    for round in 0..2 {
        for (index, client) in crowd[..=SHOWING].iter_mut().enumerate() {
            client.send_json(json!({"type": "presence", "state": state(index, round)})).await;
        }
    }
    crowd.remove(SHOWING).close(1000).await;
    let large = json!({"op": "insert", "node": "p", "parent": "root", "kind": "k", "text": "x".repeat(20_000)});
    crowd[0].ok(json!({"type": "edit", "ops": [large]})).await;
    for client in &mut crowd[..SHOWING] {
        client.sync().await;
    }
    // Their welcomes have the presences.
    crowd.extend([join(CROWD).await, join(CROWD + 1).await]);

    let shown = |index| if index < SHOWING { state(index, 1) } else { Value::Null };
    let everyone = crowd.iter().enumerate().map(|(index, it)| (it.id().to_string(), shown(index)));
    let everyone: BTreeMap<_, _> = everyone.collect();
    let head = server.document().await.number("seq");
    for client in &mut crowd {
        client.catch_up(head).await;
        client.sync().await;
        let mut expected = everyone.clone();
        expected.remove(&client.id().to_string());
        assert!(others(client) == expected);
    }
}

#[tokio::test]
async fn a_name_that_looks_like_the_list_of_peers_stays_a_name() {
    let (server, name) = (Server::start().await, r#"x","peers":[],"y":""#);
    let ada = server.join("ada").await;
    let welcome = server.join(name).await.welcome;
    assert_includes(&welcome, json!({"name": name, "peers": [{"client": ada.id()}]}));
}
