//! Who may use the server: a caller whose token is good, and has not been revoked.

use std::sync::Arc;

use tenure_types::ErrorCode::{Unauthorized, Unavailable};
use tenure_types::{Error, Name, User};

use super::Hub;
use crate::auth::Permissions;
use crate::clock::wall_ms;
use crate::config::Configuration;
use crate::store::revocations::{KnownRevocations, Numbered};

/// The app knows a revocation by these words.
pub fn revoked() -> Error {
    Unauthorized.because("an admin has revoked this user's access")
}

impl Hub {
    pub fn revocations(&self) -> &KnownRevocations {
        self.store.revocations().known()
    }

    /// `name` is what the caller calls itself. An open server has no tokens, and so refuses nobody.
    pub async fn authenticate(
        &self,
        token: Option<&str>,
        name: Option<Name>,
    ) -> Result<Permissions, Error> {
        let Configuration { tokens, limits, .. } = &*self.configuration();
        let mut permissions =
            self.options.auth.authenticate(token, name, tokens.as_ref(), limits).await?;
        let checks_tokens = !self.options.auth.is_open();
        if checks_tokens && !self.knows_revocations() {
            return Err(out_of_touch());
        }
        // It is read first, so that a revocation which comes meanwhile is not taken to be checked.
        permissions.user.last_revocation = self.revocations().last_number();
        if let Some(Numbered { revocation, .. }) = self.revocations().of(&permissions.user.id)
            && checks_tokens
            && !permissions.is_issued_between(revocation.time, wall_ms())
        {
            return Err(revoked());
        }
        Ok(permissions)
    }

    /// Fails if the user has been revoked since being authenticated, on this server or on another.
    pub fn check_not_revoked(&self, user: &User) -> Result<(), Error> {
        self.revocations().since(user.last_revocation, &user.id).map_or(Ok(()), |_| Err(revoked()))
    }

    /// Resolves, with the reason to give, when the token expires or is revoked, or when this server
    /// could no longer learn of that. It is for a stream that is in no session.
    pub fn access_ended(
        self: &Arc<Self>,
        permissions: &Permissions,
    ) -> impl Future<Output = Error> + use<> {
        let (hub, user, expiry) = (self.clone(), permissions.user.clone(), permissions.expiry());
        async move {
            tokio::select! {
                expired = expiry => expired,
                revoked = hub.until_revoked(&user) => revoked,
                Some(()) = hub.until_lease_ends() => out_of_touch(),
            }
        }
    }

    async fn until_revoked(&self, user: &User) -> Error {
        let mut changes = self.revocations().changes();
        loop {
            if let Err(revoked) = self.check_not_revoked(user) {
                return revoked;
            }
            // The list lasts as long as the hub.
            _ = changes.changed().await;
        }
    }

    /// `None`, at once, if the end of a lease would not matter to any token.
    async fn until_lease_ends(&self) -> Option<()> {
        let mut view = self.store.cluster_view().filter(|_| !self.options.auth.is_open())?;
        view.wait_for(|view| view.lease.is_none()).await.ok().map(drop)
    }

    /// A server of a cluster learns of revocations as it renews its lease.
    fn knows_revocations(&self) -> bool {
        self.store
            .cluster_view()
            .is_none_or(|view| view.borrow().lease.as_ref().is_some_and(|lease| lease.is_running()))
    }
}

fn out_of_touch() -> Error {
    Unavailable.because("this server cannot reach its store, and so cannot check tokens")
}
