//! Modes that may be as likely as the present one, and are so far from it that exchanges seldom succeed.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{Atlas, Change, Exchange, MOST_EXCHANGED};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::unweighed::{GeneCounts, Unweighed};
use crate::posterior::TopologyId;

/// A sampler may never try an exchange of more clusters than this often enough to make it.
const LEAST_RIVAL_SIZE: usize = 30;
/// The rough odds of a mode that the survey has not been in can be too low by a factor of e¹⁰.
const LEAST_RIVAL_LN_ODDS: f64 = -15.0;
/// No survey has looked around a rival that differs in more clusters than this. Replicas may all leave
/// it although a mode beside it holds much of the posterior.
const VAST_CHANGE: usize = 96;
const MOST_AT_ONCE: usize = 3;
const MOST_SIGHTINGS: usize = 40;

/// A state in which to start some replicas.
pub struct Rival {
    pub field: Field,
    /// The positions of the exchanges that lead back.
    pub ways_back: Vec<usize>,
}

/// The last distant modes that a survey has seen. They are kept whole, since the exchange that leads to
/// one no longer applies once a few of its clusters have changed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sightings(Vec<Sighting>);

#[derive(Clone, Serialize, Deserialize)]
struct Sighting {
    clusters: Vec<(TopologyId, f64)>,
    /// The clusters that set it apart, and its log odds, when it was seen.
    marks: Vec<TopologyId>,
    ln_odds: f64,
}

impl Sightings {
    /// Call this while `field` has a change on trial. The side that is not taken is the one noted.
    pub fn note(&mut self, field: &Field, (change, ln_odds): (&Change, f64), is_made: bool) {
        let ln_odds = if is_made { -ln_odds } else { ln_odds };
        if change.size() <= LEAST_RIVAL_SIZE || ln_odds < LEAST_RIVAL_LN_ODDS {
            return;
        }
        let (clusters, marks) = match is_made {
            true => (field.committed_clusters(), change.removed()),
            false => (field.weighted_clusters().collect(), change.added()),
        };
        self.add(Sighting {
            clusters,
            marks: marks.to_vec(),
            ln_odds,
        });
    }

    pub fn absorb(&mut self, other: &Self) {
        other.0.iter().for_each(|other| self.add(other.clone()));
    }

    fn add(&mut self, new: Sighting) {
        let marks: FxHashSet<_> = new.marks.iter().copied().collect();
        let is_alike = |old: &Sighting| {
            old.marks.len().abs_diff(marks.len()) < marks.len() / 3
                && are_mostly_in(&old.marks, &marks)
        };
        let dropped = match self.0.iter().position(is_alike) {
            Some(at) if self.0[at].ln_odds > new.ln_odds => return,
            // Of the older ones, the nearest is the one that the sampler needs least help with.
            None if self.0.len() >= MOST_SIGHTINGS => {
                (0..self.0.len() / 2).min_by_key(|&at| self.0[at].marks.len())
            }
            alike => alike,
        };
        if let Some(at) = dropped {
            self.0.remove(at);
        }
        self.0.push(new);
    }
}

fn are_mostly_in(these: &[TopologyId], those: &FxHashSet<TopologyId>) -> bool {
    3 * these.iter().filter(|t| those.contains(t)).count() >= 2 * these.len()
}

impl Atlas {
    /// Whether the present clusters have a rival that is about as likely, and too far for an exchange.
    pub fn has_distant_rival(&self, catalogue: &Catalogue) -> bool {
        const NOTABLE_LN_ODDS: f64 = -4.5;
        const NOTABLE_RATE: f64 = 0.05;
        let distant = self.exchanges.iter().filter(|e| e.size() > MOST_EXCHANGED);
        // Over very many clusters the odds are so rough that one likely reading must count.
        let is_vast = |exchange: &&Exchange| exchange.size() > 2 * MOST_EXCHANGED;
        let was_likely = |exchange: &Exchange| {
            let side = exchange.side(&self.base);
            side.is_some_and(|side| exchange.rates[side] > NOTABLE_RATE)
        };
        if distant.clone().filter(is_vast).any(was_likely) {
            return true;
        }
        let changes = distant.filter_map(|exchange| exchange.way_out(&self.base));
        let changes = changes.map(|(old, new)| Change::new(old, new));
        let changes: Vec<Change> = changes.filter(|change| !change.is_in_place()).collect();
        self.any_above(catalogue, &changes, NOTABLE_LN_ODDS)
    }

    /// The distant modes are dealt out to so many hands, the likeliest first and again if they are too
    /// few. This gives the state with those of one hand.
    pub fn rival(
        &self,
        catalogue: &Catalogue,
        changes: &[(usize, Change)],
        (hand, hands): (usize, usize),
    ) -> Option<Rival> {
        let own = changes.iter().skip(hand.checked_rem(changes.len())?);
        let (mut field, mut ways_back) = (self.base.clone(), Vec::new());
        for (exchange, change) in own.step_by(hands).take(MOST_AT_ONCE) {
            if (change.apply(catalogue, &mut field, &self.owners, &self.prior)).is_some() {
                field.commit();
                ways_back.push(*exchange);
            } else {
                field.roll_back();
            }
        }
        Some(Rival { field, ways_back })
    }

    /// Makes exchanges that lead to the modes that were sighted, and gives their positions and changes.
    /// Of those that bring mostly the same clusters, only the likeliest is given. Also gives the modes
    /// that are too far to be weighed.
    pub fn connect_rivals(&mut self, catalogue: &Catalogue) -> (Vec<(usize, Change)>, Unweighed) {
        let (mut field, mut keys, mut found) =
            (self.base.clone(), FxHashSet::default(), Vec::new());
        let (mut unweighed, mut usual) = (Unweighed::default(), None);
        for sighting in std::mem::take(&mut self.sightings).0 {
            field.reset(catalogue, sighting.clusters);
            for change in self.changes_to(catalogue, &field) {
                if change.size() <= LEAST_RIVAL_SIZE || !keys.insert(change.key()) {
                    continue;
                }
                let usual = usual.get_or_insert_with(|| GeneCounts::of(catalogue, &self.base));
                let outcome = change.apply(catalogue, &mut self.base, &self.owners, &self.prior);
                let is_likely = matches!(outcome, Some((LEAST_RIVAL_LN_ODDS.., _)));
                // Where twice as many clusters hang together, surveys miss likely rivals, however poor
                // those seen.
                if change.size() > VAST_CHANGE * if is_likely { 1 } else { 2 } {
                    let rival = outcome.as_ref().map_or(&field, |_| &self.base);
                    unweighed.add(usual, &GeneCounts::of(catalogue, rival));
                }
                self.base.roll_back();
                if let Some((ln_odds, Some(exchange))) = outcome.filter(|_| is_likely) {
                    found.push((ln_odds, self.keep(exchange), change));
                }
            }
        }
        // The further a mode is, the more its odds are understated.
        let promise = |found: &(f64, _, Change)| found.0 + (found.2.size() as f64).sqrt();
        found.sort_by(|a, b| promise(b).total_cmp(&promise(a)));
        let mut seen = FxHashSet::default();
        found.retain(|(_, _, change)| {
            let is_new = !are_mostly_in(change.added(), &seen);
            seen.extend(change.added().iter().filter(|_| is_new));
            is_new
        });
        let found = found.into_iter().map(|found| (found.1, found.2));
        (found.collect(), unweighed)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::concordance::sampler::Prior;
    use crate::concordance::sampler::tests::problems::{table, topologies};
    use crate::mcmc::stream;

    /// Each gene of a ring supports the topologies on its two sides, the odd one less.
    fn is_vast(genes: usize, ln_odds: f64) -> bool {
        let trees = topologies(20, genes, &mut stream(2, 0));
        let weights = [1.0, (ln_odds / genes as f64).exp()];
        let row = |gene: usize| {
            [gene, (gene + 1) % genes]
                .map(|t| (trees[t].clone(), weights[t % 2]))
                .to_vec()
        };
        let (ring, prior) = (table(20, (0..genes).map(row)), Prior::new(1.0, 20));
        let catalogue = Catalogue::new(&ring, &prior);
        let [even, odd] = [0, 1].map(|rank| {
            let own = BTreeSet::from_iter(ring.genes().iter().map(|gene| gene.shares[rank].0));
            Vec::from_iter(own.into_iter().map(|topology| (topology, 2.0)))
        });
        let mut base = Field::new(&catalogue);
        base.reset(&catalogue, even);
        let mut atlas = Atlas::new(&catalogue, prior, base);
        atlas.sightings.add(Sighting {
            clusters: odd,
            marks: Vec::new(),
            ln_odds: 0.0,
        });
        atlas.connect_rivals(&catalogue).1.is_any
    }

    #[test]
    fn a_poor_mode_is_vast_only_at_twice_the_distance_of_a_likely_one() {
        assert!(!is_vast(80, -1.0) && is_vast(120, -1.0));
        assert!(!is_vast(120, -60.0) && is_vast(240, -60.0));
    }
}
