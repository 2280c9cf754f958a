//! Gives headings the ids that GitHub would, so that a table of contents works in the page.

use std::collections::{HashMap, HashSet};

use percent_encoding::percent_decode_str;

use crate::block::inserts;
use crate::inline::{Link, plain_text};
use crate::outline::Part;

#[derive(Default)]
pub struct Anchors {
    /// What the page's links have after `#`.
    targets: HashSet<String>,
    /// How many headings so far have each name.
    uses: HashMap<String, usize>,
}

impl Anchors {
    pub fn new(parts: &[Part]) -> Self {
        let mut anchors = Self::default();
        anchors.find_targets(parts);
        anchors
    }

    fn find_targets(&mut self, parts: &[Part]) {
        for part in parts {
            let values = inserts(&part.text).filter_map(|(_, attributes)| attributes.get("link"));
            for link in values.filter(|it| it.text().contains("\"#")).filter_map(Link::new) {
                let target = link.href.strip_prefix('#').map(percent_decode_str);
                self.targets.extend(target.map(|it| it.decode_utf8_lossy().into_owned()));
            }
            self.find_targets(&part.children);
        }
    }

    /// The id of the next heading, if a link leads to it.
    pub fn id_for(&mut self, heading: &Part) -> Option<String> {
        if self.targets.is_empty() {
            return None;
        }
        let mut name = plain_text(&heading.text).to_lowercase().replace(' ', "-");
        name.retain(|character| character.is_alphanumeric() || "-_".contains(character));
        let earlier = self.uses.entry(name.clone()).and_modify(|uses| *uses += 1).or_default();
        self.targets.take(&if *earlier == 0 { name } else { format!("{name}-{earlier}") })
    }
}
