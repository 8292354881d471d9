//! What one run has seen since its warm-up.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Model;
use super::gene::GeneTree;
use super::listed::ListedTrees;
use super::pool::{Pool, SplitId};
use crate::concordance::Settings;
use crate::tree::Token;

/// When a run has so many batches, they are joined in pairs.
const MOST_BATCHES: u64 = 32;
/// A split gets a record once this share of the genes has it, or a quarter of `min_cf` if that is less.
const RECORDED_SHARE: f64 = 0.0025;
/// The record goes if its mean is below this, which is the most that any factor can lose by it.
const FORGOTTEN_SHARE: f64 = 0.0005;
const FORGETTING_SPACING: u64 = 32;
/// The draws of whole trees have about so many leaves in a run, and number between these.
const DRAWN_LEAVES: usize = 1 << 18;
const DRAWS: [usize; 2] = [16, 256];

/// How many genes had one split, in the sweeps since it was first common enough.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub split: SplitId,
    since: u64,
    /// The sweeps with each count from `least` on. Those with none are left out.
    pub least: u32,
    pub histogram: SmallVec<[u64; 2]>,
    /// The sum of the counts in each batch from `first_batch` on.
    first_batch: usize,
    sums: SmallVec<[u64; 2]>,
}

impl Record {
    fn add(&mut self, genes: u32, batch: usize) {
        if genes < self.least {
            let lacking = (self.least - genes) as usize;
            self.histogram
                .insert_many(0, std::iter::repeat_n(0, lacking));
            self.least = genes;
        }
        *grown(&mut self.histogram, (genes - self.least) as usize) += 1;
        *grown(&mut self.sums, batch - self.first_batch) += u64::from(genes);
    }

    pub fn sum(&self) -> u64 {
        self.sums.iter().sum()
    }

    pub fn batch_sum(&self, batch: usize) -> u64 {
        let at = batch.checked_sub(self.first_batch);
        at.and_then(|at| self.sums.get(at)).copied().unwrap_or(0)
    }

    fn join_batches(&mut self) {
        let pairs = self.first_batch / 2..(self.first_batch + self.sums.len()).div_ceil(2);
        let joined = |pair| self.batch_sum(2 * pair) + self.batch_sum(2 * pair + 1);
        self.sums = pairs.map(joined).collect();
        self.first_batch /= 2;
    }
}

fn grown(values: &mut SmallVec<[u64; 2]>, at: usize) -> &mut u64 {
    if at >= values.len() {
        values.resize(at + 1, 0);
    }
    &mut values[at]
}

/// What one gene's tree had, in the full sweeps.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct GeneRecord {
    pub sweeps: u32,
    /// Only splits that have a record.
    pub splits: FxHashMap<SplitId, u32>,
    /// By entry of the gene's row.
    pub topologies: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tally {
    pub sweeps: u64,
    pub batch_sweeps: u64,
    pub records: Vec<Record>,
    is_recorded: Vec<bool>,
    fewest_genes: u32,
    pub genes: Vec<GeneRecord>,
    /// Each is the codes of all the genes' trees, end to end. They are evenly spaced.
    pub draws: Vec<Vec<Token>>,
    draw_spacing: u64,
    most_draws: usize,
}

impl Tally {
    pub fn new(model: &Model, settings: &Settings) -> Self {
        let genes = model.table.genes();
        let share = RECORDED_SHARE.min(settings.min_cf / 4.0);
        let fewest_genes = (share * genes.len() as f64).ceil().max(1.0) as u32;
        let record = |entries| GeneRecord {
            topologies: vec![0; entries],
            ..GeneRecord::default()
        };
        Self {
            sweeps: 0,
            batch_sweeps: 1,
            records: Vec::new(),
            is_recorded: Vec::new(),
            // Any split that two genes share makes them more alike.
            fewest_genes: fewest_genes.min(if settings.pairs { 2 } else { u32::MAX }),
            genes: genes.iter().map(|gene| record(gene.shares.len())).collect(),
            draws: Vec::new(),
            draw_spacing: 1,
            most_draws: (DRAWN_LEAVES / (genes.len() * model.taxa())).clamp(DRAWS[0], DRAWS[1]),
        }
    }

    /// The batch size of a run of so many sweeps.
    pub fn batch_sweeps_at(sweeps: u64) -> u64 {
        (sweeps / MOST_BATCHES + 1).next_power_of_two()
    }

    pub fn record_sweep(&mut self, pool: &Pool, trees: &[GeneTree]) {
        let batch = (self.sweeps / self.batch_sweeps) as usize;
        self.admit(pool, batch);
        for record in &mut self.records {
            if let genes @ 1.. = pool.splits[record.split as usize].genes {
                record.add(genes, batch);
            }
        }
        if self.sweeps.is_multiple_of(self.draw_spacing) {
            self.record_draw(trees);
        }
        self.sweeps += 1;
        if Self::batch_sweeps_at(self.sweeps) > self.batch_sweeps {
            self.batch_sweeps *= 2;
            self.records.iter_mut().for_each(Record::join_batches);
        }
        if self.sweeps.is_multiple_of(FORGETTING_SPACING) {
            self.forget(pool);
        }
    }

    /// Starts records for the splits that have become common enough.
    fn admit(&mut self, pool: &Pool, batch: usize) {
        self.is_recorded.resize(pool.splits.len(), false);
        for ((split, own), is_recorded) in (0..).zip(&pool.splits).zip(&mut self.is_recorded) {
            if own.genes >= self.fewest_genes && !std::mem::replace(is_recorded, true) {
                self.records.push(Record {
                    split,
                    since: self.sweeps,
                    least: own.genes,
                    histogram: SmallVec::new(),
                    first_batch: batch,
                    sums: SmallVec::new(),
                });
            }
        }
    }

    fn forget(&mut self, pool: &Pool) {
        let least = FORGOTTEN_SHARE * self.genes.len() as f64;
        let before = self.records.len();
        self.records.retain(|record| {
            let (split, age) = (record.split as usize, self.sweeps - record.since);
            self.is_recorded[split] = pool.splits[split].genes >= self.fewest_genes
                || record.sum() as f64 >= least * age as f64;
            self.is_recorded[split]
        });
        if self.records.len() < before {
            for gene in &mut self.genes {
                gene.splits
                    .retain(|&split, _| self.is_recorded[split as usize]);
            }
        }
    }

    fn record_draw(&mut self, trees: &[GeneTree]) {
        let mut codes = Vec::with_capacity(trees.len() * trees[0].links.nodes.len());
        trees
            .iter()
            .for_each(|tree| tree.write_code(true, &mut codes));
        self.draws.push(codes);
        if self.draws.len() > self.most_draws {
            let draws = std::mem::take(&mut self.draws);
            self.draws = draws.into_iter().step_by(2).collect();
            self.draw_spacing *= 2;
        }
    }

    pub fn record_gene(&mut self, gene: usize, tree: &GeneTree, listed: &ListedTrees) {
        let (record, mut code) = (
            &mut self.genes[gene],
            Vec::with_capacity(tree.links.nodes.len()),
        );
        if record.sweeps == u32::MAX {
            return;
        }
        record.sweeps += 1;
        for split in tree.splits() {
            if self.is_recorded.get(split as usize) == Some(&true) {
                *record.splits.entry(split).or_default() += 1;
            }
        }
        tree.write_code(false, &mut code);
        listed.count(&code, &mut record.topologies);
    }
}
