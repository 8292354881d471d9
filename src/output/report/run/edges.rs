//! The edges of the primary tree with their rivals.

use super::context::Run;
use crate::concordance::SplitFactors;
use crate::output::run::number;
use crate::output::text::name_list;
use crate::tree::{TaxonId, TaxonSet};

const MOST_RIVALS: usize = 3;
pub(super) const SIDE_COLUMNS: usize = 56;

pub(super) struct Edge<'a> {
    /// Positions are in [`Analysis::splits`](crate::concordance::Analysis).
    pub position: usize,
    pub split: &'a SplitFactors,
    /// The strongest splits that contradict it.
    pub rivals: Vec<usize>,
}

impl Edge<'_> {
    pub fn name(&self) -> String {
        format!("#{}", number(self.position))
    }

    pub fn rival_lines(&self, run: &Run) -> Vec<String> {
        let line = |&position: &usize| {
            let rival = &run.analysis.splits[position];
            let (factor, side) = (rival.factors.sample, rival_side(run, self.split, rival));
            format!("#{} {:.3}: {side}", number(position), factor.mean)
        };
        self.rivals.iter().map(line).collect()
    }
}

/// In the order of the tree's splits.
pub(super) fn of_primary_tree<'a>(run: &Run<'a>) -> Vec<Edge<'a>> {
    let mut rivals = run.analysis.rivals(MOST_RIVALS);
    let edge = |position: usize| Edge {
        position,
        split: &run.analysis.splits[position],
        rivals: std::mem::take(&mut rivals[position]),
    };
    run.analysis.primary_edges().into_iter().map(edge).collect()
}

/// A long list of taxa would hide the few that matter, so it is told by how it differs.
fn rival_side(run: &Run, edge: &SplitFactors, rival: &SplitFactors) -> String {
    const SHORT_LIST: usize = 5;
    let everyone: TaxonSet = (0..run.table.taxa().len()).map(TaxonId::new).collect();
    let sides = |split: &SplitFactors| [split.side.clone(), everyone.difference(&split.side)];
    let [first, second] = sides(edge);
    let own = if first.len() <= second.len() {
        first
    } else {
        second
    };
    let changes = sides(rival).map(|side| [side.difference(&own), own.difference(&side)]);
    let size = |[added, lost]: &[TaxonSet; 2]| added.len() + lost.len();
    let fewest = &changes[usize::from(size(&changes[1]) < size(&changes[0]))];
    let listed = rival.side.len().min(everyone.len() - rival.side.len());
    if listed <= SHORT_LIST.max(size(fewest)) {
        return run.side(rival, SIDE_COLUMNS);
    }
    let [added, lost] = fewest
        .each_ref()
        .map(|taxa| name_list(&run.report.names(taxa), SIDE_COLUMNS));
    format!("this side with {added}; without {lost}")
}
