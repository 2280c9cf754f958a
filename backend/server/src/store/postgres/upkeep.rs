//! Keeps this server's lease running: one statement a round, however many sessions it masters.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use super::pool::{Pool, QUICK};
use crate::store::{Lease, Membership, Peer, Result, StoreError};

const RETRY: Duration = Duration::from_millis(100);

/// It also gives up this server's last lease, and forgets those that ran out long ago.
const REGISTER: &str = "
    WITH gone AS (DELETE FROM tenure_servers WHERE id = $4 OR expires < now() - interval '1 hour'),
    me AS (INSERT INTO tenure_servers VALUES ($1, $2, now() + make_interval(secs => $3)))
    SELECT id, url FROM tenure_servers WHERE expires > now() AND id <> $4 ORDER BY id";

/// It gives no rows if the lease has run out: by then another server may have taken its sessions.
const RENEW: &str = "
    WITH me AS (
        UPDATE tenure_servers SET expires = now() + make_interval(secs => $2)
        WHERE id = $1 AND expires > clock_timestamp() RETURNING id
    )
    SELECT id, url FROM tenure_servers WHERE expires > now() AND EXISTS (SELECT FROM me) ORDER BY id";

pub struct Upkeep {
    /// Its own connection, so that no queue of other work can cost the lease.
    pub pool: Pool,
    pub url: String,
    pub term: Duration,
    pub membership: watch::Sender<Membership>,
}

impl Upkeep {
    pub async fn register(&self, previous: &str) -> Result<Arc<Lease>> {
        let me = Peer {
            id: uuid::Uuid::new_v4().simple().to_string().into(),
            url: self.url.as_str().into(),
        };
        // Connecting can take longer than a term, so it does not count against the first.
        drop(self.pool.connection().await?);
        let until = Instant::now() + self.term;
        let rows = self
            .pool
            .query(QUICK, REGISTER, &[&&*me.id, &self.url, &self.term.as_secs_f64(), &previous])
            .await?;
        let lease = Arc::new(Lease::new(me, until));
        self.membership
            .send_replace(Membership { lease: Some(lease.clone()), peers: peers(&rows)? });
        Ok(lease)
    }

    pub async fn run(self: Arc<Self>, mut lease: Arc<Lease>) {
        loop {
            let fault = self.keep(&lease).await;
            tracing::error!(%fault, "the lease has ended, so this server gives up its sessions");
            lease.ended.cancel();
            self.membership.send_replace(Membership::default());
            lease = loop {
                match self.register(&lease.me.id).await {
                    Ok(next) if next.is_running() => break next,
                    // Its commit took longer than its term.
                    Ok(spent) => lease = spent,
                    Err(error) => tracing::debug!(%error, "cannot take a new lease"),
                }
                sleep(2 * RETRY).await;
            };
            tracing::info!("this server has a new lease");
        }
    }

    /// Lets the other servers take this one's sessions at once. [`Self::run`] must have been stopped.
    pub async fn resign(&self) -> Result<()> {
        if let Some(lease) = self.membership.send_replace(Membership::default()).lease {
            lease.ended.cancel();
            self.pool
                .query(
                    self.term.min(QUICK),
                    "DELETE FROM tenure_servers WHERE id = $1",
                    &[&&*lease.me.id],
                )
                .await?;
        }
        Ok(())
    }

    /// Returns why the lease could not be renewed in time.
    async fn keep(&self, lease: &Lease) -> StoreError {
        let mut fault = StoreError("this server was not running for a whole term".into());
        let mut due = Instant::now() + self.term / 3;
        loop {
            sleep_until(due.min(lease.until())).await;
            let sent = Instant::now();
            if !lease.is_running() {
                return fault;
            }
            let rows = self
                .pool
                .query(lease.until() - sent, RENEW, &[&&*lease.me.id, &self.term.as_secs_f64()])
                .await;
            match rows.and_then(|rows| peers(&rows)) {
                Ok(mut peers) if !peers.is_empty() && lease.is_running() => {
                    lease.extend(sent + self.term);
                    due = sent + self.term / 3;
                    peers.retain(|peer| *peer != lease.me);
                    self.membership.send_if_modified(|known| {
                        std::mem::replace(&mut known.peers, peers) != known.peers
                    });
                }
                Ok(_) => return StoreError("it ran out before it was renewed".into()),
                Err(error) => (fault, due) = (error, Instant::now() + RETRY),
            }
        }
    }
}

fn peers(rows: &[tokio_postgres::Row]) -> Result<Vec<Peer>> {
    rows.iter()
        .map(|row| {
            Ok(Peer {
                id: row.try_get::<_, &str>(0)?.into(),
                url: row.try_get::<_, &str>(1)?.into(),
            })
        })
        .collect()
}
