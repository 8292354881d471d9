//! A cluster moves to another topology that houses all its dependants, and keeps its weight.
//!
//! The dependants are the genes that support no other cluster. The move changes neither them nor
//! the topologies to choose from, so it is symmetric.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::RngExt;

use super::proposal::Proposal;
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::pack::{Dice, Team, all, choose};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A gene with more topologies than this takes fewer turns, in step with their cost.
const LONG_ROW: usize = 128;

/// Topologies in increasing order, each with the replicas that it concerns.
type Teams = Vec<(TopologyId, Team)>;

/// Moves each cluster whose last dependant is one of `genes`.
#[simd]
pub fn relocate<S: Simd>(
    simd: S,
    genes: impl Iterator<Item = usize>,
    catalogue: &Catalogue,
    replicas: &mut Replicas,
    (dice, rng): (&mut Dice, &mut Random),
) {
    let (mut origins, mut targets) = (Teams::new(), Teams::new());
    for gene in genes {
        let dependent = replicas.dependent(simd, gene);
        let row = catalogue.row(gene).topologies.len();
        if dependent == 0 || row > LONG_ROW && rng.random_range(0..row) >= LONG_ROW {
            continue;
        }
        find_choices(
            simd,
            (gene, dependent),
            catalogue,
            replicas,
            &mut origins,
            &mut targets,
        );
        let able = targets.iter().fold(0, |able, target| able | target.1);
        if able == 0 {
            continue;
        }
        let mut weights = all(simd, 0.0);
        for &(origin, holders) in origins.iter().filter(|origin| origin.1 & able != 0) {
            weights = choose(holders, replicas.weights(simd, origin), weights);
            replicas.set(origin, holders & able, all(simd, 0.0));
        }
        // Each replica takes the first target that suits it, in one random order.
        let mut waiting = able;
        while waiting != 0 {
            let (target, suited) = targets.swap_remove(rng.random_range(0..targets.len()));
            if suited & waiting != 0 {
                replicas.set(target, suited & waiting, weights);
                waiting &= !suited;
            }
        }
        Proposal::new(simd, able).settle_single((0, 1.0), catalogue, replicas, dice);
    }
}

/// Lists the clusters whose last dependant the gene is, and where they could go.
#[inline(always)]
fn find_choices<S: Simd>(
    simd: S,
    (gene, mut dependent): (usize, Team),
    catalogue: &Catalogue,
    replicas: &Replicas,
    origins: &mut Teams,
    targets: &mut Teams,
) {
    let row = catalogue.row(gene).topologies;
    origins.clear();
    targets.clear();
    for &origin in row {
        let mut holders = replicas.holders(origin) & dependent;
        if holders == 0 {
            continue;
        }
        dependent &= !holders;
        for &(other, _) in catalogue.supporters(origin).iter().rev() {
            if holders == 0 || other as usize == gene {
                break;
            }
            holders &= !replicas.dependent(simd, other as usize);
        }
        origins.extend((holders != 0).then_some((origin, holders)));
        if dependent == 0 {
            break;
        }
    }
    let movers = origins.iter().fold(0, |movers, origin| movers | origin.1);
    if movers == 0 {
        return;
    }
    targets.extend(
        row.iter()
            .map(|&target| (target, movers & !replicas.holders(target))),
    );
    for &(origin, holders) in origins.iter() {
        for &(other, _) in catalogue.supporters(origin).iter().rev() {
            let dependent = replicas.dependent(simd, other as usize) & holders;
            if dependent != 0 && (other as usize) < gene {
                let mut supported = catalogue.row(other as usize).topologies.iter().peekable();
                targets.retain_mut(|(target, suited)| {
                    while supported.next_if(|&topology| topology < target).is_some() {}
                    *suited &= if supported.peek() == Some(&&*target) {
                        !0
                    } else {
                        !dependent
                    };
                    *suited != 0
                });
                if targets.is_empty() {
                    return;
                }
            }
        }
    }
}
