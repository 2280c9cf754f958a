//! Keeps one task's long work from holding up the others.
//!
//! Sessions and sockets share a few threads, one of them on a machine with two cores, because passing
//! a keystroke between threads would cost more than handling it. A task that is wrapped in [`movable`]
//! can leave those threads whenever it has something heavy to do: it awaits [`step_aside`], and then runs
//! on a thread of its own until it next has to wait.

use std::any::Any;
use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tracing::Span;

/// Work on this much JSON is heavy.
const HEAVY_BYTES: usize = 128 << 10;
/// A task that has run for this long lets the others go first.
const TURN: Duration = Duration::from_millis(1);
/// A task that holds a shared thread for this long has met heavy work that nothing foresaw.
const OVERRUN: Duration = Duration::from_millis(10);
/// Such a task stays off the shared threads for this many times as long as it held one.
const ABSENCE_PER_OVERRUN: u32 = 20;
/// A newcomer costs as much as many keystrokes, so only this many go on between two turns of any other task.
pub const NEWCOMERS_PER_ROUND: usize = 8;

thread_local! {
    static PLACE: Cell<Place> = const { Cell::new(Place::Unmovable) };
}

/// Where the task that this thread is running stands.
#[derive(Clone, Copy)]
enum Place {
    Unmovable,
    Shared {
        since: Instant,
    },
    /// It is on a shared thread, and has asked to leave.
    Leaving,
    Aside,
}

pub struct Movable<T> {
    state: State<T>,
    /// Until then it runs only aside.
    absent_until: Option<Instant>,
}

enum State<T> {
    Here(BoxFuture<'static, T>),
    /// It gives a [`Polled`].
    Aside(JoinHandle<Erased>),
    Ended,
}

/// A future's output, or the future if it has more to do.
type Polled<T> = Result<T, BoxFuture<'static, T>>;

/// Tokio's task is compiled anew for each type of work and of result. One type for all saves much of the build.
type Erased = Box<dyn Any + Send>;

pub fn movable<T>(future: impl Future<Output = T> + Send + 'static) -> Movable<T> {
    Movable { state: State::Here(Box::pin(future)), absent_until: None }
}

/// Runs `work` on a thread of its own. It fails if `work` panics, or the runtime shuts down.
pub async fn run_aside<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let outcome = spawn_aside(Box::new(|| Box::new(work()))).await?;
    outcome.downcast().map(|it| *it).map_err(|_| io::ErrorKind::InvalidData.into())
}

fn spawn_aside(work: Box<dyn FnOnce() -> Erased + Send>) -> JoinHandle<Erased> {
    tokio::task::spawn_blocking(work)
}

/// What follows this, up to the next wait, runs on a thread of its own. In a task that is not
/// [`movable`], it does nothing.
pub async fn step_aside() {
    poll_fn(|_| match PLACE.get() {
        Place::Unmovable | Place::Aside => Poll::Ready(()),
        Place::Shared { .. } | Place::Leaving => {
            PLACE.set(Place::Leaving);
            Poll::Pending
        }
    })
    .await;
}

/// Call it between the steps of a long job. It steps aside for a heavy step. Before a light one, it
/// lets other tasks run if this one has had its turn.
pub async fn make_way(is_heavy: bool) {
    if is_heavy {
        step_aside().await;
    } else if matches!(PLACE.get(), Place::Shared { since } if since.elapsed() > TURN) {
        tokio::task::yield_now().await;
    }
}

/// Keeps a crowd of newcomers from all standing in the scheduler's queue ahead of those who are connected.
pub struct Newcomers(Semaphore);

impl Default for Newcomers {
    fn default() -> Self {
        Self(Semaphore::new(NEWCOMERS_PER_ROUND))
    }
}

impl Newcomers {
    /// Callers go on in order, and none waits for what another does next.
    pub async fn wait_for_turn(&self) {
        let _place = self.0.acquire().await;
        tokio::task::yield_now().await;
    }
}

/// Whether work that is linear in this many bytes is heavy.
pub fn is_heavy(bytes: usize) -> bool {
    bytes > HEAVY_BYTES
}

/// Frees something large on another thread.
pub fn drop_aside(large: impl Send + 'static) {
    if tokio::runtime::Handle::try_current().is_ok() && !matches!(PLACE.get(), Place::Aside) {
        spawn_aside(Box::new(move || {
            drop(large);
            Box::new(())
        }));
    }
}

impl<T: Send + 'static> Future for Movable<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<T> {
        let mut has_returned = false;
        if let State::Aside(job) = &mut self.state {
            let polled = ready!(Pin::new(job).poll(context));
            self.state = State::Ended;
            match polled.map(|it| it.downcast::<Polled<T>>().map(|it| *it)) {
                Ok(Ok(Ok(output))) => return Poll::Ready(output),
                Ok(Ok(Err(future))) => (self.state, has_returned) = (State::Here(future), true),
                Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
                // The runtime is shutting down.
                _ => {}
            }
        }
        let State::Here(mut future) = std::mem::replace(&mut self.state, State::Ended) else {
            return Poll::Pending;
        };
        // One that has just returned may have been woken while it was away, so it is polled here.
        let since = Instant::now();
        if has_returned || self.absent_until.is_none_or(|until| since >= until) {
            let (polled, place) = poll_at(Place::Shared { since }, future.as_mut(), context);
            let held = since.elapsed();
            if held > OVERRUN {
                self.absent_until = Some(since + held * ABSENCE_PER_OVERRUN);
            }
            if polled.is_ready() || !matches!(place, Place::Leaving) {
                self.state = State::Here(future);
                return polled;
            }
        }
        let (waker, span) = (context.waker().clone(), Span::current());
        self.state = State::Aside(spawn_aside(Box::new(move || {
            let _entered = span.enter();
            let polled: Polled<T> =
                match poll_at(Place::Aside, future.as_mut(), &mut Context::from_waker(&waker)).0 {
                    Poll::Ready(output) => Ok(output),
                    Poll::Pending => Err(future),
                };
            Box::new(polled)
        })));
        // The next poll starts to wait for that thread.
        context.waker().wake_by_ref();
        Poll::Pending
    }
}

/// Also returns where the future wants to be next.
fn poll_at<F: Future + ?Sized>(
    place: Place,
    future: Pin<&mut F>,
    context: &mut Context,
) -> (Poll<F::Output>, Place) {
    struct Restore(Place);

    impl Drop for Restore {
        fn drop(&mut self) {
            PLACE.set(self.0);
        }
    }

    let _restore = Restore(PLACE.replace(place));
    (future.poll(context), PLACE.get())
}

#[cfg(test)]
mod tests {
    use std::thread;

    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn others_run_while_a_task_is_aside_and_it_returns_after_a_wait() {
        let (shared, (go_on, told)) = (thread::current().id(), std::sync::mpsc::channel());
        let ((is_aside, aside), (wake, woken)) = (oneshot::channel(), oneshot::channel());
        let mut task = Box::pin(movable(async move {
            step_aside().await;
            is_aside.send(thread::current().id()).unwrap();
            told.recv().unwrap();
            woken.await.unwrap();
            thread::current().id()
        }));
        let elsewhere = tokio::select! {
            _ = &mut task => panic!("it has not been told to go on"),
            thread = aside => thread.unwrap(),
        };
        go_on.send(()).unwrap();
        poll_fn(|context| {
            assert!(task.as_mut().poll(context).is_pending());
            if matches!(task.state, State::Here(_)) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        wake.send(()).unwrap();
        task.absent_until = None;
        assert!(elsewhere != shared && task.await == shared);
    }

    #[tokio::test]
    async fn a_task_that_overruns_is_polled_aside_next() {
        let shared = thread::current().id();
        let mut task = Box::pin(movable(async {
            thread::sleep(2 * OVERRUN);
            tokio::task::yield_now().await;
            thread::current().id()
        }));
        assert!(poll_fn(|context| Poll::Ready(task.as_mut().poll(context))).await.is_pending());
        assert!(task.absent_until.is_some());
        // However slow this machine is, the absence must not have ended.
        task.absent_until = Some(Instant::now() + Duration::from_secs(3600));
        assert_ne!(task.await, shared);
    }

    #[tokio::test]
    async fn a_running_task_has_its_turn_after_every_few_newcomers() {
        let newcomers = std::sync::Arc::new(Newcomers::default());
        let (passed, mut passes) = tokio::sync::mpsc::unbounded_channel();
        for _ in 0..1000 {
            let (newcomers, passed) = (newcomers.clone(), passed.clone());
            tokio::spawn(async move {
                newcomers.wait_for_turn().await;
                passed.send(())
            });
        }
        drop(passed);
        let watching = tokio::spawn(async move {
            let mut most_together = 0;
            while passes.recv().await.is_some() {
                let together = 1 + std::iter::from_fn(|| passes.try_recv().ok()).count();
                most_together = most_together.max(together);
            }
            most_together
        });
        assert!((1..=2 * NEWCOMERS_PER_ROUND).contains(&watching.await.unwrap()));
    }

    #[tokio::test]
    async fn a_panic_aside_is_the_tasks_own() {
        let task = tokio::spawn(movable(async {
            step_aside().await;
            panic!("on purpose");
        }));
        assert!(task.await.unwrap_err().is_panic());
    }
}
