//! The `.concordance` file.

use std::io::{self, Write};

use super::counts;
use super::numbering::joined;
use super::report::Report;
use crate::concordance::{Estimate, SplitFactors};
use crate::quartet::population::{LONGEST_EDGE, PopulationEdge, PopulationTree};

/// Splits outside the primary tree count towards the average deviation above this factor.
const LEAST_AVERAGED: f64 = 0.1;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    (report.numbering).write_table(report.table.taxa(), 1, out)?;
    trees(report, out)?;
    let analysis = report.analysis();
    let genome = match analysis.settings.alpha.is_finite() {
        true => " and genome-wide",
        false => "",
    };
    let deviation = match report.runs {
        1 => "",
        _ => ", SD of mean sample-wide CF across runs",
    };
    writeln!(
        out,
        "\nSplits in the Primary Concordance Tree: sample-wide{genome} mean CF \
         (95% credibility){deviation}"
    )?;
    let listed = |primary| {
        let is_wanted = move |row: &(usize, &SplitFactors)| row.1.primary == primary;
        listed_splits(report).filter(is_wanted)
    };
    listed(true).try_for_each(|(position, _)| summary(report, position, out))?;
    writeln!(
        out,
        "\nSplits NOT in the Primary Concordance Tree but with estimated CF > {:.3}:",
        report.cutoff
    )?;
    listed(false).try_for_each(|(position, _)| summary(report, position, out))?;
    let average = average_deviation(report);
    writeln!(out, "\nAverage SD of mean sample-wide CF: {average:.3}")?;
    writeln!(out, "\nAll Splits:")?;
    (0..analysis.splits.len()).try_for_each(|position| counts::split(report, position, out))
}

fn trees(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (numbering, analysis) = (report.numbering, report.analysis());
    let population = report.results.population_tree.as_ref();
    let primary = analysis.primary_tree.as_ref();
    if let Some(tree) = population {
        let newick = numbering.newick(tree.topology.as_ref());
        writeln!(out, "\nPopulation Tree:\n{newick}")?;
    }
    let newick = numbering.newick(primary);
    writeln!(out, "\nPrimary Concordance Tree Topology:\n{newick}")?;

    let mut edges = Vec::new();
    if let Some(PopulationTree {
        topology,
        edges: all,
        ..
    }) = population
    {
        let tip = format!(":{LONGEST_EDGE:.3}");
        let newick = numbering.annotated(topology.as_ref(), &tip, |side| {
            let edge = all.iter().find(|edge| edge.side() == *side);
            edges.extend(edge);
            let length = edge.and_then(PopulationEdge::length);
            length.map_or_else(String::new, |length| format!(":{length:.3}"))
        });
        let heading = "Population Tree, With Branch Lengths In Estimated Coalescent Units";
        writeln!(out, "\n{heading}:\n{newick}")?;
    }
    let newick = numbering.annotated(primary, ":1.000", |side| {
        let split = analysis.splits.iter().find(|split| split.side == *side);
        split.map_or_else(String::new, |s| format!(":{:.3}", s.factors.sample.mean))
    });
    let heading = "Primary Concordance Tree with Sample Concordance Factors";
    writeln!(out, "\n{heading}:\n{newick}")?;
    if population.is_some() {
        writeln!(
            out,
            "\nFour-way partitions in the Population Tree: sample-wide CF, coalescent units and \
             Ties(if present)"
        )?;
    }
    (edges.into_iter()).try_for_each(|edge| partition(report, edge, out))
}

fn partition(report: &Report, edge: &PopulationEdge, out: &mut dyn Write) -> io::Result<()> {
    let (Some(factor), Some(length)) = (edge.factor, edge.length()) else {
        return Ok(());
    };
    let [a, b, c, d] = (edge.partition.each_ref()).map(|part| report.numbering.of(part));
    let mut halves = [[a, b], [c, d]];
    halves.iter_mut().for_each(|half| half.sort());
    halves.sort();
    let [left, right] = halves.map(|half| half.map(|part| joined(&part)).join("; "));
    let ties = report.analysis().quartet_ties(&edge.side(), factor);
    let ties = Vec::from_iter(ties.iter().map(|side| report.numbering.split(side))).join(" ");
    writeln!(out, "{{{left}|{right}}}\t{factor:.3}, {length:.3},  {ties}")
}

fn listed_splits<'a>(report: &'a Report) -> impl Iterator<Item = (usize, &'a SplitFactors)> {
    let splits = report.analysis().splits.iter().enumerate();
    splits.filter(|(_, split)| split.primary || split.factors.sample.mean > report.cutoff)
}

fn summary(report: &Report, position: usize, out: &mut dyn Write) -> io::Result<()> {
    let split = &report.analysis().splits[position];
    let text = |Estimate { mean, low, high }| format!("{mean:.3}({low:.3},{high:.3})");
    let name = report.numbering.split(&split.side);
    write!(out, "{name} {}", text(split.factors.sample))?;
    if report.analysis().settings.alpha.is_finite() {
        write!(out, " {}", text(split.factors.genome))?;
    }
    if report.runs > 1 {
        write!(out, "\t{:.3}", report.analysis().factor_deviation(position))?;
    }
    writeln!(out)
}

pub(super) fn average_deviation(report: &Report) -> f64 {
    (report.analysis()).mean_factor_deviation(report.cutoff.max(LEAST_AVERAGED))
}
