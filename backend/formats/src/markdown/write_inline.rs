//! Spells one block's text.

use pulldown_cmark::{Event, Tag};
use tenure_types::{DeltaOp, Limits};

use super::delimiters::{Token, tokens};
use super::escape::{Census, EncodedEnds, Surroundings, push_literal, push_text};
use super::runs::{BOLD, Context, ITALIC, Run, Style, runs};
use crate::inline::{Image, Link, Piece};
use crate::{Parsed, no_limits};

/// The most natural spelling that reads back as the text. Only a doubtful one is parsed to find out.
pub fn inline(text: &[DeltaOp], context: Context) -> String {
    let mut written = String::new();
    for best_style in [Style::RawHtml, Style::Code, Style::Plain] {
        let runs = runs(text, context, best_style);
        let census = Census::new(&runs);
        // Underscores cannot be confused with the asterisks of bold, but do not work within a word.
        for italic in ["*", "_"] {
            written = spell(&tokens(&runs, italic), context, &census);
            if !is_doubtful(&runs, context, &census) || reads_as(&written, context, &runs) {
                return written;
            }
        }
    }
    written
}

/// Bold that touches italic may pair up wrongly, and code and HTML cannot be escaped.
fn is_doubtful(runs: &[Run], context: Context, census: &Census) -> bool {
    let mut previous = 0;
    runs.iter().any(|run| {
        let nearby = std::mem::replace(&mut previous, run.emphasis) | run.emphasis;
        nearby & (BOLD | ITALIC) == BOLD | ITALIC
            || match run.style {
                Style::Plain => false,
                Style::Code if context == Context::Cell => run.text().contains("\\|"),
                Style::Code => census.has_label_colon,
                Style::RawHtml => true,
            }
    })
}

fn reads_as(written: &str, context: Context, expected: &[Run]) -> bool {
    let (source, kind) = match context {
        Context::Paragraph => (format!("{written}\n"), "paragraph"),
        Context::Task => (format!("- [ ] {}\n", written.replace('\n', "\n  ")), "taskList"),
        Context::Heading => (format!("# {written}\n"), "heading"),
        Context::Cell => (format!("| {written} |\n| - |\n"), "table"),
    };
    // One stored insert may be many when it is parsed, each with a copy of its link.
    let limits = Limits { message_bytes: Limits::default().message_bytes, ..no_limits() };
    let Ok(Parsed { blocks, .. }) = super::parse::blocks(&source, &limits) else { return false };
    let [block] = &blocks[..] else { return false };
    let innermost = std::iter::successors(Some(block), |block| block.children.first()).last();
    &*block.kind == kind
        && innermost.is_some_and(|it| runs(&it.text, context, Style::RawHtml) == expected)
}

fn spell(tokens: &[Token], context: Context, census: &Census) -> String {
    let mut out = String::new();
    let mut index = 0;
    while let Some(token) = tokens.get(index) {
        match token {
            Token::Open(delimiter) | Token::Close(delimiter) => out += delimiter,
            Token::OpenLink => match tokens[index + 1..] {
                [Token::Content(run, _), Token::CloseLink(link), ..] if is_autolink(run, link) => {
                    out.extend(["<", run.text(), ">"]);
                    index += 2;
                }
                _ => out.push('['),
            },
            Token::CloseLink(link) => push_destination(&mut out, &link.href, &link.title, context),
            Token::Content(run, encoded) => {
                let around = Surroundings {
                    context,
                    census,
                    encoded: *encoded,
                    starts_block: index == 0,
                    follows_break: index > 0 && tokens[index - 1].is_break(),
                    ends_block: index + 1 == tokens.len(),
                    is_in_link: run.link.is_some(),
                    precedes_link: matches!(tokens.get(index + 1), Some(Token::OpenLink)),
                };
                push_run(&mut out, run, around);
            }
        }
        index += 1;
    }
    out
}

fn push_run(out: &mut String, run: &Run, around: Surroundings) {
    let is_in_cell = around.context == Context::Cell;
    match &run.piece {
        Piece::Break => *out += if is_in_cell { "<br>" } else { "\\\n" },
        Piece::Image(image) => push_image(out, image, around),
        Piece::Text(text) if run.style == Style::Plain => push_text(out, text, &around),
        Piece::Text(text) => {
            // Indented this far, a tag such as `<div>` stays in its paragraph.
            if run.style == Style::RawHtml
                && around.follows_break
                && !is_in_cell
                && ends_paragraph(text)
            {
                *out += "    ";
            }
            let text = if is_in_cell { &text.replace('|', "\\|") } else { &**text };
            if run.style == Style::Code { push_code(out, text) } else { *out += text }
        }
    }
}

fn ends_paragraph(line: &str) -> bool {
    super::parser(&format!("a\n{line}")).any(|event| event == Event::Start(Tag::HtmlBlock))
}

fn push_code(out: &mut String, code: &str) {
    let longest_run = code.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run + 1);
    // The parser takes one space off each end if both have one.
    let is_spaced = code.starts_with(' ') && code.ends_with(' ') && code.contains(|it| it != ' ');
    let padding = if is_spaced || code.starts_with('`') || code.ends_with('`') { " " } else { "" };
    out.extend([&fence, padding, code, padding, &fence]);
}

fn push_image(out: &mut String, image: &Image, around: Surroundings) {
    let within = Surroundings {
        encoded: EncodedEnds::default(),
        starts_block: false,
        follows_break: false,
        ends_block: false,
        is_in_link: true,
        precedes_link: false,
        ..around
    };
    *out += "![";
    push_text(out, &image.alt, &within);
    push_destination(out, &image.src, &image.title, around.context);
}

fn push_destination(out: &mut String, address: &str, title: &str, context: Context) {
    let pipe = if context == Context::Cell { "|" } else { "" };
    *out += "](";
    if address.contains([' ', '<', '>']) || (address.is_empty() && !title.is_empty()) {
        out.push('<');
        push_literal(out, address, &["<>", pipe].concat());
        out.push('>');
    } else {
        let parentheses = if has_simple_parentheses(address) { "" } else { "()" };
        push_literal(out, address, &[parentheses, pipe].concat());
    }
    if !title.is_empty() {
        *out += " \"";
        push_literal(out, title, &["\"", pipe].concat());
        out.push('"');
    }
    out.push(')');
}

/// Whether each opening parenthesis is closed before the next.
fn has_simple_parentheses(address: &str) -> bool {
    let mut is_open = false;
    let mut parentheses = address.bytes().filter(|byte| b"()".contains(byte));
    parentheses.all(|byte| std::mem::replace(&mut is_open, byte == b'(') == (byte == b')'))
        && !is_open
}

/// Whether the link's text is its address, and one that may stand between angle brackets.
fn is_autolink(run: &Run, link: &Link) -> bool {
    let text = run.text();
    let is_made_of = |text: &str, signs: &str| {
        !text.is_empty() && text.chars().all(|it| it.is_ascii_alphanumeric() || signs.contains(it))
    };
    let is_web = link.href == text
        && (text.starts_with("https://") || text.starts_with("http://"))
        && is_made_of(text, ":/?#@!$&+,=%-._~()");
    let is_label = |label: &str| {
        is_made_of(label, "-") && label.len() < 64 && label.trim_matches('-') == label
    };
    let is_mail = link.href.strip_prefix("mailto:") == Some(text)
        && text
            .split_once('@')
            .is_some_and(|(user, host)| is_made_of(user, "._+-") && host.split('.').all(is_label));
    run.style == Style::Plain && link.title.is_empty() && (is_web || is_mail)
}
