//! The kinds of tree file.

use std::fmt;

use super::burnin::Burnin;

/// What a file holds, which decides its burn-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    NexusMcmc,
    NewickMcmc,
    /// Trees in a column of a table, as RevBayes writes them.
    TableMcmc,
    /// Bootstrap, consensus or other trees that are not a chain's states.
    NexusTrees,
    NewickTrees,
    WeightedTrees,
    CountTable,
}

impl Format {
    pub fn default_burnin(self) -> Burnin {
        match self.is_chain() {
            true => Burnin::MCMC_DEFAULT,
            false => Burnin::NONE,
        }
    }

    pub fn is_chain(self) -> bool {
        matches!(self, Self::NexusMcmc | Self::NewickMcmc | Self::TableMcmc)
    }

    /// Summaries list their best trees first, so burn-in would drop just those.
    pub fn is_summary(self) -> bool {
        matches!(self, Self::WeightedTrees | Self::CountTable)
    }

    /// A name for programs to match.
    pub fn key(self) -> &'static str {
        match self {
            Self::NexusMcmc => "nexus-mcmc",
            Self::NewickMcmc => "newick-mcmc",
            Self::TableMcmc => "table-mcmc",
            Self::NexusTrees => "nexus-trees",
            Self::NewickTrees => "newick-trees",
            Self::WeightedTrees => "weighted-trees",
            Self::CountTable => "count-table",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::NexusMcmc => "NEXUS MCMC sample",
            Self::NewickMcmc => "Newick MCMC sample",
            Self::TableMcmc => "tabular MCMC sample",
            Self::NexusTrees => "NEXUS trees",
            Self::NewickTrees => "Newick trees",
            Self::WeightedTrees => "weighted trees",
            Self::CountTable => "count table",
        })
    }
}
