//! Random nested and live transactions while their master is killed, judged by the checker of the
//! engine's simulation.

#[allow(dead_code, unused_imports, reason = "the simulation uses more of it")]
#[path = "../../backend/engine/tests/engine/transactions/audit/mod.rs"]
mod audit;

use fastrand::Rng;

use crate::support::*;
use audit::{Author, History, Kind, Mix};

const CLIENTS: usize = 4;
const FAILOVERS: usize = 3;
/// Each master takes at least this many turns, and as many more as it needs for its private commits.
const TURNS: usize = 250;
const PRIVATE_COMMITS: usize = 3;

struct Writer {
    client: Client,
    author: Author,
}

impl Writer {
    fn name(&self) -> String {
        self.client.id().as_str().unwrap().into()
    }

    async fn send(&mut self, requests: Vec<Value>, history: &mut History) {
        for request in requests {
            self.author.sent(&request);
            history.sent(&self.name(), &request);
            self.client.send_json(request).await;
        }
    }

    async fn take_turn(&mut self, rng: &mut Rng, mix: &Mix, history: &mut History) {
        let requests = self.author.compose(rng, mix, &history.document);
        self.send(requests, history).await;
    }

    async fn listen(&mut self, history: &mut History) {
        self.client.sync().await;
        self.digest(history);
    }

    fn digest(&mut self, history: &mut History) {
        for message in std::mem::take(&mut self.client.received) {
            if message["type"] != "welcome" {
                self.author.heard(&message);
                history.heard(&self.name(), &message).unwrap();
            }
        }
    }
}

/// How many transactions that are not live have committed a change.
fn private_commits(history: &History) -> usize {
    history.edits.values().filter(|event| event["txn"].is_u64() && event["live"].is_null()).count()
}

#[tokio::test]
async fn transactions_stay_serializable_through_failovers() {
    let database = Database::new().await;
    let mut servers = <[Member; 2]>::from(database.pair().await);
    let (mut writers, mut history) = (Vec::new(), History::default());
    for index in 0..CLIENTS {
        let client = servers[index % 2].join("ada").await;
        writers.push(Writer { client, author: Author::default() });
    }
    let seed = writers[0].author.numbered(audit::seed());
    writers[0].send(vec![seed], &mut history).await;
    writers[0].listen(&mut history).await;
    let kinds = vec![Kind::Locking, Kind::Live, Kind::Live, Kind::Optimistic, Kind::Snapshot];
    let (mix, mut rng) =
        (Mix { kinds, nodes: 8, reshaping: true, pipelines_commits: false }, Rng::with_seed(1));

    let (mut failovers, mut orphaned) = (0, false);
    while failovers < FAILOVERS || !orphaned {
        failovers += 1;
        assert!(failovers <= 10 * FAILOVERS, "no failover found a live transaction open");
        let (mut turns, goal) = (0, private_commits(&history) + PRIVATE_COMMITS);
        while turns < TURNS || private_commits(&history) < goal {
            turns += 1;
            assert!(turns <= 100 * TURNS, "transactions have stopped committing");
            let writer = &mut writers[rng.usize(..CLIENTS)];
            writer.listen(&mut history).await;
            writer.take_turn(&mut rng, &mix, &mut history).await;
        }
        // These requests are in flight when the master dies.
        for _ in 0..CLIENTS {
            writers[rng.usize(..CLIENTS)].take_turn(&mut rng, &mix, &mut history).await;
        }
        let url = database.master(SESSION).await.unwrap();
        let master = servers.iter().position(|server| server.url() == url).unwrap();
        servers[master].stop("KILL").await;
        database.expire(&servers[master]).await;
        for writer in &mut writers {
            writer.client.closed().await;
            writer.digest(&mut history);
            writer.author.lost();
            history.lost(&writer.name());
        }
        writers[0].client = servers[1 - master].resume_at_last(&writers[0].client).await;
        writers[0].client.sync().await;
        orphaned |= !writers[0].client.all(json!({"compensation": true})).is_empty();
        servers[master].restart().await;
        for (index, writer) in writers.iter_mut().enumerate().skip(1) {
            writer.client = servers[index % 2].resume_at_last(&writer.client).await;
        }
    }

    // A wait that never ends fails here, and the checker names it.
    eventually(async || {
        let mut finished = true;
        for writer in &mut writers {
            writer.listen(&mut history).await;
            let requests = writer.author.finish_work();
            writer.send(requests, &mut history).await;
            finished &= writer.author.is_answered();
        }
        finished.then_some(())
    })
    .await;
    for server in &servers {
        let welcome = server.join("auditor").await.welcome;
        let reads = audit::check(&history, &welcome["nodes"]).unwrap();
        assert!(reads > 0);
        assert_eq!(welcome["locks"], json!([]));
    }
}
