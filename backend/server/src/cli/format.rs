//! The formats of the files that `export` writes and `import` reads.

use std::path::Path;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Tenure's own JSON: every node, and the files that the nodes name
    Tenure,
    Markdown,
    /// Tiptap's JSON
    Prosemirror,
    /// Only for an export
    Html,
    /// Only for an export
    Text,
}

impl Format {
    /// `.json` counts as Tenure's own.
    pub fn of_extension(file: &Path) -> Option<Self> {
        match &*file.extension()?.to_str()?.to_ascii_lowercase() {
            "json" => Some(Self::Tenure),
            "md" | "markdown" | "mdown" | "mkd" => Some(Self::Markdown),
            "html" | "htm" => Some(Self::Html),
            "txt" => Some(Self::Text),
            _ => None,
        }
    }

    /// As `--format` and the content routes spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tenure => "tenure",
            Self::Markdown => "markdown",
            Self::Prosemirror => "prosemirror",
            Self::Html => "html",
            Self::Text => "text",
        }
    }
}

/// `flags` pairs each flag that only a content format takes with whether it was given.
pub fn refuse_content_flags(flags: &[(&str, bool)]) -> Result<(), String> {
    match flags.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => {
            Err(format!("{flag} does not go with Tenure's own format (see --format)"))
        }
        None => Ok(()),
    }
}
