//! Numbers and times in CEL rules.

use crate::support::*;

const DOUBLE: &str = "numbers = 'double'\n";
const DISCOUNT: &str = "nodes.all(n, n.props.discount / n.props.price <= 0.2)";

fn rule(name: &str, on: &str, source: &str) -> String {
    format!("[[vetoer]]\nname = '{name}'\non = ['{on}']\nrule = '''{source}'''\n")
}

/// Whether the server's rules let a node with these props be locked.
async fn allows(client: &mut Client, props: Value) -> bool {
    let node = format!("n{}", client.next_id);
    client.ok(edit([op::window(&node), op::set(&node, props)])).await;
    client.request(lock(&node)).await["type"] == "ok"
}

#[tokio::test]
async fn with_doubles_whole_numbers_divide_exactly() {
    let server = Setup::new().config(&(rule("cap", "lock", DISCOUNT) + DOUBLE)).start().await;
    let mut ada = server.join("ada").await;
    for (discount, price, allowed) in
        [(90.0, 100.0, false), (20.0, 100.0, true), (9.5, 100.0, true), (1.0, 0.0, false)]
    {
        let props = json!({"discount": discount, "price": price});
        assert_eq!(allows(&mut ada, props).await, allowed, "{discount} of {price}");
    }
    assert!(!server.log().contains("cap"), "{}", server.log());
}

#[tokio::test]
async fn the_props_that_an_edit_sets_are_doubles_too() {
    let source = "request.ops.all(o, o.props.deal.off[0] / o.props.price <= 0.2)";
    let server = Setup::new().config(&(rule("cap", "edit", source) + DOUBLE)).start().await;
    let mut ada = server.join("ada").await;
    let offer = |off| edit([op::set("root", json!({"deal": {"off": [off]}, "price": 100}))]);
    ada.ok(offer(20)).await;
    assert_mentions(&ada.refused(offer(90), "vetoed").await, "refused this");
}

#[tokio::test]
async fn doubles_compare_with_whole_numbers_and_other_numbers_stay_whole() {
    let checks = [
        "n.props.qty == 5 && 5 == n.props.qty && n.props.qty != 6",
        "n.props.qty > 4 && 4 < n.props.qty && n.props.qty <= 5",
        "n.props.qty in [4, 5] && 5 in n.props.list && n.props.list == [5]",
        "n.props.qty * 2.0 == 10 && int(n.props.qty) % 2 == 1",
        "size(n.props.list) < n.props.qty && user.priority + 1 == 1",
        "ancestors.all(a, type(a.props.qty) == double)",
    ];
    let rules = checks.iter().enumerate().map(|(index, check)| {
        rule(&format!("check{index}"), "lock", &format!("nodes.all(n, {check})")) + DOUBLE
    });
    let server = Setup::new().config(&rules.collect::<String>()).start().await;
    let mut ada = server.join("ada").await;
    ada.ok(edit([op::set("root", json!({"qty": 1}))])).await;
    assert!(allows(&mut ada, json!({"qty": 5, "list": [5]})).await);
    assert!(!allows(&mut ada, json!({"qty": 6, "list": [5]})).await);
    assert!(!server.log().contains("check"), "{}", server.log());
}

#[tokio::test]
async fn without_doubles_numbers_stay_whole_and_start_up_warns_of_arithmetic() {
    let config = [
        rule("divides", "lock", DISCOUNT),
        rule("mixes", "commit", "nodes.all(n, n.props.qty * 2 < 10)") + DOUBLE,
        example("vetoers.md", "approved-is-final"),
    ];
    let server = Setup::new().config(&config.join("\n")).start().await;
    let log = server.log();
    let warning = |name| log.lines().find(|line| line.contains("WARN") && line.contains(name));
    assert!(warning("divides").unwrap().contains(r#"numbers = "double""#), "{log}");
    assert!(warning("mixes").unwrap().contains("2.0"), "{log}");
    assert_eq!(warning("approved-is-final"), None);
    assert!(allows(&mut server.join("ada").await, json!({"discount": 90, "price": 100})).await);
}

#[tokio::test]
async fn numbers_is_only_for_a_rule_and_only_double() {
    let hook = Hook::start().await;
    for config in [hook.vetoer(&["lock"]) + DOUBLE, rule("r", "lock", "true") + "numbers = 'real'"]
    {
        let error = Setup::new().config(&config).fail_to_start().await;
        assert!(error.contains("`numbers`"), "{error}");
    }
}

#[tokio::test]
async fn timestamps_and_durations_work_and_a_bad_one_only_fails_the_rule() {
    let source = "nodes.all(n, timestamp(n.props.from) + duration(n.props.term) < timestamp('2030-01-01T00:00:00Z')
        && timestamp(n.props.from).getDayOfYear('Europe/Paris') > 0)";
    let server = Setup::new().config(&rule("term", "lock", source)).start().await;
    assert!(!server.log().contains("term"), "{}", server.log());
    let mut ada = server.join("ada").await;
    let eve = "2029-12-31T12:00:00+02:00";
    assert!(allows(&mut ada, json!({"from": eve, "term": "13h59m"})).await);
    assert!(!allows(&mut ada, json!({"from": eve, "term": "14h"})).await);
    for from in [json!("soon"), json!(i64::MAX), json!("9999-12-31T23:59:60-23:59"), json!(null)] {
        assert!(!allows(&mut ada, json!({"from": from, "term": "1h"})).await, "{from}");
    }
    for term in ["", "1d", "1e999h", "-1e999h", "--infh", "nans", "1e18h1e18h", "é"] {
        assert!(!allows(&mut ada, json!({"from": eve, "term": term})).await, "{term}");
    }
    assert!(!allows(&mut ada, json!({"from": "0001-01-01T00:00:00Z", "term": "1h"})).await);
}

#[tokio::test]
async fn an_operation_is_whole_to_a_rule_that_names_none_of_its_props() {
    let source = "request.ops.all(o, size(o) <= 5 && request.ops.exists_one(p, p == o))";
    let server = Setup::new().config(&rule("whole", "edit", source)).start().await;
    let mut ada = server.join("ada").await;
    let set = |value| op::set("root", json!({"a": {"b": value}}));
    ada.ok(edit([set(1), set(2)])).await;
    ada.refused(edit([set(1), set(1)]), "vetoed").await;
    ada.ok(edit([op::paragraph("empty", "root", "")])).await;
    ada.refused(edit([op::paragraph("p", "root", "words")]), "vetoed").await;
}
