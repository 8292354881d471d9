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
use super::tips::Tips;
use super::{Division, GeneSource, ReadOptions, SeveralTips, TipChoice};
use crate::input::{Cause, Format, InputError};
use crate::tree::{Canonicaliser, InducedPrior, TaxonId, TaxonSet, Topology, TopologyPrior};

/// Genes are made in parallel, this many at a time, so that few wait in memory for the table.
const BATCH: usize = 256;

/// What to keep of each gene.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keep {
    Topologies,
    /// The topologies of all its choices of tips, and not of one.
    Mixture,
    /// With only some of its topologies.
    Evidence,
    Both,
}

impl Keep {
    fn has_evidence(self) -> bool {
        matches!(self, Self::Evidence | Self::Both)
    }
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

    /// Whether there are choices of tips, and the options ask for their mixture.
    pub fn wants_mixture(&self) -> bool {
        let is_certain = |gene: &RawGene| {
            let files = &self.collection.files[gene.files.clone()];
            let mut rows = files.iter().flat_map(|f| f.sample.runs.iter().flatten());
            let only = gene.only_tree.map(|own| own.1);
            let only = only.or_else(|| Some(rows.next()?.0).filter(|_| rows.next().is_none()));
            let catalog = &self.collection.catalogs[files[0].catalog];
            only.is_some_and(|tree| catalog.topology(tree).is_binary())
        };
        self.naming.has_several_tips
            && match self.options.several_tips {
                SeveralTips::Mixed => true,
                SeveralTips::MixedIfCertain => self.collection.genes.iter().all(is_certain),
                SeveralTips::Refused | SeveralTips::Drawn => false,
            }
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
        for (start, batch) in (0..)
            .step_by(BATCH)
            .zip(self.collection.genes.chunks(BATCH))
        {
            let genes = batch.par_iter().enumerate().with_min_len(at_once);
            let made = genes.map_init(Canonicaliser::default, |scratch, (index, gene)| {
                self.gene(gene, self.tips(gene, start + index), keep, scratch)
            });
            for gene in made.collect::<Vec<_>>() {
                gene.map(|(row, source)| take(row, source))?;
            }
        }
        Ok(())
    }

    fn tips(&self, gene: &RawGene, position: usize) -> Option<Tips<'a>> {
        if !self.naming.has_several_tips {
            return None;
        }
        let (catalog, set) = self.collection.leaf_set_of(gene);
        let tips = self.collection.catalogs[catalog].leaf_sets()[set].iter();
        let tips = tips.filter_map(|tip| self.naming.unpruned[catalog][tip.index()]);
        Tips::of(position, tips, &self.naming.pruning)
    }

    fn gene(
        &self,
        gene: &RawGene,
        tips: Option<Tips>,
        keep: Keep,
        scratch: &mut Canonicaliser,
    ) -> Result<(Row, GeneSource), InputError> {
        let open = |file| {
            let with_lengths = keep.has_evidence();
            OpenFile::new(
                self.collection,
                self.naming,
                self.options,
                file,
                with_lengths,
            )
        };
        let files = self.collection.files[gene.files.clone()].iter().map(open);
        let mut files = files.collect::<Result<Vec<_>, _>>()?;
        let drawn = tips.as_ref().map(Tips::drawn);
        if let Some(drawn) = &drawn {
            files.iter_mut().for_each(|file| file.keep_only(drawn));
        }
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
        let prior = self.prior_to_divide(gene);
        let is_needed = prior == Some(TopologyPrior::Histories) && keep.has_evidence();
        let clock_sample = is_needed.then(|| std::mem::take(&mut counts));
        let (mut division_error, mut tip_choice) = (None, drawn.as_ref().map(|_| TipChoice::Drawn));
        let mixed = tips.filter(|_| keep == Keep::Mixture);
        if prior.is_some() || mixed.is_some() {
            // A prior is on the tips that the gene was sampled with, so pruning comes last.
            let runs = files
                .iter()
                .flat_map(|own| own.runs(gene, &own.unpruned, scratch));
            let mut whole = pool(runs.collect());
            if let Some(prior) = prior {
                let (_, kept) = self.taxon_counts(gene);
                let room = room(self.collection.genes.len(), kept);
                let Divided { weights, error } = divide(whole, prior, kept, room);
                (whole, division_error) = (weights, Some(error));
            }
            if let Some(tips) = mixed {
                let (mixture, choice) = tips.mixture(whole, self.collection.genes.len(), scratch);
                (whole, tip_choice) = (mixture, Some(choice));
            } else {
                self.prune(&mut whole, drawn.as_ref(), scratch);
            }
            counts = pool(vec![whole]);
        }
        let trees = sources.iter().map(|file| file.trees - file.dropped as f64);
        let mut row = Row::new(
            gene.name.clone(),
            trees.sum(),
            counts,
            self.naming.taxa.len(),
        );
        row.unsampled_mass = unsampled_mass.unwrap_or(row.unsampled_mass);
        let is_unread = !keep.has_evidence() && row.trees == 1.0;
        let has_unread_support = is_unread && self.measured(gene, &files, &row).scale.is_some();
        let mut support = None;
        if keep.has_evidence() {
            let measured = self.measured(gene, &files, &row);
            row.add_evidence(&measured, clock_sample);
            support = measured.scale;
            // Another map may give the same topology, and yet give its edges other lengths.
            if self.options.map.is_some() {
                row.measures_digest = Some(measured.digest() ^ measured.digest_of_tips());
            }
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
            has_unread_support,
            has_several_supports: files.iter().any(OpenFile::has_several_supports),
            tips: tip_choice,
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

    /// How many tips a gene has, and how many taxa it keeps.
    fn taxon_counts(&self, gene: &RawGene) -> (usize, usize) {
        let (catalog, set) = self.collection.leaf_set_of(gene);
        let taxa = &self.collection.catalogs[catalog].leaf_sets()[set];
        let kept = (taxa.iter()).filter_map(|taxon| self.naming.numbers[catalog][taxon.index()]);
        (taxa.len(), TaxonSet::from_iter(kept).len())
    }

    /// From the numbers of all the tips to the final ones, keeping only the `drawn` tips if any are.
    fn prune(
        &self,
        trees: &mut [(Topology, f64)],
        drawn: Option<&TaxonSet>,
        scratch: &mut Canonicaliser,
    ) {
        let is_kept = |tip| drawn.is_none_or(|drawn| drawn.contains(tip));
        let prune = |tip: TaxonId| self.naming.pruning[tip.index()].filter(|_| is_kept(tip));
        for (tree, _) in trees {
            *tree = scratch.relabelled(tree.as_ref().code(), prune).to_owned();
        }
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
