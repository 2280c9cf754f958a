//! The loop that drives one session's engine. It gives the engine each command and the time, and
//! hands what the engine puts out to the router.
//!
//! Before each input, the loop asks the engine whether the input is heavy, and if so steps aside.
//!
//! When anything fails, the loop just ends. Nobody has been told of what was not stored, the sockets
//! close, and the first client to resume loads the session again.

use std::mem;
use std::pin::pin;
use std::sync::Arc;

use tenure_engine::master::Master;
use tenure_engine::{Allowance, Output};
use tenure_types::{Done, Error, Name, ServerMessage};

use super::admission::{Admission, Arrival, Identity};
use super::alarm::Alarm;
use super::calls::{self, Decided};
use super::consultations::Concluded;
use super::journal::Journal;
use super::resumes::{Findings, Resuming};
use super::router::Router;
use super::sent::Sent;
use crate::clock::millis;
use crate::config::Configuration;
use crate::fanout::{Delivery, Watcher};
use crate::hub::{
    Answer, Command, Hub, LinkCommand, Messages, NewConnection, Registration, SessionError,
    SessionResult, SocketLocation, revoked,
};
use crate::messages::link::CatchUp;
use crate::messages::{
    ClientMessage, Closing, ConnectionId, Disconnect, HttpCall, no_such_session,
};
use crate::store::{Lease, SessionRow};
use crate::threads::{is_heavy, make_way, step_aside};

pub struct Driver {
    hub: Arc<Hub>,
    name: Name,
    master: Master,
    admission: Admission,
    router: Router,
    /// Empty between calls of [`Self::route_outputs`], and kept for its capacity.
    outputs: Vec<Output>,
    /// The answer to the call that deleted the session. Once it is set, the loop ends.
    deletion: Option<Answer<Done>>,
    /// How many of the server's reloads the session has followed.
    reloads: u64,
}

impl Driver {
    pub async fn load(
        hub: &Arc<Hub>,
        name: &Name,
        row: SessionRow,
        epoch: u64,
        lease: Option<Arc<Lease>>,
    ) -> SessionResult<Self> {
        let exists = row.exists;
        let (reloads, configuration) = (hub.options.configuration.reloads(), hub.configuration());
        let (journal, replica) =
            Journal::open(hub, name, row, epoch, lease, &configuration.policy).await?;
        // Taking over may end many locks, and undo live transactions.
        make_way(exists).await;
        let (settings, vetoers) =
            (configuration.settings(hub.options.grace_ms), &configuration.vetoers);
        let mut router = Router::new(hub, name, journal, &replica);
        router.consultations.set_vetoers(vetoers.clone());
        let mut driver = Self {
            hub: hub.clone(),
            name: name.clone(),
            master: Master::with_reviewer(
                replica,
                settings,
                vetoers.reviewer(name, configuration.limits.client_bytes),
                hub.clock.now(),
            ),
            admission: Admission::new(hub.clone(), name.clone()),
            router,
            outputs: Vec::new(),
            deletion: None,
            reloads,
        };
        let output_bytes = hub.options.thresholds.batch_bytes;
        driver.master.set_allowance(Allowance { output_bytes, ..Allowance::default() });
        driver.route_outputs()?;
        driver.apply_revocations().await?;
        for watcher in hub.watchers.all() {
            driver.add_watcher(watcher);
        }
        Ok(driver)
    }

    /// Returns when the session is unused or deleted, the server stops, or something fails.
    pub async fn run(mut self: Box<Self>, registration: Registration) -> SessionResult {
        let outcome = self.serve_and_close(registration).await;
        // The session is freed here.
        make_way(
            is_heavy(self.master.replica().document().bytes())
                || self.master.effort().has_heavy_locking(),
        )
        .await;
        outcome
    }

    async fn serve_and_close(&mut self, mut registration: Registration) -> SessionResult {
        tracing::debug!(seq = self.master.replica().seq(), "session loaded");
        let outcome = self.serve(&mut registration).await;
        // This comes before the sockets close, so that a client that resumes starts a new task.
        drop(registration);
        outcome.inspect_err(
            |error| tracing::error!(%error, "the session stopped, and will be loaded again"),
        )?;
        self.router.publisher.close_sockets(&Closing::RESTART);
        if let Some(answer) = self.deletion.take() {
            _ = answer.send(Ok(calls::head(&self.master)));
        }
        if self.hub.conflicts.has_unwritten(&self.name) {
            // After a failure, the writer tries again by itself.
            _ = self.hub.conflicts.flush().await;
        }
        // A stopping server gives up all of its sessions at once, with its lease.
        if !self.hub.stopping.is_cancelled() {
            let epoch = self.router.publisher.journal().epoch();
            _ = self.hub.store.release_mastership(&self.name, epoch).await;
        }
        tracing::debug!("session unloaded");
        Ok(())
    }

    async fn serve(&mut self, registration: &mut Registration) -> SessionResult {
        let (clock, unload_ms) = (self.hub.clock, millis(self.hub.options.unload).max(1));
        let mut stopping = pin!(self.hub.stopping.clone().cancelled_owned());
        let lease_ended = self.router.publisher.journal().lease().map(|lease| lease.ended.clone());
        let mut lease_ended = pin!(lease_ended.unwrap_or_default().cancelled_owned());
        let mut unload_at = clock.now() + unload_ms;
        let mut alarm = Alarm::new(clock, unload_at);
        while self.deletion.is_none() {
            self.finish_input().await?;
            make_way(
                !self.router.publisher.journal().is_writing()
                    && is_heavy(self.router.publisher.batch.bytes()),
            )
            .await;
            self.router.publisher.submit(self.master.replica())?;
            self.admission.resumes.note_stored(self.router.publisher.journal().stored_seq());
            let takes_input = self.takes_commands();
            let deadlines = [self.master.next_deadline(), self.router.conflicts.deadline()];
            alarm.ring_by(deadlines.into_iter().flatten().fold(unload_at, u64::min));
            tokio::select! {
                biased;
                sent = self.router.publisher.send_when_ready() => sent?,
                () = &mut lease_ended => return Ok(self.router.publisher.journal().check_lease()?),
                () = &mut stopping => {
                    self.router.report_repeats(u64::MAX);
                    return Ok(self.router.publisher.flush(self.master.replica()).await?);
                }
                Some(concluded) = self.router.consultations.next(), if takes_input => {
                    let Concluded { consultation, verdict } = concluded?;
                    let now = self.advance().await?;
                    step_aside().await;
                    self.master.verdict(consultation, verdict, now);
                    self.router.connections.release_permits(|client| self.master.has_backlog(client));
                }
                Some(call) = self.router.callers.next_hang_up(), if takes_input => {
                    make_way(self.master.effort().has_heavy_locking()).await;
                    self.master.hang_up(call, clock.now());
                }
                Some(sent) = self.router.sent_replies.next(), if takes_input => Box::pin(self.note_sent(sent)).await,
                Some(found) = self.admission.resumes.next(), if takes_input => {
                    Box::pin(self.finish_resume(found?)).await?;
                }
                () = alarm.rung() => {
                    let now = self.advance().await?;
                    self.router.report_repeats(now);
                    if now >= unload_at {
                        if self.is_idle() && registration.close_if_unused() {
                            return Ok(());
                        }
                        unload_at = now + unload_ms;
                    }
                }
                Some(command) = registration.commands.recv(), if takes_input => {
                    let mut is_used = command.is_use();
                    self.handle(command).await?;
                    // The commands that are already waiting share this one's batch.
                    for _ in 0..registration.commands.len() {
                        if !self.takes_commands() {
                            break;
                        }
                        let Ok(command) = registration.commands.try_recv() else { break };
                        is_used |= command.is_use();
                        self.handle(command).await?;
                    }
                    if is_used {
                        unload_at = clock.now() + unload_ms;
                    }
                }
            }
        }
        Ok(())
    }

    fn is_idle(&self) -> bool {
        !self.master.replica().is_occupied()
            && self.router.publisher.is_idle()
            && self.admission.resumes.is_empty()
            && self.router.conflicts.deadline().is_none()
    }

    fn takes_commands(&self) -> bool {
        self.router.publisher.batch.bytes() < self.hub.options.thresholds.batch_bytes
            && self.deletion.is_none()
    }

    async fn apply_revocations(&mut self) -> SessionResult {
        let applied = self.router.publisher.journal().last_revocation();
        match self.hub.revocations().last_number() > applied {
            true => Box::pin(self.remove_users_revoked_since(applied)).await,
            false => Ok(()),
        }
    }

    async fn remove_users_revoked_since(&mut self, applied: u64) -> SessionResult {
        make_way(self.master.effort().has_heavy_locking()).await;
        let (known, refusal) = (self.hub.revocations(), revoked());
        let last = known.last_number();
        let revoker_of = |user: &Name| known.since(applied, user).map(|it| it.by);
        // The sockets close first, so that the refusal is the next that they hear.
        for client in self.master.remove_users(&revoker_of, &refusal, self.hub.clock.now()) {
            self.router.close(&client, Closing::because(refusal.clone()));
        }
        self.finish_input().await?;
        self.router.publisher.set_last_revocation(last);
        Ok(())
    }

    async fn follow_reload(&mut self) -> SessionResult {
        make_way(self.master.effort().has_heavy_locking()).await;
        self.reloads = self.hub.options.configuration.reloads();
        let Configuration { policy, limits, vetoers, .. } = &*self.hub.configuration();
        self.router.publisher.update_feeds();
        let outdated = match self.router.consultations.set_vetoers(vetoers.clone()) {
            true => self.master.consultations(),
            false => Vec::new(),
        };
        self.master.reconfigure(**limits, vetoers.reviewer(&self.name, limits.client_bytes));
        let exists = self.router.publisher.journal().session_exists(self.master.replica());
        self.master.configure_policy(policy.clone(), exists, self.hub.clock.now());
        self.finish_input().await?;
        for consultation in outdated {
            step_aside().await;
            self.master.withdraw(consultation, self.hub.clock.now());
            self.finish_input().await?;
        }
        self.router.connections.release_permits(|client| self.master.has_backlog(client));
        Ok(())
    }

    /// Acts on new revocations and on a reload, fires the engine's timers that are due, and returns the time.
    async fn advance(&mut self) -> SessionResult<u64> {
        self.apply_revocations().await?;
        if self.reloads != self.hub.options.configuration.reloads() {
            Box::pin(self.follow_reload()).await?;
        }
        let now = self.hub.clock.now();
        if self.master.next_deadline().is_some_and(|deadline| deadline <= now) {
            make_way(self.master.effort().has_heavy_locking()).await;
        }
        self.master.advance(now);
        self.finish_input().await.map(|()| now)
    }

    async fn handle(&mut self, command: Command) -> SessionResult {
        make_way(self.is_heavy(&command)).await;
        let now = self.advance().await?;
        match command {
            Command::Connect(new) => self.receive_hello(*new)?,
            Command::Messages(messages) => self.handle_messages(messages, now).await?,
            Command::StillSending(connection) => {
                if let Some(client) = self.router.connections.client(connection) {
                    self.master.note_still_sending(client, now);
                }
            }
            Command::Disconnected(connection, how) => self.disconnect(connection, how, now),
            Command::Call(call, answer) => Box::pin(self.handle_call(*call, answer, now)).await?,
            Command::Read(read) => {
                let replica = self.master.replica();
                let exists = self.router.publisher.journal().session_exists(replica);
                self.router
                    .publisher
                    .batch
                    .deliver(Delivery::Deferred(read(exists.then_some(replica))));
            }
            Command::ListLocks(answer) => {
                let locks = self.master.replica().shared_locks();
                self.router.publisher.batch.defer(move || _ = answer.send(Ok(locks)));
            }
            Command::Watch(watcher) => self.add_watcher(watcher),
            Command::RevocationsChanged | Command::Reloaded => {}
            Command::Link(link, command) => {
                // A resume that waited for the store may have ended after its `Disconnected` came.
                if matches!(command, LinkCommand::Closed) {
                    for connection in self.router.slaves.clients_of(link) {
                        self.disconnect(connection, Disconnect { on_purpose: false }, now);
                        self.finish_input().await?;
                    }
                }
                self.router.handle_link(link, command, self.master.replica())?;
            }
        }
        self.finish_input().await
    }

    /// A client's messages are also judged one by one.
    fn is_heavy(&self, command: &Command) -> bool {
        match command {
            Command::Messages(messages) => is_heavy(messages.bytes),
            Command::Call(call, _) => calls::is_heavy(call, &self.master.effort()),
            _ => self.master.effort().has_heavy_locking(),
        }
    }

    async fn note_sent(&mut self, Sent { connection, bytes }: Sent) {
        let Some(client) = self.router.connections.client(connection).cloned() else { return };
        make_way(self.master.has_backlog(&client) || self.master.effort().has_heavy_locking())
            .await;
        self.master.note_sent(&client, bytes, self.hub.clock.now());
        self.router.connections.release_permits(|client| self.master.has_backlog(client));
    }

    fn add_watcher(&mut self, watcher: Arc<Watcher>) {
        self.router.add_watcher(watcher, self.master.replica(), &self.master.transactions());
    }

    fn receive_hello(&mut self, new: NewConnection) -> SessionResult {
        match self.admission.receive(new, self.master.replica(), self.router.publisher.journal()) {
            Arrival::Identified(new, identity) => return self.connect(new, identity),
            Arrival::Waiting { member } => member.iter().for_each(|it| self.master.hold_grace(it)),
        }
        Ok(())
    }

    async fn finish_resume(&mut self, (resuming, findings): (Resuming, Findings)) -> SessionResult {
        make_way(self.master.effort().has_heavy_locking()).await;
        let (client, now) = (resuming.client.clone(), self.advance().await?);
        let (new, identity) = self.admission.identify(resuming, findings, self.master.replica());
        self.connect(new, identity)?;
        // The resume may have come over a link that has closed since.
        self.master.restart_grace(&client, now);
        Ok(())
    }

    fn connect(&mut self, new: NewConnection, identity: Result<Identity, Error>) -> SessionResult {
        let NewConnection { connection, socket, hello } = new;
        if matches!(&socket, SocketLocation::Remote(remote) if !self.router.slaves.is_open(remote.link))
        {
            return Ok(());
        }
        let mut identity = match self.hub.check_not_revoked(&hello.user).and(identity) {
            Ok(identity) => identity,
            Err(refusal) => {
                self.router.publisher.batch.deliver(socket.refusal(refusal));
                return Ok(());
            }
        };
        let (client, user) = (identity.client.clone(), identity.user.clone());
        let stored_ledger = identity.stored_ledger.take();
        let catch_up = CatchUp { whole_state: identity.replay_from.is_none() };

        self.router.close(&client, Closing::REPLACED);
        let ledger = self.master.connect(&client, user, stored_ledger, self.hub.clock.now());
        // Replies to the older connection's requests must not go to this one.
        self.route_outputs()?;

        let (term, replica) = (self.router.publisher.stored_term(), self.master.replica());
        let welcome = self.admission.welcome(identity, ledger, term, replica);
        self.router.attach(connection, socket, welcome, catch_up, replica)
    }

    fn disconnect(&mut self, connection: ConnectionId, how: Disconnect, now: u64) {
        match self.router.detach(connection, None) {
            Some(client) if how.on_purpose => self.master.leave(&client, now),
            Some(client) => self.master.disconnect(&client, now),
            None => {}
        }
    }

    async fn handle_messages(&mut self, messages: Messages, now: u64) -> SessionResult {
        let Messages { connection, messages, permit, .. } = messages;
        // A socket that has been replaced or dismissed may still send, until it closes.
        let Some(client) = self.router.connections.client(connection).cloned() else {
            return Ok(());
        };
        for message in messages {
            if !self.takes_commands() {
                Box::pin(self.router.publisher.flush(self.master.replica())).await?;
            }
            make_way(matches!(&message, ClientMessage::Request(_, it) if self.master.is_heavy(&client, it)))
                .await;
            let batch = &mut self.router.publisher.batch;
            match message {
                ClientMessage::Request(id, request) => {
                    self.master.decide(&client, id, request, now)
                }
                ClientMessage::Invalid(error) => {
                    self.hub.metrics.refused(error.code);
                    batch.send(connection, &ServerMessage::Error { id: None, error });
                }
                ClientMessage::KeptOut(claim) => self.master.note_kept_out(&client, &claim, now),
                ClientMessage::Ping => batch.send(connection, &ServerMessage::Pong),
                ClientMessage::Presence(state) => {
                    if let Some(member) = self.master.replica().member(&client) {
                        self.router.peers.set_presence(member, state, batch);
                    }
                }
            }
            self.finish_input().await?;
        }
        if self.master.has_backlog(&client) {
            self.router.connections.keep_permit(client, permit);
        } else {
            self.router.publisher.batch.hold(permit);
        }
        Ok(())
    }

    async fn handle_call(
        &mut self,
        call: HttpCall,
        answer: Answer<Done>,
        now: u64,
    ) -> SessionResult {
        if call.ends_with_its_caller() && answer.is_closed() {
            return Ok(());
        }
        let exists = self.router.publisher.journal().session_exists(self.master.replica());
        let is_watched = call.ends_with_its_caller();
        let outcome =
            match calls::decide(&self.hub, (&self.name, exists), &mut self.master, call, now) {
                Decided::Answer(outcome) => outcome,
                Decided::Await(call) => {
                    self.router.callers.add(call, answer);
                    self.route_outputs()?;
                    if is_watched {
                        self.router.callers.watch(call);
                    }
                    return Ok(());
                }
                Decided::Dismiss(client, outcome) => {
                    self.route_outputs()?;
                    self.router.close(&client, Closing::DISMISSED);
                    outcome
                }
                Decided::Delete { by } => {
                    if exists || self.hub.store.files().has_any(&self.name).await? {
                        return self.delete(&by, answer).await;
                    }
                    Err(no_such_session(&self.name))
                }
            };
        self.route_outputs()?;
        self.router.publisher.batch.defer(move || _ = answer.send(outcome));
        Ok(())
    }

    async fn delete(&mut self, by: &Name, answer: Answer<Done>) -> SessionResult {
        self.router.publisher.flush(self.master.replica()).await?;
        self.hub.conflicts.forget(&self.name).await;
        self.hub.store.delete(&self.name, self.router.publisher.journal().epoch()).await?;
        tracing::info!(by = &**by, "session deleted");
        self.router.publisher.close_sockets(&Closing::DELETED);
        self.deletion = Some(answer);
        Ok(())
    }

    /// Routes the outputs of the engine's last input, and has the engine decide what that input postponed.
    async fn finish_input(&mut self) -> SessionResult {
        self.route_outputs()?;
        match self.master.has_postponed() {
            true => Box::pin(self.decide_postponed()).await,
            false => Ok(()),
        }
    }

    async fn decide_postponed(&mut self) -> SessionResult {
        while self.master.has_postponed() {
            step_aside().await;
            if !self.takes_commands() {
                self.router.publisher.flush(self.master.replica()).await?;
                step_aside().await;
            }
            self.master.decide_postponed();
            self.route_outputs()?;
        }
        self.router.connections.release_permits(|client| self.master.has_backlog(client));
        Ok(())
    }

    /// Moves what the engine has decided into the open batch.
    fn route_outputs(&mut self) -> SessionResult {
        let mut outputs = mem::take(&mut self.outputs);
        outputs.extend(self.master.outputs().map_err(SessionError::fault)?);
        #[cfg(test)]
        if outputs.iter().any(|output| matches!(output, Output::Event(_))) {
            self.hub.environment.inspect(self.master.replica());
        }
        for output in outputs.drain(..) {
            if let Output::Departed(departure) = &output {
                self.admission.resumes.note_departure(departure, self.master.replica().seq());
            }
            self.router.route(output, self.master.replica(), self.master.now())?;
        }
        outputs.shrink_to(4);
        self.outputs = outputs;
        Ok(())
    }
}
