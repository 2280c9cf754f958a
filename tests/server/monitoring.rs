//! Health, readiness, metrics and logs.

use crate::support::*;

pub async fn metric(server: &Server, name: &str) -> f64 {
    let page = server.get("/metrics").await.ok();
    let mut lines = page.as_str().unwrap().lines();
    let value = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {name} in {page}")).parse().unwrap()
}

#[tokio::test]
async fn the_metrics_count_what_happened_and_name_no_session_or_user() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    ada.ok(lock("p1")).await;
    bob.refused(lock("p1"), "locked").await;
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(423, "locked");
    server.turned_away(SESSION, json!({"name": "x".repeat(2000)})).await;
    bob.ok(lock("p1").with(json!({"wait": 20, "preempt": true}))).await;

    for (name, value) in [
        ("tenure_sessions", 1.0),
        ("tenure_edits_total", 1.0),
        ("tenure_preemptions_total", 1.0),
        ("tenure_refusals_total{code=\"locked\"}", 2.0),
        ("tenure_refusals_total{code=\"too_large\"}", 1.0),
        ("tenure_lock_wait_seconds_count", 2.0),
        ("tenure_lock_hold_seconds_count", 1.0),
    ] {
        assert_eq!(metric(&server, name).await, value, "{name}");
    }
    for histogram in ["lock_wait", "lock_hold", "commit"] {
        assert!(metric(&server, &format!("tenure_{histogram}_seconds_sum")).await > 0.0);
    }
    let page = server.get("/metrics").await.ok().to_string();
    assert!(!page.contains(SESSION) && !page.contains("bob"), "{page}");
    for name in manual_page("operating.md").split(['`', '{']).filter(|it| it.starts_with("tenure_"))
    {
        assert!(page.contains(name), "the manual lists {name}");
    }

    ada.close(1000).await;
    let one_left =
        eventually(async || (metric(&server, "tenure_connections").await == 1.0).then_some(()));
    one_left.await.expect("closed sockets are still counted");
}

#[tokio::test]
async fn a_server_whose_store_takes_no_writes_is_healthy_but_not_ready() {
    let server = Setup::secured().start().await;
    let ready = async || {
        eventually(async || (server.get("/readyz").await.status == 200).then_some(())).await
    };
    assert!(ready().await.is_some());
    let blocker = server.setup.open_store();
    blocker.execute_batch("BEGIN IMMEDIATE").unwrap();
    server.get("/readyz").await.refused(503, "unavailable");
    server.get("/healthz").await.ok();
    drop(blocker);
    assert!(ready().await.is_some());
}

#[tokio::test]
async fn a_json_log_has_one_object_a_line_with_its_spans() {
    let server = Setup::new().flag("--log-format", "json").flag("--log", "debug").start().await;
    server.join("a \"name\"\non two lines").await;
    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    server.logged("disconnected", 1).await;
    let log = server.log();
    let (whole_lines, _) = log.rsplit_once('\n').unwrap();
    let lines: Vec<Value> =
        whole_lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for pattern in [
        json!({"level": "INFO", "fields": {"message": "session deleted", "by": "boss"}, "span": {"session": SESSION}}),
        json!({"fields": {"message": "connected", "user": "a \"name\"\non two lines"}, "span": {"session": SESSION}}),
        json!({"fields": {"status": 200}, "span": {"method": "DELETE", "route": "/v1/sessions/{session}"}}),
    ] {
        assert!(lines.iter().any(|line| line.includes(&pattern)), "no {pattern} in {log}");
    }
}
