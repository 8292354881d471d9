//! The marginal likelihoods of the models, and when they are precise enough to compare.

use serde::{Deserialize, Serialize};

use super::data::Data;
use super::jobs;
use super::stones::{Ladder, Walker, estimate};
use crate::mcmc::{Progress, Supervisor, named_seed};
use crate::species_tree::target::Target;
use crate::species_tree::{Clock, Concatenation, Priors, Settings};

/// On each stone, in the first pass.
const FIRST_CYCLES: u64 = 24;
/// So that each chain has walked both ways.
const FEWEST_PASSES: u32 = 2;
/// A model that is so many errors from every other is precise enough.
const DECISIVE: f64 = 10.0;

/// How the loci's trees are related.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Genes {
    Coalescent,
    /// All have one tree.
    Concatenation,
    /// Each is analysed as if it were the only locus.
    Independent,
}

impl Genes {
    pub const ALL: [Self; 3] = [Self::Coalescent, Self::Concatenation, Self::Independent];

    pub fn name(self) -> &'static str {
        match self {
            Self::Coalescent => "coalescent",
            Self::Concatenation => "concatenation",
            Self::Independent => "independent",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Hypothesis {
    pub genes: Genes,
    pub is_relaxed: bool,
}

impl Hypothesis {
    pub fn clock(self) -> &'static str {
        if self.is_relaxed { "relaxed" } else { "strict" }
    }

    /// Such as "coalescent:strict".
    pub fn name(self) -> String {
        format!("{}:{}", self.genes.name(), self.clock())
    }
}

pub(crate) struct MarginalSettings {
    pub hypotheses: Vec<Hypothesis>,
    /// The clock of those that relax it.
    pub relaxed: Clock,
    /// The target for the standard error of each log marginal likelihood.
    pub error: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Marginal {
    pub hypothesis: Hypothesis,
    pub ln_likelihood: f64,
    pub error: f64,
    /// Of the best model over this one, with its standard error.
    pub ln_factor: (f64, f64),
    /// Whether the error is within its target, or small beside the gap to every other model.
    pub is_precise: bool,
    /// The most of any of its ladders, and the cycles of each replicate on them.
    pub stones: usize,
    pub cycles: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Model {
    /// For each ladder.
    walkers: Vec<Vec<Walker>>,
    /// The passes that they are to make.
    goal: u32,
    /// As of the last check: the passes, the log marginal likelihood and its variance.
    checked: Option<(u32, f64, f64)>,
}

pub(crate) type State = Vec<Model>;

pub(super) struct Marginals<'a> {
    settings: &'a Settings,
    own: &'a MarginalSettings,
    /// For each model: one, or one for each independent locus.
    ladders: Vec<Vec<Ladder<'a>>>,
    pub state: State,
}

impl<'a> Marginals<'a> {
    pub fn new(
        data: &'a Data,
        settings: &'a Settings,
        own: &'a MarginalSettings,
        seed: u64,
    ) -> Self {
        let ladders = |hypothesis: &Hypothesis| {
            let clock = if hypothesis.is_relaxed {
                own.relaxed
            } else {
                Clock::Strict
            };
            let priors = Priors {
                clock,
                ..settings.priors.clone()
            };
            let shared = |own: &'a Concatenation| {
                Target::new(&own.loci, own.tips.len(), &own.priors(&priors))
            };
            let targets = match hypothesis.genes {
                Genes::Coalescent => vec![Target::new(data.loci, data.species, &priors)],
                Genes::Concatenation => vec![shared(data.joined())],
                Genes::Independent => data.singles().iter().map(shared).collect(),
            };
            let share = |cycles: u64, stones: u64| cycles / (stones * ((1 << FEWEST_PASSES) - 1));
            let length = |stones| match settings.cycles {
                Some(cycles) => share(cycles, stones),
                None => share(settings.max_cycles, stones).min(FIRST_CYCLES),
            };
            let ladder = |(part, target)| {
                Ladder::new(
                    target,
                    length,
                    named_seed(seed, &format!("{} {part}", hypothesis.name())),
                )
            };
            Vec::from_iter(targets.into_iter().enumerate().map(ladder))
        };
        let ladders = Vec::from_iter(own.hypotheses.iter().map(ladders));
        let model = |ladders: &Vec<Ladder>| Model {
            walkers: ladders.iter().map(Ladder::walkers).collect(),
            goal: FEWEST_PASSES,
            checked: None,
        };
        Self {
            settings,
            own,
            state: ladders.iter().map(model).collect(),
            ladders,
        }
    }

    /// Works for a turn, and says whether that was the last.
    pub fn advance(&mut self, supervisor: &dyn Supervisor) -> bool {
        let mut waiting = Vec::new();
        for (model, ladders) in self.state.iter_mut().zip(&self.ladders) {
            for (walkers, ladder) in model.walkers.iter_mut().zip(ladders) {
                let unfinished = walkers.iter_mut().filter(|own| own.passes < model.goal);
                waiting.extend(unfinished.map(|own| (ladder, own, model.goal)));
            }
        }
        if waiting.is_empty() {
            return self.check();
        }
        jobs::work(waiting, supervisor, |(ladder, walker, goal)| {
            ladder.step(walker);
            walker.passes < *goal
        });
        false
    }

    /// Gives another pass to each model that needs one, and says whether none does.
    fn check(&mut self) -> bool {
        for model in &mut self.state {
            let parts = model.walkers.iter().map(|own| estimate(own));
            let (ln, variance) = parts.fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
            model.checked = Some((model.goal, ln, variance));
        }
        let (results, mut is_over) = (self.in_order().expect("all were checked"), true);
        for ((model, ladders), result) in self.state.iter_mut().zip(&self.ladders).zip(results) {
            let has_room = ladders
                .iter()
                .all(|own| own.cycles_in(model.goal + 1) <= self.settings.max_cycles);
            if !result.is_precise && has_room && self.settings.cycles.is_none() {
                (model.goal, is_over) = (model.goal + 1, false);
            }
        }
        is_over
    }

    fn in_order(&self) -> Option<Vec<Marginal>> {
        let all: Vec<_> = self
            .state
            .iter()
            .map(|own| own.checked)
            .collect::<Option<_>>()?;
        let best = (0..all.len()).max_by(|&a, &b| all[a].1.total_cmp(&all[b].1))?;
        let result = |(index, &(passes, ln_likelihood, variance)): (usize, &(u32, f64, f64))| {
            let others = (0..all.len()).filter(|&own| own != index);
            let gap = others
                .map(|own| (all[own].1 - ln_likelihood).abs())
                .reduce(f64::min);
            let ladders = self.ladders[index].iter();
            Marginal {
                hypothesis: self.own.hypotheses[index],
                ln_likelihood,
                error: variance.sqrt(),
                ln_factor: match index == best {
                    true => (0.0, 0.0),
                    false => (all[best].1 - ln_likelihood, (all[best].2 + variance).sqrt()),
                },
                is_precise: variance.sqrt() <= self.own.error.max(gap.unwrap_or(0.0) / DECISIVE),
                stones: ladders
                    .clone()
                    .map(|own| own.powers.len())
                    .fold(0, usize::max),
                cycles: ladders.map(|own| own.cycles_in(passes)).fold(0, u64::max),
            }
        };
        Some(all.iter().enumerate().map(result).collect())
    }

    /// As of the last check, the best first.
    pub fn results(&self) -> Option<Vec<Marginal>> {
        let mut results = self.in_order()?;
        results.sort_by(|a, b| b.ln_likelihood.total_cmp(&a.ln_likelihood));
        Some(results)
    }

    pub fn progress(&self) -> Progress {
        jobs::progress(
            self.state
                .iter()
                .zip(&self.ladders)
                .flat_map(|(model, ladders)| {
                    let each = model.walkers.iter().zip(ladders);
                    each.flat_map(|(walkers, ladder)| {
                        walkers.iter().map(|own| ladder.progress(own, model.goal))
                    })
                }),
        )
    }
}
