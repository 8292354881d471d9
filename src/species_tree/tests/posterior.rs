//! With simulated sequences.

use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::world::{Design, World, features, sampled_features};
use super::*;
use crate::likelihood::{Branch, Model, WholeTree};
use crate::mcmc::{Resumable, stream};
use crate::tree::Node;

const DESIGNS: [Design; 3] = [(&[0, 0, 1, 2], 1.0), (&[0, 1, 2], 0.25), (&[0, 1, 2], 1.0)];

/// Simulation-based calibration (Talts et al. 2018): the truth's rank among draws from the posterior
/// is uniform.
fn calibrate(priors: Priors, replicates: u64) {
    const BINS: usize = 5;
    let (is_relaxed, settings) = (priors.clock != Clock::Strict, settings(priors, 1, 76));
    let ranks = |seed: u64| -> Vec<usize> {
        let rng = &mut stream(seed, 99);
        let world = World::draw(3, &settings.priors, rng);
        let (loci, truths) = world.loci(&DESIGNS, 400, rng);
        let draws = sampled_features(&sample(&loci, 3, &settings, seed), 0, is_relaxed);
        let truth = features(&world.as_sample(), truths[0], is_relaxed);
        // 19 draws, far enough apart to be nearly independent, give 20 ranks.
        let rank = |(i, &value)| {
            draws
                .iter()
                .step_by(4)
                .filter(|d: &&Vec<f64>| d[i] < value)
                .count()
        };
        truth.iter().enumerate().map(rank).collect()
    };
    let ranks: Vec<Vec<usize>> = (0..replicates).into_par_iter().map(ranks).collect();
    let expected = replicates as f64 / BINS as f64;
    for feature in 0..ranks[0].len() {
        let count = |bin| {
            ranks
                .iter()
                .filter(|all| all[feature] * BINS / 20 == bin)
                .count()
        };
        let counts: Vec<usize> = (0..BINS).map(count).collect();
        let statistic = counts
            .iter()
            .map(|&n| (n as f64 - expected).powi(2) / expected)
            .sum();
        let p = ChiSquared::new((BINS - 1) as f64).unwrap().sf(statistic);
        assert!(
            p > 0.01 / ranks[0].len() as f64,
            "feature {feature}: {counts:?}"
        );
    }
}

#[test]
fn ranks_are_uniform_under_a_strict_clock() {
    calibrate(narrow_priors(false, GAMMA_THETA), 100);
}

#[test]
fn ranks_are_uniform_under_a_relaxed_clock() {
    calibrate(narrow_priors(true, GAMMA_THETA), 60);
}

/// Deep data have moves of their own.
#[test]
fn ranks_are_uniform_at_twenty_times_the_depth() {
    let (shape, rate) = (2.0, 5.0);
    let [species, genes, growth] = [SPREAD, SPREAD, (4.0, 1.6)].map(gamma);
    let priors = Priors {
        diversification: gamma((5.0, 1.0)),
        clock: Clock::Relaxed {
            species,
            genes,
            growth,
        },
        ..narrow_priors(true, ThetaPrior::Gamma { shape, rate })
    };
    calibrate(priors, 60);
}

#[test]
fn the_true_tree_is_found_in_the_anomaly_zone() {
    // Inner branches of 0.2 and 0.1 coalescent units (Degnan and Rosenberg 2006).
    let world = World::fixed(&[([0, 1], 0.02), ([4, 2], 0.03), ([5, 3], 0.035)], 0.1);
    let (design, rng) = ((&[0, 1, 2, 3][..], 1.0), &mut stream(4, 0));
    let (mut matching, mut balanced) = (0, 0);
    for _ in 0..100_000 {
        let mut joins: Vec<_> = world
            .gene(design, rng)
            .0
            .iter()
            .map(|join| join.0)
            .collect();
        joins
            .iter_mut()
            .for_each(|children| children.sort_unstable());
        matching += i32::from(joins[..2] == [[0, 1], [2, 4]]);
        balanced += i32::from(joins[..2].contains(&[0, 1]) && joins[..2].contains(&[2, 3]));
    }
    assert!(f64::from(balanced - matching) > 4.0 * f64::from(balanced + matching).sqrt());

    // Alone, a locus has the mean rate.
    let loci: Vec<Locus> = (0..200)
        .flat_map(|_| world.loci(&[design], 4_000, rng).0)
        .collect();
    let mut priors = narrow_priors(
        false,
        ThetaPrior::Gamma {
            shape: 2.0,
            rate: 20.0,
        },
    );
    priors.locus_rates = None;
    let summary = sample(&loci, 4, &settings(priors, 1, 100), 4).summary;
    assert_eq!(summary.tree, world.as_sample().topology());
    assert!(summary.topologies[0].1 * 10 > summary.samples * 9);
}

#[test]
fn neither_threads_nor_interruptions_change_a_run() {
    let mut settings = settings(narrow_priors(true, GAMMA_THETA), 1, 20);
    settings.priors.model = ModelPrior::default();
    let world = World::draw(3, &settings.priors, &mut stream(5, 0));
    let loci = world
        .loci(
            &[(&[0, 0, 0, 1, 1, 2, 2, 2][..], 1.0); 9],
            200,
            &mut stream(5, 1),
        )
        .0;
    let whole = pool(1).install(|| sample(&loci, 3, &settings, 5));
    let mut sampler = Sampler::new(&loci, 3, &settings, 5);
    assert!(sampler.so_far().is_none() && !whole.converged);
    let resumed = pool(3).install(|| {
        loop {
            if let Some(posterior) = sampler.advance(&ShortTurns) {
                break posterior;
            }
            let bytes = postcard::to_stdvec(&sampler.state()).unwrap();
            sampler.restore(postcard::from_bytes(&bytes).unwrap());
        }
    });
    assert!(resumed.runs == whole.runs && resumed.gene_trees == whole.gene_trees);
}

#[test]
fn samples_record_the_likelihood_of_their_gene_trees() {
    let mut settings = settings(narrow_priors(false, GAMMA_THETA), 1, 100);
    settings.priors.model = ModelPrior::default();
    let world = World::draw(5, &settings.priors, &mut stream(6, 0));
    let species: Vec<usize> = (0..15).map(|leaf| leaf % 5).collect();
    let loci = world
        .loci(&[(&species[..], 1.0); 2], 100, &mut stream(6, 1))
        .0;
    let posterior = sample(&loci, 5, &settings, 6);
    let of_locus = |(sampled, locus): (&SampledLocus, &Locus)| {
        let (mut tree, mut waiting) = (Vec::<Branch>::new(), Vec::<usize>::new());
        for &(token, height) in &sampled.nodes {
            let depth = f64::from(height) * sampled.rate;
            if let Node::Join(_) = token.node() {
                (waiting.drain(waiting.len() - 2..)).for_each(|child| tree[child].length += depth);
            }
            waiting.push(tree.len());
            tree.push(Branch {
                token,
                length: -depth,
            });
        }
        tree.last_mut().unwrap().length = 0.0;
        WholeTree::default().ln_likelihood(
            &tree,
            &Model::new(&sampled.substitution),
            &locus.patterns,
        )
    };
    for (sample, genes) in posterior.runs[0].iter().zip(&posterior.gene_trees[0]) {
        let total: f64 = genes.loci.iter().zip(&loci).map(of_locus).sum();
        assert!((sample.ln_likelihood - total).abs() < 1e-3);
    }
}
