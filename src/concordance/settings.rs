//! What a caller chooses, and what it hears back while it waits.

/// The choices of one analysis. Start from [`Settings::default`] and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The prior's discordance: 0 puts all genes on one tree, infinity makes them independent.
    pub alpha: f64,
    /// One seed gives one result at any number of threads.
    pub seed: u64,
    /// The largest Monte Carlo standard error allowed for a reported mean factor.
    pub mcse: f64,
    /// Splits are reported down to this mean factor; those of the primary tree always are.
    pub min_cf: f64,
    /// The number of genes in the genome; `None` for an infinite genome.
    pub genome_size: Option<u64>,
    /// Independent runs; `None` lets the sampler choose.
    pub runs: Option<usize>,
    /// Coupled chains in each run; `None` lets the sampler choose.
    pub chains: Option<usize>,
    /// Cycles kept from each run, after a warm-up; `None` goes on until the run has converged.
    pub cycles: Option<u64>,
    /// Where a run that stops by itself gives up; `None` sets it from the size of the problem.
    pub max_cycles: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: 1.0,
            seed: 0,
            mcse: 0.002,
            min_cf: 0.05,
            genome_size: None,
            runs: None,
            chains: None,
            cycles: None,
            max_cycles: None,
        }
    }
}

/// How far the sampler has got.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    /// Cycles of each run so far, warm-up included.
    pub cycles: u64,
    /// The present estimate of the cycles that each run will need in all.
    pub expected_cycles: u64,
    /// The largest Monte Carlo error at the last check, on the scale of [`Settings::mcse`].
    pub mcse: Option<f64>,
}
