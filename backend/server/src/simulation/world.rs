//! One run: random steps with faults, and then a calm in which everything must finish.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use fastrand::Rng;

use tenure_types::{LockRecord, LockState, Policy, Wait};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep, timeout};

use super::admin::Admin;
use super::client::Client;
use super::environment::SimulatedEnvironment;
use super::faulty_store::FaultyStore;
use super::leases::{self, Programs};
use super::record::{Record, SharedRecord, Transcript};
use super::setup::Setup;
use super::socket::Socket;
use super::support::state;
use super::{SESSION, panics};
use crate::clock::Clock;
use crate::housekeeping;
use crate::hub::{Command, Hub};

const CLIENTS: usize = 5;
const STEPS: usize = 2600;
const START_MS: u64 = 1_700_000_000_000;
/// Longer than any chain of timers that a run's settings allow.
const TIME_TO_SETTLE: Duration = Duration::from_secs(120);
/// Ends a run whose clients reconnect for ever without any time passing.
const MOST_RECONNECTIONS: usize = 1000;

pub struct World {
    rng: Rng,
    setup: Setup,
    first_policy: Policy,
    record: SharedRecord,
    store: Arc<FaultyStore>,
    environment: Arc<SimulatedEnvironment>,
    hub: Arc<Hub>,
    admin: Admin,
    programs: Programs,
    clients: Vec<Client>,
    /// Sockets that their clients have given up, and that the server still takes to be open.
    abandoned: Vec<Socket>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let setup = Setup::draw(&mut rng);
        let policy = &setup.session.policy;
        let record = Record::new(policy);
        let store = Arc::new(FaultyStore::new(setup.store, rng.fork(), record.clone()));
        let environment = Arc::new(SimulatedEnvironment::new(rng.fork(), record.clone()));
        let options = setup.options(&mut rng, &record);
        let hub = Hub::new(store.clone(), options, Clock::start_at(START_MS), environment.clone());
        housekeeping::start(&hub);
        Self {
            admin: Admin::new(record.clone(), store.contents.clone()),
            programs: Programs::new(record.clone()),
            clients: (0..CLIENTS).map(|number| Client::new(number, policy, &mut rng)).collect(),
            abandoned: Vec::new(),
            first_policy: policy.clone(),
            rng,
            setup,
            record,
            store,
            environment,
            hub,
        }
    }

    pub async fn run_with_faults(&mut self) {
        for _ in 0..STEPS {
            match self.rng.u32(..2000) {
                0..100 => self.pass_time(150).await,
                100..102 => self.pass_time(3000).await,
                102 => self.environment.kill_session_task(),
                103 if self.rng.bool() => self.restart_server().await,
                104 if self.rng.bool() => self.empty_the_session().await,
                105 if self.rng.bool() => self.reload(),
                // The server's tasks run. Between these turns, its input piles up.
                106..600 => yield_now().await,
                _ => {
                    poll_fn(|context| {
                        self.act(context);
                        Poll::Ready(())
                    })
                    .await
                }
            }
            panics::assert_none();
        }
    }

    /// Hands the session's task a command, over a store that no longer fails.
    pub async fn send(&mut self, command: Command) {
        self.store.stop_faults();
        assert!(self.hub.inbox(&SESSION.into()).unwrap().send(command).await.is_ok());
    }

    /// One client, a program or the admin does one thing.
    fn act(&mut self, context: &mut Context) {
        let Self { rng, setup, hub, admin, programs, clients, abandoned, .. } = self;
        if rng.f64() < setup.programs_share {
            let latest = clients.iter().map(|client| &client.replica).max_by_key(|it| it.seq());
            return programs.act(hub, latest.unwrap(), rng);
        }
        let (client, mut record) = (&mut clients[rng.usize(..CLIENTS)], self.record.lock());
        let open_socket = || Socket::open(hub, setup.socket_bytes);
        match rng.u32(..1000) {
            0..320 => client.compose(rng, setup.habit),
            320..580 => {
                client.socket.iter_mut().for_each(|it| it.transmit(rng.usize(1..6), context))
            }
            580..840 => client.read(rng.usize(1..60), &mut record, context),
            840..940 if client.socket.is_none() => _ = client.connect(open_socket()),
            940..950 => client.move_caret(rng),
            950..952 => admin.erase(hub, rng),
            952..970 => admin.change_something(hub, &client.replica, rng),
            970..980 => admin.compare_store_with_master(hub),
            980..989 => {
                let Some(mut socket) = client.socket.take() else { return };
                if socket.receive(context).is_some() {
                    record.tally.count("cut with output unread");
                }
                abandoned.extend(rng.bool().then_some(socket));
            }
            989..992 if client.is_online() => {
                record.tally.count("resumed over an open socket");
                abandoned.extend(client.connect(open_socket()));
            }
            992..995 => {
                client.move_caret(rng);
                client.socket.take().into_iter().for_each(|socket| socket.leave(context));
            }
            995..997 => client.id().into_iter().for_each(|id| admin.dismiss(hub, id.clone())),
            _ => {}
        }
    }

    async fn pass_time(&mut self, longest_ms: u64) {
        sleep(Duration::from_millis(self.rng.u64(..longest_ms))).await;
    }

    /// The checkers take the session to begin with the first policy, so this waits until it has begun.
    fn reload(&mut self) {
        if self.record.lock().head() > 0 {
            self.setup.draw_configuration(&mut self.rng);
            self.hub.reconfigure(self.setup.configuration(&mut self.rng, &self.record));
            self.record.lock().tally.count("reloaded");
        }
    }

    async fn restart_server(&mut self) {
        self.hub.shutdown().await;
        let options = self.setup.options(&mut self.rng, &self.record);
        self.hub = Hub::new(self.store.clone(), options, self.hub.clock, self.environment.clone());
        housekeeping::start(&self.hub);
    }

    /// Breaks every socket, perhaps for long enough that the session is unloaded.
    async fn empty_the_session(&mut self) {
        self.clients.iter_mut().for_each(|client| client.socket = None);
        self.abandoned.clear();
        self.pass_time(5000).await;
    }

    /// With no more faults, every request is answered, every waiter is served and every replica
    /// catches up.
    pub async fn converge(mut self) -> Transcript {
        self.store.stop_faults();
        self.settle().await;
        // Whoever waits without a timeout is served only as the holders let go.
        let deadline = Instant::now() + TIME_TO_SETTLE;
        while !self.clients[0].replica.locks().is_empty() {
            assert!(Instant::now() < deadline, "with no faults, the locks cannot be released");
            let released: usize = self.clients.iter_mut().map(Client::release_granted).sum();
            assert!(released > 0, "requests wait although nothing is held");
            // An unlock may be refused for its rate, and then only time helps.
            sleep(Duration::from_millis(100)).await;
            self.settle().await;
        }
        let master = self.hub.read(&SESSION.into(), state).await.unwrap();
        panics::assert_none();
        assert!(master["undo"].as_array().is_some_and(Vec::is_empty), "an undo log is left");
        let mut record = self.record.lock();
        let work_with_leases = leases::audit(&record, &self.first_policy);
        let Record { checker, tally, .. } = &mut *record;
        tally.add(work_with_leases);
        for client in &self.clients {
            let id = client.id().unwrap();
            assert_eq!(state(&client.replica), master, "{id} diverged");
            checker.check_outcomes(id, client.final_outcomes(), tally);
        }
        record.take_transcript()
    }

    /// Lets the clients send and read promptly, until only a holder could bring about more.
    async fn settle(&mut self) {
        let mut reconnections = 0;
        let exchanging = poll_fn(|context| {
            panics::assert_none();
            for client in &mut self.clients {
                client.read(usize::MAX, &mut self.record.lock(), context);
                if client.socket.is_none() {
                    reconnections += 1;
                    assert!(reconnections < MOST_RECONNECTIONS, "clients cannot stay connected");
                    client.connect(Socket::open(&self.hub, self.setup.socket_bytes));
                    context.waker().wake_by_ref();
                }
                client.socket.iter_mut().for_each(|socket| socket.transmit(usize::MAX, context));
            }
            if self.unfinished_work().is_none() { Poll::Ready(()) } else { Poll::Pending }
        });
        if timeout(TIME_TO_SETTLE, exchanging).await.is_err() {
            panic!("with no faults, {}\n{:?}", self.unfinished_work().unwrap(), self.setup);
        }
    }

    /// Nothing prompts the session while this is awaited, so its timers must fire by themselves.
    fn unfinished_work(&self) -> Option<String> {
        let record = self.record.lock();
        if !self.clients.iter().all(|it| it.is_online() && it.replica.seq() == record.head()) {
            return Some("a client has not caught up".into());
        }
        let replica = &self.clients[0].replica;
        let is_lease = |lock: &&LockRecord| lock.lease.is_some();
        if let Some(request) = self.clients.iter().flat_map(Client::overdue_requests).next() {
            Some(format!("this request has no answer: {request}"))
        } else if let Some(lock) = replica.locks().into_iter().find(has_timer) {
            Some(format!("this lock's timer has not fired: {lock:?}"))
        } else if let Some(hold) = replica.holds().next() {
            Some(format!("this hold has not ended: {hold:?}"))
        } else if self.programs.unanswered() > replica.locks().iter().filter(is_lease).count() {
            Some("a program's call has no answer, and is not in the queue".into())
        } else if replica.members().len() > CLIENTS {
            Some("a lost client's grace has not ended".into())
        } else if self.admin.awaits_answers() {
            Some("an HTTP call has no answer".into())
        } else if self.setup.has_observer && record.observed < record.head() {
            Some("the observer has not been given every event".into())
        } else {
            None
        }
    }
}

fn has_timer(lock: &LockRecord) -> bool {
    match lock.state {
        LockState::Waiting => lock.wait != Wait::Queue(true),
        LockState::Held => lock.idle_ms.is_some(),
        LockState::Idle | LockState::Retained => false,
    }
}
