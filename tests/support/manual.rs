//! Reads the manual, so that its examples are what the tests run.

pub fn manual_page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The fenced block of a page that holds `words`.
pub fn example(page: &str, words: &str) -> String {
    let page = manual_page(page);
    let block = page.split("```").skip(1).step_by(2).find(|block| block.contains(words));
    let block = block.unwrap_or_else(|| panic!("no example holds {words:?}"));
    block.split_once('\n').unwrap().1.into()
}
