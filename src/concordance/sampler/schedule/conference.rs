//! The meeting of the surveys, before the ensembles start.
//!
//! Each run takes on the surveys of the next two, but never of all. What two surveys of four have
//! found is then known to every run, and what only one has found sets the runs apart. That is Good
//! and Turing's test of whether more is left to find.

use rayon::prelude::*;

use super::{Dispersal, ROUNDS_PER_SHAKE, Sampler};
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::run::{Run, Task};
use crate::concordance::sampler::survey::{Atlas, Lag, Pass, SHAKES_PER_PASS};

const MOST_SHARED: usize = 2;
const LEAST_MORE_SHAKES: usize = 2 * SHAKES_PER_PASS;
/// The length of each further survey where modes are distant.
pub(super) const DISTANT_SHAKES: usize = 4 * SHAKES_PER_PASS;
/// The surveys of a run end at this many shakes, or at this many times the table's entries.
const MOST_SHAKES: usize = 1024;
const MOST_SHAKEN_ENTRIES: usize = 160_000_000;
/// The same where modes are distant. Walks soon find them, and no survey makes them any closer.
const MOST_DISTANT_ENTRIES: usize = 52_000_000;
const LEAST_DISTANT_SHAKES: usize = 16 * SHAKES_PER_PASS;
pub(super) const MOST_GLEANED_PASSES: usize = 16;
/// A shift in the mean number of trees changes each probability by about an eighth as much. So this many
/// times the target error is a slight one.
const SLIGHT_SHIFT: f64 = 7.5;

impl Sampler<'_> {
    /// Starts the ensembles, or has the runs survey further.
    pub(super) fn confer(&mut self) {
        if self.is_more_to_glean() {
            self.state.runs.iter_mut().for_each(Run::glean_further);
            self.state.expected += (SHAKES_PER_PASS * self.state.runs.len()) as u64;
            return;
        }
        let (runs, catalogue) = (&self.state.runs, &self.catalogues[0]);
        let shared = runs.len().saturating_sub(2).min(MOST_SHARED);
        let atlas = |at: usize| {
            runs[at].atlas_with(catalogue, runs.iter().cycle().skip(at + 1).take(shared))
        };
        let atlases: Vec<Atlas> = (0..runs.len()).into_par_iter().map(atlas).collect();
        let (further, are_apart) = self.compare_surveys(&atlases);
        if let Some((pass, shakes)) = further.filter(|&(_, shakes)| shakes <= self.shakes_left()) {
            for (run, atlas) in self.state.runs.iter_mut().zip(&atlases) {
                run.survey_further(pass, shakes, atlas);
            }
            self.state.shakes += shakes;
            self.state.surveyed += shakes as u64 * ROUNDS_PER_SHAKE;
            self.state.expected += (shakes * atlases.len()) as u64;
        } else {
            self.state.are_surveys_apart &= self.plan.prior.has_distant_modes();
            self.state.are_surveys_apart |= are_apart;
            self.start_ensembles(atlases);
        }
    }

    /// Gives the passes that the runs should make next, with their shakes, and whether the surveys are apart.
    fn compare_surveys(&self, atlases: &[Atlas]) -> (Option<(Task, usize)>, bool) {
        let (runs, catalogue) = (&self.state.runs, &self.catalogues[0]);
        // A survey knows only the exchanges around its own clusters.
        let was_elsewhere =
            |&at: &usize| runs[at].atlas().lag_behind(catalogue, &atlases[at]) > Lag::None;
        let many_were_elsewhere = || {
            let elsewhere = (0..runs.len()).into_par_iter().filter(was_elsewhere);
            elsewhere.count() > runs.len() / 4
        };
        if self.plan.prior.has_distant_modes() {
            let are_apart = many_were_elsewhere();
            return (
                are_apart.then_some((Task::Walk, LEAST_MORE_SHAKES)),
                are_apart,
            );
        }
        let lag_of = |at: usize| match atlases[at].has_distant_rival(catalogue) {
            true => Lag::OutOfReach,
            false => atlases[at].lag_behind(catalogue, &atlases[(at + 1) % runs.len()]),
        };
        let lags = (0..runs.len()).into_par_iter().map(lag_of);
        let near = (Task::Anneal(Pass::Near), LEAST_MORE_SHAKES);
        match lags.reduce(|| Lag::None, Lag::max) {
            Lag::None => (many_were_elsewhere().then_some(near), false),
            // Among the thousands of small modes of a large table, one that is missed shows no hard problem.
            Lag::Poorer if self.plan.gleans_together => (Some(near), true),
            Lag::Poorer | Lag::OutOfReach => {
                let shakes = (self.state.shakes / 2).next_multiple_of(SHAKES_PER_PASS);
                let deep = (Task::Anneal(Pass::Deep), shakes.max(LEAST_MORE_SHAKES));
                (Some(deep), true)
            }
        }
    }

    /// A large table has so many modes that all surveys can miss a likely one, and then no error shows
    /// it. Finds are too sporadic for a few barren passes to mean much, so all passes of all runs count.
    fn is_more_to_glean(&self) -> bool {
        let novelties = || self.state.runs.iter().map(|run| &run.atlas().novelty);
        let shifts: f64 = novelties().map(|novelty| novelty.mean_shift()).sum();
        self.plan.gleans_together
            && novelties().all(|novelty| novelty.passes() < MOST_GLEANED_PASSES)
            && shifts / self.state.runs.len() as f64 > SLIGHT_SHIFT * self.settings.trees_target()
    }

    /// The survey's odds between distant modes are too rough to rely on. So all runs but the first
    /// start in rival modes, and agree only if the sampler finds its way between them.
    fn start_ensembles(&mut self, atlases: Vec<Atlas>) {
        let hands = atlases.len() - 1;
        let start = |(at, ((run, mut atlas), catalogue)): (usize, ((&mut Run, Atlas), _))| {
            let (changes, unweighed) = atlas.connect_rivals(catalogue);
            let hand = at.checked_sub(1);
            let rival = hand.and_then(|hand| atlas.rival(catalogue, &changes, (hand, hands)));
            let is_dispersed = rival.is_some();
            run.start_ensemble(catalogue, atlas, rival);
            (is_dispersed, unweighed)
        };
        let runs = self.state.runs.par_iter_mut().zip(atlases);
        let starts = runs.zip(&self.catalogues).enumerate().map(start);
        let (are_dispersed, unweighed): (Vec<bool>, Vec<_>) = starts.unzip();
        unweighed
            .iter()
            .for_each(|own| self.state.unweighed.absorb(own));
        self.state.are_surveys_apart |= self.state.unweighed.is_any;
        self.state.dispersal = match are_dispersed.contains(&true) {
            true => Dispersal::Fresh,
            false if self.state.dispersal == Dispersal::None => Dispersal::None,
            false => Dispersal::Settled,
        };
    }

    /// Before the runs survey again, all learn the exchanges that any has made use of. Only what the
    /// new surveys find can then set them apart.
    pub(super) fn pool_exchanges(&mut self) {
        let used = self.used_exchanges();
        self.each_run(|run, catalogue| run.learn(catalogue, &used));
    }

    /// The same for ensembles that go on. A mode that one has found is then soon reached by all.
    pub(super) fn share_exchanges(&mut self) {
        let used = self.used_exchanges();
        self.each_run(|run, catalogue| run.teach_ensemble(catalogue, &used));
    }

    fn used_exchanges(&self) -> Vec<Exchange> {
        let runs = self.state.runs.iter();
        runs.flat_map(Run::used_exchanges).cloned().collect()
    }

    /// The length of the ensembles' next survey, unless too little is left for one.
    pub(super) fn next_shakes(&self) -> Option<usize> {
        let (least, wanted) = match self.plan.prior.has_distant_modes() {
            true => (DISTANT_SHAKES, DISTANT_SHAKES),
            false => (self.state.shakes / 2, self.state.shakes * 3 / 2),
        };
        Some(self.shakes_left().min(wanted)).filter(|&shakes| shakes >= least)
    }

    /// How much further the runs may survey. A limit on the cycles is the user's way to ask for more.
    fn shakes_left(&self) -> usize {
        let entries = self.catalogue.table.entry_count();
        let affordable = match self.plan.prior.has_distant_modes() {
            true => (MOST_DISTANT_ENTRIES / entries).clamp(LEAST_DISTANT_SHAKES, MOST_SHAKES),
            false => (MOST_SHAKEN_ENTRIES / entries).min(MOST_SHAKES),
        };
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
