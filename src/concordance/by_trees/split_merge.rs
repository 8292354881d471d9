//! Moves that deal out the genes of whole clusters afresh, with their topologies summed out.

use rand::RngExt;
use rand::seq::SliceRandom;
use smallvec::SmallVec;

use super::likelihoods::{Likelihoods, Row};
use super::map::Map;
use super::prior::Prior;
use super::product::Product;
use super::tuning::TUNING;
use crate::mcmc::{Random, accepts, draw_weighted};
use crate::posterior::TopologyId;

/// The cluster update: redraws the topology of a gene's cluster, among those that all its genes
/// support and no other cluster holds, in proportion to the product of their likelihoods (Ané et
/// al. 2007, "Second-Stage MCMC").
pub(super) fn update_cluster(
    likelihoods: &Likelihoods,
    seed: usize,
    map: &mut Map,
    rng: &mut Random,
) {
    let old = map.topologies()[seed];
    if !is_affordable(likelihoods, map.size(old), rng) {
        return;
    }
    let (mut part, _) = Part::new(likelihoods.row(seed), |t| t == old || map.size(t) == 0);
    let mut members = Vec::new();
    for gene in map.members(likelihoods, old) {
        if gene != seed {
            part.add(likelihoods.row(gene));
        }
        if part.options.len() < 2 {
            return;
        }
        members.push(gene);
    }
    let new = part.draw(rng);
    members.into_iter().for_each(|gene| map.assign(gene, new));
}

/// Sequentially allocated split-merge (Dahl 2003), from any number of seed genes.
///
/// The clusters of the seeds are dissolved. Each seed in turn joins a part or founds one; then their
/// other genes join parts, in random order. Two seeds can split or merge; more can also trade
/// several clusters for others. Each new cluster has a seed, so the same seeds can undo the move.
pub(super) fn split_merge(
    likelihoods: &Likelihoods,
    prior: &Prior,
    seeds: &[usize],
    map: &mut Map,
    rng: &mut Random,
) {
    let mut old = SmallVec::<[_; 8]>::new();
    for cluster in seeds.iter().map(|&seed| map.topologies()[seed]) {
        old.extend((!old.contains(&cluster)).then_some(cluster));
    }
    if seeds.len() < 2
        || !is_affordable(likelihoods, old.iter().map(|&own| map.size(own)).sum(), rng)
    {
        return;
    }
    let members = old.iter().flat_map(|&own| map.members(likelihoods, own));
    let mut genes = seeds.to_vec();
    genes.extend(members.filter(|gene| !seeds.contains(gene)));
    genes[seeds.len()..].shuffle(rng);
    let is_open = |topology| map.size(topology) == 0 || old.contains(&topology);
    let allocator = Allocator {
        likelihoods,
        prior,
        genes: &genes,
        seeds: seeds.len(),
    };
    let draw = |_, chances: &[f64]| draw_weighted(chances.iter().copied(), rng);
    let Some(proposed) = allocator.allocate(is_open, draw) else {
        return;
    };
    let old_part = |gene: usize| old.iter().position(|&t| t == map.topologies()[gene]);
    let retrace = |gene, _: &[f64]| old_part(gene).expect("it came from one of these");
    let ln_current = match genes
        .iter()
        .map(|&gene| old_part(gene))
        .eq(proposed.sides())
    {
        true => proposed.ln_weight,
        false => (allocator.allocate(is_open, retrace)).map_or(f64::INFINITY, |own| own.ln_weight),
    };
    if !accepts(proposed.ln_weight - ln_current, rng) {
        return;
    }
    let new: SmallVec<[_; 8]> = proposed.parts.iter().map(|part| part.draw(rng)).collect();
    // The parts draw on their own, as the weights assume, so they may clash.
    if (1..new.len()).all(|part| !new[..part].contains(&new[part])) {
        for (&gene, part) in genes.iter().zip(proposed.gene_parts) {
            map.assign(gene, new[part]);
        }
    }
}

/// Moves of many genes are tried less often. The way back has as many, so no ratio changes.
fn is_affordable(likelihoods: &Likelihoods, genes: u32, rng: &mut Random) -> bool {
    let effort = (TUNING.costly_table / likelihoods.entry_count() as f64).max(1.0);
    rng.random::<f64>() * f64::from(genes) < TUNING.dealt_genes * effort
}

struct Allocator<'a> {
    likelihoods: &'a Likelihoods,
    prior: &'a Prior,
    /// The seeds come first.
    genes: &'a [usize],
    seeds: usize,
}

struct Allocation {
    parts: Vec<Part>,
    gene_parts: Vec<usize>,
    /// The logarithm of the partition's posterior weight over the chance of proposing it.
    ln_weight: f64,
}

impl Allocation {
    fn sides(&self) -> impl Iterator<Item = Option<usize>> {
        self.gene_parts.iter().copied().map(Some)
    }
}

impl Allocator<'_> {
    /// `choose` gets a gene and the relative chances of the parts, of which the last may be new.
    /// There is no allocation if a gene fits no part.
    fn allocate(
        &self,
        is_open: impl Fn(TopologyId) -> bool,
        mut choose: impl FnMut(usize, &[f64]) -> usize,
    ) -> Option<Allocation> {
        let mut parts = Vec::<Part>::with_capacity(self.seeds);
        let mut gene_parts = Vec::with_capacity(self.genes.len());
        let (mut weight, mut chances) = (Product::ONE, SmallVec::<[f64; 8]>::new());
        for (position, &gene) in self.genes.iter().enumerate() {
            let row = self.likelihoods.row(gene);
            chances.clear();
            chances.extend(
                parts
                    .iter()
                    .map(|part| (f64::from(part.size) + self.prior.mass) * part.predictive(row)),
            );
            let joining: f64 = chances.iter().sum();
            // At its prior odds of a, a part would hardly ever be founded if one could be joined.
            let founding = match position < self.seeds {
                true if joining > 0.0 => joining / (self.seeds - 1) as f64,
                true => 1.0,
                false if joining > 0.0 => 0.0,
                false => return None,
            };
            chances.push(founding);
            let chosen = choose(gene, &chances);
            gene_parts.push(chosen);
            weight.multiply(joining + founding);
            if let Some(part) = parts.get_mut(chosen) {
                part.add(row).then_some(())?;
            } else {
                let (part, likelihood) = Part::new(row, &is_open);
                parts.push(part);
                weight.multiply(likelihood / founding);
            }
        }
        Some(Allocation {
            ln_weight: weight.ln() + parts.len() as f64 * self.prior.ln_mass,
            parts,
            gene_parts,
        })
    }
}

/// Some genes that share a topology, which is not drawn yet.
struct Part {
    size: u32,
    /// The topologies that they all support, with the posterior probability of each.
    options: Vec<(TopologyId, f64)>,
}

impl Part {
    /// One gene on the topologies that `is_open` allows, and its likelihood summed over those.
    fn new(row: Row, is_open: impl Fn(TopologyId) -> bool) -> (Self, f64) {
        let mut options = Vec::with_capacity(row.keys.len());
        options.extend(row.iter().filter(|entry| is_open(entry.0)));
        let mut part = Self { size: 1, options };
        let likelihood = part.normalise();
        (part, likelihood)
    }

    /// The factor by which one more gene would multiply the likelihood.
    fn predictive(&self, row: Row) -> f64 {
        self.options.iter().map(|&(t, p)| p * row.get(t)).sum()
    }

    /// Says whether any topology is left.
    fn add(&mut self, row: Row) -> bool {
        self.size += 1;
        self.options.retain_mut(|(topology, probability)| {
            *probability *= row.get(*topology);
            *probability > 0.0
        });
        self.normalise() > 0.0
    }

    fn normalise(&mut self) -> f64 {
        let total: f64 = self.options.iter().map(|option| option.1).sum();
        self.options.iter_mut().for_each(|option| option.1 /= total);
        total
    }

    fn draw(&self, rng: &mut Random) -> TopologyId {
        self.options[draw_weighted(self.options.iter().map(|option| option.1), rng)].0
    }
}
