//! A row for each gene, with its support before and after concordance.

use askama::Template;

use super::context::Run;
use crate::concordance::{GeneSupport, Support};
use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::run::GeneTopology;

/// Rows times splits: each takes four bytes.
const MOST_CELLS: usize = 150_000;
const MOST_SPLITS: usize = 250;

#[derive(Template)]
#[template(path = "run/genes.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    /// Whether the whole primary tree is the first thing whose support can be chosen.
    with_trees: bool,
    /// The splits whose support can be chosen.
    asked: Vec<usize>,
    rows: Vec<Row>,
}

struct Row {
    gene: usize,
    name: String,
    /// Before and after, for each choice in turn.
    all_supports: String,
    first_support: [Option<f64>; 2],
    agreement: Option<f64>,
    has_hint: bool,
    best: GeneTopology,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let asked = (run.analysis).main_splits(MOST_SPLITS.min(MOST_CELLS / run.listed_genes.len()));
    let with_trees = run.analysis.shares_whole_trees() || asked.is_empty();
    let mut supports = GeneSupport::new(run.table, run.analysis, &asked);
    let both = |support: &Option<Support>| [support.map(|s| s.before), support.map(|s| s.after)];
    let row = |&gene: &usize| {
        let support = &supports.of(gene)[usize::from(!with_trees)..];
        let entry = run.analysis.outliers.of_gene(gene);
        Row {
            gene,
            name: run.gene_name(gene),
            all_supports: support.iter().flat_map(both).flat_map(encode).collect(),
            first_support: both(&support[0]),
            agreement: entry.map(|entry| entry.agreement),
            has_hint: entry.is_some_and(|entry| entry.hint.is_some()),
            best: run
                .report
                .gene_topology(gene, run.clusters.best_entries[gene]),
        }
    };
    let rows = run.listed_genes.iter().map(row).collect();
    let body = Body {
        run,
        with_trees,
        asked,
        rows,
    };
    Some(Section::new("genes", "Genes", &body))
}

/// Thousandths as two digits in base 32, which the page's script reads.
fn encode(probability: Option<f64>) -> [char; 2] {
    let thousandths = probability.map(|p| (1000.0 * p).round_ties_even() as u32);
    let digits = [thousandths.map(|n| n / 32), thousandths.map(|n| n % 32)];
    digits.map(|digit| {
        digit
            .and_then(|own| char::from_digit(own, 32))
            .unwrap_or('-')
    })
}
