//! SQLite silently drops what follows a fault in its write-ahead log. Tenure looks first, and tells
//! damage from what a crash leaves.

use std::fs;

use crate::support::*;

const WAL: &str = "tenure.db-wal";
const INDEX: &str = "tenure.db-shm";
const HEADER: usize = 32;
const FRAME: usize = 24 + 4096;

async fn type_letters(server: &Server, letters: usize) {
    for _ in 0..letters {
        server.post_edit(json!({"ops": [op::type_at("root", 0, "x")]})).await.ok();
    }
}

async fn killed_after(letters: usize) -> Setup {
    let server = Server::start().await;
    type_letters(&server, letters).await;
    server.kill()
}

async fn letters_in(setup: &Setup) -> usize {
    setup.start().await.text("root").await.len()
}

/// Edits of so many pages that SQLite copies the log into the store, and then starts it afresh.
async fn fill_the_log(server: &Server) {
    for key in ["a", "b"] {
        let ops = [op::set("root", json!({key: "x".repeat(2_200_000)}))];
        server.post_edit(json!({"ops": ops})).await.ok();
    }
}

#[derive(Clone, PartialEq)]
struct Files {
    store: Option<Vec<u8>>,
    wal: Option<Vec<u8>>,
    index: Option<Vec<u8>>,
}

impl Files {
    fn of(setup: &Setup) -> Self {
        let [store, wal, index] = ["tenure.db", WAL, INDEX].map(|it| fs::read(setup.path(it)).ok());
        Self { store, wal, index }
    }

    fn wal(&self) -> &[u8] {
        self.wal.as_ref().unwrap()
    }

    fn with_wal(&self, change: impl FnOnce(&mut Vec<u8>)) -> Self {
        let mut files = self.clone();
        change(files.wal.as_mut().unwrap());
        files
    }

    fn flipped(&self, offset: usize) -> Self {
        self.with_wal(|wal| wal[offset] ^= 1)
    }

    /// The index is never synced, so after a power cut it may say nothing.
    fn without_index(&self) -> Self {
        Self { index: None, ..self.clone() }
    }

    /// The offset at which each commit of the log ends.
    fn commit_ends(&self) -> Vec<usize> {
        let wal = self.wal();
        let is_commit = |at: &usize| wal[at + 4..at + 8] != [0; 4];
        let frames = (HEADER..=wal.len() - FRAME).step_by(FRAME);
        frames.filter(is_commit).map(|at| at + FRAME).collect()
    }

    fn install(&self) -> Setup {
        let setup = Setup::new();
        for (name, bytes) in [("tenure.db", &self.store), (WAL, &self.wal), (INDEX, &self.index)] {
            bytes.iter().for_each(|bytes| fs::write(setup.path(name), bytes).unwrap());
        }
        setup
    }

    /// Every command that opens the store must refuse it, and leave its files as they are.
    async fn assert_refused(&self, cause: &str) -> Setup {
        let setup = self.install();
        // Bound, so that nothing else takes the port, but not listening.
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let nowhere = format!("postgres://tenure@{}/tenure", socket.local_addr().unwrap());
        for error in [
            setup.fail_to_start().await,
            setup.run(&["backup", "copy.db"]).await.unwrap_err(),
            setup.run(&["migrate", "--to", &nowhere]).await.unwrap_err(),
        ] {
            assert!(error.contains(cause) && error.contains("tenure salvage"), "{error}");
        }
        assert!(Files::of(&setup) == *self, "a file was changed");
        setup
    }
}

async fn salvaged(setup: &Setup) -> Setup {
    let before = Files::of(setup);
    let summary = setup.run(&["salvage", "rest.db"]).await.unwrap();
    assert!(summary.starts_with("sessions kept: 1\nlast event kept: 20"), "{summary}");
    assert!(Files::of(setup) == before, "a file was changed");
    setup.clone().flag("--store", "rest.db")
}

#[tokio::test]
async fn a_flipped_bit_in_any_part_of_a_frame_is_refused() {
    let files = Files::of(&killed_after(50).await);
    let commit = files.commit_ends()[20] - FRAME;
    for frame in [HEADER, commit, commit + FRAME] {
        // The page's number, the commit mark, both salts, the checksum and the page.
        for field in [3, 7, 8, 15, 20, 2000] {
            files.without_index().flipped(frame + field).assert_refused("is damaged").await;
        }
    }
}

#[tokio::test]
async fn a_hole_in_the_log_and_a_damaged_header_are_refused() {
    let files = Files::of(&killed_after(50).await).without_index();
    files.with_wal(|wal| wal[100_000..200_000].fill(0)).assert_refused("is damaged").await;
    files.with_wal(|wal| wal[..4096].fill(0)).assert_refused("header").await;
    for offset in (0..HEADER).step_by(4) {
        files.flipped(offset).assert_refused("header").await;
    }
}

#[tokio::test]
async fn the_index_shows_a_damaged_last_commit_and_a_log_that_was_cut_or_removed() {
    let files = Files::of(&killed_after(50).await);
    files.flipped(files.wal().len() - 1).assert_refused("is damaged").await;
    for length in [files.commit_ends()[20], 100_000, HEADER] {
        files.with_wal(|wal| wal.truncate(length)).assert_refused("is damaged").await;
    }
    Files { wal: None, ..files }.assert_refused("is missing").await;
}

#[tokio::test]
async fn salvage_keeps_the_commits_before_the_damage_in_a_store_that_works() {
    let server = Server::start().await;
    type_letters(&server, 12).await;
    let twelve = fs::read(server.setup.path(WAL)).unwrap().len();
    type_letters(&server, 38).await;
    let files = Files::of(&server.kill()).flipped(twelve + 100);

    let rest = salvaged(&files.assert_refused("is damaged").await).await;
    let server = rest.start().await;
    type_letters(&server, 1).await;
    assert_eq!(letters_in(&server.kill()).await, 13);
    let error = rest.run(&["salvage", "rest.db"]).await.unwrap_err();
    assert!(error.contains("exists already"), "{error}");
}

#[tokio::test]
async fn an_empty_or_missing_store_beside_its_log_is_refused_and_a_young_one_is_salvaged_whole() {
    let files = Files::of(&killed_after(50).await);
    for store in [Some(vec![]), Some(vec![b'S']), None] {
        let setup = Files { store, ..files.clone() }.assert_refused("empty or missing").await;
        assert_eq!(letters_in(&salvaged(&setup).await).await, 50);
    }

    let setup = Files { store: None, ..files }.install();
    std::os::unix::fs::symlink("tenure.db", setup.path("alias.db")).unwrap();
    let error = setup.clone().flag("--store", "alias.db").fail_to_start().await;
    assert!(error.contains("empty or missing"), "{error}");
    let elsewhere = Server::start().await.terminate().await;
    let other = elsewhere.store_path();
    let error = setup.run(&["backup", "tenure.db", "--store", other.to_str().unwrap()]).await;
    assert!(error.unwrap_err().contains("tenure.db-wal exists already"));

    fs::remove_file(setup.path(WAL)).unwrap();
    setup.start().await.get("/v1/sessions/doc").await.refused(404, "missing");
}

#[tokio::test]
async fn a_store_that_lost_pages_is_left_alone_and_salvage_makes_nothing_of_it() {
    let server = killed_after(5).await.start().await.terminate().await.start().await;
    type_letters(&server, 5).await;
    let files = Files::of(&server.kill());
    for length in [0, 4096] {
        let store = Some(files.store.as_ref().unwrap()[..length].to_vec());
        let setup = Files { store: store.clone(), ..files.clone() }.install();
        setup.fail_to_start().await;
        let error = setup.run(&["salvage", "rest.db"]).await.unwrap_err();
        assert!(error.contains("restore a backup"), "{error}");
        let after = Files::of(&setup);
        assert!(after.store == store && after.wal == files.wal, "a file was changed");
        let mut names = fs::read_dir(setup.path(".")).unwrap().map(|it| it.unwrap().file_name());
        assert!(!names.any(|name| name.to_string_lossy().starts_with("rest")));
    }
}

#[tokio::test]
async fn salvage_loses_nothing_that_was_already_copied_out_of_the_log() {
    let setup = killed_after(50).await;
    let store = setup.open_store();
    store.query_row("PRAGMA wal_checkpoint(FULL)", [], |_| Ok(())).unwrap();
    let files = Files::of(&setup);
    let setup = files.flipped(files.commit_ends()[20] + 100).assert_refused("is damaged").await;
    assert_eq!(letters_in(&salvaged(&setup).await).await, 50);
}

/// Until a commit is synced, any of its sectors may or may not have reached the disk.
#[tokio::test]
async fn a_commit_torn_by_a_power_cut_is_no_alarm_then_or_after_the_next_crash() {
    let server = Server::start().await;
    fill_the_log(&server).await;
    type_letters(&server, 20).await;
    let before = Files::of(&server.setup);
    let ops = [op::set("root", json!({"c": "y".repeat(300_000)}))];
    server.post_edit(json!({"ops": ops})).await.ok();
    let after = Files::of(&server.kill());
    let sector_of = |wal: &[u8], at: usize| wal.get(at..at + 512).map(<[u8]>::to_vec);
    let written: Vec<usize> = (0..after.wal().len() - 512)
        .step_by(512)
        .filter(|at| sector_of(before.wal(), *at) != sector_of(after.wal(), *at))
        .collect();

    // The last has a frame's header that is half new, with a commit mark from the log's former use.
    let (first, mut random) = (written[0], fastrand::Rng::with_seed(1));
    let split =
        *written[1..].iter().find(|at| (*at + 512 - 8 - HEADER).is_multiple_of(FRAME)).unwrap();
    let mut cases = vec![vec![first], written[written.len() / 2..].to_vec()];
    cases
        .extend([2, 50].map(|n| written.iter().copied().filter(|_| random.u8(..n) == 0).collect()));
    cases.push(vec![split]);
    for lost in cases {
        let torn = Files { index: before.index.clone(), ..after.clone() }.with_wal(|wal| {
            for &at in &lost {
                let old = sector_of(before.wal(), at).unwrap_or(vec![0; 512]);
                wal[at..at + 512].copy_from_slice(&old);
            }
            if lost == [split] {
                wal[split + 511] = 9;
            }
        });
        // The new commits cover only the start of the torn one.
        let server = torn.install().start().await;
        type_letters(&server, 1).await;
        assert_eq!(letters_in(&server.kill()).await, 21);
    }
}

#[tokio::test]
async fn a_kill_at_any_moment_and_a_backup_under_load_are_no_alarm() {
    let rounds = std::env::var("TENURE_KILLS").map_or(15, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(7);
    let mut setup = Setup::new().flag("--rate", "0").flag("--retain", "1s");
    let mut reused_logs = 0;
    for round in 0..rounds {
        let server = setup.start().await;
        let mut clients = Vec::new();
        for session in ["a", "b", "c"] {
            clients.push(server.dial(session).await.hello(json!({"name": "ada"})).await);
        }
        let mut sent = Vec::new();
        for _ in 0..40 {
            for (index, client) in clients.iter_mut().enumerate() {
                // Some are larger than SQLite's cache, and so reach the log before their commit.
                let bytes = if random.u8(..100) == 0 { 2_500_000 } else { random.usize(..9000) };
                let request = edit([op::set("root", json!({"k": "x".repeat(bytes)}))]);
                sent.push((index, client.send(request).await));
            }
        }
        if round % 5 == 0 {
            server.run(&["backup", "copy.db"]).await.unwrap();
            fs::remove_file(server.setup.path("copy.db")).unwrap();
        }
        let (index, id) = sent[random.usize(..sent.len())];
        assert_eq!(clients[index].reply(id).await["type"], "ok");
        setup = server.kill();
        let wal = fs::read(setup.path(WAL)).unwrap();
        reused_logs += usize::from(wal.get(12..16).is_some_and(|resets| resets != [0; 4]));
    }
    setup.start().await;
    assert!(reused_logs > 0, "no kill found a log that had been started afresh");
}
