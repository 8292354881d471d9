//! Annealing of sixteen sets of clusters at once, in which a gene may go without a cluster.
//!
//! Such a gene pays a price, which rises while it is homeless and falls while it is housed. The prices
//! settle where a cluster is about worth its cost to the genes that need it, as in a Lagrangian
//! relaxation. Single births and deaths then cross barriers that the true posterior would not allow.
//! This only looks for modes, so it need not be exact.

use fearless_simd::prelude::*;
use fearless_simd::{mask32x16, u8x64};
use fearless_simd_macros::simd;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::breadth::ln_breadths;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::pack::{
    Dice, EVERYONE, Floats, Pack, Product, REPLICAS, Team, all, exp, ln, mask, only, rough_ln,
    team, with_simd,
};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// Dearer clusters count as this dear, since their prices would leave the range of `f32`.
pub const LEAST_LN_MASS: f64 = -60.0;
const LEAST_REFUGE: f32 = 1e-32;
/// A homeless gene's total is at most this share of its best likelihood.
const MOST_REFUGE: f64 = 0.01;
/// What a price rises by in a sweep, on the log scale.
const PRICE_STEP: f32 = 0.65;
/// No good mode does without a cluster of so many genes.
const MOST_BARRED_WEIGHT: f64 = 100.0;
/// A topology whose log odds are beyond this in all replicas sits out some sweeps.
const FIRM_ODDS: f32 = 5.0;
const MOST_REST: f32 = 32.0;
/// Most of a quick pass would go into topologies that many genes support. They come and go without
/// barriers, so they sit out a sweep for each so many supporters, up to a limit.
const SUPPORTERS_PER_REST: usize = 24;
const MOST_REST_FOR_COST: usize = 7;
/// What is left of a total counts as zero below this share.
const RESIDUE: f32 = 1e-5;
/// How much of a cluster's breadth each replica counts. Those that count none find the narrow modes
/// more readily, and the others the broad ones.
const TRUST: Pack = Pack([
    0.0, 1.0, 0.0, 1.2, 0.0, 1.0, 0.0, 1.2, 0.0, 1.0, 0.0, 1.2, 0.0, 1.0, 0.0, 1.2,
]);
/// Laplace's approximation to the integral over a weight w adds about this, less that many times ln w.
pub const LN_UNIT_VOLUME: f32 = 0.95;
pub const VOLUME_POWER: f32 = 0.4;
/// A gene that stands alone also gains from the others that its trees could house.
const LN_ALONE_MARGIN: f64 = 1.5;
const SWEEPS_PER_STEP: u32 = 16;
/// The totals and prices of more genes than this outgrow a core's own cache.
const MOST_CACHED_GENES: usize = 16_000;
const FETCHED_GENES: usize = 64;

/// One round of heating and cooling.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Pass {
    /// Quick and warm, with dearer clusters in some replicas and cheaper ones in others. Each must
    /// also do without a sixteenth of the known clusters until the quench. It finds rival modes.
    Wide,
    /// The same without an eighth, for the modes that wide passes seldom reach.
    Bold,
    /// As a wide pass, from a given set, for the modes next to it.
    Near,
    /// Slow, for the best mode of a hard problem.
    Deep,
}

#[derive(Clone, Copy)]
struct Heat {
    temperature: f32,
    /// Homeless genes do little to free a large cluster, so its temperature is higher by this share
    /// for each unit of the root of its size.
    of_size: f32,
    most_rest_for_cost: usize,
}

impl Heat {
    const PLAIN: Self = Self {
        temperature: 1.0,
        of_size: 0.0,
        most_rest_for_cost: 0,
    };
}

impl Pass {
    fn has_own_start(self) -> bool {
        self == Self::Near
    }

    /// Those of the cooling and of the quench. A longer quick pass finds no more rivals.
    fn sweeps(self) -> [u32; 2] {
        let steps = match self {
            Self::Wide | Self::Bold | Self::Near => [2, 1],
            Self::Deep => [32, 2],
        };
        steps.map(|steps| steps * SWEEPS_PER_STEP)
    }

    /// At a share of the cooling.
    fn heat(self, share: f32) -> Heat {
        let (start, fall, of_size, most_rest_for_cost) = match self {
            Self::Wide | Self::Bold | Self::Near => (1.6, 0.5, 0.1, MOST_REST_FOR_COST),
            Self::Deep => (2.0, 1.0, 0.0, 0),
        };
        Heat {
            temperature: start - share * fall,
            of_size,
            most_rest_for_cost,
        }
    }

    /// The share of the time for which prices leave a gene homeless, if any price can.
    fn homelessness(self, share: f32) -> f32 {
        (1.0 - share) * if self.has_own_start() { 0.06 } else { 0.13 }
    }

    fn ln_mass_offsets(self) -> Pack {
        let spread = f32::from(self != Self::Deep);
        Pack(std::array::from_fn(|replica| {
            spread * (0.85 * replica as f32 - 8.5)
        }))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Melt {
    ln_mass: f32,
    dice: Dice,
    sites: Vec<Site>,
    /// Beside `sites`: the weight that each has or would have.
    weights: Vec<Pack>,
    /// Also beside them: the sweeps that each will sit out.
    rests: Vec<u8>,
    /// By gene: what it counts as its total when it is homeless, at present, at least and at most, and
    /// before the last quench.
    refuges: Vec<Pack>,
    refuge_ranges: Vec<[f32; 2]>,
    settled_refuges: Vec<f32>,
    /// The sweeps of the present pass so far.
    sweeps: u32,
    #[serde(skip)]
    totals: Vec<Pack>,
    /// The sites of the present sweep.
    #[serde(skip)]
    awake: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
struct Site {
    topology: TopologyId,
    holders: Team,
    /// The replicas that may not hold it for now.
    barred: Team,
    ln_breadth: f32,
}

impl Site {
    fn new(topology: TopologyId) -> Self {
        Self {
            topology,
            holders: 0,
            barred: 0,
            ln_breadth: 0.0,
        }
    }
}

/// A gene with partial trees can stand alone on any of thousands of full ones, so no one of those shows
/// what that is worth. It is never worse off than with all of them.
fn refuge_ranges(catalogue: &Catalogue, ln_mass: f64) -> Vec<[f32; 2]> {
    let range = |gene| {
        let most = match catalogue.row(gene).likelihoods {
            [_] => LEAST_REFUGE,
            row => (MOST_REFUGE * row.iter().copied().fold(0.0, f64::max)) as f32,
        };
        let alone = (ln_mass + catalogue.ln_unlisted(gene) + LN_ALONE_MARGIN)
            .exp()
            .min(MOST_REFUGE) as f32;
        [alone, most.max(alone)]
    };
    (0..catalogue.gene_count()).map(range).collect()
}

impl Melt {
    /// All replicas start from the clusters of `field`.
    pub fn new(catalogue: &Catalogue, prior: &Prior, field: &Field, rng: &mut Random) -> Self {
        let sites: Vec<Site> = catalogue.supported().map(Site::new).collect();
        let ln_mass = prior.ln_mass.max(LEAST_LN_MASS);
        let refuge_ranges = refuge_ranges(catalogue, ln_mass);
        let mut melt = Self {
            ln_mass: ln_mass as f32,
            dice: Dice::new(rng),
            weights: vec![Pack([1.0; REPLICAS]); sites.len()],
            rests: vec![0; sites.len()],
            sites,
            refuges: refuge_ranges
                .iter()
                .map(|&[_, most]| Pack([most; REPLICAS]))
                .collect(),
            settled_refuges: Vec::new(),
            refuge_ranges,
            sweeps: 0,
            totals: Vec::new(),
            awake: Vec::new(),
        };
        melt.rate_sites(catalogue, field);
        melt.start_from(field);
        with_simd!(simd => melt.find_first_prices(simd, catalogue));
        melt
    }

    /// Takes in the topologies that have been listed since, and keeps the prices.
    pub fn make_room(&mut self, catalogue: &Catalogue, field: &Field) {
        let known = self.sites.last().map(|site| site.topology);
        let new = catalogue
            .supported()
            .filter(|&topology| Some(topology) > known);
        self.sites.extend(new.map(Site::new));
        self.weights.resize(self.sites.len(), Pack([1.0; REPLICAS]));
        self.rests.resize(self.sites.len(), 0);
        self.refuge_ranges = refuge_ranges(catalogue, self.ln_mass());
        self.rate_sites(catalogue, field);
    }

    fn rate_sites(&mut self, catalogue: &Catalogue, field: &Field) {
        let breadths = ln_breadths(catalogue, field);
        for site in &mut self.sites {
            site.ln_breadth = breadths[site.topology.index()];
        }
    }

    fn start_from(&mut self, field: &Field) {
        for (site, weights) in self.sites.iter_mut().zip(&mut self.weights) {
            site.holders = 0;
            if field.has(site.topology) {
                site.holders = EVERYONE;
                *weights = Pack([field.weight(site.topology) as f32; REPLICAS]);
            }
        }
    }

    /// The cost of a cluster that the prices are for.
    pub fn ln_mass(&self) -> f64 {
        self.ln_mass.into()
    }

    /// By gene: the log of what it counts as its total when it is homeless.
    pub fn ln_refuges(&self) -> impl Iterator<Item = f32> {
        self.settled_refuges.iter().map(|refuge| refuge.ln())
    }

    /// Each topology, with the weight that it has or would have.
    pub fn mean_weights(&self) -> impl Iterator<Item = (TopologyId, f32)> {
        let mean = |weights: &Pack| weights.0.iter().sum::<f32>() / REPLICAS as f32;
        let topologies = self.sites.iter().map(|site| site.topology);
        topologies.zip(self.weights.iter().map(mean))
    }

    pub fn is_between_passes(&self) -> bool {
        self.sweeps == 0
    }

    pub fn clusters(&self, replica: usize) -> impl Iterator<Item = (TopologyId, f64)> {
        let sites = self.sites.iter().zip(&self.weights);
        let held = sites.filter(move |(site, _)| site.holders >> replica & 1 == 1);
        held.map(move |(site, weights)| (site.topology, weights.0[replica].into()))
    }

    /// Does a few sweeps of a pass, and says whether they were its last. A few genes may still be
    /// homeless then. `field` has the known clusters, from which a near pass starts.
    pub fn step(
        &mut self,
        catalogue: &Catalogue,
        pass: Pass,
        field: &Field,
        rng: &mut Random,
    ) -> bool {
        let [cooling, quench] = pass.sweeps();
        if self.is_between_passes() && pass.has_own_start() {
            self.start_from(field);
        }
        if self.is_between_passes() && pass != Pass::Deep {
            for site in self.sites.iter_mut().filter(|site| {
                field.has(site.topology) && field.weight(site.topology) < MOST_BARRED_WEIGHT
            }) {
                let halvings = if pass == Pass::Bold { 3 } else { 4 };
                site.barred =
                    (0..halvings).fold(EVERYONE, |barred, _| barred & rng.random::<Team>());
                site.holders &= !site.barred;
            }
        } else if self.sweeps == cooling {
            self.sites.iter_mut().for_each(|site| site.barred = 0);
        }
        with_simd!(simd => self.cool(simd, catalogue, pass));
        self.sweeps %= cooling + quench;
        self.sweeps == 0
    }

    fn find_first_prices<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        self.sum_totals(simd, catalogue);
        for sweep in 0..(8.0 - 1.25 * self.ln_mass) as u32 {
            self.sweep(
                simd,
                catalogue,
                (&Pack::default(), Heat::PLAIN),
                sweep % 4 == 0,
            );
            self.reprice(simd, 0.9, -0.1);
        }
        self.pool_prices(simd);
    }

    fn cool<S: Simd>(&mut self, simd: S, catalogue: &Catalogue, pass: Pass) {
        let ([cooling, quench], offsets) = (pass.sweeps(), pass.ln_mass_offsets());
        if self.sweeps <= cooling {
            let refuges = self.refuges.iter_mut().zip(&self.settled_refuges);
            refuges.for_each(|(refuge, &settled)| *refuge = Pack([settled; REPLICAS]));
        }
        self.sum_totals(simd, catalogue);
        for sweep in self.sweeps..self.sweeps + SWEEPS_PER_STEP {
            let wakes_all = sweep == 0 || sweep + 2 == cooling + quench;
            if sweep < cooling {
                let share = sweep as f32 / cooling as f32;
                self.sweep(simd, catalogue, (&offsets, pass.heat(share)), wakes_all);
                let homelessness = pass.homelessness(share);
                self.reprice(
                    simd,
                    PRICE_STEP * (1.0 - homelessness),
                    -PRICE_STEP * homelessness,
                );
            } else {
                let share = (sweep - cooling) as f32 / quench as f32;
                let mut heat = pass.heat(1.0);
                heat.temperature *= (1.0 - 1.2 * share).max(0.0);
                self.sweep(simd, catalogue, (&offsets, heat), wakes_all);
                let [homeless, housed] = [10.0 + 32.0 * share * share, 2.0];
                self.reprice(simd, homeless / quench as f32, housed / quench as f32);
            }
        }
        self.sweeps += SWEEPS_PER_STEP;
        if self.sweeps <= cooling {
            self.pool_prices(simd);
        }
    }

    #[simd]
    fn sum_totals<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        self.totals.clear();
        self.totals.resize(catalogue.gene_count(), Pack::default());
        let sites = self.sites.iter().zip(&self.weights);
        for (site, weights) in sites.filter(|(site, _)| site.holders != 0) {
            let weights = only(mask(simd, site.holders), weights.load(simd));
            for &(gene, likelihood) in catalogue.supporters(site.topology) {
                let total = &mut self.totals[gene as usize];
                *total = Pack::of(total.load(simd) + weights * likelihood);
            }
        }
    }

    /// Draws each topology's presence from its odds, and takes its weight one step of EM further.
    #[simd]
    fn sweep<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        (offsets, heat): (&Pack, Heat),
        wakes_all: bool,
    ) {
        if wakes_all {
            self.rests.fill(0);
        }
        self.wake(simd);
        let (genes, mut dice) = (self.totals.len(), self.dice.clone());
        let (totals, refuges) = (&mut self.totals[..genes], &self.refuges[..genes]);
        let (ln_masses, trust) = (offsets.load(simd) + self.ln_mass, TRUST.load(simd));
        for at in self.awake.iter().map(|&at| at as usize) {
            let (site, stored) = (&mut self.sites[at], &mut self.weights[at]);
            let (supporters, weights) = (catalogue.supporters(site.topology), stored.load(simd));
            let own = only(mask(simd, site.holders), weights);
            let (loss, members) = match site.holders {
                0 => appraise(supporters, (totals, refuges), weights, None),
                _ => appraise(supporters, (totals, refuges), weights, Some(own)),
            };
            let members = members.max(1.0);
            let ln_odds =
                ln_volume(weights, members) - loss.rough_ln() + ln_masses + trust * site.ln_breadth;
            let uniform = dice.roll(simd);
            let noise = rough_ln(uniform) - rough_ln(all(simd, 1.0) - uniform);
            let temperature = (members.min(30.0).sqrt() * heat.of_size + 1.0) * heat.temperature;
            let holders = team((noise * temperature).simd_lt(ln_odds)) & !site.barred;
            if holders | site.holders != 0 {
                let new = only(mask(simd, holders), members);
                for &(gene, likelihood) in supporters {
                    let total = &mut totals[gene as usize];
                    *total =
                        Pack::of(without(total.load(simd), own * likelihood).0 + new * likelihood);
                }
            }
            let firmness = (ln_odds.abs().reduce_min() - FIRM_ODDS) * 4.0;
            let is_unanimous = holders == 0 || holders == EVERYONE;
            let rest = firmness.min(if is_unanimous { MOST_REST } else { 0.0 }) as u8;
            let for_cost = (supporters.len() / SUPPORTERS_PER_REST).min(heat.most_rest_for_cost);
            self.rests[at] = rest.max(for_cost as u8);
            (site.holders, *stored) = (holders, Pack::of(members));
        }
        self.dice = dice;
    }

    /// Lists the sites whose rest is over, and shortens that of the others.
    #[inline(always)]
    fn wake<S: Simd>(&mut self, simd: S) {
        self.awake.clear();
        for (first, rests) in (0..).step_by(64).zip(self.rests.chunks_mut(64)) {
            let mut whole = [1; 64];
            whole[..rests.len()].copy_from_slice(rests);
            let mut due = u8x64::load_array_ref(simd, &whole).simd_eq(0).to_bitmask();
            while due != 0 {
                self.awake.push(first + due.trailing_zeros());
                due &= due - 1;
            }
        }
        (self.rests.iter_mut()).for_each(|rest| *rest = rest.saturating_sub(1));
    }

    /// Adds to the log prices of the homeless genes, and to those of the housed.
    #[simd]
    fn reprice<S: Simd>(&mut self, simd: S, homeless: f32, housed: f32) {
        let factor = |rise: f32| exp(all(simd, -rise));
        let (homeless, housed, trust) = (factor(homeless), factor(housed), TRUST.load(simd));
        let genes = self
            .totals
            .iter()
            .zip(&mut self.refuges)
            .zip(&self.refuge_ranges);
        for ((total, refuge), &[least, most]) in genes {
            let factors = total.load(simd).simd_gt(0.0).select(housed, homeless);
            *refuge = Pack::of(
                (refuge.load(simd) * factors)
                    .min(most)
                    .max((trust * least).max(LEAST_REFUGE)),
            );
        }
    }

    /// One replica's prices are noisy, so all go on from their mean.
    #[simd]
    fn pool_prices<S: Simd>(&mut self, simd: S) {
        self.settled_refuges.clear();
        for refuge in &self.refuges {
            let ln_mean = ln(refuge.load(simd)).reduce_sum() / REPLICAS as f32;
            self.settled_refuges.push(exp(all(simd, ln_mean))[0]);
        }
    }
}

/// The factor by which the genes' totals would fall without a cluster of these `weights`, and its
/// expected members. The totals have its `own` weights in them.
#[inline(always)]
fn appraise<S: Simd>(
    supporters: &[(u32, f32)],
    (totals, refuges): (&[Pack], &[Pack]),
    weights: Floats<S>,
    own: Option<Floats<S>>,
) -> (Product<S>, Floats<S>) {
    let simd = weights.simd;
    let (mut loss, mut elsewhere) = (Product::one(simd), all(simd, 0.0));
    let is_uncached = totals.len() > MOST_CACHED_GENES;
    for batch in supporters.chunks(FETCHED_GENES) {
        if is_uncached {
            fetch(batch, totals);
        }
        for &(gene, likelihood) in batch {
            let total = totals[gene as usize].load(simd);
            let (mut others, is_housed) = match own {
                Some(own) => without(total, own * likelihood),
                None => (total, total.simd_gt(0.0)),
            };
            let whole = others + weights * likelihood;
            // A branch that is hard to foresee costs less than a miss of the cache, but more than a hit.
            if !is_uncached || team(is_housed) != EVERYONE {
                others = is_housed.select(others, refuges[gene as usize].load(simd));
            }
            let share = others / whole;
            loss.multiply(share);
            elsewhere += only(is_housed, share);
        }
    }
    (loss, all(simd, supporters.len() as f32) - elsewhere)
}

/// Brings the genes' totals into the cache. The processor overlaps far more misses in so short a loop.
#[inline(always)]
fn fetch(supporters: &[(u32, f32)], totals: &[Pack]) {
    let bits = |&(gene, _): &(u32, f32)| totals[gene as usize].0[0].to_bits();
    std::hint::black_box(supporters.iter().map(bits).fold(0, |all, own| all ^ own));
}

/// What is left of a total, and where anything is.
#[inline(always)]
fn without<S: Simd>(total: Floats<S>, offer: Floats<S>) -> (Floats<S>, mask32x16<S>) {
    let is_left = (total - offer).simd_gt(total * RESIDUE);
    (only(is_left, total - offer), is_left)
}

/// What the integral over a cluster's weight adds to its log gain at `weights`, roughly: the step to
/// the weight of its expected `members`, and Laplace's approximation there.
#[inline(always)]
fn ln_volume<S: Simd>(weights: Floats<S>, members: Floats<S>) -> Floats<S> {
    let step = members - weights;
    step * step / (members + weights) - weights - rough_ln(members) * VOLUME_POWER + LN_UNIT_VOLUME
}
