//! How many loci are enough: the support for the tree of all loci, in random subsets of them.

use rand::seq::index;
use serde::{Deserialize, Serialize};

use super::data::Data;
use super::jobs;
use crate::mcmc::{Precision, Progress, Supervisor, leaf_key, named_seed, set_key, stream};
use crate::species_tree::chain::{Chain, WARM_UP};
use crate::species_tree::species::Species;
use crate::species_tree::target::Target;
use crate::species_tree::{Clock, Priors, Settings, Summary};
use crate::tree::{TaxonId, TaxonSet};

/// The support that counts as high (Edwards et al. 2007).
pub(crate) const ENOUGH: f64 = 0.95;
const CHAINS: usize = 2;
/// Each chain's cycles at the first check, and at the most.
const CYCLES: [u64; 2] = [256, 4096];
/// Subsets differ far more than `--mcse`, so each may have this many times that error.
const LOOSENESS: f64 = 5.0;
/// Cycles between looks at the time.
const BATCH: usize = 8;

pub(crate) struct CurveSettings {
    /// Rising, and none above the number of loci.
    pub sizes: Vec<usize>,
    /// Subsets of each size.
    pub draws: usize,
}

pub(crate) struct LociCurve {
    /// If not, the support is for the unrooted tree.
    pub is_rooted: bool,
    pub sizes: Vec<usize>,
    /// At each size: under the coalescent, and under concatenation.
    pub support: Vec<[Support; 2]>,
}

/// The tree's posterior probability over the subsets of one size.
pub(crate) struct Support {
    pub draws: Vec<f64>,
    pub mean: f64,
    /// Of the mean. `None` for one draw.
    pub error: Option<f64>,
    /// The draws whose chains did not agree in the time that they had.
    pub unsettled: usize,
}

impl LociCurve {
    /// For each model, the least size from which on the mean support is [`ENOUGH`].
    pub fn enough(&self) -> [Option<usize>; 2] {
        let each = || self.sizes.iter().zip(&self.support).rev();
        [0, 1].map(|model| {
            each()
                .take_while(|own| own.1[model].mean >= ENOUGH)
                .last()
                .map(|own| *own.0)
        })
    }
}

/// One model on one subset.
#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    size: usize,
    draw: usize,
    is_concatenated: bool,
    /// Each with whether it had the tree, in each cycle after the warm-up.
    chains: Vec<(Chain, Vec<bool>)>,
    goal: u64,
    /// The support, and whether it is precise.
    result: Option<(f64, bool)>,
}

pub(crate) type State = Vec<Job>;

pub(super) struct Curve<'a> {
    data: &'a Data<'a>,
    settings: &'a Settings,
    own: &'a CurveSettings,
    seed: u64,
    pub state: State,
}

/// Tells whether a sampled tree has the clades, or the splits, of the tree of all loci.
struct Wanted {
    /// 0 for a tip that does not count.
    tips: Vec<u64>,
    clades: Vec<u64>,
    is_rooted: bool,
}

impl Wanted {
    fn is_in(&self, species: &Species) -> bool {
        let mut keys = self.tips.clone();
        keys.resize(species.tree.nodes.len(), 0);
        for &node in &species.tree.order {
            let [a, b] = species.tree.nodes[node].children;
            keys[node] = keys[a] ^ keys[b];
        }
        let all = keys[species.tree.root];
        (self.clades.iter())
            .all(|own| keys.contains(own) || !self.is_rooted && keys.contains(&(own ^ all)))
    }
}

/// A relaxed clock places the root far more slowly than the splits, and would hide their support.
/// But three species have just one unrooted tree.
fn is_rooted(summary: &Summary, priors: &Priors) -> bool {
    let is_placed = priors.clock == Clock::Strict && summary.roots()[0].1 >= ENOUGH;
    is_placed || priors.outgroup.is_some() || summary.species() <= 3
}

impl<'a> Curve<'a> {
    pub fn new(data: &'a Data, settings: &'a Settings, own: &'a CurveSettings, seed: u64) -> Self {
        let subsets = own
            .sizes
            .iter()
            .flat_map(|&size| (0..own.draws).map(move |draw| (size, draw)));
        let jobs = subsets.flat_map(|(size, draw)| {
            [false, true].map(|is_concatenated| Job {
                size,
                draw,
                is_concatenated,
                chains: Vec::new(),
                goal: settings
                    .cycles
                    .unwrap_or(CYCLES[0])
                    .min(settings.max_cycles),
                result: None,
            })
        });
        Self {
            data,
            settings,
            own,
            seed,
            state: jobs.collect(),
        }
    }

    /// Works for a turn, and says whether all is done.
    pub fn advance(&mut self, summary: &Summary, supervisor: &dyn Supervisor) -> bool {
        if self.progress().is_some() {
            let mut clades = summary.tree.clades();
            clades.retain(|own| own.len() > 1);
            let (mut state, tree) = (
                std::mem::take(&mut self.state),
                (&clades[..], is_rooted(summary, &self.settings.priors)),
            );
            let waiting = state.iter_mut().filter(|job| job.result.is_none());
            jobs::work(waiting.collect(), supervisor, |job| {
                self.step(job, tree);
                job.result.is_none()
            });
            self.state = state;
        }
        self.progress().is_none()
    }

    fn step(&self, job: &mut Job, tree: (&[TaxonSet], bool)) {
        let seed = named_seed(self.seed, &format!("{} loci, draw {}", job.size, job.draw));
        let subset = index::sample(&mut stream(seed, 0), self.data.loci.len(), job.size).into_vec();
        let (target, wanted) = self.pose(&subset, job.is_concatenated, tree);
        for number in job.chains.len()..CHAINS {
            let number = 1 + 2 * number as u64 + u64::from(job.is_concatenated);
            (job.chains).push((Chain::new(&target, stream(seed, number)), Vec::new()));
        }
        for (chain, seen) in &mut job.chains {
            for _ in (chain.cycles..WARM_UP + job.goal).take(BATCH) {
                if chain.cycle_with_warm_up(&target, WARM_UP) > 0 {
                    seen.push(wanted.is_in(&chain.species));
                }
            }
        }
        if job.chains[0].1.len() as u64 == job.goal {
            let draws =
                |(_, seen): &(_, Vec<bool>)| seen.iter().map(|&own| f64::from(own)).collect();
            let (support, precision) =
                Precision::of_draws(&Vec::from_iter(job.chains.iter().map(draws)));
            let is_precise = precision.mcse <= LOOSENESS * self.settings.mcse;
            job.goal *= 2;
            if is_precise
                || self.settings.cycles.is_some()
                || job.goal > CYCLES[1].min(self.settings.max_cycles)
            {
                (job.result, job.chains, job.goal) =
                    (Some((support, is_precise)), Vec::new(), job.goal / 2);
            }
        }
    }

    fn pose(
        &self,
        subset: &[usize],
        is_concatenated: bool,
        (clades, is_rooted): (&[TaxonSet], bool),
    ) -> (Target<'a>, Wanted) {
        let (data, priors) = (self.data, &self.settings.priors);
        if !is_concatenated {
            let wanted = Wanted {
                tips: (0..data.species).map(leaf_key).collect(),
                clades: clades
                    .iter()
                    .map(|own| set_key(own.iter().map(TaxonId::index)))
                    .collect(),
                is_rooted,
            };
            return (
                Target::new(
                    subset.iter().map(|&own| &data.loci[own]),
                    data.species,
                    priors,
                ),
                wanted,
            );
        }
        // An allele that the subset lacks could be anywhere. It counts only if all its species does.
        let joined = data.joined();
        let present = Vec::from_iter(
            subset
                .iter()
                .flat_map(|&own| joined.present[own].iter().copied()),
        );
        let counts = |tip: usize| {
            present.contains(&tip)
                || present
                    .iter()
                    .all(|&own| joined.tips[own].0 != joined.tips[tip].0)
        };
        let tips = Vec::from_iter(
            (0..joined.tips.len()).map(|tip| if counts(tip) { leaf_key(tip) } else { 0 }),
        );
        let key = |clade| {
            joined
                .tips_of(clade)
                .iter()
                .fold(0, |key, tip| key ^ tips[tip.index()])
        };
        let clades = clades.iter().map(key).collect();
        let loci = subset.iter().map(|&own| &joined.loci[own]);
        (
            Target::new(loci, tips.len(), &joined.priors(priors)),
            Wanted {
                tips,
                clades,
                is_rooted,
            },
        )
    }

    /// `None` until all is done.
    pub fn result(&self, summary: &Summary) -> Option<LociCurve> {
        let results: Vec<(f64, bool)> = self
            .state
            .iter()
            .map(|job| job.result)
            .collect::<Option<_>>()?;
        let support = |jobs: &[(f64, bool)], model: usize| {
            let own = || jobs.iter().skip(model).step_by(2);
            let (draws, count) = (
                Vec::from_iter(own().map(|job| job.0)),
                self.own.draws as f64,
            );
            let mean = draws.iter().sum::<f64>() / count;
            let squares: f64 = draws.iter().map(|own| (own - mean).powi(2)).sum();
            Support {
                draws,
                mean,
                error: (count > 1.0).then(|| (squares / (count * (count - 1.0))).sqrt()),
                unsettled: own().filter(|job| !job.1).count(),
            }
        };
        Some(LociCurve {
            is_rooted: is_rooted(summary, &self.settings.priors),
            sizes: self.own.sizes.clone(),
            support: (results.chunks(2 * self.own.draws))
                .map(|jobs| [0, 1].map(|own| support(jobs, own)))
                .collect(),
        })
    }

    /// `None` when all is done.
    pub fn progress(&self) -> Option<Progress> {
        let of_job = |job: &Job| match job.result {
            Some(_) => (WARM_UP + job.goal, WARM_UP + job.goal),
            None => (
                job.chains.first().map_or(0, |own| own.0.cycles),
                WARM_UP + job.goal,
            ),
        };
        (self.state.iter().any(|job| job.result.is_none()))
            .then(|| jobs::progress(self.state.iter().map(of_job)))
    }
}
