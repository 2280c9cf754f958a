//! Names what a Markdown file had and its blocks do not.

use std::collections::BTreeMap;

use crate::Place;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Omission {
    FrontMatter,
    ExtraCells,
    EmptyLink,
    UnusedDefinition,
    CodeInfo,
    TaskNumber,
}

struct Occurrences {
    first_offset: usize,
    count: usize,
}

#[derive(Default)]
pub struct LeftOut(BTreeMap<Omission, Occurrences>);

impl LeftOut {
    pub fn note(&mut self, omission: Omission, offset: usize) {
        let seen = self.0.entry(omission).or_insert(Occurrences { first_offset: offset, count: 0 });
        seen.first_offset = seen.first_offset.min(offset);
        seen.count += 1;
    }

    /// One sentence for each kind of omission, however often it occurs.
    pub fn sentences(&self, source: &str) -> Vec<String> {
        let sentence = |(omission, seen): (&Omission, &Occurrences)| {
            let what = match omission {
                Omission::FrontMatter => "The front matter",
                Omission::ExtraCells => "What a table's row has beyond its last heading",
                Omission::EmptyLink => "A link with no text",
                Omission::UnusedDefinition => "A link definition that nothing uses",
                Omission::CodeInfo => "What follows a code block's language",
                Omission::TaskNumber => "The number of a task",
            };
            let line = Place::line_at(source, seen.first_offset);
            match seen.count - 1 {
                0 => format!("{what} was left out, at line {line}."),
                more => format!("{what} was left out, at line {line} and {more} more."),
            }
        };
        self.0.iter().map(sentence).collect()
    }
}
