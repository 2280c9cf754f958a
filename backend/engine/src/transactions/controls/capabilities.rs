//! The one table of what each control can do. Code outside this folder asks the table, and never
//! which control a transaction has.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Control, Error, User};

use crate::checks::require_editor;

pub struct Capabilities {
    /// A control that only reads is open to viewers, and `commit` vetoers do not see it.
    pub writes: bool,
    /// Whether each edit takes its locks. If not, the commit repeats every check of a plain edit, and
    /// a child sees its ancestors' writes without borrowing their locks.
    pub takes_locks: bool,
    pub serial_place: SerialPlace,
    pub children: Support,
    pub savepoints: Support,
    /// `live`, `speculative` and `isolation`.
    pub options: Support,
}

/// The moment at which a top-level transaction takes its place in the serial order.
#[derive(Clone, Copy, PartialEq)]
pub enum SerialPlace {
    Begin,
    Commit,
}

#[derive(Clone, Copy)]
pub enum Support {
    Yes,
    /// With the message of the refusal.
    No(&'static str),
}

const NO_OPTIONS: Support = Support::No(
    "only a `locking` transaction can be `live` or `speculative`, or choose its `isolation`",
);

impl Capabilities {
    pub fn of(control: Control) -> Self {
        match control {
            Control::Locking => Self {
                writes: true,
                takes_locks: true,
                serial_place: SerialPlace::Commit,
                children: Support::Yes,
                savepoints: Support::Yes,
                options: Support::Yes,
            },
            Control::Optimistic => Self {
                writes: true,
                takes_locks: false,
                serial_place: SerialPlace::Commit,
                children: Support::Yes,
                savepoints: Support::Yes,
                options: NO_OPTIONS,
            },
            Control::Snapshot => Self {
                writes: false,
                takes_locks: false,
                serial_place: SerialPlace::Begin,
                children: Support::Yes,
                savepoints: Support::Yes,
                options: NO_OPTIONS,
            },
            Control::Timestamp => Self {
                writes: true,
                takes_locks: false,
                serial_place: SerialPlace::Begin,
                children: Support::Yes,
                savepoints: Support::Yes,
                options: NO_OPTIONS,
            },
            Control::Tree => Self {
                writes: true,
                takes_locks: true,
                serial_place: SerialPlace::Commit,
                children: Support::No("a `tree` transaction has no children"),
                savepoints: Support::No(
                    "a `tree` transaction has no savepoints: a walk cannot go back",
                ),
                options: NO_OPTIONS,
            },
        }
    }

    pub fn check_role(&self, user: &User) -> Result<(), Error> {
        if self.writes { require_editor(user) } else { Ok(()) }
    }
}

impl Support {
    pub fn check(self) -> Result<(), Error> {
        match self {
            Self::Yes => Ok(()),
            Self::No(message) => Err(BadRequest.because(message)),
        }
    }
}
