//! Carries a change of a text from the view over to the stored text, which has more marks and embeds.

use std::collections::HashMap;
use std::ops::Range;

use tenure_types::{Delta, Object};

use super::content::{Versions, merge_object};
use super::scripts::is_script;
use super::sequence::Stretch;
use super::units::{Symbol, Unit, align_text, is_too_costly};
use crate::Format;
use crate::inline::{Link, Marks, Piece, embedded};

const MARKDOWN_MARKS: [&str; 7] = ["bold", "code", "em", "italic", "link", "strike", "strong"];

/// Of the embeds whose words start alike, so many are looked for in new text.
const MOST_DISPLACED: usize = 64;

/// A text, divided at the stored [`Symbol::Boundary`]s that it still has.
#[derive(Default)]
pub struct MergedText {
    pub first: Delta,
    /// Each with the number of the boundary before it.
    pub later: Vec<(u32, Delta)>,
}

/// Stored units that the view lacks are always kept. Those that it shows as something else, as it shows
/// a mention as a name, are kept if all of that is, even in another place of the text.
pub fn merge_text(format: Format, texts: Versions<&[Unit]>) -> MergedText {
    let Versions { stored, view, wanted } = texts;
    let (text, last_merge) = Default::default();
    let mut view_runs = view.chunk_by(|one, next| one.attributes == next.attributes);
    let says_scripts = view_runs.any(|run| Marks::new(run[0].attributes).script.is_some());
    let mut merger = TextMerger {
        format,
        texts,
        says_scripts,
        stored_done: 0,
        wanted_done: 0,
        last_merge,
        displaced: HashMap::new(),
        text,
    };
    if [stored, view, wanted].into_iter().any(is_too_costly) {
        wanted.iter().for_each(|unit| merger.push(unit));
        return merger.text;
    }
    let mut kept = align_text(view, wanted);
    kept.retain(|stretch| stretch.is_kept);
    let kept_as = destinations(&kept, view.len());
    let destination = |shown: &Range<usize>| {
        let to = kept_as[shown.start]?;
        let formatting = |from: usize, to: usize| (view[from].attributes, wanted[to].attributes);
        let is_whole = shown.clone().zip(to..).all(|(from, next)| {
            kept_as[from] == Some(next) && {
                let (before, after) = formatting(from, next);
                before == after || (before, after) == formatting(shown.start, to)
            }
        });
        is_whole.then_some(to)
    };
    let parts = shown_as(format, stored, view);
    for Shown { own, shown } in parts.iter().filter(|it| it.own.len() == 1 && it.shown.len() > 1) {
        if stored[own.start].embed.is_some() && destination(shown).is_none() {
            let (embed, words) = (&stored[own.start], &view[shown.clone()]);
            let same_start = merger.displaced.entry(start_of(words)).or_default();
            same_start
                .extend((same_start.len() < MOST_DISPLACED).then_some(Displaced { embed, words }));
        }
    }
    for Shown { own, shown } in parts {
        if shown.is_empty() {
            // New text goes after the hidden units, unless it ends the block or replaces what they follow.
            if shown.start == view.len() || merger.stored_done < own.start {
                let next_kept = kept.partition_point(|it| it.old.end <= shown.start);
                let end = |it: &Stretch| it.new.start + shown.start.saturating_sub(it.old.start);
                merger.add_new(kept.get(next_kept).map_or(wanted.len(), end), own.start);
            }
            stored[own.clone()].iter().for_each(|unit| merger.push(unit));
            merger.stored_done = own.end;
        } else if let Some(to) = destination(&shown) {
            merger.keep(own, shown.start, to, shown.len());
        }
    }
    merger.add_new(wanted.len(), stored.len());
    merger.text
}

fn start_of(units: &[Unit]) -> Option<[Symbol; 2]> {
    units.first_chunk::<2>().map(|start| start.map(|unit| unit.symbol))
}

/// For each of `count` old units, the new one that it is kept as.
fn destinations(stretches: &[Stretch], count: usize) -> Vec<Option<usize>> {
    let mut kept_as = vec![None; count];
    for Stretch { old, new, .. } in stretches.iter().filter(|it| it.is_kept).cloned() {
        old.zip(new).for_each(|(from, to)| kept_as[from] = Some(to));
    }
    kept_as
}

/// Some stored units, and the units of the view that they give. Either may be none.
struct Shown {
    own: Range<usize>,
    shown: Range<usize>,
}

/// Divides both texts. A unit that gives what it is expected to stands alone.
fn shown_as(format: Format, stored: &[Unit], view: &[Unit]) -> Vec<Shown> {
    let (mut expected, mut ends) =
        (Vec::with_capacity(view.len()), Vec::with_capacity(stored.len()));
    for unit in stored {
        match unit.embed.filter(|_| format == Format::Markdown).map(embedded) {
            Some(None) => {}
            Some(Some(Piece::Text(words))) => {
                let character = |it| Unit { symbol: Symbol::Character(it), embed: None, ..*unit };
                expected.extend(words.chars().map(character));
            }
            _ => expected.push(*unit),
        }
        ends.push(expected.len());
    }
    let found = destinations(&align_text(&expected, view), expected.len());
    let (mut parts, mut start, mut own_done, mut shown_done) = (Vec::new(), 0, 0, 0);
    for (own, end) in ends.into_iter().enumerate() {
        let places = &found[std::mem::replace(&mut start, end)..end];
        if let (Some(&Some(first)), Some(&Some(last))) = (places.first(), places.last()) {
            if (own_done, shown_done) != (own, first) {
                parts.push(Shown { own: own_done..own, shown: shown_done..first });
            }
            (own_done, shown_done) = (own + 1, last + 1);
            parts.push(Shown { own: own..own_done, shown: first..shown_done });
        }
    }
    parts.push(Shown { own: own_done..stored.len(), shown: shown_done..view.len() });
    parts
}

/// An embed whose words have left their place.
struct Displaced<'a> {
    embed: &'a Unit<'a>,
    words: &'a [Unit<'a>],
}

struct TextMerger<'a> {
    format: Format,
    texts: Versions<&'a [Unit<'a>]>,
    /// Whether the view has superscripts and subscripts as marks.
    says_scripts: bool,
    /// How many units of each text have been dealt with.
    stored_done: usize,
    wanted_done: usize,
    /// Most units have the attributes of the one before, so the result is kept.
    last_merge: Option<(Versions<&'a Object>, Object)>,
    /// By the start of their words.
    displaced: HashMap<Option<[Symbol; 2]>, Vec<Displaced<'a>>>,
    text: MergedText,
}

impl<'a> TextMerger<'a> {
    /// Keeps the stored units `own`. They are `count` units from `shown` in the view, and from `to` as wanted.
    fn keep(&mut self, own: Range<usize>, shown: usize, to: usize, count: usize) {
        self.add_new(to, own.start);
        let (view, wanted) = (&self.texts.view[shown], &self.texts.wanted[to]);
        for stored in &self.texts.stored[own.clone()] {
            let units = Versions { stored, view, wanted };
            let all = units.map(|unit| unit.attributes);
            self.last_merge.take_if(|(last, _)| *last != all);
            let (_, merged) = self.last_merge.get_or_insert_with(|| (all, merge_object(all)));
            let attributes = &merged.clone();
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
            let own = run[0].attributes;
            // A link that goes on keeps the attributes that Markdown cannot say.
            let link =
                inherited.get("link").filter(|_| own.get("link") == first.attributes.get("link"));
            let others = inherited.entries().filter(|(name, _)| name != "link");
            let attributes =
                &others.chain(own.entries()).chain(link.map(|it| ("link".into(), it))).collect();
            let mut rest = run;
            while let Some(next) = rest.first() {
                let (unit, length) = self.take_displaced(rest).unwrap_or((next, 1));
                self.push(&Unit { attributes, ..*unit });
                rest = &rest[length..];
            }
        }
        self.wanted_done = end;
    }

    /// The embed whose whole words `text` starts with, and how many units those are.
    fn take_displaced(&mut self, text: &[Unit]) -> Option<(&'a Unit<'a>, usize)> {
        if self.displaced.is_empty() {
            return None;
        }
        let candidates = self.displaced.get_mut(&start_of(text))?;
        let is_there = |words: &[Unit]| {
            words.iter().map(|it| it.symbol).eq(text.iter().take(words.len()).map(|it| it.symbol))
                && !text.get(words.len()).is_some_and(Unit::is_in_word)
        };
        let Displaced { embed, words } =
            candidates.remove(candidates.iter().position(|it| is_there(it.words))?);
        Some((embed, words.len()))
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
            let is_said =
                MARKDOWN_MARKS.contains(&&**name) || (self.says_scripts && is_script(name));
            let is_same_link = || {
                name == "link"
                    && first.attributes.get(name).map(Link::new) == Some(Link::new(*value))
            };
            (!is_said || is_same_link())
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
