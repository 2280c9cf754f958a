//! Keeps this server's lease running: one statement a renewal, however many sessions it masters.
//!
//! A lease is taken or extended only once the server knows every revocation that was stored by then.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use super::pool::{Pool, SHORT_TIMEOUT, unsigned};
use super::revocations;
use super::upgrade::FORMAT;
use crate::store::revocations::KnownRevocations;
use crate::store::{ClusterServer, ClusterView, Lease, Result, StoreError};

const RETRY: Duration = Duration::from_millis(100);

/// Takes a new lease. It also gives up this server's last one, and forgets leases that ran out
/// long ago.
const REGISTER: &str = "
    WITH gone AS (DELETE FROM tenure_servers WHERE id = $4 OR expires < now() - interval '1 hour'),
    me AS (INSERT INTO tenure_servers VALUES ($1, $2, now() + make_interval(secs => $3), $5))
    SELECT id, url FROM tenure_servers WHERE expires > now() AND id <> $4 ORDER BY id";

/// Extends the lease, and lists the live servers, each with the number of the last revocation. It gives
/// no rows if the lease has run out: by then another server may have taken this one's sessions.
const RENEW: &str = "
    WITH me AS (
        UPDATE tenure_servers SET expires = now() + make_interval(secs => $2)
        WHERE id = $1 AND expires > clock_timestamp() RETURNING id
    )
    SELECT id, url, (SELECT number FROM tenure_last_revocation)
    FROM tenure_servers WHERE expires > now() AND EXISTS (SELECT FROM me) ORDER BY id";

pub struct LeaseKeeper {
    /// A connection of its own, so that a renewal never queues behind other statements.
    pub pool: Pool,
    pub url: String,
    pub lease_duration: Duration,
    pub cluster_view: watch::Sender<ClusterView>,
    pub revocations: KnownRevocations,
}

impl LeaseKeeper {
    pub async fn register(&self, previous: &str) -> Result<Arc<Lease>> {
        let server = ClusterServer {
            id: uuid::Uuid::new_v4().simple().to_string().into(),
            url: self.url.as_str().into(),
        };
        // Connecting, or reading a long list, can take longer than a lease lasts, so it is counted from after.
        drop(self.pool.connection().await?);
        revocations::refresh(&self.revocations, &self.pool, SHORT_TIMEOUT).await?;
        let until = Instant::now() + self.lease_duration;
        let rows = self
            .pool
            .query(
                SHORT_TIMEOUT,
                REGISTER,
                &[&&*server.id, &self.url, &self.lease_duration.as_secs_f64(), &previous, &FORMAT],
            )
            .await?;
        // Whoever stores a revocation from here on finds this server listed, and tells it.
        revocations::refresh(&self.revocations, &self.pool, SHORT_TIMEOUT).await?;
        let lease = Arc::new(Lease::new(server, until));
        self.cluster_view.send_replace(ClusterView {
            lease: Some(lease.clone()),
            other_servers: other_servers(&rows)?,
        });
        Ok(lease)
    }

    pub async fn run(self: Arc<Self>, mut lease: Arc<Lease>) {
        loop {
            let cause = self.renew_until_lost(&lease).await;
            tracing::error!(fault = %cause, "the lease has ended, so this server gives up its sessions");
            lease.ended.cancel();
            self.cluster_view.send_replace(ClusterView::default());
            lease = loop {
                match self.register(&lease.server.id).await {
                    Ok(next) if next.is_running() => break next,
                    // The lease ran out while it was being committed.
                    Ok(expired) => lease = expired,
                    Err(error) => tracing::debug!(%error, "cannot take a new lease"),
                }
                sleep(2 * RETRY).await;
            };
            tracing::info!("this server has a new lease");
        }
    }

    /// Lets the other servers take this one's sessions at once. [`Self::run`] must have been stopped.
    pub async fn resign(&self) -> Result<()> {
        if let Some(lease) = self.cluster_view.send_replace(ClusterView::default()).lease {
            lease.ended.cancel();
            self.pool
                .query(
                    self.lease_duration.min(SHORT_TIMEOUT),
                    "DELETE FROM tenure_servers WHERE id = $1",
                    &[&&*lease.server.id],
                )
                .await?;
        }
        Ok(())
    }

    /// Returns why the lease could not be renewed in time.
    async fn renew_until_lost(&self, lease: &Lease) -> StoreError {
        let mut cause = None;
        let mut due = Instant::now() + self.lease_duration / 3;
        loop {
            sleep_until(due.min(lease.until())).await;
            let sent = Instant::now();
            if !lease.is_running() {
                let paused = || StoreError("this server was not running for a whole term".into());
                return cause.unwrap_or_else(paused);
            }
            match self.renew(lease).await {
                Ok(mut other_servers) if !other_servers.is_empty() && lease.is_running() => {
                    lease.extend(sent + self.lease_duration);
                    (cause, due) = (None, sent + self.lease_duration / 3);
                    other_servers.retain(|server| *server != lease.server);
                    self.cluster_view.send_if_modified(|known| {
                        std::mem::replace(&mut known.other_servers, other_servers)
                            != known.other_servers
                    });
                }
                Ok(_) => return StoreError("it ran out before it was renewed".into()),
                // The lease's end cut this attempt short, so the one before it says more.
                Err(_) if cause.is_some() && !lease.is_running() => {}
                Err(error) => (cause, due) = (Some(error), Instant::now() + RETRY),
            }
        }
    }

    /// Returns the live servers, this one among them unless its lease has run out.
    async fn renew(&self, lease: &Lease) -> Result<Vec<ClusterServer>> {
        let time_left = || lease.until().saturating_duration_since(Instant::now());
        let seconds = self.lease_duration.as_secs_f64();
        let rows = self.pool.query(time_left(), RENEW, &[&&*lease.server.id, &seconds]).await?;
        if let Some(row) = rows.first()
            && unsigned(row, 2)? > self.revocations.last_number()
        {
            revocations::refresh(&self.revocations, &self.pool, time_left()).await?;
        }
        other_servers(&rows)
    }
}

pub fn other_servers(rows: &[tokio_postgres::Row]) -> Result<Vec<ClusterServer>> {
    rows.iter()
        .map(|row| {
            Ok(ClusterServer {
                id: row.try_get::<_, &str>(0)?.into(),
                url: row.try_get::<_, &str>(1)?.into(),
            })
        })
        .collect()
}
