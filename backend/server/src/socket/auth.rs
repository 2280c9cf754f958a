//! An open socket's token, which expires unless the client renews it.

use tenure_types::ErrorCode::Forbidden;
use tenure_types::{Error, Name, Role, User};
use tokio::sync::watch;

use crate::auth::Permissions;
use crate::hub::Hub;

pub struct SocketAuth {
    pub session: Name,
    permissions: watch::Sender<Permissions>,
}

impl SocketAuth {
    pub fn new(session: Name, permissions: Permissions) -> Self {
        Self { session, permissions: watch::Sender::new(permissions) }
    }

    pub fn may_edit(&self) -> bool {
        self.permissions.borrow().user.role >= Role::Editor
    }

    /// If the new token is refused, the old one stands.
    pub async fn renew(&self, hub: &Hub, token: &str) -> Result<User, Error> {
        let old = self.permissions.borrow().user.clone();
        let mut permissions = hub.authenticate(Some(token), Some(old.name.clone())).await?;
        if permissions.user.id != old.id {
            return Err(Forbidden.because("the new token is for another user"));
        }
        permissions.require_session(&self.session)?;
        // The other clients know this one by the name that it joined with.
        permissions.user.name = old.name;
        let user = permissions.user.clone();
        self.permissions.send_replace(permissions);
        Ok(user)
    }

    /// Resolves, with the reason to give, when the latest token expires.
    pub async fn expired(&self) -> Error {
        let mut renewals = self.permissions.subscribe();
        loop {
            let expiry = Box::pin(renewals.borrow_and_update().expiry());
            tokio::select! {
                biased;
                _ = renewals.changed() => {}
                error = expiry => return error,
            }
        }
    }
}
