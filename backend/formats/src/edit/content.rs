//! Carries a change of one block's own content from the view over to the stored block.

use std::ops::Range;

use serde_json::{Map, Value, json};
use tenure_types::{Content, Delta, DeltaOp, Object};

use super::outline::{has_same_content, is_a};
use super::sequence::Stretch;
use super::units::{Symbol, Unit, align_text, units};
use super::with_children;
use crate::json::{as_object, object};
use crate::kind::Kind;
use crate::{Block, Format};

const MARKDOWN_MARKS: [&str; 7] = ["bold", "code", "em", "italic", "link", "strike", "strong"];

/// One thing as the session has it, as it reads in the format, and as it should read.
#[derive(Clone, Copy)]
pub struct Versions<T> {
    pub stored: T,
    pub view: T,
    pub wanted: T,
}

impl<T: Copy> Versions<T> {
    pub fn map<U>(self, part: impl Fn(T) -> U) -> Versions<U> {
        Versions { stored: part(self.stored), view: part(self.view), wanted: part(self.wanted) }
    }
}

/// The stored block, changed as its view was. It has no children.
pub fn merge_block(format: Format, blocks: Versions<&Block>) -> Block {
    let Versions { stored, view, wanted } = blocks;
    if has_same_content(view, wanted) {
        return with_children(stored, Vec::new());
    }
    if is_a(stored, Kind::Image) && !is_a(view, Kind::Image) {
        let stored = &image_as_paragraph(stored);
        return paragraph_as_image(merge_block(format, Versions { stored, view, wanted }));
    }
    if stored.text.is_empty() && !view.text.is_empty() {
        // The view's words only stood for a block that the format does not know.
        return Block { id: stored.id.clone(), ..with_children(wanted, Vec::new()) };
    }
    let text = match view.text == wanted.text {
        true => stored.text.clone(),
        false => {
            let Versions { stored, view, wanted } = blocks.map(|block| units(&block.text));
            merge_text(format, Versions { stored: &stored, view: &view, wanted: &wanted }).first
        }
    };
    Block {
        id: stored.id.clone(),
        kind: if view.kind == wanted.kind { &stored.kind } else { &wanted.kind }.clone(),
        props: merge_object(blocks.map(|block| &block.props)),
        text,
        children: Vec::new(),
    }
}

/// How Markdown shows an image that is a block.
pub fn image_as_paragraph(image: &Block) -> Block {
    let embed = object(json!({"image": image.props}));
    let text =
        vec![DeltaOp::Insert { insert: Content::Embed(embed), attributes: Object::default() }];
    Block { id: image.id.clone(), text, ..Kind::Paragraph.block() }
}

/// Reverses [`image_as_paragraph`], if the block still holds nothing but an image.
pub fn paragraph_as_image(block: Block) -> Block {
    if let [DeltaOp::Insert { insert: Content::Embed(embed), attributes }] = &block.text[..]
        && let Some(props) = embed.get(Kind::Image.name())
        && attributes.is_empty()
        && is_a(&block, Kind::Paragraph)
    {
        return Block { id: block.id.clone(), props: as_object(props), ..Kind::Image.block() };
    }
    block
}

/// An entry stays as it is stored, at any depth, unless it was changed in the view.
pub fn merge_object(objects: Versions<&Object>) -> Object {
    fn merge(
        stored: &mut Map<String, Value>,
        view: &Map<String, Value>,
        wanted: Map<String, Value>,
    ) {
        stored.retain(|key, _| wanted.contains_key(key) || !view.contains_key(key));
        for (key, value) in wanted {
            match (stored.get_mut(&key), view.get(&key), value) {
                (_, Some(view), value) if *view == value => {}
                (Some(Value::Object(stored)), Some(Value::Object(view)), Value::Object(value)) => {
                    merge(stored, view, value);
                }
                (.., value) => _ = stored.insert(key, value),
            }
        }
    }

    match objects {
        Versions { stored, view, wanted } if view == wanted => stored.clone(),
        Versions { stored, view, wanted } if stored == view => wanted.clone(),
        _ => {
            let Versions { mut stored, view, wanted } = objects.map(Object::to_map);
            merge(&mut stored, &view, wanted);
            stored.into_iter().collect()
        }
    }
}

/// A text, divided at the stored [`Symbol::Boundary`]s that it still has.
#[derive(Default)]
pub struct MergedText {
    pub first: Delta,
    /// Each with the number of the boundary before it.
    pub later: Vec<(u32, Delta)>,
}

/// Stored units that the view lacks are always kept. Those that it shows as something else, as it shows
/// a mention as a name, are kept if all of that is.
pub fn merge_text(format: Format, texts: Versions<&[Unit]>) -> MergedText {
    let Versions { stored, view, wanted } = texts;
    let mut kept_as = vec![None; view.len()];
    let mut kept = align_text(view, wanted);
    kept.retain(|stretch| stretch.is_kept);
    for Stretch { old, new, .. } in kept.iter().cloned() {
        old.zip(new).for_each(|(from, to)| kept_as[from] = Some(to));
    }
    let mut merger =
        TextMerger { format, texts, stored_done: 0, wanted_done: 0, text: MergedText::default() };
    for stretch in align_text(stored, view) {
        let (own, shown) = (stretch.old, stretch.new);
        if stretch.is_kept {
            for (own, shown) in own.zip(shown) {
                kept_as[shown].into_iter().for_each(|to| merger.keep(own..own + 1, shown, to, 1));
            }
        } else if shown.is_empty() {
            // New text goes after the hidden units, unless it ends the block or replaces what they follow.
            if shown.start == view.len() || merger.stored_done < own.start {
                let next_kept = kept.partition_point(|it| it.old.end <= shown.start);
                let end = |it: &Stretch| it.new.start + shown.start.saturating_sub(it.old.start);
                merger.add_new(kept.get(next_kept).map_or(wanted.len(), end), own.start);
            }
            stored[own.clone()].iter().for_each(|unit| merger.push(unit));
            merger.stored_done = own.end;
        } else if let Some(to) = kept_as[shown.start] {
            let formatting =
                |from: usize, to: usize| (view[from].attributes, wanted[to].attributes);
            let is_whole = shown.clone().zip(to..).all(|(from, next)| {
                kept_as[from] == Some(next) && {
                    let (before, after) = formatting(from, next);
                    before == after || (before, after) == formatting(shown.start, to)
                }
            });
            if is_whole {
                merger.keep(own, shown.start, to, shown.len());
            }
        }
    }
    merger.add_new(wanted.len(), stored.len());
    merger.text
}

struct TextMerger<'a> {
    format: Format,
    texts: Versions<&'a [Unit<'a>]>,
    /// How many units of each text have been dealt with.
    stored_done: usize,
    wanted_done: usize,
    text: MergedText,
}

impl TextMerger<'_> {
    /// Keeps the stored units `own`. They are `count` units from `shown` in the view, and from `to` as wanted.
    fn keep(&mut self, own: Range<usize>, shown: usize, to: usize, count: usize) {
        self.add_new(to, own.start);
        let (view, wanted) = (&self.texts.view[shown], &self.texts.wanted[to]);
        for stored in &self.texts.stored[own.clone()] {
            let units = Versions { stored, view, wanted };
            let attributes = &merge_object(units.map(|unit| unit.attributes));
            let embed = match units.map(|unit| unit.embed) {
                Versions { stored: Some(stored), view: Some(view), wanted: Some(wanted) } => {
                    Some(merge_object(Versions { stored, view, wanted }))
                }
                _ => stored.embed.cloned(),
            };
            self.push(&Unit { symbol: stored.symbol, embed: embed.as_ref(), attributes });
        }
        (self.stored_done, self.wanted_done) = (own.end, to + count);
    }

    /// Adds the wanted units up to `end`, in place of the stored ones up to `stored_end`.
    fn add_new(&mut self, end: usize, stored_end: usize) {
        let Some(new @ [first, ..]) = self.texts.wanted.get(self.wanted_done..end) else { return };
        let inherited = self.inherited_marks(self.stored_done..stored_end, first);
        for run in new.chunk_by(|one, next| one.attributes == next.attributes) {
            let attributes = &inherited.entries().chain(run[0].attributes.entries()).collect();
            run.iter().for_each(|unit| self.push(&Unit { attributes, ..*unit }));
        }
        self.wanted_done = end;
    }

    /// The marks that the format cannot say, and that new text should have: those on all that it
    /// replaces, on the word that it continues, or on both its sides.
    fn inherited_marks(&self, replaced: Range<usize>, first: &Unit) -> Object {
        let stored = self.texts.stored;
        let models = match replaced.start.checked_sub(1) {
            _ if !replaced.is_empty() => stored.get(replaced),
            Some(last) if stored[last].is_in_word() && first.is_in_word() => {
                stored.get(last..=last)
            }
            Some(last) => stored.get(last..=last + 1),
            None => None,
        };
        let (Format::Markdown, Some([model, others @ ..])) = (self.format, models) else {
            return Object::default();
        };
        let runs = || others.chunk_by(|one, next| one.attributes == next.attributes);
        Object::from_sorted(model.attributes.entries().filter(|(name, value)| {
            !MARKDOWN_MARKS.contains(&&**name)
                && runs().all(|run| run[0].attributes.get(name) == Some(*value))
        }))
    }

    fn push(&mut self, unit: &Unit) {
        let MergedText { first, later } = &mut self.text;
        match unit.symbol {
            Symbol::Boundary(number) => later.push((number, Delta::new())),
            _ => unit.push_to(later.last_mut().map_or(first, |(_, text)| text)),
        }
    }
}
