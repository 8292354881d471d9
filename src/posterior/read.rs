//! From files to a [`GeneTable`], with a record of what was read.

use std::path::{Path, PathBuf};

use super::assemble::{Assembler, Keep};
use super::collect::Collection;
use super::pooling::{COVERING_MASS, FEW_TAXA};
use super::spelling::Naming;
use super::table::TableBuilder;
use super::{
    GeneSource, GeneTable, Pooling, Purpose, ReadOptions, Request, SeveralTips, SupportScale,
    TipChoice,
};
use crate::input::{Cause, Facts, Fewest, Format, Grouping, InputErrors, Warning};
use crate::tree::{Taxa, Topology};

/// Runs whose split frequencies have a larger average standard deviation disagree badly.
const BAD_SPLIT_DEVIATION: f64 = 0.1;

/// The genes, ready for analysis.
#[derive(Debug)]
pub(crate) struct Reading {
    pub table: GeneTable,
    /// In the order of the table's genes.
    pub sources: Vec<GeneSource>,
    pub facts: Facts,
    pub warnings: Vec<Warning>,
}

impl Reading {
    /// Whether some gene is a mixture over choices of tips, so that the genes must not be pooled.
    pub fn mixes_tips(&self) -> bool {
        let mut choices = self.sources.iter().filter_map(|source| source.tips);
        choices.any(|choice| choice != TipChoice::Drawn)
    }
}

/// Files pooled as one gene.
#[derive(Debug)]
pub(crate) struct PooledGene {
    pub taxa: Taxa,
    /// Trees kept after burn-in; for a count table, the sum of its counts.
    pub trees: f64,
    /// Distinct topologies with their counts, the largest first. Weighted trees keep their
    /// weights, which need not be whole nor add up to `trees`.
    pub counts: Vec<(Topology, f64)>,
    pub source: GeneSource,
    pub warnings: Vec<Warning>,
}

/// Reads files and folders. `progress` gets the number of files done and their total.
pub(crate) fn read_genes(
    paths: &[PathBuf],
    options: &ReadOptions,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Reading, InputErrors> {
    let mut warnings = Vec::new();
    let mut collection = Collection::read(paths, options, progress, &mut warnings)?;
    let naming = Naming::settle(&mut collection, options, &mut warnings)?;
    let assembler = Assembler::new(&collection, &naming, options)?;
    let assemble = |keep| {
        let (mut table, mut sources) = (TableBuilder::new(naming.taxa.clone()), Vec::new());
        assembler.for_each_gene(keep, |row, source| {
            table.push(row);
            sources.push(source);
        })?;
        Ok::<_, InputErrors>((table.finish(), sources))
    };
    let mixture = assembler.wants_mixture().then(|| assemble(Keep::Mixture));
    let mixture = mixture.transpose()?.filter(|own| match options.purpose {
        Purpose::Topologies => true,
        Purpose::EitherModel => false,
        Purpose::Analysis(request) => own.0.choose_pooling(request).pooling() == Pooling::Trees,
    });
    let (table, sources) = match (mixture, options.purpose) {
        (Some(mixture), _) => mixture,
        (None, Purpose::Topologies) => assemble(Keep::Topologies)?,
        (None, Purpose::EitherModel) => assemble(Keep::Both)?,
        (None, Purpose::Analysis(request)) => {
            let keep_for = |pooling| match pooling {
                Pooling::Trees => Keep::Topologies,
                Pooling::Splits => Keep::Evidence,
            };
            // Only the pooled genes tell the model for sure, but their files seldom mislead.
            let guess = likely_pooling(request, &collection, naming.taxa.len());
            let first = assemble(keep_for(guess))?;
            match first.0.choose_pooling(request).pooling() {
                same if same == guess => first,
                other => {
                    drop(first);
                    assemble(keep_for(other))?
                }
            }
        }
    };
    if let [only] = &sources[..]
        && let [file] = &only.files[..]
        && matches!(file.format, Format::NewickTrees | Format::NexusTrees)
        && file.trees > 1.0
    {
        warnings.push(Warning::OnlyOneGene(file.path.clone()));
    }
    let names = table.genes().iter().map(|gene| &gene.name);
    warnings.extend(doubts(names.clone().zip(&sources)));
    let unknown = names
        .zip(&sources)
        .filter(|own| own.1.support == Some(SupportScale::Unknown));
    let unknown: Vec<String> = unknown.map(|own| own.0.clone()).collect();
    warnings.extend((!unknown.is_empty()).then_some(Warning::UnknownSupport(unknown)));
    Ok(Reading {
        table,
        sources,
        facts: collection.facts(),
        warnings,
    })
}

fn likely_pooling(request: Request, collection: &Collection, taxa: usize) -> Pooling {
    let singletons: f64 = collection.files.iter().map(|file| file.singletons).sum();
    let are_thin = singletons > COVERING_MASS * collection.files.len() as f64;
    match request {
        Request::Given(pooling) => pooling,
        Request::Open if taxa > FEW_TAXA && are_thin => Pooling::Splits,
        _ => Pooling::Trees,
    }
}

/// Reads all the files as runs of one gene, whatever grouping the options ask for. Several tips of a
/// species give a mixture.
pub(crate) fn read_pooled(
    paths: &[PathBuf],
    options: &ReadOptions,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<PooledGene, InputErrors> {
    let options = ReadOptions {
        each_tree_a_gene: false,
        grouping: Grouping::Pooled,
        keeps_empty_edges: true,
        finished_genes: true,
        ..options.clone()
    };
    let mut warnings = Vec::new();
    let mut collection = Collection::read(paths, &options, progress, &mut warnings)?;
    let naming = Naming::settle(&mut collection, &options, &mut warnings)?;
    let mut gene = None;
    let take = |row, source| gene = Some((row, source));
    Assembler::new(&collection, &naming, &options)?.for_each_gene(Keep::Mixture, take)?;
    let (row, source) = gene.ok_or(Cause::NoGenes(Fewest::Four))?;
    warnings.extend(doubts([(&row.name, &source)].into_iter()));
    Ok(PooledGene {
        taxa: naming.taxa,
        trees: row.trees,
        counts: row.weights,
        source,
        warnings,
    })
}

/// Warnings that name the genes whose runs disagree, or whose prior was divided out roughly.
pub(super) fn doubts<'a>(
    genes: impl Iterator<Item = (&'a String, &'a GeneSource)> + Clone,
) -> impl Iterator<Item = Warning> {
    let above = |limit: f64, measure: fn(&GeneSource) -> Option<f64>| {
        let mut bad: Vec<(String, f64)> = (genes.clone())
            .filter_map(|(name, source)| Some((name, measure(source)?)))
            .filter(|&(_, value)| value > limit)
            .map(|(name, value)| (name.clone(), value))
            .collect();
        bad.sort_by(|a, b| b.1.total_cmp(&a.1));
        (!bad.is_empty()).then_some(bad)
    };
    let apart = above(BAD_SPLIT_DEVIATION, |source| source.split_deviation);
    let rough = above(0.0, |source| source.division_error);
    let rough = rough.map(Warning::PriorRoughlyDivided);
    apart.map(Warning::RunsDisagree).into_iter().chain(rough)
}

impl GeneTable {
    /// Reads tree files, and folders of them, as `conc run` does by default: runs of one gene are
    /// grouped by their names, and MCMC samples lose their first quarter as burn-in. The command's
    /// warnings are not reported.
    ///
    /// # Errors
    /// Lists every file that cannot be read, with the place and the cause.
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, InputErrors> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|p| p.as_ref().to_owned()).collect();
        let options = ReadOptions {
            purpose: Purpose::EitherModel,
            several_tips: SeveralTips::Drawn,
            ..ReadOptions::default()
        };
        Ok(read_genes(&paths, &options, &|_, _| {})?.table)
    }
}

#[cfg(test)]
mod tests;
