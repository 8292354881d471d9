//! The files with a row or a column for each gene.

use std::io::{self, Write};

use super::{Report, shown};

pub(super) fn inputs(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let rule = "=".repeat(44);
    writeln!(out, "Gene Filename\n{rule}")?;
    for (gene, path) in report.paths.iter().enumerate() {
        writeln!(out, "{gene:>4} {}", shown(path))?;
    }
    writeln!(out, "{rule}")
}

/// A topology's index, with its probability from the gene alone and from all genes.
type Entry = (usize, [f64; 2]);

fn entries(report: &Report, gene: usize) -> Vec<Entry> {
    let shares = report.table.genes()[gene].shares.iter();
    let mut entries: Vec<Entry> = shares
        .zip(&report.analysis().gene_posteriors[gene])
        .map(|(&(id, single), &joint)| (report.topologies.index(id), [single, joint]))
        .collect();
    entries.sort_by_key(|entry| entry.0);
    entries
}

pub(super) fn posteriors(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let newicks = &report.topologies.newicks;
    let padding = " ".repeat(newicks[0].len().saturating_sub("topology".len()));
    for gene in 0..report.table.gene_count() {
        let entries = entries(report, gene);
        writeln!(out, "Gene {gene}:\n  numTrees = {}", entries.len())?;
        writeln!(out, "  index topology{padding}    single     joint")?;
        for (index, [single, joint]) in entries {
            let newick = &newicks[index];
            writeln!(out, "{index:>7} {newick}{single:>10.6}{joint:>10.6}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

pub(super) fn single(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    by_topology(report, |[single, _]| format!("{single:>9.6}"), out)
}

pub(super) fn joint(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    by_topology(report, |[_, joint]| format!("{joint:>9.5}"), out)
}

fn by_topology(
    report: &Report,
    cell: impl Fn([f64; 2]) -> String,
    out: &mut dyn Write,
) -> io::Result<()> {
    let column = |gene| entries(report, gene).into_iter().peekable();
    let mut columns: Vec<_> = (0..report.table.gene_count()).map(column).collect();
    let zero = cell([0.0; 2]);
    for (index, newick) in report.topologies.newicks.iter().enumerate() {
        write!(out, "{index:>4} {newick}")?;
        for column in &mut columns {
            let text = column.next_if(|e| e.0 == index).map(|e| cell(e.1));
            out.write_all(text.as_ref().unwrap_or(&zero).as_bytes())?;
        }
        writeln!(out)?;
    }
    Ok(())
}

pub(super) fn pairs(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let pairs = report.analysis().pairs.as_ref();
    let pairs = pairs.expect("the settings asked for the matrix");
    for (gene, row) in pairs.probabilities.chunks(pairs.genes).enumerate() {
        write!(out, "{gene:>4} ")?;
        row.iter().try_for_each(|p| write!(out, " {p:.4}"))?;
        writeln!(out)?;
    }
    Ok(())
}

pub(super) fn sample(report: &Report, run: usize, out: &mut dyn Write) -> io::Result<()> {
    for draw in &report.results.draws[run] {
        let (moved, trees, ln_posterior) = (draw.moved, draw.distinct_trees, draw.ln_posterior);
        write!(out, "{moved:>8} {trees:>5} {ln_posterior:>11.6}")?;
        for &id in &draw.map {
            write!(out, " {:>3}", report.topologies.index(id))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
