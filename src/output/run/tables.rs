//! The tab-separated tables, which hold everything that the summary and the JSON cut short.

use std::io::{self, Write};

use super::{GeneTopology, Report, number, outliers};
use crate::output::newick;
use crate::output::tsv::{Cell, Table};
use crate::posterior::TopologyId;

pub(super) fn splits(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = "split side primary sample_mean sample_mode sample_low sample_high sample_mcse \
                  genome_mean genome_low genome_high conflicts informative_genes";
    let mut table = Table::new(out, header.split(' '))?;
    for (position, split) in report.analysis.splits.iter().enumerate() {
        let conflicts = split
            .conflicts
            .iter()
            .map(|&other| number(other).to_string());
        let (sample, genome) = (split.factors.sample, split.factors.genome);
        table
            .count(number(position))
            .text(&report.side_cell(&split.side))
            .flag(split.primary)
            .number(sample.mean)
            .number(split.factors.sample_mode)
            .number(sample.low)
            .number(sample.high)
            .number(split.factors.sample_mcse)
            .number(genome.mean)
            .number(genome.low)
            .number(genome.high)
            // Not commas, which a spreadsheet may take for part of one number.
            .text(&conflicts.collect::<Vec<_>>().join(";"))
            .count(split.informative_genes)
            .end_row()?;
    }
    Ok(())
}

pub(super) fn factor_distributions(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["split", "genes", "probability"])?;
    for (position, split) in report.analysis.splits.iter().enumerate() {
        for (genes, probability) in split.factors.gene_count.iter() {
            table.count(number(position)).count(genes);
            table.rounded::<9>(probability).end_row()?;
        }
    }
    Ok(())
}

pub(super) fn distinct_trees(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["trees", "probability", "mcse", "converged"])?;
    let distinct = &report.analysis.distinct_trees;
    for ((trees, probability), &mcse) in distinct.distribution.iter().zip(&distinct.mcse) {
        table
            .count(trees)
            .rounded::<9>(probability)
            .number(mcse)
            .flag(report.analysis.distinct_trees_converged())
            .end_row()?;
    }
    Ok(())
}

pub(super) fn genes(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = "gene trees topologies best_topology best_before best_after mds1 mds2 \
                  split_deviation unsampled_mass taxa outlier_rank agreement split_agreement \
                  sharing_genes label_hint";
    let mut table = Table::new(out, header.split(' '))?;
    for (position, gene) in report.table().genes().iter().enumerate() {
        table
            .text(&gene.name)
            .number(gene.trees)
            .count(gene.topologies);
        let best = report.analysis.best_entry(position);
        let GeneTopology { id, before, after } = report.gene_topology(position, best);
        table.count(number(id.index())).number(before).number(after);
        let [x, y] = report.analysis.mds.coordinates[position];
        table.number(x).number(y);
        let source = &report.reading.sources[position];
        table
            .optional(source.split_deviation)
            .optional(source.unsampled_mass)
            .count(report.taxon_count_of(position));
        agreement_cells(report, position, &mut table);
        table.end_row()?;
    }
    Ok(())
}

fn agreement_cells(report: &Report, gene: usize, table: &mut Table) {
    let outliers = &report.analysis.outliers;
    let position = outliers.positions[gene];
    let entry = outliers.of_gene(gene);
    let hint = entry.and_then(|entry| entry.hint.as_ref());
    let describe = |relabelling| outliers::renamings(report, relabelling).join(", ");
    let choices = hint.map(|hint| hint.relabellings.iter().map(describe).collect::<Vec<_>>());
    table
        .optional(position.map(|position| number(position) as f64))
        .optional(entry.map(|entry| entry.agreement))
        .optional(entry.map(|entry| entry.split_agreement))
        .optional(entry.map(|entry| entry.sharing_genes))
        .text(&choices.map_or("NA".into(), |choices| choices.join("; or ")));
}

pub(super) fn gene_topologies(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["gene", "topology", "before", "after"])?;
    for (position, gene) in report.table().genes().iter().enumerate() {
        let name = Cell::new(&gene.name);
        for GeneTopology { id, before, after } in report.gene_topologies(position) {
            table.cell(&name).count(number(id.index()));
            table.number(before).number(after).end_row()?;
        }
    }
    Ok(())
}

pub(super) fn topologies(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["topology", "newick"])?;
    let mut writer = newick::Writer::with_names(report.table().taxa());
    for position in 0..report.table().topology_count() {
        let topology = report.table().topology(TopologyId(position as u32));
        table
            .count(number(position))
            .text(writer.canonical(topology))
            .end_row()?;
    }
    Ok(())
}

pub(super) fn pairs(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let names = || report.table().genes().iter().map(|gene| gene.name.as_str());
    let mut table = Table::new(out, std::iter::once("gene").chain(names()))?;
    let matrix = report.analysis.pairs.iter();
    let rows = matrix.flat_map(|pairs| pairs.probabilities.chunks(pairs.genes));
    for (name, row) in names().zip(rows) {
        table.text(name);
        for &probability in row {
            table.rounded::<4>(probability.into());
        }
        table.end_row()?;
    }
    Ok(())
}

pub(super) fn inputs(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let header = "gene path kind runs trees_read burnin topology_prior division_error";
    let mut table = Table::new(out, header.split(' '))?;
    for (gene, source) in report.table().genes().iter().zip(&report.reading.sources) {
        for file in &source.files {
            table.text(&gene.name).text(&file.path.to_string_lossy());
            table.text(file.format.key()).count(file.runs);
            table.number(file.trees).count(file.dropped as usize);
            table.text(&source.prior.map_or("NA".into(), |prior| prior.to_string()));
            // A bound is rounded up, so that only an exact division shows 0.
            let error = source.division_error.map(|e| (e * 1e6).ceil() / 1e6);
            table.optional(error).end_row()?;
        }
    }
    Ok(())
}
