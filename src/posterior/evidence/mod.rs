//! What one gene says about each edge of a tree, for pooling by splits.

mod clades;
mod clock;
mod lengths;
mod measures;
mod supported;

pub(crate) use self::clades::{CladeDistribution, CladeId, Fork};
pub(crate) use self::lengths::{ByClass, CLASS_PRIOR, CLASSES, class_chances};
pub(super) use self::measures::Measured;
pub(crate) use self::measures::{SupportScale, split_keys};
pub(crate) use self::supported::SupportedTree;
use crate::mcmc::set_key;
use crate::tree::{Canonicaliser, TaxonId, TaxonSet, TopologyRef};

/// A clade distribution rules out any fork that was not sampled. If a further tree would have more
/// such forks than this, the sample's consensus serves instead.
const MOST_UNSAMPLED_FORKS: f64 = 0.5;

/// A gene's likelihood, as a function of a binary tree on its own taxa.
#[derive(Clone, Debug)]
pub(crate) enum Evidence {
    Sample(CladeDistribution),
    Tree(SupportedTree),
}

/// The splits that a gene supports on its own data, by their keys.
#[derive(Clone, Debug)]
struct Supports(Box<[(u64, f32)]>);

impl Supports {
    /// Less than this prints as 0 in a report, but for its last digit.
    const LEAST: f64 = 0.005;

    fn new(splits: impl Iterator<Item = (u64, f64)>) -> Self {
        let kept = splits.filter(|own| own.1 >= Self::LEAST);
        let mut kept = Box::from_iter(kept.map(|(key, support)| (key, support as f32)));
        kept.sort_unstable_by_key(|own| own.0);
        Self(kept)
    }
}

impl Evidence {
    /// From a gene's distinct topologies with their weights, and some of its trees as written. If those
    /// are binary and were sampled under a clock, `divided` has them without its prior.
    pub(super) fn new(
        trees: &[(TopologyRef, f64)],
        measured: &Measured,
        divided: Option<&[(TopologyRef, f64)]>,
    ) -> Self {
        if let [(only, _)] = trees
            && (measured.is_one_tree() || !only.is_binary())
        {
            return Self::Tree(SupportedTree::new(*only, measured));
        }
        match CladeDistribution::new(trees, measured, divided) {
            thin if thin.unsampled_forks > MOST_UNSAMPLED_FORKS => {
                Self::Tree(SupportedTree::of_sample(&thin))
            }
            clades => Self::Sample(clades),
        }
    }

    /// The `numbers` must keep the order of its taxa. It no longer knows its [`Self::support`].
    pub(super) fn renumbered(
        &self,
        numbers: &[Option<TaxonId>],
        scratch: &mut Canonicaliser,
    ) -> Self {
        let (mut evidence, renumber) = (self.clone(), |taxon: TaxonId| numbers[taxon.index()]);
        let supports = match &mut evidence {
            Self::Sample(clades) => {
                clades.taxa = clades.taxa.iter().copied().filter_map(renumber).collect();
                &mut clades.supports
            }
            Self::Tree(tree) => {
                let code = tree.topology.as_ref().code();
                tree.topology = scratch.relabelled(code, renumber).to_owned();
                &mut tree.supports
            }
        };
        supports.0 = Box::default();
        evidence
    }

    /// A split's share of the sample, or its support in the one tree. The side has only the gene's
    /// taxa, and lacks the first of them.
    pub fn support(&self, side: &TaxonSet) -> f64 {
        let (Self::Sample(CladeDistribution { supports, .. })
        | Self::Tree(SupportedTree { supports, .. })) = self;
        let key = set_key(side.iter().map(TaxonId::index));
        let found = supports.0.binary_search_by_key(&key, |own| own.0);
        found.map_or(0.0, |at| supports.0[at].1.into())
    }

    /// The likelihood of each class of length, for each kind of edge.
    #[inline]
    pub fn lengths(&self) -> &[ByClass] {
        match self {
            Self::Sample(clades) => clades.lengths(),
            Self::Tree(tree) => &tree.lengths,
        }
    }
}
