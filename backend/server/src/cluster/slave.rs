//! The task that serves a session whose master is another server.

use std::collections::{BTreeMap, HashMap};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::Deserialize;
use tenure_engine::Replica;
use tenure_types::{Change, Done, Event, Name, close_code};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};
use tokio_util::task::AbortOnDropHandle;

use super::link::{self, Receiver};
use super::messages::{Down, Guest, Start, Up};
use crate::session::{
    Answer, Arrival, Audience, Closing, Command, Delivery, Hub, Opening, Outbox, Permit, Reader,
    Registration, Relayed, Route, line,
};
use crate::store::{ClusterServer, Result, StoreError, blocking, from_json};

/// A read first asks the master whether the replica is up to date. If the master takes longer than
/// this, the replica answers as it is.
const SYNC_PATIENCE: Duration = Duration::from_millis(250);
const REPORT_PERIOD: Duration = Duration::from_secs(1);
const PRESENCE: &[u8] = b"{\"type\":\"presence\"";
const MASTER_LOST: Closing =
    Closing::new(close_code::RESTART, "the session's master is gone: resume");

pub struct Slave {
    replica: Replica,
    exists: bool,
    receiver: Receiver,
    /// It is bounded by the clients' permits.
    upstream: Arc<Outbox>,
    _writer: AbortOnDropHandle<()>,
    audience: Audience,
    relayed: Relayed,
    numbered: u64,
    arrivals: HashMap<Guest, (Arc<Outbox>, Answer<Opening>)>,
    permits: HashMap<u64, Permit>,
    calls: HashMap<u64, Answer<Done>>,
    reads: BTreeMap<u64, (Instant, Reader)>,
    end: Option<Closing>,
}

impl Slave {
    pub async fn join(hub: &Hub, session: &Name, master: &ClusterServer) -> Result<Self> {
        let (mut sender, mut receiver) = link::dial(hub, master, &["sessions", session]).await?;
        let upstream = Arc::new(Outbox::new(usize::MAX));
        let outbox = upstream.clone();
        let writer =
            AbortOnDropHandle::new(tokio::spawn(async move { _ = sender.drain(&outbox).await }));
        let (first, rest) = loop {
            let mut lines = receiver.lines().await.ok_or_else(|| {
                StoreError(format!("the server at {} is not the master", master.url))
            })?;
            if let Some(first) = lines.next() {
                break (first, lines);
            }
        };
        let (replica, exists) = blocking(move || {
            let Start { snapshot, exists } = from_json("the master's snapshot", first)?;
            Ok((Replica::restore(snapshot).map_err(StoreError::damaged)?, exists))
        })
        .await?;
        let mut slave = Self {
            replica,
            exists,
            receiver,
            upstream,
            _writer: writer,
            audience: Audience::new(session),
            relayed: Relayed::default(),
            numbered: 0,
            arrivals: HashMap::new(),
            permits: HashMap::new(),
            calls: HashMap::new(),
            reads: BTreeMap::new(),
            end: None,
        };
        slave.hear(rest)?;
        Ok(slave)
    }

    pub async fn run(mut self, mut registration: Registration) {
        if let Err(error) = self.serve(&mut registration).await {
            tracing::warn!(%error, "this slave stopped, and its clients will resume");
        }
        drop(registration);
        let dismissed = self.end.filter(|closing| closing.code == close_code::DISMISSED);
        self.audience.close(&dismissed.unwrap_or(MASTER_LOST));
    }

    async fn serve(&mut self, registration: &mut Registration) -> Result<()> {
        let hub = registration.hub.clone();
        let mut stopping = pin!(hub.stopping.cancelled());
        let mut reports = interval(REPORT_PERIOD);
        reports.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut used = Instant::now();
        while self.end.is_none() {
            let read_due = self.reads.first_key_value().map(|(_, (due, _))| *due);
            tokio::select! {
                () = self.audience.onlookers_due() => self.audience.tell_onlookers(),
                () = &mut stopping => {
                    self.audience.close(&Closing::RESTART);
                    return Ok(());
                }
                lines = self.receiver.lines() => {
                    self.hear(lines.ok_or_else(|| StoreError("the link to the master broke or went silent".into()))?)?;
                }
                Some(command) = registration.commands.recv() => {
                    used = Instant::now();
                    self.forward(command);
                }
                () = sleep_until(read_due.unwrap_or(used)), if read_due.is_some() => {
                    self.reads.pop_first().into_iter().for_each(|(_, (_, reader))| self.read(reader));
                }
                _ = reports.tick() => {
                    // Even if it has not moved: that is when the replica may be furthest behind.
                    self.send(&Up::Applied(self.replica.seq()));
                    if used.elapsed() >= hub.options.unload && registration.retire_if_unused() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    fn forward(&mut self, command: Command) {
        self.numbered += 1;
        let number = self.numbered;
        let up = match command {
            Command::Hello(arrival) => {
                let Arrival { connection, greeting, route: Route::Local { outbox, answer } } =
                    *arrival
                else {
                    return;
                };
                self.arrivals.insert(connection, (outbox, answer));
                Up::Hello(connection, greeting)
            }
            Command::Messages(connection, messages, permit) => {
                self.permits.insert(number, permit);
                Up::Messages(number, connection, messages)
            }
            Command::Gone(connection, on_purpose) => {
                self.audience.forget(connection);
                Up::Gone(connection, on_purpose)
            }
            Command::Call(call, answer) => {
                self.calls.insert(number, answer);
                Up::Call(number, call)
            }
            Command::Read(reader) => {
                self.reads.insert(number, (Instant::now() + SYNC_PATIENCE, reader));
                Up::Sync(number)
            }
            // Watchers hear from the master itself, and a slave has no slaves.
            Command::Watch(_) | Command::Slave(..) => return,
        };
        self.send(&up);
    }

    fn send(&self, up: &Up) {
        self.upstream.push([line(up).into()]);
    }

    fn read(&self, reader: Reader) {
        reader(Some(&self.replica).filter(|_| self.exists))();
    }

    fn hear(&mut self, lines: impl Iterator<Item = Bytes>) -> Result<()> {
        #[derive(Deserialize)]
        struct Presence {
            client: Name,
        }

        for line in lines {
            match line.first() {
                Some(b'!') => self.obey(from_json("a message from the master", &line[1..])?),
                Some(b'>') => {
                    let space = line.iter().position(|byte| *byte == b' ').unwrap_or(1);
                    self.relayed.deliver(Delivery::Line(
                        from_json("a guest", &line[1..space])?,
                        line.slice(space + 1..),
                    ));
                }
                _ if line.starts_with(PRESENCE) => {
                    let Presence { client } = from_json("a presence", &line)?;
                    self.relayed.deliver(Delivery::Presence(client, Some(line)));
                }
                _ => self.apply(&line)?,
            }
        }
        self.audience.deliver(self.relayed.release());
        Ok(())
    }

    fn apply(&mut self, line: &[u8]) -> Result<()> {
        let event: Event = from_json("an event", line)?;
        self.replica.apply(&event).map_err(StoreError::damaged)?;
        self.exists = true;
        self.relayed.event(line);
        if let Change::Left(member) = event.change {
            self.relayed.deliver(Delivery::Presence(member.client, None));
        }
        Ok(())
    }

    fn obey(&mut self, down: Down) {
        match down {
            Down::Welcome(guest, welcome, whole) => {
                if let Some((outbox, answer)) = self.arrivals.remove(&guest) {
                    self.relayed.deliver(Delivery::Attach(guest, welcome.client.clone(), outbox));
                    _ = answer.send(Ok(Opening::new(welcome, whole.then_some(&self.replica))));
                }
            }
            Down::Close(guest, closing) => {
                self.relayed.deliver(Delivery::Detach(guest, Some(Box::new(closing))))
            }
            Down::Settled(number) => _ = self.permits.remove(&number),
            Down::Answer(number, outcome) => {
                if let Some(answer) = self.calls.remove(&number) {
                    _ = answer.send(outcome);
                }
            }
            Down::Synced(number) => {
                self.reads.remove(&number).into_iter().for_each(|(_, reader)| self.read(reader))
            }
            Down::End(closing) => self.end = Some(closing),
        }
    }
}
