//! Writes lines behind the markers and indentation of the quotes and items that they are in.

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

    pub fn finish(self) -> String {
        self.text
    }
}
