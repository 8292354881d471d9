//! One run: its survey, its coupled chains and its tally. Runs share nothing that changes.

use super::ladder::Ladder;
use super::survey::{Start, Survey};
use super::tally::Tally;
use super::{Catalogue, Map, Prior, Weighted, moves};
use crate::mcmc::Random;

/// Cycles between two rounds of whole-cluster moves in the cold chain, and between two records.
pub(super) const ROUND: u64 = 4;
/// Heated chains mix on their own, so they have such rounds less often.
const HEATED_ROUND: u64 = 16 * ROUND;
const TRADE_PERIOD: u64 = 4 * ROUND;
/// The cluster update and the split-merge move visit every gene of a cluster, so they are rare.
const SPLIT_MERGE_PERIOD: u64 = 64 * ROUND;
/// Above this mass, single genes found new clusters so easily that there are no separate modes.
const MOST_SURVEYED_MASS: f64 = 0.05;

pub(super) struct Run {
    rng: Random,
    start: Start,
    ladder: Ladder,
    maps: Vec<Map>,
    weighted: Weighted,
    survey: Option<Survey>,
    cycles: u64,
    pub tally: Tally,
}

impl Run {
    pub fn new(
        catalogue: &Catalogue,
        prior: Prior,
        chains: usize,
        start: Start,
        mut rng: Random,
    ) -> Self {
        Self {
            start,
            ladder: Ladder::new(prior, chains, catalogue.gene_count()),
            maps: vec![start.map(catalogue, &mut rng); chains],
            weighted: Weighted::new(catalogue, prior),
            survey: None,
            cycles: 0,
            tally: Tally::new(catalogue, 0),
            rng,
        }
    }

    /// Looks for more modes, and puts the cold chain on a likely one.
    pub fn survey(&mut self, catalogue: &Catalogue, shakes: usize) {
        let (prior, rng) = (self.ladder.priors()[0], &mut self.rng);
        if prior.mass <= MOST_SURVEYED_MASS {
            let new = || Survey::new(catalogue, prior, self.start, rng);
            let survey = self.survey.get_or_insert_with(new);
            survey.explore(catalogue, shakes, rng);
            self.maps[0] = survey.draw_map(catalogue, rng);
        }
    }

    /// Runs without recording, tunes the ladder, and starts a new tally.
    pub fn warm_up(&mut self, catalogue: &Catalogue, cycles: u64, most_maps: usize) {
        const TUNINGS: u64 = 4;
        for cycle in 1..=cycles {
            self.cycle(catalogue);
            if cycle < cycles && cycle.is_multiple_of(cycles.div_ceil(TUNINGS + 1)) {
                self.ladder.tune();
            }
        }
        self.tally = Tally::new(catalogue, most_maps);
    }

    /// Records the cold chain after every `spacing` cycles.
    pub fn sample(&mut self, catalogue: &Catalogue, cycles: std::ops::Range<u64>, spacing: u64) {
        for cycle in cycles {
            self.cycle(catalogue);
            if cycle.is_multiple_of(spacing) {
                self.tally.record(catalogue, &self.maps[0]);
            }
        }
    }

    fn cycle(&mut self, catalogue: &Catalogue) {
        self.cycles += 1;
        for chain in 0..self.maps.len() {
            let (prior, map) = (&self.ladder.priors()[chain], &mut self.maps[chain]);
            moves::sweep(catalogue, prior, map, &mut self.rng);
            let round = if chain == 0 { ROUND } else { HEATED_ROUND };
            if self
                .cycles
                .is_multiple_of(SPLIT_MERGE_PERIOD * round / ROUND)
            {
                for _ in 0..map.clusters().len().div_ceil(16) {
                    moves::redraw_cluster(catalogue, map, &mut self.rng);
                }
                for _ in 0..catalogue.gene_count().div_ceil(128) {
                    moves::split_or_merge(catalogue, prior, map, &mut self.rng);
                }
            }
            if self.cycles.is_multiple_of(round) && prior.mass <= 1.0 {
                self.move_whole_clusters(catalogue, chain);
            }
        }
        if self.cycles.is_multiple_of(TRADE_PERIOD) {
            self.ladder.trade(&mut self.maps, &mut self.rng);
        }
    }

    fn move_whole_clusters(&mut self, catalogue: &Catalogue, chain: usize) {
        let (state, map, rng) = (&mut self.weighted, &mut self.maps[chain], &mut self.rng);
        state.open(catalogue, self.ladder.priors()[chain], map, rng);
        for _ in 0..map.clusters().len().div_ceil(8) {
            moves::relocate(catalogue, state, rng);
        }
        for _ in 0..catalogue.gene_count().div_ceil(128) {
            moves::birth_or_death(catalogue, state, rng);
        }
        for exchange in self.survey.iter().flat_map(Survey::exchanges) {
            exchange.attempt(catalogue, state, rng);
        }
        state.close(catalogue, map, rng);
    }
}
