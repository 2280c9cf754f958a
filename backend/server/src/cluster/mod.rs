//! Servers working together. Each session has one master; any other server with clients in it is a
//! slave, which keeps a replica and forwards writes over one link.
//!
//! Nothing is retried across a link. When it breaks, the slave closes that session's sockets and
//! their clients resume, as they would after any other loss.

mod link;
pub mod locks;
mod long_replies;
mod master;
pub mod revocations;
mod slave;
pub mod watch;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;

use crate::hub::Hub;
pub use slave::Slave;

/// Servers authenticate with the store's secret, so these routes pass no other guard.
pub fn routes() -> Router<Arc<Hub>> {
    Router::new()
        .route("/v1/cluster/sessions/{session}", get(master::accept))
        .route("/v1/cluster/watch", get(watch::accept))
        .route("/v1/cluster/locks", get(locks::accept))
        .route("/v1/cluster/revocations", get(revocations::accept))
}
