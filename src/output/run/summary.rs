//! The one screen that `conc run` prints.

use std::io::{self, Write};
use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::clades::{BranchTree, Clades, Rooting};
use super::report::{
    BRANCHES_FILE, DISTINCT_TREES_FILE, INPUTS_FILE, Report, SPLITS_FILE, TREE_FILE, number,
};
use super::{alpha, convergence, findings, outliers, population, trees};
use crate::concordance::{Estimate, Factors, Scope, SplitFactors};
use crate::output::text::{compact, counted, grouped, printable};
use crate::output::{VERSION, drawing, inputs};
use crate::posterior::Pooling;
use crate::tree::Root;

const ROWS: usize = 50;
pub(super) const COLUMNS: usize = 100;
/// What the two factors and their intervals leave of a row.
const SIDE_COLUMNS: usize = COLUMNS - 46;
const TREE_ROWS: usize = 22;
/// Fewer findings are told if the tree would get less than this.
const LEAST_TREE_ROWS: usize = 8;
const MOST_FINDINGS: usize = 3;
const BRANCH_ROWS: usize = 8;
const PRIMARY_ROWS: usize = 6;
const CONFLICT_ROWS: usize = 4;
const DISTINCT_TREE_COUNTS: usize = 4;

pub(super) fn write(
    report: &Report,
    rooting: &Rooting,
    pointer: &str,
    out: &mut dyn Write,
) -> io::Result<()> {
    let branch_tree = BranchTree::new(report, rooting);
    // A star has nothing to show, so the primary tree stands in for it.
    let given = (branch_tree.as_ref())
        .filter(|own| own.branches.is_given && !own.branches.branches.is_empty());
    let (primary_tree, taxa) = (report.analysis.primary_tree.as_ref(), report.table().taxa());
    let primary = Clades::new(primary_tree, taxa, rooting);

    let (mut above, mut below) = (Vec::new(), Vec::new());
    write_heading(report, &mut above)?;
    if let Some(notice) = convergence::stop_notice(&report.analysis.diagnostics) {
        writeln!(above, "{notice}")?;
    }
    match given {
        Some(tree) => write_branches(report, tree, &mut below)?,
        None => write_factors(report, &primary, &mut below)?,
    }
    write_closing(report, pointer, &mut below)?;

    // The drawing gives way to all else, and to its own title and the blank line before that.
    let taken = above.iter().chain(&below).filter(|&&b| b == b'\n').count() + 2;
    let mut findings = Vec::new();
    for most in (1..=MOST_FINDINGS).rev() {
        findings = (branch_tree.as_ref())
            .map_or(Vec::new(), |own| finding_lines(report, rooting, own, most));
        if taken + findings.len() + LEAST_TREE_ROWS.min(taxa.len()) <= ROWS {
            break;
        }
    }
    out.write_all(&above)?;
    (findings.iter()).try_for_each(|line| writeln!(out, "{line}"))?;
    let rows = ROWS.saturating_sub(taken + findings.len());
    let rows = rows.clamp(1, TREE_ROWS);
    write_tree(report, rooting, given, &primary, rows, out)?;
    out.write_all(&below)
}

fn finding_lines(
    report: &Report,
    rooting: &Rooting,
    tree: &BranchTree,
    most: usize,
) -> Vec<String> {
    let mut lines = vec![
        String::new(),
        format!("Findings on the branches of the {}", tree.title()),
    ];
    for finding in findings::on_branches(tree, rooting, most) {
        lines.extend(wrapped(&finding, 2));
    }
    if let Some(groups) = report.groups {
        let told = findings::on_groups(tree, groups, Scope::of(report.analysis), most);
        for (position, finding) in told.iter().enumerate() {
            lines.extend(wrapped(finding, if position == 0 { 2 } else { 4 }));
        }
    }
    lines
}

/// Lines after the first are indented further.
fn wrapped(text: &str, indent: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= COLUMNS => {
                *line += &format!(" {word}")
            }
            Some(_) => lines.push(" ".repeat(indent + 2) + word),
            None => lines.push(" ".repeat(indent) + word),
        }
    }
    lines
}

fn write_closing(report: &Report, pointer: &str, out: &mut dyn Write) -> io::Result<()> {
    if let Some(line) = findings::on_linkage(report) {
        writeln!(out, "{line}")?;
    }
    if report.analysis.settings.alpha.is_infinite() {
        writeln!(
            out,
            "At alpha inf the rest of the genome keeps its prior, whatever these genes say."
        )?;
    }
    writeln!(out)?;
    match findings::on_given_tree(report) {
        Some(line) => writeln!(out, "{}", wrapped(&line, 0).join("\n"))?,
        None => population::summarise(report, COLUMNS, out)?,
    }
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

fn write_tree(
    report: &Report,
    rooting: &Rooting,
    given: Option<&BranchTree>,
    primary: &Clades,
    rows: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (title, clades, file, factors): (_, _, _, Vec<&Factors>) = match given {
        Some(tree) => {
            let factors = report.branch_list().iter().map(|b| &b.forms[0].factors);
            let file = trees::BRANCH_TREE_FILE;
            ("Given tree", &tree.clades, file, factors.collect())
        }
        None => {
            let factors = report.edges().into_iter().map(|edge| &edge.factors);
            let title = "Primary concordance tree";
            (title, primary, TREE_FILE, factors.collect())
        }
    };
    let labels = Vec::from_iter(factors.iter().map(|own| format!("{:.3}", own.sample.mean)));
    let taxa = report.table().taxa();
    let drawing = drawing::draw(&clades.tree, taxa, &labels, rows, COLUMNS - 2);
    let rooted = rooting.phrase(clades.root);
    write!(out, "\n{title} ({rooted}), with sample-wide factors")?;
    if drawing.is_cut {
        write!(out, "; see {file}")?;
    }
    writeln!(out)?;
    (drawing.lines.iter()).try_for_each(|line| writeln!(out, "  {line}"))
}

fn write_columns(report: &Report, others: &str, out: &mut dyn Write) -> io::Result<()> {
    let genome = match report.analysis.settings.genome_size {
        Some(genes) => format!("genome of {}", grouped(genes)),
        None => "genome-wide (95%)".into(),
    };
    writeln!(out, "\n  {:22}{genome:21} {others}", "sample-wide (95%)")
}

fn side_heading(root: Root) -> &'static str {
    match root {
        Root::Arbitrary => "smaller side of the split",
        _ => "clade",
    }
}

fn write_branches(report: &Report, tree: &BranchTree, out: &mut dyn Write) -> io::Result<()> {
    let all = report.branch_list();
    let has_gaps = incomplete_genes(report) > 0;
    let genes = genes_cell(has_gaps, "genes*");
    let side = side_heading(tree.clades.root);
    write_columns(report, &format!("alt 1  alt 2  {genes}no.  {side}"), out)?;
    let mut shown = tree.branches.weakest();
    shown.truncate(BRANCH_ROWS);
    let choice = choice(shown.len(), "weakest", all.len(), BRANCHES_FILE);
    writeln!(out, "Branches, with their two alternatives{choice}")?;
    for position in shown.into_iter().rev() {
        let branch = &all[position];
        let [_, first, second] = branch.means();
        let genes = genes_cell(has_gaps, &grouped(branch.decisive_genes as u64));
        let cells = format!("{first:.3}  {second:.3}  {genes}{:3}  ", number(position));
        let clade = tree.clade_name(position, SIDE_COLUMNS - cells.len());
        write_row(&branch.forms[0].factors, &(cells + &clade), out)?;
    }
    if has_gaps {
        write_gaps(report, "a taxon in each of the branch's four subtrees", out)?;
    }
    Ok(())
}

fn write_factors(report: &Report, clades: &Clades, out: &mut dyn Write) -> io::Result<()> {
    let (analysis, has_gaps) = (report.analysis, has_gaps(report));
    let headings = genes_cell(has_gaps, "genes*") + side_heading(clades.root);
    write_columns(report, &headings, out)?;
    let write_split = |split: &SplitFactors, out: &mut dyn Write| {
        let genes = genes_cell(has_gaps, &grouped(split.informative_genes as u64));
        let side = clades.side_name(&split.side, SIDE_COLUMNS - genes.len());
        write_row(&split.factors, &(genes + &side), out)
    };

    let primary = Vec::from_iter(analysis.splits.iter().filter(|split| split.primary));
    let weakest = &primary[primary.len().saturating_sub(PRIMARY_ROWS)..];
    let chosen = choice(weakest.len(), "weakest", primary.len(), SPLITS_FILE);
    writeln!(out, "Primary splits{chosen}")?;
    (weakest.iter()).try_for_each(|split| write_split(split, out))?;
    if analysis.shares_whole_trees() {
        let label = genes_cell(has_gaps, "") + "(the whole tree)";
        write_row(&analysis.primary_tree_factors, &label, out)?;
    }

    let conflicting = Vec::from_iter(analysis.splits.iter().filter(|s| !s.conflicts.is_empty()));
    let strongest = &conflicting[..conflicting.len().min(CONFLICT_ROWS)];
    if strongest.is_empty() {
        let min_cf = compact(analysis.settings.min_cf);
        writeln!(
            out,
            "No conflicting split has a factor of {min_cf} or more."
        )?;
    } else {
        let chosen = choice(strongest.len(), "strongest", conflicting.len(), SPLITS_FILE);
        writeln!(out, "Conflicting splits{chosen}")?;
        (strongest.iter()).try_for_each(|split| write_split(split, out))?;
    }
    if has_gaps {
        write_gaps(
            report,
            "the taxa and the resolution to inform the split",
            out,
        )?;
    }
    Ok(())
}

/// How those shown were picked, unless they are all.
fn choice(shown: usize, which: &str, total: usize, file: &str) -> String {
    match shown < total {
        true => format!(
            ": the {shown} {which} of {} in {file}",
            grouped(total as u64)
        ),
        false => String::new(),
    }
}

fn write_gaps(report: &Report, need: &str, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "* Those with {need}.")?;
    match incomplete_genes(report) {
        0 => writeln!(out),
        genes => writeln!(out, " Taxa are missing in {}.", counted(genes, "gene")),
    }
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
fn genes_cell(has_gaps: bool, text: &str) -> String {
    match has_gaps {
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
