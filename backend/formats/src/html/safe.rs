//! What may go into a page: escaped text, and addresses and colours that can do no harm.

pub fn push_escaped(out: &mut String, text: &str) {
    let mut written = 0;
    for (index, byte) in text.bytes().enumerate() {
        let entity = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\0' => "\u{fffd}",
            _ => continue,
        };
        out.extend([&text[written..index], entity]);
        written = index + 1;
    }
    out.push_str(&text[written..]);
}

pub fn is_safe_link(address: &str) -> bool {
    is_relative_or(address, &["http", "https", "mailto", "tel", "tenure-file"])
}

/// An image's scripts do not run, so an SVG is as safe here as the others.
pub fn is_safe_image(address: &str) -> bool {
    let types =
        ["png", "jpeg", "gif", "webp", "avif", "bmp", "x-icon", "vnd.microsoft.icon", "svg+xml"];
    let inline_type = address.strip_prefix("data:image/").and_then(|it| it.split_once(";base64,"));
    inline_type.is_some_and(|(media_type, _)| types.contains(&media_type))
        || is_relative_or(address, &["http", "https", "tenure-file"])
}

/// Browsers skip spaces and controls in a scheme, so any colon before the path counts as ending one.
fn is_relative_or(address: &str, schemes: &[&str]) -> bool {
    match address.split_at(address.find([':', '/', '?', '#']).unwrap_or(address.len())) {
        (scheme, rest) if rest.starts_with(':') => {
            schemes.iter().any(|known| scheme.eq_ignore_ascii_case(known))
        }
        // In a saved page, two slashes would name a file on another machine.
        _ => {
            let mut start = address.chars().filter(|character| *character > ' ');
            let mut next_is_slash = || matches!(start.next(), Some('/' | '\\'));
            !(address.is_empty() || next_is_slash() && next_is_slash())
        }
    }
}

/// A name, hex digits, or one of CSS's colour functions with numbers in it.
pub fn is_safe_colour(colour: &str) -> bool {
    let is_made_of = |text: &str, signs: &[u8]| {
        text.bytes().all(|byte| byte.is_ascii_alphanumeric() || signs.contains(&byte))
    };
    let functions = ["rgb", "rgba", "hsl", "hsla", "hwb", "lab", "lch", "oklab", "oklch"];
    match colour.strip_suffix(')').and_then(|call| call.split_once('(')) {
        Some((name, numbers)) => functions.contains(&name) && is_made_of(numbers, b" ,.%/-"),
        None => is_made_of(colour, b"#"),
    }
}
