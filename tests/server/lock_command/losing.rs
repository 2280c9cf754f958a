//! The lease is lost, or the server goes away while the command runs.

use super::*;

#[tokio::test]
async fn a_preempted_command_gets_term_and_may_clean_up() {
    let server = Server::start().await;
    with_a_paragraph(&server).await;
    let command = format!(
        r#"trap "echo >cleaned; exit 0" TERM; {}; echo >started; eval "$WORK""#,
        rewrite("Half")
    );
    let mut job = Job::lock(&server, &format!("root --atomic --ttl 1h -k 1h -- sh -c '{command}'"));
    job.wrote("started").await;
    assert_eq!(paragraph(&server).await, "Half");
    server.join("ada").await.ok(lock("root").with(json!({"preempt": true}))).await;
    assert_eq!(job.status().await, 76);
    job.wrote("cleaned").await;
    job.said("lost").await;
    assert_eq!(paragraph(&server).await, "Before");
}

#[tokio::test]
async fn a_broken_lock_kills_all_that_the_command_started_and_nothing_else() {
    let server = Server::start().await;
    let script = r#"sh -c "$WORK" & echo $! >bystander
        exec tenure lock doc /a --ttl 1h -k 0.2 -- sh -c '
            trap "" TERM
            sh -c "$WORK" & child=$!
            orphan=$(setsid sh -c "$WORK" >/dev/null & echo $!)
            echo $$ $child $orphan >started; eval "$WORK"'"#;
    let mut job = Job::script(&server, &server.address, script);
    let started = job.wrote("started").await;
    assert_eq!(started.split(' ').filter(|pid| is_running(pid)).count(), 3);
    let lease = server.locks().await[0]["client"].take();
    let route = format!("DELETE /v1/sessions/doc/locks/{}/0", lease.as_str().unwrap());
    server.call(&route, Value::Null).await.ok();
    assert_eq!(job.status().await, 76);
    assert!(!started.split(' ').any(is_running));
    assert!(is_running(&job.wrote("bystander").await));
}

/// The tests in `renewals.rs` check the times, on a virtual clock.
#[tokio::test]
async fn the_command_is_stopped_though_the_server_never_answers() {
    let server = Server::start().await;
    let (proxy, address) = proxy_to(&server).await;
    let arguments = r#"/a --ttl 3 -k 1h -- sh -c 'trap "" TERM; echo $$ >started; eval "$WORK"'"#;
    let mut job = Job::lock_at(&server, &address, arguments);
    let command = job.wrote("started").await;
    proxy.set(Flow::Stalled);
    assert_eq!(job.status().await, 76);
    job.said("could not be renewed in time").await;
    assert!(!is_running(&command));
}

#[tokio::test]
async fn a_plain_lease_rides_out_a_restart_and_an_atomic_one_is_lost() {
    let (server, _port) = restartable_server().await;
    let job = |target, flag| {
        let command = format!(r#"echo >{target}; eval "$WORK""#);
        Job::lock(&server, &format!("/{target} {flag} --ttl 1h -- sh -c '{command}'"))
    };
    let (mut plain, mut atomic) = (job("a", ""), job("b", "--atomic"));
    tokio::join!(plain.wrote("a"), atomic.wrote("b"));
    let setup = server.kill();
    plain.said("trying again").await;
    let server = setup.start().await;
    assert_eq!(atomic.status().await, 76);
    server.join("ada").await.queue(wait_for_lock("/a")).await;
    assert_eq!(plain.finish().await, 0);
}

#[tokio::test]
async fn a_loss_that_only_the_release_finds_is_a_loss() {
    let server = Server::start().await;
    with_a_paragraph(&server).await;
    let command = format!("{} && tenure lock doc root --preempt -- true", rewrite("Half"));
    let mut job = Job::lock(&server, &format!("root --atomic -- sh -c '{command}'"));
    assert_eq!(job.status().await, 76);
    assert_eq!(paragraph(&server).await, "Before");
}

#[tokio::test]
async fn a_release_with_no_answer_fails_only_an_atomic_command() {
    let check = async |flag, status| {
        let server = Server::start().await;
        let (proxy, address) = proxy_to(&server).await;
        let arguments = format!(r#"/a {flag} --ttl 6 -- sh -c 'echo >started; eval "$WORK"'"#);
        let mut job = Job::lock_at(&server, &address, &arguments);
        job.wrote("started").await;
        proxy.set(Flow::Cut);
        assert_eq!(job.finish().await, status);
        job.said("cannot release").await;
    };
    tokio::join!(check("", 0), check("--atomic", 125));
}
