//! Three servers, a primary and its synchronous standby, and what can go wrong with them.

use std::time::Duration;

use tokio::time::sleep;

use crate::support::*;

const LEASE_MS: u64 = 1000;
pub const GRACE_MS: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Victim {
    Master,
    Slave,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Stop(Victim, &'static str),
    Pause(Victim),
    /// Between the master and its slaves.
    Link(Flow),
    /// Between the master and PostgreSQL.
    Route(Flow),
    RestartPostgres,
    PromoteStandby,
}

pub const FAULTS: [Fault; 12] = [
    Fault::Stop(Victim::Master, "KILL"),
    Fault::Stop(Victim::Master, "TERM"),
    Fault::Stop(Victim::Slave, "KILL"),
    Fault::Pause(Victim::Master),
    Fault::Pause(Victim::Slave),
    Fault::Link(Flow::Cut),
    Fault::Link(Flow::AnswersStalled),
    Fault::Route(Flow::Cut),
    Fault::Route(Flow::Stalled),
    Fault::Route(Flow::AnswersStalled),
    Fault::RestartPostgres,
    Fault::PromoteStandby,
];

pub struct Rig {
    pub servers: Vec<Member>,
    /// Each server's own ways to the two instances.
    routes: Vec<[Proxy; 2]>,
    pub primary: Postgres,
    standby: Postgres,
}

impl Rig {
    pub async fn start() -> Self {
        let primary = Postgres::start_with("synchronous_standby_names = '*'").await;
        let standby = Postgres::empty();
        standby.follow(&primary).await;
        let (mut servers, mut routes) = (Vec::new(), Vec::new());
        for _ in 0..3 {
            let route =
                [Proxy::to(standby.port.number).await, Proxy::to(primary.port.number).await];
            let url = postgres_url(&route.each_ref().map(|proxy| proxy.port), "postgres");
            let setup =
                Setup::new().flag("--store", &url).flag("--grace", &format!("{GRACE_MS}ms"));
            servers.push(setup.flag("--lease", &format!("{LEASE_MS}ms")).start_member().await);
            routes.push(route);
        }
        Self { servers, routes, primary, standby }
    }

    /// Brings a fault about, lets it last, and mends it. The roles are those in `session`.
    pub async fn suffer(&mut self, fault: Fault, session: &str, dice: &mut fastrand::Rng) {
        let database = self.primary.database();
        let url = eventually(async || database.master(session).await).await.expect("no master");
        let master = self.servers.iter().position(|server| server.url() == url).unwrap();
        let slave = (master + dice.usize(1..3)) % 3;
        let index = |victim| if victim == Victim::Master { master } else { slave };
        // Most outlast the lease, and some end just as it does.
        let lasting = Duration::from_millis(dice.u64(LEASE_MS * 3 / 4..LEASE_MS * 5 / 2));
        match fault {
            Fault::Stop(victim, signal) => {
                self.servers[index(victim)].stop(signal).await;
                sleep(lasting / 2).await;
                self.servers[index(victim)].restart().await;
            }
            Fault::Pause(victim) => {
                self.servers[index(victim)].signal("STOP");
                sleep(lasting).await;
                self.servers[index(victim)].signal("CONT");
            }
            Fault::Link(flow) => disturb(&[&self.servers[master].link], flow, lasting).await,
            Fault::Route(flow) => disturb(&self.routes[master].each_ref(), flow, lasting).await,
            Fault::RestartPostgres => {
                self.primary.crash().await;
                sleep(lasting / 2).await;
                self.primary.start().await;
            }
            Fault::PromoteStandby => {
                self.primary.crash().await;
                self.standby.promote().await;
                std::mem::swap(&mut self.primary, &mut self.standby);
                self.standby.follow(&self.primary).await;
            }
        }
        for server in &self.servers {
            server.readiness_becomes(200).await;
        }
    }
}

async fn disturb(proxies: &[&Proxy], flow: Flow, lasting: Duration) {
    proxies.iter().for_each(|proxy| proxy.set(flow));
    sleep(lasting).await;
    proxies.iter().for_each(|proxy| proxy.set(Flow::Open));
}
