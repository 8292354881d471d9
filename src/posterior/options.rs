//! What a caller asks of the reading.

use super::pooling::Request;
use crate::input::{Burnin, Detail, Grouping, Reader, SpeciesMap};
use crate::tree::TopologyPrior;

/// Which taxa to keep.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum TaxonChoice {
    #[default]
    All,
    /// Those that every gene has.
    Common,
    Listed(Vec<String>),
}

/// When to divide out a topology prior that a gene's files state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Division {
    #[default]
    Always,
    /// A prior is on the gene's own taxa, so it cannot be divided out once some are gone.
    BeforePruning,
    Never,
}

/// What the genes are read for, which decides what is kept of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Purpose {
    #[default]
    Topologies,
    /// The table serves only the model that this request chooses.
    Analysis(Request),
    EitherModel,
}

/// What to make of a gene that has several tips of a species.
///
/// The choice of tips is no uncertainty that other genes could resolve. A model that pools genes would
/// take a mixture over choices for that, and inflate the commonest topology.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum SeveralTips {
    /// A tree may not repeat a name, and there must be no map.
    #[default]
    Refused,
    /// Prune it to one tip of each species.
    Drawn,
    /// Take its mixture over choices of tips, unless the genes must be pooled by splits.
    Mixed,
    /// The same if every gene is one binary tree, which pooling could not change.
    MixedIfCertain,
}

/// How to read genes.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    /// `None` gives each file the default of its format.
    pub burnin: Option<Burnin>,
    /// Every tree is a gene, named after its file and its number there. Grouping does not apply.
    pub each_tree_a_gene: bool,
    pub taxa: TaxonChoice,
    pub map: Option<SpeciesMap>,
    pub several_tips: SeveralTips,
    pub grouping: Grouping,
    /// Takes the place of the topology prior that the files state or show.
    pub prior: Option<TopologyPrior>,
    pub division: Division,
    /// Set only by `GeneTrees::read`.
    pub detail: Option<Detail>,
    pub purpose: Purpose,
    /// Count topologies as they were written, with their edges of no length.
    pub keeps_empty_edges: bool,
    /// Read what is finished in a folder of `conc sample` that is not.
    pub finished_genes: bool,
}

impl ReadOptions {
    pub(super) fn reader(&self) -> Reader {
        let mut reader = Reader::new(self.burnin, self.each_tree_a_gene)
            .with_detail(self.detail)
            .allowing_repeats(self.several_tips != SeveralTips::Refused)
            .keeping_empty_edges(self.keeps_empty_edges);
        reader.prior = self.prior;
        reader
    }
}
