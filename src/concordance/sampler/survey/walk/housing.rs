//! The clusters of a walk, and what each swap would gain.
//!
//! All gains are rough, and on the log scale. A site is a topology under a number of the walk's own.

use std::ops::Range;

use smallvec::SmallVec;

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::map::TopologySet;
use crate::concordance::sampler::survey::fusion::ln_prior;
use crate::concordance::sampler::survey::melt::Melt;
use crate::posterior::TopologyId;

/// With this weight, the log odds of a cluster of one to six genes are right within about one.
const SMALL_WEIGHT: f32 = 2.5;
/// A gene does not notice an offer that is a smaller share of its total than this, whose logarithm
/// is about the second.
const LEAST_SHARE: f32 = 0.04;
const LN_LEAST_SHARE: f32 = -3.0;
/// A site that has changed stays as it is for this many steps.
const TABOO: u32 = 2;

pub struct Housing {
    ln_mass: f64,
    sites: Vec<Site>,
    /// By site: its weight if it is a cluster, and otherwise zero.
    held_weights: Vec<f32>,
    held: TopologySet,
    /// By site, its genes with their log likelihoods; and by gene, its sites with their likelihoods.
    columns: Lists,
    rows: Lists,
    /// Beside the entries of `rows`: what each adds to its site's loss.
    credits: Vec<f32>,
    genes: Vec<Gene>,
    homeless: Vec<u32>,
    step: u32,
}

/// A cluster, and what doing without it would gain.
#[derive(Clone, Copy)]
pub struct Leaver {
    pub site: u32,
    pub gain: f32,
}

#[derive(Default)]
struct Site {
    weight: f32,
    ln_weight: f32,
    ln_prior: f32,
    /// If it is a cluster: what its genes would lose without it,
    loss: f32,
    /// and how much of that the site under review would make up for.
    relief: f32,
    /// The first step in which it may change again.
    free_from: u32,
    topology: u32,
}

#[derive(Clone, Copy)]
struct Gene {
    /// The site of its best offer.
    home: Option<u32>,
    /// Its total, and what that would be without its home. The refuge stands in for nothing.
    ln_total: f32,
    ln_rest: f32,
    ln_refuge: f32,
    usual_ln_refuge: f32,
}

struct Lists {
    starts: Vec<usize>,
    entries: Vec<(u32, f32)>,
}

impl Lists {
    fn new(lists: impl Iterator<Item = impl IntoIterator<Item = (u32, f32)>>) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for list in lists {
            entries.extend(list);
            starts.push(entries.len());
        }
        Self { starts, entries }
    }

    #[inline]
    fn range(&self, list: u32) -> Range<usize> {
        self.starts[list as usize]..self.starts[list as usize + 1]
    }
}

impl Housing {
    pub fn new(catalogue: &Catalogue, base: &Field, melt: &Melt) -> Self {
        let (topologies, weights): (Vec<_>, Vec<_>) = melt.mean_weights().unzip();
        let mut rows = vec![Vec::new(); catalogue.gene_count()];
        for (site, &topology) in (0..).zip(&topologies) {
            for &(gene, likelihood) in catalogue.supporters(topology) {
                rows[gene as usize].push((site, likelihood));
            }
        }
        let rows = Lists::new(rows.into_iter());
        let column = |&topology: &TopologyId| {
            let supporters = catalogue.supporters(topology).iter();
            supporters.map(|&(gene, likelihood)| (gene, likelihood.ln()))
        };
        let site = |topology: &TopologyId| Site {
            topology: topology.0,
            ..Site::default()
        };
        let gene = |ln_refuge| Gene {
            home: None,
            ln_total: ln_refuge,
            ln_rest: ln_refuge,
            ln_refuge,
            usual_ln_refuge: ln_refuge,
        };
        let mut housing = Self {
            ln_mass: melt.ln_mass(),
            sites: topologies.iter().map(site).collect(),
            held_weights: vec![0.0; topologies.len()],
            held: TopologySet::new(topologies.len()),
            columns: Lists::new(topologies.iter().map(column)),
            credits: vec![0.0; rows.entries.len()],
            rows,
            genes: melt.ln_refuges().map(gene).collect(),
            homeless: Vec::new(),
            step: 0,
        };
        for ((site, topology), weight) in (0..).zip(topologies).zip(weights) {
            if base.has(topology) {
                housing.reweigh(site, base.weight(topology) as f32);
                housing.flip(site);
            } else {
                housing.reweigh(site, weight);
            }
        }
        let is_homeless = |&gene: &u32| housing.genes[gene as usize].home.is_none();
        housing.homeless = (0..housing.genes.len() as u32)
            .filter(is_homeless)
            .collect();
        housing
    }

    pub fn clusters(&self) -> impl Iterator<Item = (TopologyId, f64)> {
        let held = self.held.members().iter().map(|at| &self.sites[at.index()]);
        held.map(|site| (TopologyId(site.topology), site.weight.into()))
    }

    pub fn cluster_count(&self) -> usize {
        self.held.members().len()
    }

    pub fn homeless(&self) -> &[u32] {
        &self.homeless
    }

    pub fn option_count(&self, gene: u32) -> usize {
        self.rows.range(gene).len()
    }

    /// One of the sites that a gene supports.
    pub fn option(&self, gene: u32, position: usize) -> u32 {
        self.rows.entries[self.rows.range(gene).start + position].0
    }

    pub fn supporter_count(&self, site: u32) -> usize {
        self.columns.range(site).len()
    }

    /// The cluster at this position, unless it has just come.
    pub fn leaver(&self, position: usize) -> Option<Leaver> {
        let site = self.held.members()[position].0;
        self.sites[site as usize].as_leaver(site, self.step)
    }

    /// What a site would gain in the place of `spare` or of a cluster with which it shares a gene,
    /// and the best such cluster. It gives nothing for a site that has just gone.
    #[inline]
    pub fn review(&mut self, site: u32, spare: Option<Leaver>) -> Option<(f32, u32)> {
        let own = &self.sites[site as usize];
        if own.free_from > self.step {
            return None;
        }
        let (mut gain, ln_weight, mut best) = (own.ln_prior, own.ln_weight, spare);
        let column = &self.columns.entries[self.columns.range(site)];
        for &(gene, ln_likelihood) in column {
            let (gene, ln_offer) = (&self.genes[gene as usize], ln_likelihood + ln_weight);
            let beside_home = softplus(ln_offer - gene.ln_total);
            gain += beside_home;
            if let Some(home) = gene.home {
                let old = &mut self.sites[home as usize];
                old.relief += softplus(ln_offer - gene.ln_rest) - beside_home;
                let is_better = |new: &Leaver| best.is_none_or(|best| new.gain > best.gain);
                best = old.as_leaver(home, self.step).filter(is_better).or(best);
            }
        }
        for &(gene, _) in column {
            if let Some(home) = self.genes[gene as usize].home {
                self.sites[home as usize].relief = 0.0;
            }
        }
        best.map(|leaver| (gain + leaver.gain, leaver.site))
    }

    /// Puts a site in, or takes it out.
    pub fn flip(&mut self, at: u32) {
        let (site, held) = (
            &mut self.sites[at as usize],
            &mut self.held_weights[at as usize],
        );
        site.free_from = self.step + TABOO;
        if *held > 0.0 {
            *held = 0.0;
            self.held.remove(TopologyId(at));
        } else {
            *held = site.weight;
            self.held.insert(TopologyId(at));
        }
        let ln_weight = site.ln_weight;
        for entry in self.columns.range(at) {
            let (gene, ln_likelihood) = self.columns.entries[entry];
            let own = &self.genes[gene as usize];
            let is_noticed = ln_likelihood + ln_weight >= own.ln_rest + LN_LEAST_SHARE;
            if is_noticed || own.ln_rest <= own.ln_refuge || own.home == Some(at) {
                self.rehouse(gene);
            }
        }
    }

    /// Raises the log price of each homeless gene.
    pub fn end_step(&mut self, rise: f32) {
        self.step += 1;
        for &gene in &self.homeless {
            let gene = &mut self.genes[gene as usize];
            gene.ln_refuge -= rise;
            (gene.ln_total, gene.ln_rest) = (gene.ln_refuge, gene.ln_refuge);
        }
    }

    pub fn end_taboos(&mut self) {
        self.step += TABOO;
    }

    /// Leaves each price this share of its rise.
    pub fn ease_prices(&mut self, share: f32) {
        for at in 0..self.genes.len() {
            let gene = &mut self.genes[at];
            let rise = gene.usual_ln_refuge - gene.ln_refuge;
            if rise > 0.01 {
                gene.ln_refuge = gene.usual_ln_refuge - rise * share;
                self.rehouse(at as u32);
            }
        }
    }

    /// One step of EM for the clusters' weights, where that matters. Gives the entries gone through.
    pub fn refit_weights(&mut self, catalogue: &Catalogue) -> usize {
        let (mut totals, mut work) = (vec![0.0; self.genes.len()], 0);
        for (topology, weight) in self.clusters() {
            for &(gene, likelihood) in catalogue.supporters(topology) {
                totals[gene as usize] += likelihood * weight as f32;
            }
        }
        for position in 0..self.cluster_count() {
            let at = self.held.members()[position].0;
            let Site {
                topology, weight, ..
            } = self.sites[at as usize];
            let supporters = catalogue.supporters(TopologyId(topology));
            let chance = |&(gene, p): &(u32, f32)| p * weight / totals[gene as usize];
            let members = self.likely_weight(at, supporters.iter().map(chance).sum());
            work += supporters.len();
            if (members - weight).powi(2) > 0.2 * weight {
                self.reweigh(at, members);
                self.held_weights[at as usize] = members;
                supporters.iter().for_each(|&(gene, _)| self.rehouse(gene));
            }
        }
        work + self.genes.len()
    }

    fn likely_weight(&self, site: u32, members: f32) -> f32 {
        (members.max(SMALL_WEIGHT)).min(self.supporter_count(site) as f32)
    }

    fn reweigh(&mut self, at: u32, members: f32) {
        let weight = self.likely_weight(at, members);
        let site = &mut self.sites[at as usize];
        (site.weight, site.ln_weight) = (weight, weight.ln());
        site.ln_prior = ln_prior(self.ln_mass, weight);
    }

    /// Sums a gene's offers afresh, and tells each cluster what the gene would lose without it.
    fn rehouse(&mut self, at: u32) {
        let (old, range) = (self.genes[at as usize], self.rows.range(at));
        let (row, credits) = (&self.rows.entries[range.clone()], &mut self.credits[range]);
        let mut offers = SmallVec::<[(usize, f32); 16]>::new();
        let (mut top, mut best, mut rest) = (0, 0f32, 0f32);
        for (position, (&(site, likelihood), credit)) in row.iter().zip(&mut *credits).enumerate() {
            let offer = likelihood * self.held_weights[site as usize];
            if offer + *credit > 0.0 {
                self.sites[site as usize].loss -= std::mem::take(credit);
                offers.push((position, offer));
                rest += offer.min(best);
                if offer > best {
                    (top, best) = (position, offer);
                }
            }
        }
        let ln_or = |sum: f32, otherwise: f32| if sum > 0.0 { sum.ln() } else { otherwise };
        let (total, gene) = (best + rest, &mut self.genes[at as usize]);
        gene.home = (best > 0.0).then(|| row[top].0);
        gene.ln_total = ln_or(total, old.ln_refuge);
        gene.ln_rest = ln_or(rest, old.ln_refuge.min(gene.ln_total));
        for (position, offer) in offers.into_iter().filter(|o| o.1 > LEAST_SHARE * total) {
            let share = offer / total;
            credits[position] = match position == top {
                true => gene.ln_total - gene.ln_rest,
                // Close to −ln(1 − share), up to a half.
                false => share + 0.75 * share * share,
            };
            self.sites[row[position].0 as usize].loss += credits[position];
        }
        match (old.home, gene.home) {
            (None, Some(_)) => self.homeless.retain(|&gene| gene != at),
            (Some(_), None) => self.homeless.push(at),
            _ => {}
        }
    }
}

impl Site {
    #[inline]
    fn as_leaver(&self, site: u32, step: u32) -> Option<Leaver> {
        let gain = self.relief - self.loss - self.ln_prior;
        (self.free_from <= step).then_some(Leaver { site, gain })
    }
}

/// Within 0.04 of ln(1 + eˣ).
#[inline]
fn softplus(x: f32) -> f32 {
    let nearness = (1.0 - x.abs() * 0.215).max(0.0);
    x.max(0.0) + 0.69 * nearness * nearness * nearness
}
