//! The genes' sampled trees as constraints on a full tree.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::completion_index::CompletionIndex;
use super::display::{DisplayIndex, Forks, TaxonKeys};
use crate::concordance::sampler::listing::LEAST_LIKELIHOOD;
use crate::mcmc::{Random, draw_weighted, stream};
use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::{TaxonSet, TopologyRef};

/// Genes are numbered as in the catalogue, and constraints as in the table.
pub struct Constraints<'a> {
    pub table: &'a GeneTable,
    pub keys: TaxonKeys,
    /// One for each distinct set of taxa.
    indexes: Vec<DisplayIndex>,
    genes: Vec<GeneConstraints<'a>>,
    /// With at most 64 taxa: each split's side and each index's taxa, with a bit for each taxon.
    bits: Option<[Vec<u64>; 2]>,
    /// By constraint: the genes that sampled it, as supporters of any full tree that displays it.
    holders: Vec<Vec<Supporter>>,
    /// Made when first needed, and only if all genes with few completions fit into it.
    pub(super) completions: OnceLock<CompletionIndex>,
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
    /// The splits that all the gene's trees have.
    certain: Vec<SplitId>,
    could_share: OnceLock<Vec<bool>>,
    /// The indexes of the genes that this one could share a tree with, if those are few.
    nearby: OnceLock<Option<Vec<usize>>>,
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
            let mut certain = table.splits_of(shares[0].0).to_vec();
            for (at, entry) in (0..).zip(shares) {
                let likelihood = (ln_each(entry) - ln_best).exp().max(LEAST_LIKELIHOOD);
                holders[entry.0.index()].push(Supporter {
                    gene,
                    entry: at,
                    likelihood,
                });
                certain.retain(|split| table.splits_of(entry.0).contains(split));
            }
            let own_taxa: TaxonSet = table.topology(shares[0].0).leaves().collect();
            GeneConstraints {
                shares,
                index: indexes.partition_point(|index| index.taxa < own_taxa),
                ln_total: -ln_best,
                certain,
                could_share: OnceLock::new(),
                nearby: OnceLock::new(),
            }
        };
        let genes = (0..).zip(order).map(gene).collect();
        let bits_of = |taxa: &TaxonSet| taxa.iter().map(|taxon| 1u64 << taxon.index()).sum();
        let bits = (taxa <= u64::BITS as usize).then(|| {
            let of_indexes = indexes.iter().map(|index| bits_of(&index.taxa));
            [
                table.splits().iter().map(bits_of).collect(),
                of_indexes.collect(),
            ]
        });
        Self {
            table,
            bits,
            keys,
            indexes,
            genes,
            holders,
            completions: OnceLock::new(),
        }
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

    pub fn draw(&self, gene: usize, rng: &mut Random) -> TopologyId {
        let shares = self.of_gene(gene);
        shares[draw_weighted(shares.iter().map(|entry| entry.1), rng)].0
    }

    /// The entries of a gene's row that a full tree displays, and what each adds to its likelihood.
    pub fn for_each_displayed(
        &self,
        gene: usize,
        full: TopologyRef,
        mut visit: impl FnMut(usize, f64),
    ) {
        self.indexes[self.genes[gene].index].for_each_displayed(&Forks::new(full), |tree| {
            let holders = &self.holders[tree.index()];
            if let Ok(at) = holders.binary_search_by_key(&(gene as u32), |holder| holder.gene) {
                visit(holders[at].entry as usize, holders[at].likelihood);
            }
        });
    }

    /// The constraint that adds most to a gene's likelihood of a full tree.
    pub fn best_displayed(&self, gene: usize, full: TopologyRef) -> Option<TopologyId> {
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
        let mut search = |index: &DisplayIndex| {
            index.for_each_displayed(full, |tree| found.extend(&self.holders[tree.index()]));
        };
        match self.genes[known]
            .nearby
            .get_or_init(|| self.nearby_indexes(known))
        {
            Some(nearby) => nearby.iter().for_each(|&at| search(&self.indexes[at])),
            None => self.indexes.iter().for_each(search),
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

    fn nearby_indexes(&self, gene: usize) -> Option<Vec<usize>> {
        const MOST_NEARBY_GENES: usize = 128;
        let others = (0..self.gene_count()).filter(|&other| self.could_share(gene, other));
        let mut nearby: Vec<usize> = others
            .map(|g| self.genes[g].index)
            .take(MOST_NEARBY_GENES)
            .collect();
        (nearby.len() < MOST_NEARBY_GENES).then(|| {
            nearby.sort_unstable();
            nearby.dedup();
            nearby
        })
    }

    /// False if no full tree can have the support of both genes; true says only that one might.
    pub fn could_share(&self, first: usize, second: usize) -> bool {
        const MOST_REMEMBERED_GENES: usize = 2000;
        let test = |other| {
            self.agree([first, other].map(|gene: usize| (gene, &self.genes[gene].certain[..])))
        };
        if self.gene_count() > MOST_REMEMBERED_GENES {
            return test(second);
        }
        let row = || (0..self.gene_count()).map(test).collect();
        self.genes[first].could_share.get_or_init(row)[second]
    }

    /// Whether a full tree can display two constraints, each given with a gene that has it.
    pub fn are_compatible(&self, pair: [(usize, TopologyId); 2]) -> bool {
        self.agree(pair.map(|(gene, tree)| (gene, self.table.splits_of(tree))))
    }

    fn agree(&self, [first, second]: [(usize, &[SplitId]); 2]) -> bool {
        if let Some([sides, taxa]) = &self.bits {
            let common = taxa[self.genes[first.0].index] & taxa[self.genes[second.0].index];
            let is_crossed = |own: &SplitId| {
                let (inside, outside) = (sides[own.index()] & common, !sides[own.index()] & common);
                let divides = |side: u64, taxa: u64| (side & taxa != 0) & (side & taxa != taxa);
                let others = second.1.iter().map(|other| sides[other.index()]);
                others.fold(false, |found, other| {
                    found | divides(other, inside) & divides(other, outside)
                })
            };
            return !first.1.iter().rev().any(is_crossed);
        }
        let common = self.taxa_of(first.0).intersection(self.taxa_of(second.0));
        let side = |split: &SplitId| &self.table.splits()[split.index()];
        let is_crossed = |own| {
            second
                .1
                .iter()
                .any(|other| side(own).crosses(side(other), &common))
        };
        !first.1.iter().rev().any(is_crossed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::tests::problems::table;
    use crate::tree::random::{binary_tree, partial_tree};

    #[test]
    fn bits_and_sets_agree_on_which_constraints_are_compatible() {
        let mut rng = stream(1, 0);
        let sources = [0; 2].map(|_| binary_tree(9, &mut rng));
        let row = |gene: usize| vec![(partial_tree(&sources[gene % 2], 0.3, 0.3, &mut rng), 1.0)];
        let table = table(9, (0..30).map(row).collect::<Vec<_>>());
        let mut constraints = Constraints::new(&table, &Vec::from_iter(0..30));
        let verdicts = |constraints: &Constraints| -> Vec<bool> {
            let member = |gene| (gene, constraints.of_gene(gene)[0].0);
            let verdict =
                |pair: usize| constraints.are_compatible([pair / 30, pair % 30].map(member));
            (0..30 * 30).map(verdict).collect()
        };
        let by_bits = verdicts(&constraints);
        constraints.bits = None;
        assert!(by_bits == verdicts(&constraints) && by_bits.contains(&false));
    }
}
