//! How gene trees follow a change in the species tree's heights.
//!
//! A coalescence keeps its relative place within its population: the rubber band of Rannala and Yang
//! (2003). A squeeze also draws one population's coalescences towards its bottom or away from it,
//! which in effect scales its θ.

use libm::log;

use crate::species_tree::genealogy::Genealogy;
use crate::species_tree::species::Species;

pub(super) struct Warp {
    /// A population and a factor c, which takes the relative place u to c u / (1 + (c − 1) u).
    /// The factor 1 / c undoes that.
    pub squeeze: Option<(usize, f64)>,
    /// Whether coalescences above the root scale with it, rather than keep their distance.
    pub scales_root: bool,
}

impl Warp {
    /// Moves each coalescence, and gives the logarithm of the Jacobian.
    pub fn carry(&self, gene: &mut Genealogy, old: &Species, new: &Species) -> f64 {
        let (old, new, leaves) = (&old.tree, &new.tree, gene.tree.leaves());
        let (mut ln_jacobian, mut jacobian) = (0.0, 1.0f64);
        for node in &mut gene.tree.nodes[leaves..] {
            let population = node.own.population;
            let factor = self
                .squeeze
                .filter(|own| own.0 == population)
                .map_or(1.0, |own| own.1);
            let [from, to] = [old, new].map(|tree| (tree.height(population), tree.top(population)));
            if from == to && factor == 1.0 {
                continue;
            }
            let (above, span) = (node.own.height - from.0, from.1 - from.0);
            let bend = 1.0 / (1.0 + (factor - 1.0) * above / span);
            let ratio = match (population == old.root, self.scales_root) {
                (false, _) => (to.1 - to.0) / span,
                (true, true) => to.0 / from.0,
                (true, false) => 1.0,
            };
            node.own.height = to.0 + above * ratio * factor * bend;
            jacobian *= ratio * factor * bend * bend;
            if !(1e-100..1e100).contains(&jacobian) {
                ln_jacobian += log(std::mem::replace(&mut jacobian, 1.0));
            }
        }
        ln_jacobian + log(jacobian)
    }
}
