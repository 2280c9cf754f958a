//! The lock is busy, or the server is away.

use super::*;

fn queued() -> Value {
    json!({"type": "lock", "lock": {"user": "robot", "state": "waiting"}})
}

#[tokio::test]
async fn it_says_who_is_in_the_way_and_who_is_asking_without_their_control_characters() {
    let server = Server::start().await;
    let mut ada = server.join("a\u{1b}[2Jda").await;
    let held = ada.ok(lock("/a").with(json!({"note": "Fees\u{9b}\r"}))).await;
    let mut job = Job::lock(&server, r#"/a -- sh -c 'echo >started; eval "$WORK"'"#);
    ada.wait_for(queued()).await;
    job.said(r"waiting: a\u{1b}[2Jda holds /a (Fees\u{9b}\r)").await;
    assert!(!job.setup.path("started").exists());

    ada.ok(unlock(&held)).await;
    job.wrote("started").await;
    ada.queue(wait_for_lock("/a").with(json!({"note": "Mine\u{7}"}))).await;
    job.said(r"da is asking for /a (Mine\u{7})").await;
    let mut bob = server.join("bob").await;
    bob.queue(wait_for_lock("/a")).await;
    job.said("bob is asking for /a").await;
    assert_eq!(job.finish().await, 0);
    let said = job.process.stderr();
    assert_eq!(said.matches("Mine").count(), 1, "{said}");
    assert!(!said.replace('\n', "").contains(char::is_control), "{said}");
}

#[tokio::test]
async fn a_lock_that_is_not_granted_runs_nothing() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    ada.ok(lock("/a")).await;
    for (flags, status, names_ada) in
        [("-n", 75, true), ("-w 0.2", 75, true), ("-w 0 -E 9", 9, true), ("-nq -E 0", 0, false)]
    {
        let mut job = Job::lock(&server, &format!("/a {flags} -- echo ran"));
        assert_eq!((job.status().await, &*job.process.stdout()), (status, ""), "{flags}");
        assert_eq!(job.process.stderr().contains("ada holds /a"), names_ada, "{flags}");
    }
}

#[tokio::test]
async fn preempt_takes_the_lock_at_once_or_after_the_wait() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    for flags in ["", "--wait 0.5"] {
        let held = ada.ok(lock("/a")).await;
        let mut job = Job::lock(&server, &format!("/a --preempt {flags} -- true"));
        assert_eq!(job.status().await, 0);
        ada.wait_for(json!({"type": "unlocked", "id": held["id"], "reason": "preempted"})).await;
        assert_eq!(job.process.stderr().contains("waiting"), !flags.is_empty());
    }
}

#[tokio::test]
async fn a_wait_goes_on_after_a_restart() {
    let (server, _port) = restartable_server().await;
    let mut ada = server.join("ada").await;
    let held = ada.ok(lock("/a")).await;
    let mut job = Job::lock(&server, "/a --ttl 1h -- echo ran");
    ada.wait_for(queued()).await;
    let setup = server.terminate().await;
    job.said("trying again").await;
    let server = setup.start().await;
    server.resume(&ada).await.ok(unlock(&held)).await;
    assert_eq!((job.status().await, &*job.process.stdout()), (0, "ran\n"));
}

#[tokio::test]
async fn a_take_whose_answer_is_lost_is_repeated_and_gets_the_same_lease() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let (proxy, address) = proxy_to(&server).await;
    proxy.set(Flow::AnswersStalled);
    let mut job = Job::lock_at(&server, &address, "/a -n --ttl 1h -- printenv TENURE_FENCE");
    let granted = ada.wait_for(json!({"type": "lock"})).await;
    proxy.set(Flow::Cut);
    job.said("trying again").await;
    proxy.set(Flow::Open);
    assert_eq!(job.status().await, 0);
    assert_eq!(job.process.stdout(), format!("{}\n", granted["seq"]));
}

#[tokio::test]
async fn a_server_that_stays_away_is_a_failure() {
    let server = Server::start().await;
    let (proxy, address) = proxy_to(&server).await;
    proxy.set(Flow::Cut);
    let mut job = Job::lock_at(&server, &address, "/a --ttl 1 -- echo ran");
    assert_eq!((job.status().await, &*job.process.stdout()), (125, ""));
    job.said("cannot reach").await;
}
