//! The task that drives one session's master.
//!
//! It decides while the store writes, so whatever arrives during one commit shares the next. When
//! anything fails it just ends: nobody has heard of what was not stored, the sockets close, and the
//! first client to resume loads the session again.

use std::collections::HashMap;
use std::mem;
use std::pin::pin;
use std::sync::Arc;

use tenure_engine::session::{Master, Output};
use tenure_types::{Json, Name, ServerMessage};

use super::audience::Audience;
use super::batch::{Batch, Delivery};
use super::hub::Registration;
use super::journal::Journal;
use super::{Call, Closing, Command, ConnectionId, Hub, Message, line};
use crate::clock::millis;
use crate::store::{Result, StoreError};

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
    audience: Audience,
}

pub(super) async fn run(mut registration: Registration) {
    let mut driver = match Driver::load(&registration).await {
        Ok(driver) => driver,
        Err(error) => return tracing::error!(%error, "cannot load the session"),
    };
    tracing::debug!(seq = driver.master.replica().seq(), "session loaded");
    let outcome = driver.serve(&mut registration).await;
    // Before the sockets close, so that those who resume find no trace of this task.
    drop(registration);
    match outcome {
        Ok(()) => {
            driver.audience.close(&Closing::RESTART);
            tracing::debug!("session unloaded");
        }
        Err(error) => tracing::error!(%error, "the session stopped, and will be loaded again"),
    }
}

impl Driver {
    async fn load(Registration { hub, name, .. }: &Registration) -> Result<Self> {
        let (journal, replica) = Journal::open(hub, name).await?;
        Ok(Self {
            hub: hub.clone(),
            name: name.clone(),
            master: Master::new(replica, hub.options.session.clone(), hub.clock.now()),
            journal,
            batch: Batch::default(),
            clients: HashMap::new(),
            connections: HashMap::new(),
            presence: HashMap::new(),
            audience: Audience::default(),
        })
    }

    async fn serve(&mut self, registration: &mut Registration) -> Result<()> {
        let (clock, unload_ms) = (self.hub.clock, millis(self.hub.options.unload).max(1));
        let mut stopping = pin!(self.hub.stopping.clone().cancelled_owned());
        let mut unload_at = clock.now() + unload_ms;
        let mut alarm = pin!(tokio::time::sleep_until(clock.instant(unload_at)));
        let mut alarm_at = unload_at;
        loop {
            self.collect()?;
            self.send_batch();
            // A deadline that moved later just wakes the task once for nothing, which is cheaper
            // than resetting the alarm at every keystroke.
            let deadline = self.master.next_deadline().unwrap_or(u64::MAX).min(unload_at);
            if deadline < alarm_at {
                alarm_at = deadline;
                alarm.as_mut().reset(clock.instant(deadline));
            }
            tokio::select! {
                biased;
                released = self.journal.written() => self.audience.deliver(released?),
                () = &mut stopping => return self.flush().await,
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
                        if self.batch.bytes() >= BATCH_BYTES {
                            break;
                        }
                        let Ok(command) = registration.commands.try_recv() else { break };
                        self.handle(command).await?;
                    }
                    unload_at = clock.now() + unload_ms;
                }
            }
        }
    }

    fn is_idle(&self) -> bool {
        self.master.replica().members().len() == 0
            && self.batch.is_empty()
            && !self.journal.is_writing()
    }

    async fn handle(&mut self, command: Command) -> Result<()> {
        let now = self.hub.clock.now();
        self.master.advance(now);
        self.collect()?;
        match command {
            Command::Hello(arrival) => Box::pin(self.admit(*arrival)).await?,
            Command::Messages(connection, messages, permit) => {
                self.batch.hold(permit);
                if let Some(client) = self.clients.get(&connection).cloned() {
                    messages
                        .into_iter()
                        .try_for_each(|message| self.hear(connection, &client, message, now))?;
                }
            }
            Command::Gone(connection, on_purpose) => match self.disconnect(connection, None) {
                Some(client) if on_purpose => self.master.leave(&client, now),
                Some(client) => self.master.lose(&client, now),
                None => {}
            },
            Command::Call(call, answer) => {
                let outcome = match *call {
                    Call::Edit { user, ops, base } => self.master.edit_as(&user, ops, base, now),
                };
                self.batch.defer(move || _ = answer.send(outcome));
            }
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
                self.batch.send(connection, &ServerMessage::Error { id: None, error })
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
        self.batch.deliver(Delivery::Detach(connection, closing.map(Box::new)));
        Some(client)
    }

    /// Moves what the master has decided into the batch.
    pub fn collect(&mut self) -> Result<()> {
        for output in
            self.master.outputs().map_err(|fault| StoreError(format!("internal fault: {fault}")))?
        {
            match output {
                Output::Event(event) => self.batch.event(&event),
                Output::Reply { client, id, outcome } => {
                    if let Some(connection) = self.connections.get(&client) {
                        self.batch.send(*connection, &ServerMessage::reply(id, outcome));
                    }
                }
                Output::Departed(departure) => {
                    if let Some((client, _)) = self.presence.remove_entry(&departure.member.client)
                    {
                        self.batch.deliver(Delivery::Presence(client, None));
                    }
                    self.batch.departure(departure);
                }
            }
        }
        Ok(())
    }

    fn send_batch(&mut self) {
        if self.journal.is_writing() || self.batch.is_empty() {
            return;
        }
        match self.batch.release_unstored() {
            Some(released) => self.audience.deliver(released),
            None => self.journal.write(mem::take(&mut self.batch), self.master.replica()),
        }
    }

    /// Stores and delivers all that has been decided.
    pub async fn flush(&mut self) -> Result<()> {
        loop {
            self.send_batch();
            if !self.journal.is_writing() {
                return Ok(());
            }
            let released = self.journal.written().await?;
            self.audience.deliver(released);
        }
    }
}
