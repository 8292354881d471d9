//! The coalescent density, against cases worked on paper and against simulation.

use super::super::genealogy::Genealogy;
use super::super::species::Species;
use super::super::tally::Tallies;
use super::super::time_tree::TimeTree;
use super::world::World;
use crate::mcmc::stream;

type Joins<'a> = &'a [([usize; 2], f64)];

/// Without the constant for ploidy.
fn ln_density(species: Joins, thetas: &[f64], gene: Joins, design: (&[usize], f64)) -> Option<f64> {
    let species = Species::new(TimeTree::new(species), Default::default(), false);
    let mut gene = Genealogy::new(TimeTree::new(gene), design.0);
    (gene.embed(&species))
        .then(|| Tallies::default().ln_coalescent((&gene, design.1), &species, thetas))
}

#[test]
fn the_density_matches_cases_worked_on_paper() {
    // ((A, B) at 1, C) at 3, with θ = 2, 3 and 4 at the tips, 5 in AB and 8 at the root.
    let (species, thetas) = ([([0, 1], 1.0), ([3, 2], 3.0)], [2.0, 3.0, 4.0, 5.0, 8.0]);
    let check = |gene: Joins, design, rates: f64, waiting: f64| {
        let found = ln_density(&species, &thetas, gene, design).unwrap();
        assert!((found - (rates.ln() - waiting)).abs() < 1e-12);
    };
    let each = (&[0, 1, 2][..], 1.0);
    check(&[([0, 1], 2.0), ([3, 2], 7.0)], each, 0.4 * 0.25, 0.4 + 1.0);
    // A and B miss each other for 2; then three lineages wait for 1, and two for 2.
    check(
        &[([0, 2], 4.0), ([3, 1], 6.0)],
        each,
        0.25 * 0.25,
        0.8 + 0.75 + 0.5,
    );
    // Three alleles of A, none of B, at a quarter of θ.
    let gene = [([0, 1], 0.5), ([4, 2], 2.0), ([5, 3], 4.0)];
    check(
        &gene,
        (&[0, 0, 0, 2], 0.25),
        0.4 * 0.25,
        4.0 * (1.5 + 0.5 + 0.4 + 0.25),
    );
    assert_eq!(
        ln_density(&species, &thetas, &[([0, 2], 2.0), ([3, 1], 6.0)], each),
        None
    );
}

/// A density ratio averages 1 over draws from its denominator, if both densities are whole.
#[test]
fn the_density_matches_simulation() {
    const DRAWS: usize = 20_000;
    let drawn = [([0, 1], 1.0), ([3, 2], 1.5)];
    let (other, thetas) = ([([1, 2], 1.6), ([3, 0], 1.8)], [1.5, 2.0, 2.0, 3.0, 1.7]);
    let (world, design, rng) = (
        World::fixed(&drawn, 2.0),
        (&[0, 0, 1, 2, 2][..], 0.75),
        &mut stream(1, 0),
    );
    let mut ratio = || {
        let (gene, _) = world.gene(design, rng);
        let own = ln_density(&drawn, &world.thetas, &gene, design).unwrap();
        ln_density(&other, &thetas, &gene, design).map_or(0.0, |ln| (ln - own).exp())
    };
    let ratios: Vec<f64> = (0..DRAWS).map(|_| ratio()).collect();
    let moment = |power| ratios.iter().map(|r| r.powi(power)).sum::<f64>() / DRAWS as f64;
    let error = ((moment(2) - moment(1).powi(2)) / DRAWS as f64).sqrt();
    assert!(
        error < 0.02 && (moment(1) - 1.0).abs() < 4.0 * error,
        "{} ± {error}",
        moment(1)
    );
}
