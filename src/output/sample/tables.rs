//! A gene's consensus tree, splits and credible set, and the table of all genes.

use std::io::{self, Write};

use super::result::{GeneReport, GeneResult};
use crate::output::newick::{Quoting, Writer};
use crate::output::tsv::Table;
use crate::output::{VERSION, nexus};

const MOST_IF_COMPACT: usize = 20;

/// How the table of all genes starts.
pub(super) const SIGNATURE: &str = "gene\tfiles\ttaxa\tsites\tpatterns\t";

pub(super) fn write_consensus(report: &GeneReport, out: &mut dyn Write) -> io::Result<()> {
    let taxa = &report.alignment.taxa;
    let comment = format!("conc {VERSION}: majority-rule consensus, with posterior probabilities");
    nexus::write_start(out, &comment, taxa.names())?;
    let tree = report.consensus(Writer::with_numbers(taxa));
    nexus::write_numbered_tree(out, taxa, "con_50_majrule", &tree)
}

pub(super) fn write_splits(gene: &GeneResult, out: &mut dyn Write) -> io::Result<()> {
    let header = ["side", "probability", "mcse", "mean_length"];
    let mut table = Table::new(out, header)?;
    for split in &gene.splits {
        let names = split.side.iter().map(|name| Quoting::Minimal.apply(name));
        table.text(&names.collect::<Vec<_>>().join(","));
        table.number(split.probability).optional(split.mcse);
        table.rounded::<9>(split.mean_length).end_row()?;
    }
    Ok(())
}

/// Table 4 of Lewis et al. (2005).
pub(super) fn write_credible_set(report: &GeneReport, out: &mut dyn Write) -> io::Result<()> {
    let header = "rank probability cumulative samples sojourns mean_sojourn longest_sojourn \
                  internal_nodes newick";
    let mut table = Table::new(out, header.split(' '))?;
    let (summary, taxa) = (&report.posterior.summary, &report.alignment.taxa);
    let (mut writer, mut so_far) = (Writer::with_names(taxa), 0);
    let share = |samples: usize| samples as f64 / summary.samples as f64;
    // In a large tree nearly every sample is new, and the list would be as long as the trees' files.
    let rows = if report.setup.settings.is_compact() {
        MOST_IF_COMPACT
    } else {
        usize::MAX
    };
    for (rank, visits) in (1..=rows).zip(summary.credible_set()) {
        let topology = visits.topology.as_ref();
        so_far += visits.samples;
        table.count(rank).number(share(visits.samples));
        table.number(share(so_far)).count(visits.samples);
        table.count(visits.sojourns);
        table.rounded::<2>(visits.samples as f64 / visits.sojourns as f64);
        table.count(visits.longest_sojourn);
        table.count(topology.code().len() - taxa.len());
        table.text(writer.canonical(topology)).end_row()?;
    }
    Ok(())
}

pub(super) fn write_genes(genes: &[GeneResult], out: &mut dyn Write) -> io::Result<()> {
    let more = "converged thin chains cycles trees topologies credible_set best_probability \
                unsampled_mass mcse rhat ess tree_length seed consensus";
    let mut table = Table::new(out, SIGNATURE.split_whitespace().chain(more.split(' ')))?;
    for gene in genes {
        table.text(&gene.name).text(&gene.files);
        table.count(gene.taxa.len()).count(gene.sites);
        table.count(gene.patterns).flag(gene.converged);
        table.flag(gene.thin).count(gene.chains);
        table.text(&gene.cycles.to_string()).count(gene.trees);
        table.count(gene.topologies).count(gene.credible_set);
        table.number(gene.best_probability);
        table.number(gene.unsampled_mass).optional(gene.mcse);
        table.optional(gene.rhat).optional(gene.ess.map(f64::round));
        table.optional(gene.parameters.get("TL").map(|length| length.mean));
        table.text(&gene.seed.to_string());
        table.text(&gene.consensus).end_row()?;
    }
    Ok(())
}
