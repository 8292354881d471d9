//! One Markov chain over all the genes' trees.

use serde::{Deserialize, Serialize};

use super::Model;
use super::choices::Choices;
use super::gene::{Ends, GeneTree};
use super::interchange::Turn;
use super::redraw::Redraw;
use super::start::first_tree;
use super::tally::Tally;
use crate::concordance::Settings;
use crate::mcmc::{Random, stream};
use crate::posterior::Evidence;

/// A step takes genes until they have about so many edges, which is some milliseconds.
const STEP_EDGES: usize = 1 << 15;
/// A debug build recomputes what is cached in one sweep of so many. An odd number meets both kinds.
const CHECK_SPACING: u64 = 15;

#[derive(Serialize, Deserialize)]
pub(super) struct Run {
    pub choices: Choices,
    pub trees: Vec<GeneTree>,
    pub tally: Tally,
    /// Those finished, the warm-up included.
    pub sweeps: u64,
    next_gene: usize,
    rng: Random,
    #[serde(skip)]
    scratch: (Vec<u16>, Redraw, Ends),
}

impl Run {
    pub fn new(model: &Model, settings: &Settings, index: usize) -> Self {
        Self {
            choices: Choices::new(model, model.tuning.first_penalties[index % 2]),
            trees: Vec::with_capacity(model.evidence.len()),
            tally: Tally::new(model, settings),
            sweeps: 0,
            next_gene: 0,
            rng: stream(settings.seed, index as u64),
            scratch: Default::default(),
        }
    }

    /// Does the next part of a sweep.
    pub fn step(&mut self, model: &Model) {
        let (genes, tuning) = (model.evidence.len(), &model.tuning);
        let end = genes.min(self.next_gene + STEP_EDGES.div_ceil(model.taxa()));
        let is_full = self.sweeps.is_multiple_of(tuning.full_sweep_spacing);
        let is_counted = self.sweeps >= tuning.settling_sweeps;
        let is_kept = self.sweeps >= tuning.warm_up;
        self.plant(model, end);
        for gene in self.next_gene..end {
            self.update_gene(model, gene, is_full, is_counted);
        }
        self.next_gene = end % genes;
        if end == genes {
            if self.is_checked() {
                self.assert_counts_current();
            }
            if is_kept {
                self.record(model, is_full);
            }
            if is_full {
                let offers = self.recount(model);
                if is_counted {
                    self.update_bases_and_levels(model, &offers);
                }
            }
            if is_counted {
                self.choices.classes.draw(tuning, &mut self.rng);
            }
            self.sweeps += 1;
        }
    }

    fn is_checked(&self) -> bool {
        cfg!(debug_assertions) && self.sweeps.is_multiple_of(CHECK_SPACING)
    }

    /// Panics unless the pool's counts are those of the trees.
    fn assert_counts_current(&self) {
        let splits = &self.choices.pool.splits;
        let mut counts = vec![(0, 0); splits.len()];
        for tree in &self.trees {
            for (split, edge) in tree.splits().zip(&tree.edges) {
                counts[split as usize].0 += 1;
                counts[split as usize].1 += u32::from(edge.offer > 0.0);
            }
        }
        for (split, fresh) in splits.iter().zip(counts) {
            assert_eq!((split.genes, split.held), fresh);
        }
    }

    /// Tallies the factors, and if asked each gene's own splits and topology.
    pub fn record(&mut self, model: &Model, with_genes: bool) {
        self.tally.record_sweep(&self.choices.pool, &self.trees);
        for (gene, tree) in self.trees.iter().enumerate().filter(|_| with_genes) {
            self.tally.record_gene(gene, tree, &model.listed[gene]);
        }
    }

    /// Gives the first so many genes their trees.
    pub fn plant(&mut self, model: &Model, genes: usize) {
        for evidence in model.evidence[..genes].iter().skip(self.trees.len()) {
            let tree = first_tree(model, evidence, &mut self.choices, &mut self.rng);
            self.trees.push(tree);
        }
    }

    /// The whole mix of moves on a gene's tree.
    fn update_gene(&mut self, model: &Model, gene: usize, is_full: bool, is_counted: bool) {
        let is_checked = self.is_checked();
        let mut turn = Turn {
            model,
            evidence: &model.evidence[gene],
            tree: &mut self.trees[gene],
            choices: &mut self.choices,
            rng: &mut self.rng,
            disturbed: &mut self.scratch.0,
            ends: &mut self.scratch.2,
            is_counted,
        };
        if is_full && let Evidence::Sample(clades) = turn.evidence {
            self.scratch.1.run(&mut turn, clades, model.taxa());
        }
        turn.draw_edges(is_full);
        turn.finish();
        if is_checked {
            turn.assert_current();
        }
        if is_full && is_counted {
            let mut code = Vec::with_capacity(self.trees[gene].links.nodes.len());
            self.trees[gene].write_code(false, &mut code);
            self.choices
                .penalties
                .observe(&code, &model.restricted[gene]);
        }
    }

    fn update_bases_and_levels(&mut self, model: &Model, offers: &[u32]) {
        let Choices {
            pool,
            penalties,
            classes,
        } = &mut self.choices;
        penalties.draw(&model.tuning, &mut self.rng);
        pool.set_bases(&model.guide, penalties);
        classes.set_levels(pool, offers, model.tuning.level_pace, &mut self.rng);
    }

    /// Forgets idle splits, and sums the offers afresh, since a large one that has gone leaves its
    /// rounding error. Gives each split's number of offers.
    fn recount(&mut self, model: &Model) -> Vec<u32> {
        let pool = &mut self.choices.pool;
        let mut offers = vec![0; pool.splits.len()];
        let mut is_used = vec![false; pool.splits.len()];
        is_used[..model.taxa()].fill(true);
        pool.splits.iter_mut().for_each(|split| split.offered = 0.0);
        for edge in self.trees.iter().flat_map(|tree| &tree.edges) {
            for form in edge.forms {
                is_used[form.split as usize] = true;
                offers[form.split as usize] += u32::from(edge.is_seen);
                pool.splits[form.split as usize].offered += edge.offer;
            }
        }
        for record in &self.tally.records {
            is_used[record.split as usize] = true;
        }
        pool.retain(&is_used);
        offers
    }
}
