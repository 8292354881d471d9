//! The single-gene update.

use rand::Rng;

use super::likelihoods::Likelihoods;
use super::map::Map;
use super::prior::Prior;
use crate::mcmc::Random;

/// Each gene in turn proposes a topology from its own posterior. With n genes on its present one
/// and n′ on the new, it moves with probability min(1, (n′ + a) / (n − 1 + a)) (Ané et al. 2007,
/// equation 9).
pub(super) fn update_genes(
    likelihoods: &Likelihoods,
    prior: &Prior,
    map: &mut Map,
    rng: &mut Random,
) {
    const UNIT: f64 = 1.0 / (1u64 << 32) as f64;
    // A local copy stays in registers.
    let (mut local, mass) = (rng.clone(), prior.mass);
    for gene in 0..likelihoods.gene_count() {
        let bits = local.next_u64();
        let (old, new) = (
            map.topologies()[gene],
            likelihoods.draw(gene, (bits >> 32) as u32),
        );
        let uniform = (f64::from(bits as u32) + 0.5) * UNIT;
        // Staying counts as a refusal. That leaves one branch, and one that is seldom taken.
        let pull = map.size(new) * u32::from(new != old);
        if uniform * (f64::from(map.size(old) - 1) + mass) < f64::from(pull) + mass {
            map.assign(gene, new);
        }
    }
    *rng = local;
}
