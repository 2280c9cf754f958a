//! An open socket's token, which expires unless the client renews it.

use parking_lot::Mutex;
use tenure_types::ErrorCode::Forbidden;
use tenure_types::{Error, Name, Role, User};
use tokio::sync::Notify;

use crate::auth::Permissions;
use crate::hub::Hub;

pub struct SocketAuth {
    pub session: Name,
    permissions: Mutex<Permissions>,
    renewed: Notify,
}

impl SocketAuth {
    pub fn new(session: Name, permissions: Permissions) -> Self {
        Self { session, permissions: Mutex::new(permissions), renewed: Notify::new() }
    }

    pub fn may_edit(&self) -> bool {
        self.permissions.lock().user.role >= Role::Editor
    }

    /// If the new token is refused, the old one stands.
    pub async fn renew(&self, hub: &Hub, token: &str) -> Result<User, Error> {
        let old = self.permissions.lock().user.clone();
        let mut permissions = hub.authenticate(Some(token), Some(old.name.clone())).await?;
        if permissions.user.id != old.id {
            return Err(Forbidden.because("the new token is for another user"));
        }
        permissions.require_session(&self.session)?;
        // The other clients know this one by the name that it joined with.
        permissions.user.name = old.name;
        let user = permissions.user.clone();
        *self.permissions.lock() = permissions;
        self.renewed.notify_one();
        Ok(user)
    }

    /// Resolves, with the reason to give, when the latest token expires. Only one task may wait for this.
    pub async fn expired(&self) -> Error {
        loop {
            let expiry = Box::pin(self.permissions.lock().expiry());
            tokio::select! {
                biased;
                () = self.renewed.notified() => {}
                error = expiry => return error,
            }
        }
    }
}
