//! What vetoers are shown takes bounded memory, however a document's JSON is shaped.

use crate::support::*;

fn rule(source: &str) -> String {
    format!(
        "[[vetoer]]\nname = 'guard'\non = ['edit']\non_error = 'allow'\nrule = '''{source}'''\n"
    )
}

#[tokio::test]
async fn a_rule_pays_nothing_for_the_props_that_it_does_not_name() {
    let source = "(nodes + ancestors).all(n, !has(n.props.approved)) \
        && request.ops.all(o, !has(o.props) || !('secret' in o.props))";
    let server = Setup::new().config(&rule(source)).start().await;
    let mut ada = server.join_and_seed("ada").await;
    for key in ["a", "b", "c"] {
        ada.set_small_objects("root", key).await;
    }
    ada.ok(type_at("p1", 0, "x")).await;
    ada.refused(edit([op::set("p1", json!({"secret": 1}))]), "vetoed").await;
    ada.ok(edit([op::set("root", json!({"approved": true}))])).await;
    ada.refused(type_at("p1", 0, "x"), "vetoed").await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn what_is_too_large_for_a_rule_is_refused_even_where_errors_allow() {
    let source = "user.name == 'root' || nodes.all(n, size(n.props) < 9)";
    let limits = format!("client_bytes = 50_000_000\n{}", rule(source));
    let server = Setup::new().limits(&limits).start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.set_small_objects("p1", "a").await;
    let refusal = ada.refused(type_at("p1", 0, "x"), "vetoed").await;
    assert_mentions(&refusal, "vetoer \"guard\" would be shown passes the limit of 50000000");
    ada.ok(type_at("p2", 0, "x")).await;

    // The rule needs no nodes to allow this user, who can therefore repair the node.
    let unset = json!({"op": "set", "node": "p1", "unset": ["a"]});
    server.join("root").await.ok(edit([unset])).await;
    ada.ok(type_at("p1", 0, "x")).await;
    server.assert_stayed_small();
}

#[tokio::test]
async fn a_webhook_is_sent_its_nodes_unparsed_and_only_so_many_at_once() {
    let mut hook = Hook::start().await;
    let limits = format!("client_bytes = 10_000_000\n{}", hook.vetoer(&["lock"]));
    let server = Setup::new().limits(&limits).start().await;
    let mut clients = Vec::new();
    for name in ["ada", "bob", "cy"] {
        clients.push(server.join(name).await);
    }
    server.join("di").await.set_small_objects("root", "a").await;
    let mut calls = Vec::new();
    for client in &mut clients[..2] {
        client.send(lock("root").with(json!({"mode": "S"}))).await;
        calls.push(hook.next().await);
    }
    assert_mentions(&clients[2].refused(lock("root"), "vetoed").await, "try again");
    server.assert_stayed_small();
}
