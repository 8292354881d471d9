//! Counts a file's trees by run and topology, and takes off the burn-in.

use rustc_hash::FxHashMap;

use super::burnin::Burnin;
use super::catalog::{Catalog, TreeId};
use super::error::Cause;
use super::limits;
use crate::tree::MeasuredTree;

/// A run's trees after burn-in, with positive weights, in the order first met.
pub(crate) type Run = Vec<(TreeId, f64)>;

#[derive(Default)]
struct RunTally {
    rows: Run,
    row_of: FxHashMap<TreeId, u32>,
    /// The rows of the leading trees. A share of burn-in is not a number until the run ends.
    leading: Vec<u32>,
    trees: u64,
}

/// How to count.
#[derive(Clone, Default)]
pub(super) struct Plan {
    /// Keep every tree as a row of its own, and let the trees differ in their taxa.
    pub separate_trees: bool,
    /// How many leading trees of a run to remember.
    pub memory: usize,
    /// Each run's burn-in, when an earlier pass has found it.
    pub known_burnin: Vec<u64>,
    /// The most trees of a sample to keep with their measures, evenly spaced. If any, and trees
    /// are separate, all are kept.
    pub measured: usize,
    /// Set if the file has several genes' samples of this size, end to end. Each is then a run.
    pub trees_per_gene: Option<u64>,
}

/// What a file says of its trees' places, for when each tree is a gene.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    /// For each row that stands for no tree, the number of trees before it.
    pub gaps: Vec<u64>,
    /// The names of the leading trees.
    pub names: Vec<String>,
    /// Of a table: the names of its columns, and each tree's cells under them.
    pub titles: Vec<String>,
    pub cells: Vec<Box<[Box<str>]>>,
}

/// A tree with its measures, and where it stood.
struct Placed {
    run: usize,
    in_run: u64,
    in_file: u64,
    tree: MeasuredTree,
}

pub(super) struct Tally<'a> {
    plan: &'a Plan,
    runs: Vec<RunTally>,
    first: Option<TreeId>,
    /// Whether any tree came with a weight.
    weighted: bool,
    /// Whether any weight was not 1.
    uneven: bool,
    trees: u64,
    measured: Vec<Placed>,
    /// Trees from one that is measured to the next. It doubles whenever there are too many.
    spacing: u64,
    pub rows: Rows,
}

/// The outcome of taking off the burn-in.
pub(super) enum Trimmed {
    Runs {
        runs: Vec<Run>,
        dropped: u64,
        measured: Vec<(u64, MeasuredTree)>,
    },
    /// The burn-in of these runs reaches past what was remembered.
    NeedsSecondPass(Vec<u64>),
}

impl<'a> Tally<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self {
            plan,
            runs: Vec::new(),
            first: None,
            weighted: false,
            uneven: false,
            trees: 0,
            measured: Vec::new(),
            spacing: 1,
            rows: Rows::default(),
        }
    }

    pub fn separates_trees(&self) -> bool {
        self.plan.separate_trees
    }

    pub fn run_count(&self) -> usize {
        self.runs.len()
    }

    pub fn trees(&self) -> u64 {
        self.trees
    }

    /// Whether the next tree should come with its measures.
    #[inline]
    pub fn wants_measures(&self) -> bool {
        self.plan.measured > 0 && self.trees & (self.spacing - 1) == 0
    }

    /// Notes a row that stands for no tree.
    pub fn add_gap(&mut self) -> Result<(), Cause> {
        if self.rows.gaps.len() == limits::GENES {
            return Err(Cause::OverLimit(limits::GENES, "rows with no tree"));
        }
        self.rows.gaps.push(self.trees);
        Ok(())
    }

    /// Names the next tree, if all before it have names.
    pub fn name_next(&mut self, name: &str) {
        let names = &mut self.rows.names;
        let is_fit = (1..=limits::NAME_BYTES).contains(&name.len()) && self.plan.separate_trees;
        if is_fit && names.len() as u64 >= self.trees {
            names.truncate(self.trees as usize);
            names.push(name.to_owned());
        }
    }

    /// Keeps the other cells of the next tree's row.
    pub fn describe_next(&mut self, cells: Box<[Box<str>]>) {
        self.rows.cells.resize(self.trees as usize, Box::default());
        self.rows.cells.push(cells);
    }

    /// The run of the next tree, which the file puts in `run`.
    #[inline]
    pub fn next_run(&self, run: usize) -> usize {
        (self.plan.trees_per_gene).map_or(run, |each| (self.trees / each) as usize)
    }

    /// Keeps the measures of the tree that was last added, to this run.
    pub fn add_measures(&mut self, run: usize, tree: Option<MeasuredTree>) {
        self.measured.extend(tree.map(|tree| Placed {
            run,
            in_run: self.runs[run].trees - 1,
            in_file: self.trees - 1,
            tree,
        }));
        if !self.plan.separate_trees && self.trees > self.plan.measured as u64 * self.spacing {
            self.spacing *= 2;
            self.measured
                .retain(|placed| placed.in_file.is_multiple_of(self.spacing));
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted
    }

    pub fn is_uneven(&self) -> bool {
        self.uneven
    }

    /// Counts a tree in an existing run, or in the next one.
    #[inline]
    pub fn add(
        &mut self,
        run: usize,
        tree: TreeId,
        weight: Option<f64>,
        catalog: &Catalog,
    ) -> Result<(), Cause> {
        self.weighted |= weight.is_some();
        // In NEXUS, a tree with no stated weight has weight 1.
        let weight = weight.unwrap_or(1.0);
        self.uneven |= weight != 1.0;
        if run == self.runs.len() {
            if self.plan.trees_per_gene.is_some() {
                self.first = None;
            } else if run == limits::RUNS {
                return Err(Cause::OverLimit(limits::RUNS, "runs in one file"));
            }
            self.runs.push(RunTally::default());
        }
        let skipped = self.plan.known_burnin.get(run).copied().unwrap_or(0);
        let run = &mut self.runs[run];
        run.trees += 1;
        self.trees += 1;
        if self.plan.separate_trees {
            run.rows.push((tree, weight));
            return if self.uneven {
                Err(Cause::WeightedGenes)
            } else if self.trees > limits::GENES as u64 {
                Err(Cause::OverLimit(limits::GENES, "genes"))
            } else {
                Ok(())
            };
        }
        let next = run.rows.len() as u32;
        let row = *run.row_of.entry(tree).or_insert(next);
        if row == next {
            if let Some(name) = catalog.odd_name(*self.first.get_or_insert(tree), tree) {
                return Err(Cause::TreesDifferInTaxa(name.to_owned()));
            }
            run.rows.push((tree, 0.0));
        }
        if run.trees > skipped {
            run.rows[row as usize].1 += weight;
        }
        if run.leading.len() < self.plan.memory {
            run.leading.push(row);
        }
        Ok(())
    }

    /// Only trees of weight 1 may be given a burn-in.
    pub fn trim(self, burnin: Burnin) -> Result<Trimmed, Cause> {
        let plan = self.plan;
        let is_first_pass = plan.known_burnin.is_empty();
        let wanted = |(index, run): (usize, &RunTally)| match plan.known_burnin.get(index) {
            Some(&known) => known,
            None if is_first_pass => burnin.of(run.trees),
            None => 0,
        };
        let burnins: Vec<u64> = self.runs.iter().enumerate().map(wanted).collect();
        let mut runs = Vec::with_capacity(self.runs.len());
        for (mut run, &burnin) in self.runs.into_iter().zip(&burnins) {
            let trees = run.trees;
            if burnin >= trees {
                return Err(Cause::BurninLeavesNothing { burnin, trees });
            }
            if plan.separate_trees {
                run.rows.drain(..burnin as usize);
            } else if is_first_pass {
                let Some(dropped) = run.leading.get(..burnin as usize) else {
                    return Ok(Trimmed::NeedsSecondPass(burnins));
                };
                for &row in dropped {
                    run.rows[row as usize].1 -= 1.0;
                }
            }
            let total: f64 = run.rows.iter().map(|row| row.1).sum();
            if total == 0.0 || total > limits::TOTAL_WEIGHT {
                return Err(Cause::BadTotal(total));
            }
            run.rows.retain(|row| (row.1 / total).is_normal());
            run.rows.shrink_to_fit();
            runs.push(run.rows);
        }
        let dropped = burnins.iter().sum();
        let starts = runs.iter().scan(0, |start, run| {
            Some(std::mem::replace(start, *start + run.len() as u64))
        });
        let starts: Vec<u64> = starts.collect();
        let after_burnin = |placed: Placed| {
            let in_run = placed.in_run.checked_sub(burnins[placed.run])?;
            let place = match plan.separate_trees {
                true => starts[placed.run] + in_run,
                false => placed.run as u64,
            };
            Some((place, placed.tree))
        };
        let mut measured: Vec<_> = self.measured.into_iter().filter_map(after_burnin).collect();
        measured.sort_by_key(|entry| entry.0);
        Ok(Trimmed::Runs {
            runs,
            dropped,
            measured,
        })
    }
}
