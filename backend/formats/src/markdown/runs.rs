//! A block's text as Markdown can say it: runs that differ in the marks that Markdown has.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;

use pulldown_cmark::Event;
use tenure_types::DeltaOp;

use crate::inline::{Link, Marks, Piece, mark_props, pieces};
use crate::json::is_true;

pub const BOLD: u8 = 1;
pub const ITALIC: u8 = 2;
pub const STRIKE: u8 = 4;

/// What the text is written in.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    Paragraph,
    /// The paragraph behind a task's box, where a tag starts no block of HTML.
    Task,
    /// One that starts with `#`, and so has one line.
    Heading,
    Cell,
}

impl Context {
    pub fn has_lines(self) -> bool {
        matches!(self, Self::Paragraph | Self::Task)
    }
}

/// In the order in which a style gives way if it does not read back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Style {
    Plain,
    Code,
    RawHtml,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Run<'a> {
    pub piece: Piece<'a>,
    /// A set of [`BOLD`], [`ITALIC`] and [`STRIKE`].
    pub emphasis: u8,
    pub link: Option<Rc<Link>>,
    pub style: Style,
}

impl<'a> Run<'a> {
    pub fn text(&self) -> &str {
        if let Piece::Text(text) = &self.piece { text } else { "" }
    }

    fn with_text(&self, text: Cow<'a, str>, style: Style) -> Self {
        Self { piece: Piece::Text(text), emphasis: self.emphasis, link: self.link.clone(), style }
    }

    fn slice(&self, range: Range<usize>, style: Style) -> Option<Self> {
        let text: Cow<str> = match &self.piece {
            Piece::Text(Cow::Borrowed(text)) => text.get(range)?.into(),
            _ => self.text().get(range)?.to_owned().into(),
        };
        (!text.is_empty()).then(|| self.with_text(text, style))
    }

    fn is_space(&self) -> bool {
        match &self.piece {
            Piece::Text(text) => self.style == Style::Plain && text.trim_start().is_empty(),
            piece => *piece == Piece::Break,
        }
    }
}

/// No run has a style above `best_style`.
pub fn runs(text: &[DeltaOp], context: Context, best_style: Style) -> Vec<Run<'_>> {
    let mut runs = Vec::with_capacity(text.len());
    let mut script = None;
    for (piece, attributes) in pieces(text) {
        let marks = Marks::new(attributes);
        let run = run_of(piece, &marks, context, best_style);
        // Without their tags, 10⁶ would read as 106.
        let wanted = marks.script.filter(|_| best_style == Style::RawHtml);
        let wanted = wanted.filter(|_| run.piece != Piece::Break);
        if wanted != script {
            close_script(&mut runs, script);
            runs.extend(wanted.map(|tag| run.with_text(format!("<{tag}>").into(), Style::RawHtml)));
            script = wanted;
        }
        runs.push(run);
    }
    close_script(&mut runs, script);
    if context.has_lines() {
        close_marks_before_breaks(&mut runs);
    }
    join_equals(&mut runs);
    if runs.iter().any(|run| run.style == Style::RawHtml) {
        runs = runs.into_iter().flat_map(keep_tags_raw).collect();
        join_equals(&mut runs);
    }
    if runs.iter().any(|run| run.emphasis != 0) {
        runs = without_emphasis_on_outer_spaces(runs);
        join_equals(&mut runs);
    }
    runs
}

fn run_of<'a>(mut piece: Piece<'a>, marks: &Marks, context: Context, best_style: Style) -> Run<'a> {
    let style = match (&piece, marks.code) {
        (Piece::Text(_), Some(code)) if is_true(&mark_props(code), "raw") => Style::RawHtml,
        (Piece::Text(_), Some(_)) => Style::Code,
        _ => Style::Plain,
    };
    let style = style.min(best_style);
    match &mut piece {
        Piece::Break if context == Context::Heading => piece = Piece::Text(" ".into()),
        Piece::Break => {}
        Piece::Image(image) => (image.width, image.height) = (None, None),
        Piece::Text(text) => {
            if text.contains('\0') {
                *text = text.replace('\0', "\u{fffd}").into();
            }
            let line_ends: &[char] = match style {
                Style::Plain => &[],
                Style::Code => &['\r', '\n'],
                Style::RawHtml => &['\r'],
            };
            if style != Style::Plain && text.contains(line_ends) {
                *text = text.replace(line_ends, " ").into();
            }
        }
    }
    let emphasis = [(marks.bold, BOLD), (marks.italic, ITALIC), (marks.strike, STRIKE)];
    let emphasis = emphasis.iter().filter(|(has, _)| *has).map(|(_, bit)| bit).sum();
    Run { piece, emphasis, link: marks.link.and_then(Link::new).map(Rc::new), style }
}

fn close_script(runs: &mut Vec<Run>, script: Option<&str>) {
    if let (Some(tag), Some(last)) = (script, runs.last()) {
        runs.push(last.with_text(format!("</{tag}>").into(), Style::RawHtml));
    }
}

/// Nothing can close at the start of a line: not the paragraph, not a link, and not the emphasis
/// that a link's edge interrupts.
fn close_marks_before_breaks(runs: &mut Vec<Run>) {
    while runs.pop_if(|run| run.piece == Piece::Break).is_some() {}
    for index in (1..runs.len()).rev() {
        if runs[index - 1].piece == Piece::Break && runs[index - 1].link != runs[index].link {
            (runs[index - 1].emphasis, runs[index - 1].link) = (0, None);
        }
    }
}

fn join_equals(runs: &mut Vec<Run>) {
    runs.dedup_by(|next, run| {
        let has_same_marks =
            (next.emphasis, next.style) == (run.emphasis, run.style) && next.link == run.link;
        match (&mut run.piece, &next.piece) {
            (Piece::Text(text), Piece::Text(more)) if has_same_marks => {
                text.to_mut().push_str(more);
                true
            }
            _ => false,
        }
    });
}

/// What someone typed beside a tag has the tag's mark, but is ordinary text.
fn keep_tags_raw(run: Run) -> Vec<Run> {
    if run.style != Style::RawHtml {
        return vec![run];
    }
    // Behind a letter, no tag starts a block.
    let source = format!("a{}", run.text());
    let (mut split, mut end) = (Vec::new(), 0);
    for (event, range) in super::parser(&source).into_offset_iter() {
        if matches!(event, Event::InlineHtml(_)) {
            split.extend(run.slice(end..range.start - 1, Style::Plain));
            end = range.end - 1;
            split.extend(run.slice(range.start - 1..end, Style::RawHtml));
        }
    }
    split.extend(run.slice(end..run.text().len(), Style::Plain));
    split
}

/// Emphasis cannot start or end with a space, so `**Term: **` is written `**Term:** `.
fn without_emphasis_on_outer_spaces(runs: Vec<Run>) -> Vec<Run> {
    let mut split = Vec::with_capacity(runs.len());
    for run in runs {
        let text = run.text();
        let end = text.trim_end().len();
        let start = end - text[..end].trim_start().len();
        if run.emphasis == 0 || run.style != Style::Plain || end - start == text.len() {
            split.push(run);
        } else {
            let ranges = [0..start, start..end, end..text.len()];
            split.extend(ranges.into_iter().filter_map(|range| run.slice(range, Style::Plain)));
        }
    }
    let keep_shared = |neighbour: u8, run: &mut Run| {
        if run.is_space() {
            run.emphasis &= neighbour;
        }
        run.emphasis
    };
    split.iter_mut().fold(0, keep_shared);
    split.iter_mut().rfold(0, keep_shared);
    split
}
