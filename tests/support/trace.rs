//! Recordings of typing: read from a file, or made up from a seed.

use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

pub struct Trace {
    pub start: String,
    pub end: String,
    /// One delta a keystroke, as JSON, with offsets in UTF-16 units.
    pub deltas: Vec<String>,
}

impl Trace {
    /// Reads the gzipped format of github.com/josephg/editing-traces, which counts code points.
    pub fn read(path: &Path) -> Result<Self, Box<dyn Error>> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Recording {
            start_content: String,
            end_content: String,
            txns: Vec<Transaction>,
        }
        #[derive(Deserialize)]
        struct Transaction {
            patches: Vec<(usize, usize, String)>,
        }

        let mut json = String::new();
        flate2::read::GzDecoder::new(File::open(path)?).read_to_string(&mut json)?;
        let recording: Recording = serde_json::from_str(&json)?;
        let mut editor = Editor::default();
        editor.patch(0, 0, &recording.start_content);
        let mut deltas = Vec::new();
        for (at, deleted, inserted) in recording.txns.into_iter().flat_map(|txn| txn.patches) {
            if at.saturating_add(deleted) > editor.len() {
                return Err(format!("patch {} is past the end of the text", deltas.len()).into());
            }
            deltas.push(editor.patch(at, deleted, &inserted));
        }
        Ok(Self { start: recording.start_content, end: recording.end_content, deltas })
    }

    /// Typing with backspaces, replacements and jumps of the caret, in characters of every
    /// UTF-8 and UTF-16 length and ones that JSON escapes.
    pub fn generate(seed: u64, keystrokes: usize) -> Self {
        let keys: Vec<char> = "etaoin shrdlu etaoin shrdlu.\n\"\\é\u{301}語😀𝄞".chars().collect();
        let mut random = fastrand::Rng::with_seed(seed);
        let mut editor = Editor::default();
        let mut keystroke = || {
            let jumps = random.u8(..50) == 0;
            let caret = if jumps { random.usize(..=editor.len()) } else { editor.before.len() };
            let key = keys[random.usize(..keys.len())].to_string();
            match random.u8(..100) {
                0..20 if caret > 0 => editor.patch(caret - 1, 1, ""),
                20 if caret > 8 => editor.patch(caret - 8, 8, &key),
                _ => editor.patch(caret, 0, &key),
            }
        };
        let deltas = (0..keystrokes).map(|_| keystroke()).collect();
        let end = editor.before.iter().chain(editor.after.iter().rev()).collect();
        Self { start: String::new(), end, deltas }
    }
}

/// A text split at the caret, which turns positions in code points into UTF-16 offsets.
#[derive(Default)]
struct Editor {
    before: Vec<char>,
    /// In reverse order.
    after: Vec<char>,
    units_before: usize,
}

impl Editor {
    fn len(&self) -> usize {
        self.before.len() + self.after.len()
    }

    /// Applies a patch and returns it as a delta.
    fn patch(&mut self, at: usize, deleted: usize, inserted: &str) -> String {
        while self.before.len() > at {
            let character = self.before.pop().unwrap();
            self.units_before -= character.len_utf16();
            self.after.push(character);
        }
        while self.before.len() < at {
            let character = self.after.pop().unwrap();
            self.push(character);
        }
        let kept = self.after.len() - deleted;
        let deleted: usize = self.after.drain(kept..).map(char::len_utf16).sum();
        let steps = [
            (at > 0).then(|| json!({"retain": self.units_before})),
            (!inserted.is_empty()).then(|| json!({"insert": inserted})),
            (deleted > 0).then(|| json!({"delete": deleted})),
        ];
        inserted.chars().for_each(|character| self.push(character));
        steps.into_iter().flatten().collect::<Value>().to_string()
    }

    fn push(&mut self, character: char) {
        self.units_before += character.len_utf16();
        self.before.push(character);
    }
}
