//! The summary tree, and the sampled trees of the species and of the loci.

use std::io::{self, Write};

use super::{Report, precise, traces};
use crate::output::newick::Writer;
use crate::output::text::{compact, significant};
use crate::output::tsv::Table;
use crate::output::{VERSION, nexus};
use crate::species_tree::{Estimates, Interval, Summary};
use crate::tree::{Node, Token, Tree};

/// A rooted tree with these heights. `note` gives what follows each node, the root too.
fn timed(writer: &mut Writer, nodes: &[(Token, f64)], note: &dyn Fn(usize) -> String) -> String {
    let code = Vec::from_iter(nodes.iter().map(|node| node.0));
    let links = Tree::from_code(&code);
    let tree = writer.with_edges(&code, &mut |place, text| {
        let length = nodes[links[place].parent].1 - nodes[place].1;
        text.extend([&note(place), ":", &length_text(length)]);
    });
    format!("{}{};", tree.trim_end_matches(';'), note(nodes.len() - 1))
}

/// With digits enough for the tips to line up in programs that test for that.
fn length_text(length: f64) -> String {
    compact(significant(length, 9))
}

fn summary_nodes(summary: &Summary, estimates: &Estimates) -> Vec<(Token, f64)> {
    let heights = estimates.nodes.iter().map(|node| node.height.mean);
    summary.tree.code().iter().copied().zip(heights).collect()
}

/// The summary tree, with probabilities as the labels of nodes.
pub(super) fn with_support(
    writer: &mut Writer,
    summary: &Summary,
    estimates: &Estimates,
) -> String {
    let nodes = summary_nodes(summary, estimates);
    let label = |place: usize| match nodes[place].0.node() {
        Node::Join(_) if place + 1 < nodes.len() => {
            format!(
                "{:.3}",
                summary.clades[estimates.nodes[place].clade].probability
            )
        }
        _ => String::new(),
    };
    timed(writer, &nodes, &label)
}

pub(super) fn newick(report: &Report) -> String {
    let writer = &mut Writer::with_names(report.setup.species);
    with_support(writer, &report.posterior.summary, report.estimates)
}

pub(super) fn write_newick(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", newick(report))
}

/// The comments that FigTree shows as labels and bars.
pub(super) fn write_annotated(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (species, calibration) = (report.setup.species, report.setup.calibration);
    let annotation = |place: usize| {
        let clade = report.clade_at(place);
        let height = Some(report.estimates.nodes[place].height).filter(|_| clade.species.len() > 1);
        let mut fields =
            Vec::from_iter(height.map(|_| format!("posterior={}", precise(clade.probability))));
        let size = calibration.zip(clade.theta);
        for (name, interval) in [
            ("height", height),
            (
                "years",
                calibration.zip(height).map(|(c, own)| c.years(own)),
            ),
            ("theta", clade.theta),
            (
                "population_size",
                size.map(|(c, own)| c.population_size(own)),
            ),
            ("rate", clade.rate),
        ] {
            if let Some(Interval { mean, low, high }) = interval {
                let [mean, low, high] = [mean, low, high].map(precise);
                fields.push(format!("{name}={mean},{name}_95%_CI={{{low},{high}}}"));
            }
        }
        comment(&fields)
    };
    let title = format!("conc {VERSION}: species tree of maximum clade credibility");
    nexus::write_start(out, &title, species.names())?;
    nexus::open_trees(out, species)?;
    let mut writer = Writer::with_numbers(species);
    let tree = timed(
        &mut writer,
        &summary_nodes(&report.posterior.summary, report.estimates),
        &annotation,
    );
    writeln!(out, "  TREE species = [&R] {tree}\nEND;")
}

fn comment(fields: &[String]) -> String {
    match fields {
        [] => String::new(),
        _ => format!("[&{}]", fields.join(",")),
    }
}

pub(super) fn write_run(report: &Report, run: usize, out: &mut dyn Write) -> io::Result<()> {
    let (species, samples) = (report.setup.species, &report.posterior.runs[run]);
    let title = format!("conc {VERSION}: species trees of run {}", run + 1);
    nexus::write_start(out, &title, species.names())?;
    nexus::open_trees(out, species)?;
    let mut writer = Writer::with_numbers(species);
    for (sample, state) in samples.iter().zip(traces::states(samples)) {
        let nodes = Vec::from_iter(sample.nodes.iter().map(|node| (node.token, node.height)));
        let tree = timed(&mut writer, &nodes, &|place| {
            let node = &sample.nodes[place];
            let field =
                |(name, value): (_, Option<f64>)| Some(format!("{name}={}", precise(value?)));
            let fields = [("theta", node.theta), ("rate", node.rate)].into_iter();
            comment(&Vec::from_iter(fields.filter_map(field)))
        });
        writeln!(out, "  TREE STATE_{state} = [&R] {tree}")?;
    }
    writeln!(out, "END;")
}

/// A table rather than tree files, which `conc run` would take for independent genes.
pub(super) fn write_gene_trees(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["locus", "run", "cycle", "rate", "newick"])?;
    for (index, alignment) in report.setup.alignments.iter().enumerate() {
        let mut writer = Writer::with_names(&alignment.taxa);
        for (run, cycle, loci) in report.posterior.kept_gene_trees() {
            let nodes = loci[index].nodes.iter();
            let nodes = Vec::from_iter(nodes.map(|&(token, height)| (token, height.into())));
            table.text(&alignment.name).count(run + 1);
            table.text(&cycle.to_string()).number(loci[index].rate);
            table.text(&timed(&mut writer, &nodes, &|_| String::new()));
            table.end_row()?;
        }
    }
    Ok(())
}
