//! Builds one block's text from the parser's inline events.

use std::sync::LazyLock;

use pulldown_cmark::{CowStr, Event, LinkType, Tag, TagEnd};
use serde_json::json;
use tenure_types::{Content, Delta, Object};

use super::runs::Style;
use crate::block::{push_insert, push_text};
use crate::json::object;

/// The attributes for each style, and for each set of bold (1), italic (2) and strike (4).
static ATTRIBUTES: LazyLock<[[Object; 8]; 3]> = LazyLock::new(|| {
    [json!(null), json!(true), json!({"raw": true})].map(|code| {
        std::array::from_fn(|set| {
            let has = |bit: usize| (set & bit != 0).then_some(true);
            object(json!({"bold": has(1), "italic": has(2), "strike": has(4), "code": code}))
        })
    })
});

pub static HARD_BREAK: LazyLock<Object> = LazyLock::new(|| object(json!({"hardBreak": true})));

struct Link {
    attribute: Object,
    is_empty: bool,
}

struct Image<'a> {
    src: CowStr<'a>,
    title: CowStr<'a>,
    alt: String,
    /// Images that are open within the description.
    nested: usize,
}

#[derive(Default)]
pub struct InlineParser<'a> {
    text: Delta,
    /// How often bold, italic and strike are open.
    emphasis: [usize; 3],
    /// An autolink may stand within a link.
    links: Vec<Link>,
    image: Option<Image<'a>>,
    /// A cell has no other way to break a line than `<br>`.
    pub is_in_cell: bool,
    /// Bytes of links in all the text so far. Each insert within a link has its own copy.
    pub link_bytes: usize,
}

impl<'a> InlineParser<'a> {
    pub fn take(&mut self) -> Delta {
        std::mem::take(&mut self.text)
    }

    pub fn is_link_empty(&self) -> bool {
        self.image.is_none() && self.links.last().is_some_and(|link| link.is_empty)
    }

    pub fn add(&mut self, event: Event<'a>) {
        if self.image.is_some() {
            return self.describe_image(event);
        }
        match event {
            Event::Text(text) => self.add_text(&text, Style::Plain),
            Event::Code(text) => self.add_text(&text, Style::Code),
            Event::SoftBreak => self.add_text(" ", Style::Plain),
            Event::HardBreak => self.add_embed(HARD_BREAK.clone()),
            Event::InlineHtml(tag) if self.is_in_cell && is_line_break(&tag) => {
                self.add_embed(HARD_BREAK.clone());
            }
            Event::InlineHtml(tag) => {
                // The indentation of a tag's later lines is the paragraph's, and not the tag's.
                for line in tag.split_inclusive('\n') {
                    self.add_text(line.trim_start_matches([' ', '\t']), Style::RawHtml);
                }
            }
            Event::Start(Tag::Strong) => self.emphasis[0] += 1,
            Event::Start(Tag::Emphasis) => self.emphasis[1] += 1,
            Event::Start(Tag::Strikethrough) => self.emphasis[2] += 1,
            Event::End(TagEnd::Strong) => self.close_emphasis(0),
            Event::End(TagEnd::Emphasis) => self.close_emphasis(1),
            Event::End(TagEnd::Strikethrough) => self.close_emphasis(2),
            Event::Start(Tag::Link { link_type, dest_url, title, .. }) => {
                let scheme = if link_type == LinkType::Email { "mailto:" } else { "" };
                let href = format!("{scheme}{dest_url}");
                let link = object(json!({"href": href, "title": non_empty(&title)}));
                let attribute = object(json!({"link": link}));
                self.links.push(Link { attribute, is_empty: true });
            }
            Event::End(TagEnd::Link) => _ = self.links.pop(),
            Event::Start(Tag::Image { dest_url: src, title, .. }) => {
                self.image = Some(Image { src, title, alt: String::new(), nested: 0 });
            }
            _ => {}
        }
    }

    fn close_emphasis(&mut self, index: usize) {
        self.emphasis[index] = self.emphasis[index].saturating_sub(1);
    }

    fn describe_image(&mut self, event: Event) {
        let Some(image) = &mut self.image else { return };
        match event {
            Event::Text(text) | Event::Code(text) | Event::InlineHtml(text) => image.alt += &text,
            Event::SoftBreak | Event::HardBreak => image.alt.push(' '),
            Event::Start(Tag::Image { .. }) => image.nested += 1,
            Event::End(TagEnd::Image) if image.nested > 0 => image.nested -= 1,
            Event::End(TagEnd::Image) => {
                let (alt, title) = (non_empty(&image.alt), non_empty(&image.title));
                let props = object(json!({"src": *image.src, "alt": alt, "title": title}));
                self.image = None;
                self.add_embed(object(json!({"image": props})));
            }
            _ => {}
        }
    }

    fn add_text(&mut self, text: &str, style: Style) {
        let attributes = self.attributes(style);
        push_text(&mut self.text, text, &attributes);
    }

    fn add_embed(&mut self, embed: Object) {
        let attributes = self.attributes(Style::Plain);
        push_insert(&mut self.text, Content::Embed(embed), &attributes);
    }

    fn attributes(&mut self, style: Style) -> Object {
        let set: usize = (0..3).filter(|bit| self.emphasis[*bit] > 0).map(|bit| 1 << bit).sum();
        let others = &ATTRIBUTES[style as usize][set];
        let Some(link) = self.links.last_mut() else { return others.clone() };
        link.is_empty = false;
        self.link_bytes += link.attribute.text().len();
        if others.is_empty() {
            link.attribute.clone()
        } else {
            others.entries().chain(link.attribute.entries()).collect()
        }
    }
}

fn non_empty(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

fn is_line_break(tag: &str) -> bool {
    ["<br>", "<br/>", "<br />"].iter().any(|form| tag.eq_ignore_ascii_case(form))
}
