//! A socket's right to be open: its token, which can be renewed and which expires.

use tenure_types::ErrorCode::Forbidden;
use tenure_types::{Error, Name, User};
use tokio::sync::watch;

use crate::auth::Grant;
use crate::session::Hub;

pub struct Pass {
    pub session: Name,
    grant: watch::Sender<Grant>,
}

impl Pass {
    pub fn new(session: Name, grant: Grant) -> Self {
        Self { session, grant: watch::Sender::new(grant) }
    }

    /// If the new token is refused, the old one stands.
    pub async fn renew(&self, hub: &Hub, token: &str) -> Result<User, Error> {
        let old = self.grant.borrow().user.clone();
        let mut grant =
            hub.options.auth.grant(Some(token), Some(old.name.clone()), hub.limits()).await?;
        if grant.user.id != old.id {
            return Err(Forbidden.because("the new token is for another user"));
        }
        grant.require_session(&self.session)?;
        // Its peers know it by the name that it joined with.
        grant.user.name = old.name;
        let user = grant.user.clone();
        self.grant.send_replace(grant);
        Ok(user)
    }

    pub async fn expired(&self) -> Error {
        let mut grants = self.grant.subscribe();
        loop {
            let expiry = Box::pin(grants.borrow_and_update().expiry());
            tokio::select! {
                biased;
                _ = grants.changed() => {}
                error = expiry => return error,
            }
        }
    }
}
