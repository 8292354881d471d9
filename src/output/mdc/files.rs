//! The trees and tables of `conc mdc`.

use std::io::{self, Write};

use super::report::Report;
use crate::output::newick::{Quoting, Writer};
use crate::output::tsv::Table;

pub(super) fn stop_notice(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", report.stop_notice().unwrap_or_default())
}

/// With support, where there is any, as the labels of nodes.
pub(super) fn tree(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let support = report.internal_edges().filter_map(|edge| edge.support);
    let labels: Vec<String> = support.map(|share| format!("{share:.3}")).collect();
    let mut writer = Writer::with_names(report.species());
    writeln!(out, "{}", writer.rooted(&report.tree.topology(), &labels))
}

pub(super) fn ties(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = Writer::with_names(report.species());
    let mut trees = report.best_trees().iter();
    trees.try_for_each(|tree| writeln!(out, "{}", writer.rooted(&tree.topology(), &[])))
}

pub(super) fn edges(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["clade", "species", "extra_lineages", "support"])?;
    for edge in report.edges() {
        let names = report.names(edge.clade).into_iter();
        let names: Vec<_> = names.map(|name| Quoting::Minimal.apply(name)).collect();
        table.text(&names.join(",")).count(names.len());
        table.number(edge.extra_lineages).optional(edge.support);
        table.end_row()?;
    }
    Ok(())
}

pub(super) fn genes(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = [
        "gene",
        "extra_lineages",
        "alleles",
        "species",
        "trees",
        "topologies",
        "rooted",
    ];
    let mut table = Table::new(out, header)?;
    for (gene, &score) in report.problem.input.genes.iter().zip(&report.score.genes) {
        table.text(&gene.name).number(score);
        table
            .count(gene.taxa.len())
            .count(report.problem.species_in(gene));
        table.number(gene.trees).count(gene.shares.len());
        table.flag(gene.is_rooted()).end_row()?;
    }
    Ok(())
}

/// One line a gene: the rooting of its commonest tree.
pub(super) fn gene_trees(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = Writer::with_names(&report.problem.input.taxa);
    let mut genes = report.rootings.unwrap_or_default().iter();
    genes.try_for_each(|own| writeln!(out, "{}", writer.rooted(&own[0].tree, &[])))
}

pub(super) fn rootings(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = Writer::with_names(&report.problem.input.taxa);
    let mut table = Table::new(out, ["gene", "share", "newick"])?;
    for (gene, own) in report
        .problem
        .input
        .genes
        .iter()
        .zip(report.rootings.unwrap_or_default())
    {
        for rooting in own {
            table.text(&gene.name).number(rooting.share);
            table.text(writer.rooted(&rooting.tree, &[])).end_row()?;
        }
    }
    Ok(())
}
