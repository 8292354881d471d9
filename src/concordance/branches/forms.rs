//! A branch's three forms, and the genes that have each.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::quartets::Quartets;
use crate::concordance::summary::AnySplit;
use crate::concordance::{Analysis, Factors};
use crate::quartet::Partition;
use crate::tree::{TaxonId, TaxonSet, Topology, ln_share_with_split};

#[derive(Clone, Debug)]
pub(crate) struct Branches {
    /// It has every taxon. The user's may have polytomies.
    pub tree: Topology,
    /// Whether it is the user's, and not the population tree.
    pub is_given: bool,
    /// See [`crate::tree::SpeciesTree::root`].
    pub root: TaxonSet,
    /// In the order of the tree's splits.
    pub branches: Vec<Branch>,
}

#[derive(Clone, Debug)]
pub(crate) struct Branch {
    /// The branch parts the first two from the last two, and the last has the first taxon.
    pub subtrees: Partition,
    /// If so, some of the subtrees are no clades of the tree, but join several at a polytomy.
    pub is_beside_polytomy: bool,
    /// Form k pairs the first subtree with subtree k + 1. So the branch itself is first. The
    /// alternative with more quartets is second.
    pub forms: [Form; 3],
    /// The genes that have none of the three.
    pub remainder: Factors,
    /// Those with a taxon in each of the four subtrees.
    pub decisive_genes: usize,
    /// `None` if no gene's data say anything of the branch.
    pub quartets: Option<Quartets>,
    /// In the order of the table.
    pub genes: Vec<GeneForms>,
}

#[derive(Clone, Debug)]
pub(crate) struct Form {
    /// The one that lacks the first taxon.
    pub side: TaxonSet,
    /// Its position in [`Analysis::splits`], if it is among them.
    pub split: Option<usize>,
    pub factors: Factors,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GeneForms {
    /// If not, the probabilities come from where the model puts its missing taxa.
    pub is_decisive: bool,
    pub probabilities: [f32; 3],
}

impl Branches {
    /// The positions of the flagged branches, the largest asymmetry first.
    pub fn flagged(&self) -> Vec<usize> {
        let flagged = self.branches.iter().enumerate().filter_map(|(at, own)| {
            let asymmetry = own.quartets.as_ref()?.asymmetry;
            (asymmetry.is_flagged).then_some((at, asymmetry.difference.mean))
        });
        let mut flagged = Vec::from_iter(flagged);
        flagged.sort_by(|a, b| b.1.total_cmp(&a.1));
        flagged.into_iter().map(|own| own.0).collect()
    }
}

impl Branch {
    /// The mean probability of each form in some genes, of which there must be one at least.
    pub fn mean_forms(&self, genes: &[usize]) -> [f64; 3] {
        let of_gene = |gene: usize, form: usize| f64::from(self.genes[gene].probabilities[form]);
        [0, 1, 2]
            .map(|form| genes.iter().map(|&g| of_gene(g, form)).sum::<f64>() / genes.len() as f64)
    }
}

/// `sides` are all the splits of the tree, each with its partition and quartets.
pub(super) fn branches(
    analysis: &Analysis,
    sides: &[TaxonSet],
    partitions: Vec<Partition>,
    quartets: Vec<Option<Quartets>>,
) -> Vec<Branch> {
    let everyone: TaxonSet = (0..analysis.taxa.len()).map(TaxonId::new).collect();
    let clades: FxHashSet<TaxonSet> = (sides.iter())
        .flat_map(|side| [side.clone(), everyone.difference(side)])
        .collect();
    let form_sides = Vec::from_iter(partitions.iter().flat_map(form_sides));
    let splits = analysis.any_splits(&Vec::from_iter(&form_sides));
    let branch = |(at, (mut subtrees, mut quartets)): (usize, (Partition, Option<Quartets>))| {
        let (sides, splits) = (&form_sides[3 * at..][..3], &splits[3 * at..][..3]);
        let strength = |form: usize| {
            let share = quartets.as_ref().map(|own| own.sample[form].mean);
            (share, splits[form].factors.sample.mean)
        };
        let mut order = [0, 1, 2];
        if strength(2) > strength(1) {
            order.swap(1, 2);
            subtrees.swap(0, 1);
            quartets.iter_mut().for_each(Quartets::swap_alternatives);
        }
        let splits = order.map(|form| &splits[form]);
        let genes = gene_forms(analysis, &subtrees, splits);
        Branch {
            is_beside_polytomy: (subtrees.iter()).any(|own| own.len() > 1 && !clades.contains(own)),
            remainder: remainder(analysis, sides, splits, &genes),
            forms: [0, 1, 2].map(|form| Form {
                side: sides[order[form]].clone(),
                split: splits[form].position,
                factors: splits[form].factors.clone(),
            }),
            decisive_genes: genes.iter().filter(|gene| gene.is_decisive).count(),
            subtrees,
            quartets,
            genes,
        }
    };
    let edges = partitions.into_par_iter().zip(quartets);
    edges.enumerate().map(branch).collect()
}

fn form_sides([a, b, c, _]: &Partition) -> [TaxonSet; 3] {
    [[a, b], [a, c], [b, c]].map(|[first, second]| {
        let mut side = first.clone();
        side.union_with(second);
        side
    })
}

fn gene_forms(analysis: &Analysis, subtrees: &Partition, splits: [&AnySplit; 3]) -> Vec<GeneForms> {
    let mut decisive = FxHashMap::default();
    let rows = analysis.trees.genes.iter();
    let mut genes = Vec::from_iter(rows.map(|gene| {
        GeneForms {
            is_decisive: *(decisive.entry(&gene.taxa))
                .or_insert_with(|| subtrees.iter().all(|own| !own.is_disjoint(&gene.taxa))),
            probabilities: [0.0; 3],
        }
    }));
    for (form, split) in splits.into_iter().enumerate() {
        for &(gene, probability) in &split.genes {
            genes[gene as usize].probabilities[form] = probability;
        }
    }
    // The three may come from different records of the sampler.
    for GeneForms { probabilities, .. } in &mut genes {
        let sum = probabilities.iter().sum::<f32>().max(1.0);
        *probabilities = probabilities.map(|own| own / sum);
    }
    genes
}

fn remainder(
    analysis: &Analysis,
    sides: &[TaxonSet],
    splits: [&AnySplit; 3],
    genes: &[GeneForms],
) -> Factors {
    let lacking =
        |draw| genes.len() as u32 - splits.iter().map(|own| own.counts[draw]).sum::<u32>();
    let counts = Vec::from_iter((0..analysis.trees.draws).map(lacking));
    let mean = 1.0
        - splits
            .iter()
            .map(|own| own.factors.sample.mean)
            .sum::<f64>();
    let prior = |side: &TaxonSet| ln_share_with_split(analysis.taxa.len(), side.len()).exp();
    let share = (1.0 - sides.iter().map(prior).sum::<f64>()).max(0.0);
    let mut factors = analysis.factors_of_draws(&counts, mean, share.ln());
    if let Some(map) = &analysis.genome_map {
        let rest = |gene: usize| 1.0 - f64::from(genes[gene].probabilities.iter().sum::<f32>());
        factors.widen(map.design_effect(|gene| Some(rest(gene))));
    }
    factors
}
