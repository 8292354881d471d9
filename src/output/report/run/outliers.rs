//! The genes that agree least with the rest.

use super::{Run, Section};
use crate::concordance::{GeneAgreement, LabelHint, Relabelling};
use crate::output::report::table::{Column, Controls, Table};
use crate::output::run::{number, outliers};
use crate::output::text::{clipped, counted};

const LISTED_GENES: usize = 10;
const MOST_HINTS: usize = 50;
const MOST_RELABELLINGS: usize = 4;

/// The first of the ranking, without those that agree as well as any.
pub(super) fn lowest<'a>(run: &Run<'a>) -> impl Iterator<Item = &'a GeneAgreement> {
    run.analysis.outliers.lowest(LISTED_GENES).iter()
}

/// Those of [`lowest`], and then others that have a hint.
pub(super) fn noteworthy<'a>(run: &Run<'a>) -> Vec<&'a GeneAgreement> {
    let mut entries = Vec::from_iter(lowest(run));
    let others = run.analysis.outliers.ranked[entries.len()..].iter();
    entries.extend(others.filter(|entry| entry.hint.is_some()).take(MOST_HINTS));
    entries
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let (ranking, entries) = (&run.analysis.outliers, noteworthy(run));
    if entries.is_empty() {
        return None;
    }
    let mut section = Section::new("outliers", "Outliers");
    section.paragraph(&format!(
        "These genes agree least with the rest, on their own samples. Agreement runs from 0 to 1, \
         and its median is {:.3}. Some gene always comes first, and a low rank can be real biology.",
        ranking.median_agreement()
    ));
    let has_hints = entries.iter().any(|entry| entry.hint.is_some());
    let mut columns = vec![
        Column::Number("Rank"),
        Column::Text("Gene"),
        Column::Number("Agreement"),
        Column::Number("Split agreement"),
    ];
    let with_trees = run.analysis.shares_whole_trees();
    columns.extend(with_trees.then_some(Column::Number("Genes with its tree")));
    columns.extend(has_hints.then_some(Column::Text("Hint: check these labels")));
    let mut table = Table::new(&mut section.body, &columns, &Controls::default());
    for entry in entries {
        table.row().number(rank(run, entry.gene), 0);
        table.text(&run.gene_name(entry.gene));
        table.number(Some(entry.agreement), 4);
        table.number(Some(entry.split_agreement), 3);
        if with_trees {
            table.number(Some(entry.sharing_genes), 1);
        }
        if has_hints {
            table.lines(
                &entry
                    .hint
                    .as_ref()
                    .map_or_else(Vec::new, |hint| readings(run, hint)),
            );
        }
    }
    table.finish();
    section.note(
        "Agreement is the geometric mean of the chances that another gene has each of this gene's \
         splits, and its whole tree. Split agreement is the mean share of the other genes that have \
         one of its splits. A hint appears where a gene shares next to no tree with the others, but \
         would with two or three labels permuted. It is a reason to check the data, not proof of a \
         mistake.",
    );
    Some(section)
}

pub(super) fn rank(run: &Run, gene: usize) -> Option<f64> {
    run.analysis.outliers.positions[gene].map(|position| number(position) as f64)
}

fn readings(run: &Run, hint: &LabelHint) -> Vec<String> {
    let reading = |relabelling: &Relabelling| {
        let labels = outliers::renamings(run.report, relabelling).join(", ");
        let company = counted(relabelling.sharing_genes.round() as usize, "gene");
        format!("{}: about {company} with its tree", clipped(&labels, 200))
    };
    let mut lines = Vec::from_iter(
        hint.relabellings
            .iter()
            .take(MOST_RELABELLINGS)
            .map(reading),
    );
    if let more @ 1.. = hint.relabellings.len() - lines.len() {
        lines.push(format!("and {}", counted(more, "other permutation")));
    }
    let spell = |taxon: &str| clipped(taxon, 80);
    lines.extend(outliers::stray_sentence(run.report, hint, &spell));
    lines
}
