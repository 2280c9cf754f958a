//! Finds and changes the addresses of a document's images.

use serde_json::json;
use tenure_types::{Content, DeltaOp, Object};

use crate::Block;
use crate::json::{as_object, object, string};

/// Calls `rewrite` with the address of each image, in document order, be it a block or an embed.
/// Where that gives another address, the image gets it.
pub fn rewrite_images(blocks: &mut [Block], mut rewrite: impl FnMut(&str) -> Option<String>) {
    let mut rewritten = |props: &Object| -> Option<Object> {
        let src = object(json!({"src": rewrite(&string(props, "src")?)?}));
        Some(props.entries().chain(src.entries()).collect())
    };
    let mut pending: Vec<_> = blocks.iter_mut().rev().collect();
    while let Some(block) = pending.pop() {
        if &*block.kind == "image"
            && let Some(props) = rewritten(&block.props)
        {
            block.props = props;
        }
        for step in &mut block.text {
            if let DeltaOp::Insert { insert: Content::Embed(embed), .. } = step
                && let Some(props) = embed.get("image").and_then(|it| rewritten(&as_object(it)))
            {
                let image = object(json!({"image": props}));
                *embed = embed.entries().chain(image.entries()).collect();
            }
        }
        pending.extend(block.children.iter_mut().rev());
    }
}
