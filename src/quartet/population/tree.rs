//! The factors of quartets, and the tree that is made of them.

use crate::tree::{TaxonId, TaxonSet, Topology};

/// The length of an edge that every gene has, which the formula would make infinite.
pub(crate) const LONGEST_EDGE: f64 = 10.0;

/// The concordance factors of one set of four taxa.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QuartetFactors {
    /// Distinct, in any order.
    pub taxa: [TaxonId; 4],
    /// Of 12|34, 13|24 and 14|23.
    pub factors: [f64; 3],
}

#[derive(Clone, Debug)]
pub(crate) struct PopulationTree {
    /// Binary. It lacks any taxon that is in no quartet.
    pub topology: Topology,
    /// The inner edges, in the order of the topology's splits.
    pub edges: Vec<PopulationEdge>,
    /// Whether trees or quartets were sampled to bound the work.
    pub sampled: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct PopulationEdge {
    /// The four subtrees around the edge, which parts the first two from the last two. The last
    /// has the tree's first taxon.
    pub partition: [TaxonSet; 4],
    /// The mean factor of the quartets with one taxon in each subtree. `None` when there is no
    /// such quartet: the edge is then an arbitrary choice among three.
    pub factor: Option<f64>,
    /// Known only for a tree from the genes' joint posterior.
    pub certainty: Option<Certainty>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Certainty {
    /// The probability that the edge is right, if the four subtrees are.
    pub support: f64,
    /// The 95% interval of its length.
    pub length_range: [f64; 2],
}

impl PopulationEdge {
    /// The side that lacks the tree's first taxon.
    pub fn side(&self) -> TaxonSet {
        let mut side = self.partition[0].clone();
        side.union_with(&self.partition[1]);
        side
    }

    pub fn length(&self) -> Option<f64> {
        self.factor.map(coalescent_length)
    }
}

/// In coalescent units, u = -ln(3/2 (1 - factor)) (Larget et al. 2010), held between 0 and
/// [`LONGEST_EDGE`].
pub(crate) fn coalescent_length(factor: f64) -> f64 {
    let unsorted = 1.5 * (1.0 - factor);
    if unsorted >= 1.0 {
        0.0
    } else {
        LONGEST_EDGE.min(-unsorted.max(0.0).ln())
    }
}
