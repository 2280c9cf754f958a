//! A tree as a list in document order, so that a number can stand for a block.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::iter::successors;
use std::ops::Index;

use tenure_types::{Content, Name};

use crate::block::inserts;
use crate::kind::Kind;
use crate::{Block, Format};

/// The root is number 0. A block's descendants follow it.
pub struct Outline<'a> {
    entries: Vec<Entry<'a>>,
    by_id: OnceCell<HashMap<Name, usize>>,
    hashes: OnceCell<Vec<u64>>,
}

pub struct Entry<'a> {
    pub block: &'a Block,
    pub parent: usize,
    /// The number after its last descendant.
    pub end: usize,
}

/// A tree that is built and freed with no recursion, because no block holds its children.
pub struct FlatTree {
    /// In document order, each with its parent's number.
    blocks: Vec<(Block, usize)>,
}

impl FlatTree {
    /// `read` gives a node's own content, and its children.
    pub fn new<T>(root: T, mut read: impl FnMut(T) -> (Block, Vec<T>)) -> Self {
        let (mut blocks, mut rest) = (Vec::new(), vec![(root, 0)]);
        while let Some((node, parent)) = rest.pop() {
            let (block, children) = read(node);
            rest.extend(children.into_iter().rev().map(|child| (child, blocks.len())));
            blocks.push((block, parent));
        }
        Self { blocks }
    }

    pub(super) fn outline(&self) -> Outline<'_> {
        let numbered = self.blocks.iter().zip(1..);
        let mut entries: Vec<Entry> =
            numbered.map(|((block, parent), end)| Entry { block, parent: *parent, end }).collect();
        for number in (1..entries.len()).rev() {
            let Entry { parent, end, .. } = entries[number];
            entries[parent].end = entries[parent].end.max(end);
        }
        Outline { entries, by_id: OnceCell::new(), hashes: OnceCell::new() }
    }
}

impl<'a> Outline<'a> {
    pub fn whole(root: &'a Block) -> Self {
        Self::down_to(root, &|_| false)
    }

    /// It lists nothing within a block that `is_leaf`, unless that is the root.
    pub fn down_to(root: &'a Block, is_leaf: &dyn Fn(&Block) -> bool) -> Self {
        fn add<'a>(
            entries: &mut Vec<Entry<'a>>,
            block: &'a Block,
            parent: usize,
            is_leaf: &dyn Fn(&Block) -> bool,
        ) {
            let number = entries.len();
            entries.push(Entry { block, parent, end: 0 });
            if number == 0 || !is_leaf(block) {
                block.children.iter().for_each(|child| add(entries, child, number, is_leaf));
            }
            entries[number].end = entries.len();
        }

        let mut entries = Vec::new();
        add(&mut entries, root, 0, is_leaf);
        Self { entries, by_id: OnceCell::new(), hashes: OnceCell::new() }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| (child < self[parent].end).then_some(child);
        successors(within(parent + 1), move |child| within(self[*child].end))
    }

    pub fn is_leaf(&self, number: usize) -> bool {
        self[number].end == number + 1
    }

    pub fn is_below(&self, number: usize, ancestor: usize) -> bool {
        ancestor < number && number < self[ancestor].end
    }

    /// The first block with this id.
    pub fn find(&self, id: &str) -> Option<usize> {
        let by_id = self.by_id.get_or_init(|| {
            let mut by_id = HashMap::with_capacity(self.len());
            let last_first = self.entries.iter().enumerate().rev();
            by_id.extend(last_first.filter_map(|(at, it)| Some((it.block.id.clone()?, at))));
            by_id
        });
        by_id.get(id).copied()
    }

    /// The first block with the id of one from another tree.
    pub fn find_same(&self, other: &Block) -> Option<usize> {
        self.find(other.id.as_deref()?)
    }

    /// Of the block and all that it holds, but for ids. It only guides a search: no change is missed if
    /// two hashes collide.
    pub fn hash(&self, number: usize) -> u64 {
        let hashes = self.hashes.get_or_init(|| {
            let mut hashes = vec![0; self.len()];
            for at in (0..self.len()).rev() {
                hashes[at] = match self.is_leaf(at) {
                    true => deep_hash(self[at].block),
                    false => hash_with(self[at].block, self.children(at).map(|it| hashes[it])),
                };
            }
            hashes
        });
        hashes[number]
    }
}

impl<'a> Index<usize> for Outline<'a> {
    type Output = Entry<'a>;

    fn index(&self, number: usize) -> &Entry<'a> {
        &self.entries[number]
    }
}

/// Whether the block is a table that the format shows as a plain grid. [`super::table`] compares those.
pub fn is_grid(block: &Block, format: Format) -> bool {
    format == Format::Markdown && is_a(block, Kind::Table)
}

pub fn is_a(block: &Block, kind: Kind) -> bool {
    Kind::resembling(&block.kind) == Some(kind)
}

/// Whether the kinds, props and texts are equal.
pub fn has_same_content(one: &Block, other: &Block) -> bool {
    one.kind == other.kind && one.props == other.props && one.text == other.text
}

/// Whether the trees are equal, but for ids.
pub fn reads_the_same(ones: &[Block], others: &[Block]) -> bool {
    ones.len() == others.len() && ones.iter().zip(others).all(|(one, other)| is_alike(one, other))
}

pub fn is_alike(one: &Block, other: &Block) -> bool {
    has_same_content(one, other) && reads_the_same(&one.children, &other.children)
}

fn deep_hash(block: &Block) -> u64 {
    hash_with(block, block.children.iter().map(deep_hash))
}

fn hash_with(block: &Block, children: impl Iterator<Item = u64>) -> u64 {
    let mut hasher = DefaultHasher::new();
    (&block.kind, block.props.text()).hash(&mut hasher);
    for (content, attributes) in inserts(&block.text) {
        let text = match content {
            Content::Text(text) => text,
            Content::Embed(embed) => embed.text(),
        };
        (text, attributes.text()).hash(&mut hasher);
    }
    children.for_each(|child| hasher.write_u64(child));
    hasher.finish()
}
