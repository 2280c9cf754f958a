//! The runs of one text, as a B-tree by their lengths. Copies share their nodes, so a copy costs O(1)
//! and a change O(log n).

use std::ops::Range;
use std::sync::Arc;

use tenure_types::Object;

/// The most runs in a leaf, and the most children of a branch.
const WIDTH: usize = 16;

/// A stretch of characters with the same attributes, or one embed.
#[derive(Clone)]
pub struct TextRun {
    pub units: usize,
    pub attributes: Object,
    pub embed: Option<Object>,
}

/// A node is never empty, but may be nearly so: nodes are split and dropped, and never joined.
#[derive(Clone, Default)]
pub enum Runs {
    #[default]
    Empty,
    /// One run of this many units, with no attributes. Most texts are just that.
    Plain(usize),
    Leaf(Arc<[TextRun]>),
    Branch(Arc<[Child]>),
}

#[derive(Clone)]
pub struct Child {
    units: usize,
    runs: Runs,
}

impl TextRun {
    pub fn plain(units: usize) -> Self {
        Self { units, attributes: Object::default(), embed: None }
    }
}

impl Runs {
    /// The run that holds the unit at `offset`, and the offsets that the run covers.
    pub fn at(&self, offset: usize) -> Option<(TextRun, Range<usize>)> {
        let (mut node, mut start) = (self, 0);
        loop {
            tenure_types::steps::step();
            let mut holds = |units: usize| {
                let is_passed = start + units <= offset;
                start += if is_passed { units } else { 0 };
                !is_passed
            };
            let run = match node {
                Self::Empty => return None,
                Self::Plain(units) => holds(*units).then(|| TextRun::plain(*units))?,
                Self::Leaf(runs) => runs.iter().find(|run| holds(run.units))?.clone(),
                Self::Branch(children) => {
                    node = &children.iter().find(|child| holds(child.units))?.runs;
                    continue;
                }
            };
            let end = start + run.units;
            return Some((run, start..end));
        }
    }

    /// A copy with `new` in place of the whole runs in `range`. Only an empty text has an empty range.
    pub fn spliced(&self, range: Range<usize>, new: &[TextRun]) -> Self {
        let is_whole = match self {
            Self::Empty | Self::Plain(_) => true,
            _ => range.start == 0 && self.at(range.end).is_none(),
        };
        if let [TextRun { units, attributes, embed: None }] = new
            && is_whole
            && attributes.is_empty()
        {
            return Self::Plain(*units);
        }
        let mut level = self.replacements(range, new);
        loop {
            level = match level.as_slice() {
                [] => return Self::Empty,
                [Child { runs: Self::Branch(only), .. }] if only.len() == 1 => only.to_vec(),
                [root] => return root.runs.clone(),
                several => branches(several),
            };
        }
    }

    /// The nodes, of the same height as this one, that take its place.
    fn replacements(&self, range: Range<usize>, mut new: &[TextRun]) -> Vec<Child> {
        let mut end = 0;
        let mut next_span = |units: usize| {
            end += units;
            end - units..end
        };
        match self {
            Self::Empty | Self::Plain(_) => leaves(new),
            Self::Leaf(old) => {
                let mut runs = Vec::with_capacity(old.len() + new.len());
                for run in old.iter() {
                    if range.contains(&next_span(run.units).start) {
                        runs.extend_from_slice(std::mem::take(&mut new));
                    } else {
                        runs.push(run.clone());
                    }
                }
                leaves(&runs)
            }
            Self::Branch(old) => {
                let mut children = Vec::with_capacity(old.len() + 1);
                for child in old.iter() {
                    let span = next_span(child.units);
                    if span.end <= range.start || range.end <= span.start {
                        children.push(child.clone());
                    } else if span.contains(&range.start) || range.end < span.end {
                        let within = range.start.saturating_sub(span.start)..range.end - span.start;
                        children.extend(child.runs.replacements(within, std::mem::take(&mut new)));
                    }
                }
                branches(&children)
            }
        }
    }
}

fn leaves(runs: &[TextRun]) -> Vec<Child> {
    let leaf = |runs: &[TextRun]| Child {
        units: runs.iter().map(|run| run.units).sum(),
        runs: Runs::Leaf(runs.into()),
    };
    even_groups(runs).map(leaf).collect()
}

fn branches(children: &[Child]) -> Vec<Child> {
    let branch = |children: &[Child]| Child {
        units: children.iter().map(|child| child.units).sum(),
        runs: Runs::Branch(children.into()),
    };
    even_groups(children).map(branch).collect()
}

/// As few groups as will fit in nodes, of about one size, so that a split leaves room on both sides.
fn even_groups<T>(items: &[T]) -> std::slice::Chunks<'_, T> {
    let groups = items.len().div_ceil(WIDTH).max(1);
    items.chunks(items.len().div_ceil(groups).max(1))
}
