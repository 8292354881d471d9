//! The population tree in the summary, the JSON and its own file.

use std::io::{self, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::report::{POPULATION_FILE, Report};
use crate::output::text::{counted, printable};
use crate::output::{newick, population};
use crate::quartet::population::{PopulationEdge, PopulationTree};

/// Each field's name is a key that users rely on.
#[derive(Serialize)]
pub(super) struct Json<'a> {
    topology: String,
    newick: String,
    sampled: bool,
    edges: Vec<Edge<'a>>,
}

#[derive(Serialize)]
struct Edge<'a> {
    side: Vec<&'a str>,
    partition: [Vec<&'a str>; 4],
    factor: Option<f64>,
    length: Option<f64>,
    length_low: Option<f64>,
    length_high: Option<f64>,
    support: Option<f64>,
}

impl<'a> Json<'a> {
    pub fn of(report: &'a Report) -> Option<Self> {
        let (tree, taxa) = (report.population?, report.table().taxa());
        let edge = |edge: &PopulationEdge| Edge {
            side: report.names(&edge.side()),
            partition: edge.partition.each_ref().map(|part| report.names(part)),
            factor: edge.factor,
            length: edge.length(),
            length_low: edge.certainty.map(|own| own.length_range[0]),
            length_high: edge.certainty.map(|own| own.length_range[1]),
            support: edge.certainty.map(|own| own.support),
        };
        let mut writer = newick::Writer::with_names(taxa);
        Some(Self {
            topology: writer.canonical(tree.topology.as_ref()).to_owned(),
            newick: population::newick(tree, taxa.names()),
            sampled: tree.sampled,
            edges: tree.edges.iter().map(edge).collect(),
        })
    }
}

pub(super) fn write_newick(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let write = |tree| {
        writeln!(
            out,
            "{}",
            population::newick(tree, report.table().taxon_names())
        )
    };
    report.population.map_or(Ok(()), write)
}

/// Two lines at most.
pub(super) fn summarise(report: &Report, columns: usize, out: &mut dyn Write) -> io::Result<()> {
    let Some(tree) = report.population else {
        return writeln!(out, "No population tree: no gene resolves any four taxa.");
    };
    let comparison = comparison(report, tree);
    writeln!(out, "Population tree in coalescent units, {comparison}:")?;
    let newick = population::brief(tree, report.table().taxon_names());
    let newick = format!("  {}", printable(&newick));
    let lengths = tree.edges.iter().filter_map(PopulationEdge::length);
    if let unknown @ 1.. = tree.arbitrary_edges() {
        let edges = counted(unknown, "arbitrary edge");
        writeln!(
            out,
            "  {edges}, which no gene informs; see {POPULATION_FILE}"
        )
    } else if newick.width() <= columns {
        writeln!(out, "{newick}")
    } else {
        let shortest = lengths.fold(f64::INFINITY, f64::min);
        writeln!(
            out,
            "  its shortest edge is {shortest:.3}; see {POPULATION_FILE}"
        )
    }
}

pub(super) fn comparison(report: &Report, tree: &PopulationTree) -> String {
    match report.analysis.splits_new_in(tree) {
        0 => "with the same splits as the primary tree".into(),
        new => format!("with {} that the primary tree lacks", counted(new, "split")),
    }
}
