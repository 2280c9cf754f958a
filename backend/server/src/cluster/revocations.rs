//! Tells the other servers that the list of revocations has changed. Each would also learn of that
//! when it next renews its lease.

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use futures_util::future::join_all;
use tokio::time::timeout;

use super::link::{self, LinkRequest};
use crate::hub::Hub;
use crate::messages::line;
use crate::store::ClusterServer;

/// Returns once every other server knows all that was stored before the call, or refuses every token.
/// That takes a whole lease only if a server does not answer.
pub async fn spread(hub: &Hub) {
    let telling = async {
        let servers = hub.store.other_servers().await.ok()?;
        join_all(servers.iter().map(|it| tell(hub, it))).await.into_iter().collect::<Option<()>>()
    };
    let all_know = async {
        if telling.await.is_none() {
            std::future::pending().await
        }
    };
    _ = timeout(hub.options.lease, all_know).await;
}

async fn tell(hub: &Hub, server: &ClusterServer) -> Option<()> {
    let (_sender, mut receiver) = link::dial(hub, server, &["revocations"]).await.ok()?;
    // A heartbeat has no lines.
    while receiver.lines().await?.next().is_none() {}
    Some(())
}

pub async fn accept(State(hub): State<Arc<Hub>>, request: LinkRequest) -> Response {
    request.accept(hub, async |hub, mut sender, _receiver| {
        if let Some(Ok(())) = sender.keep_alive_during(hub.store.revocations().refresh()).await {
            sender.send(line(&hub.revocations().last_number())).await;
        }
    })
}
