//! A walk over sets with fewer clusters than the best known, in which a few genes are homeless.
//!
//! Each step swaps one cluster for another that houses a homeless gene, and the price of a gene rises
//! while it has no home, as in the local search of Gao et al. (2015). Unlike in annealing, nearly all
//! genes are housed at any time. So the walk follows the long chains of swaps that save a cluster.

mod housing;

use rand::RngExt;

use self::housing::{Housing, Leaver};
use super::melt::Melt;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::mcmc::{Random, below, stretch};
use crate::posterior::TopologyId;

/// The scale of the Gumbel noise on each swap's gain, and the loss at which none is as good.
const TEMPERATURE: f32 = 1.5;
const USUAL_LOSS: f32 = 3.0;
const NOISES: usize = 1024;
/// What the log price of a homeless gene rises by in a step, and the steps in which a rise falls to
/// a share of 1/e.
const PRICE_STEP: f32 = 0.25;
const PRICE_MEMORY: f32 = 10_000.0;
/// How many clusters are looked at to find one that can be spared.
const SAMPLE: usize = 16;

pub struct Walk {
    housing: Housing,
    noises: Vec<f32>,
}

impl Walk {
    /// Starts from the clusters of `base`, with the prices and weights that `melt` has found.
    pub fn new(catalogue: &Catalogue, base: &Field, melt: &Melt, rng: &mut Random) -> Self {
        let gumbel = |_| -(-rng.random_range(1e-6f32..0.999_999).ln()).ln() * TEMPERATURE;
        Self {
            housing: Housing::new(catalogue, base, melt),
            noises: (0..NOISES).map(gumbel).collect(),
        }
    }

    pub fn clusters(&self) -> impl Iterator<Item = (TopologyId, f64)> {
        self.housing.clusters()
    }

    /// Takes so many steps, or fewer if it houses every gene; the next call then drops a cluster.
    /// Gives the entries of the table that it has gone through.
    pub fn go(&mut self, catalogue: &Catalogue, steps: u32, rng: &mut Random) -> usize {
        let housing = &mut self.housing;
        housing.end_taboos();
        while housing.homeless().is_empty()
            && let Some(leaver) = most_needless(housing, rng)
        {
            housing.flip(leaver.site);
        }
        let (mut taken, mut work) = (0, 0);
        while taken < steps && !self.housing.homeless().is_empty() {
            work += self.swap(rng);
            self.housing.end_step(PRICE_STEP);
            taken += 1;
        }
        (self.housing).ease_prices((-(taken as f32) / PRICE_MEMORY).exp());
        work + self.housing.refit_weights(catalogue)
    }

    fn swap(&mut self, rng: &mut Random) -> usize {
        let housing = &mut self.housing;
        let gene = housing.homeless()[below(housing.homeless().len(), rng)];
        let (spare, first_noise) = (most_needless(housing, rng), below(NOISES, rng));
        let noise = |at: usize| self.noises[(first_noise + at) % NOISES];
        let (mut to_beat, mut best, mut work) = (noise(0) - USUAL_LOSS, None, 0);
        for at in 0..housing.option_count(gene) {
            let site = housing.option(gene, at);
            work += housing.supporter_count(site);
            if let Some((gain, leaver)) = housing.review(site, spare)
                && gain + noise(at + 1) > to_beat
            {
                (to_beat, best) = (gain + noise(at + 1), Some([site, leaver]));
            }
        }
        best.into_iter()
            .flatten()
            .for_each(|site| housing.flip(site));
        work
    }
}

/// The best of a stretch of the clusters, whose order the swaps keep stirring.
fn most_needless(housing: &Housing, rng: &mut Random) -> Option<Leaver> {
    let positions = stretch(housing.cluster_count(), SAMPLE, rng);
    let leavers = positions.filter_map(|position| housing.leaver(position));
    leavers.reduce(|best, other| if other.gain > best.gain { other } else { best })
}
