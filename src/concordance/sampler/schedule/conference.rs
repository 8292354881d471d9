//! The meeting of the surveys, before the ensembles start.
//!
//! Each run takes on the surveys of the next two, but never of all. What two surveys of four have
//! found is then known to every run, and what only one has found sets the runs apart. That is Good
//! and Turing's test of whether more is left to find.

use rayon::prelude::*;

use super::{ROUNDS_PER_SHAKE, Sampler};
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::run::Run;
use crate::concordance::sampler::survey::{Atlas, Pass, SHAKES_PER_PASS};

const MOST_SHARED: usize = 2;
const LEAST_MORE_SHAKES: usize = 2 * SHAKES_PER_PASS;
/// With clusters dearer than this, one fewer can make up for a likelihood so poor that only a lean
/// pass goes there. Every survey then ends with such passes.
const DEAR_LN_MASS: f64 = -30.0;
const LEAN_SHAKES: usize = 4 * SHAKES_PER_PASS;
/// The surveys of a run end at this many shakes, or at this many times the table's entries.
const MOST_SHAKES: usize = 1024;
const MOST_SHAKEN_ENTRIES: usize = 160_000_000;

impl Sampler<'_> {
    /// Starts the ensembles, or has the runs survey further.
    pub(super) fn confer(&mut self) {
        let (runs, catalogue) = (&self.state.runs, &self.catalogues[0]);
        let shared = runs.len().saturating_sub(2).min(MOST_SHARED);
        let atlas = |at: usize| {
            runs[at].atlas_with(catalogue, runs.iter().cycle().skip(at + 1).take(shared))
        };
        let atlases: Vec<Atlas> = (0..runs.len()).into_par_iter().map(atlas).collect();
        let is_apart =
            |at: usize| atlases[at].falls_short_of(catalogue, &atlases[(at + 1) % runs.len()]);
        let are_apart = atlases
            .iter()
            .any(|atlas| atlas.has_distant_rival(catalogue))
            || (0..runs.len()).into_par_iter().any(is_apart);
        // A survey knows only the exchanges around its own clusters.
        let was_elsewhere = |&at: &usize| runs[at].atlas().falls_short_of(catalogue, &atlases[at]);
        let many_were_elsewhere = || {
            let elsewhere = (0..runs.len()).into_par_iter().filter(was_elsewhere);
            elsewhere.count() > runs.len() / 4
        };
        let further = if are_apart {
            let shakes = (self.state.shakes / 2).next_multiple_of(SHAKES_PER_PASS);
            Some((Pass::Deep, shakes.max(LEAST_MORE_SHAKES)))
        } else if self.plan.prior.ln_mass < DEAR_LN_MASS {
            let is_due = !self.state.has_leaned || many_were_elsewhere();
            is_due.then_some((Pass::Lean, LEAN_SHAKES))
        } else {
            many_were_elsewhere().then_some((Pass::Near, LEAST_MORE_SHAKES))
        };
        if let Some((pass, shakes)) = further.filter(|&(_, shakes)| shakes <= self.shakes_left()) {
            for (run, atlas) in self.state.runs.iter_mut().zip(&atlases) {
                run.anneal_further(pass, shakes, pass.has_own_start().then_some(atlas));
            }
            self.state.has_leaned = pass == Pass::Lean;
            self.state.shakes += shakes;
            self.state.surveyed += shakes as u64 * ROUNDS_PER_SHAKE;
            self.state.expected += (shakes * atlases.len()) as u64;
        } else {
            self.state.are_surveys_apart = are_apart;
            let runs = self
                .state
                .runs
                .par_iter_mut()
                .zip(atlases)
                .zip(&self.catalogues);
            runs.for_each(|((run, atlas), catalogue)| run.start_ensemble(catalogue, atlas));
        }
    }

    /// Before the runs survey again, all learn the exchanges that any has made use of. Only what the
    /// new surveys find can then set them apart.
    pub(super) fn pool_exchanges(&mut self) {
        let runs = &mut self.state.runs;
        let used: Vec<Exchange> = runs.iter().flat_map(Run::used_exchanges).cloned().collect();
        runs.par_iter_mut().for_each(|run| run.learn(&used));
    }

    /// How much further the runs may survey. A limit on the cycles is the user's way to ask for more.
    pub(super) fn shakes_left(&self) -> usize {
        if !self.plan.has_ensemble {
            return usize::MAX;
        }
        let affordable =
            (MOST_SHAKEN_ENTRIES / self.catalogue.table.entry_count()).min(MOST_SHAKES);
        let asked = self
            .settings
            .max_cycles
            .or(self.settings.cycles)
            .unwrap_or(0)
            / ROUNDS_PER_SHAKE;
        let most = affordable.max(asked as usize);
        most.saturating_sub((self.state.surveyed / ROUNDS_PER_SHAKE) as usize)
    }
}
