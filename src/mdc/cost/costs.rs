//! The cost of a cluster: the extra lineages on the edge above it, summed over genes.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;

use super::lanes::{self, LANES, Mask, columns};
use super::terms::{Builder, Formula, Tests};
use crate::mcmc::StopCause;
use crate::mdc::shares::Units;
use crate::mdc::{Gene, MdcError, Score, SpeciesTree, Watch};
use crate::tree::{TaxonId, TaxonSet};

pub(in crate::mdc) struct Costs {
    pub species: usize,
    /// What all costs are counted in.
    pub units: Units,
    /// Whether every gene tree is binary and has every species.
    pub trees_are_complete: bool,
    pub(super) tests: Arc<Tests>,
    genes: Vec<Formula>,
    pub(super) total: Formula,
}

impl Costs {
    pub fn new(genes: &[Gene], species: usize) -> Result<Self, MdcError> {
        if genes.is_empty() {
            return Err(MdcError::NoGenes);
        }
        if species < 2 {
            return Err(MdcError::TooFewSpecies);
        }
        let units = Units::new(genes, species);
        let mut builder = Builder::new(species);
        let mut formulas = Vec::with_capacity(genes.len());
        let mut trees_are_complete = true;
        for gene in genes {
            for (tree, share) in gene.trees() {
                let present: TaxonSet = tree.leaves().map(|leaf| leaf.species).collect();
                if let Some(taxon) = present.iter().find(|taxon| taxon.index() >= species) {
                    return Err(MdcError::UnknownSpecies(taxon));
                }
                trees_are_complete &= present.len() == species && tree.is_binary();
                builder.add_tree(tree, units.of_share(*share));
            }
            formulas.push(builder.take_formula());
        }
        let total = sum(&builder.tests, formulas.iter().map(|formula| (formula, 1)));
        Ok(Self {
            species,
            units,
            trees_are_complete,
            tests: Arc::new(builder.tests),
            genes: formulas,
            total,
        })
    }

    pub fn genes(&self) -> usize {
        self.genes.len()
    }

    pub fn unsampled_species(&self) -> Option<TaxonId> {
        let frequencies = &self.tests.frequency[..self.species];
        frequencies.iter().position(|&f| f == 0).map(TaxonId::new)
    }

    /// The sets of species of the gene trees' subtrees, under every rooting of an unrooted tree. If
    /// there are too many, the commonest.
    pub fn gene_clusters(&self, most: usize) -> Vec<TaxonSet> {
        let frequencies = self.tests.frequency.iter().map(|&f| Reverse(f));
        let mut found: Vec<_> = frequencies.zip(&self.tests.needs).collect();
        found.retain(|&(Reverse(frequency), _)| frequency > 0);
        if found.len() > most {
            found.select_nth_unstable(most);
            found.truncate(most);
        }
        found.into_iter().map(|(_, set)| set.clone()).collect()
    }

    pub fn of(&self, clusters: &[TaxonSet], watch: Watch) -> Result<Vec<i64>, StopCause> {
        let chunks = clusters.par_chunks(LANES);
        let costs = chunks.map_init(Vec::new, |passed, chunk| {
            watch.check()?;
            self.test(chunk, passed);
            Ok(lanes::evaluate(&self.total, passed)[..chunk.len()].to_vec())
        });
        Ok(costs.collect::<Result<Vec<_>, _>>()?.concat())
    }

    pub fn of_tree(&self, tree: &SpeciesTree, watch: Watch) -> Result<i64, StopCause> {
        let clades: Vec<TaxonSet> = tree.clades().collect();
        Ok(self.of(&clades, watch)?.iter().sum())
    }

    /// The costs when each gene counts so many times, with all of them pooled as one gene.
    pub fn of_draw(&self, times: &[u32]) -> Self {
        let total = sum(&self.tests, self.genes.iter().zip(times.iter().copied()));
        Self {
            tests: Arc::clone(&self.tests),
            genes: vec![total.clone()],
            total,
            ..*self
        }
    }

    pub fn score(&self, tree: &SpeciesTree) -> Score {
        let clades: Vec<TaxonSet> = tree.clades().collect();
        let (mut edges, mut genes) = (vec![0; clades.len()], vec![0; self.genes.len()]);
        let mut passed = Vec::new();
        for (chunk, edges) in clades.chunks(LANES).zip(edges.chunks_mut(LANES)) {
            self.test(chunk, &mut passed);
            for (formula, gene) in self.genes.iter().zip(&mut genes) {
                for (edge, cost) in edges.iter_mut().zip(lanes::evaluate(formula, &passed)) {
                    *edge += cost;
                    *gene += cost;
                }
            }
        }
        let lineages = |costs: &[i64]| costs.iter().map(|&c| self.units.lineages(c)).collect();
        Score {
            total: self.units.lineages(edges.iter().sum()),
            edges: lineages(&edges),
            genes: lineages(&genes),
        }
    }

    /// Fills `passed` with the clusters that pass each test.
    fn test(&self, chunk: &[TaxonSet], passed: &mut Vec<Mask>) {
        passed.clear();
        passed.extend(columns(chunk, self.species));
        lanes::run_tests(&self.tests.list, passed);
    }
}

fn sum<'a>(tests: &Tests, multiples: impl Iterator<Item = (&'a Formula, u32)>) -> Formula {
    let mut weights = vec![0; tests.list.len()];
    for (formula, times) in multiples.filter(|&(_, times)| times > 0) {
        for &(weight, test) in &formula.terms {
            weights[test as usize] += weight * i64::from(times);
        }
    }
    Formula::new(weights.into_iter().zip(0..))
}
