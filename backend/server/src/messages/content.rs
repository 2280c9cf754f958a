//! A write of a document's content, on its way to the session's master.

use serde::{Deserialize, Serialize};
use tenure_formats::{Block, Format};
use tenure_types::{Name, User};

#[derive(Serialize, Deserialize)]
pub struct ContentCall {
    pub user: User,
    /// Digests of the caller's idempotency key and of its request.
    pub idempotency: Option<(Name, Name)>,
    pub lease: Option<Name>,
    pub content: WantedContent,
}

#[derive(Serialize, Deserialize)]
pub struct WantedContent {
    pub format: Format,
    /// Its children are the blocks.
    #[serde(with = "flat")]
    pub body: Block,
    /// Their parent, if the caller named it.
    pub node: Option<Name>,
    pub if_empty: bool,
    /// A random text that the ids of new blocks start with.
    pub id_prefix: String,
}

/// A replacement of text that occurs once.
#[derive(Serialize, Deserialize)]
pub struct ReplaceCall {
    pub user: User,
    pub lease: Option<Name>,
    pub parent: Name,
    /// The children of `parent` in which the calling server found `old`, and those around them.
    pub stretch: Vec<Name>,
    pub old: String,
    pub new: String,
    /// A random text that the ids of new blocks start with.
    pub id_prefix: String,
}

/// A tree as a list with children before their parents, because JSON that nests deeply is not read.
mod flat {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use tenure_formats::Block;

    pub fn serialize<S: Serializer>(root: &Block, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut blocks, mut rest) = (Vec::new(), vec![root]);
        while let Some(block) = rest.pop() {
            blocks.push(block);
            rest.extend(&block.children);
        }
        let fields = blocks.iter().rev();
        serializer.collect_seq(
            fields.map(|it| (&it.id, &it.kind, &it.props, &it.text, it.children.len())),
        )
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Block, D::Error> {
        let (mut blocks, broken) = (Vec::new(), || D::Error::custom("the blocks make no tree"));
        for (id, kind, props, text, count) in Vec::deserialize(deserializer)? {
            let first = blocks.len().checked_sub(count).ok_or_else(broken)?;
            let children = blocks.drain(first..).collect();
            blocks.push(Block { id, kind, props, text, children });
        }
        blocks.pop().ok_or_else(broken)
    }
}
