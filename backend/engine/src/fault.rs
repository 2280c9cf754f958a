//! Broken internal assumptions.

use std::fmt;
use std::panic::Location;

use tenure_types::Error;

/// The engine has found its own state to be impossible. No request is to blame, and no state can be
/// trusted: the caller must send nothing more, and load the session again from its log.
#[derive(Clone, Debug)]
pub struct Fault {
    message: String,
    location: &'static Location<'static>,
}

impl Fault {
    /// `assumption` states what should have been true.
    #[track_caller]
    pub(crate) fn new(assumption: impl fmt::Display) -> Self {
        Self { message: format!("expected that {assumption}"), location: Location::caller() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}, at {}", self.message, self.location)
    }
}

impl std::error::Error for Fault {}

/// For a step that earlier checks have made certain to succeed.
pub(crate) trait OrFault<T> {
    fn or_fault(self, assumption: &str) -> Result<T, Fault>;
}

impl<T> OrFault<T> for Option<T> {
    #[track_caller]
    fn or_fault(self, assumption: &str) -> Result<T, Fault> {
        // A closure would hide the caller's location.
        match self {
            Some(value) => Ok(value),
            None => Err(Fault::new(assumption)),
        }
    }
}

impl<T> OrFault<T> for Result<T, Error> {
    #[track_caller]
    fn or_fault(self, assumption: &str) -> Result<T, Fault> {
        match self {
            Ok(value) => Ok(value),
            Err(error) => Err(Fault::new(format_args!("{assumption} ({error})"))),
        }
    }
}
