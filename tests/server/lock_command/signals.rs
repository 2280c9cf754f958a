//! Signals, and the terminal.

use super::*;

#[tokio::test]
async fn a_signal_is_passed_on_and_the_lease_is_given_up_when_all_have_ended() {
    for (signal, status) in [("TERM", 143), ("INT", 130), ("HUP", 129)] {
        let server = Server::start().await;
        with_a_paragraph(&server).await;
        // A shell's background job ignores INT.
        let command = format!(r#"{}; sh -c "$WORK" & echo $! >started; wait"#, rewrite("Half"));
        let mut job = Job::lock(&server, &format!("root --atomic --ttl 1h -- sh -c '{command}'"));
        let child = job.wrote("started").await;
        assert_eq!(paragraph(&server).await, "Half");
        job.process.signal(signal);
        assert_eq!(job.status().await, status);
        assert!(!is_running(&child));
        assert_eq!((server.locks().await, paragraph(&server).await), (json!([]), "Before".into()));
    }
}

#[tokio::test]
async fn a_signal_during_the_wait_leaves_the_queue() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    ada.ok(lock("/a")).await;
    let mut job = Job::lock(&server, "/a -- echo ran");
    ada.wait_for(json!({"type": "lock", "lock": {"state": "waiting"}})).await;
    job.process.signal("INT");
    assert_eq!((job.status().await, &*job.process.stdout()), (130, ""));
    ada.wait_for(json!({"type": "unlocked", "reason": "cancelled"})).await;
}

#[tokio::test]
async fn under_nohup_the_command_ignores_hup_too() {
    let server = Server::start().await;
    let script = "nohup tenure lock doc /a -- sh -c 'kill -HUP $PPID $$; echo alive'";
    let mut job = Job::script(&server, &server.address, script);
    assert_eq!((job.status().await, &*job.process.stdout()), (0, "alive\n"));
}

/// Runs `commands` in bash, on a terminal. Each of `keys` is typed once its file exists.
fn on_a_terminal(server: &Server, commands: &str, keys: &[(&str, &str)]) -> Job {
    fs::write(server.setup.path("commands"), commands).unwrap();
    let typing = keys.iter().map(|(file, keys)| {
        format!("while [ -e working -a ! -e {file} ]; do sleep 0.05; done; printf '{keys}'; ")
    });
    let script = format!(
        r#"{{ {} eval "$WORK"; }} | {{ SHELL=/bin/sh script -qec 'exec bash commands' /dev/null; echo $? >status; }}"#,
        String::from_iter(typing)
    );
    Job::script(server, &server.address, &script)
}

#[tokio::test]
async fn a_command_reads_the_terminal_and_may_take_ctrl_c_as_input() {
    let server = Server::start().await;
    let commands = r#"tenure lock doc /a -- sh -c '
        trap "echo once >>interrupted" INT; echo >started
        until read -r line </dev/tty; do :; done; echo "$line" >typed'"#;
    let job =
        on_a_terminal(&server, commands, &[("started", r"\003"), ("interrupted", r"hello\n")]);
    assert_eq!(job.wrote("status").await, "0");
    assert_eq!([job.wrote("typed").await, job.wrote("interrupted").await], ["hello", "once"]);
}

#[tokio::test]
async fn ctrl_c_releases_the_lease_and_ends_the_script_around_it() {
    let server = Server::start().await;
    let commands =
        r#"tenure lock doc /a --ttl 1h -- sh -c 'echo >started; eval "$WORK"'; echo >went-on"#;
    let job = on_a_terminal(&server, commands, &[("started", r"\003")]);
    assert_eq!(job.wrote("status").await, "130");
    assert!(!job.setup.path("went-on").exists());
    assert_eq!(server.locks().await, json!([]));
}
