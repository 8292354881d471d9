//! Pools each gene's runs, in the final numbering of the taxa.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::collect::{Collection, RawGene};
use super::division::{Divided, divide, room};
use super::evidence::{Measured, SupportScale};
use super::opened::OpenFile;
use super::quality::{split_deviation, unsampled_mass};
use super::row::Row;
use super::spelling::Naming;
use super::{Division, GeneSource, ReadOptions};
use crate::input::{Cause, Format, InputError};
use crate::tree::{Canonicaliser, InducedPrior, TaxonId, Topology, TopologyPrior};

/// Genes are made in parallel, this many at a time, so that few wait in memory for the table.
const BATCH: usize = 256;

/// What to keep of each gene.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keep {
    Topologies,
    /// With only some of its topologies.
    Evidence,
    Both,
}

pub(super) struct Assembler<'a> {
    collection: &'a Collection,
    naming: &'a Naming,
    options: &'a ReadOptions,
    /// For a tree whose own support values are all 0 or 1.
    usual_scale: SupportScale,
}

impl<'a> Assembler<'a> {
    pub fn new(
        collection: &'a Collection,
        naming: &'a Naming,
        options: &'a ReadOptions,
    ) -> Result<Self, InputError> {
        let has_scale = |scale| {
            let mut trees = collection.files.iter().flat_map(|f| &f.sample.measured);
            trees.any(|(_, tree)| SupportScale::shown_by(tree) == Some(scale))
        };
        let only_percentages =
            has_scale(SupportScale::Percentages) && !has_scale(SupportScale::Shares);
        let assembler = Self {
            collection,
            naming,
            options,
            usual_scale: match only_percentages {
                true => SupportScale::Percentages,
                false => SupportScale::Shares,
            },
        };
        for gene in &collection.genes {
            if let Some(TopologyPrior::Geometric(_)) = assembler.prior_to_divide(gene)
                && let (taxa, _) = assembler.taxon_counts(gene)
                && taxa > InducedPrior::MOST_GEOMETRIC_TAXA
            {
                let path = &collection.files[gene.files.start].path;
                return Err(InputError::in_file(path, Cause::TooManyTaxaToDivide(taxa)));
            }
        }
        Ok(assembler)
    }

    /// Hands over the genes in order, as they are made.
    pub fn for_each_gene(
        &self,
        keep: Keep,
        mut take: impl FnMut(Row, GeneSource),
    ) -> Result<(), InputError> {
        // Copying topologies is too little work to share out finely.
        let at_once = if keep == Keep::Topologies {
            BATCH / 4
        } else {
            1
        };
        for batch in self.collection.genes.chunks(BATCH) {
            let genes = batch.par_iter().with_min_len(at_once);
            let made = genes.map_init(Canonicaliser::default, |scratch, gene| {
                self.gene(gene, keep, scratch)
            });
            for gene in made.collect::<Vec<_>>() {
                gene.map(|(row, source)| take(row, source))?;
            }
        }
        Ok(())
    }

    fn gene(
        &self,
        gene: &RawGene,
        keep: Keep,
        scratch: &mut Canonicaliser,
    ) -> Result<(Row, GeneSource), InputError> {
        let open = |file| {
            let with_lengths = keep != Keep::Topologies;
            OpenFile::new(
                self.collection,
                self.naming,
                self.options,
                file,
                with_lengths,
            )
        };
        let files = self.collection.files[gene.files.clone()].iter().map(open);
        let files = files.collect::<Result<Vec<_>, _>>()?;
        let mut sources: Vec<_> = files.iter().map(OpenFile::describe).collect();
        if gene.only_tree.is_some() {
            (sources[0].trees, sources[0].dropped, sources[0].runs) = (1.0, 0, 1);
        }
        let mut runs = Vec::new();
        for file in &files {
            runs.extend(file.runs(gene, &file.numbers, scratch));
        }
        let split_deviation = split_deviation(&runs);
        let mut counts = match runs.len() {
            1 if files[0].has_final_numbers() => runs.remove(0),
            _ => pool(runs),
        };
        let are_counts = sources
            .iter()
            .all(|file| file.format != Format::WeightedTrees);
        let unsampled_mass = unsampled_mass(&counts).filter(|_| are_counts);
        let mut division_error = None;
        let mut clock_sample = None;
        if let Some(prior) = self.prior_to_divide(gene) {
            let is_needed = prior == TopologyPrior::Histories && keep != Keep::Topologies;
            clock_sample = is_needed.then(|| std::mem::take(&mut counts));
            let Divided { weights, error } = self.divided(gene, &files, prior, scratch);
            (counts, division_error) = (weights, Some(error));
        }
        let trees = sources.iter().map(|file| file.trees - file.dropped as f64);
        let mut row = Row::new(
            gene.name.clone(),
            trees.sum(),
            counts,
            self.naming.taxa.len(),
        );
        row.unsampled_mass = unsampled_mass.unwrap_or(row.unsampled_mass);
        let mut support = None;
        if keep != Keep::Topologies {
            let measured = self.measured(gene, &files, &row);
            row.add_evidence(&measured, clock_sample);
            support = measured.scale;
        }
        if keep == Keep::Evidence {
            row.abridge();
        }
        let source = GeneSource {
            files: sources,
            split_deviation,
            unsampled_mass,
            prior: self.prior(gene),
            division_error,
            support,
            has_several_supports: files.iter().any(OpenFile::has_several_supports),
        };
        Ok((row, source))
    }

    /// Support values count only where the gene has one topology. A sample's trees speak for
    /// themselves.
    fn measured<'f>(&self, gene: &RawGene, files: &'f [OpenFile], row: &Row) -> Measured<'f> {
        let trees: Vec<_> = files.iter().flat_map(|file| file.measured(gene)).collect();
        let supported = trees.first().map(|entry| entry.0);
        let supported = supported.filter(|t| row.weights.len() == 1 && t.supports().count() > 0);
        let scale = supported.map(|tree| SupportScale::shown_by(tree).unwrap_or(self.usual_scale));
        Measured { trees, scale }
    }

    fn prior(&self, gene: &RawGene) -> Option<TopologyPrior> {
        let prior = self.collection.files[gene.files.start].sample.prior;
        (prior != TopologyPrior::Binary).then_some(prior)
    }

    fn prior_to_divide(&self, gene: &RawGene) -> Option<TopologyPrior> {
        self.prior(gene).filter(|_| match self.options.division {
            Division::Always => true,
            Division::BeforePruning => matches!(self.taxon_counts(gene), (all, kept) if kept < all),
            Division::Never => false,
        })
    }

    /// How many taxa a gene has, and how many of them are kept.
    fn taxon_counts(&self, gene: &RawGene) -> (usize, usize) {
        let (catalog, set) = self.collection.leaf_set_of(gene);
        let taxa = &self.collection.catalogs[catalog].leaf_sets()[set];
        let kept = (taxa.iter()).filter_map(|taxon| self.naming.numbers[catalog][taxon.index()]);
        (taxa.len(), kept.count())
    }

    /// Divides on the taxa that the gene was sampled with, and only then prunes.
    fn divided(
        &self,
        gene: &RawGene,
        files: &[OpenFile],
        prior: TopologyPrior,
        scratch: &mut Canonicaliser,
    ) -> Divided {
        let mut runs = Vec::new();
        for file in files {
            runs.extend(file.runs(gene, &file.unpruned, scratch));
        }
        let (_, kept) = self.taxon_counts(gene);
        let room = room(self.collection.genes.len(), kept);
        let Divided { mut weights, error } = divide(pool(runs), prior, kept, room);
        let prune = |taxon: TaxonId| self.naming.pruning[taxon.index()];
        for (tree, _) in &mut weights {
            *tree = scratch.relabelled(tree.as_ref().code(), prune).to_owned();
        }
        let weights = pool(vec![weights]);
        Divided { weights, error }
    }
}

/// Adds up the weights of equal topologies, in the order of the files.
fn pool(runs: Vec<Vec<(Topology, f64)>>) -> Vec<(Topology, f64)> {
    let mut sums = FxHashMap::default();
    sums.reserve(runs.iter().map(Vec::len).max().unwrap_or(0));
    for (topology, weight) in runs.into_iter().flatten() {
        *sums.entry(topology).or_insert(0.0) += weight;
    }
    sums.into_iter().collect()
}
