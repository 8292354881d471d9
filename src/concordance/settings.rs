//! What a caller chooses.

use std::fmt::Display;

use super::AnalysisError;
use crate::posterior::{Pooling, Request};

/// More runs or chains than these only exhaust the memory.
const MAX_RUNS: usize = 256;
const MAX_CHAINS: usize = 256;
/// Keeps sums of cycles, and counts of genes in a genome, exact as floating-point numbers.
const MAX_COUNT: u64 = 1_000_000_000_000;

/// The pair matrix of this many genes takes 2.5 GB.
pub(super) const MAX_PAIR_GENES: usize = 25_000;

/// The choices of one analysis. Start from [`Settings::default`] and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How genes help one another; `None` chooses the model that suits them.
    pub pooling: Option<Pooling>,
    /// The prior's discordance: 0 puts all genes on one tree, infinity makes them independent. It
    /// is not used where genes are pooled by splits.
    pub alpha: f64,
    /// One seed gives one result at any number of threads.
    pub seed: u64,
    /// The largest Monte Carlo standard error allowed for a reported mean factor. If it is left as
    /// it is, pooling by splits also allows a tenth of the factor's posterior standard deviation.
    pub mcse: f64,
    /// Splits are reported down to this mean factor; those of the primary tree always are.
    pub min_cf: f64,
    /// The number of genes in the genome; `None` for an infinite genome.
    pub genome_size: Option<u64>,
    /// The runs to compare; `None` lets the sampler choose.
    pub runs: Option<usize>,
    /// Coupled chains in each run; `None` lets the sampler choose.
    pub chains: Option<usize>,
    /// Cycles kept from each run, after a warm-up; `None` goes on until the run has converged.
    /// At infinite alpha, a cycle is one independent draw of the number of distinct trees.
    pub cycles: Option<u64>,
    /// Where a run that stops by itself gives up; `None` sets it from the size of the problem.
    pub max_cycles: Option<u64>,
    /// Form the gene-pair matrix even above 400 genes. Its size is their number squared.
    pub pairs: bool,
    /// The error allowed for a probability of the number of trees; `None` for twice `mcse`.
    pub(crate) trees_mcse: Option<f64>,
    /// Gives alpha a prior of its own. `alpha` is then where the chains start, and in a result, the
    /// posterior median.
    pub(crate) is_alpha_sampled: bool,
    /// Whether other alphas are tried beside this one.
    pub(crate) is_alpha_listed: bool,
    /// Whether `mcse` was asked for, though it may equal the default.
    pub(crate) is_mcse_given: bool,
    /// Whether the similarity of the genes and the outliers among them are wanted.
    pub(crate) compares_genes: bool,
    pub(crate) trace: Option<Trace>,
}

/// Asks a run of fixed length for a [`RunRecord`](super::RunRecord) of each of its runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trace {
    /// Cycles from one record to the next; at least 1.
    pub spacing: u64,
    /// Whether to keep each recorded map. This needs a table with no partial trees.
    pub keep_maps: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            pooling: None,
            alpha: 1.0,
            seed: 0,
            mcse: 0.002,
            min_cf: 0.05,
            genome_size: None,
            runs: None,
            chains: None,
            cycles: None,
            max_cycles: None,
            pairs: false,
            trees_mcse: None,
            is_alpha_sampled: false,
            is_alpha_listed: false,
            is_mcse_given: false,
            compares_genes: true,
            trace: None,
        }
    }
}

impl Settings {
    /// Checks each setting against its range, for an analysis of `gene_count` genes. Before the
    /// genes are read, pass 0 to check all that does not depend on them.
    ///
    /// # Errors
    /// [`AnalysisError::Setting`] names the first setting that is out of range.
    pub fn validate(&self, gene_count: usize) -> Result<(), AnalysisError> {
        let Self {
            alpha,
            mcse,
            min_cf,
            ..
        } = *self;
        require("alpha", alpha, alpha >= 0.0, "0 or more")?;
        require(
            "mcse",
            mcse,
            mcse > 0.0 && mcse < 1.0,
            "above 0 and below 1",
        )?;
        if let Some(error) = self.trees_mcse {
            let holds = error > 0.0 && error <= 1.0;
            require("trees_mcse", error, holds, "above 0 and at most 1")?;
        }
        require(
            "min_cf",
            min_cf,
            (0.0..=1.0).contains(&min_cf),
            "from 0 to 1",
        )?;
        require_count("runs", self.runs, 1, MAX_RUNS)?;
        require_count("chains", self.chains, 1, MAX_CHAINS)?;
        require_count("cycles", self.cycles, 1, MAX_COUNT)?;
        require_count("max_cycles", self.max_cycles, 1, MAX_COUNT)?;
        require_count("genome_size", self.genome_size, 1, MAX_COUNT)?;
        let affordable = !self.pairs || gene_count <= MAX_PAIR_GENES;
        let expected = format!("used with at most {MAX_PAIR_GENES} genes");
        require("pairs", gene_count, affordable, &expected)?;
        self.genome_size.map_or(Ok(()), |size| {
            let expected = format!("at least the number of genes ({gene_count})");
            require("genome_size", size, size >= gene_count as u64, &expected)
        })
    }

    pub(crate) fn request(&self) -> Request {
        let is_limit = self.alpha == 0.0 || self.alpha.is_infinite();
        let is_varied = self.is_alpha_sampled || self.is_alpha_listed;
        match self.pooling {
            Some(pooling) => Request::Given(pooling),
            None if is_limit || is_varied || self.chains.is_some() => Request::ImpliesTrees,
            None => Request::Open,
        }
    }

    pub(crate) fn given_mcse(&self) -> Option<f64> {
        (self.is_mcse_given || self.mcse != Self::default().mcse).then_some(self.mcse)
    }

    pub(crate) fn trees_target(&self) -> f64 {
        self.trees_mcse.unwrap_or(2.0 * self.mcse)
    }
}

fn require(
    name: &'static str,
    value: impl Display,
    holds: bool,
    expected: &str,
) -> Result<(), AnalysisError> {
    holds.then_some(()).ok_or_else(|| AnalysisError::Setting {
        name,
        expected: expected.to_owned(),
        value: value.to_string(),
    })
}

fn require_count<T: Copy + Display + Ord>(
    name: &'static str,
    count: Option<T>,
    least: T,
    most: T,
) -> Result<(), AnalysisError> {
    count.map_or(Ok(()), |count| {
        let expected = format!("from {least} to {most}");
        require(name, count, (least..=most).contains(&count), &expected)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(genes: usize, change: impl FnOnce(&mut Settings)) -> Option<&'static str> {
        let mut settings = Settings::default();
        change(&mut settings);
        match settings.validate(genes) {
            Err(AnalysisError::Setting { name, .. }) => Some(name),
            _ => None,
        }
    }

    #[test]
    fn a_setting_out_of_range_is_named() {
        for bad in [f64::NAN, -0.1, f64::NEG_INFINITY] {
            assert_eq!(refused(9, |s| s.alpha = bad), Some("alpha"));
            assert_eq!(refused(9, |s| s.mcse = bad), Some("mcse"));
            assert_eq!(refused(9, |s| s.trees_mcse = Some(bad)), Some("trees_mcse"));
            assert_eq!(refused(9, |s| s.min_cf = bad), Some("min_cf"));
        }
        assert_eq!(refused(9, |s| s.mcse = 0.0), Some("mcse"));
        assert_eq!(refused(9, |s| s.min_cf = 5.0), Some("min_cf"));
        for bad in [0, usize::MAX] {
            assert_eq!(refused(9, |s| s.runs = Some(bad)), Some("runs"));
            assert_eq!(refused(9, |s| s.chains = Some(bad)), Some("chains"));
        }
        for bad in [Some(0), Some(u64::MAX)] {
            assert_eq!(refused(9, |s| s.cycles = bad), Some("cycles"));
            assert_eq!(refused(9, |s| s.max_cycles = bad), Some("max_cycles"));
            assert_eq!(refused(0, |s| s.genome_size = bad), Some("genome_size"));
        }
        assert_eq!(refused(9, |s| s.genome_size = Some(8)), Some("genome_size"));
        assert_eq!(refused(100_000, |s| s.pairs = true), Some("pairs"));
    }

    #[test]
    fn the_ends_of_each_range_are_allowed() {
        assert_eq!(refused(9, |s| (s.alpha, s.min_cf) = (0.0, 0.0)), None);
        assert_eq!(
            refused(9, |s| (s.alpha, s.min_cf) = (f64::INFINITY, 1.0)),
            None
        );
        assert_eq!(refused(9, |s| s.genome_size = Some(9)), None);
        assert_eq!(refused(MAX_PAIR_GENES, |s| s.pairs = true), None);
    }
}
