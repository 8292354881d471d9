//! The edges of the primary tree with their rivals, and the table of them.

use super::{Run, Section, interval};
use crate::concordance::SplitFactors;
use crate::output::report::table::{Column, Controls, Table};
use crate::output::run::number;
use crate::output::text::{compact, name_list};
use crate::tree::{TaxonId, TaxonSet};

const MOST_RIVALS: usize = 3;
const SIDE_COLUMNS: usize = 56;

pub(super) struct Edge<'a> {
    /// Positions are in [`Analysis::splits`](crate::concordance::Analysis).
    position: usize,
    pub split: &'a SplitFactors,
    /// The strongest splits that contradict it.
    pub rivals: Vec<usize>,
}

impl Edge<'_> {
    pub fn name(&self) -> String {
        format!("#{}", number(self.position))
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

pub(super) fn write_table(run: &Run, edges: &[Edge], section: &mut Section) {
    if edges.is_empty() {
        return;
    }
    let has_gaps = (edges.iter()).any(|edge| edge.split.informative_genes < run.table.gene_count());
    let mut columns = vec![
        Column::Number("Split"),
        Column::Text("Smaller side"),
        Column::Number("Sample-wide (95%)"),
        Column::Number("Genome-wide (95%)"),
    ];
    columns.extend(has_gaps.then_some(Column::Number("Informative genes")));
    columns.push(Column::Text("Main rivals, sample-wide"));
    let controls = Controls {
        sorts: true,
        ..Controls::default()
    };
    let mut edges = Vec::from_iter(edges);
    edges.sort_by_key(|edge| edge.position);
    let mut table = Table::new(&mut section.body, &columns, &controls);
    for edge in edges {
        let factors = &edge.split.factors;
        table.row().count(number(edge.position));
        table.text(&run.side(edge.split, SIDE_COLUMNS));
        table.figures(&interval(factors.sample));
        table.figures(&interval(factors.genome));
        if has_gaps {
            table.count(edge.split.informative_genes);
        }
        let line = |&position: &usize| {
            let rival = &run.analysis.splits[position];
            let (factor, side) = (rival.factors.sample, rival_side(run, edge.split, rival));
            format!("#{} {:.3}: {side}", number(position), factor.mean)
        };
        table.lines(&Vec::from_iter(edge.rivals.iter().map(line)));
    }
    table.finish();
    section.note(&format!(
        "A rival is a split that cannot be in one tree with the edge. Rivals with a factor below {} \
         (--min-cf) are left out. splits.tsv lists every split in full, under the same numbers.{}",
        compact(run.analysis.settings.min_cf),
        if has_gaps { " A gene can inform a split if it has a taxon in each of the four subtrees around the edge, and no polytomy leaves the split open." } else { "" },
    ));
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
