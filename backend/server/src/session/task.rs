//! Starts a session as whatever the store says that this server is: its master, or a slave.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::driver::Driver;
use super::hub::Registration;
use crate::cluster::slave::Slave;
use crate::metrics::GaugeGuard;
use crate::store::{Mastership, Result};

const FIRST_RETRY: Duration = Duration::from_millis(20);
const LONGEST_RETRY: Duration = Duration::from_millis(200);
/// Callers are held until a dead master's lease has run out, and this much longer.
const PATIENCE: Duration = Duration::from_secs(2);

enum Role {
    Master(Box<Driver>),
    Slave(Box<Slave>),
}

pub async fn run(registration: Registration) {
    let _counted = GaugeGuard::new(&registration.hub.metrics.sessions);
    let role =
        registration.hub.stopping.run_until_cancelled(Box::pin(take_role(&registration))).await;
    match role {
        Some(Ok(Role::Master(driver))) => driver.run(registration).await,
        Some(Ok(Role::Slave(slave))) => Box::pin(slave.run(registration)).await,
        Some(Err(error)) => tracing::error!(%error, "cannot load the session"),
        None => {}
    }
}

async fn take_role(Registration { hub, name, .. }: &Registration) -> Result<Role> {
    let (give_up, mut retry) = (Instant::now() + hub.options.lease + PATIENCE, FIRST_RETRY);
    loop {
        match hub.store.acquire_mastership(name).await? {
            Mastership::Acquired { row, epoch, lease } => {
                return Ok(Role::Master(Box::new(
                    Driver::load(hub, name, row, epoch, lease).await?,
                )));
            }
            Mastership::HeldBy(master) => match Slave::join(hub, name, &master).await {
                Ok(slave) => {
                    tracing::debug!(master = &*master.url, "session joined as a slave");
                    return Ok(Role::Slave(Box::new(slave)));
                }
                Err(error) if Instant::now() > give_up => return Err(error),
                Err(_) => sleep(retry).await,
            },
        }
        retry = LONGEST_RETRY.min(retry * 2);
    }
}
