//! Finds the YAML or TOML that a site generator keeps at the top of a file.

/// The bytes of front matter that `text` starts with, if it has any.
///
/// Two rules with prose between them are not front matter: every line must look like YAML.
pub fn length(text: &str) -> Option<usize> {
    let mut lines = text.split_inclusive('\n');
    let mut opening = lines.next()?;
    let mut length = opening.len();
    while opening.trim().is_empty() {
        opening = lines.next()?;
        length += opening.len();
    }
    let fence = opening.trim_end();
    let is_yaml = fence == "---";
    if !is_yaml && fence != "+++" {
        return None;
    }
    let (mut has_entry, mut has_prose_spacing) = (false, false);
    for (index, line) in lines.enumerate() {
        length += line.len();
        let line = line.trim_end();
        if line == fence || (is_yaml && line == "...") {
            let is_prose = is_yaml && has_prose_spacing;
            return (index == 0 || (has_entry && !is_prose)).then_some(length);
        }
        let is_entry = if is_yaml { is_yaml_entry(line) } else { line.contains('=') };
        let continues = has_entry && line.starts_with([' ', '\t', '-', ']', '}']);
        if is_yaml && !(is_entry || continues || line.is_empty() || line.starts_with('#')) {
            return None;
        }
        has_entry |= is_entry;
        has_prose_spacing |= index == 0 && line.is_empty();
    }
    None
}

fn is_yaml_entry(line: &str) -> bool {
    let key = line.split_once(": ").or(line.split_once(":\t")).map(|(key, _)| key);
    let starts_key = |first: char| first.is_alphanumeric() || "_\"'$@".contains(first);
    key.or(line.strip_suffix(':')).is_some_and(|key| key.trim_start().starts_with(starts_key))
}
