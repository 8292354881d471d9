//! The tests of the clock, and the scale of θ, on simulated loci.

use super::world::{Design, World};
use super::*;
use crate::mcmc::stream;

const ONE_EACH: Design = (&[0, 1, 2, 3, 4], 1.0);

fn world(depth: f64, theta: f64) -> World {
    let joins = [([0, 1], 0.3), ([2, 3], 0.5), ([5, 6], 0.7), ([7, 4], 1.0)];
    World::fixed(
        &joins.map(|(children, height)| (children, height * depth)),
        theta,
    )
}

fn evidence(world: &World, design: Design, loci: usize, sites: usize) -> Evidence {
    let loci = world.loci(&vec![design; loci], sites, &mut stream(7, 0)).0;
    Evidence::new(&loci, 5, &narrow_priors(false, GAMMA_THETA).model)
}

#[test]
fn clocklike_loci_give_a_statistic_that_is_chi_square() {
    let test = evidence(&world(0.1, 0.05), ONE_EACH, 300, 1_000).clock;
    let total = test.total.unwrap();
    assert_eq!(total.freedom, 900);
    // Three standard deviations, of χ² and of a binomial count of mean 15.
    assert!((total.statistic - 900.0).abs() < 127.0, "{total:?}");
    assert!(
        (4..=26).contains(&(300 - test.consistent())),
        "{}",
        test.consistent()
    );
    assert!(!test.is_rejected());
}

#[test]
fn alleles_with_few_differences_keep_the_clock() {
    let species = Vec::from_iter((0..20).map(|own| own % 5));
    assert!(
        !evidence(&world(0.004, 0.004), (&species, 1.0), 40, 500)
            .clock
            .is_rejected()
    );
}

#[test]
fn rates_that_differ_in_each_locus_or_slightly_in_all_reject_the_clock() {
    let mut erratic = world(0.1, 0.01);
    erratic.spreads[1] = 0.4;
    assert!(
        evidence(&erratic, ONE_EACH, 8, 1_000)
            .clock
            .is_rejected_by_loci()
    );

    let mut hasty = world(0.02, 0.005);
    hasty.rates[0] = 1.4;
    let test = evidence(&hasty, ONE_EACH, 600, 400).clock;
    assert!(
        test.is_rejected() && !test.is_rejected_by_loci(),
        "{:?}",
        test.total
    );
}

#[test]
fn theta_is_scaled_just_where_it_plainly_differs() {
    let alleles: Design = (&[0, 0, 1, 2, 2, 3, 4], 0.5);
    for (depth, theta, design, is_scaled) in [
        (0.01, 0.007, ONE_EACH, false),
        (0.3, 0.007, ONE_EACH, false),
        (0.02, 0.007, alleles, false),
        (0.2, 0.08, ONE_EACH, true),
        (0.0005, 0.0004, ONE_EACH, true),
        (0.1, 0.06, alleles, true),
        (0.1, 0.0005, alleles, true),
    ] {
        let scale = evidence(&world(depth, theta), design, 60, 600)
            .theta
            .unwrap();
        let ratio = scale.prior().map(|own| own.mean() / theta);
        assert_eq!(ratio.is_some(), is_scaled, "{theta}: {scale:?}");
        assert!(
            ratio.is_none_or(|own| (0.5..2.0).contains(&own)),
            "{theta}: {scale:?}"
        );
    }
}
