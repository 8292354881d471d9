//! The single-gene update.

use rand::Rng;

use crate::concordance::sampler::{Catalogue, Map, Prior};
use crate::mcmc::{Random, alias_draw};
use crate::posterior::TopologyId;

/// Each gene in turn proposes a topology from its own posterior. With n genes on its topology and
/// n′ on the new one, it moves with probability min(1, (n′ + a) / (n − 1 + a)) (Ané et al. 2007,
/// equation 9).
pub fn sweep(catalogue: &Catalogue, prior: &Prior, map: &mut Map, rng: &mut Random) {
    const TO_UNIT: f64 = 1.0 / (1u64 << 32) as f64;
    // A local copy stays in registers.
    let mut local = rng.clone();
    for (gene, cells) in catalogue.alias_tables().enumerate() {
        let bits = local.next_u64();
        let proposed = TopologyId(alias_draw(cells, (bits >> 32) as u32));
        // Never zero, or a move with odds far below 2⁻³² would pass too often.
        let uniform = (f64::from(bits as u32) + 0.5) * TO_UNIT;
        let home = map.home(gene);
        let stay = f64::from(map.size(home) - 1) + prior.mass;
        let leave = f64::from(map.size(proposed)) + prior.mass;
        // One branch, taken only when the gene moves, is far easier to predict than two.
        let leave = std::hint::select_unpredictable(proposed == home, 0, leave.to_bits());
        if uniform * stay < f64::from_bits(leave) {
            map.assign(gene, proposed);
        }
    }
    *rng = local;
}
