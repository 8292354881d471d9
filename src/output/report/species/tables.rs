//! The tables of clades, topologies and loci.

use askama::Template;

use crate::output::newick::Writer;
use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::species::{Report, Row, with_interval};
use crate::output::text::clipped;
use crate::species_tree::{Clock, Interval};

const MOST_ROWS: usize = 2000;
const MOST_TOPOLOGIES: usize = 20;
const NAME_COLUMNS: usize = 80;
const TREE_COLUMNS: usize = 400;
/// A rarer clade is left to the file, unless the tree has it.
const LEAST_SHOWN: f64 = 0.01;

/// Clades, each with its estimates in words.
type CladeRows<'a> = Vec<(&'a Row<'a>, Vec<String>)>;

#[derive(Template)]
#[template(path = "species/clades.html")]
struct Clades<'a> {
    report: &'a Report<'a>,
    in_substitutions: CladeRows<'a>,
    calibrated: CladeRows<'a>,
    rates: CladeRows<'a>,
}

pub(super) fn clades(report: &Report) -> Section {
    let rows = |values: fn(&Row) -> Vec<Option<Interval>>| {
        let is_common = |row: &&Row| row.is_in_tree || row.clade.probability >= LEAST_SHOWN;
        let rows = report.rows.iter().filter(is_common);
        let rows = rows.filter(|row| values(row).iter().any(Option::is_some));
        let cells = |row| values(row).into_iter().map(with_interval).collect();
        rows.map(|row| (row, cells(row))).collect()
    };
    let body = Clades {
        report,
        in_substitutions: rows(|row| vec![row.height(), row.clade.theta]),
        calibrated: rows(|row| vec![row.years, row.population_size]),
        rates: rows(|row| vec![row.clade.rate]),
    };
    Section::new("clades", "Clades", &body)
}

#[derive(Template)]
#[template(path = "species/topologies.html")]
struct Topologies {
    size: usize,
    /// Each with its probability, and the sum so far.
    rows: Vec<(String, f64, f64)>,
}

pub(super) fn topologies(report: &Report) -> Section {
    let mut writer = Writer::with_names(report.setup.species);
    let rows = report.credible_set().map(|(tree, probability, so_far)| {
        (
            clipped(writer.rooted(tree, &[]), TREE_COLUMNS),
            probability,
            so_far,
        )
    });
    let body = Topologies {
        size: report.credible_set().count(),
        rows: rows.take(MOST_TOPOLOGIES).collect(),
    };
    Section::new("topologies", "Credible set", &body)
}

#[derive(Template)]
#[template(path = "species/loci.html")]
struct Loci<'a> {
    report: &'a Report<'a>,
    /// Of the first loci.
    rows: Vec<LocusRow>,
}

struct LocusRow {
    rate: String,
    credible_trees: usize,
    best_probability: f64,
    best_tree: String,
}

pub(super) fn loci(report: &Report) -> Section {
    let loci = report.setup.alignments.iter().zip(&report.estimates.loci);
    let rows = loci.take(MOST_ROWS).map(|(alignment, estimates)| {
        let mut writer = Writer::with_names(&alignment.taxa);
        let (best, probability) = &estimates.credible_set[0];
        LocusRow {
            rate: with_interval(Some(estimates.parameters[0].1)),
            credible_trees: estimates.credible_set.len(),
            best_probability: *probability,
            best_tree: clipped(writer.with_edges(best, &mut |_, _| {}), NAME_COLUMNS),
        }
    });
    let rows = rows.collect();
    Section::new("loci", "Loci", &Loci { report, rows })
}
