//! The one screen that `conc run` prints.

use std::io::{self, Write};
use std::path::Path;

use super::report::{DISTINCT_TREES_FILE, INPUTS_FILE, Report, SPLITS_FILE, TREE_FILE};
use super::{alpha, convergence, outliers, population};
use crate::concordance::{Estimate, Factors, SplitFactors};
use crate::output::text::{compact, counted, grouped, name_list, printable};
use crate::output::{VERSION, drawing, inputs};
use crate::posterior::Pooling;

const ROWS: usize = 50;
pub(super) const COLUMNS: usize = 100;
/// What the two factors and their intervals leave of a row.
const SIDE_COLUMNS: usize = COLUMNS - 46;
const TREE_ROWS: usize = 22;
const PRIMARY_ROWS: usize = 6;
const CONFLICT_ROWS: usize = 4;
const DISTINCT_TREE_COUNTS: usize = 4;

pub(super) fn write(report: &Report, pointer: &str, out: &mut dyn Write) -> io::Result<()> {
    let (mut above, mut below) = (Vec::new(), Vec::new());
    write_heading(report, &mut above)?;
    if let Some(notice) = convergence::stop_notice(&report.analysis.diagnostics) {
        writeln!(above, "{notice}")?;
    }
    write_findings(report, pointer, &mut below)?;
    // The drawing gives way to all else, and to its own title and the blank line before that.
    let taken = above.iter().chain(&below).filter(|&&b| b == b'\n').count() + 2;
    out.write_all(&above)?;
    write_tree(report, TREE_ROWS.min(ROWS.saturating_sub(taken)), out)?;
    out.write_all(&below)
}

fn write_findings(report: &Report, pointer: &str, out: &mut dyn Write) -> io::Result<()> {
    write_factors(report, out)?;
    if has_gaps(report) {
        write!(
            out,
            "* Those with the taxa and the resolution to inform the split."
        )?;
        match incomplete_genes(report) {
            0 => writeln!(out)?,
            genes => writeln!(out, " Taxa are missing in {}.", counted(genes, "gene"))?,
        }
    }
    if report.analysis.settings.alpha.is_infinite() {
        writeln!(
            out,
            "At alpha inf the rest of the genome keeps its prior, whatever these genes say."
        )?;
    }
    writeln!(out)?;
    population::summarise(report, COLUMNS, out)?;
    if report.analysis.pooling() == Pooling::Trees {
        write_distinct_trees(report, out)?;
    }
    if let Some(posterior) = alpha::posterior(report.analysis) {
        writeln!(out, "Alpha: {posterior}.")?;
    }
    outliers::summarise(report, COLUMNS, out)?;
    for line in report.convergence_status() {
        writeln!(out, "{line}")?;
    }
    writeln!(out, "{pointer}")
}

/// The last line.
pub(super) fn pointer(folder: &Path, with_page: bool) -> String {
    let folder = folder.join("");
    let page = if with_page {
        " (start with report.html)"
    } else {
        ""
    };
    format!(
        "Full results are in {}{page}",
        printable(&folder.to_string_lossy())
    )
}

fn write_heading(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let table = report.table();
    writeln!(
        out,
        "conc {VERSION}: {}, {} taxa, {}; {}",
        counted(table.gene_count(), "gene"),
        grouped(table.taxa().len() as u64),
        counted(table.sampled_topology_count(), "topology"),
        report.label(),
    )?;
    writeln!(out, "Read {}.", inputs::grouping(report.reading))?;
    let burnin = inputs::burnin(
        report
            .reading
            .sources
            .iter()
            .flat_map(|source| &source.files),
    );
    writeln!(out, "Burn-in: {burnin}; see {INPUTS_FILE}.")?;
    let treatments = inputs::treatments(&report.reading.sources);
    let unused = report.unused_flags.map(String::from);
    let mut lines = treatments.chain(report.model_lines()).chain(unused);
    lines.try_for_each(|line| writeln!(out, "{line}"))
}

fn write_tree(report: &Report, rows: usize, out: &mut dyn Write) -> io::Result<()> {
    let means: Vec<f64> = report
        .edges()
        .iter()
        .map(|edge| edge.factors.sample.mean)
        .collect();
    let tree = report.analysis.primary_tree.as_ref();
    let drawing = drawing::draw(tree, report.table().taxa(), &means, rows, COLUMNS - 2);
    write!(
        out,
        "\nPrimary concordance tree (unrooted), with sample-wide factors"
    )?;
    if drawing.is_cut {
        write!(out, "; {TREE_FILE} has it unfolded")?;
    }
    writeln!(out)?;
    drawing
        .lines
        .iter()
        .try_for_each(|line| writeln!(out, "  {line}"))
}

fn write_factors(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let analysis = report.analysis;
    let genome = match analysis.settings.genome_size {
        Some(genes) => format!("genome of {}", grouped(genes)),
        None => "genome-wide (95%)".into(),
    };
    writeln!(
        out,
        "\n  {:22}{genome:21} {}smaller side of the split",
        "sample-wide (95%)",
        genes_cell(report, "genes*")
    )?;

    let primary: Vec<_> = analysis
        .splits
        .iter()
        .filter(|split| split.primary)
        .collect();
    let weakest = &primary[primary.len().saturating_sub(PRIMARY_ROWS)..];
    write_splits(
        report,
        "Primary splits",
        "weakest",
        weakest,
        primary.len(),
        out,
    )?;
    if analysis.shares_whole_trees() {
        let label = genes_cell(report, "") + "(the whole tree)";
        write_row(&analysis.primary_tree_factors, &label, out)?;
    }

    let rivals: Vec<_> = analysis
        .splits
        .iter()
        .filter(|s| !s.conflicts.is_empty())
        .collect();
    if rivals.is_empty() {
        let min_cf = compact(analysis.settings.min_cf);
        return writeln!(
            out,
            "No conflicting split has a factor of {min_cf} or more."
        );
    }
    let strongest = &rivals[..rivals.len().min(CONFLICT_ROWS)];
    write_splits(
        report,
        "Conflicting splits",
        "strongest",
        strongest,
        rivals.len(),
        out,
    )
}

/// `choice` says how those shown were picked from the `total`.
fn write_splits(
    report: &Report,
    title: &str,
    choice: &str,
    shown: &[&SplitFactors],
    total: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    write!(out, "{title}")?;
    if shown.len() < total {
        let (shown, total) = (shown.len(), grouped(total as u64));
        write!(out, ": the {shown} {choice} of {total} in {SPLITS_FILE}")?;
    }
    writeln!(out)?;
    for split in shown {
        let genes = genes_cell(report, &grouped(split.informative_genes as u64));
        let side = name_list(
            &report.smaller_side(&split.side),
            SIDE_COLUMNS - genes.len(),
        );
        write_row(&split.factors, &(genes + &side), out)?;
    }
    Ok(())
}

fn write_row(factors: &Factors, label: &str, out: &mut dyn Write) -> io::Result<()> {
    let cell = |Estimate { mean, low, high }| format!("{mean:.3} ({low:.3}, {high:.3})");
    writeln!(
        out,
        "  {}  {}  {label}",
        cell(factors.sample),
        cell(factors.genome)
    )
}

/// The cell of a column that is shown only when some gene lacks taxa, and so cannot inform every
/// split.
fn genes_cell(report: &Report, text: &str) -> String {
    match has_gaps(report) {
        false => String::new(),
        true => format!("{text:>7}  "),
    }
}

fn has_gaps(report: &Report) -> bool {
    let (mut splits, genes) = (report.analysis.splits.iter(), report.table().gene_count());
    splits.any(|split| split.informative_genes < genes) || incomplete_genes(report) > 0
}

fn incomplete_genes(report: &Report) -> usize {
    let table = report.table();
    if !table.has_partial_trees() {
        return 0;
    }
    let lacks_taxa = |&gene: &usize| report.taxon_count_of(gene) < table.taxa().len();
    (0..table.gene_count()).filter(lacks_taxa).count()
}

fn write_distinct_trees(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    /// Anything less prints as 0.000.
    const VISIBLE: f64 = 0.0005;
    let distribution = &report.analysis.distinct_trees.distribution;
    let visible: Vec<_> = distribution.iter().filter(|&(_, p)| p >= VISIBLE).collect();
    write!(out, "Distinct trees among the genes: ")?;
    if !report.analysis.distinct_trees_converged() {
        let settings = &report.analysis.settings;
        let advice = match (settings.trees_mcse, settings.cycles) {
            (Some(_), _) | (_, Some(_)) => "",
            (None, None) => " To wait for it, give --trees-mcse.",
        };
        writeln!(out, "that number has not converged.{advice}")
    } else if (1..=DISTINCT_TREE_COUNTS).contains(&visible.len()) {
        let entry = |&(trees, p): &(usize, f64)| format!("P({trees}) = {p:.3}");
        writeln!(
            out,
            "{}.",
            visible.iter().map(entry).collect::<Vec<_>>().join(", ")
        )
    } else {
        let [low, high] = [0.025, 0.975].map(|level| distribution.quantile(level));
        let mean = distribution.mean();
        writeln!(
            out,
            "mean {mean:.1} (95%: {low} to {high}); see {DISTINCT_TREES_FILE}."
        )
    }
}
