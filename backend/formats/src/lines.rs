//! Writes lines behind the markers and indentation of the quotes and items that they are in.

use tenure_types::ErrorCode::TooLarge;
use tenure_types::{Content, Error};

use crate::Block;
use crate::block::inserts;
use crate::json::integer;
use crate::kind::Kind;

const MOST_INDENTATION_BYTES: usize = 64 << 20;

/// Refuses blocks whose Markdown or text would be far larger than they are: each line repeats the
/// indentation of all the lists and quotes around it.
pub fn check_indentation(blocks: &[Block]) -> Result<(), Error> {
    let (mut rest, mut bytes) = (Vec::from_iter(blocks.iter().map(|block| (block, 0))), 0_usize);
    while let Some((block, outer)) = rest.pop() {
        let width = outer + marker_width(block);
        if width > 0 {
            bytes = bytes.saturating_add(width.saturating_mul(most_lines(block)));
        }
        rest.extend(block.children.iter().map(|child| (child, width)));
    }
    if bytes > MOST_INDENTATION_BYTES {
        return Err(TooLarge.because(format!(
            "the indentation of lists and quotes passes {MOST_INDENTATION_BYTES} bytes: use the format `prosemirror`"
        )));
    }
    Ok(())
}

fn marker_width(block: &Block) -> usize {
    match Kind::resembling(&block.kind) {
        Some(Kind::Blockquote | Kind::BulletList) => "- ".len(),
        Some(Kind::TaskList) => "[x] ".len(),
        Some(Kind::OrderedList) => {
            let start = integer(&block.props, "start").or(integer(&block.props, "order"));
            let last = start.unwrap_or(1).unsigned_abs() + block.children.len() as u64;
            format!("{last}. ").len()
        }
        _ => 0,
    }
}

/// Props and embeds are JSON, where a line end has a backslash.
fn most_lines(block: &Block) -> usize {
    let in_json = |json: &str| 1 + json.matches('\\').count();
    let in_text = inserts(&block.text).map(|(content, _)| match content {
        Content::Text(text) => text.matches(['\n', '\r']).count(),
        Content::Embed(embed) => in_json(embed.text()),
    });
    in_json(block.props.text()) + in_text.sum::<usize>()
}

#[derive(Default)]
pub struct Lines {
    text: String,
    /// What starts the next line. It has the marker of each container that has no line yet.
    next_prefix: String,
    /// What starts the lines after that. It is as long as `next_prefix`.
    later_prefix: String,
}

impl Lines {
    /// Writes each line of `text`, which is one line if it is empty.
    pub fn push(&mut self, text: &str) {
        for line in text.split('\n') {
            let prefix = &self.next_prefix;
            self.text += if line.is_empty() { prefix.trim_end() } else { prefix };
            self.text += line;
            self.text.push('\n');
            self.next_prefix.clone_from(&self.later_prefix);
        }
    }

    /// What `write` writes starts with `marker`. Its later lines start with `indent`, or with spaces.
    pub fn nest(&mut self, marker: &str, indent: Option<&str>, write: impl FnOnce(&mut Self)) {
        let outer = self.later_prefix.len();
        self.next_prefix += marker;
        match indent {
            Some(indent) => self.later_prefix += indent,
            None => self.later_prefix.extend(std::iter::repeat_n(' ', marker.len())),
        }
        write(self);
        self.next_prefix.truncate(outer);
        self.later_prefix.truncate(outer);
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn finish(self) -> String {
        self.text
    }
}
