//! The kinds of block that Tiptap and the app have, and what each must hold.

use std::sync::LazyLock;

use serde_json::json;
use tenure_types::{Name, Object};

use crate::Block;
use crate::json::object;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Paragraph,
    Heading,
    CodeBlock,
    HorizontalRule,
    Image,
    Blockquote,
    BulletList,
    OrderedList,
    TaskList,
    ListItem,
    TaskItem,
    Table,
    TableRow,
    TableHeader,
    TableCell,
}

/// In the order of the variants.
const NAMES: [(Kind, &str); 15] = [
    (Kind::Paragraph, "paragraph"),
    (Kind::Heading, "heading"),
    (Kind::CodeBlock, "codeBlock"),
    (Kind::HorizontalRule, "horizontalRule"),
    (Kind::Image, "image"),
    (Kind::Blockquote, "blockquote"),
    (Kind::BulletList, "bulletList"),
    (Kind::OrderedList, "orderedList"),
    (Kind::TaskList, "taskList"),
    (Kind::ListItem, "listItem"),
    (Kind::TaskItem, "taskItem"),
    (Kind::Table, "table"),
    (Kind::TableRow, "tableRow"),
    (Kind::TableHeader, "tableHeader"),
    (Kind::TableCell, "tableCell"),
];

/// Each kind's name and default props, which all its blocks share.
static EMPTY_BLOCKS: LazyLock<[(Name, Object); 15]> = LazyLock::new(|| {
    NAMES.map(|(kind, name)| {
        let defaults = match kind {
            Kind::Heading => json!({"level": 1}),
            Kind::OrderedList => json!({"start": 1}),
            Kind::TaskItem => json!({"checked": false}),
            Kind::TableHeader | Kind::TableCell => json!({"colspan": 1, "rowspan": 1}),
            _ => json!({}),
        };
        (name.into(), object(defaults))
    })
});

impl Kind {
    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(_, own)| *own == name).map(|(kind, _)| *kind)
    }

    /// Also knows the names in ProseMirror's own schemas, such as `bullet_list`.
    pub fn resembling(name: &str) -> Option<Self> {
        Self::named(name).or_else(|| {
            let (first, second) = name.split_once('_')?;
            let (initial, rest) = second.split_at_checked(1)?;
            Self::named(&format!("{first}{}{rest}", initial.to_ascii_uppercase()))
        })
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// An empty block with the default props.
    pub fn block(self) -> Block {
        let (name, props) = EMPTY_BLOCKS[self as usize].clone();
        Block { props, ..Block::new(name) }
    }

    /// The least block of this kind that is valid in an editor.
    pub fn filled_block(self) -> Block {
        Block { children: Vec::from_iter(self.filler().map(Self::filled_block)), ..self.block() }
    }

    pub fn holds_text(self) -> bool {
        matches!(self, Self::Paragraph | Self::Heading | Self::CodeBlock)
    }

    pub fn holds_blocks(self) -> bool {
        !self.holds_text() && !matches!(self, Self::HorizontalRule | Self::Image)
    }

    pub fn is_list(self) -> bool {
        matches!(self, Self::BulletList | Self::OrderedList | Self::TaskList)
    }

    pub fn is_cell(self) -> bool {
        matches!(self, Self::TableHeader | Self::TableCell)
    }

    pub fn is_item(self) -> bool {
        matches!(self, Self::ListItem | Self::TaskItem)
    }

    /// The kind of all this kind's children, if it cannot hold just any block.
    pub fn required_child(self) -> Option<Self> {
        match self {
            Self::BulletList | Self::OrderedList => Some(Self::ListItem),
            Self::TaskList => Some(Self::TaskItem),
            Self::Table => Some(Self::TableRow),
            Self::TableRow => Some(Self::TableCell),
            _ => None,
        }
    }

    /// The child that an editor gives a block of this kind that has none.
    pub fn filler(self) -> Option<Self> {
        let must_have_child = self.holds_blocks() && self != Self::TableRow;
        must_have_child.then(|| self.required_child().unwrap_or(Self::Paragraph))
    }
}
