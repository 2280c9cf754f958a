//! Merges every server's watch stream into one. Each server reports on the sessions that it is the
//! master of.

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

use super::link::{self, LinkRequest};
use crate::auth::Permissions;
use crate::fanout::{Outgoing, Watcher, closed_line};
use crate::hub::Hub;
use crate::store::{ClusterServer, ClusterView};

const REDIAL_PAUSE: Duration = Duration::from_millis(500);

#[derive(PartialEq)]
enum ReportSource {
    ThisServer,
    /// With the server's id.
    OtherServer(Name),
}

/// What one of the other servers has sent.
struct ServerLine {
    server: Name,
    /// `None` means that the server's stream has ended.
    line: Option<Bytes>,
}

pub async fn accept(State(hub): State<Arc<Hub>>, request: LinkRequest) -> Response {
    request.accept(hub, async |hub, mut sender, mut receiver| {
        let watching = hub.watch(Permissions::for_cluster());
        tokio::select! {
            _ = sender.drain(&watching.watcher.outbox, None) => {}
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
    let local = hub.watch(admin.permissions.clone());
    let (reports, mut reported) = mpsc::channel::<ServerLine>(1024);
    let mut followed = HashMap::<ClusterServer, _>::new();
    let mut merger = StreamMerger { admin, masters: HashMap::new() };
    cluster_view.mark_changed();
    loop {
        tokio::select! {
            Ok(()) = cluster_view.changed() => {
                let servers = cluster_view.borrow_and_update().other_servers.clone();
                for (gone, _) in followed.extract_if(|server, _| !servers.contains(server)) {
                    merger.end_stream(&ReportSource::OtherServer(gone.id));
                }
                for server in servers {
                    let following = || AbortOnDropHandle::new(tokio::spawn(follow(hub.clone(), server.clone(), reports.clone())));
                    followed.entry(server.clone()).or_insert_with(following);
                }
            }
            Some(ServerLine { server, line }) = reported.recv() => {
                // What a server said before it left must not bring its sessions back.
                if followed.keys().any(|known| known.id == server) {
                    match line {
                        Some(line) => merger.forward(ReportSource::OtherServer(server), line),
                        None => merger.end_stream(&ReportSource::OtherServer(server)),
                    }
                }
            }
            outgoing = local.watcher.outbox.next() => {
                let Outgoing::Lines(lines) = outgoing else { return merger.admin.outbox.discard() };
                lines.split_inclusive(|byte| *byte == b'\n').for_each(|line| merger.forward(ReportSource::ThisServer, lines.slice_ref(line)));
            }
        }
    }
}

async fn follow(hub: Arc<Hub>, server: ClusterServer, reports: mpsc::Sender<ServerLine>) {
    loop {
        if let Ok((mut sender, mut receiver)) = link::dial(&hub, &server, &["watch"]).await {
            let relaying = async {
                while let Some(lines) = receiver.lines().await {
                    for line in lines {
                        _ = reports
                            .send(ServerLine { server: server.id.clone(), line: Some(line) })
                            .await;
                    }
                }
            };
            sender.keep_alive_during(relaying).await;
            _ = reports.send(ServerLine { server: server.id.clone(), line: None }).await;
        }
        tokio::time::sleep(REDIAL_PAUSE).await;
    }
}

/// After a failover two servers may report on one session. Only the reports of the server with the
/// later epoch are forwarded.
struct StreamMerger {
    admin: Arc<Watcher>,
    masters: HashMap<Name, SessionMaster>,
}

struct SessionMaster {
    source: ReportSource,
    epoch: u64,
}

impl StreamMerger {
    /// Tells the admin that the sessions of that server have closed.
    fn end_stream(&mut self, source: &ReportSource) {
        let lost = self.masters.extract_if(|_, master| master.source == *source);
        self.admin.outbox.push(lost.map(|(session, _)| closed_line(&session)));
    }

    /// Only a session's first report has an epoch.
    fn forward(&mut self, source: ReportSource, line: Bytes) {
        #[derive(Deserialize)]
        struct ReportHead {
            #[serde(rename = "type")]
            kind: String,
            session: Name,
            epoch: Option<u64>,
        }

        let Ok(ReportHead { kind, session, epoch }) = serde_json::from_slice(&line) else { return };
        let known = self.masters.get(&session);
        match epoch {
            Some(epoch)
                if known.is_none_or(|master| epoch >= master.epoch)
                    && self.admin.permissions.covers(&session) =>
            {
                self.masters.insert(session, SessionMaster { source, epoch });
            }
            None if known.is_some_and(|master| master.source == source) => {
                if kind == "closed" {
                    self.masters.remove(&session);
                }
            }
            _ => return,
        }
        self.admin.outbox.push([line]);
    }
}
