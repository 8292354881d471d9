//! The topologies that could take the place of one cluster.

use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;

use super::memo::Situation;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::{Field, Fit};
use crate::concordance::sampler::moves::{Slot, Unlisted};
use crate::concordance::sampler::partial::Genes;
use crate::posterior::TopologyId;
use crate::tree::ln_add;

const SLOT_OPTIONS: usize = 40;
/// A slot that has no source of other topologies gets more, until they have this share of all the odds.
/// An exchange of several clusters would else hardly ever find each on an option.
const COVERED_SHARE: f64 = 0.9;
const MOST_SLOT_OPTIONS: usize = 512;
/// Options that are this much less likely than the best, on the log scale, stay out of a slot.
const SLOT_DEPTH: f64 = 7.0;
/// Of more substitutes than this, only the best get a weight of their own.
const MOST_FITTED: usize = 16;
const LEAST_UNLISTED: f64 = 0.02;

/// A topology as a new cluster.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub topology: TopologyId,
    pub fit: Fit,
    /// The log of the factor by which it would raise the posterior, apart from its prior mass.
    pub ln_score: f64,
}

impl Candidate {
    pub fn new(catalogue: &Catalogue, field: &Field, topology: TopologyId, needed: bool) -> Self {
        let fit = field.fit(catalogue.column(topology));
        Self::fitted(catalogue, field, (topology, fit), needed)
    }

    fn fitted(
        catalogue: &Catalogue,
        field: &Field,
        (topology, fit): (TopologyId, Fit),
        needed: bool,
    ) -> Self {
        let mut ln_gain = field.ln_gain(catalogue.column(topology), fit.mean);
        if !needed && ln_gain < 5.0 {
            // Leave out the case that no gene joins.
            ln_gain = ln_gain.exp_m1().max(f64::MIN_POSITIVE).ln();
        }
        Self {
            topology,
            fit,
            ln_score: ln_gain + fit.ln_volume(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Effort {
    Thorough,
    /// Of the topologies that only one gene supports, just the best; and none at all for a cluster
    /// that no gene needs and whose log score is below this.
    Quick(f64),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Substitutes {
    /// The genes that have nowhere else to go, the one with the fewest topologies first.
    pub dependants: Vec<usize>,
    /// The cluster's own topology first.
    pub candidates: Vec<Candidate>,
}

impl Substitutes {
    /// Whether a cluster of the field has several dependants, which share no other topology.
    pub fn is_irreplaceable(
        &mut self,
        catalogue: &Catalogue,
        field: &Field,
        cluster: TopologyId,
    ) -> bool {
        field.dependants(catalogue, cluster, &mut self.dependants);
        let is_other = |t| t != cluster && catalogue.is_shared(t);
        self.dependants.len() > 1
            && housing_all(catalogue, &self.dependants, is_other)
                .next()
                .is_none()
    }

    /// Turns to a cluster that has just been taken out of the field, where it had this weight. Gives
    /// its situation if its substitutes are worth remembering.
    pub fn turn_to(
        &mut self,
        catalogue: &Catalogue,
        field: &Field,
        (removed, weight): (TopologyId, f64),
    ) -> Option<Situation> {
        field.dependants(catalogue, removed, &mut self.dependants);
        let fit = field.fit_near(catalogue.column(removed), weight);
        let own = Candidate::fitted(
            catalogue,
            field,
            (removed, fit),
            !self.dependants.is_empty(),
        );
        self.candidates.clear();
        self.candidates.push(own);
        // With full trees they are few, and the number of a stray may pass to another tree.
        (catalogue.full_trees().is_some() && catalogue.is_listed(removed))
            .then(|| Situation::new(own, &self.dependants))
    }

    /// Looks for substitutes of the cluster that was last turned to.
    pub fn find(&mut self, catalogue: &Catalogue, field: &Field, effort: Effort) {
        let (removed, needed) = (self.candidates[0].topology, !self.dependants.is_empty());
        if matches!(effort, Effort::Quick(least) if !needed && self.candidates[0].ln_score < least)
        {
            return;
        }
        let row_length = |&at: &usize| catalogue.row(self.dependants[at]).topologies.len();
        let pivot = match (0..self.dependants.len()).min_by_key(row_length) {
            Some(at) => {
                self.dependants.swap(0, at);
                self.dependants[0]
            }
            None => keenest_gene(catalogue, field, removed),
        };
        let houses_all = |topology| {
            let column = catalogue.column(topology);
            let mut others = self.dependants.iter().skip(1);
            others.all(|&gene| column.likelihood(gene) > 0.0)
        };
        // With no dependant to thin them out, only those that the pivot likes are worth a fit.
        let row = catalogue.row(pivot);
        let least_share = if needed {
            0.0
        } else {
            row.likelihood(removed) / 32.0
        };
        let entries = || {
            row.topologies
                .iter()
                .copied()
                .zip(row.likelihoods.iter().copied())
        };
        let is_quick = matches!(effort, Effort::Quick(_));
        let private = entries().filter(|&(t, _)| is_quick && !catalogue.is_shared(t));
        let best_private = private.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(t, _)| t);
        let is_wanted = |t| !is_quick || catalogue.is_shared(t) || Some(t) == best_private;
        let others = entries()
            .filter(|&(t, share)| share > least_share && is_wanted(t))
            .map(|(t, _)| t);
        let others = others.filter(|&t| t != removed && !field.has(t) && houses_all(t));
        let own = self.candidates[0];
        self.candidates
            .extend(others.map(|topology| Candidate { topology, ..own }));
        let mut others = &mut self.candidates[1..];
        if needed && others.len() > MOST_FITTED {
            for other in others.iter_mut() {
                let ln_gain = field.ln_gain(catalogue.column(other.topology), own.fit.mean);
                other.ln_score = ln_gain + own.fit.ln_volume();
            }
            let rank = |a: &Candidate, b: &Candidate| b.ln_score.total_cmp(&a.ln_score);
            others = others.select_nth_unstable_by(MOST_FITTED, rank).0;
        }
        for other in others {
            let fit = field.fit_near(catalogue.column(other.topology), own.fit.mean);
            *other = Candidate::fitted(catalogue, field, (other.topology, fit), needed);
        }
    }

    pub fn best(&self) -> Candidate {
        let rank = |a: &&Candidate, b: &&Candidate| {
            (a.ln_score.total_cmp(&b.ln_score)).then(a.topology.cmp(&b.topology))
        };
        let best = self.candidates.iter().max_by(rank);
        *best.expect("the cluster is a candidate")
    }

    /// For a cluster that has just been taken out: a listed topology that houses its dependants, and
    /// few of any other's.
    pub fn plainest(
        &mut self,
        catalogue: &Catalogue,
        field: &Field,
        removed: TopologyId,
    ) -> Option<TopologyId> {
        const MOST_LOOKS: usize = 8;
        field.dependants(catalogue, removed, &mut self.dependants);
        let intrusions = |&topology: &TopologyId| {
            let genes = catalogue.supporters(topology).iter();
            genes
                .filter(|gene| field.cluster_count(gene.0 as usize) == 1)
                .count()
        };
        let suitable = housing_all(catalogue, &self.dependants, |t| !field.has(t));
        suitable.take(MOST_LOOKS).min_by_key(intrusions)
    }

    /// The slot of the cluster, and the log of how many times likelier it is than the cluster's own
    /// topology alone.
    pub fn slot(&self, catalogue: &Catalogue) -> (Slot, f64) {
        let own_score = self.candidates[0].ln_score;
        let odds = |candidate: &Candidate| (candidate.ln_score - own_score).min(SLOT_DEPTH).exp();
        let ln_listed = self.candidates.iter().map(odds).sum::<f64>().ln();
        let unlisted = self.unlisted(catalogue);
        let options = self.options(unlisted.is_none());
        let ln_breadth = (unlisted.as_ref()).map_or(ln_listed, |found| ln_add(ln_listed, found.0));
        let source = match unlisted {
            Some((_, source)) => {
                let ln_kept = options.iter().map(odds).sum::<f64>().ln();
                let chance = 1.0 - (ln_kept - ln_breadth).exp();
                Some((chance.clamp(LEAST_UNLISTED, 1.0 - LEAST_UNLISTED), source))
            }
            None => (self.dependants.first()).map(|&g| (LEAST_UNLISTED, Unlisted::Posterior(g))),
        };
        let chance = |c: &Candidate| (c.ln_score - options[0].ln_score).max(-SLOT_DEPTH).exp();
        let options = Vec::from_iter(options.iter().map(|c| (c.topology, chance(c), c.fit)));
        let identity = (
            self.candidates[0].topology,
            self.dependants.first().copied(),
        );
        (Slot::new(identity, &options, source), ln_breadth)
    }

    /// A source for the topologies that are no candidates, and a rough log of their total odds
    /// against the cluster's own.
    fn unlisted(&self, catalogue: &Catalogue) -> Option<(f64, Unlisted)> {
        let own_score = self.candidates[0].ln_score;
        let mut genes = match self.dependants[..] {
            [] => return None,
            [gene] => {
                return Some((
                    catalogue.ln_unlisted(gene) - own_score,
                    Unlisted::Posterior(gene),
                ));
            }
            _ => Genes::from_slice(&self.dependants),
        };
        genes.sort_unstable();
        let common = catalogue.full_trees()?.constraints.common_trees(&genes)?;
        let share = |candidate: &Candidate| {
            let column = catalogue.column(candidate.topology);
            let likelihood: f64 = genes.iter().map(|&gene| column.likelihood(gene)).product();
            likelihood.ln() - common.ln_total
        };
        let listed: f64 = self.candidates.iter().map(|c| share(c).exp()).sum();
        // Unlike the candidates, such a tree will seldom have any other gene's support.
        let ln_score =
            common.ln_total + (1.0 - listed).max(0.0).ln() + ln_gamma(genes.len() as f64);
        Some((ln_score - own_score, Unlisted::Common(genes.into())))
    }

    /// The best candidates in order, and the cluster's own topology among them.
    fn options(&self, must_cover: bool) -> Vec<Candidate> {
        let (own, mut ranked) = (self.candidates[0].topology, self.candidates.clone());
        let rank = |a: &Candidate, b: &Candidate| b.ln_score.total_cmp(&a.ln_score);
        if ranked.len() > SLOT_OPTIONS && must_cover {
            ranked.sort_unstable_by(rank);
            ranked.truncate(covering_count(&ranked).clamp(SLOT_OPTIONS, MOST_SLOT_OPTIONS));
        } else if ranked.len() > SLOT_OPTIONS {
            ranked.select_nth_unstable_by(SLOT_OPTIONS, rank);
            ranked.truncate(SLOT_OPTIONS);
        }
        if ranked.iter().all(|candidate| candidate.topology != own) {
            ranked.push(self.candidates[0]);
        }
        ranked.sort_unstable_by(rank);
        let least = ranked[0].ln_score - SLOT_DEPTH;
        ranked.retain(|candidate| candidate.topology == own || candidate.ln_score > least);
        ranked
    }
}

/// The other topologies that house all the dependants of a cluster, if those are several.
pub fn twins(catalogue: &Catalogue, field: &Field, cluster: TopologyId) -> Vec<TopologyId> {
    let mut dependants = Vec::new();
    field.dependants(catalogue, cluster, &mut dependants);
    match dependants.len() {
        0 | 1 => Vec::new(),
        _ => housing_all(catalogue, &dependants, |t| t != cluster).collect(),
    }
}

/// The listed topologies that all these genes support. `is_wanted` is asked first, as it costs less.
fn housing_all(
    catalogue: &Catalogue,
    genes: &[usize],
    is_wanted: impl Fn(TopologyId) -> bool,
) -> impl Iterator<Item = TopologyId> {
    let rows = move || genes.iter().map(move |&gene| catalogue.row(gene));
    let shortest = rows().min_by_key(|row| row.topologies.len());
    let topologies = shortest
        .map_or(&[][..], |row| row.topologies)
        .iter()
        .copied();
    topologies.filter(move |&t| is_wanted(t) && rows().all(|row| row.position(t).is_some()))
}

/// How many of the best candidates have [`COVERED_SHARE`] of the odds.
fn covering_count(ranked: &[Candidate]) -> usize {
    let odds = ranked
        .iter()
        .map(|c| (c.ln_score - ranked[0].ln_score).exp());
    let mut left = COVERED_SHARE * odds.clone().sum::<f64>();
    let is_short = |odds: &f64| {
        left -= odds;
        left > 0.0
    };
    odds.take_while(is_short).count() + 1
}

fn keenest_gene(catalogue: &Catalogue, field: &Field, topology: TopologyId) -> usize {
    let genes = catalogue.column(topology).genes();
    let odds = genes.map(|(gene, likelihood)| (gene, likelihood / field.total(gene)));
    let keenest = odds.max_by(|a, b| a.1.total_cmp(&b.1));
    keenest.expect("each topology has a gene").0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::Prior;
    use crate::concordance::sampler::tests::problems::{table, topologies};
    use crate::mcmc::stream;

    /// Two genes share 200 topologies, each `fall` times as likely as the one before it.
    fn option_count(fall: f64) -> usize {
        let trees = topologies(12, 200, &mut stream(1, 0));
        let row = Vec::from_iter(trees.into_iter().zip((0..).map(|rank| fall.powi(rank))));
        let genes = table(12, [row.clone(), row]);
        let catalogue = Catalogue::new(&genes, &Prior::new(1.0, 12));
        let (field, mut substitutes) = (Field::new(&catalogue), Substitutes::default());
        substitutes.turn_to(&catalogue, &field, (genes.genes()[0].shares[0].0, 2.0));
        substitutes.find(&catalogue, &field, Effort::Thorough);
        substitutes.slot(&catalogue).0.options().count()
    }

    #[test]
    fn a_slot_of_several_genes_lists_most_of_its_odds() {
        assert!((180..=181).contains(&option_count(1.0)));
        assert_eq!(option_count(0.95), SLOT_OPTIONS);
    }
}
