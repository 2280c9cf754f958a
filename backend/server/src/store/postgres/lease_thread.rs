//! A thread for the lease and its connection alone, so that no other work can make a renewal late.

use tokio::runtime::{Builder, Handle};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::AbortOnDropHandle;

use crate::store::{Result, StoreError};

/// The thread ends when this is dropped.
pub struct LeaseThread {
    runtime: Handle,
    _running: DropGuard,
}

impl LeaseThread {
    pub fn start() -> Result<Self> {
        let failed = |error| StoreError(format!("cannot start a thread: {error}"));
        let runtime = Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let (handle, ended) = (runtime.handle().clone(), CancellationToken::new());
        let _running = ended.clone().drop_guard();
        let thread = std::thread::Builder::new().name("tenure-lease".into());
        thread.spawn(move || runtime.block_on(ended.cancelled())).map_err(failed)?;
        Ok(Self { runtime: handle, _running })
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> AbortOnDropHandle<T> {
        AbortOnDropHandle::new(self.runtime.spawn(work))
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.spawn(work).await.map_err(|error| StoreError(error.to_string()))?
    }
}
