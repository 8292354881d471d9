//! The genes' sampled trees as constraints on a full tree.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use rand::RngExt;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::common_trees::{CommonTrees, Genes, MOST_GENES};
use super::compatibility::Compatibility;
use super::completion_index::CompletionIndex;
use super::display::{DisplayIndex, Forks, TaxonKeys};
use super::sieve::Sieve;
use crate::concordance::sampler::listing::LEAST_LIKELIHOOD;
use crate::mcmc::{Random, draw_weighted, stream};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::TaxonSet;

/// Genes are numbered as in the catalogue, and constraints as in the table.
pub struct Constraints<'a> {
    pub table: &'a GeneTable,
    pub keys: TaxonKeys,
    /// One for each distinct set of taxa.
    indexes: Vec<DisplayIndex>,
    genes: Vec<GeneConstraints<'a>>,
    sieve: Sieve,
    pub compatibility: Compatibility<'a>,
    /// By constraint: the genes that sampled it, as supporters of any full tree that displays it.
    holders: Vec<Vec<Supporter>>,
    /// Only if a survey will list trees, and all genes with few completions fit into it.
    completions: OnceLock<Option<CompletionIndex>>,
    /// Those that have been asked for of late.
    common: Mutex<FxHashMap<Genes, Option<Arc<CommonTrees>>>>,
}

/// A gene that supports a full tree.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Supporter {
    pub gene: u32,
    /// The entry of the gene's row that the tree displays. With polytomies that may be [`SEVERAL`].
    entry: u32,
    pub likelihood: f64,
}

const SEVERAL: u32 = u32::MAX;

impl Supporter {
    /// The entry of the gene's row that the tree displays, if there is just one.
    pub fn sole_entry(self) -> Option<usize> {
        (self.entry != SEVERAL).then_some(self.entry as usize)
    }
}

struct GeneConstraints<'a> {
    shares: &'a [(TopologyId, f64)],
    index: usize,
    /// Likelihoods are scaled so that the best constraint adds 1. This is their sum over all trees.
    ln_total: f64,
    /// The indexes of the genes that this one could share a tree with, if those are few.
    nearby: OnceLock<Option<Vec<u32>>>,
}

impl<'a> Constraints<'a> {
    /// `order` gives each gene's position in the table. All trees of a gene have the same taxa.
    pub fn new(table: &'a GeneTable, order: &[usize]) -> Self {
        let taxa = table.taxa().len();
        let mut rng = stream(0, 0);
        let keys = TaxonKeys::new((0..taxa).map(|_| rng.random()).collect());
        let trees = || (0..table.topology_count() as u32).map(TopologyId);
        let mut by_taxa: BTreeMap<TaxonSet, Vec<TopologyId>> = BTreeMap::new();
        for tree in trees() {
            by_taxa
                .entry(table.topology(tree).leaves().collect())
                .or_default()
                .push(tree);
        }
        let index = |(taxa, trees): (_, Vec<_>)| DisplayIndex::new(table, &keys, taxa, &trees);
        let indexes: Vec<DisplayIndex> = by_taxa.into_iter().map(index).collect();
        let ln_counts: Vec<f64> = trees()
            .map(|t| table.topology(t).ln_completions(taxa))
            .collect();

        let mut holders = vec![Vec::new(); table.topology_count()];
        let gene = |(gene, &position): (u32, &usize)| {
            let shares = &table.genes()[position].shares;
            let ln_each = |&(tree, share): &(TopologyId, f64)| share.ln() - ln_counts[tree.index()];
            let ln_best = shares.iter().map(ln_each).fold(f64::MIN, f64::max);
            for (at, entry) in (0..).zip(shares) {
                let likelihood = (ln_each(entry) - ln_best).exp().max(LEAST_LIKELIHOOD);
                holders[entry.0.index()].push(Supporter {
                    gene,
                    entry: at,
                    likelihood,
                });
            }
            let own_taxa: TaxonSet = table.topology(shares[0].0).leaves().collect();
            GeneConstraints {
                shares,
                index: indexes.partition_point(|index| index.taxa < own_taxa),
                ln_total: -ln_best,
                nearby: OnceLock::new(),
            }
        };
        let genes = (0..).zip(order).map(gene).collect();
        Self {
            table,
            sieve: Sieve::new(&indexes, taxa),
            compatibility: Compatibility::new(table, order),
            keys,
            indexes,
            genes,
            holders,
            completions: OnceLock::new(),
            common: Mutex::default(),
        }
    }

    pub fn index_completions(&self) {
        self.completions
            .get_or_init(|| CompletionIndex::of_all(self));
    }

    pub(super) fn completions(&self) -> Option<&CompletionIndex> {
        self.completions.get()?.as_ref()
    }

    /// The least that a constraint adds to a gene's likelihood.
    pub fn least_likelihood(&self) -> f64 {
        self.holders
            .iter()
            .flatten()
            .map(|holder| holder.likelihood)
            .fold(1.0, f64::min)
    }

    pub fn gene_count(&self) -> usize {
        self.genes.len()
    }

    /// A gene's constraints with their shares, the largest first.
    pub fn of_gene(&self, gene: usize) -> &'a [(TopologyId, f64)] {
        self.genes[gene].shares
    }

    pub fn taxa_of(&self, gene: usize) -> &TaxonSet {
        &self.indexes[self.genes[gene].index].taxa
    }

    /// The log of the sum of a gene's likelihoods over all full trees.
    pub fn ln_total(&self, gene: usize) -> f64 {
        self.genes[gene].ln_total
    }

    /// What one of a gene's constraints adds to its likelihood of a full tree that displays it.
    pub fn likelihood(&self, gene: usize, constraint: TopologyId) -> f64 {
        self.holder(gene, constraint)
            .map_or(0.0, |holder| holder.likelihood)
    }

    fn holder(&self, gene: usize, constraint: TopologyId) -> Option<Supporter> {
        let holders = &self.holders[constraint.index()];
        let found = holders.binary_search_by_key(&(gene as u32), |holder| holder.gene);
        found.ok().map(|at| holders[at])
    }

    /// The trees that these genes all support, unless the genes are many or none was found.
    pub fn common_trees(&self, genes: &[usize]) -> Option<Arc<CommonTrees>> {
        const MOST_REMEMBERED: usize = 8192;
        if genes.len() > MOST_GENES {
            return None;
        }
        let known = || self.common.lock().expect("no thread panics with the lock");
        if let Some(common) = known().get(genes) {
            return common.clone();
        }
        let (common, mut known) = (CommonTrees::new(self, genes.into()).map(Arc::new), known());
        if known.len() >= MOST_REMEMBERED {
            known.clear();
        }
        known.entry(genes.into()).or_insert(common).clone()
    }

    pub fn draw(&self, gene: usize, rng: &mut Random) -> TopologyId {
        let shares = self.of_gene(gene);
        shares[draw_weighted(shares.iter().map(|entry| entry.1), rng)].0
    }

    /// The entries of a gene's row that a full tree displays, and what each adds to its likelihood.
    pub fn for_each_displayed(&self, gene: usize, full: &Forks, mut visit: impl FnMut(usize, f64)) {
        self.indexes[self.genes[gene].index].for_each_displayed(full, |tree| {
            if let Some(holder) = self.holder(gene, tree) {
                visit(holder.entry as usize, holder.likelihood);
            }
        });
    }

    /// The constraint that adds most to a gene's likelihood of a full tree.
    pub fn best_displayed(&self, gene: usize, full: &Forks) -> Option<TopologyId> {
        let mut best = (0.0, None);
        self.for_each_displayed(gene, full, |entry, likelihood| {
            if likelihood > best.0 {
                best = (likelihood, Some(self.of_gene(gene)[entry].0));
            }
        });
        best.1
    }

    /// The genes that support a full tree, in order. `known` is one of them.
    pub fn supporters(&self, full: &Forks, known: usize) -> Vec<Supporter> {
        let mut found = Vec::with_capacity(16);
        let search = |&at: &u32| {
            let index = &self.indexes[at as usize];
            index.for_each_displayed(full, |tree| found.extend(&self.holders[tree.index()]));
        };
        let nearby = &self.genes[known].nearby;
        match nearby.get_or_init(|| self.nearby_indexes(known)) {
            Some(nearby) => nearby.iter().for_each(search),
            None => self.sieve.passing(full).iter().for_each(search),
        }
        found.sort_by_key(|supporter: &Supporter| supporter.gene);
        found.dedup_by(|later, earlier| {
            if later.gene == earlier.gene {
                earlier.likelihood += later.likelihood;
                earlier.entry = SEVERAL;
            }
            later.gene == earlier.gene
        });
        found
    }

    fn nearby_indexes(&self, gene: usize) -> Option<Vec<u32>> {
        const MOST_NEARBY_GENES: usize = 128;
        let most = self.sieve.cost().min(MOST_NEARBY_GENES);
        let could_share = |&other: &usize| self.compatibility.could_share(gene, other);
        let others = (0..self.gene_count()).filter(could_share).take(most);
        let mut nearby = Vec::from_iter(others.map(|other| self.genes[other].index as u32));
        (nearby.len() < most).then(|| {
            nearby.sort_unstable();
            nearby.dedup();
            nearby
        })
    }
}
