//! Marginal likelihoods against plain integration, concatenation, and the support in subsets.

use std::sync::LazyLock;

use rand::RngExt;
use rand_distr::{Exp1, Gamma, StandardNormal};

use super::super::comparison::Findings;
use super::world::World;
use super::*;
use crate::likelihood::Patterns;
use crate::mcmc::{Random, Resumable, stream};
use crate::tree::TaxonId;

static NAMES: LazyLock<[String; 4]> = LazyLock::new(|| ["a", "b", "c", "d"].map(String::from));

fn study(loci: &[Locus], species: usize, settings: &Settings, wanted: &Comparisons) -> Findings {
    let data = Data::new(loci, species, vec![&*NAMES; loci.len()]);
    let mut study = Study::new(&data, settings, wanted, 3);
    drive(&mut study, &Unattended).unwrap();
    study.findings()
}

fn all_six(relaxed: Clock, error: f64) -> Option<MarginalSettings> {
    let both = |genes| [false, true].map(|is_relaxed| Hypothesis { genes, is_relaxed });
    Some(MarginalSettings {
        hypotheses: Genes::ALL.into_iter().flat_map(both).collect(),
        relaxed,
        error,
    })
}

#[test]
fn marginal_likelihoods_match_an_integral_over_the_prior() {
    const SITES: usize = 120;
    const DIFFERENCES: [usize; 3] = [1, 6, 17];
    const THETA: f64 = 0.03;
    const SPREAD: f64 = 0.6;
    const GROWTH: f64 = 15.0;
    const DRAWS: usize = 400_000;
    let locus = |differences: usize| Locus {
        patterns: Patterns::new(&[
            vec![1; SITES],
            Vec::from_iter((0..SITES).map(|site| 1 + u8::from(site < differences))),
        ]),
        species: vec![0, 1],
        ploidy: 1.0,
    };
    // Of these loci on one species tree.
    let integral = |loci: &[usize], theta: f64, spread: f64, rng: &mut Random| {
        let factor = |duration: f64, rng: &mut Random| {
            let spread = spread * (1.0 + GROWTH * duration).sqrt();
            (spread * rng.sample::<f64, _>(StandardNormal) - spread * spread / 2.0).exp()
        };
        let mut draw = || {
            let height = rng.sample(Gamma::new(2.0, 0.01).unwrap());
            let apart = height * (factor(0.0, rng) + factor(0.0, rng));
            let likelihood = |&differences: &usize| {
                let waits = theta * rng.sample::<f64, _>(Exp1);
                let length = (apart + waits) * factor(2.0 * height + waits, rng);
                let changed = 0.25 * (1.0 - (-length / 0.75).exp());
                changed.powi(differences as i32)
                    * (1.0 - 3.0 * changed).powi((SITES - differences) as i32)
            };
            loci.iter().map(likelihood).product::<f64>()
        };
        ((0..DRAWS).map(|_| draw()).sum::<f64>() / DRAWS as f64).ln()
            + (loci.len() * SITES) as f64 * 0.25f64.ln()
    };
    let priors = Priors {
        root: Some(gamma((2.0, 100.0))),
        locus_rates: None,
        ..narrow_priors(false, ThetaPrior::Fixed(THETA))
    };
    let [species, genes, growth] = [SPREAD, SPREAD, GROWTH].map(Density::Fixed);
    let wanted = Comparisons {
        marginals: all_six(
            Clock::Relaxed {
                species,
                genes,
                growth,
            },
            0.5,
        ),
        ..Comparisons::default()
    };
    let found = study(
        &DIFFERENCES.map(locus),
        2,
        &settings(priors, 1, 5_000),
        &wanted,
    );
    let rng = &mut stream(1, 0);
    for own in found.marginals.unwrap() {
        let spread = SPREAD * f64::from(own.hypothesis.is_relaxed);
        let exact = match own.hypothesis.genes {
            Genes::Coalescent => integral(&DIFFERENCES, THETA, spread, rng),
            Genes::Concatenation => integral(&DIFFERENCES, 0.0, spread, rng),
            Genes::Independent => (DIFFERENCES.iter())
                .map(|&one| integral(&[one], 0.0, spread, rng))
                .sum(),
        };
        assert!(
            (own.ln_likelihood - exact).abs() < 0.15,
            "{own:?} != {exact}"
        );
        assert!((0.005..0.1).contains(&own.error), "{own:?}");
    }
}

#[test]
fn concatenation_without_data_returns_its_prior() {
    let priors = Priors {
        theta: None,
        root: Some(gamma((3.0, 100.0))),
        ..narrow_priors(true, GAMMA_THETA)
    };
    let world = World::fixed(&[([0, 1], 0.02), ([4, 2], 0.03), ([5, 3], 0.035)], 0.1);
    let loci = world
        .loci(&[(&[0, 1, 2, 3][..], 1.0); 2], 0, &mut stream(1, 0))
        .0;
    let summary = sample(&loci, 4, &settings(priors, 4, 3_000), 1).summary;
    assert_eq!(summary.topologies.len(), 15);
    // Of the 18 ranked trees, a balanced topology has two.
    for (topology, count) in &summary.topologies {
        let cherries = topology
            .clades()
            .iter()
            .filter(|own| own.len() == 2)
            .count();
        assert!((*count as f64 / summary.samples as f64 - cherries as f64 / 18.0).abs() < 0.02);
    }
    let root = summary
        .clades
        .iter()
        .find(|own| own.species.len() == 4)
        .unwrap();
    assert!((root.height.mean - 0.03).abs() < 0.0015 && root.theta.is_none());
    // Each of the three splits has a third, and a root is on it in a third of those trees.
    let (pair, roots) = (
        [0, 1].map(TaxonId::new).into_iter().collect(),
        summary.roots(),
    );
    assert!((summary.split_probability(&pair, &roots) - 1.0 / 3.0).abs() < 0.03);
    assert!((roots.iter().find(|own| own.0 == pair).unwrap().1 - 1.0 / 9.0).abs() < 0.02);
}

/// With an allele of its own in each locus, and lineage sorting.
fn sorting_loci(count: usize) -> Vec<Locus> {
    let world = World::fixed(&[([0, 1], 0.01), ([3, 2], 0.025)], 0.02);
    let designs = [(&[0, 1, 2, 0][..], 1.0), (&[0, 1, 2][..], 1.0)].repeat(count / 2);
    world.loci(&designs, 400, &mut stream(8, 0)).0
}

#[test]
fn support_grows_with_the_loci_up_to_that_of_all() {
    let wanted = Comparisons {
        concatenation: true,
        curve: Some(CurveSettings {
            sizes: vec![1, 16],
            draws: 4,
        }),
        marginals: None,
    };
    let found = study(
        &sorting_loci(16),
        3,
        &settings(narrow_priors(false, GAMMA_THETA), 1, 200),
        &wanted,
    );
    let (curve, summary) = (found.curve.unwrap(), found.coalescent.unwrap().summary);
    let whole = summary.topologies[0].1 as f64 / summary.samples as f64;
    assert!(whole > 0.95 && (curve.support[1][0].mean - whole).abs() < 0.04);
    assert!(curve.support[0].iter().all(|own| own.mean < 0.9));
    assert_eq!(curve.enough(), [Some(16); 2]);
    assert_eq!(found.concatenation.unwrap().summary.species(), 4);
}

#[test]
fn neither_threads_nor_interruptions_change_the_comparisons() {
    let settings = settings(narrow_priors(false, GAMMA_THETA), 1, 10);
    let mut wanted = Comparisons {
        concatenation: true,
        curve: Some(CurveSettings {
            sizes: vec![1],
            draws: 2,
        }),
        marginals: all_six(narrow_priors(true, GAMMA_THETA).clock, 0.5),
    };
    wanted.marginals.as_mut().unwrap().hypotheses.truncate(3);
    let loci = sorting_loci(2);
    let numbers = |found: Findings| {
        let marginals = found
            .marginals
            .unwrap()
            .into_iter()
            .map(|own| own.ln_likelihood);
        let curve = found
            .curve
            .unwrap()
            .support
            .into_iter()
            .flatten()
            .map(|own| own.mean);
        (
            Vec::from_iter(marginals.chain(curve)),
            found.concatenation.unwrap().runs,
        )
    };
    let whole = pool(1).install(|| study(&loci, 3, &settings, &wanted));
    let data = Data::new(&loci, 3, vec![&*NAMES; 2]);
    let resumed = pool(3).install(|| {
        let mut study = Study::new(&data, &settings, &wanted, 3);
        while study.advance(&ShortTurns).is_none() {
            let bytes = postcard::to_stdvec(&study.state()).unwrap();
            study = Study::new(&data, &settings, &wanted, 3);
            study.restore(postcard::from_bytes(&bytes).unwrap());
        }
        study.findings()
    });
    assert!(numbers(resumed) == numbers(whole));
}
