//! The blocks that an agent means by a node, and their Markdown.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use tenure_engine::document::{Document, Entry};
use tenure_formats::{Block, Markdown, check_indentation};
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Content, DeltaOp, Error, Name};

use super::parent::{WINDOW, holds_no_markdown, is_on_whiteboard, to_read};
use super::tree;

/// Some children of one node, with no window among them.
pub struct Passage {
    pub parent: Name,
    /// Which children they are, if the node that was asked for is one of them.
    pub within: Option<Range<usize>>,
    pub blocks: Vec<Block>,
    pub markdown: Markdown,
}

impl Passage {
    fn of(
        document: &Document,
        parent: &Name,
        children: &[&Entry],
        within: Option<Range<usize>>,
    ) -> Result<Self, Error> {
        let blocks: Vec<Block> =
            children.iter().map(|child| tree(document, &child.id)).collect::<Result<_, _>>()?;
        check_indentation(&blocks)?;
        Ok(Self { parent: parent.clone(), within, markdown: Markdown::of(&blocks), blocks })
    }

    /// The id and the Markdown of a block.
    pub fn block(&self, index: usize) -> (&str, &str) {
        let id = self.blocks[index].id.as_deref().unwrap_or_default();
        (id, &self.markdown.text[self.markdown.spans[index].clone()])
    }

    /// The indexes of the blocks that Markdown shows.
    pub fn shown(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.blocks.len()).filter(|index| !self.markdown.spans[*index].is_empty())
    }
}

/// A heading stands for its section. A window, a quote, an item or a cell stands for its children,
/// and any other block for itself. Each window is a passage of its own, so no title is in the Markdown.
pub fn passages(document: &Document, node: Option<&Name>) -> Result<Vec<Passage>, Error> {
    let entry = document.require(&to_read(document, node))?;
    if &*entry.kind == "tableRow" {
        let message = format!("node {:?} is a row: give its table, or one of its cells", entry.id);
        return Err(BadRequest.because(message));
    }
    if let Some(parent) = entry.parent.as_ref().filter(|_| holds_no_markdown(&entry.kind)) {
        let first = document.children(parent).take_while(|it| it.id != entry.id).count();
        let blocks = section(document, entry);
        let within = Some(first..first + blocks.len());
        return Ok(vec![Passage::of(document, parent, &blocks, within)?]);
    }
    let mut passages = Vec::new();
    for holder in document.subtree(&entry.id) {
        if holder.id != entry.id && !is_inner_window(document, holder, entry) {
            continue;
        }
        let children = Vec::from_iter(document.children(&holder.id));
        if children.is_empty() {
            passages.push(Passage::of(document, &holder.id, &[], None)?);
        }
        for run in children.split(|it| &*it.kind == WINDOW).filter(|run| !run.is_empty()) {
            passages.push(Passage::of(document, &holder.id, run, None)?);
        }
    }
    if passages.is_empty() {
        passages.push(Passage::of(document, &entry.id, &[], None)?);
    }
    Ok(passages)
}

/// Whether it is a window with a document, and only windows lie between it and `top`.
fn is_inner_window(document: &Document, entry: &Entry, top: &Entry) -> bool {
    let mut below_top = document.lineage(&entry.id).take_while(|it| it.id != top.id);
    below_top.all(|it| &*it.kind == WINDOW) && !is_on_whiteboard(document, entry)
}

/// The node and, for a heading, the siblings after it up to the next heading of its level or above.
fn section<'a>(document: &'a Document, entry: &'a Entry) -> Vec<&'a Entry> {
    let (Some(level), Some(parent)) = (level_of(entry), &entry.parent) else { return vec![entry] };
    let later = document.children(parent).skip_while(|it| it.id != entry.id).skip(1);
    [entry].into_iter().chain(later.take_while(|it| !ends_section(it, level))).collect()
}

/// The nodes that decide what `node`, or else the whole session, reads as. For a section those include
/// its parent, which has the order of its blocks, and the heading that ends it.
pub fn depends_on<'a>(
    document: &'a Document,
    node: Option<&Name>,
) -> Result<impl Iterator<Item = &'a Name> + use<'a>, Error> {
    let entry = document.require(node.map_or(tenure_types::ROOT, |id| id))?;
    let blocks = section(document, entry);
    let parent = entry.parent.as_ref().filter(|_| level_of(entry).is_some());
    let end = parent.and_then(|parent| {
        document.children(parent).skip_while(|it| it.id != entry.id).nth(blocks.len())
    });
    let within = blocks.into_iter().flat_map(|block| document.subtree(&block.id));
    Ok(parent.into_iter().chain(end.into_iter().chain(within).map(|it| &it.id)))
}

/// The targets, and then the other blocks in the sections of those that are headings.
pub fn with_sections(document: &Document, targets: &[Name]) -> Vec<Name> {
    let (named, mut all) = (HashSet::<&Name>::from_iter(targets), targets.to_vec());
    let headings =
        targets.iter().filter_map(|id| document.get(id)).filter(|it| level_of(it).is_some());
    for parent in BTreeSet::from_iter(headings.filter_map(|heading| heading.parent.as_ref())) {
        let mut open_level = None;
        for child in document.children(parent) {
            open_level.take_if(|level| ends_section(child, *level));
            if named.contains(&child.id) {
                open_level = open_level.or(level_of(child));
            } else if open_level.is_some() {
                all.push(child.id.clone());
            }
        }
    }
    all
}

fn ends_section(entry: &Entry, level: i64) -> bool {
    &*entry.kind == WINDOW || level_of(entry).is_some_and(|own| own <= level)
}

pub fn level_of(entry: &Entry) -> Option<i64> {
    (&*entry.kind == "heading").then(|| level(entry.props.get("level").map(|it| it.to_value())))
}

pub fn heading_level(block: &Block) -> Option<i64> {
    (&*block.kind == "heading").then(|| level(block.props.get("level").map(|it| it.to_value())))
}

/// The blocks, at any depth, that have no children.
pub fn leaves(blocks: &[Block]) -> impl Iterator<Item = &Block> {
    let mut rest = Vec::from_iter(blocks.iter().rev());
    let all = std::iter::from_fn(move || {
        rest.pop().inspect(|block| rest.extend(block.children.iter().rev()))
    });
    all.filter(|block| block.children.is_empty())
}

/// The block's own text, with U+FFFC for each embed.
pub fn plain_text(block: &Block) -> String {
    let pieces = block.text.iter().map(|step| match step {
        DeltaOp::Insert { insert: Content::Text(text), .. } => text.as_str(),
        _ => "\u{fffc}",
    });
    pieces.collect()
}

fn level(prop: Option<serde_json::Value>) -> i64 {
    prop.and_then(|level| level.as_i64()).unwrap_or(1).clamp(1, 6)
}
