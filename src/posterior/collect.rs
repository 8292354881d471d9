//! Reads all the files, in parallel, and sorts their samples into genes.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::pooling::{COVERING_MASS, FEW_TAXA};
use super::{Pooling, Purpose, ReadOptions, Request};
use crate::input::{
    Burnin, Catalog, Cause, FileSample, FoundFile, Group, Grouping, InputError, InputErrors,
    Reader, TreeId, Warning, find_files, group_files, odd_name,
};

/// The lengths of so many trees of a sample tell their distribution well enough.
pub(super) const MEASURED_TREES: usize = 512;
/// A file with fewer topologies is not worth reading twice.
const FEWEST_RELEASED: usize = 256;

/// A file that was read.
pub(super) struct ReadFile {
    pub path: PathBuf,
    /// The catalog that its trees are in.
    pub catalog: usize,
    pub sample: FileSample,
    /// Whether the sample has let go of its topologies, which must then be read again.
    pub is_released: bool,
    pub has_unread_lengths: bool,
    /// The share of its trees whose topology occurs once.
    pub singletons: f64,
}

impl ReadFile {
    /// Only one tree of a sample is measured as yet, since the genes may be pooled by trees.
    fn read(
        found: &FoundFile,
        options: &ReadOptions,
        reader: &mut Reader,
        catalog: usize,
    ) -> Outcome {
        reader.measured_trees = match options.purpose {
            Purpose::Topologies | Purpose::Analysis(Request::Given(Pooling::Trees)) => 0,
            _ if found.is_regular => 1,
            _ => MEASURED_TREES,
        };
        let mark = reader.catalog().tree_count();
        let mut sample = reader.read_file(&found.path, found.is_regular)?;
        let weights = || sample.runs.iter().flatten().map(|row| row.1);
        let singletons = weights().filter(|&w| w == 1.0).sum::<f64>() / weights().sum::<f64>();
        let taxa = reader
            .catalog()
            .topology(sample.runs[0][0].0)
            .leaves()
            .count();
        let suits_splits = match options.purpose {
            Purpose::Analysis(Request::Open) => taxa > FEW_TAXA && singletons > 2.0 * COVERING_MASS,
            other => other == Purpose::Analysis(Request::Given(Pooling::Splits)),
        };
        let can_reread = found.is_regular && !options.each_tree_a_gene && sample.trees > 1.0;
        let is_released = can_reread && suits_splits && weights().count() >= FEWEST_RELEASED;
        if is_released {
            reader.release(&mut sample, mark);
        }
        Ok(Self {
            path: found.path.clone(),
            catalog,
            has_unread_lengths: can_reread && sample.evidence.has_lengths,
            sample,
            is_released,
            singletons,
        })
    }
}

/// A gene whose taxa and topologies still have the numbers of their catalogs.
pub(super) struct RawGene {
    pub name: String,
    pub files: Range<usize>,
    /// Set when the gene is just one tree of its file: its position after the burn-in, and the tree.
    pub only_tree: Option<(u64, TreeId)>,
}

/// Everything that was read. Only the division into catalogs depends on the threads.
pub(super) struct Collection {
    pub catalogs: Vec<Catalog>,
    pub files: Vec<ReadFile>,
    pub genes: Vec<RawGene>,
}

type Outcome = Result<ReadFile, InputError>;

impl Collection {
    pub fn read(
        paths: &[PathBuf],
        options: &ReadOptions,
        progress: &(dyn Fn(usize, usize) + Sync),
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, InputErrors> {
        let mapped: Vec<PathBuf>;
        let paths = match &options.grouping {
            Grouping::Map(map) if paths.is_empty() => {
                mapped = map.iter().map(|(_, path)| path.clone()).collect();
                &mapped
            }
            _ if paths.is_empty() => return Err(Cause::NoFiles.into()),
            _ => paths,
        };
        let found = find_files(paths);
        let (mut errors, mut skipped) = (found.errors, found.skipped);
        let (catalogs, outcomes) = read_in_parallel(&found.files, options, progress);

        let mut has_trees = vec![false; paths.len()];
        let (mut files, mut results) = (Vec::new(), Vec::new());
        for (file, outcome) in found.files.iter().zip(outcomes) {
            if matches!(&outcome, Err(error) if file.is_bystander(&error.cause)) {
                skipped.push(file.path.clone());
                continue;
            }
            file.folder.inspect(|&folder| has_trees[folder] = true);
            files.push(file);
            results.push(Some(outcome));
        }
        let barren = found.folders.iter().filter(|&&folder| !has_trees[folder]);
        errors.extend(barren.map(|&f| InputError::in_file(&paths[f], Cause::NoTreeFiles)));
        skipped.sort();
        warnings.extend((!skipped.is_empty()).then_some(Warning::NotTreeFiles(skipped)));
        let repeated = found.repeated;
        warnings.extend((!repeated.is_empty()).then_some(Warning::RepeatedFiles(repeated)));

        let grouping = match options.each_tree_a_gene {
            true => &Grouping::FileOfGenes,
            false => &options.grouping,
        };
        let mut collection = Self {
            catalogs,
            files: Vec::with_capacity(files.len()),
            genes: Vec::new(),
        };

        for Group { name, files: own } in group_files(&files, grouping, warnings, &mut errors) {
            let start = collection.files.len();
            for outcome in own.iter().filter_map(|&i| results[i].take()) {
                match outcome {
                    Ok(file) => collection.files.push(file),
                    Err(error) => errors.push(error),
                }
            }
            let files = start..collection.files.len();
            collection.check_runs(files.clone(), &mut errors);
            collection.add_genes(name, files, options.each_tree_a_gene);
        }
        // Of the files that the grouping left out, only those that the user named must be sound.
        let named = files
            .iter()
            .zip(results)
            .filter(|(file, _)| file.folder.is_none());
        errors.extend(named.filter_map(|(_, outcome)| outcome?.err()));
        InputErrors::check(errors)?;
        collection.warn_about_files(options, warnings);
        Ok(collection)
    }

    /// The catalog of a gene, and the position there of the gene's set of taxa.
    pub fn leaf_set_of(&self, gene: &RawGene) -> (usize, usize) {
        let file = &self.files[gene.files.start];
        let tree = gene.only_tree.map_or(file.sample.runs[0][0].0, |own| own.1);
        (file.catalog, self.catalogs[file.catalog].leaf_set_of(tree))
    }

    fn add_genes(&mut self, name: String, files: Range<usize>, each_tree_a_gene: bool) {
        if !each_tree_a_gene {
            return self.genes.push(RawGene {
                name,
                files,
                only_tree: None,
            });
        }
        for sample in self.files[files.clone()].iter().map(|file| &file.sample) {
            let trees = (0..).zip(sample.runs.iter().flatten());
            self.genes
                .extend(trees.map(|(position, &(tree, _))| RawGene {
                    name: format!("{name}:{}", sample.dropped + position + 1),
                    files: files.clone(),
                    only_tree: Some((position, tree)),
                }));
        }
    }

    /// Files can be pooled only if they have the same taxa and prior, and weights on the same scale.
    fn check_runs(&self, files: Range<usize>, errors: &mut Vec<InputError>) {
        let [first, others @ ..] = &self.files[files] else {
            return;
        };
        let names = |file: &ReadFile| {
            let catalog = &self.catalogs[file.catalog];
            let leaves = catalog.topology(file.sample.runs[0][0].0).leaves();
            leaves.map(|taxon| catalog.name(taxon))
        };
        for file in others {
            let other = first.path.clone();
            let cause = if let Some(taxon) = odd_name(names(first), names(file)) {
                let taxon = taxon.to_owned();
                Cause::RunsDifferInTaxa { other, taxon }
            } else if first.sample.is_probabilities() != file.sample.is_probabilities() {
                Cause::RunsDifferInWeights(other)
            } else if first.sample.prior != file.sample.prior {
                let (own, theirs) = (file.sample.prior, first.sample.prior);
                Cause::RunsDifferInPrior { other, own, theirs }
            } else {
                continue;
            };
            errors.push(InputError::in_file(&file.path, cause));
        }
    }

    fn warn_about_files(&self, options: &ReadOptions, warnings: &mut Vec<Warning>) {
        warnings.extend(self.files.iter().filter_map(|file| {
            Some(Warning::CutOff {
                line: file.sample.cut_off?,
                path: file.path.clone(),
                whole_trees: file.sample.trees as u64,
            })
        }));
        let with_empty_edges = self
            .files
            .iter()
            .filter(|f| f.sample.evidence.empty_edges > 0);
        let (files, edges): (Vec<PathBuf>, Vec<u64>) = with_empty_edges
            .map(|file| (file.path.clone(), file.sample.evidence.empty_edges))
            .unzip();
        warnings.extend((!files.is_empty()).then(|| Warning::EmptyEdges {
            edges: edges.iter().sum(),
            files,
            are_kept: options.keeps_empty_edges,
        }));
        if options.burnin.is_some_and(|burnin| burnin != Burnin::NONE) {
            let summaries = self.files.iter().filter(|f| f.sample.format.is_summary());
            let paths: Vec<PathBuf> = summaries.map(|file| file.path.clone()).collect();
            warnings.extend((!paths.is_empty()).then_some(Warning::BurninIgnored(paths)));
        }
    }
}

/// Each thread takes the next unread file, and keeps one reader for all that it takes.
fn read_in_parallel(
    files: &[FoundFile],
    options: &ReadOptions,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> (Vec<Catalog>, impl Iterator<Item = Outcome> + use<>) {
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = |worker: usize| {
        let mut reader = options.reader();
        let mut outcomes = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(file) = files.get(index) else {
                return (reader.into_catalog(), outcomes);
            };
            outcomes.push((index, ReadFile::read(file, options, &mut reader, worker)));
            progress(done.fetch_add(1, Ordering::Relaxed) + 1, files.len());
        }
    };
    let workers = rayon::current_num_threads().min(files.len());
    let (catalogs, outcomes): (Vec<_>, Vec<_>) = (0..workers).into_par_iter().map(work).unzip();
    let mut outcomes: Vec<(usize, Outcome)> = outcomes.into_iter().flatten().collect();
    outcomes.sort_by_key(|&(index, _)| index);
    (catalogs, outcomes.into_iter().map(|(_, outcome)| outcome))
}
