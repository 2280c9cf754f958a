//! The calls about a granted lease.

use reqwest::Method;
use serde::Deserialize;
use tenure_types::LockRecord;

use crate::cli::remote::{Failure, RemoteSession};

#[derive(Deserialize)]
pub struct Lease {
    #[serde(rename = "lease")]
    pub id: String,
    pub fence: u64,
}

impl Lease {
    /// Returns the locks that wait for it.
    pub async fn renew(&self, session: &RemoteSession) -> Result<Vec<LockRecord>, Failure> {
        #[derive(Deserialize)]
        struct Renewal {
            waiters: Vec<LockRecord>,
        }

        let answer = session.send(Method::PUT, &["leases", &self.id], &[], Vec::new()).await?;
        Ok(answer.json::<Renewal>()?.waiters)
    }

    /// A repeat gets the same answer.
    pub async fn release(&self, session: &RemoteSession, rolls_back: bool) -> Result<(), Failure> {
        let query = [("rollback", rolls_back.then(|| "true".into()))];
        session.send(Method::DELETE, &["leases", &self.id], &query, Vec::new()).await.map(drop)
    }
}

/// Whether the server has said that the lease is over, or that its session is.
pub fn has_ended(failure: &Failure) -> bool {
    use tenure_types::ErrorCode::{Missing, NotHeld};
    matches!(failure.code, Some(NotHeld | Missing))
}
