//! Reads all the files, in parallel, and sorts their samples into genes.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::pooling::{COVERING_MASS, FEW_TAXA};
use super::{Pooling, Purpose, ReadOptions, Request};
use crate::input::{
    BestTrees, Burnin, Catalog, Cause, Content, Facts, FileSample, FoundFile, Group, Grouping,
    InputError, InputErrors, MOST_GENES, Reader, TreeId, Warning, find_files, group_files,
    is_bootstrap, odd_name,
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
    /// Set for the bootstrap trees of several loci: the file of their best trees.
    best_trees: Option<PathBuf>,
}

impl ReadFile {
    /// Gives one for each locus of a file that has several. Only one tree of a sample is measured
    /// as yet, since the genes may be pooled by trees.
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
        let best_trees = match options.grouping {
            Grouping::Name | Grouping::Folder | Grouping::Pooled => BestTrees::beside(found),
            _ => None,
        };
        let new = |sample: FileSample| {
            let weights = || sample.runs.iter().flatten().map(|row| row.1);
            Self {
                path: found.path.clone(),
                catalog,
                is_released: false,
                has_unread_lengths: false,
                singletons: weights().filter(|&w| w == 1.0).sum::<f64>() / weights().sum::<f64>(),
                best_trees: best_trees.as_ref().map(|own| own.path.clone()),
                sample,
            }
        };
        if let Some(best) = best_trees
            .as_ref()
            .filter(|_| options.grouping != Grouping::Pooled)
        {
            let samples = best.divide(&found.path, reader)?;
            return Ok(samples.into_iter().map(new).collect());
        }
        let mark = reader.catalog().tree_count();
        let mut file = new(reader.read_file(&found.path, found.is_regular)?);
        let (sample, singletons) = (&mut file.sample, file.singletons);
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
        let topologies = sample.runs.iter().flatten().count();
        file.has_unread_lengths = can_reread && sample.evidence.has_lengths;
        file.is_released = can_reread && suits_splits && topologies >= FEWEST_RELEASED;
        if file.is_released {
            reader.release(sample, mark);
        }
        Ok(vec![file])
    }

    /// Where each tree is a gene, the names that the file gives them, if it names them all.
    fn tree_names(&self) -> Option<&[String]> {
        let FileSample { rows, runs, .. } = &self.sample;
        let names = rows.names.get(..self.sample.trees as usize)?;
        let dropped = self.sample.dropped as usize;
        (dropped == 0 || runs.len() == 1).then(|| &names[dropped..])
    }
}

fn are_distinct<'a>(names: impl IntoIterator<Item = &'a String>) -> bool {
    let mut seen = FxHashSet::default();
    names.into_iter().all(|name| seen.insert(name))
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

type Outcome = Result<Vec<ReadFile>, InputError>;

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
        let unfinished = found.unfinished().into_iter();
        if !options.finished_genes {
            InputErrors::check(unfinished.map(InputError::from).collect())?;
        } else if options.grouping != Grouping::Pooled {
            warnings.extend(unfinished.map(Warning::Unfinished));
        }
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
        let contents = Vec::from_iter(results.iter().map(|outcome| match outcome {
            Some(Ok(loci)) if loci.len() == 1 => Some(Content {
                catalog: &catalogs[loci[0].catalog],
                sample: &loci[0].sample,
            }),
            _ => None,
        }));
        let groups = group_files(&files, &contents, grouping, warnings, &mut errors);
        let mut collection = Self {
            catalogs,
            files: Vec::with_capacity(files.len()),
            genes: Vec::new(),
        };

        for Group { name, files: own } in groups {
            let mut runs = Vec::new();
            for outcome in own.iter().filter_map(|&i| results[i].take()) {
                match outcome {
                    Ok(loci) if loci.len() == 1 => runs.extend(loci),
                    Ok(loci) => {
                        for (number, locus) in (1..).zip(loci) {
                            collection.add_gene(format!("{name}:{number}"), vec![locus]);
                        }
                    }
                    Err(error) => errors.push(error),
                }
            }
            collection.check_runs(&runs, &mut errors);
            if options.each_tree_a_gene {
                runs.into_iter()
                    .for_each(|file| collection.add_trees(&name, file));
            } else if !runs.is_empty() {
                collection.add_gene(name, runs);
            }
            if collection.genes.len() > MOST_GENES {
                return Err(Cause::OverLimit(MOST_GENES, "genes").into());
            }
        }
        if options.each_tree_a_gene {
            collection.take_names_from_files();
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

    /// The other columns of the tables whose rows are genes.
    pub fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        let mut columns = vec![None; self.files.len()];
        for (number, gene) in self.genes.iter().enumerate() {
            let (file, only_tree) = (&self.files[gene.files.start], gene.only_tree);
            let (rows, dropped) = (&file.sample.rows, file.sample.dropped);
            // The trees of several runs are no longer in the order of their rows.
            let row = only_tree.filter(|_| file.sample.runs.len() == 1);
            let Some(row) = row.and_then(|own| rows.cells.get((dropped + own.0) as usize)) else {
                continue;
            };
            let own = columns[gene.files.start].get_or_insert_with(|| {
                let column = |name: &String| {
                    (!name.is_empty()).then(|| facts.column_for(name, &file.path, self.genes.len()))
                };
                Vec::from_iter(rows.titles.iter().map(column))
            });
            for (column, text) in own.iter().zip(row) {
                column.inspect(|&column| facts.columns[column].set(number, text, None));
            }
        }
        (facts.columns).retain(|column| column.texts().any(|text| text.is_some()));
        facts
    }

    fn add_gene(&mut self, name: String, runs: Vec<ReadFile>) {
        let start = self.files.len();
        self.files.extend(runs);
        self.genes.push(RawGene {
            name,
            files: start..self.files.len(),
            only_tree: None,
        });
    }

    /// A gene's number is that of its row, so rows with no tree count.
    fn add_trees(&mut self, name: &str, file: ReadFile) {
        let (sample, index) = (&file.sample, self.files.len());
        for (position, &(tree, _)) in (0..).zip(sample.runs.iter().flatten()) {
            let before = sample.dropped + position;
            let gaps = sample.rows.gaps.partition_point(|&gap| gap <= before);
            self.genes.push(RawGene {
                name: format!("{name}:{}", before + gaps as u64 + 1),
                files: index..index + 1,
                only_tree: Some((position, tree)),
            });
        }
        self.files.push(file);
    }

    /// Where a file gives each tree a name of its own, that is the gene's. It takes the place of
    /// only the number if some other gene has it too.
    fn take_names_from_files(&mut self) {
        let names = self.files.iter().map(ReadFile::tree_names);
        let names = Vec::from_iter(names.map(|own| own.filter(|own| are_distinct(*own))));
        if names.iter().all(Option::is_none) {
            return;
        }
        let own = |gene: &RawGene| Some(&names[gene.files.start]?[gene.only_tree?.0 as usize]);
        let stand_alone = are_distinct(self.genes.iter().map(|g| own(g).unwrap_or(&g.name)));
        for gene in &mut self.genes {
            if let Some(name) = own(gene) {
                let number = gene.name.rfind(':').filter(|_| !stand_alone);
                gene.name
                    .replace_range(number.map_or(0, |colon| colon + 1).., name);
            }
        }
    }

    /// Files can be pooled only if they have the same taxa and prior, and weights on the same scale.
    fn check_runs(&self, runs: &[ReadFile], errors: &mut Vec<InputError>) {
        let [first, others @ ..] = runs else {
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
        let with_gaps = self
            .files
            .iter()
            .map(|f| (f.path.clone(), f.sample.rows.gaps.len()));
        let with_gaps = Vec::from_iter(with_gaps.filter(|own| own.1 > 0));
        warnings.extend((!with_gaps.is_empty()).then_some(Warning::MissingTrees(with_gaps)));
        let with_best = |file: &ReadFile| Some((file.path.clone(), file.best_trees.clone()?));
        let mut joint = Vec::from_iter(self.files.iter().filter_map(with_best));
        joint.dedup();
        let are_divided = options.grouping != Grouping::Pooled;
        warnings.extend((!joint.is_empty()).then_some(Warning::SeveralLoci(joint, are_divided)));
        if options.each_tree_a_gene {
            let is_sample = |file: &&ReadFile| {
                let is_named_so = file.sample.format.is_chain() || is_bootstrap(&file.path);
                let repeats_names = file.tree_names().is_some_and(|own| !are_distinct(own));
                file.sample.trees > 1.0
                    && file.best_trees.is_none()
                    && (is_named_so || repeats_names)
            };
            let samples =
                Vec::from_iter(self.files.iter().filter(is_sample).map(|f| f.path.clone()));
            warnings.extend((!samples.is_empty()).then_some(Warning::SamplesAsGenes(samples)));
        }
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
