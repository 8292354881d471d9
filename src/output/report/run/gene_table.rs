//! A row for each gene, with its support before and after concordance.

use super::{Run, Section, outliers};
use crate::concordance::{GeneSupport, Support};
use crate::output::report::table::{Column, Controls, Table};
use crate::output::run::number;

/// Rows times splits: each takes four bytes.
const MOST_CELLS: usize = 150_000;
const MOST_SPLITS: usize = 250;

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut section = Section::new("genes", "Genes");
    section.paragraph(
        "“Before” is a probability on the gene's own data, and “after” is that probability once the \
         other genes are heard. Choose what the support is for, and click a heading to sort.",
    );
    let asked = run
        .analysis
        .main_splits(MOST_SPLITS.min(MOST_CELLS / run.listed_genes.len()));
    let with_trees = run.analysis.shares_whole_trees() || asked.is_empty();
    let mut answers = Vec::from_iter(with_trees.then(|| "the whole primary tree".to_owned()));
    answers.extend(asked.iter().map(|&position| {
        let split = &run.analysis.splits[position];
        let kind = if split.primary { "" } else { " (rival)" };
        format!("#{}{kind}: {}", number(position), run.side(split, 50))
    }));
    let is_partial = run.table.has_partial_trees();
    let mut columns = vec![
        Column::Text("Gene"),
        Column::Chosen("Support before"),
        Column::Chosen("Support after"),
        Column::Number("Outlier rank"),
        Column::Number("Agreement"),
    ];
    columns.extend((!run.pools_splits()).then_some(Column::Number("Cluster")));
    let of_trees = ["Best topology", "Best before", "Best after"].map(Column::Number);
    columns.extend(of_trees.into_iter().filter(|_| with_trees));
    columns.push(Column::Number("Topologies"));
    columns.extend(is_partial.then_some(Column::Number("Taxa")));
    let ranking = &run.analysis.outliers;
    let has_hints = ranking.hints().next().is_some();
    columns.extend(has_hints.then_some(Column::Text("Hint")));
    let controls = Controls {
        sorts: true,
        filters: Some("genes"),
        choice: Some(("Support for", &answers)),
    };

    let mut supports = GeneSupport::new(run.table, run.analysis, &asked);
    let mut table = Table::new(&mut section.body, &columns, &controls);
    for &gene in &run.listed_genes {
        let support = &supports.of(gene)[usize::from(!with_trees)..];
        let both =
            |support: &Option<Support>| [support.map(|s| s.before), support.map(|s| s.after)];
        table.row_with_choices(support.iter().flat_map(both));
        table.text(&run.gene_name(gene));
        for probability in both(&support[0]) {
            table.number(probability, 3);
        }
        let entry = ranking.positions[gene].map(|at| &ranking.ranked[at]);
        table.number(outliers::rank(run, gene), 0);
        table.number(entry.map(|entry| entry.agreement), 3);
        if !run.pools_splits() {
            table.number(run.clusters.of_gene[gene].map(|at| number(at) as f64), 0);
        }
        let (own, best) = (&run.table.genes()[gene], run.clusters.best_entries[gene]);
        if with_trees {
            table.count(number(own.shares[best].0.index()));
            table.number(Some(own.sampled_share(best)), 3);
            table.number(Some(run.analysis.gene_posteriors[gene][best]), 3);
        }
        table.count(own.topologies);
        if is_partial {
            table.count(run.table.taxa_of_gene(gene).count());
        }
        if has_hints {
            let hint = entry.and_then(|entry| entry.hint.as_ref());
            table.text(hint.map_or("", |_| "check labels"));
        }
    }
    table.finish();

    let mut note = String::new();
    if with_trees {
        note += "The best topology is the gene's most probable after concordance, numbered as in \
                 topologies.tsv.";
    }
    if run.pools_splits() {
        note += " Support before is a split's share of the gene's sample, or its value in the gene's \
                 one tree, on the gene's own taxa. Support after is on all the taxa.";
    } else if is_partial {
        note += " Support counts the gene's own trees that have the split, cut down to its taxa; a \
                 polytomy does not count.";
    }
    if is_partial {
        note += " A dash marks a gene without two taxa on each side.";
    }
    if asked.len() < run.analysis.splits.len() {
        note += &format!(" There is room for {} of the splits.", asked.len());
    }
    section.note((note + &run.unlisted_genes()).trim_start());
    Some(section)
}
