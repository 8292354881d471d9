//! Which files are runs of one gene, and what the gene is called.

mod copies;
mod doubts;
mod group;

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{Cause, InputError};
use super::files::{FoundFile, real_path};
use super::naming::{FileName, Role, SEPARATORS, file_name};
use super::warning::Warning;
pub(crate) use copies::Content;
use copies::Finder;
pub(crate) use group::Group;
use group::{folder_name, partition};

/// How files become genes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Grouping {
    /// Files in one folder whose names differ only in a run's number are one gene.
    #[default]
    Name,
    /// Each folder is a gene.
    Folder,
    /// Each file is a gene.
    File,
    /// The same for files whose trees are the genes, without those that repeat a file of best trees.
    FileOfGenes,
    /// Each file's gene is stated.
    Map(Vec<(String, PathBuf)>),
    /// All the files are one gene.
    Pooled,
}

/// Genes come in the order of their first files, and no two have one name. `contents` has what each
/// file holds, if it could be read.
pub(crate) fn group_files(
    files: &[&FoundFile],
    contents: &[Option<Content>],
    grouping: &Grouping,
    warnings: &mut Vec<Warning>,
    errors: &mut Vec<InputError>,
) -> Vec<Group> {
    let by_name = |index: usize| (files[index].home.as_os_str(), files[index].name.kin());
    let mut left_out = match grouping {
        Grouping::File | Grouping::Map(_) => Vec::new(),
        _ => derived_files(files),
    };
    left_out.retain(|own| *grouping != Grouping::Pooled || files[own.0].folder.is_some());
    let without = |left_out: &[(usize, PathBuf)]| {
        let left_out = FxHashSet::from_iter(left_out.iter().map(|own| own.0));
        (0..files.len()).filter(move |index| !left_out.contains(index))
    };
    if matches!(grouping, Grouping::Name | Grouping::FileOfGenes) {
        let sets = partition(without(&left_out), by_name);
        let finder = Finder::new(sets, files, contents, *grouping != Grouping::Name);
        left_out.extend(finder.find(warnings));
    }
    let all = without(&left_out);
    let with_path = |(index, kept): (usize, PathBuf)| (files[index].path.clone(), kept);
    let mut chooser = Chooser {
        files,
        superseded: left_out.into_iter().map(with_path).collect(),
        errors,
    };
    let of_file = |index: usize| named(&files[index].name.stem, vec![index]);
    let mut groups: Vec<Group> = match grouping {
        Grouping::Map(map) => {
            warnings.extend(doubts::about_map(map));
            return group_by_map(files, map, errors);
        }
        Grouping::File => all.map(of_file).collect(),
        Grouping::FileOfGenes => {
            let (kept, repeats) = without_repeats(files, partition(all, by_name));
            chooser.superseded.extend(repeats);
            kept.into_iter().map(of_file).collect()
        }
        Grouping::Name => {
            let choose = |rivals: Vec<usize>| {
                let kept = chooser.one_analysis(rivals);
                let first = &files[kept[0]].name;
                let has_one_name = kept.iter().all(|&i| files[i].name.gene == first.gene);
                named(
                    if has_one_name {
                        &first.gene
                    } else {
                        first.kin()
                    },
                    kept,
                )
            };
            partition(all, by_name).into_iter().map(choose).collect()
        }
        Grouping::Folder => {
            let folders = partition(all, |index| files[index].home.as_os_str()).into_iter();
            folders
                .map(|rivals| named("", chooser.best_kind(rivals)))
                .collect()
        }
        Grouping::Pooled => {
            // Files that the user named are pooled without question.
            let (given, met): (Vec<_>, _) = all.partition(|&index| files[index].folder.is_none());
            let mut pooled = given;
            for rivals in partition(met, by_name) {
                pooled.extend(chooser.best_kind(rivals));
            }
            pooled.sort_unstable();
            warnings.extend(doubts::different_genes(files, &pooled));
            let first = pooled.first().map(|&index| &files[index].name.gene);
            first.map(|name| named(name, pooled)).into_iter().collect()
        }
    };
    if !chooser.superseded.is_empty() {
        warnings.push(match grouping {
            Grouping::FileOfGenes => Warning::RepeatedGenes(chooser.superseded),
            _ => Warning::Superseded(chooser.superseded),
        });
    }
    if *grouping == Grouping::Name {
        warnings.extend(doubts::about_names(files, &groups));
    }
    make_names_distinct(files, &mut groups);
    groups
}

fn named(name: &str, files: Vec<usize>) -> Group {
    let name = name.to_owned();
    Group { name, files }
}

/// The files whose names show that they were made from or with another in their folder, each with
/// that other. Such a name is the other's whole name and more, as in `x.tre.rooted`, or is that of
/// the other's gene with an ending that is no known one, as `x.runtrees` is beside `x.treefile`.
fn derived_files(files: &[&FoundFile]) -> Vec<(usize, PathBuf)> {
    let names = Vec::from_iter(files.iter().map(|file| file_name(&file.path)));
    let home = |index: usize| files[index].home.as_os_str();
    let rank = |index: usize| files[index].name.rank;
    let (mut by_name, mut by_gene) = (FxHashMap::default(), FxHashMap::default());
    for index in (0..files.len()).filter(|&index| files[index].name.role.is_some()) {
        // A name that ends in its gene's, as RAxML's do, may be the start of another gene's.
        if !names[index].ends_with(&files[index].name.stem) {
            by_name.insert((home(index), &names[index][..]), index);
        }
        let best = by_gene.entry((home(index), files[index].name.kin().to_owned()));
        let best = best.or_insert(index);
        *best = std::cmp::min_by_key(*best, index, |&own| rank(own));
    }
    let mut derived = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let cuts = name.match_indices(SEPARATORS).map(|(at, _)| at);
        // A number after a name may make another gene's.
        let mut cuts = cuts.filter(|&at| name[at + 1..].starts_with(char::is_alphabetic));
        let source = cuts.find_map(|at| by_name.get(&(home(index), &name[..at])));
        let sibling = || {
            let own = &files[index].name;
            let (stem, ending) = name.rsplit_once('.')?;
            let is_unknown = own.role.is_none() && own.kin() == name;
            let is_word = ending.chars().all(char::is_alphabetic);
            let gene = (is_unknown && is_word).then(|| FileName::of(Path::new(stem)))?;
            by_gene.get(&(home(index), gene.kin().to_owned()))
        };
        if let Some(&source) = source.or_else(sibling) {
            let is_fuller = rank(index) == Role::Sample && rank(source) != Role::Sample;
            let [lost, kept] = if is_fuller {
                [source, index]
            } else {
                [index, source]
            };
            derived.push((lost, files[kept].path.clone()));
        }
    }
    derived.sort();
    derived.dedup_by_key(|own| own.0);
    derived
}

/// Picks among files that record the same gene.
struct Chooser<'a> {
    files: &'a [&'a FoundFile],
    superseded: Vec<(PathBuf, PathBuf)>,
    errors: &'a mut Vec<InputError>,
}

impl Chooser<'_> {
    /// Keeps samples before their summaries, runs before a file that combines them, and one of a
    /// file and its compressed copy.
    fn best_kind(&mut self, rivals: Vec<usize>) -> Vec<usize> {
        if rivals.len() == 1 {
            return rivals;
        }
        let name = |index: usize| &self.files[index].name;
        let role = |index: usize| name(index).rank;
        let best_role = rivals.iter().map(|&index| role(index)).min();
        let best = || {
            rivals
                .iter()
                .copied()
                .filter(|&i| Some(role(i)) == best_role)
        };
        let with_runs: FxHashSet<&String> = best()
            .filter_map(|i| name(i).run.map(|_| &name(i).family))
            .collect();
        let mut copies = FxHashSet::default();
        let kept: Vec<usize> = best()
            .filter(|&i| name(i).run.is_some() || !with_runs.contains(&name(i).family))
            .filter(|&i| copies.insert((&name(i).family, &name(i).stem)))
            .collect();
        let path = |index: usize| self.files[index].path.clone();
        let dropped = rivals
            .iter()
            .filter(|index| kept.binary_search(index).is_err());
        self.superseded
            .extend(dropped.map(|&index| (path(index), path(kept[0]))));
        kept
    }

    /// As [`Self::best_kind`], but what is left must be the runs of one analysis.
    fn one_analysis(&mut self, rivals: Vec<usize>) -> Vec<usize> {
        let kept = self.best_kind(rivals);
        let first = self.files[kept[0]];
        for other in kept.iter().map(|&index| self.files[index]) {
            if other.name.family != first.name.family {
                let cause = Cause::AmbiguousGene(first.path.clone());
                self.errors.push(InputError::in_file(&other.path, cause));
            }
        }
        kept
    }
}

/// Of each set of `rivals` that has best trees, keeps only those and what could be anything. Gives the
/// files that are kept, in order, and each other one with the file that it repeats.
fn without_repeats(
    files: &[&FoundFile],
    rivals: Vec<Vec<usize>>,
) -> (Vec<usize>, Vec<(PathBuf, PathBuf)>) {
    let (mut kept, mut repeats) = (Vec::new(), Vec::new());
    let rank = |index: usize| files[index].name.rank;
    for rivals in rivals {
        let is_best =
            |&&index: &&usize| matches!(rank(index), Role::SupportedTree | Role::BestTree);
        let best = rivals
            .iter()
            .filter(is_best)
            .min_by_key(|&&index| rank(index));
        for &index in &rivals {
            match best.filter(|&&best| ![rank(best), Role::Trees].contains(&rank(index))) {
                Some(&best) => repeats.push((files[index].path.clone(), files[best].path.clone())),
                None => kept.push(index),
            }
        }
    }
    kept.sort_unstable();
    (kept, repeats)
}

fn group_by_map(
    files: &[&FoundFile],
    map: &[(String, PathBuf)],
    errors: &mut Vec<InputError>,
) -> Vec<Group> {
    let mut gene_of = FxHashMap::default();
    for (gene, path) in map {
        let other = gene_of.insert(real_path(path), gene);
        if other.is_some_and(|other| other != gene) {
            errors.push(InputError::in_file(path, Cause::MappedTwice));
        }
    }
    let lookup = |file: &&FoundFile| {
        let gene = gene_of.get(&real_path(&file.path)).copied();
        if gene.is_none() {
            errors.push(InputError::in_file(&file.path, Cause::NotInGeneMap));
        }
        gene
    };
    let genes: Vec<Option<&String>> = files.iter().map(lookup).collect();
    let parts = partition(0..files.len(), |index| genes[index]).into_iter();
    parts
        .filter_map(|part| Some(named(genes[part[0]]?, part)))
        .collect()
}

/// Nameless genes take their folder's name, and namesakes as many folders as tell them apart.
fn make_names_distinct(files: &[&FoundFile], groups: &mut [Group]) {
    let first = |group: &Group| files[group.files[0]];
    let qualified = |group: &Group, depth: usize| {
        let folders = first(group).home.ancestors().take(depth);
        let mut parts: Vec<String> = folders.map(folder_name).collect();
        parts.reverse();
        parts.push(group.name.clone());
        parts.retain(|part| !part.is_empty());
        parts.join("/")
    };
    for namesakes in partition(0..groups.len(), |group| &groups[group].name) {
        if namesakes.len() == 1 && !groups[namesakes[0]].name.is_empty() {
            continue;
        }
        let members = || namesakes.iter().map(|&group| &groups[group]);
        let deepest = members().map(|g| first(g).home.components().count()).max();
        let names = (1..=deepest.unwrap_or(0))
            .map(|depth| members().map(|g| qualified(g, depth)).collect::<Vec<_>>())
            .find(|names| names.iter().collect::<FxHashSet<_>>().len() == names.len());
        for (index, &group) in namesakes.iter().enumerate() {
            groups[group].name = names
                .as_ref()
                .map_or_else(String::new, |n| n[index].clone());
        }
    }
    // Whatever still clashes is called by its path, which is its own.
    for namesakes in partition(0..groups.len(), |group| &groups[group].name) {
        for &group in &namesakes {
            if namesakes.len() > 1 || groups[group].name.is_empty() {
                groups[group].name = first(&groups[group]).path.to_string_lossy().into_owned();
            }
        }
    }
}
