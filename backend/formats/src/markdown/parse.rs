//! Builds blocks from the parser's events, with a stack of the open ones.

use std::collections::HashSet;
use std::ops::Range;

use pulldown_cmark::{Alignment, CodeBlockKind, Event, Tag, TagEnd};
use serde_json::json;
use tenure_types::{Content, DeltaOp, Limits, Object};

use super::front_matter;
use super::left_out::{LeftOut, Omission};
use super::parse_inline::InlineParser;
use crate::block::{push_sparingly, push_text};
use crate::json::{integer, object};
use crate::kind::Kind;
use crate::{Block, MAX_DEPTH, ParseError, Parsed, Place};

pub fn blocks(source: &str, limits: &Limits) -> Result<Parsed, ParseError> {
    let mut builder = Builder::new(source, limits);
    let skipped = front_matter::length(source).unwrap_or(0);
    if skipped > 0 {
        builder.left_out.note(Omission::FrontMatter, 0);
    }
    let mut events = super::parser(&source[skipped..]).into_offset_iter();
    let mut used_definitions = HashSet::new();
    while let Some((event, range)) = events.next() {
        if let Event::Start(Tag::Link { id, .. } | Tag::Image { id, .. }) = &event
            && let Some(definition) = events.reference_definitions().get(id)
        {
            used_definitions.insert(definition.span.start);
        }
        builder.add(event, range.start + skipped..range.end + skipped)?;
    }
    for (_, definition) in events.reference_definitions().iter() {
        if !used_definitions.contains(&definition.span.start) {
            builder.left_out.note(Omission::UnusedDefinition, definition.span.start + skipped);
        }
    }
    Ok(Parsed { left_out: builder.left_out.sentences(source), blocks: builder.blocks })
}

struct OpenBlock {
    kind: Kind,
    block: Block,
    offset: usize,
    /// A tight item's text and a cell's text come with no paragraph around them.
    is_implied: bool,
}

struct Builder<'a> {
    source: &'a str,
    limits: &'a Limits,
    /// Where the present event starts.
    offset: usize,
    blocks: Vec<Block>,
    open: Vec<OpenBlock>,
    count: usize,
    inline: InlineParser<'a>,
    /// The props of the cells in each column of the open table.
    columns: Vec<Object>,
    last_cell_end: usize,
    left_out: LeftOut,
}

impl<'a> Builder<'a> {
    fn new(source: &'a str, limits: &'a Limits) -> Self {
        let (blocks, open, inline, columns, left_out) = Default::default();
        let (offset, count, last_cell_end) = (0, 0, 0);
        Self {
            source,
            limits,
            offset,
            blocks,
            open,
            count,
            inline,
            columns,
            last_cell_end,
            left_out,
        }
    }

    fn add(&mut self, event: Event<'a>, range: Range<usize>) -> Result<(), ParseError> {
        self.offset = range.start;
        match event {
            Event::Start(tag) if !is_inline(tag.to_end()) => {
                self.close_implied()?;
                self.start(tag)
            }
            Event::End(tag) if !is_inline(tag) => {
                self.close_implied()?;
                self.end(tag, range.end)
            }
            Event::Rule => {
                self.close_implied()?;
                self.open(Kind::HorizontalRule, None)?;
                self.close()
            }
            Event::TaskListMarker(checked) => {
                if let Some(item) = self.open.iter_mut().rfind(|open| open.kind.is_item()) {
                    item.block.kind = Kind::TaskItem.block().kind;
                    item.block.props = object(json!({"checked": checked}));
                }
                Ok(())
            }
            Event::Text(text) | Event::Html(text) if self.is_within(Kind::CodeBlock) => {
                if let Some(code) = self.open.last_mut() {
                    push_text(&mut code.block.text, &text, &Object::default());
                }
                Ok(())
            }
            inline => self.add_inline(inline),
        }
    }

    fn is_within(&self, kind: Kind) -> bool {
        self.open.last().is_some_and(|open| open.kind == kind)
    }

    fn add_inline(&mut self, event: Event<'a>) -> Result<(), ParseError> {
        if !self.open.last().is_some_and(|open| open.kind.holds_text()) {
            self.open(Kind::Paragraph, None)?.is_implied = true;
        }
        if event == Event::End(TagEnd::Link) && self.inline.is_link_empty() {
            self.left_out.note(Omission::EmptyLink, self.offset);
        }
        self.inline.add(event);
        // A long address on much formatted text would otherwise be stored a quadratic number of times.
        let most = self.source.len().saturating_mul(16).max(self.limits.message_bytes);
        self.check(self.inline.link_bytes, most, "bytes of repeated link addresses")
    }

    fn start(&mut self, tag: Tag) -> Result<(), ParseError> {
        let (kind, props) = match tag {
            Tag::Heading { level, .. } => {
                (Kind::Heading, Some(object(json!({"level": level as u8}))))
            }
            Tag::BlockQuote(_) => (Kind::Blockquote, None),
            Tag::CodeBlock(CodeBlockKind::Indented) => (Kind::CodeBlock, None),
            Tag::CodeBlock(CodeBlockKind::Fenced(info)) => {
                let mut words = info.split_whitespace();
                let props = object(json!({"language": words.next()}));
                if words.next().is_some() {
                    self.left_out.note(Omission::CodeInfo, self.offset);
                }
                (Kind::CodeBlock, Some(props))
            }
            Tag::HtmlBlock => {
                (Kind::CodeBlock, Some(object(json!({"language": "html", "raw": true}))))
            }
            Tag::List(None) => (Kind::BulletList, None),
            Tag::List(Some(start)) => (Kind::OrderedList, Some(object(json!({"start": start})))),
            Tag::Item => (Kind::ListItem, None),
            Tag::Table(alignments) => {
                self.columns = alignments.into_iter().map(cell_props).collect();
                self.inline.is_in_cell = true;
                (Kind::Table, None)
            }
            Tag::TableHead | Tag::TableRow => (Kind::TableRow, None),
            Tag::TableCell => {
                let [.., table, row] = &self.open[..] else { return Ok(()) };
                let is_header = table.block.children.is_empty();
                let kind = if is_header { Kind::TableHeader } else { Kind::TableCell };
                (kind, self.columns.get(row.block.children.len()).cloned())
            }
            _ => (Kind::Paragraph, None),
        };
        self.open(kind, props).map(drop)
    }

    fn end(&mut self, tag: TagEnd, end: usize) -> Result<(), ParseError> {
        match tag {
            TagEnd::Table => self.inline.is_in_cell = false,
            TagEnd::TableCell => self.last_cell_end = end,
            TagEnd::TableRow => {
                let rest = self.source.get(self.last_cell_end..end).unwrap_or_default();
                if rest.contains(|character: char| character != '|' && !character.is_whitespace()) {
                    self.left_out.note(Omission::ExtraCells, self.offset);
                }
            }
            TagEnd::CodeBlock | TagEnd::HtmlBlock => {
                if let Some(OpenBlock { block, .. }) = self.open.last_mut()
                    && let Some(DeltaOp::Insert { insert: Content::Text(text), .. }) =
                        block.text.first_mut()
                {
                    let kept = match tag {
                        TagEnd::HtmlBlock => without_blank_lines_at_end(text),
                        _ => text.strip_suffix('\n').unwrap_or(text),
                    };
                    text.truncate(kept.len());
                    if text.is_empty() {
                        block.text.clear();
                    }
                }
            }
            _ => {}
        }
        self.close()
    }

    fn open(&mut self, kind: Kind, props: Option<Object>) -> Result<&mut OpenBlock, ParseError> {
        let starts_item = |open: &OpenBlock| open.kind.is_item() && open.block.children.is_empty();
        if kind != Kind::Paragraph && self.open.last().is_some_and(starts_item) {
            self.add_empty_paragraph()?;
        }
        self.count += 1;
        self.check(self.count, self.limits.nodes, "blocks")?;
        let depth = self.open.len();
        self.check(depth + 1, self.limits.tree_depth.min(MAX_DEPTH), "levels of nested blocks")?;
        let mut block = kind.block();
        block.props = props.unwrap_or(block.props);
        self.open.push(OpenBlock { kind, block, offset: self.offset, is_implied: false });
        Ok(&mut self.open[depth])
    }

    fn add_empty_paragraph(&mut self) -> Result<(), ParseError> {
        self.open(Kind::Paragraph, None)?;
        self.close()
    }

    fn close_implied(&mut self) -> Result<(), ParseError> {
        if self.open.last().is_some_and(|open| open.is_implied) { self.close() } else { Ok(()) }
    }

    fn close(&mut self) -> Result<(), ParseError> {
        let lacks_paragraph = |open: &OpenBlock| {
            open.block.children.is_empty() && open.kind.filler() == Some(Kind::Paragraph)
        };
        if self.open.last().is_some_and(lacks_paragraph) {
            self.add_empty_paragraph()?;
        }
        let Some(OpenBlock { kind, mut block, offset, .. }) = self.open.pop() else {
            return Ok(());
        };
        if matches!(kind, Kind::Paragraph | Kind::Heading) {
            block.text = self.inline.take();
        }
        self.offset = offset;
        let units = block.text.iter().map(DeltaOp::units).sum();
        self.check(units, self.limits.text_units, "units of text in one block")?;
        let siblings = self.open.last_mut().map_or(&mut self.blocks, |it| &mut it.block.children);
        if kind.is_list() && block.children.iter().any(is_task) {
            if kind == Kind::OrderedList {
                self.left_out.note(Omission::TaskNumber, offset);
            }
            split_at_tasks(block, siblings);
        } else {
            push_sparingly(siblings, block);
        }
        Ok(())
    }

    fn check(&self, size: usize, limit: usize, what: &str) -> Result<(), ParseError> {
        if size > limit {
            return Err(ParseError::too_large(Place::at(self.source, self.offset), limit, what));
        }
        Ok(())
    }
}

fn is_inline(tag: TagEnd) -> bool {
    use TagEnd::{Emphasis, Image, Link, Strikethrough, Strong};
    matches!(tag, Emphasis | Strong | Strikethrough | Link | Image)
}

pub fn without_blank_lines_at_end(text: &str) -> &str {
    let words_end = text.trim_end_matches([' ', '\t', '\n']).len();
    &text[..text[words_end..].find('\n').map_or(text.len(), |line_end| words_end + line_end)]
}

fn cell_props(alignment: Alignment) -> Object {
    let align = match alignment {
        Alignment::None => return Kind::TableCell.block().props,
        Alignment::Left => "left",
        Alignment::Center => "center",
        Alignment::Right => "right",
    };
    object(json!({"colspan": 1, "rowspan": 1, "align": align}))
}

fn is_task(item: &Block) -> bool {
    *item.kind == *Kind::TaskItem.name()
}

/// An editor's list holds tasks or plain items, so a mixed list becomes a list for each stretch.
fn split_at_tasks(mut list: Block, lists: &mut Vec<Block>) {
    let start = integer(&list.props, "start");
    let mut previous_is_task = None;
    for (index, item) in (0..).zip(std::mem::take(&mut list.children)) {
        if previous_is_task.replace(is_task(&item)) != Some(is_task(&item)) {
            let props = object(json!({"start": start.map(|start| start + index)}));
            let plain = Block { props, ..list.clone() };
            lists.push(if is_task(&item) { Kind::TaskList.block() } else { plain });
        }
        if let Some(last) = lists.last_mut() {
            last.children.push(item);
        }
    }
}
