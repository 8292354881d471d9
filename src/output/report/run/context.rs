//! What the sections of a run's report draw on.

use askama::filters::escape;

use crate::concordance::{Analysis, Clusters, GeneAgreement, SplitFactors, Track};
use crate::output::report::filters::Printable;
use crate::output::report::palette::{Colour, Marker, OTHERS, SERIES};
use crate::output::run::clades::{BranchTree, Clades, Rooting};
use crate::output::run::{Report, number};
use crate::output::text::{clipped, counted};
use crate::posterior::{FileSource, GeneTable, Pooling};

const LISTED_OUTLIERS: usize = 10;
const MOST_HINTS: usize = 50;
/// Longer names of genes lose their middles.
const GENE_COLUMNS: usize = 80;
/// What the gene table and the MDS may take together, which keeps the page under 5 MB.
const GENE_BYTES: usize = 3_200_000;
/// Each taxon beyond a hundred takes so much of that for the trees, down to a least.
const BYTES_PER_TAXON: usize = 4000;
const LEAST_GENE_BYTES: usize = 400_000;
/// A gene's row and point, without its name.
const BYTES_PER_GENE: usize = 260;

pub(super) struct Run<'a> {
    pub report: &'a Report<'a>,
    pub table: &'a GeneTable,
    pub analysis: &'a Analysis,
    pub rooting: &'a Rooting,
    pub branch_tree: Option<BranchTree<'a>>,
    pub primary: Clades<'a>,
    pub track: Option<Track<'a>>,
    pub clusters: Clusters,
    /// The genes that agree least, and then others that have a hint.
    pub noteworthy: Vec<&'a GeneAgreement>,
    /// The genes that get a row and a point, in the order of the table: all, if there is room.
    pub listed_genes: Vec<usize>,
}

impl<'a> Run<'a> {
    pub fn new(report: &'a Report, rooting: &'a Rooting) -> Self {
        let (table, analysis) = (&report.reading.table, report.analysis);
        let clusters = Clusters::of(table, analysis);
        let mut noteworthy = Vec::from_iter(analysis.outliers.lowest(LISTED_OUTLIERS));
        let others = analysis.outliers.ranked[noteworthy.len()..].iter();
        noteworthy.extend(others.filter(|entry| entry.hint.is_some()).take(MOST_HINTS));

        let names = (table.genes().iter()).map(|gene| clipped(&gene.name, GENE_COLUMNS));
        let Ok(names) = escape(String::from_iter(names), Printable);
        let each = BYTES_PER_GENE + 2 * names.0.to_string().len() / table.gene_count();
        let for_trees = BYTES_PER_TAXON * table.taxa().len().saturating_sub(100);
        let room = GENE_BYTES.saturating_sub(for_trees).max(LEAST_GENE_BYTES);
        let mut listed_genes = clusters.representatives(room / each);
        listed_genes.extend(noteworthy.iter().map(|entry| entry.gene));
        listed_genes.sort_unstable();
        listed_genes.dedup();
        Self {
            report,
            table,
            analysis,
            branch_tree: BranchTree::new(report, rooting),
            primary: Clades::new(analysis.primary_tree.as_ref(), table.taxa(), rooting),
            rooting,
            track: analysis.genome_map.as_ref().map(Track::of),
            clusters,
            noteworthy,
            listed_genes,
        }
    }

    pub fn has_one_tree(&self) -> bool {
        (self.analysis.mds.coordinates.iter()).all(|&point| point == [0.0; 2])
    }

    pub fn pools_splits(&self) -> bool {
        self.analysis.pooling() == Pooling::Splits
    }

    pub fn files(&self) -> impl Iterator<Item = &FileSource> {
        let genes = self.report.reading.sources.iter();
        genes.flat_map(|gene| &gene.files)
    }

    pub fn gene_name(&self, gene: usize) -> String {
        clipped(&self.table.genes()[gene].name, GENE_COLUMNS)
    }

    /// The side of a split that is away from the root, or the smaller, as far as it fits.
    pub fn side(&self, split: &SplitFactors, columns: usize) -> String {
        self.primary.side_name(&split.side, columns)
    }

    /// A legend's entries for the clusters that have a series of their own, and for the rest.
    pub fn cluster_keys(&self) -> Vec<(Option<usize>, String)> {
        let own = self.clusters.largest.iter().take(SERIES.len());
        let sizes: Vec<usize> = own.map(|cluster| cluster.genes.len()).collect();
        let label = |(at, &size)| {
            (
                Some(at),
                format!("Cluster {}: {}", number(at), counted(size, "gene")),
            )
        };
        let mut keys = Vec::from_iter(sizes.iter().enumerate().map(label));
        if let rest @ 1.. = self.table.gene_count() - sizes.iter().sum::<usize>() {
            let label = if keys.is_empty() { "" } else { "Others: " };
            keys.push((None, format!("{label}{}", counted(rest, "gene"))));
        }
        keys
    }
}

/// How the genes of a cluster are drawn in every figure.
pub(super) fn series_of(cluster: Option<usize>) -> (Colour, Marker) {
    let own = cluster.and_then(|position| SERIES.get(position));
    own.copied().unwrap_or(OTHERS)
}
