//! A command that keeps its lock to the end.

use super::*;

#[tokio::test]
async fn the_example_in_operating_md_rewrites_the_document_under_its_lock() {
    let server = Server::start().await;
    let example = example("operating.md", "tenure lock");
    assert_eq!(Job::script(&server, &server.address, &example).status().await, 0);
    let text = server.run(&["export", "lease", "--format", "text"]).await.unwrap();
    assert_eq!(text.trim(), "Rent is 950.");
    assert!(server.run(&["history", "lease"]).await.unwrap().contains("Indexer"));
}

#[tokio::test]
async fn the_command_has_the_lock_that_the_flags_describe_and_its_status_is_passed_on() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut job = Job::lock(
        &server,
        r#"p1 /a --shared --scope node --note Counting --ttl 10m --name 'Zoë & co' -- sh -c '
           echo "$TENURE_SESSION $TENURE_LEASE_ID $TENURE_FENCE $TENURE_NAME" >given; eval "$WORK"; exit 7'"#,
    );
    let given = job.wrote("given").await;
    let held = server.locks().await[0].take();
    let flags = json!({"targets": ["p1", "/a"], "mode": "S", "scope": "node", "note": "Counting", "idle_ms": 600_000});
    assert_includes(&held, flags);
    let lease = held["client"].as_str().unwrap();
    assert_eq!(given, format!("doc {lease} {} Zoë & co", held["fence"]));
    ada.refused(type_at("p1", 0, "x"), "locked").await;

    ada.ok(lock("p2")).await;
    let table = server.run(&["locks", SESSION]).await.unwrap();
    let row = |user| table.lines().find(|row| row.contains(user)).unwrap();
    assert!(row("Zoë").contains(" lease ") && row("ada").contains(" socket"), "{table}");

    assert_eq!(job.finish().await, 7);
    assert_eq!(job.process.stdout() + &job.process.stderr(), "");
    ada.ok(lock("p1")).await;
}

#[tokio::test]
async fn input_output_arguments_and_limits_pass_through_untouched() {
    let server = Server::start().await;
    let script = r"ulimit -Sn 99; printf 'a\0\033[2J\r\nb' |
        tenure lock doc /a -- sh -c 'cat; printf %s $1; ulimit -Sn' sh --url";
    let mut job = Job::script(&server, &server.address, script);
    assert_eq!(job.status().await, 0);
    assert_eq!(job.process.stdout(), "a\0\u{1b}[2J\r\nb--url99\n");
}

#[tokio::test]
async fn each_way_to_fail_has_its_status_and_leaves_no_lock() {
    let server = Server::start().await;
    for (arguments, status, words) in [
        ("/a -- sh -c 'kill -KILL $$'", 137, ""),
        ("/a -- ./absent", 127, "./absent"),
        ("/a -- ./working", 126, "./working"),
        ("absent -- echo ran", 125, "missing"),
        ("/a --mode Q -- echo ran", 125, "bad_request"),
        ("/a --ttl 2h -- echo ran", 2, "1h"),
        ("/a --wait NaN -- echo ran", 2, "--wait"),
        ("/a echo ran", 2, "COMMAND"),
    ] {
        let mut job = Job::lock(&server, arguments);
        assert_eq!((job.status().await, &*job.process.stdout()), (status, ""), "{arguments}");
        job.said(words).await;
        assert_eq!(server.locks().await, json!([]), "{arguments}");
    }
}

#[tokio::test]
async fn atomic_edits_stand_only_if_the_command_succeeds() {
    let server = Setup::new().variable("TENURE_SECRET", SECRET).start().await;
    let (as_ada, url) = (token("ada", "editor"), &server.address);
    let mut without_token = Job::lock(&server, "root -- true");
    assert_eq!(without_token.status().await, 125);
    without_token.said("--token").await;
    for (word, status, kept) in [("First", 0, "First\n"), ("Second", 3, "First\n")] {
        let script = format!(
            "tenure lock doc root --token {as_ada} --atomic -- sh -c '{} >&2 && exit {status}'
             echo $?; tenure export doc --format markdown --token {as_ada}",
            rewrite(word)
        );
        let mut job = Job::script(&server, url, &script);
        assert_eq!(job.status().await, 0);
        assert_eq!(job.process.stdout(), format!("{status}\n{kept}"));
    }
}

#[tokio::test]
async fn import_takes_no_lease_from_a_servers_variable_or_another_sessions_lock() {
    let server = Server::start().await;
    let import = rewrite("Free");
    let script = format!(
        "set -e; TENURE_LEASE=3s TENURE_SESSION=doc sh -c '{import}'
         tenure lock other /a -- sh -c '{import}'"
    );
    assert_eq!(Job::script(&server, &server.address, &script).status().await, 0);
    assert_eq!(paragraph(&server).await, "Free");
}

/// Its standard error is a pipe that the command has filled, and that nobody reads.
#[tokio::test]
async fn renewals_outlast_the_ttl_also_when_nothing_can_be_said() {
    let server = Server::start().await;
    let (proxy, address) = proxy_to(&server).await;
    let script = r#"tenure lock doc /a --ttl 6 -- sh -c 'head -c 999999 /dev/zero & echo >started; eval "$WORK"' 2>&1 |
        { eval "$WORK"; cat >/dev/null; }"#;
    let mut job = Job::script(&server, &address, script);
    job.wrote("started").await;
    let mut ada = server.join("ada").await;
    let wait = ada.queue(wait_for_lock("/a")).await;
    eventually(async || (proxy.asked(b"PUT /") > 7).then_some(())).await.unwrap();
    job.finish().await;
    ada.reply(wait).await;
    assert_includes(ada.all(json!({"type": "unlocked"}))[0], json!({"reason": "released"}));
}
