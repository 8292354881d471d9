//! What a run does before it samples, as an agenda that it can leave and take up again.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use super::{Engine, Plan, Run};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::alpha::AlphaTally;
use crate::concordance::sampler::ensemble::Ensemble;
use crate::concordance::sampler::gene_tally::GeneTally;
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::partial::{Enlister, bridges};
use crate::concordance::sampler::rota::Rota;
use crate::concordance::sampler::survey::{
    Atlas, Pass, Rival, SHAKES_PER_PASS, Survey, needs_gleaning,
};
use crate::concordance::sampler::tally::Tally;

const LISTING_PASSES: usize = 3;
const SHAKES_PER_LISTING_PASS: usize = 4;
/// The passes of an ensemble's survey, in turn. Most problems need only the first two.
const PASSES: [Task; 6] = [WIDE, WIDE, NEAR, WIDE, NEAR, Task::Anneal(Pass::Deep)];
/// The same where modes are distant: the passes that open the first survey, and those that follow.
/// Walks come first, so that annealing looks for rivals of a set that is nearly the best.
const DISTANT_OPENING: [Task; 4] = [Task::Walk, Task::Walk, WIDE, Task::Walk];
const DISTANT_PASSES: [Task; 4] = [NEAR, WIDE, NEAR, Task::Walk];
/// Gleaning ends at this many passes, or at this many times the entries of the table.
const MOST_GLEANINGS: usize = 20;
const MOST_GLEANED_ENTRIES: usize = 400_000;
const WIDE: Task = Task::Anneal(Pass::Wide);
const NEAR: Task = Task::Anneal(Pass::Near);
const TUNINGS: u64 = 4;
/// For reports of progress: about how many cycles take as long as a shake, and how many shakes as
/// long as a task that lists trees.
const CYCLES_PER_SHAKE: u64 = 16;
const SHAKES_PER_LISTING: u64 = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Task {
    StartCovering,
    /// Lists full trees until every gene supports one.
    Cover,
    StartChains,
    /// Lists the strays that several genes shared.
    Adopt,
    /// Looks for more modes.
    Explore {
        shakes: usize,
    },
    /// The same, for an ensemble.
    Anneal(Pass),
    Walk,
    /// Makes wide passes for as long as they find likely modes.
    Glean {
        done: usize,
    },
    /// Waits for the other runs' surveys, and then for [`Run::start_ensemble`].
    Confer,
    StartWidening {
        effort: usize,
    },
    /// Lists full trees around the survey's clusters.
    Widen,
    /// Waits for the other runs, to make one listing of all their trees.
    PoolTrees,
    /// After a new listing, in which the chains' strays have lost their numbers.
    RestartChains,
    /// Puts the cold chain on a likely mode.
    Settle,
    /// Runs without recording, and tunes the ladder.
    WarmUp {
        done: u64,
        cycles: u64,
    },
    StartTallies,
}

impl Task {
    pub fn opening(catalogue: &Catalogue, plan: Plan) -> VecDeque<Self> {
        let mut agenda = VecDeque::new();
        if catalogue.full_trees().is_some() {
            agenda.extend([Self::StartCovering, Self::Cover]);
        }
        agenda.extend((!plan.has_ensemble).then_some(Self::StartChains));
        agenda
    }
}

impl Engine {
    fn chains(&mut self) -> Option<&mut Chains> {
        match self {
            Self::Chains(chains) => Some(chains),
            _ => None,
        }
    }
}

impl Run {
    pub fn plan_preparation(&mut self, catalogue: &Catalogue, shakes: usize, warm_up: u64) {
        let (agenda, has_ensemble) = (&mut self.agenda, self.plan.has_ensemble);
        // Better clusters show which trees are worth listing, and more trees give better clusters.
        if catalogue.full_trees().is_some() && self.plan.prior.has_barriers() {
            let look = match has_ensemble {
                true => WIDE,
                false => Task::Explore {
                    shakes: SHAKES_PER_LISTING_PASS,
                },
            };
            let effort = shakes.isqrt() / 4;
            agenda.push_back(Task::Adopt);
            // A later survey adds to a list that is nearly complete.
            let passes = if has_ensemble && self.survey.is_some() {
                1
            } else {
                LISTING_PASSES
            };
            agenda.extend([look, Task::StartWidening { effort }, Task::Widen].repeat(passes));
            agenda.extend((!has_ensemble).then_some(Task::RestartChains));
        }
        if has_ensemble {
            let (opening, passes): (&[Task], &[Task]) = match self.plan.prior.has_distant_modes() {
                true if self.survey.is_none() => (&DISTANT_OPENING, &DISTANT_PASSES),
                true => (&[], &DISTANT_PASSES),
                false => (&[], &PASSES),
            };
            let passes = opening.iter().chain(passes.iter().cycle());
            agenda.extend(passes.take(shakes.div_ceil(SHAKES_PER_PASS)));
            let gleans = needs_gleaning(catalogue, &self.plan.prior);
            agenda.extend(gleans.then_some(Task::Glean { done: 0 }));
            agenda.push_back(Task::Confer);
        } else if self.plan.prior.has_barriers() {
            agenda.extend([Task::Explore { shakes }, Task::Settle]);
        }
        agenda.extend([
            Task::WarmUp {
                done: 0,
                cycles: warm_up,
            },
            Task::StartTallies,
        ]);
    }

    /// A rough measure of the work left, which is zero only when the run is ready to sample.
    pub fn steps_left(&self) -> u64 {
        let steps = |task: &Task| match *task {
            Task::Explore { shakes } => shakes as u64,
            Task::Anneal(_) | Task::Walk | Task::Glean { .. } => SHAKES_PER_PASS as u64,
            Task::Cover | Task::Widen => SHAKES_PER_LISTING,
            Task::WarmUp { done, cycles } => (cycles - done).div_ceil(CYCLES_PER_SHAKE),
            _ => 1,
        };
        self.agenda.iter().map(steps).sum()
    }

    /// Takes a short step, and says whether there was one that needs no other run.
    pub fn prepare(&mut self, catalogue: &mut Catalogue) -> bool {
        if self.waits_to_confer() || self.waits_to_pool_trees() {
            return false;
        }
        let Some(task) = self.agenda.pop_front() else {
            return false;
        };
        if let Some(rest) = self.step(catalogue, task) {
            self.agenda.push_front(rest);
        }
        true
    }

    pub fn waits_to_confer(&self) -> bool {
        matches!(self.agenda.front(), Some(Task::Confer))
    }

    pub fn waits_to_pool_trees(&self) -> bool {
        matches!(self.agenda.front(), Some(Task::PoolTrees))
    }

    pub fn go_on_with_pooled_trees(&mut self, catalogue: &Catalogue) {
        self.agenda.pop_front();
        if let Some(survey) = &mut self.survey {
            survey.make_room(catalogue);
        }
    }

    pub fn atlas(&self) -> &Atlas {
        &self.survey.as_ref().expect("the run has surveyed").atlas
    }

    /// This run's atlas with what `others` know. The survey itself stays as it is, so that what one
    /// run has found is never passed on by another.
    pub fn atlas_with<'a>(
        &self,
        catalogue: &Catalogue,
        others: impl Iterator<Item = &'a Run>,
    ) -> Atlas {
        let (mut atlas, mut rng) = (self.atlas().clone(), self.rng.clone());
        others.for_each(|other| atlas.absorb(catalogue, other.atlas(), &mut rng));
        atlas.probe_opposite(catalogue, &mut rng);
        atlas.forget_slots();
        atlas
    }

    /// The exchanges that the run's ensemble has made at least once.
    pub fn used_exchanges(&self) -> Vec<&Exchange> {
        match &self.engine {
            Engine::Ensemble(ensemble) => ensemble.used_exchanges().collect(),
            _ => Vec::new(),
        }
    }

    /// Before a further survey: takes on these exchanges, and where modes are distant the mode in
    /// which the ensemble is.
    pub fn learn(&mut self, catalogue: &Catalogue, exchanges: &[Exchange]) {
        let (Some(survey), Engine::Ensemble(ensemble)) = (&mut self.survey, &self.engine) else {
            return;
        };
        survey.atlas.learn(exchanges);
        if self.plan.prior.has_distant_modes() && catalogue.full_trees().is_none() {
            (survey.atlas).move_to_sample(catalogue, ensemble.sampled_clusters());
        }
    }

    pub fn teach_ensemble(&mut self, catalogue: &Catalogue, exchanges: &[Exchange]) {
        if let Engine::Ensemble(ensemble) = &mut self.engine {
            ensemble.learn(catalogue, exchanges);
        }
    }

    /// Puts a bold pass before the conference.
    pub fn glean_further(&mut self) {
        self.agenda.push_front(Task::Anneal(Pass::Bold));
    }

    /// Puts more of the survey before the conference. All passes but deep ones go on from `common`.
    pub fn survey_further(&mut self, pass: Task, shakes: usize, common: &Atlas) {
        let is_deep = matches!(pass, Task::Anneal(Pass::Deep));
        if let Some(survey) = self.survey.as_mut().filter(|_| !is_deep) {
            survey.atlas.move_to(common);
        }
        (0..shakes / SHAKES_PER_PASS).for_each(|_| self.agenda.push_front(pass));
    }

    pub fn start_ensemble(&mut self, catalogue: &Catalogue, atlas: Atlas, rival: Option<Rival>) {
        self.agenda.pop_front();
        if let Some(survey) = &mut self.survey {
            survey.pause();
        }
        let ensemble = Ensemble::new(
            catalogue,
            atlas,
            rival,
            self.plan.factor_weight,
            &mut self.rng,
        );
        self.engine = Engine::Ensemble(Box::new(ensemble));
    }

    /// Forgets what has been sampled so far.
    pub fn restart_tallies(&mut self, catalogue: &mut Catalogue) {
        self.step(catalogue, Task::StartTallies);
    }

    /// Makes the run able to sample at once, from the best map that it has.
    pub fn skip_preparation(&mut self, catalogue: &mut Catalogue) {
        let agenda = std::mem::take(&mut self.agenda);
        if let Some(Task::StartCovering) = agenda.front() {
            self.step(catalogue, Task::StartCovering);
        }
        if !matches!(
            agenda.front(),
            None | Some(Task::WarmUp { .. } | Task::StartTallies)
        ) {
            if let Some(trees) = catalogue.full_trees_mut() {
                self.enlister.cover_hastily(trees, &mut self.rng);
            }
            self.relist(catalogue);
            let (survey, rng) = (self.survey.as_ref(), &mut self.rng);
            let map = match survey {
                Some(survey) => survey.atlas.draw_map(catalogue, rng),
                None => self.start.map(catalogue, rng),
            };
            self.engine = if self.plan.has_ensemble {
                let atlas = Atlas::of_map(catalogue, self.plan.prior, &map);
                let ensemble = Ensemble::new(catalogue, atlas, None, self.plan.factor_weight, rng);
                Engine::Ensemble(Box::new(ensemble))
            } else {
                Engine::Chains(Box::new(Chains::new(catalogue, self.plan, map, rng)))
            };
        }
        self.restart_tallies(catalogue);
    }

    /// Does a short piece of a task, and gives what is left of it.
    fn step(&mut self, catalogue: &mut Catalogue, task: Task) -> Option<Task> {
        let rng = &mut self.rng;
        match task {
            Task::StartCovering => self
                .enlister
                .start_covering(&catalogue.full_trees()?.constraints, rng),
            Task::Cover if self.enlister.cover_step(catalogue.full_trees_mut()?, rng) => {
                return Some(task);
            }
            Task::Widen if self.enlister.widen_step(catalogue.full_trees_mut()?, rng) => {
                return Some(task);
            }
            Task::Cover | Task::Widen if self.plan.has_ensemble => return Some(Task::PoolTrees),
            Task::Cover | Task::Widen => self.relist(catalogue),
            Task::StartChains => {
                let map = self.start.map(catalogue, rng);
                self.engine = Engine::Chains(Box::new(Chains::new(catalogue, self.plan, map, rng)));
            }
            Task::RestartChains => {
                self.engine
                    .chains()?
                    .maps
                    .fill(self.start.map(catalogue, rng));
                self.tally = Tally::default();
            }
            Task::Adopt => {
                let histogram = |key| self.tally.topologies.histogram(Some(key));
                Enlister::adopt(catalogue.full_trees_mut()?, |key| {
                    histogram(key).is_some_and(|h| h.first + h.records.len() > 2)
                });
            }
            Task::Explore { .. } | Task::Anneal(_) | Task::Walk if self.survey.is_none() => {
                self.survey = Some(Survey::new(catalogue, self.plan.prior, self.start, rng));
                return Some(task);
            }
            Task::Explore { shakes } => {
                self.survey.as_mut()?.explore(catalogue, 1, rng);
                return (shakes > 1).then(|| Task::Explore { shakes: shakes - 1 });
            }
            Task::Anneal(pass) => {
                let is_over = self.survey.as_mut()?.anneal(catalogue, pass, rng);
                return (!is_over).then_some(task);
            }
            Task::Glean { done } => {
                let most = MOST_GLEANINGS.min(MOST_GLEANED_ENTRIES / catalogue.table.entry_count());
                if done < most && self.survey.as_ref()?.is_fruitful() {
                    self.agenda.push_front(Task::Glean { done: done + 1 });
                    return Some(WIDE);
                }
            }
            Task::Walk => self.survey.as_mut()?.walk(catalogue, rng),
            Task::Confer | Task::PoolTrees => return Some(task),
            Task::StartWidening { effort } => {
                let atlas = &self.survey.as_ref()?.atlas;
                let (clusters, trees) = (atlas.clusters(catalogue), catalogue.full_trees_mut()?);
                let bridges = bridges(
                    &trees.constraints,
                    &self.plan.prior,
                    atlas.base(),
                    &clusters,
                    &mut self.enlister.bridged,
                );
                (self.enlister).start_widening(trees, (clusters, bridges), effort, rng);
            }
            Task::Settle => {
                let (atlas, chains) = (&self.survey.as_ref()?.atlas, self.engine.chains()?);
                chains.maps[0] = atlas.draw_map(catalogue, rng);
                chains.rota = Rota::new(catalogue, atlas.exchanges());
            }
            Task::WarmUp { done, cycles } => {
                self.cycle(catalogue);
                let done = done + 1;
                let is_due = done < cycles && done.is_multiple_of(cycles.div_ceil(TUNINGS + 1));
                if let Some(chains) = self.engine.chains().filter(|_| is_due) {
                    chains.ladder.tune();
                }
                return (done < cycles).then_some(Task::WarmUp { done, cycles });
            }
            Task::StartTallies => {
                self.tally = Tally::default();
                self.gene_tally = GeneTally::new(catalogue, self.plan.most_maps);
                self.alpha_tally = self.plan.ln_trees.map(|_| AlphaTally::default());
            }
        }
        None
    }

    fn relist(&mut self, catalogue: &mut Catalogue) {
        catalogue.relist();
        if let Some(survey) = &mut self.survey {
            survey.make_room(catalogue);
        }
    }
}
