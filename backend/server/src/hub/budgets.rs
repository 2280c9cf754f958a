//! What all callers of one server share, beside their own limits: threads for parsing, compressing and joining,
//! and memory for HTTP calls, for vetoers and for sockets that have yet to join.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use tenure_types::Limits;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::memory_pool::MemoryPool;
use crate::threads::{Newcomers, is_heavy, make_way, run_aside};

/// Permits count kibibytes, because a caller can ask for only so many.
const UNIT: usize = 1024;
/// A session's share of a pool, in imports of the largest size.
const IMPORTS_PER_SHARE: usize = 2;
/// However low the limits are, a few large calls fit.
const LEAST_IMPORT_BYTES: usize = 32 << 20;
/// A session's share of the memory for uploads, in files of the largest size.
const UPLOADS_PER_SHARE: usize = 8;
const LEAST_UPLOAD_SHARE: usize = 64 << 20;
const DOWNLOAD_SHARE: usize = 128 << 20;
const PAST_STATES_LOADING: usize = 2;
const VERSIONS_BEING_STORED: usize = 2;

pub struct Budgets {
    parsers: Semaphore,
    compressors: Semaphore,
    converters: Semaphore,
    /// An import takes several times its size while it is decided, so only so much is decided at once.
    importing: Mutex<Importing>,
    past_states: Semaphore,
    /// An erasure holds a past state too, and for longer.
    pub erasing: Semaphore,
    /// Storing a version takes a copy of the document, and a connection or a commit that others wait for.
    pub storing_versions: Semaphore,
    /// The sockets that have said `hello`, and those whose welcomes are to be written.
    pub greeting: Newcomers,
    pub welcomed: Newcomers,
    /// The bodies of HTTP requests, until they are decided.
    pub bodies: Arc<MemoryPool>,
    /// Pages of events and past states, until they are read.
    pub responses: Arc<MemoryPool>,
    /// Files on their way in and out. These pools are apart, so that files keep no edit or read out.
    pub uploads: Arc<MemoryPool>,
    pub downloads: Arc<MemoryPool>,
    /// What slow vetoers are shown, until they have answered.
    pub proposals: Arc<MemoryPool>,
    /// The frames of sockets that have not joined.
    pub first_frames: Arc<MemoryPool>,
}

#[derive(Clone)]
struct Importing {
    permits: Arc<Semaphore>,
    units: u32,
}

impl Importing {
    fn new(units: u32) -> Self {
        Self { permits: Arc::new(Semaphore::new(units as usize)), units }
    }
}

impl Budgets {
    pub fn new(limits: &Limits) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let budgets = Self {
            parsers: Semaphore::new(2 * cores),
            compressors: Semaphore::new(cores),
            converters: Semaphore::new(cores),
            importing: Mutex::new(Importing::new(0)),
            bodies: MemoryPool::new(0),
            responses: MemoryPool::new(0),
            uploads: MemoryPool::new(0),
            downloads: MemoryPool::new(DOWNLOAD_SHARE),
            proposals: MemoryPool::new(0),
            first_frames: MemoryPool::new(0),
            greeting: Newcomers::default(),
            welcomed: Newcomers::default(),
            erasing: Semaphore::new(1),
            storing_versions: Semaphore::new(VERSIONS_BEING_STORED),
            past_states: Semaphore::new(PAST_STATES_LOADING),
        };
        budgets.resize(limits);
        budgets
    }

    /// Sets the sizes that follow from the limits. Callers keep what they hold.
    pub fn resize(&self, limits: &Limits) {
        let largest = limits.import_bytes.max(limits.message_bytes).max(LEAST_IMPORT_BYTES);
        self.bodies.set_share(largest.saturating_mul(IMPORTS_PER_SHARE));
        self.responses.set_share(largest.saturating_mul(IMPORTS_PER_SHARE));
        self.uploads
            .set_share(limits.file_bytes.saturating_mul(UPLOADS_PER_SHARE).max(LEAST_UPLOAD_SHARE));
        self.proposals.set_share(limits.client_bytes);
        self.first_frames.set_share(largest);
        let (mut importing, units) = (self.importing.lock(), units(largest).min(u32::MAX >> 8));
        if importing.units != units {
            *importing = Importing::new(units);
        }
    }

    /// Call it before parsing this much, and keep what it returns meanwhile. Large input is parsed off
    /// the shared threads, a few messages at a time.
    pub async fn parse(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        take_turn(&self.parsers, bytes).await
    }

    /// Like [`Self::parse`], for input whose size says little of its cost.
    pub async fn parse_heavy(&self) -> Option<SemaphorePermit<'_>> {
        take_turn(&self.parsers, usize::MAX).await
    }

    /// Like [`Self::parse`], for writing or comparing a document of this size.
    pub async fn convert(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        take_turn(&self.converters, bytes).await
    }

    /// Runs `work` off the shared threads. Callers take turns, one for each core.
    pub async fn compress<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<T> {
        let _turn = self.compressors.acquire().await;
        run_aside(work).await
    }

    /// Like [`Self::parse`], for an import. Keep what it returns until the import is decided.
    pub async fn import(&self, bytes: usize) -> Option<OwnedSemaphorePermit> {
        let Importing { permits, units: most } = self.importing.lock().clone();
        let permit = match is_heavy(bytes) {
            true => permits.acquire_many_owned(units(bytes).min(most)).await.ok(),
            false => None,
        };
        make_way(is_heavy(bytes)).await;
        permit
    }

    /// Keep what it returns while a past state is loaded.
    pub async fn load_past_state(&self) -> Option<SemaphorePermit<'_>> {
        self.past_states.acquire().await.ok()
    }
}

async fn take_turn(turns: &Semaphore, bytes: usize) -> Option<SemaphorePermit<'_>> {
    let permit = match is_heavy(bytes) {
        true => Box::pin(turns.acquire()).await.ok(),
        false => None,
    };
    make_way(is_heavy(bytes)).await;
    permit
}

fn units(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).try_into().unwrap_or(u32::MAX)
}
