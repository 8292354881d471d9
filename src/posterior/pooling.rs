//! Which of the two models suits the genes.

use crate::tree::ln_binary_trees;

/// Up to this many taxa, genes share whole trees often enough whatever their samples.
pub(crate) const FEW_TAXA: usize = 8;
/// Below this mean unsampled mass, samples cover their posteriors.
pub(super) const COVERING_MASS: f64 = 0.01;
/// The full trees that display the partial ones are listed up to these sizes, which take about a
/// gigabyte: the distinct trees, their tips, and the trees summed over the genes.
const MOST_LISTED: usize = 1_000_000;
const MOST_LISTED_TIPS: usize = 20_000_000;
const MOST_LISTED_ENTRIES: usize = 10_000_000;

/// The full trees are more than this number, and so too many to list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Excess(pub usize);

/// How genes help one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pooling {
    /// Through identical whole topologies, as in Ané et al. (2007).
    Trees,
    /// Through the splits that they have in common.
    Splits,
}

impl Pooling {
    /// As it is typed after `--pooling`.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Trees => "trees",
            Self::Splits => "splits",
        }
    }
}

/// What the settings say about the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Request {
    #[default]
    Open,
    Given(Pooling),
    /// Some setting has a meaning only for the paper's model.
    ImpliesTrees,
}

/// Why a model was chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Choice {
    Given(Pooling),
    TooManyToList(Excess),
    Implied,
    FewTaxa,
    SharedTopologies,
    /// With the mean unsampled mass, which is 1 for single trees.
    ThinSamples(f64),
    UnsharedTopologies,
}

impl Choice {
    pub fn pooling(self) -> Pooling {
        match self {
            Self::Given(pooling) => pooling,
            Self::Implied | Self::FewTaxa | Self::SharedTopologies => Pooling::Trees,
            Self::TooManyToList(_) | Self::ThinSamples(_) | Self::UnsharedTopologies => {
                Pooling::Splits
            }
        }
    }
}

/// What the choice rests on. It is of the whole samples, even if the table is abridged.
#[derive(Clone, Debug, Default)]
pub(super) struct Census {
    pub genes: usize,
    pub topologies: usize,
    /// Genes with a full topology that another has too.
    pub sharing_genes: usize,
    /// The full trees that display each partial one: in all, and no more than all trees for a gene.
    completions: f64,
    entries: f64,
    /// Summed over the genes.
    pub unsampled_mass: f64,
}

impl Census {
    /// Each fingerprint is a topology's hash, a gene that has it, and whether it is full.
    pub fn count_topologies(&mut self, mut fingerprints: Vec<(u64, u32, bool)>) {
        fingerprints.sort_unstable_by_key(|entry| entry.0);
        let mut shares = vec![false; self.genes];
        for holders in fingerprints.chunk_by(|a, b| a.0 == b.0) {
            self.topologies += 1;
            for &(_, gene, is_full) in holders {
                shares[gene as usize] |= is_full && holders.len() > 1;
            }
        }
        self.sharing_genes = shares.iter().filter(|&&shares| shares).count();
    }

    pub fn add_completions(&mut self, of_gene: f64, taxa: usize) {
        self.completions += of_gene;
        self.entries += of_gene.min(ln_binary_trees(taxa).exp());
    }

    pub fn excess(&self, taxa: usize) -> Option<Excess> {
        let distinct = self.completions.min(ln_binary_trees(taxa).exp());
        let sizes = [
            (distinct, MOST_LISTED.min(MOST_LISTED_TIPS / taxa)),
            (self.entries, MOST_LISTED_ENTRIES),
        ];
        let passed = sizes.into_iter().find(|&(size, most)| size > most as f64);
        passed.map(|(_, most)| Excess(most))
    }

    pub fn choose(&self, request: Request, taxa: usize) -> Choice {
        let mass = self.unsampled_mass / self.genes as f64;
        match (request, self.excess(taxa)) {
            (Request::Given(pooling), _) => Choice::Given(pooling),
            (_, Some(excess)) => Choice::TooManyToList(excess),
            _ if taxa <= FEW_TAXA => Choice::FewTaxa,
            (Request::ImpliesTrees, _) => Choice::Implied,
            _ if mass >= COVERING_MASS => Choice::ThinSamples(mass),
            _ if 2 * self.sharing_genes > self.genes => Choice::SharedTopologies,
            _ => Choice::UnsharedTopologies,
        }
    }
}
