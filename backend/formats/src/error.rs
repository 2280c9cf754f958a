//! Why an input was refused, and where.

use std::fmt;

use tenure_types::{Error, ErrorCode};

#[derive(Clone, Debug, PartialEq)]
pub struct ParseError {
    /// `BadRequest`, or `TooLarge` past a limit.
    pub code: ErrorCode,
    pub place: Place,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Whole,
    /// Both count from 1, and the column counts characters.
    Position {
        line: usize,
        column: usize,
    },
    /// A path in JSON, such as `content[2].content[0]`.
    Path(String),
}

impl Place {
    /// The place of the byte at `offset`.
    pub(crate) fn at(text: &str, offset: usize) -> Self {
        let before = text.get(..offset).unwrap_or(text);
        let column = before.chars().rev().take_while(|character| *character != '\n').count() + 1;
        Self::Position { line: Self::line_at(text, offset), column }
    }

    pub(crate) fn line_at(text: &str, offset: usize) -> usize {
        text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
    }
}

impl ParseError {
    pub(crate) fn malformed(place: Place, reason: impl Into<String>) -> Self {
        Self { code: ErrorCode::BadRequest, place, reason: reason.into() }
    }

    pub(crate) fn too_large(place: Place, limit: usize, what: &str) -> Self {
        Self { code: ErrorCode::TooLarge, place, reason: format!("more than {limit} {what}") }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Whole => formatter.write_str("the whole input"),
            Self::Position { line, column } => write!(formatter, "line {line}, column {column}"),
            Self::Path(path) => formatter.write_str(path),
        }
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.place {
            Place::Whole => formatter.write_str(&self.reason),
            place => write!(formatter, "{place}: {}", self.reason),
        }
    }
}

impl std::error::Error for ParseError {}

impl From<ParseError> for Error {
    fn from(error: ParseError) -> Self {
        error.code.because(error.to_string())
    }
}
