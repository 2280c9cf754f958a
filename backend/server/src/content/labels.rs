//! What to call a node before a person, who knows no ids: its first words, and where it stands.

use std::collections::{HashMap, HashSet};

use schemars::JsonSchema;
use serde::Serialize;
use tenure_engine::document::{Document, Entry};
use tenure_types::{Name, ROOT};

use super::parent::is_on_whiteboard;

const MOST_CHARACTERS: usize = 80;
/// How much of a text, and how many nodes of a container, are searched for words.
const SEARCHED_UNITS: usize = 1000;
const SEARCHED_NODES: usize = 200;
/// The props that say what a node with no text is: a window's, a shape's, a frame's and an image's.
const NAMING_PROPS: [&str; 5] = ["title", "originalText", "text", "name", "alt"];

#[derive(Serialize, JsonSchema)]
pub struct Label {
    node: Name,
    kind: Name,
    /// Its first words, its title or its label, which may be empty. A longer text ends in "…".
    words: String,
    /// Its index among its siblings, at each level from the root down.
    position: Vec<usize>,
    /// The app's page that shows it.
    page: Page,
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Page {
    Editor,
    Whiteboard,
}

/// The labels of those of `nodes` that exist, in document order.
pub fn labels(document: &Document, nodes: &HashSet<Name>) -> Vec<Label> {
    let lineages: Vec<Vec<&Entry>> =
        nodes.iter().map(|node| document.lineage(node).collect()).collect();
    let indexes = sibling_indexes(document, lineages.iter().flatten().copied());
    let mut pages = HashMap::new();
    let mut labels = Vec::new();
    for lineage in &lineages {
        let Some(entry) = lineage.first() else { continue };
        let below_root = || lineage.iter().rev().skip(1);
        let top = below_root().next().unwrap_or(entry);
        let page = pages.entry(&top.id).or_insert_with(|| match is_on_whiteboard(document, top) {
            true => Page::Whiteboard,
            false => Page::Editor,
        });
        labels.push(Label {
            node: entry.id.clone(),
            kind: entry.kind.clone(),
            words: words(document, entry),
            position: below_root().filter_map(|it| indexes.get(&it.id).copied()).collect(),
            page: if &*entry.kind == "shape" { Page::Whiteboard } else { *page },
        });
    }
    labels.sort_by(|one, other| one.position.cmp(&other.position));
    labels
}

/// Goes through each parent's children once, however many of them are wanted.
fn sibling_indexes<'a>(
    document: &'a Document,
    entries: impl Iterator<Item = &'a Entry>,
) -> HashMap<&'a Name, usize> {
    let mut by_parent = HashMap::<&Name, HashSet<&Name>>::new();
    for entry in entries {
        entry.parent.iter().for_each(|it| _ = by_parent.entry(it).or_default().insert(&entry.id));
    }
    let found = by_parent.iter().flat_map(|(parent, wanted)| {
        let children = document.children(parent).map(|child| &child.id).zip(0..);
        children.filter(|(id, _)| wanted.contains(id)).take(wanted.len())
    });
    found.collect()
}

/// The root and a whiteboard are not known by whatever happens to come first in them.
pub fn words(document: &Document, entry: &Entry) -> String {
    let searched =
        if matches!(&*entry.kind, "window") || *entry.id == *ROOT { 1 } else { SEARCHED_NODES };
    document.subtree(&entry.id).take(searched).find_map(own_words).unwrap_or_default()
}

fn own_words(entry: &Entry) -> Option<String> {
    let props = NAMING_PROPS.iter().filter_map(|key| entry.props.get(key));
    let names = props.filter_map(|prop| serde_json::from_str(prop.text()).ok());
    let mut texts = std::iter::once(entry.text.beginning(SEARCHED_UNITS)).chain(names);
    texts.find_map(|text: String| Some(shortened(&text)).filter(|words| !words.is_empty()))
}

/// On one line, with a space for each embed.
fn shortened(text: &str) -> String {
    let is_gap = |it: char| it.is_whitespace() || it.is_control() || it == '\u{fffc}';
    let words = text.split(is_gap).filter(|word| !word.is_empty());
    let spaced = words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let characters: Vec<char> = spaced.take(MOST_CHARACTERS + 1).collect();
    if characters.len() <= MOST_CHARACTERS {
        return characters.into_iter().collect();
    }
    // Some scripts have no spaces.
    let space = characters[..MOST_CHARACTERS].iter().rposition(|it| *it == ' ');
    let end = space.filter(|at| *at > MOST_CHARACTERS / 2).unwrap_or(MOST_CHARACTERS - 1);
    characters[..end].iter().chain(['…'].iter()).collect()
}
