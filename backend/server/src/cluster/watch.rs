//! Makes one watch stream of every server's. Each reports on the sessions that it masters.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::Response;
use bytes::Bytes;
use serde::Deserialize;
use tenure_types::Name;
use tokio::sync::{mpsc, watch};
use tokio_util::task::AbortOnDropHandle;

use super::link::{self, Incoming};
use crate::auth::Permissions;
use crate::session::{Hub, Outgoing, Watcher, Watching, closed_line};
use crate::store::{ClusterServer, ClusterView};

const REDIAL: Duration = Duration::from_millis(500);

/// Which server a line came from: `None` is this one. No line means that its stream has ended.
type Report = (Option<Name>, Option<Bytes>);

pub async fn accept(State(hub): State<Arc<Hub>>, incoming: Incoming) -> Response {
    incoming.accept(hub, async |hub, mut sender, mut receiver| {
        let watching = Watching::start(&hub, Permissions::for_cluster());
        tokio::select! {
            _ = sender.drain(&watching.watcher.outbox) => {}
            () = async { while receiver.lines().await.is_some() {} } => {}
            () = hub.stopping.cancelled() => {}
        }
    })
}

/// Fills `admin`'s outbox until this future is dropped.
pub async fn merge(
    hub: Arc<Hub>,
    mut cluster_view: watch::Receiver<ClusterView>,
    admin: Arc<Watcher>,
) {
    let local = Watching::start(&hub, admin.permissions.clone());
    let (reports, mut reported) = mpsc::channel::<Report>(1024);
    let mut followers = HashMap::<ClusterServer, _>::new();
    let mut merger = Merger { admin, masters: HashMap::new() };
    cluster_view.mark_changed();
    loop {
        tokio::select! {
            Ok(()) = cluster_view.changed() => {
                let peers = cluster_view.borrow_and_update().other_servers.clone();
                for (gone, _) in followers.extract_if(|peer, _| !peers.contains(peer)) {
                    merger.take((Some(gone.id), None));
                }
                for peer in peers {
                    let following = || AbortOnDropHandle::new(tokio::spawn(follow(hub.clone(), peer.clone(), reports.clone())));
                    followers.entry(peer.clone()).or_insert_with(following);
                }
            }
            Some(report) = reported.recv() => {
                // What a server said before it left must not bring its sessions back.
                if followers.keys().any(|peer| Some(&peer.id) == report.0.as_ref()) {
                    merger.take(report);
                }
            }
            outgoing = local.watcher.outbox.next() => {
                let Outgoing::Lines(lines) = outgoing else { return merger.admin.outbox.discard() };
                let lines = Bytes::from(lines);
                lines.split_inclusive(|byte| *byte == b'\n').for_each(|line| merger.take((None, Some(lines.slice_ref(line)))));
            }
        }
    }
}

async fn follow(hub: Arc<Hub>, peer: ClusterServer, reports: mpsc::Sender<Report>) {
    loop {
        if let Ok((mut sender, mut receiver)) = link::dial(&hub, &peer, &["watch"]).await {
            let relaying = async {
                while let Some(lines) = receiver.lines().await {
                    for line in lines {
                        _ = reports.send((Some(peer.id.clone()), Some(line))).await;
                    }
                }
            };
            sender.during(relaying).await;
            _ = reports.send((Some(peer.id.clone()), None)).await;
        }
        tokio::time::sleep(REDIAL).await;
    }
}

/// After a failover two servers may speak of one session. Only the one with the later epoch is heard.
struct Merger {
    admin: Arc<Watcher>,
    masters: HashMap<Name, (Option<Name>, u64)>,
}

impl Merger {
    fn take(&mut self, (server, line): Report) {
        #[derive(Deserialize)]
        struct Head {
            #[serde(rename = "type")]
            kind: String,
            session: Name,
            epoch: Option<u64>,
        }

        let Some(line) = line else {
            let lost = self.masters.extract_if(|_, (master, _)| *master == server);
            return self.admin.outbox.push(lost.map(|(session, _)| closed_line(&session)));
        };
        let Ok(Head { kind, session, epoch }) = serde_json::from_slice(&line) else { return };
        let known = self.masters.get(&session);
        match epoch {
            Some(epoch)
                if known.is_none_or(|(_, latest)| epoch >= *latest)
                    && self.admin.permissions.covers(&session) =>
            {
                self.masters.insert(session, (server, epoch));
            }
            None if known.is_some_and(|(master, _)| *master == server) => {
                if kind == "closed" {
                    self.masters.remove(&session);
                }
            }
            _ => return,
        }
        self.admin.outbox.push([line]);
    }
}
