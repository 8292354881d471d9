//! What `conc mdc` prints.

use std::io::{self, Write};
use std::path::Path;

use super::report::{Edge, Report};
use crate::mdc::{Search, Solution, SpeciesTree};
use crate::output::text::{clipped, compact, counted, grouped, printable};
use crate::output::{VERSION, drawing, inputs, newick};

const ROWS: usize = 40;
const COLUMNS: usize = 100;
const SHOWN_TIES: usize = 4;
const SHOWN_GENES: usize = 3;

pub(super) fn write(report: &Report, folder: Option<&Path>, out: &mut dyn Write) -> io::Result<()> {
    write_inputs(report, out)?;
    write_drawing(report, out)?;
    let mut writer = newick::Writer::with_names(report.species());
    let mut newick =
        |tree: &SpeciesTree| printable(writer.rooted(&tree.topology(), &[])).into_owned();
    writeln!(out, "\n{}\n", newick(report.tree))?;
    write_score(report, out)?;
    if let Some(solution) = report.solution {
        writeln!(out, "{}", search(solution))?;
        if solution.clusters.is_some() {
            writeln!(out, "{}", ties(solution))?;
        }
        for tree in solution.trees.iter().skip(1).take(SHOWN_TIES) {
            writeln!(out, "  {}", newick(tree))?;
        }
    }
    if let Some(support) = report.support() {
        let replicates = counted(support.replicates, "resampling");
        let how = match support.is_exact {
            true => "exact searches",
            false => "local searches, which can overstate weak support",
        };
        let seed = report.settings.seed;
        writeln!(
            out,
            "Support: {replicates} of the genes, by {how}; seed {seed}."
        )?;
    }
    if let Some(notice) = report.stop_notice() {
        writeln!(out, "{notice}")?;
    }
    match folder.map(|folder| folder.join("").display().to_string()) {
        Some(folder) => writeln!(out, "Full results are in {}", printable(&folder)),
        None => writeln!(
            out,
            "For every edge, gene and tie, add -o FOLDER or --json."
        ),
    }
}

fn write_inputs(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let genes = &report.problem.input.genes;
    let (species, alleles) = (report.species().len(), report.problem.input.taxa.len());
    write!(
        out,
        "conc {VERSION}: {}, {species} species",
        counted(genes.len(), "gene")
    )?;
    if alleles > species {
        write!(out, ", {}", counted(alleles, "allele"))?;
    }
    match genes.iter().filter(|gene| gene.is_rooted()).count() {
        0 => writeln!(out, "; gene trees unrooted")?,
        all if all == genes.len() => writeln!(out, "; gene trees rooted")?,
        some => writeln!(out, "; all trees rooted in {}", counted(some, "gene"))?,
    }
    let sources: Vec<_> = genes
        .iter()
        .map(|gene| (&*gene.name, &gene.source))
        .collect();
    writeln!(out, "Read {}.", inputs::grouping_of(&sources))?;
    if genes
        .iter()
        .any(|gene| gene.source.files.iter().any(|file| file.trees > 1.0))
    {
        let files = genes.iter().flat_map(|gene| &gene.source.files);
        writeln!(out, "Burn-in: {}.", inputs::burnin(files))?;
    }
    if let Some(threshold) = report.collapse.map(compact) {
        let (weak, all) = (
            grouped(report.problem.input.edges.contracted),
            grouped(report.problem.input.edges.all),
        );
        writeln!(
            out,
            "Contracted {weak} of {all} internal edges, whose support is below {threshold}."
        )?;
    }
    Ok(())
}

fn write_drawing(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let title = match report.solution {
        Some(_) => "Species tree",
        None => "The given tree",
    };
    let and_support = report.support().map_or("", |_| " (and support)");
    writeln!(
        out,
        "\n{title}, with the extra lineages{and_support} on each edge"
    )?;
    let label = |edge: Edge| match edge.support {
        Some(share) => format!("{} ({share:.2})", lineages(edge.extra_lineages)),
        None => lineages(edge.extra_lineages),
    };
    let labels: Vec<String> = report.internal_edges().map(label).collect();
    let tree = report.tree.topology();
    let drawing = drawing::draw_labelled(tree.code(), report.species(), &labels, ROWS, COLUMNS - 2);
    (drawing.lines.iter()).try_for_each(|line| writeln!(out, "  {line}"))
}

fn write_score(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let genes = &report.problem.input.genes;
    let title = match genes.iter().any(|gene| gene.shares.len() > 1) {
        true => "Expected extra lineages",
        false => "Extra lineages",
    };
    write!(out, "{title}: {}", lineages(report.score.total))?;
    let on_tips = report.score.on_tips(report.tree);
    if on_tips > 0.0 {
        write!(
            out,
            ", with {} on the edges of single species",
            lineages(on_tips)
        )?;
    }
    writeln!(out, ".")?;
    if let [only] = &genes[..]
        && only.shares.len() > 1
    {
        writeln!(
            out,
            "This is a mean over the trees of one gene, not a sum over genes."
        )?;
    }

    let shown = report.score.worst_genes().into_iter().take(SHOWN_GENES);
    let shown = shown.map(|gene| {
        let (name, own) = (clipped(&genes[gene].name, 18), report.score.genes[gene]);
        format!("{name} ({})", lineages(own))
    });
    match shown.collect::<Vec<_>>().join(", ") {
        list if list.is_empty() || genes.len() == 1 => Ok(()),
        list => writeln!(out, "Genes with the most: {list}."),
    }
}

fn search(solution: &Solution) -> String {
    match (solution.search, solution.clusters) {
        (_, None) => "The search did not finish: a much better tree may exist.".into(),
        (Search::Exact, _) => "The search was exact: no tree has fewer.".into(),
        (other, Some(clusters)) => format!(
            "The search was not exact ({}, among {}): a better tree may exist.",
            other.name(),
            counted(clusters, "clade"),
        ),
    }
}

fn ties(solution: &Solution) -> String {
    let (others, is_complete) = (solution.ties.count - 1.0, solution.ties.is_complete);
    if others == 0.0 {
        let verb = if is_complete { "has" } else { "was found with" };
        return format!("No other tree {verb} this score.");
    }
    let count = match others {
        ..1e15 => counted(others as usize, "other rooted tree"),
        _ => format!("{others:.2e} other rooted trees"),
    };
    let at_least = if is_complete { "" } else { "at least " };
    let ending = match (solution.trees.len() - 1).min(SHOWN_TIES) {
        0 => ".",
        shown if (shown as f64) < others => ", such as:",
        _ => ":",
    };
    format!("It ties with {at_least}{count}{ending}")
}

/// A count, or an expected count to two decimal places.
fn lineages(value: f64) -> String {
    let hundredths = (100.0 * value).round() as u64;
    match value.fract() == 0.0 {
        true => grouped(hundredths / 100),
        false => format!("{}.{:02}", grouped(hundredths / 100), hundredths % 100),
    }
}
