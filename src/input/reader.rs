//! One file to its tree sample.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::burnin::Burnin;
use super::catalog::Catalog;
use super::decode::Decoded;
use super::detail::{Detail, Evidence};
use super::error::{Cause, Fault, InputError};
use super::format::Format;
use super::labels::Declaration;
use super::naming::has_chain_name;
use super::newick::Parser;
use super::pass::Pass;
use super::position::Position;
use super::sketch::Sketch;
use super::sniff::{Syntax, sniff};
use super::stream::Stream;
use super::tally::{Plan, Rows, Run, Tally, Trimmed};
use crate::tree::{MeasuredTree, TopologyPrior};

/// A burn-in longer than this costs a second pass over the file instead of more memory.
const REMEMBERED_TREES: usize = 1 << 20;

/// The trees of one file. Their numbers refer to the reader's [`Catalog`].
#[derive(Debug)]
pub(crate) struct FileSample {
    pub format: Format,
    /// Whole trees before burn-in; for a count table, the sum of its counts.
    pub trees: f64,
    /// Trees dropped as burn-in, from all the runs.
    pub dropped: u64,
    /// At least one run, and none is empty.
    pub runs: Vec<Run>,
    /// Some of the kept trees with their lengths and support. Where each tree is a gene, the
    /// number is its position in the runs, end to end, and otherwise its run.
    pub measured: Vec<(u64, MeasuredTree)>,
    /// The line on which the file ends inside a tree.
    pub cut_off: Option<u64>,
    pub evidence: Evidence,
    /// What the reader was told, or the file states, or its trees show.
    pub prior: TopologyPrior,
    pub rows: Rows,
    pub sketch: Sketch,
}

impl FileSample {
    /// Whether the weights are shares of a whole, and not numbers of trees.
    pub fn is_probabilities(&self) -> bool {
        let rows = || self.runs.iter().flatten().map(|row| row.1);
        match self.format {
            Format::WeightedTrees => rows().sum::<f64>() < 1.5,
            Format::CountTable => rows().sum::<f64>() < 1.5 && rows().any(|w| w.fract() != 0.0),
            _ => false,
        }
    }
}

/// Reads file after file with one set of buffers.
pub(crate) struct Reader {
    burnin: Option<Burnin>,
    each_tree_a_gene: bool,
    remembered_trees: usize,
    /// The most trees of a sample to keep with their measures.
    pub measured_trees: usize,
    /// The topology prior of every file, whatever it states or shows.
    pub prior: Option<TopologyPrior>,
    buffer: Vec<u8>,
    parser: Parser,
    declaration: Declaration,
}

enum Outcome {
    Sample(Box<FileSample>),
    NeedsSecondPass(Vec<u64>),
}

impl Reader {
    /// With no `burnin`, each file gets its format's default. With `each_tree_a_gene`, runs list
    /// every tree in order, and the default burn-in is none.
    pub fn new(burnin: Option<Burnin>, each_tree_a_gene: bool) -> Self {
        Self {
            burnin: burnin.or(each_tree_a_gene.then_some(Burnin::NONE)),
            each_tree_a_gene,
            remembered_trees: REMEMBERED_TREES,
            measured_trees: 0,
            prior: None,
            buffer: Vec::new(),
            parser: Parser::default(),
            declaration: Declaration::default(),
        }
    }

    pub fn with_detail(mut self, detail: Option<Detail>) -> Self {
        self.parser.detail = detail;
        self
    }

    /// Otherwise an edge of no length is contracted, unless its tree is a chain's draw.
    pub fn keeping_empty_edges(mut self, keeps: bool) -> Self {
        self.parser.keeps_empty_edges = keeps;
        self
    }

    /// Otherwise a tree may not give one name to several tips.
    pub fn allowing_repeats(mut self, allows: bool) -> Self {
        self.parser.allows_repeats = allows;
        self
    }

    /// Frees the memory of the sample just read, but for one tree, which tells its taxa. `mark` is
    /// what [`Catalog::tree_count`] was before.
    pub fn release(&mut self, sample: &mut FileSample, mark: usize) {
        let (tree, weight) = sample.runs[0][0];
        let tree = self.parser.forget_trees(mark, tree);
        sample.runs.fill(vec![(tree, weight)]);
        sample.runs.iter_mut().for_each(Vec::shrink_to_fit);
    }

    pub fn catalog(&self) -> &Catalog {
        &self.parser.catalog
    }

    #[cfg(test)]
    pub(super) fn remembering(self, remembered_trees: usize) -> Self {
        Self {
            remembered_trees,
            ..self
        }
    }

    pub fn into_catalog(self) -> Catalog {
        self.parser.catalog
    }

    /// A file that `is_regular` can be read twice; a pipe cannot.
    pub fn read_file(&mut self, path: &Path, is_regular: bool) -> Result<FileSample, InputError> {
        let open = || File::open(path).map_err(|error| InputError::io(path, error));
        self.read(path, is_regular, open)
    }

    /// Reads what `open` gives as if it were the file at `path`.
    pub fn read<R: Read>(
        &mut self,
        path: &Path,
        can_reopen: bool,
        open: impl Fn() -> Result<R, InputError>,
    ) -> Result<FileSample, InputError> {
        self.read_as_planned(path, self.plan(can_reopen), open)
    }

    /// Reads a file that has the samples of so many `loci` end to end, each of so many `trees`.
    pub(super) fn read_loci(
        &mut self,
        path: &Path,
        loci: usize,
        trees: usize,
    ) -> Result<Vec<FileSample>, InputError> {
        /// All the loci's are in memory at once, so each has fewer than a file of its own would.
        const MEASURED_TREES: usize = 64;
        let plan = Plan {
            separate_trees: false,
            measured: self.measured_trees.min(1) * MEASURED_TREES * loci,
            trees_per_gene: Some(trees as u64),
            ..self.plan(true)
        };
        let open = || File::open(path).map_err(|error| InputError::io(path, error));
        let mut whole = self.read_as_planned(path, plan, open)?;
        let dropped = whole.dropped / whole.runs.len() as u64;
        let mut measured = whole.measured.into_iter().peekable();
        let sample = |(locus, run)| FileSample {
            format: whole.format,
            trees: trees as f64,
            dropped,
            runs: vec![run],
            measured: std::iter::from_fn(|| measured.next_if(|own| own.0 == locus)).collect(),
            // What is said of the file is said once.
            cut_off: whole.cut_off.take(),
            evidence: std::mem::take(&mut whole.evidence),
            rows: std::mem::take(&mut whole.rows),
            prior: whole.prior,
            sketch: Sketch::default(),
        };
        Ok((0..).zip(whole.runs).map(sample).collect())
    }

    fn plan(&self, can_reopen: bool) -> Plan {
        Plan {
            separate_trees: self.each_tree_a_gene,
            memory: match self.burnin {
                Some(Burnin::NONE) => 0,
                _ if can_reopen => self.remembered_trees,
                _ => usize::MAX,
            },
            known_burnin: Vec::new(),
            measured: self.measured_trees,
            trees_per_gene: None,
        }
    }

    fn read_as_planned<R: Read>(
        &mut self,
        path: &Path,
        mut plan: Plan,
        open: impl Fn() -> Result<R, InputError>,
    ) -> Result<FileSample, InputError> {
        loop {
            match self.read_once(path, open()?, &plan)? {
                Outcome::Sample(sample) => return Ok(*sample),
                Outcome::NeedsSecondPass(burnins) => plan.known_burnin = burnins,
            }
        }
    }

    fn read_once(
        &mut self,
        path: &Path,
        bytes: impl Read,
        plan: &Plan,
    ) -> Result<Outcome, InputError> {
        let in_file = |cause| InputError::in_file(path, cause);
        self.declaration.clear();
        self.parser.evidence = Evidence::default();
        let text = Decoded::new(bytes).map_err(in_file)?;
        let mut pass = Pass {
            stream: Stream::open(text.held_in_memory(plan.separate_trees), &mut self.buffer),
            parser: &mut self.parser,
            declaration: &mut self.declaration,
            tally: Tally::new(plan),
            has_counts: false,
            origin: None,
            has_chain_name: false,
            sketch: Sketch::default(),
            is_ultrametric: true,
        };
        let (syntax, cut_off) = read_trees(&mut pass, path)?;
        let format = pass.format(syntax);
        let burnin = match self.burnin {
            _ if format.is_summary() => Burnin::NONE,
            chosen => chosen.unwrap_or(format.default_burnin()),
        };
        let is_clock = format.is_chain() && pass.is_ultrametric && !plan.separate_trees;
        let shown = if is_clock {
            TopologyPrior::Histories
        } else {
            TopologyPrior::Binary
        };
        let prior = self
            .prior
            .or(pass.stream.source.prior.of_trees())
            .unwrap_or(shown);
        let listed = pass.tally.trees() as f64;
        let rows = std::mem::take(&mut pass.tally.rows);
        Ok(match pass.tally.trim(burnin).map_err(in_file)? {
            Trimmed::NeedsSecondPass(burnins) => Outcome::NeedsSecondPass(burnins),
            Trimmed::Runs {
                runs,
                dropped,
                measured,
            } => Outcome::Sample(Box::new(FileSample {
                format,
                trees: match format {
                    Format::CountTable => runs.iter().flatten().map(|row| row.1).sum(),
                    _ => listed,
                },
                sketch: pass.sketch.with_runs(&runs, format),
                rows,
                dropped,
                runs,
                measured,
                cut_off,
                evidence: pass.parser.evidence,
                prior,
            })),
        })
    }
}

/// Returns the file's syntax, and the line on which it is cut off.
fn read_trees(pass: &mut Pass, path: &Path) -> Result<(Syntax, Option<u64>), InputError> {
    let mut syntax = Syntax::Newick;
    let parsed = sniff(&mut pass.stream).and_then(|found| {
        syntax = found;
        pass.has_chain_name = has_chain_name(path, syntax == Syntax::Nexus);
        match syntax {
            Syntax::Nexus => pass.nexus(),
            Syntax::CountTable => pass.count_table(),
            Syntax::Newick | Syntax::TitledNewick => {
                pass.declare(0)?;
                pass.tree_list(syntax == Syntax::TitledNewick)
            }
            Syntax::Table(layout) => pass.declare(0).and_then(|()| pass.table(layout)),
        }
    });
    if parsed.is_err() {
        pass.stream.source.probe_compression();
    }
    let has_trees = pass.tally.run_count() > 0;
    let Some(Fault { offset, cause }) = pass.stream.source.take_failure().or(parsed.err()) else {
        if has_trees {
            return Ok((syntax, None));
        }
        let end = pass.stream.source.position(pass.stream.offset());
        return Err(InputError::at(path, end, Cause::NoTrees));
    };
    let cause = *cause;
    let position = pass.stream.source.position(offset);
    match cause {
        // What a summary has lost is not a random part of it.
        _ if cause.is_early_end() && has_trees && !pass.has_counts && !pass.tally.is_uneven() => {
            Ok((syntax, Some(position.line)))
        }
        Cause::Io(_) | Cause::DamagedCompression(..) | Cause::TooMuchUnpacked => {
            Err(InputError::in_file(path, cause))
        }
        Cause::Empty | Cause::NotTrees(_) => Err(InputError::at(path, Position::START, cause)),
        _ if syntax.may_be_prose() => {
            Err(InputError::at(path, position, Cause::InProse(cause.into())))
        }
        _ => Err(InputError::at(path, position, cause)),
    }
}
