//! The task that drives one session's master.
//!
//! It decides while the store writes, so whatever arrives during one commit shares the next. When
//! anything fails it just ends: nobody has heard of what was not stored, the sockets close, and the
//! first client to resume loads the session again.

use std::collections::{BTreeMap, HashMap};
use std::mem;
use std::pin::pin;
use std::sync::Arc;

use tenure_engine::Output;
use tenure_engine::master::Master;
use tenure_types::{Change, Done, Json, Name, ServerMessage, UnlockReason};
use tokio::task::JoinSet;
use tracing::Instrument;

use super::audience::Audience;
use super::batch::{Batch, Delivery};
use super::hub::Registration;
use super::journal::Journal;
use super::slaves::SlaveState;
use super::{Answer, Closing, Command, ConnectionId, Hub, Message, Permit, Watcher, line, watch};
use crate::clock::millis;
use crate::store::{Lease, Result, SessionRow, StoreError};

/// While the store is busy, no more commands are taken past this much undelivered output.
const BATCH_BYTES: usize = 4 << 20;

pub(super) struct Driver {
    pub hub: Arc<Hub>,
    pub name: Name,
    pub master: Master,
    pub journal: Journal,
    pub batch: Batch,
    /// Who is connected, as decided. The audience follows once that is stored.
    pub clients: HashMap<ConnectionId, Name>,
    pub connections: HashMap<Name, ConnectionId>,
    pub presence: HashMap<Name, Json>,
    pub slaves: BTreeMap<ConnectionId, SlaveState>,
    pub audience: Audience,
    /// Kept for its capacity.
    outputs: Vec<Output>,
    /// The slow vetoers at work, each giving its consultation and its verdict.
    consultations: JoinSet<(u64, std::result::Result<(), String>)>,
    /// The permits of requests that queue behind a verdict, which is what bounds that queue.
    held_permits: HashMap<Name, Vec<Permit>>,
    /// HTTP edits that await a verdict.
    pub callers: HashMap<u64, Answer<Done>>,
    /// Set when the session has been deleted, and this task must end.
    pub deleter: Option<Answer<Done>>,
}

impl Driver {
    pub async fn run(mut self: Box<Self>, mut registration: Registration) {
        tracing::debug!(seq = self.master.replica().seq(), "session loaded");
        let outcome = self.serve(&mut registration).await;
        // Before the sockets close, so that those who resume find no trace of this task.
        drop(registration);
        if let Err(error) = outcome {
            return tracing::error!(%error, "the session stopped, and will be loaded again");
        }
        self.audience.close(&Closing::RESTART);
        if let Some(deleter) = self.deleter.take() {
            _ = deleter
                .send(Ok(Done { seq: Some(self.master.replica().seq()), ..Done::default() }));
        }
        // A stopping server gives up all of its sessions at once, with its lease.
        if !self.hub.stopping.is_cancelled() {
            _ = self.hub.store.release_mastership(&self.name, self.journal.epoch()).await;
        }
        tracing::debug!("session unloaded");
    }

    pub async fn load(
        hub: &Arc<Hub>,
        name: &Name,
        row: SessionRow,
        epoch: u64,
        lease: Option<Arc<Lease>>,
    ) -> Result<Self> {
        let (journal, replica) = Journal::open(hub, name, row, epoch, lease).await?;
        let master = Master::with_reviewer(
            replica,
            hub.options.session.clone(),
            hub.options.vetoers.reviewer(name),
            hub.clock.now(),
        );
        let mut driver = Self {
            hub: hub.clone(),
            name: name.clone(),
            master,
            journal,
            batch: Batch::default(),
            clients: HashMap::new(),
            connections: HashMap::new(),
            presence: HashMap::new(),
            slaves: BTreeMap::new(),
            audience: Audience::new(name),
            outputs: Vec::new(),
            consultations: JoinSet::new(),
            held_permits: HashMap::new(),
            callers: HashMap::new(),
            deleter: None,
        };
        driver.collect()?;
        let watchers = hub.watchers.lock().clone();
        watchers.into_iter().for_each(|watcher| driver.show(watcher));
        Ok(driver)
    }

    async fn serve(&mut self, registration: &mut Registration) -> Result<()> {
        let (clock, unload_ms) = (self.hub.clock, millis(self.hub.options.unload).max(1));
        let mut stopping = pin!(self.hub.stopping.clone().cancelled_owned());
        let deposed = self.journal.lease().map(|lease| lease.ended.clone()).unwrap_or_default();
        let mut deposed = pin!(deposed.cancelled());
        let mut unload_at = clock.now() + unload_ms;
        let mut alarm = pin!(tokio::time::sleep_until(clock.instant(unload_at)));
        let mut alarm_at = unload_at;
        while self.deleter.is_none() {
            self.collect()?;
            self.send_batch()?;
            // A deadline that moved later just wakes the task once for nothing, which is cheaper
            // than resetting the alarm at every keystroke.
            let deadline = self.master.next_deadline().unwrap_or(u64::MAX).min(unload_at);
            if deadline < alarm_at {
                alarm_at = deadline;
                alarm.as_mut().reset(clock.instant(deadline));
            }
            tokio::select! {
                biased;
                released = self.journal.written() => released?.into_iter().for_each(|it| self.audience.deliver(it)),
                () = self.audience.onlookers_due() => self.audience.tell_onlookers(),
                () = &mut deposed => return self.journal.check_lease(),
                () = &mut stopping => return self.flush().await,
                Some(verdict) = self.consultations.join_next() => {
                    let (consultation, verdict) = verdict.map_err(|error| StoreError(error.to_string()))?;
                    self.master.verdict(consultation, verdict, clock.now());
                    self.held_permits.retain(|client, _| self.master.awaits_verdict(client));
                }
                () = &mut alarm => {
                    let now = clock.now();
                    alarm_at = u64::MAX;
                    self.master.advance(now);
                    self.collect()?;
                    if now >= unload_at {
                        if self.is_idle() && registration.retire_if_unused() {
                            return Ok(());
                        }
                        unload_at = now + unload_ms;
                    }
                }
                Some(command) = registration.commands.recv(), if self.batch.bytes() < BATCH_BYTES => {
                    self.handle(command).await?;
                    for _ in 0..registration.commands.len() {
                        if self.batch.bytes() >= BATCH_BYTES || self.deleter.is_some() {
                            break;
                        }
                        let Ok(command) = registration.commands.try_recv() else { break };
                        self.handle(command).await?;
                    }
                    unload_at = clock.now() + unload_ms;
                }
            }
        }
        Ok(())
    }

    fn is_idle(&self) -> bool {
        self.master.replica().members().len() == 0
            && self.batch.is_empty()
            && !self.journal.is_busy()
    }

    async fn handle(&mut self, command: Command) -> Result<()> {
        let now = self.hub.clock.now();
        self.master.advance(now);
        self.collect()?;
        match command {
            Command::Hello(arrival) => Box::pin(self.admit(*arrival)).await?,
            Command::Messages(connection, messages, permit) => {
                let Some(client) = self.clients.get(&connection).cloned() else { return Ok(()) };
                messages
                    .into_iter()
                    .try_for_each(|message| self.hear(connection, &client, message, now))?;
                if self.master.awaits_verdict(&client) {
                    self.held_permits.entry(client).or_default().push(permit);
                } else {
                    self.batch.hold(permit);
                }
            }
            Command::Gone(connection, on_purpose) => match self.disconnect(connection, None) {
                Some(client) if on_purpose => self.master.leave(&client, now),
                Some(client) => self.master.disconnect(&client, now),
                None => {}
            },
            Command::Call(call, answer) => Box::pin(self.call(*call, answer, now)).await?,
            Command::Watch(watcher) => self.show(watcher),
            Command::Slave(link, news) => self.hear_slave(link, news),
            Command::Read(look) => {
                let replica =
                    Some(self.master.replica()).filter(|replica| self.journal.exists(replica));
                self.batch.deliver(Delivery::Run(look(replica)));
            }
        }
        self.collect()
    }

    fn hear(
        &mut self,
        connection: ConnectionId,
        client: &Name,
        message: Message,
        now: u64,
    ) -> Result<()> {
        match message {
            Message::Request(id, request) => self.master.decide(client, id, request, now),
            Message::Invalid(error) => {
                self.hub.metrics.refused(error.code);
                self.batch.send(connection, &ServerMessage::Error { id: None, error });
            }
            Message::Ping => self.batch.send(connection, &ServerMessage::Pong),
            Message::Presence(state) => {
                let news =
                    line(&ServerMessage::Presence { client: client.clone(), state: state.clone() });
                self.batch.deliver(Delivery::Presence(client.clone(), Some(news.into())));
                self.presence.insert(client.clone(), state);
            }
        }
        self.collect()
    }

    /// From here on, nothing from the connection has any effect.
    pub fn disconnect(
        &mut self,
        connection: ConnectionId,
        closing: Option<Closing>,
    ) -> Option<Name> {
        let client = self.clients.remove(&connection)?;
        self.connections.remove(&client);
        self.held_permits.remove(&client);
        if self.slaves.values_mut().any(|slave| slave.guests.remove(&connection)) {
            self.report_slaves();
        }
        self.batch.deliver(Delivery::Detach(connection, closing.map(Box::new)));
        Some(client)
    }

    fn show(&mut self, watcher: Arc<Watcher>) {
        if watcher.permissions.covers(&self.name) {
            let master =
                self.journal.lease().map(|lease| (&lease.server.url, self.journal.epoch()));
            let state = watch::state(&self.name, &self.master, master, self.hub.clock.now());
            self.batch.deliver(Delivery::Watcher(watcher, state));
            self.report_slaves();
        }
    }

    /// Moves what the master has decided into the batch.
    pub fn collect(&mut self) -> Result<()> {
        let mut outputs = mem::take(&mut self.outputs);
        outputs.extend(
            self.master
                .outputs()
                .map_err(|fault| StoreError(format!("internal fault: {fault}")))?,
        );
        for output in outputs.drain(..) {
            if self.hub.is_watched()
                && let Some(news) =
                    watch::news(&self.name, &output, self.master.replica(), self.hub.clock.now())
            {
                self.batch.deliver(Delivery::Watched(news));
            }
            self.route(output);
        }
        outputs.shrink_to(16);
        self.outputs = outputs;
        Ok(())
    }

    fn route(&mut self, output: Output) {
        let metrics = &self.hub.metrics;
        match output {
            Output::Event(event) => {
                match event.change {
                    Change::Edited(_) => _ = metrics.edits.inc(),
                    Change::Unlocked { reason: UnlockReason::Preempted, .. } => {
                        _ = metrics.preemptions.inc()
                    }
                    _ => {}
                }
                self.batch.event(&event);
            }
            Output::Reply { client, id, outcome } => {
                if let Some(connection) = self.connections.get(&client) {
                    let outcome = outcome.inspect_err(|error| metrics.refused(error.code));
                    self.batch.send(*connection, &ServerMessage::reply(id, outcome));
                }
            }
            Output::Aborted { client, txn, reason } => {
                if let Some(connection) = self.connections.get(&client) {
                    self.batch.send(*connection, &ServerMessage::Aborted { txn, reason });
                }
            }
            Output::Transaction(_) | Output::Deadlock(_) => {}
            Output::Departed(departure) => {
                if let Some((client, _)) = self.presence.remove_entry(&departure.member.client) {
                    self.batch.deliver(Delivery::Presence(client, None));
                }
                self.batch.departure(departure);
            }
            Output::ExternalReply { call, outcome } => {
                if let Some(answer) = self.callers.remove(&call) {
                    self.batch.defer(move || _ = answer.send(outcome));
                }
            }
            Output::Consult { consultation, proposal } => {
                let (vetoers, name) = (self.hub.options.vetoers.clone(), self.name.clone());
                let asking = async move { (consultation, vetoers.consult(&name, &proposal).await) };
                self.consultations.spawn(asking.in_current_span());
            }
            Output::LockDuration { waiting, ms } => {
                if waiting { &metrics.lock_wait } else { &metrics.lock_hold }
                    .observe(ms as f64 / 1000.0);
            }
        }
    }

    fn send_batch(&mut self) -> Result<()> {
        if self.journal.is_writing() || self.batch.is_empty() {
            return Ok(());
        }
        self.journal.check_lease()?;
        match self.batch.release_unstored() {
            Some(released) => self.audience.deliver(released),
            None => self.journal.write(&mut self.batch, self.master.replica()),
        }
        Ok(())
    }

    /// Stores and delivers all that has been decided.
    pub async fn flush(&mut self) -> Result<()> {
        loop {
            self.send_batch()?;
            if !self.journal.is_writing() {
                return Ok(());
            }
            if let Some(released) = self.journal.written().await? {
                self.audience.deliver(released);
            }
        }
    }
}
