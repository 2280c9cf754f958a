//! In each session, some of the clients type at random moments, whether or not the server keeps up.
//! A delay counts from when the keystroke was due.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::session::{CLIENTS, Server, Session};
use crate::{PATIENCE, WARM_UP};

const KEYS_A_SECOND: f64 = 2.0;
const SESSIONS_JOINING: usize = 20;

#[derive(Default)]
struct Progress {
    is_typing: Cell<bool>,
    edits: Cell<usize>,
    delays: RefCell<Vec<Duration>>,
    /// The arrivals of keystrokes at other clients that are still to come.
    owed: Cell<usize>,
}

pub async fn run(server: &Server, time: Duration, sessions: usize, typists: usize) {
    let progress = Rc::new(Progress::default());
    let joining = stream::iter(0..sessions).for_each_concurrent(SESSIONS_JOINING, async |number| {
        let session = Session::join(server, number).await;
        tokio::task::spawn_local(type_in(session, number, typists, progress.clone()));
    });
    timeout(PATIENCE, joining).await.expect("a client was not let in");

    progress.is_typing.set(true);
    for spell in [WARM_UP, time] {
        progress.delays.take();
        sleep(spell).await;
        println!("{}", json!({"edits": progress.edits.take()}));
    }
    progress.is_typing.set(false);
    let arriving = async {
        while progress.owed.get() > 0 {
            sleep(Duration::from_millis(10)).await;
        }
    };
    timeout(PATIENCE, arriving).await.expect("an edit did not reach every peer");
    let mut delays = progress.delays.take();
    delays.sort_unstable();
    let ms = |percent: usize| delays[delays.len() * percent / 100].as_secs_f64() * 1000.0;
    println!("{}", json!({"median": ms(50), "p99": ms(99)}));
}

async fn type_in(mut session: Session, number: usize, typists: usize, progress: Rc<Progress>) {
    let mut rng = fastrand::Rng::with_seed(number as u64);
    let rate = KEYS_A_SECOND * typists as f64;
    let pause = |rng: &mut fastrand::Rng| Duration::from_secs_f64(-(1.0 - rng.f64()).ln() / rate);
    let mut next = pin!(sleep_until(Instant::now() + pause(&mut rng)));
    let mut due_times: [Vec<Instant>; CLIENTS] = Default::default();
    loop {
        let heard = |author: usize, offset: usize| {
            progress.delays.borrow_mut().push(due_times[author][offset].elapsed());
            progress.owed.set(progress.owed.get() - 1);
        };
        tokio::select! {
            biased;
            () = &mut next => {}
            () = session.read(heard) => continue,
        }
        let (due, author) = (next.deadline(), rng.usize(..typists));
        next.as_mut().reset(due + pause(&mut rng));
        if progress.is_typing.get() {
            due_times[author].push(due);
            progress.edits.set(progress.edits.get() + 1);
            progress.owed.set(progress.owed.get() + CLIENTS - 1);
            session.strike(author).await;
        }
    }
}
