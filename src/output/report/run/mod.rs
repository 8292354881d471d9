//! The report of `conc run`. Each section is a function in [`SECTIONS`], and each figure's file is
//! in [`FILES`].

mod alpha;
mod clusters;
mod diagnostics;
mod edges;
mod factors;
mod gene_table;
mod heat_map;
mod methods;
mod opening;
mod outliers;
mod population;
mod primary;
mod similarity;

use rayon::prelude::*;

use super::markup::Markup;
use super::page::{self, Section};
use super::palette::{self, Colour};
use super::svg::Marker;
use crate::concordance::{Analysis, Clusters, Estimate, SplitFactors};
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::run::Report;
use crate::output::text::{clipped, counted, grouped, name_list};
use crate::posterior::{FileSource, GeneTable, Pooling};
use crate::tree::{Root, TaxonSet, Tree};

const PAGE_FILE: &str = "report.html";

/// Every file that a report may have.
pub(in crate::output) const FILES: [&str; 10] = [
    PAGE_FILE,
    primary::FILE,
    population::FILE,
    factors::FACTORS_FILE,
    factors::DISTINCT_TREES_FILE,
    alpha::FILE,
    similarity::FILE,
    heat_map::FILE,
    clusters::FILE,
    diagnostics::FILE,
];

/// In the order of the page. One that has nothing to say is left out.
const SECTIONS: [fn(&Run) -> Option<Section>; 12] = [
    opening::section,
    primary::section,
    population::section,
    factors::factor_section,
    factors::distinct_trees_section,
    alpha::section,
    similarity::section,
    clusters::section,
    outliers::section,
    gene_table::section,
    diagnostics::section,
    methods::section,
];

/// Longer names of genes lose their middles.
const GENE_COLUMNS: usize = 80;
/// What the gene table and the MDS may take together, which keeps the page under 5 MB.
const GENE_BYTES: usize = 3_200_000;
/// A gene's row and point, without its name.
const BYTES_PER_GENE: usize = 260;

/// What the user chose.
pub(crate) struct Options {
    /// Empty for unrooted drawings.
    pub outgroup: TaxonSet,
}

impl Options {
    /// Says so if the primary tree cannot be rooted as asked.
    pub fn warning(&self, analysis: &Analysis) -> Option<String> {
        let (_, root) = Tree::rooted(analysis.primary_tree.as_ref(), &self.outgroup);
        (root == Root::PartOfOutgroup).then(|| {
            "no edge of the primary tree parts the outgroup from the other taxa, so it is drawn \
             rooted on the largest part of the outgroup that has an edge."
                .into()
        })
    }
}

/// What the sections draw on.
struct Run<'a> {
    report: &'a Report<'a>,
    table: &'a GeneTable,
    analysis: &'a Analysis,
    options: &'a Options,
    clusters: Clusters,
    /// The genes that get a row and a point, in the order of the table: all, if there is room.
    listed_genes: Vec<usize>,
}

pub(in crate::output) fn files(report: &Report, options: &Options) -> Vec<MadeFile> {
    let (table, analysis) = (&report.reading.table, report.analysis);
    let mut run = Run {
        report,
        table,
        analysis,
        options,
        listed_genes: Vec::new(),
        clusters: Clusters::of(table, analysis),
    };
    run.listed_genes = listed_genes(&run);
    let sections = SECTIONS.par_iter().filter_map(|section| section(&run));
    let subtitle = format!(
        "{}, {} taxa, {}, conc {VERSION}",
        counted(table.gene_count(), "gene"),
        grouped(table.taxa().len() as u64),
        report.label(),
    );
    page::files(
        PAGE_FILE,
        "Concordance analysis",
        &subtitle,
        sections.collect(),
    )
}

fn listed_genes(run: &Run) -> Vec<usize> {
    let (table, mut names) = (run.table, Markup::default());
    for gene in table.genes() {
        names.text(&clipped(&gene.name, GENE_COLUMNS));
    }
    let each = BYTES_PER_GENE + 2 * names.len() / table.gene_count();
    let mut genes = run.clusters.representatives(GENE_BYTES / each);
    genes.extend(outliers::noteworthy(run).iter().map(|entry| entry.gene));
    genes.sort_unstable();
    genes.dedup();
    genes
}

impl Run<'_> {
    fn pools_splits(&self) -> bool {
        self.analysis.pooling() == Pooling::Splits
    }

    fn files(&self) -> impl Iterator<Item = &FileSource> {
        let genes = self.report.reading.sources.iter();
        genes.flat_map(|gene| &gene.files)
    }

    fn gene_name(&self, gene: usize) -> String {
        clipped(&self.table.genes()[gene].name, GENE_COLUMNS)
    }

    /// The smaller side of a split, as far as it fits.
    fn side(&self, split: &SplitFactors, columns: usize) -> String {
        name_list(&self.report.smaller_side(&split.side), columns)
    }

    /// A sentence for captions, if some genes are left out.
    fn unlisted_genes(&self) -> String {
        match [self.listed_genes.len(), self.table.gene_count()] {
            [listed, all] if listed == all => String::new(),
            [listed, all] => format!(
                " Only {} of the {} are shown: the outliers, and others taken evenly from the \
                 rest. genes.tsv has all.",
                grouped(listed as u64),
                counted(all, "gene"),
            ),
        }
    }
}

/// How the genes of a cluster are drawn in every figure.
fn series_of(cluster: Option<usize>) -> (Colour, Marker) {
    let own = cluster.and_then(|position| palette::SERIES.get(position));
    own.copied().unwrap_or(palette::OTHERS)
}

/// "0.919 (0.877–0.953)".
fn interval(Estimate { mean, low, high }: Estimate) -> String {
    format!("{mean:.3} ({low:.3}–{high:.3})")
}

/// A sentence for captions.
fn rooting(root: Root) -> &'static str {
    match root {
        Root::Arbitrary => "The tree is unrooted.",
        Root::Outgroup => "It is rooted on the outgroup.",
        Root::PartOfOutgroup => {
            "It is rooted on part of the outgroup, as no edge sets all of it apart."
        }
    }
}
