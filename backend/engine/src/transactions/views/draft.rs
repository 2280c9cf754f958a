//! A view over time: it gains writes as they are made, and loses those that are undone.

use tenure_types::Error;
use tenure_types::steps::counted;

use super::lost_anchors::{Gaps, LostAnchors};
use super::order::{DoubtfulParents, OrderSeen};
use super::view::View;
use super::{Journal, Source};
use crate::document::{Document, changes_content};
use crate::effort::{ITEM, TooHeavy, sum_up_to};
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
    /// The versions that it has no more use for, while freeing them may be heavy.
    discarded: Vec<Version>,
}

#[derive(Clone)]
struct Version {
    view: View,
    /// It has the steps up to this tick.
    through: Tick,
    /// What building it again would cost.
    cost: usize,
    /// The bytes that the source had replaced when the view last caught up. It keeps those replaced since.
    source_replaced: usize,
}

/// A write, and the tick by which the draft orders it.
pub struct Step<'a> {
    pub at: Tick,
    pub write: &'a Write,
    /// Whether the write's inserts, moves and removals are left out.
    pub is_content_only: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// The view is to have the steps up to this tick.
    pub now: Tick,
    /// Whether other views are built on it. If so it catches up whenever it can, and not only when that
    /// is cheaper, to spare those being built again.
    pub is_followed: bool,
    /// Whether no order of siblings may be left in doubt.
    pub is_in_order: bool,
    /// Whether only the fact of a failure matters, if there is one.
    pub stops_at_failure: bool,
    /// The most that it may cost, if it must be light.
    pub most_work: Option<usize>,
}

pub struct Viewed {
    pub document: Document,
    /// The error of the first operation that did not fit. Such an operation is left out.
    pub failure: Option<Error>,
    /// If so, it may have changed in ways that neither its writes nor its source's journals tell.
    pub was_rebuilt: bool,
    pub doubtful: DoubtfulParents,
    gaps: Gaps,
}

impl Viewed {
    fn of(view: &View, was_rebuilt: bool) -> Self {
        let View { document, failure, gaps, doubts, .. } = view;
        let (document, failure, gaps) = (document.clone(), failure.clone(), gaps.clone());
        Self { document, failure, was_rebuilt, doubtful: doubts.parents.clone(), gaps }
    }

    /// If not, ask again for a view that is in order.
    pub fn is_true_for(&self, seen: OrderSeen) -> bool {
        !self.doubtful.are_seen(&self.document, seen)
    }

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
        let kept = self.versions.partition_point(|version| version.through < from);
        self.discarded.extend(self.versions.drain(kept..));
    }

    /// A copy without the steps from this tick on.
    pub fn fork(&mut self, from: Tick) -> Self {
        self.keeps_earlier = true;
        let mut fork =
            Self { versions: self.versions.clone(), keeps_earlier: true, discarded: Vec::new() };
        fork.rewind(from);
        fork
    }

    /// Brings the view up to date. `steps_after` lists the steps after a tick, in order. `observe` is
    /// shown each write that is applied, with the document just before it.
    pub fn advance<'w>(
        &mut self,
        source: &Source,
        wanted: Wanted,
        steps_after: impl Fn(Tick) -> Vec<Step<'w>>,
        mut observe: impl FnMut(&Document, &Write),
    ) -> Result<Viewed, TooHeavy> {
        if wanted.most_work.is_some_and(|most| self.work_to_free(source) > most) {
            return Err(TooHeavy);
        }
        self.discarded.clear();
        if let Some(Version { view, .. }) = self.versions.last()
            && wanted.stops_at_failure
            && view.fails_on(source)
        {
            return Ok(Viewed::of(view, false));
        }
        let mut was_rebuilt = !self.catch_up(source, wanted)?;
        let steps = steps_after(self.versions.last().map_or(0, |version| version.through));
        let work = |most| sum_up_to(most, steps.iter().map(|step| step.write.work()));
        if wanted.most_work.is_some_and(|most| work(most) > most) {
            return Err(TooHeavy);
        }
        let empty = || Version {
            view: View::of(source),
            through: 0,
            cost: 0,
            source_replaced: source.replaced_bytes,
        };
        let start = self.versions.pop().unwrap_or_else(empty);
        let mut present = self.apply(start, &steps, None, &mut observe);
        if wanted.is_in_order && !present.view.doubts.parents.is_empty() {
            self.versions.clear();
            let mut lost = LostAnchors::new(source.former_positions, &source.gaps);
            present = self.apply(empty(), &steps_after(0), Some(&mut lost), &mut observe);
            was_rebuilt = true;
        }
        present.through = wanted.now;
        let viewed = Viewed::of(&present.view, was_rebuilt);
        self.versions.push(present);
        if wanted.most_work.is_none_or(|most| self.work_to_free(source) <= most) {
            self.discarded.clear();
        }
        Ok(viewed)
    }

    /// Advancing frees the discarded versions, and may free the present one's old source.
    fn work_to_free(&self, source: &Source) -> usize {
        let kept_cost = self.versions.last().map_or(0, |version| version.cost);
        let work = |version: &Version| {
            let of_source = source.replaced_bytes.saturating_sub(version.source_replaced);
            of_source + version.cost.saturating_sub(kept_cost) * ITEM
        };
        self.discarded.iter().chain(self.versions.last()).map(work).max().unwrap_or(0)
    }

    /// Brings the source's changes into the present version, or else forgets every version and returns
    /// false. An error leaves the draft as it was.
    fn catch_up(&mut self, source: &Source, wanted: Wanted) -> Result<bool, TooHeavy> {
        let Some(version) = self.versions.pop() else { return Ok(false) };
        let budget = if wanted.is_followed { usize::MAX } else { version.cost };
        let caught_up = match wanted.most_work.map(|most| most / ITEM).filter(|it| *it < budget) {
            None => version.view.catch_up(source, budget),
            Some(light_budget) => match version.view.clone().catch_up(source, light_budget) {
                None => {
                    self.versions.push(version);
                    return Err(TooHeavy);
                }
                caught_up => caught_up,
            },
        };
        let source_replaced = source.replaced_bytes;
        match caught_up {
            Some(view) => self.versions.push(Version { view, source_replaced, ..version }),
            None => self.discarded.append(&mut self.versions),
        }
        Ok(!self.versions.is_empty())
    }

    fn apply(
        &mut self,
        mut version: Version,
        steps: &[Step],
        mut lost: Option<&mut LostAnchors>,
        observe: &mut impl FnMut(&Document, &Write),
    ) -> Version {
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
                    version.view.apply(op, lost.as_deref_mut());
                }
                version.through = *at;
            }
            version.cost = cost;
        }
        version
    }

    /// `next` is the cost of the version that follows those in the list.
    fn thin_out(&mut self, next: usize, total: usize) {
        let later: Vec<usize> = self.versions.iter().skip(1).map(|version| version.cost).collect();
        let (mut later, mut earlier) = (later.into_iter(), 0);
        self.discarded.extend(self.versions.extract_if(.., |version| {
            let is_needed = is_needed_between(earlier, later.next().unwrap_or(next), total);
            if is_needed {
                earlier = version.cost;
            }
            !is_needed
        }));
    }
}

/// Whether two versions with these costs are too far apart, for their distance from the present.
fn is_needed_between(earlier: usize, later: usize, present: usize) -> bool {
    later - earlier > present - later
}
