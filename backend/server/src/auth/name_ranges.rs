//! Where, among all names in order, those that a token's patterns match can lie.

use std::ops::Range;

/// Disjoint ranges, in order, that hold every match. `None` if a match may be anywhere.
pub fn name_ranges(patterns: &[String]) -> Option<Vec<Range<String>>> {
    let mut ranges: Vec<_> = patterns.iter().map(|it| range_of(it)).collect::<Option<_>>()?;
    ranges.sort_by(|a, b| a.start.cmp(&b.start));
    ranges.dedup_by(|later, earlier| {
        let overlaps = later.start <= earlier.end;
        if overlaps && later.end > earlier.end {
            earlier.end = later.end.clone();
        }
        overlaps
    });
    Some(ranges)
}

/// The matcher takes a NUL for any one character.
fn range_of(pattern: &str) -> Option<Range<String>> {
    let Some((prefix, _)) = pattern.split_once(['*', '\0']) else {
        return Some(pattern.into()..format!("{pattern}\u{1}"));
    };
    let mut end = prefix.trim_end_matches(char::MAX).to_owned();
    let last = end.pop()?;
    end.push((last..=char::MAX).nth(1)?);
    Some(prefix.into()..end)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ranges(patterns: &[&str]) -> Option<Vec<String>> {
        let patterns: Vec<String> = patterns.iter().map(|it| it.to_string()).collect();
        Some(name_ranges(&patterns)?.iter().map(|it| format!("{}..{}", it.start, it.end)).collect())
    }

    #[test]
    fn ranges_are_sorted_and_merged() {
        assert_eq!(
            ranges(&["z", "team-a", "team-*-draft", "team-b*", "z"]).unwrap(),
            ["team-..team.", "z..z\u{1}"]
        );
        assert_eq!(ranges(&["\u{d7ff}*"]).unwrap(), ["\u{d7ff}..\u{e000}"]);
        assert_eq!(ranges(&["a\u{10ffff}*"]).unwrap(), ["a\u{10ffff}..b"]);
        assert_eq!(ranges(&["a", "*-draft"]), None);
        assert_eq!(ranges(&[]), Some(Vec::new()));
    }
}
