//! What a reader should know of a run, for the terminal and the page alike.

use super::report::Report;
use super::{cautions, convergence, population};

impl Report<'_> {
    /// What the factors rest on, where that is little.
    pub fn cautions(&self) -> Vec<String> {
        cautions::all(self)
    }

    /// Why the run was stopped or has not converged, and what to do; nothing when all is well.
    pub fn convergence_warning(&self) -> Option<String> {
        convergence::warning(self.analysis)
    }

    /// The diagnostics, a sentence a line.
    pub(in crate::output) fn convergence_status(&self) -> Vec<String> {
        convergence::status(
            &self.analysis.diagnostics,
            self.analysis.has_scaled_targets(),
        )
    }

    /// How the population tree differs from the primary tree, as a phrase.
    pub(in crate::output) fn population_comparison(&self) -> Option<String> {
        Some(population::comparison(self, self.population?))
    }
}
