//! Starting trees: clustered by distances, which each run blurs in its own way.

use libm::log;
use rand::RngExt;

use super::genealogy::{Genealogy, Keep, Lineage};
use super::species::Species;
use super::target::Target;
use super::time_tree::TimeTree;
use super::{Clock, Locus};
use crate::mcmc::Random;
use crate::tree::TaxonId;

/// For species that share no sites, or differ in none.
const LEAST_HEIGHT: f64 = 1e-4;

type Table = Vec<Vec<f64>>;

pub(super) fn trees(target: &Target, rng: &mut Random) -> (Species, Vec<Genealogy>) {
    let (count, priors) = (target.has_alleles.len(), &target.priors);
    let depths: Vec<Table> = target.loci.iter().map(|own| depths(own)).collect();
    let mut sums = vec![vec![(0.0, 0.0); count]; count];
    for (locus, depths) in target.loci.iter().zip(&depths) {
        for (&a, row) in locus.species.iter().zip(depths) {
            for (&b, depth) in locus
                .species
                .iter()
                .zip(row)
                .filter(|pair| !pair.1.is_nan())
            {
                sums[a][b] = (sums[a][b].0 + depth, sums[a][b].1 + 1.0);
            }
        }
    }
    let deepest = (sums.iter().flatten()).fold(LEAST_HEIGHT, |most, &(sum, n)| most.max(sum / n));
    let is_out = |s| (priors.outgroup.as_ref()).is_some_and(|set| set.contains(TaxonId::new(s)));
    let mut height = |a: usize, b: usize| match sums[a][b] {
        _ if is_out(a) != is_out(b) => 1.1 * deepest,
        (_, 0.0) => deepest * rng.random_range(0.6..1.0),
        (sum, n) => (sum / n).max(LEAST_HEIGHT) * rng.random_range(0.6..1.0),
    };
    let heights = (0..count)
        .map(|a| (0..count).map(|b| height(a, b)).collect())
        .collect();
    let tree = cluster(heights, vec![vec![0.0; count]; count], rng);

    let usual = [1.0 / deepest, 0.5, 0.2, 0.2, 1.0];
    let hyper = std::array::from_fn(|index| {
        let prior = priors.of_hyperparameters()[index];
        let value = prior.and_then(|p| p.fixed().or_else(|| p.start_near(usual[index], rng)));
        value.map_or(0.0, log)
    });
    let species = Species::new(TimeTree::new(&tree), hyper, priors.clock != Clock::Strict);
    let gene = |(locus, depths): (&&Locus, Table)| {
        let split = |a, b| species.tree.height(species.tree.common_ancestor(a, b));
        let row = |&a: &usize| locus.species.iter().map(|&b| split(a, b)).collect();
        let floors: Table = locus.species.iter().map(row).collect();
        let mut gene = Genealogy::new(TimeTree::new(&cluster(depths, floors, rng)), &locus.species);
        let is_embedded = match target.is_concatenated() {
            true => gene.follow(&species),
            false => gene.embed(&species),
        };
        assert!(is_embedded, "joins above their floors");
        gene.refit_all(Keep::Departures, None);
        // This sets the durations.
        gene.refit_all(Keep::Lengths, species.departure_prior());
        gene
    };
    let genes = target.loci.iter().zip(depths).map(gene).collect();
    (species, genes)
}

/// Of one locus, with no species tree around it.
pub(super) fn gene_alone(locus: &Locus, rng: &mut Random) -> TimeTree<Lineage> {
    let count = locus.species.len();
    TimeTree::new(&cluster(depths(locus), vec![vec![0.0; count]; count], rng))
}

/// Half the distance of Jukes and Cantor between each two sequences; not a number if it is unknown.
fn depths(locus: &Locus) -> Table {
    let depth = |a, b| match locus.patterns.distance(a, b) {
        Some(share) => -0.375 * log(1.0 - share.min(0.7) / 0.75),
        None => f64::NAN,
    };
    let count = locus.species.len();
    (0..count)
        .map(|a| (0..count).map(|b| depth(a, b)).collect())
        .collect()
}

/// Average linkage, with no join below its floor. Reads the tables below their diagonals.
fn cluster(mut heights: Table, mut floors: Table, rng: &mut Random) -> Vec<([usize; 2], f64)> {
    let count = heights.len();
    let mut nodes: Vec<usize> = (0..count).collect();
    let (mut open, mut joins, mut last) = (nodes.clone(), Vec::new(), 0.0f64);
    while open.len() > 1 {
        let mut best = (f64::INFINITY, 0, 0);
        for (index, &a) in open.iter().enumerate() {
            for &b in &open[..index] {
                let height = heights[a][b].max(floors[a][b]);
                if height < best.0 {
                    best = (height, a, b);
                }
            }
        }
        let (height, lost, kept) = best;
        let gap = rng.random_range(0.01..0.05) / count as f64;
        last = height.max(last).max(LEAST_HEIGHT / 10.0) * (1.0 + gap);
        joins.push(([nodes[kept], nodes[lost]], last));
        nodes[kept] = count + joins.len() - 1;
        open.retain(|&own| own != lost);
        for &other in open.iter().filter(|&&other| other != kept) {
            let [(i, j), (k, l)] = [kept, lost].map(|own| (own.max(other), own.min(other)));
            heights[i][j] = heights[i][j]
                .min(heights[k][l])
                .midpoint(heights[i][j].max(heights[k][l]));
            floors[i][j] = floors[i][j].max(floors[k][l]);
        }
    }
    joins
}
