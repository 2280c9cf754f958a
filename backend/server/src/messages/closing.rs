//! The reasons for which the server closes a socket.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use tenure_types::{Error, close_code};

/// The content of a WebSocket close frame, and perhaps an error to send before it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Closing {
    pub code: u16,
    pub reason: Cow<'static, str>,
    pub error: Option<Error>,
}

impl Closing {
    pub const RESTART: Self = Self::new(close_code::RESTART, "the server is stopping: resume");
    pub const REPLACED: Self =
        Self::new(close_code::REPLACED, "another socket resumed as this client");
    pub const DISMISSED: Self =
        Self::new(close_code::DISMISSED, "an admin disconnected this client");
    pub const DELETED: Self = Self::new(close_code::DISMISSED, "an admin deleted the session");
    pub const BAD_FRAME: Self =
        Self::new(close_code::BAD_FRAME, "a frame broke the WebSocket protocol");
    pub const NOT_UTF8: Self = Self::new(close_code::NOT_UTF8, "a text frame was not UTF-8");
    pub const BEHIND: Self = Self::new(close_code::TRY_AGAIN, "too far behind: resume");
    pub const NO_ROOM: Self =
        Self::new(close_code::TRY_AGAIN, "no room for a large frame: send `hello` alone first");
    pub const SILENT: Self =
        Self::new(close_code::TRY_AGAIN, "three pings went unanswered: resume");

    pub const fn new(code: u16, reason: &'static str) -> Self {
        Self { code, reason: Cow::Borrowed(reason), error: None }
    }

    pub fn because(error: Error) -> Self {
        let (code, reason) = match error.code {
            tenure_types::ErrorCode::Unavailable => (close_code::TRY_AGAIN, "unavailable: resume"),
            _ => (close_code::REFUSED, "refused"),
        };
        Self { error: Some(error), ..Self::new(code, reason) }
    }
}
