//! A page that stands alone, for reading and printing.

mod anchors;
mod inline;
mod safe;

use std::fmt::Display;

use anchors::Anchors;
use safe::{is_safe_colour, push_escaped};

use crate::grid::span;
use crate::inline::{Image, plain_text};
use crate::json::{is_true, string};
use crate::kind::Kind;
use crate::outline::Part;

const HEAD: &str = r#"<!doctype html>
<html>
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src * data: file:; style-src 'unsafe-inline'">
<meta name="referrer" content="no-referrer">
<meta name="viewport" content="width=device-width, initial-scale=1">
"#;

/// With no `title`, the first heading is the page's title.
pub fn write(title: Option<&str>, parts: &[Part]) -> String {
    let first_heading = parts.iter().find(|part| part.kind == Kind::Heading);
    let title = title.map(String::from).or(first_heading.map(|part| plain_text(&part.text)));
    let mut page = Page { html: HEAD.into(), anchors: Anchors::new(parts) };
    page.html += "<title>";
    push_escaped(&mut page.html, title.as_deref().unwrap_or("Untitled"));
    page.html.extend([
        "</title>\n<style>\n",
        include_str!("page.css"),
        "</style>\n</head>\n<body>\n",
    ]);
    parts.iter().for_each(|part| page.block(part));
    page.html + "</body>\n</html>\n"
}

/// Writes ` name="value"`.
fn push_attribute(html: &mut String, name: &str, value: impl Display) {
    html.extend([" ", name, "=\""]);
    push_escaped(html, &value.to_string());
    html.push('"');
}

struct Page {
    html: String,
    anchors: Anchors,
}

impl Page {
    fn block(&mut self, part: &Part) {
        let tag = match part.kind {
            Kind::HorizontalRule => return self.html += "<hr>\n",
            Kind::CodeBlock => return self.code(part),
            Kind::Paragraph | Kind::Image => "p",
            Kind::Heading => ["h1", "h2", "h3", "h4", "h5", "h6"][part.level() - 1],
            Kind::Blockquote => "blockquote",
            Kind::BulletList | Kind::TaskList => "ul",
            Kind::OrderedList => "ol",
            Kind::ListItem | Kind::TaskItem => "li",
            Kind::Table => "table",
            Kind::TableRow => "tr",
            Kind::TableHeader => "th",
            Kind::TableCell => "td",
        };
        self.html.extend(["<", tag]);
        self.attributes(part);
        self.html.push('>');
        match part.kind {
            Kind::Image => inline::push_image(&mut self.html, &Image::new(&part.props)),
            Kind::Paragraph | Kind::Heading => inline::push_text(&mut self.html, &part.text),
            Kind::TaskItem if is_true(&part.props, "checked") => {
                self.html += r#"<input type="checkbox" disabled checked>"#;
            }
            Kind::TaskItem => self.html += r#"<input type="checkbox" disabled>"#,
            _ => {}
        }
        part.children.iter().for_each(|child| self.block(child));
        self.html.extend(["</", tag, ">\n"]);
    }

    fn code(&mut self, part: &Part) {
        self.html += "<pre><code";
        if let Some(language) = string(&part.props, "language") {
            let name = language.split(|it: char| !it.is_alphanumeric() && !"+#-_".contains(it));
            let class = format!("language-{}", name.take(1).collect::<String>());
            push_attribute(&mut self.html, "class", class);
        }
        self.html.push('>');
        push_escaped(&mut self.html, &plain_text(&part.text));
        self.html += "</code></pre>\n";
    }

    fn attributes(&mut self, part: &Part) {
        let html = &mut self.html;
        let one_of = |key, allowed: &[&str]| {
            string(&part.props, key).filter(|value| allowed.contains(&&**value))
        };
        let sides = ["left", "center", "right", "justify"];
        let mut styles = Vec::new();
        if let Some(side) = one_of("textAlign", &sides).or_else(|| one_of("align", &sides)) {
            styles.push(format!("text-align: {side}"));
        }
        match part.kind {
            Kind::Heading => {
                self.anchors.id_for(part).into_iter().for_each(|id| push_attribute(html, "id", id));
            }
            Kind::TaskList => push_attribute(html, "class", "tasks"),
            Kind::OrderedList => {
                if part.start() != 1 {
                    push_attribute(html, "start", part.start());
                }
                if let Some(numbering) = one_of("type", &["a", "A", "i", "I"]) {
                    push_attribute(html, "type", numbering);
                }
            }
            Kind::TableHeader | Kind::TableCell => {
                for key in
                    ["colspan", "rowspan"].into_iter().filter(|key| span(&part.props, key) > 1)
                {
                    push_attribute(html, key, span(&part.props, key));
                }
                styles.extend(width_of(part).map(|pixels| format!("width: {pixels}px")));
                let colour = string(&part.props, "backgroundColor").filter(|it| is_safe_colour(it));
                styles.extend(colour.map(|colour| format!("background-color: {colour}")));
            }
            _ => {}
        }
        if !styles.is_empty() {
            push_attribute(html, "style", styles.join("; "));
        }
    }
}

/// Tiptap keeps a width for each column that a cell spans.
fn width_of(cell: &Part) -> Option<u64> {
    let widths: Vec<u16> = serde_json::from_str(cell.props.get("colwidth")?.text()).ok()?;
    (!widths.is_empty() && !widths.contains(&0)).then(|| widths.into_iter().map(u64::from).sum())
}
