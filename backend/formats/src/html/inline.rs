//! A block's text in HTML.

use tenure_types::{DeltaOp, JsonRef};

use super::push_attribute;
use super::safe::{is_safe_colour, is_safe_image, is_safe_link, push_escaped};
use crate::inline::{Image, Link, Marks, Piece, mark_props, pieces};
use crate::json::string;

#[derive(PartialEq)]
struct Element {
    tag: &'static str,
    /// As HTML, each behind a space.
    attributes: String,
}

pub fn push_text(html: &mut String, text: &[DeltaOp]) {
    let mut open = Vec::new();
    let mut ends_with_empty_line = true;
    for (piece, attributes) in pieces(text) {
        change_elements(html, &mut open, elements(&Marks::new(attributes)));
        ends_with_empty_line = piece == Piece::Break;
        match piece {
            Piece::Text(text) => push_escaped(html, &text),
            Piece::Break => *html += "<br>",
            Piece::Image(image) => push_image(html, &image),
        }
    }
    change_elements(html, &mut open, Vec::new());
    // Without a break, a browser gives an empty last line no height.
    if ends_with_empty_line {
        *html += "<br>";
    }
}

fn change_elements(html: &mut String, open: &mut Vec<Element>, wanted: Vec<Element>) {
    let kept = open.iter().zip(&wanted).take_while(|(one, other)| one == other).count();
    open[kept..].iter().rev().for_each(|element| html.extend(["</", element.tag, ">"]));
    wanted[kept..].iter().for_each(|it| html.extend(["<", it.tag, &it.attributes, ">"]));
    *open = wanted;
}

/// From the outermost in.
fn elements(marks: &Marks) -> Vec<Element> {
    let mut elements = Vec::new();
    if let Some(link) = marks.link.and_then(Link::new).filter(|link| is_safe_link(&link.href)) {
        let mut attributes = String::new();
        push_attribute(&mut attributes, "href", link.href);
        if !link.title.is_empty() {
            push_attribute(&mut attributes, "title", link.title);
        }
        elements.push(Element { tag: "a", attributes });
    }
    if let Some(highlight) = marks.highlight {
        let attributes = style(highlight, &[("color", "background-color")]);
        elements.push(Element { tag: "mark", attributes });
    }
    let colours = [("color", "color"), ("backgroundColor", "background-color")];
    let coloured = marks.text_style.map(|it| style(it, &colours)).filter(|it| !it.is_empty());
    elements.extend(coloured.map(|attributes| Element { tag: "span", attributes }));
    let tags = [
        marks.bold.then_some("strong"),
        marks.italic.then_some("em"),
        marks.underline.then_some("u"),
        marks.strike.then_some("s"),
        marks.script,
        marks.code.map(|_| "code"),
    ];
    elements
        .extend(tags.into_iter().flatten().map(|tag| Element { tag, attributes: String::new() }));
    elements
}

/// The `style` attribute for a mark's colours, given each one's key and CSS property.
fn style(mark: JsonRef, colours: &[(&str, &str)]) -> String {
    let props = mark_props(mark);
    let declarations = colours.iter().filter_map(|(key, property)| {
        let colour = string(&props, key).filter(|colour| is_safe_colour(colour))?;
        Some(format!("{property}: {colour}"))
    });
    let (mut attribute, value) = (String::new(), declarations.collect::<Vec<_>>().join("; "));
    if !value.is_empty() {
        push_attribute(&mut attribute, "style", value);
    }
    attribute
}

/// An image whose address is not safe shows as its description.
pub fn push_image(html: &mut String, image: &Image) {
    if !is_safe_image(&image.src) {
        return push_escaped(html, &image.alt);
    }
    *html += "<img";
    push_attribute(html, "src", &image.src);
    push_attribute(html, "alt", &image.alt);
    if !image.title.is_empty() {
        push_attribute(html, "title", &image.title);
    }
    for (name, pixels) in [("width", image.width), ("height", image.height)] {
        pixels.into_iter().filter(|it| *it > 0).for_each(|it| push_attribute(html, name, it));
    }
    html.push('>');
}
