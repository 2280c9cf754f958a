//! Repeats a request through an outage.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::notices::Notices;
use crate::cli::remote::Failure;

pub const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// Repeats a request while it fails for a cause that may pass, or has no answer within `each`. No
/// repeat starts after `until`.
pub async fn retrying<T>(
    until: Instant,
    each: Duration,
    notices: &Notices,
    request: impl AsyncFn() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let mut has_warned = false;
    loop {
        let silence = |_| Err(Failure::transient("the server does not answer".into()));
        match timeout(each, request()).await.unwrap_or_else(silence) {
            Err(failure) if failure.is_transient && Instant::now() + RETRY_PAUSE < until => {
                if !std::mem::replace(&mut has_warned, true) {
                    notices.warn(format!("trying again: {}", failure.message));
                }
                sleep(RETRY_PAUSE).await;
            }
            outcome => return outcome,
        }
    }
}
