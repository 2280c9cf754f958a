//! A view over time: it gains writes as they are made, and loses those that are undone.

use tenure_types::Error;
use tenure_types::steps::counted;

use super::lost_anchors::{Gaps, LostAnchors};
use super::view::{AnchorLost, View};
use super::{Journal, Source};
use crate::document::{Document, changes_content};
use crate::transactions::writes::{Tick, Write};

/// Applying this many bytes of an operation counts as much as placing one node.
const BYTES_PER_STEP: usize = 256;

/// A draft does not keep its writes. It asks for those that it lacks, and must be told, with
/// [`Self::rewind`], when any that it may have are undone or others turn up among them.
#[derive(Clone, Default)]
pub struct Draft {
    /// Oldest first, and further apart the older they are. The last is the present one. So going
    /// back costs about as much as the writes that it passes, and few versions are kept.
    versions: Vec<Version>,
    /// Earlier versions cost each write some copying, so none is kept until one has been missed.
    keeps_earlier: bool,
}

#[derive(Clone)]
struct Version {
    view: View,
    /// It has the steps up to this tick.
    through: Tick,
    /// What building it again would cost.
    cost: usize,
}

/// A write, and the tick by which the draft orders it.
pub struct Step<'a> {
    pub at: Tick,
    pub write: &'a Write,
    /// Whether the write's inserts, moves and removals are left out.
    pub is_content_only: bool,
}

pub struct Viewed {
    pub document: Document,
    /// The error of the first operation that did not fit. Such an operation is left out.
    pub failure: Option<Error>,
    /// If so, it may have changed in ways that neither its writes nor its source's journals tell.
    pub was_rebuilt: bool,
    gaps: Gaps,
}

impl Viewed {
    /// Makes this the document of `source`, for another view. `journal` has this view's own writes.
    pub fn stack_on(self, source: &mut Source, journal: &Journal) {
        source.stack(self.document, self.gaps, journal);
    }
}

impl Step<'_> {
    fn cost(&self) -> usize {
        self.write.needs.len() + self.write.bytes / BYTES_PER_STEP
    }
}

impl Draft {
    /// Forgets the steps from this tick on.
    pub fn rewind(&mut self, from: Tick) {
        self.keeps_earlier = true;
        self.versions.truncate(self.versions.partition_point(|version| version.through < from));
    }

    /// A copy without the steps from this tick on.
    pub fn fork(&mut self, from: Tick) -> Self {
        self.keeps_earlier = true;
        let mut fork = self.clone();
        fork.rewind(from);
        fork
    }

    /// The view as of `now`. `steps_after` lists the steps after a tick, in order. `observe` is shown
    /// each write that is applied, with the document just before it.
    ///
    /// The view catches up with its source or is built again, whichever is cheaper. But if it
    /// `is_followed` by other views, it catches up whenever it can, to spare those being built again.
    pub fn advance<'w>(
        &mut self,
        source: &Source,
        now: Tick,
        is_followed: bool,
        steps_after: impl Fn(Tick) -> Vec<Step<'w>>,
        mut observe: impl FnMut(&Document, &Write),
    ) -> Viewed {
        let caught_up = self.versions.pop().and_then(|Version { view, through, cost }| {
            let view = view.catch_up(source, if is_followed { usize::MAX } else { cost })?;
            Some(Version { view, through, cost })
        });
        let mut was_rebuilt = caught_up.is_none();
        let (mut start, mut lost) = (caught_up, None);
        let mut present = loop {
            let version = start.take().unwrap_or_else(|| {
                self.versions.clear();
                Version { view: View::of(source), through: 0, cost: 0 }
            });
            let steps = steps_after(version.through);
            match self.apply(version, &steps, lost.as_mut(), &mut observe) {
                Ok(present) => break present,
                Err(AnchorLost) => {
                    lost = Some(LostAnchors::new(source.former_positions, &source.gaps));
                    was_rebuilt = true;
                }
            }
        };
        present.through = now;
        let View { document, failure, gaps, .. } = &present.view;
        let (document, failure, gaps) = (document.clone(), failure.clone(), gaps.clone());
        self.versions.push(present);
        Viewed { document, failure, was_rebuilt, gaps }
    }

    fn apply(
        &mut self,
        mut version: Version,
        steps: &[Step],
        mut lost: Option<&mut LostAnchors>,
        observe: &mut impl FnMut(&Document, &Write),
    ) -> Result<Version, AnchorLost> {
        let total = version.cost + steps.iter().map(Step::cost).sum::<usize>();
        self.thin_out(version.cost, total);
        for together in steps.chunk_by(|one, next| one.at == next.at) {
            let cost = version.cost + together.iter().map(Step::cost).sum::<usize>();
            let earlier = self.versions.last().map_or(0, |earlier| earlier.cost);
            if self.keeps_earlier && is_needed_between(earlier, cost, total) {
                self.versions.push(version.clone());
            }
            for Step { at, write, is_content_only } in counted(together) {
                observe(&version.view.document, write);
                for op in write.ops.iter().filter(|op| !is_content_only || changes_content(op)) {
                    version.view.apply(op, lost.as_deref_mut())?;
                }
                version.through = *at;
            }
            version.cost = cost;
        }
        Ok(version)
    }

    /// `next` is the cost of the version that follows those in the list.
    fn thin_out(&mut self, next: usize, total: usize) {
        let later: Vec<usize> = self.versions.iter().skip(1).map(|version| version.cost).collect();
        let (mut later, mut earlier) = (later.into_iter(), 0);
        self.versions.retain(|version| {
            let is_needed = is_needed_between(earlier, later.next().unwrap_or(next), total);
            if is_needed {
                earlier = version.cost;
            }
            is_needed
        });
    }
}

/// Whether two versions with these costs are too far apart, for their distance from the present.
fn is_needed_between(earlier: usize, later: usize, present: usize) -> bool {
    later - earlier > present - later
}
