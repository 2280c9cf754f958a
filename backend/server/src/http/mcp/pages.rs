//! Divides passages into pages. The pages of one state, joined with nothing between, are its Markdown.

use std::ops::Range;

use serde_json::json;

use super::describe::ID_BYTES;
use super::report::{boundary, clipped};
use crate::content::Passage;

/// What a page's Markdown and its list of blocks take together.
pub const PAGE_BYTES: usize = 30_000;
/// How much of a block's Markdown the list of blocks repeats.
const START_BYTES: usize = 32;

/// What one page has of one passage.
pub struct PagePart {
    pub passage: usize,
    pub bytes: Range<usize>,
    /// The blocks that lie in those bytes, wholly or in part.
    pub blocks: Vec<usize>,
}

/// A block's line in the list of blocks.
pub fn block_line(passage: &Passage, index: usize) -> String {
    let (id, markdown) = passage.block(index);
    let first_line = &markdown[..boundary(markdown, START_BYTES + 4)];
    let starts = clipped(first_line.lines().next().unwrap_or_default(), START_BYTES);
    json!({ "id": clipped(id, ID_BYTES), "starts": starts }).to_string() + "\n"
}

/// There is at least one page. `overhead` is what a part of a passage takes besides its blocks.
pub fn pages(passages: &[Passage], overhead: impl Fn(&Passage) -> usize) -> Vec<Vec<PagePart>> {
    let mut pager = Pager { done: Vec::new(), page: Vec::new(), used: 0 };
    for (number, passage) in passages.iter().enumerate() {
        let (text, overhead) = (&passage.markdown.text, overhead(passage));
        let mut shown = passage.shown().peekable();
        if shown.peek().is_none() {
            pager.make_room(overhead);
            pager.add(number, 0..0, None, overhead);
        }
        let mut start = 0;
        while let Some(block) = shown.next() {
            let end = shown.peek().map_or(text.len(), |next| passage.markdown.spans[*next].start);
            let line = block_line(passage, block).len();
            while start < end {
                let fixed = |pager: &Pager| line + if pager.has(number) { 0 } else { overhead };
                // A block is divided only if no page could hold it.
                let is_divided = overhead + line + end - start > PAGE_BYTES;
                pager.make_room(
                    fixed(&pager) + if is_divided { PAGE_BYTES / 4 } else { end - start },
                );
                let room = PAGE_BYTES.saturating_sub(pager.used + fixed(&pager));
                let length = cut(&text[start..end], room.max(PAGE_BYTES / 4));
                pager.add(number, start..start + length, Some(block), fixed(&pager) + length);
                start += length;
                if start < end {
                    pager.turn();
                }
            }
        }
    }
    pager.turn();
    pager.done
}

struct Pager {
    done: Vec<Vec<PagePart>>,
    page: Vec<PagePart>,
    used: usize,
}

impl Pager {
    fn has(&self, passage: usize) -> bool {
        self.page.last().is_some_and(|part| part.passage == passage)
    }

    fn make_room(&mut self, bytes: usize) {
        if self.used + bytes > PAGE_BYTES && !self.page.is_empty() {
            self.turn();
        }
    }

    fn turn(&mut self) {
        self.done.push(std::mem::take(&mut self.page));
        self.used = 0;
    }

    fn add(&mut self, passage: usize, bytes: Range<usize>, block: Option<usize>, cost: usize) {
        self.used += cost;
        match self.page.last_mut().filter(|part| part.passage == passage) {
            Some(part) => {
                part.bytes.end = bytes.end;
                part.blocks.extend(block);
            }
            None => self.page.push(PagePart { passage, bytes, blocks: Vec::from_iter(block) }),
        }
    }
}

/// How much of the text goes into `room` bytes: if it can be, up to the end of a line or of a word.
fn cut(text: &str, room: usize) -> usize {
    if text.len() <= room {
        return text.len();
    }
    let most = &text[..boundary(text, room)];
    let after = |gap: char| most.rfind(gap).filter(|at| *at > room / 2).map(|at| at + 1);
    after('\n').or_else(|| after(' ')).unwrap_or(most.len())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use tenure_formats::{Block, Markdown};
    use tenure_types::DeltaOp;

    use super::*;

    fn passage(random: &mut Rng) -> Passage {
        let length = [0, 1, 120, 120][random.usize(..4)];
        let block = |number: usize| {
            let word = ["word ", "😀", "日本語", "line\n", "*"][random.usize(..5)];
            let count = match random.usize(..40) {
                0 => random.usize(..20_000),
                1..4 => 0,
                _ => random.usize(..200),
            };
            let id =
                format!("{number}{}", "\u{1}".repeat(if random.u8(..50) == 0 { 1000 } else { 0 }));
            let kind = ["paragraph", "heading", "codeBlock", "shape"][random.usize(..4)];
            let text = Vec::from_iter((count > 0).then(|| DeltaOp::insert(word.repeat(count))));
            Block { id: Some(id.into()), text, ..Block::new(kind) }
        };
        let blocks = Vec::from_iter((0..length).map(block));
        Passage { parent: "w".into(), within: None, markdown: Markdown::of(&blocks), blocks }
    }

    #[test]
    fn pages_are_bounded_and_together_have_all_the_text_and_every_block_in_order() {
        let (mut divided, mut most_pages) = (0, 0);
        for seed in 0..std::env::var("TENURE_SEEDS").map_or(25, |count| count.parse().unwrap()) {
            let random = &mut Rng::with_seed(seed);
            let passages = Vec::from_iter((0..random.usize(1..4)).map(|_| passage(random)));
            let overhead = random.usize(..8000);
            let pages = pages(&passages, |_| overhead);
            most_pages = most_pages.max(pages.len());
            for page in &pages {
                let size = |part: &PagePart| {
                    let lines =
                        part.blocks.iter().map(|it| block_line(&passages[part.passage], *it));
                    overhead + part.bytes.len() + lines.map(|line| line.len()).sum::<usize>()
                };
                assert!((1..=PAGE_BYTES).contains(&page.iter().map(size).sum()), "seed {seed}");
            }
            for (number, passage) in passages.iter().enumerate() {
                let parts =
                    Vec::from_iter(pages.iter().flatten().filter(|it| it.passage == number));
                let text = &passage.markdown.text;
                let joined: String = parts.iter().map(|part| &text[part.bytes.clone()]).collect();
                assert!(!parts.is_empty() && joined == *text, "seed {seed}");
                let mut blocks = Vec::from_iter(parts.iter().flat_map(|part| part.blocks.clone()));
                for twice in blocks.windows(2).filter(|pair| pair[0] == pair[1]) {
                    let bytes =
                        passage.block(twice[0]).1.len() + block_line(passage, twice[0]).len();
                    assert!(overhead + bytes + 2 > PAGE_BYTES, "seed {seed}: it would have fitted");
                    divided += 1;
                }
                blocks.dedup();
                assert_eq!(blocks, Vec::from_iter(passage.shown()), "seed {seed}");
            }
        }
        assert!(divided > 0 && most_pages > 3);
    }
}
