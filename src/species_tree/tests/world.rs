//! Draws from the model, forwards and by the plainest means.

use rand::RngExt;
use rand_distr::{Beta, Exp1, Gamma, StandardNormal};

use super::super::population::Coalescences;
use super::super::time_tree::TimeTree;
use super::*;
use crate::likelihood::{Branch, Patterns, simulate};
use crate::mcmc::Random;

/// The species of each sequence, and the ploidy.
pub(super) type Design<'a> = (&'a [usize], f64);

pub(super) struct World {
    pub tree: TimeTree<()>,
    pub thetas: Vec<f64>,
    pub rates: Vec<f64>,
    pub diversification: f64,
    pub spreads: [f64; 2],
    pub growth: f64,
}

fn draw_gamma((shape, rate): (f64, f64), rng: &mut Random) -> f64 {
    rng.sample(Gamma::new(shape, 1.0 / rate).unwrap())
}

fn draw_from(prior: Density, rng: &mut Random) -> f64 {
    match prior {
        Density::Gamma { shape, rate } => draw_gamma((shape, rate), rng),
        _ => unreachable!("the tests have gamma priors"),
    }
}

fn factor(spread: f64, rng: &mut Random) -> f64 {
    (spread * rng.sample::<f64, _>(StandardNormal) - spread * spread / 2.0).exp()
}

fn take(from: &mut Vec<usize>, rng: &mut Random) -> usize {
    from.swap_remove(rng.random_range(0..from.len()))
}

impl World {
    /// From [`narrow_priors`]. With a flat prior on the origin, it and the heights are n independent
    /// draws from F(t) = (1 − z) / (1 − a z), where z = exp(−r t).
    pub fn draw(species: usize, priors: &Priors, rng: &mut Random) -> Self {
        let diversification = draw_from(priors.diversification, rng);
        let turnover: f64 = rng.sample(Beta::new(1.0, TURNOVER_SHAPE).unwrap());
        let time = |u: f64| -((1.0 - u) / (1.0 - turnover * u)).ln() / diversification;
        let mut heights: Vec<f64> = (0..species).map(|_| time(rng.random())).collect();
        heights.sort_by(f64::total_cmp);
        let (mut open, mut joins) = ((0..species).collect(), Vec::new());
        for &height in &heights[..species - 1] {
            joins.push(([take(&mut open, rng), take(&mut open, rng)], height));
            open.push(species + joins.len() - 1);
        }
        let [of_species, of_genes, growth] = match priors.clock {
            Clock::Strict => [0.0; 3],
            Clock::Relaxed {
                species,
                genes,
                growth,
            } => [species, genes, growth].map(|own| draw_from(own, rng)),
        };
        let spreads = [of_species, of_genes];
        let nodes = 0..2 * species - 1;
        Self {
            tree: TimeTree::new(&joins),
            thetas: (nodes
                .clone()
                .map(|_| priors.theta.unwrap().draw(Coalescences::default(), rng)))
            .collect(),
            rates: nodes
                .skip(1)
                .map(|_| factor(spreads[0], rng))
                .chain([1.0])
                .collect(),
            diversification,
            spreads,
            growth,
        }
    }

    pub fn fixed(joins: &[([usize; 2], f64)], theta: f64) -> Self {
        Self {
            tree: TimeTree::new(joins),
            thetas: vec![theta; 2 * joins.len() + 1],
            rates: vec![1.0; 2 * joins.len() + 1],
            diversification: 1.0,
            spreads: [0.0; 2],
            growth: 0.0,
        }
    }

    /// The joins of a gene tree, and the clock's length of each branch.
    pub fn gene(
        &self,
        (species, ploidy): Design,
        rng: &mut Random,
    ) -> (Vec<([usize; 2], f64)>, Vec<f64>) {
        let mut present = vec![Vec::new(); self.tree.nodes.len()];
        species
            .iter()
            .enumerate()
            .for_each(|(leaf, &own)| present[own].push(leaf));
        let (mut joins, mut lengths) = (Vec::new(), vec![0.0; 2 * species.len() - 1]);
        for (population, node) in self.tree.nodes.iter().enumerate() {
            let mut open = std::mem::take(&mut present[population]);
            let (mut time, top) = (node.own.height, self.tree.top(population));
            while time < top && (open.len() > 1 || top.is_finite()) {
                let pairs = (open.len() * open.len().saturating_sub(1)) as f64;
                let wait = rng.sample::<f64, _>(Exp1) * ploidy * self.thetas[population] / pairs;
                let length = wait.min(top - time) * self.rates[population];
                open.iter().for_each(|&lineage| lengths[lineage] += length);
                time += wait;
                if time < top {
                    joins.push(([take(&mut open, rng), take(&mut open, rng)], time));
                    open.push(species.len() + joins.len() - 1);
                }
            }
            present
                .get_mut(node.parent)
                .into_iter()
                .for_each(|parent| parent.append(&mut open));
        }
        (joins, lengths)
    }

    /// The loci, and the rate and root height of each.
    pub fn loci(
        &self,
        designs: &[Design],
        sites: usize,
        rng: &mut Random,
    ) -> (Vec<Locus>, Vec<[f64; 2]>) {
        let values = narrow_priors(false, GAMMA_THETA).model.at(&[]).unwrap().0;
        let shares: Vec<f64> = designs
            .iter()
            .map(|_| draw_gamma((LOCUS_RATES, 1.0), rng))
            .collect();
        let mean = shares.iter().sum::<f64>() / shares.len() as f64;
        let locus = |(&design, share): (&Design, &f64)| {
            let (joins, lengths) = self.gene(design, rng);
            let tree = TimeTree::<()>::new(&joins);
            let mut draw = |node: usize| {
                let duration = tree.along(node, |end| tree.top(end) - tree.height(end));
                factor(
                    self.spreads[1] * (1.0 + self.growth * duration.min(3.0)).sqrt(),
                    rng,
                )
            };
            let at_root = draw(tree.nodes[tree.root].children[0]);
            let mut departure = |node| tree.twin(node).map_or_else(|| draw(node), |_| at_root);
            let branch = |node: usize| Branch {
                token: tree.token(node),
                length: lengths[node] * share / mean * departure(node),
            };
            let branches: Vec<Branch> = tree.canonical_order().into_iter().map(branch).collect();
            let rows = match sites {
                0 => vec![Vec::new(); design.0.len()],
                _ => simulate::sequences(&branches, &values, sites, rng),
            };
            let locus = Locus {
                patterns: Patterns::new(&rows),
                species: design.0.to_vec(),
                ploidy: design.1,
            };
            (locus, [share / mean, tree.height(tree.root)])
        };
        designs.iter().zip(&shares).map(locus).unzip()
    }

    /// As the sampler would record it.
    pub fn as_sample(&self) -> Sample {
        let node = |node: usize| SampledNode {
            token: self.tree.token(node),
            height: self.tree.height(node),
            theta: Some(self.thetas[node]),
            rate: Some(self.rates[node]),
        };
        Sample {
            cycle: 0,
            nodes: self.tree.canonical_order().into_iter().map(node).collect(),
            ln_likelihood: 0.0,
            ln_coalescent: 0.0,
            ln_prior: 0.0,
            diversification: Some(self.diversification),
            turnover: None,
            species_spread: Some(self.spreads[0]),
            gene_spread: Some(self.spreads[1]),
            spread_growth: Some(self.growth),
        }
    }
}

/// Continuous features of a state, by which to compare distributions. Species 0 must have alleles.
pub(super) fn features(
    sample: &Sample,
    [rate, gene_height]: [f64; 2],
    is_relaxed: bool,
) -> Vec<f64> {
    let clades = sample.topology().clades();
    let holds = |clade: &crate::tree::TaxonSet| clade.iter().take(2).map(|s| s.index()).eq([0, 1]);
    let pair = &sample.nodes[clades.iter().position(holds).unwrap()];
    let (tip, root) = (&sample.nodes[0], sample.nodes.last().unwrap());
    let lowest = sample
        .nodes
        .iter()
        .map(|n| n.height)
        .filter(|&h| h > 0.0)
        .fold(root.height, f64::min);
    let mut all = vec![
        root.height,
        pair.height,
        lowest,
        sample.diversification.unwrap(),
        rate,
        gene_height,
    ];
    all.extend([tip, pair, root].map(|node| node.theta.unwrap()));
    all.push((gene_height - root.height) / root.theta.unwrap());
    if is_relaxed {
        all.extend(
            [
                tip.rate,
                sample.nodes[sample.nodes.len() - 2].rate,
                sample.species_spread,
                sample.gene_spread,
                sample.spread_growth,
            ]
            .map(Option::unwrap),
        );
    }
    all
}

/// [`features`] of each state whose gene trees were kept, with those of the first locus.
pub(super) fn sampled_features(
    posterior: &Posterior,
    run: usize,
    is_relaxed: bool,
) -> Vec<Vec<f64>> {
    let of = |genes: &GeneTrees| {
        let sample = &posterior.runs[run][genes.cycle as usize - 1];
        let first = &genes.loci[0];
        features(
            sample,
            [first.rate, first.nodes.last().unwrap().1.into()],
            is_relaxed,
        )
    };
    posterior.gene_trees[run].iter().map(of).collect()
}
