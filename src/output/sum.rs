//! What `conc sum` writes.

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::json::{self, FORMAT, Source, Streamed, TreeCount};
use super::newick::{self, Quoting};
use super::text::{REMEDIES, counted, percent};
use super::{OutputError, SingleFile, VERSION, inputs};
use crate::posterior::PooledGene;

/// The layout has no comments, so conc knows its own tables by an indent that nobody else uses.
const SIGNATURE: &str = "translate\n \t";
const NEXT_TAXON: &str = ",\n \t";

/// Checks that a count table may be written to `path`.
pub(crate) fn claim_file(path: &Path) -> Result<SingleFile, OutputError> {
    SingleFile::claim_or_stream(path, SIGNATURE)
}

/// The count table, in mbsum's layout.
pub(crate) fn write_table(gene: &PooledGene, out: &mut dyn Write) -> io::Result<()> {
    for (number, name) in (1..).zip(gene.taxa.names()) {
        let lead = if number == 1 { SIGNATURE } else { NEXT_TAXON };
        write!(out, "{lead}{number} {}", Quoting::Minimal.apply(name))?;
    }
    writeln!(out, ";")?;
    if let (Some(prior), None) = (gene.source.prior, gene.source.division_error) {
        writeln!(out, "{}", prior.comment())?;
    }
    let mut writer = newick::Writer::with_numbers(&gene.taxa);
    for (topology, count) in &gene.counts {
        writeln!(out, "{} {count}", writer.canonical(topology.as_ref()))?;
    }
    Ok(())
}

/// What went into a table, and how good the sample is.
pub(crate) fn summary(gene: &PooledGene) -> String {
    let source = &gene.source;
    let read = format!(
        "Read {}: {} kept, {}.",
        counted(source.files.len(), "file"),
        counted(gene.trees.round() as usize, "tree"),
        counted(gene.counts.len(), "topology"),
    );
    let burnin = format!("Burn-in: {}.", inputs::burnin(&source.files));
    let deviation = source.split_deviation.map(|deviation| {
        format!("Standard deviation of split frequencies between runs: {deviation:.4}.")
    });
    let mass = source
        .unsampled_mass
        .map(|mass| format!("Estimated probability of the topologies never sampled: {mass:.4}."));
    let prior = inputs::division([source]).or_else(|| {
        let prior = source.prior?;
        Some(format!("The table records the topology prior, {prior}."))
    });
    let lines = [read, burnin].into_iter().chain(prior);
    let lines = lines.chain(inputs::tips(std::slice::from_ref(source)));
    let lines = lines.chain(deviation).chain(mass);
    lines.collect::<Vec<_>>().join("\n")
}

pub(crate) fn warnings(gene: &PooledGene) -> Vec<String> {
    let thin = gene.source.thin_mass().map(|mass| {
        format!(
            "the tree sample is thin. About {} of the gene's probability lies on topologies that \
             it never sampled. `conc run` counts those as impossible, which can pull factors \
             down. {REMEDIES}",
            percent(mass),
        )
    });
    let on_input = gene.warnings.iter().map(ToString::to_string);
    let mixture = gene.source.tips.map(|_| {
        "this table mixes choices of tips, so it suits only --alpha inf: pooling such tables \
         inflates the commonest topology. To pool genes, give their trees and --map to `conc run`"
            .to_owned()
    });
    on_input.chain(thin).chain(mixture).collect()
}

#[derive(Serialize)]
struct Document<'a, Topologies> {
    format: u32,
    version: &'a str,
    command: &'a str,
    warnings: Vec<String>,
    taxa: &'a [String],
    trees: TreeCount,
    #[serde(flatten)]
    source: Source<'a>,
    topologies: Topologies,
}

#[derive(Serialize)]
struct Share {
    newick: String,
    share: f64,
}

pub(crate) fn write_json(gene: &PooledGene, command: &str, out: &mut dyn Write) -> io::Result<()> {
    let total: f64 = gene.counts.iter().map(|(_, count)| count).sum();
    let shares = || {
        let mut writer = newick::Writer::with_names(&gene.taxa);
        gene.counts.iter().map(move |(topology, count)| Share {
            newick: writer.canonical(topology.as_ref()).to_owned(),
            share: count / total,
        })
    };
    let document = Document {
        format: FORMAT,
        version: VERSION,
        command,
        warnings: warnings(gene),
        taxa: gene.taxa.names(),
        trees: TreeCount(gene.trees),
        source: Source::of(&gene.source),
        topologies: Streamed(shares),
    };
    json::write(out, &document)
}
