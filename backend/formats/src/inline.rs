//! What a stored text shows: its characters, breaks and images, and the marks on them.

use std::borrow::Cow;

use serde_json::Value;
use tenure_types::{Content, DeltaOp, JsonRef, Object};

use crate::block::inserts;
use crate::json::{as_object, as_str, integer, string};

#[derive(Clone, Debug, PartialEq)]
pub enum Piece<'a> {
    /// Never empty.
    Text(Cow<'a, str>),
    Break,
    Image(Box<Image>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    pub src: String,
    pub alt: String,
    pub title: String,
    pub width: Option<i64>,
    pub height: Option<i64>,
}

impl Image {
    pub fn new(props: &Object) -> Self {
        let text = |key| string(props, key).unwrap_or_default().into_owned();
        let (width, height) = (integer(props, "width"), integer(props, "height"));
        Self { src: text("src"), alt: text("alt"), title: text("title"), width, height }
    }
}

/// An unknown embed shows as its words, and not at all if it has none.
pub fn pieces(text: &[DeltaOp]) -> impl Iterator<Item = (Piece<'_>, &Object)> {
    inserts(text).filter_map(|(content, attributes)| {
        let piece = match content {
            Content::Text(text) => Piece::Text(text.into()),
            Content::Embed(embed) => embedded(embed)?,
        };
        (piece != Piece::Text("".into())).then_some((piece, attributes))
    })
}

pub fn embedded(embed: &Object) -> Option<Piece<'_>> {
    let (name, value) = embed.entries().next()?;
    Some(match (&*name, as_str(value)) {
        ("hardBreak" | "hard_break", _) => Piece::Break,
        ("image", Some(src)) => Piece::Image(Image { src: src.into(), ..Image::default() }.into()),
        ("image", None) => Piece::Image(Image::new(&as_object(value)).into()),
        (_, Some(words)) => Piece::Text(words),
        (name, None) => Piece::Text(words_of(name, &as_object(value))?.into()),
    })
}

fn words_of(name: &str, props: &Object) -> Option<String> {
    let first = |keys: &[&str]| keys.iter().find_map(|key| string(props, key));
    Some(match name {
        "mention" => {
            let sign = first(&["mentionSuggestionChar"]).unwrap_or("@".into());
            format!("{sign}{}", first(&["label", "name", "id"])?)
        }
        "emoji" => format!(":{}:", first(&["name"])?),
        _ => first(&["label", "text", "latex", "value", "name", "title", "alt"])?.into(),
    })
}

/// The characters alone. A break is a newline, and an image is its description.
pub fn plain_text(text: &[DeltaOp]) -> String {
    let mut plain = String::new();
    for (piece, _) in pieces(text) {
        plain += match &piece {
            Piece::Text(text) => text,
            Piece::Break => "\n",
            Piece::Image(image) => &image.alt,
        };
    }
    plain
}

/// The marks that some format can say.
#[derive(Clone, Copy, Default)]
pub struct Marks<'a> {
    pub bold: bool,
    pub italic: bool,
    pub strike: bool,
    pub underline: bool,
    /// `sup` or `sub`.
    pub script: Option<&'static str>,
    pub code: Option<JsonRef<'a>>,
    pub link: Option<JsonRef<'a>>,
    pub highlight: Option<JsonRef<'a>>,
    pub text_style: Option<JsonRef<'a>>,
}

impl<'a> Marks<'a> {
    pub fn new(attributes: &'a Object) -> Self {
        let mut marks = Self::default();
        for (name, value) in attributes.entries().filter(|(_, value)| value.text() != "false") {
            match &*name {
                "bold" | "strong" => marks.bold = true,
                "italic" | "em" => marks.italic = true,
                "strike" => marks.strike = true,
                "underline" => marks.underline = true,
                "superscript" => marks.script = Some("sup"),
                "subscript" => marks.script = Some("sub"),
                "code" => marks.code = Some(value),
                "link" => marks.link = Some(value),
                "highlight" => marks.highlight = Some(value),
                "textStyle" => marks.text_style = Some(value),
                _ => {}
            }
        }
        marks
    }
}

/// A mark's attributes. Of several marks of one type, the first one's.
pub fn mark_props(value: JsonRef) -> Object {
    if !value.text().starts_with('[') {
        return as_object(value);
    }
    let first = value.to_value().get_mut(0).map(Value::take);
    first.and_then(|first| serde_json::from_value(first).ok()).unwrap_or_default()
}

/// `Eq` lets two shared copies be compared by their address.
#[derive(Debug, PartialEq, Eq)]
pub struct Link {
    pub href: String,
    pub title: String,
}

impl Link {
    pub fn new(value: JsonRef) -> Option<Self> {
        let props = mark_props(value);
        let href = as_str(props.get("href").unwrap_or(value))?.into();
        Some(Self { href, title: string(&props, "title").unwrap_or_default().into() })
    }
}
