//! What follows a stretch of sampling: the end, more of it, a longer warm-up or a further survey.

use super::conference::DISTANT_SHAKES;
use super::{Dispersal, ENSEMBLE_WARM_UP, Leg, ROUNDS_PER_SHAKE, Sampler, Stage};
use crate::concordance::sampler::pool::Pool;
use crate::concordance::sampler::run::Run;

/// Ensembles mix slowly if a replica takes more than this many rounds for each independent draw of the
/// number of trees. At least so many rounds are then added to their warm-up, which ends at a tuning.
const SLOW_DRAW: f64 = 2.5;
const SLOW_WARM_UP: u64 = 256 - ENSEMBLE_WARM_UP;
/// [`SLOW_DRAW`] for the replicas' spread alone, which understates it until they have found the slow modes.
const SLOW_REPLICA_DRAW: f64 = 1.7;
/// With partial trees a round gives more draws while its slow modes stay as slow, so both limits are this share.
const PARTIAL_SLOW_SHARE: f64 = 0.7;
/// About the most by which such a start shifts a probability of the number of trees.
const START_BIAS: f64 = 0.03;
/// Each further survey of single chains is this many times as long as the last.
const ESCALATION: usize = 3;
/// Twice the first survey.
const SECOND_OPINION_SHAKES: usize = 4 * DISTANT_SHAKES;
/// In nanoseconds: what a shake of annealing costs for each entry of the table.
const SHAKEN_ENTRY_COST: f64 = 100.0;
/// Runs whose effective sample is a larger share of their records than this are mixing well.
const GOOD_EFFICIENCY: f64 = 0.05;
/// Runs this far apart after their last survey will not meet, so waiting for the cap is no use.
const STUCK_RHAT: f64 = 2.0;
/// With more genes than this, further surveys seldom bring runs together, and cost minutes.
const MANY_GENES: usize = 1000;
/// Runs that are apart understate the length that they need by at least this factor.
const OPTIMISM: u64 = 8;

impl Sampler<'_> {
    /// Gives the pool if the analysis is over, and otherwise decides what comes next.
    pub(super) fn check(&mut self, mut leg: Leg) -> Option<Pool> {
        let pool = self.pool();
        leg.has_seemed_slow |= self.mixes_slowly(&pool);
        let (kept, verdict) = (self.state.kept, pool.verdict);
        let can_drop = self.plan.has_ensemble && !leg.is_settled && 3 * kept < leg.limit;
        if can_drop && leg.has_seemed_slow && kept >= SLOW_WARM_UP {
            self.share_exchanges();
            self.drop_samples(pool, leg);
            return None;
        }
        let will_drop = can_drop && leg.has_seemed_slow;
        // The error does not show what the start has left in the samples, so meeting it is not enough.
        let is_too_soon = will_drop && self.settings.trees_target() < START_BIAS;
        if verdict.is_met() && !is_too_soon || kept == leg.limit {
            if self.needs_second_opinion(leg) {
                self.survey_again(pool, SECOND_OPINION_SHAKES);
                return None;
            }
            return Some(pool);
        }
        if can_drop && self.state.dispersal == Dispersal::Fresh && pool.are_runs_apart {
            self.state.dispersal = Dispersal::Settled;
            self.drop_samples(pool, leg);
            return None;
        }
        if self.is_beyond_reach(&pool, leg) {
            let needed = kept as f64 * pool.factor_verdict.length_needed();
            if pool.factor_verdict.is_met() || needed > (leg.limit / 16) as f64 {
                return Some(pool);
            }
            let goal = ((1.15 * needed) as u64).clamp(kept + kept / 4, 4 * kept);
            self.state.stage = Stage::Sampling(Leg { goal, ..leg });
            self.state.expected = goal;
            return None;
        }
        if let Some(shakes) = self.further_survey(&pool, leg).filter(|_| !will_drop) {
            self.survey_again(pool, shakes);
            return None;
        }
        let is_stuck = verdict.rhat.is_some_and(|rhat| rhat > STUCK_RHAT);
        if is_stuck && self.settings.max_cycles.is_none() && kept > leg.limit / 8 {
            return Some(pool);
        }
        let aim = aim(kept, &pool);
        // First checks rest on few rounds, and often ask for too many more.
        let goal = match self.plan.has_ensemble || verdict.length_needed() < 3.0 {
            true => (aim - aim / 10).clamp(kept + kept / 8, kept + kept / 3),
            false => aim.clamp(kept + kept / 4, 4 * kept),
        };
        let goal = if will_drop { SLOW_WARM_UP } else { goal };
        let goal = goal.max(kept + 1).min(leg.limit);
        let foreseen = leg.foreseen.or(Some(aim));
        self.state.stage = Stage::Sampling(Leg {
            goal,
            foreseen,
            last_growth: Some(verdict.length_needed()),
            ..leg
        });
        self.state.expected = aim.clamp(goal, leg.limit);
        None
    }

    /// Replicas that mix slowly are still finding modes long after their warm-up. All start alike, so
    /// the error does not show it.
    ///
    /// The runs' error alone is so rough that it would often be a false alarm. The replicas' spread is
    /// steadier, and far less alert to runs that differ. So their geometric mean counts, as does the
    /// spread alone.
    fn mixes_slowly(&self, pool: &Pool) -> bool {
        let draws = self.state.kept as f64 * (self.state.runs.len() * self.plan.replicas()) as f64;
        let of_replicas = pool.rounds_per_draw;
        let share = (self.catalogue.full_trees()).map_or(1.0, |_| PARTIAL_SLOW_SHARE);
        let is_slow = (draws / pool.trees_ess * of_replicas).sqrt() > share * SLOW_DRAW
            || of_replicas > share * SLOW_REPLICA_DRAW;
        is_slow && !self.state.are_surveys_apart
    }

    /// Makes what the runs have sampled part of their warm-up.
    fn drop_samples(&mut self, pool: Pool, leg: Leg) {
        self.state.earlier = Some(self.take_marginals(pool));
        self.each_run(Run::restart_tallies);
        let dropped = std::mem::take(&mut self.state.kept);
        self.state.dropped += dropped;
        self.state.mcse = None;
        self.state.stage = Stage::Sampling(Leg {
            limit: leg.limit - dropped,
            is_settled: true,
            ..leg
        });
    }

    /// Where the surveys have met rivals, they may all have missed one that is further still. The runs
    /// would then agree, so their agreement counts only after a second survey. With unweighed modes
    /// the errors allow for that already.
    fn needs_second_opinion(&self, leg: Leg) -> bool {
        let cost = SECOND_OPINION_SHAKES as u64 * ROUNDS_PER_SHAKE;
        self.state.dispersal != Dispersal::None
            && !(self.state.has_surveyed_again || self.state.unweighed.is_any)
            && self.can_start_over(leg, cost)
    }

    /// Whether the limit leaves room to spend `cost` cycles, and then sample well beyond the present length.
    fn can_start_over(&self, leg: Leg, cost: u64) -> bool {
        leg.limit > cost + 4 * self.state.kept
    }

    fn survey_again(&mut self, pool: Pool, shakes: usize) {
        self.pool_exchanges();
        self.state.earlier = Some(self.take_marginals(pool));
        self.state.has_surveyed_again = true;
        self.start_preparing(shakes);
    }

    /// Runs that disagree, or mix slowly, have missed modes or ways between them. They survey for
    /// so many shakes and start over, if that is cheap beside the sampling that they would need.
    fn further_survey(&self, pool: &Pool, leg: Leg) -> Option<usize> {
        let (kept, last, round) = (self.state.kept, self.state.shakes, self.plan.round);
        let needed = kept as f64 * pool.verdict.length_needed();
        let (shakes, cost, is_worthwhile);
        if self.plan.has_ensemble {
            shakes = self.next_shakes()?;
            let entries = (shakes * self.catalogues[0].entry_count()) as f64;
            let rounds = (entries * SHAKEN_ENTRY_COST / self.cycle_cost()) as u64;
            let preparation = rounds.max(3 * shakes as u64) + ENSEMBLE_WARM_UP;
            cost = preparation + kept;
            // Runs that know different modes keep their error however long they go on.
            let is_overdue = |(foreseen, growth): (u64, f64)| {
                let left = (growth * kept as f64).min(needed) - kept as f64;
                kept > foreseen.max(preparation) && left > (preparation + foreseen) as f64
            };
            is_worthwhile = needed > 3.0 * cost as f64
                || leg.foreseen.zip(leg.last_growth).is_some_and(is_overdue);
        } else {
            let affordable = (leg.limit / 2 / (ROUNDS_PER_SHAKE * round)) as usize;
            shakes = affordable.min(ESCALATION * last);
            cost = shakes as u64 * ROUNDS_PER_SHAKE * round + kept;
            let records = (kept / round) as f64 * self.state.runs.len() as f64;
            let is_slow = (pool.verdict.ess).is_some_and(|ess| ess < GOOD_EFFICIENCY * records);
            is_worthwhile = is_slow && needed > 4.0 * cost as f64 && shakes >= last / 2;
        }
        (is_worthwhile && self.can_start_over(leg, cost)).then(|| shakes.max(1))
    }

    /// Whether the number of trees would still be unknown at the limit, so that only the factors
    /// are worth waiting for.
    fn is_beyond_reach(&self, pool: &Pool, leg: Leg) -> bool {
        // Between distant modes, a further survey can still bring the factors together.
        let may_help = self.plan.prior.has_distant_modes() && !pool.factor_verdict.is_met();
        let is_surveyed = match self.plan.has_ensemble {
            true => self.state.are_surveys_apart && !may_help || self.next_shakes().is_none(),
            false => self.catalogue.gene_count() > MANY_GENES,
        };
        is_surveyed
            && self.settings.max_cycles.is_none()
            && (pool.are_runs_apart || pool.are_replicas_stuck)
            && OPTIMISM * aim(self.state.kept, pool) > leg.limit
    }
}

/// The cycles to keep: a little past the estimate, so that the next check is not a coin toss.
pub(super) fn aim(kept: u64, pool: &Pool) -> u64 {
    (1.15 * (kept as f64 * pool.verdict.length_needed())) as u64
}
