//! Which node holds a session's document.

use serde_json::json;
use tenure_engine::document::{Document, Entry};
use tenure_formats::edit::Surroundings;
use tenure_formats::{Block, Format, is_whiteboard};
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, Object, Op, Position, ROOT};

use super::surroundings::SessionSurroundings;

pub const WINDOW: &str = "window";
/// The app gives its first window this id too, so if both make one at once, one is refused.
const FIRST_WINDOW: &str = "main";
const UNTITLED: &str = "Untitled";
/// An error names no more windows than this.
const WINDOWS_NAMED: usize = 20;

const HOLD_NO_BLOCKS: [&str; 5] = ["paragraph", "heading", "codeBlock", "horizontalRule", "image"];
/// Markdown cannot say an item, a row or a cell alone.
const HOLD_ONLY_PARTS: [&str; 5] = ["bulletList", "orderedList", "taskList", "table", "tableRow"];

pub enum Parent {
    Existing(Name),
    /// The session has no document yet.
    New,
}

/// With several windows it is the root, whose children then read as titles over their blocks.
pub fn to_read(document: &Document, node: Option<&Name>) -> Name {
    node.cloned().unwrap_or_else(|| match windows(document, ROOT)[..] {
        [only] => only.id.clone(),
        _ => ROOT.into(),
    })
}

/// The title that someone has given the document's window.
pub fn title(document: &Document, node: Option<&Name>) -> Option<String> {
    let title = document.get(&to_read(document, node))?.props.get("title")?.to_value();
    title.as_str().filter(|title| !matches!(*title, "" | UNTITLED)).map(String::from)
}

impl Parent {
    pub fn to_write(
        document: &Document,
        node: Option<&Name>,
        format: Format,
    ) -> Result<Self, Error> {
        let id = to_read(document, node);
        let kind = &*document.require(&id)?.kind;
        if let found @ [_, ..] = &windows(document, &id)[..] {
            return Err(ambiguous(found));
        }
        if HOLD_NO_BLOCKS.contains(&kind)
            || (format == Format::Markdown && HOLD_ONLY_PARTS.contains(&kind))
        {
            let message = format!("node {id:?} is a {kind}, which cannot hold these blocks");
            return Err(BadRequest.because(message + ": give its parent as `node`"));
        }
        let is_unused = || documents(document, ROOT).next().is_none();
        Ok(if node.is_none() && is_unused() { Self::New } else { Self::Existing(id) })
    }
}

/// Whether Markdown cannot stand for the children of a node of this kind.
pub fn holds_no_markdown(kind: &str) -> bool {
    HOLD_NO_BLOCKS.contains(&kind) || HOLD_ONLY_PARTS.contains(&kind)
}

/// An empty window, and the operation that adds it.
pub fn new_window(document: &Document, surroundings: &mut SessionSurroundings) -> (Block, Op) {
    let node = match document.get(FIRST_WINDOW) {
        None => FIRST_WINDOW.into(),
        Some(_) => surroundings.new_id(),
    };
    surroundings.reserve(node.clone());
    let window = Block { id: Some(node.clone()), ..Block::new(WINDOW) };
    let props = Object::from_iter([("title".to_owned(), json!(UNTITLED))]);
    let (parent, kind) = (ROOT.into(), WINDOW.into());
    (window, Op::Insert { node, parent, kind, at: Position::End, props, text: Vec::new() })
}

fn windows<'a>(document: &'a Document, parent: &str) -> Vec<&'a Entry> {
    documents(document, parent).filter(|entry| &*entry.kind == WINDOW).collect()
}

/// The children that are no whiteboard or shape.
fn documents<'a>(
    document: &'a Document,
    parent: &str,
) -> impl Iterator<Item = &'a Entry> + use<'a> {
    document.children(parent).filter(|entry| !is_on_whiteboard(document, entry))
}

/// Whether the node is a whiteboard or a shape.
pub fn is_on_whiteboard(document: &Document, entry: &Entry) -> bool {
    let bare =
        |entry: &Entry| Block { id: Some(entry.id.clone()), ..Block::new(entry.kind.clone()) };
    let children = document.children(&entry.id).map(bare).collect();
    is_whiteboard(&Block { children, ..bare(entry) })
}

fn ambiguous(windows: &[&Entry]) -> Error {
    let mut names: Vec<String> =
        windows.iter().take(WINDOWS_NAMED).map(|window| format!("{:?}", window.id)).collect();
    names.extend(
        (windows.len() > WINDOWS_NAMED).then(|| format!("{} more", windows.len() - WINDOWS_NAMED)),
    );
    BadRequest.because(format!("say which window to write, with `node`: {}", names.join(", ")))
}
