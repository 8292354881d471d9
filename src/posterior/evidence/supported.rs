//! The likelihood that one estimated tree gives, from the support of its edges.

use super::lengths::{ByClass, Counts, IMPLIED, Scale, implied_position, ln_odds};
use super::measures::{Measured, SupportScale, split_keys};
use super::{CladeDistribution, Supports};
use crate::mcmc::leaf_key;
use crate::tree::{Measures, OrderedTree, Topology, TopologyRef};

/// How one kind of support becomes evidence. The values were chosen on simulated genomes.
struct Calibration {
    /// The power to which an edge's odds are raised.
    power: f64,
    /// Whether a value weighs its edge against only its two neighbours, with the rest of the tree
    /// held fixed. A tree should then pay once for each edge that it lacks, not once for each of its
    /// splits that contradicts the edge.
    is_local: bool,
    /// The homoplasy that blurs lengths, as a multiple of what would explain the support.
    homoplasy: f64,
}

/// Such as aBayes values.
const SHARES: Calibration = Calibration {
    power: 1.5,
    is_local: true,
    homoplasy: 4.0,
};

/// Bootstrap values understate an edge's evidence, and so would overstate its noise.
const PERCENTAGES: Calibration = Calibration {
    power: 2.0,
    is_local: false,
    homoplasy: 0.15,
};

/// A split pays for the edges of this tree that it contradicts.
#[derive(Clone, Debug)]
pub(crate) struct SupportedTree {
    pub topology: Topology,
    pub ordered: OrderedTree,
    /// By split: its log odds, which are infinite if it is sure.
    costs: Vec<f32>,
    is_local: bool,
    /// By split, and last for an edge that the tree lacks.
    pub(super) lengths: Vec<ByClass>,
    pub(super) supports: Supports,
}

impl SupportedTree {
    pub(super) fn new(topology: TopologyRef, measured: &Measured) -> Self {
        let (keys, taxa) = (
            split_keys(topology.code(), leaf_key),
            topology.leaves().count(),
        );
        let first = topology.leaves().next().expect("a tree has taxa");
        let edges = measured.first_tree(first);
        let edge = |key| edges.get(key).copied().unwrap_or_default();
        let own: Vec<Measures> = keys.iter().map(edge).collect();
        let calibration = match measured.scale {
            Some(SupportScale::Shares) => SHARES,
            _ => PERCENTAGES,
        };
        let odds = || own.iter().map(|edge| ln_odds(edge.support.unwrap_or(1.0)));
        let lengths = match Scale::of(&edges, taxa).map(|scale| scale.substitutions()) {
            None => (odds().chain([0.0]))
                .map(|odds| IMPLIED[usize::from(implied_position(odds))])
                .collect(),
            Some((unit, on_mean_edge)) => {
                let count = |edge: &Measures| f64::from(edge.length.unwrap_or(0.0)) / unit;
                let supported = own.iter().filter_map(|e| Some((count(e), e.support?)));
                let homoplasy = Counts::fit_homoplasy(&Vec::from_iter(supported));
                let counts = Counts::new(on_mean_edge, calibration.homoplasy * homoplasy);
                let substitutions = own.iter().map(count).chain([0.0]);
                substitutions.map(|own| counts.likelihood(own)).collect()
            }
        };
        Self {
            topology: topology.to_owned(),
            ordered: OrderedTree::new(topology),
            costs: odds().map(|own| (calibration.power * own) as f32).collect(),
            is_local: calibration.is_local,
            lengths,
            supports: Supports::new(
                keys.into_iter()
                    .zip(own.iter().map(|e| e.support.unwrap_or(1.0))),
            ),
        }
    }

    /// A sample's consensus, with its clades' shares as they are.
    pub(super) fn of_sample(clades: &CladeDistribution) -> Self {
        let (topology, own) = clades.consensus();
        let positions = own.iter().map(|&clade| clades.length_position(clade));
        let positions = positions.chain([clades.rare_length_position()]);
        Self {
            ordered: OrderedTree::new(topology.as_ref()),
            topology,
            costs: own
                .iter()
                .map(|&c| ln_odds(clades.share(c)) as f32)
                .collect(),
            is_local: false,
            supports: clades.supports.clone(),
            lengths: positions.map(|at| clades.lengths()[at as usize]).collect(),
        }
    }

    /// Minus the log likelihood of the split with these boundaries, beside one that the tree allows.
    #[inline]
    pub fn cost(&self, boundaries: &[u16]) -> f32 {
        let (mut sum, mut count) = (0.0, 0);
        self.ordered.for_each_contradicted(boundaries, |split| {
            (sum, count) = (sum + self.costs[split], count + 1);
        });
        sum / if self.is_local {
            count.max(1) as f32
        } else {
            1.0
        }
    }

    /// The position in the lengths of one of the tree's splits, or of any other.
    #[inline]
    pub fn length_position(&self, split: Option<usize>) -> u32 {
        split.unwrap_or(self.costs.len()) as u32
    }
}
