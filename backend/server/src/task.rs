//! A session's task. It runs as the session's master or as a slave, as the store decides.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::cluster::Slave;
use crate::hub::{Registration, SessionResult};
use crate::metrics::GaugeGuard;
use crate::session::Driver;
use crate::store::Mastership;

const FIRST_RETRY: Duration = Duration::from_millis(20);
const LONGEST_RETRY: Duration = Duration::from_millis(200);
/// A master that cannot be reached is tried until its lease has run out, and this much longer.
const RETRY_PAST_LEASE: Duration = Duration::from_secs(2);

enum Loaded {
    Master(Box<Driver>),
    Slave(Box<Slave>),
}

/// Returns when the session has been unloaded. An error has already been logged.
pub async fn run(registration: Registration) -> SessionResult {
    let _counted = GaugeGuard::new(&registration.hub.metrics.sessions);
    let loaded = registration.hub.stopping.run_until_cancelled(Box::pin(load(&registration))).await;
    match loaded
        .transpose()
        .inspect_err(|error| tracing::error!(%error, "cannot load the session"))?
    {
        Some(Loaded::Master(driver)) => {
            let (hub, name) = (registration.hub.clone(), registration.name.clone());
            driver.run(registration).await.inspect(|()| hub.to_pack.push(&name))
        }
        Some(Loaded::Slave(slave)) => Box::pin(slave.run(registration)).await,
        None => Ok(()),
    }
}

async fn load(Registration { hub, name, .. }: &Registration) -> SessionResult<Loaded> {
    let (give_up, mut retry) = (Instant::now() + hub.options.lease + RETRY_PAST_LEASE, FIRST_RETRY);
    loop {
        match hub.store.acquire_mastership(name).await? {
            Mastership::Acquired { row, epoch, lease } => {
                let driver = Driver::load(hub, name, row, epoch, lease).await?;
                return Ok(Loaded::Master(Box::new(driver)));
            }
            Mastership::HeldBy(master) => match Slave::join(hub, name, &master).await {
                Ok(slave) => {
                    tracing::debug!(master = &*master.url, "session joined as a slave");
                    return Ok(Loaded::Slave(Box::new(slave)));
                }
                Err(error) if Instant::now() > give_up => return Err(error),
                Err(_) => sleep(retry).await,
            },
        }
        retry = LONGEST_RETRY.min(retry * 2);
    }
}
