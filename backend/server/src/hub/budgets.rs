//! What all callers of one server share, beside their own limits: threads for parsing, and memory for
//! the bodies and past states of HTTP calls.

use std::sync::Arc;

use tenure_types::ErrorCode::Unavailable;
use tenure_types::{Error, Limits};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::threads::{is_heavy, make_way};

/// Permits count kibibytes, because a caller can ask for only so many.
const UNIT: usize = 1024;
/// The memory for HTTP calls, in imports of the largest size.
const IMPORTS_HELD: usize = 4;
/// However low the limits are, a few large calls fit.
const LEAST_IMPORT_BYTES: usize = 32 << 20;
const PAST_STATES_LOADING: usize = 2;

pub struct Budgets {
    parsers: Semaphore,
    /// An import takes several times its size while it is decided, so only so much is decided at once.
    importing: Semaphore,
    import_units: u32,
    held: Arc<Semaphore>,
    past_states: Semaphore,
}

/// Memory that an HTTP call holds until this is dropped.
#[derive(Default)]
pub struct HeldMemory(Option<OwnedSemaphorePermit>);

impl Budgets {
    pub fn new(limits: &Limits) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let largest = limits.import_bytes.max(limits.message_bytes).max(LEAST_IMPORT_BYTES);
        let import_units = units(largest).min(u32::MAX >> 8);
        Self {
            parsers: Semaphore::new(2 * cores),
            importing: Semaphore::new(import_units as usize),
            import_units,
            held: Arc::new(Semaphore::new(IMPORTS_HELD * import_units as usize)),
            past_states: Semaphore::new(PAST_STATES_LOADING),
        }
    }

    /// Call it before parsing this much, and keep what it returns meanwhile. Large input is parsed off
    /// the shared threads, a few messages at a time.
    pub async fn parse(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        let permit = match is_heavy(bytes) {
            true => Box::pin(self.parsers.acquire()).await.ok(),
            false => None,
        };
        make_way(is_heavy(bytes)).await;
        permit
    }

    /// Like [`Self::parse`], for an import. Keep what it returns until the import is decided.
    pub async fn import(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        let permit = match is_heavy(bytes) {
            true => self.importing.acquire_many(units(bytes).min(self.import_units)).await.ok(),
            false => None,
        };
        make_way(is_heavy(bytes)).await;
        permit
    }

    /// Keep what it returns while a past state is loaded.
    pub async fn load_past_state(&self) -> Option<SemaphorePermit<'_>> {
        self.past_states.acquire().await.ok()
    }

    /// Makes `held` cover `bytes`, or refuses at once: its present holders may be slow to finish. A
    /// small call needs none, and no call needs more than half of all there is.
    pub fn hold(&self, held: &mut HeldMemory, bytes: usize) -> Result<(), Error> {
        let wanted = units(bytes).min(self.import_units * IMPORTS_HELD as u32 / 2);
        let had = held.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits) as u32;
        if !is_heavy(bytes) || wanted <= had {
            return Ok(());
        }
        let more = self.held.clone().try_acquire_many_owned(wanted - had).map_err(|_| {
            Unavailable.because("the server is busy with other large requests; try again")
        })?;
        match &mut held.0 {
            Some(permit) => permit.merge(more),
            None => held.0 = Some(more),
        }
        Ok(())
    }
}

fn units(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).try_into().unwrap_or(u32::MAX)
}
