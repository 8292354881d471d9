//! Warnings about files whose names suggest another grouping than the one that was made.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::group::{Group, folder_name, partition};
use crate::input::files::FoundFile;
use crate::input::naming::{Role, SEPARATORS, split_run};
use crate::input::warning::Warning;

pub(super) fn about_names(
    files: &[&FoundFile],
    groups: &[Group],
) -> impl Iterator<Item = Warning> + use<> {
    let checks = [runs_in_different_folders, numbered_like_runs, strays];
    checks
        .map(|check| check(files, groups))
        .into_iter()
        .flatten()
}

pub(super) fn about_map(map: &[(String, PathBuf)]) -> impl Iterator<Item = Warning> + use<> {
    [missing_files(map), misspelled_genes(map)]
        .into_iter()
        .flatten()
}

/// Finds `adh1` beside `ADH1`, which would make two genes of one gene's runs. Punctuation inside a name
/// counts, since `1_23` is not `12_3`.
fn misspelled_genes(map: &[(String, PathBuf)]) -> Option<Warning> {
    let name = |entry: usize| &map[entry].0;
    let words = |entry: usize| {
        let words = name(entry).split(|letter: char| !letter.is_alphanumeric());
        Vec::from_iter(words.filter(|word| !word.is_empty()).map(str::to_lowercase))
    };
    let pair = |alike: Vec<usize>| {
        let other = alike.iter().find(|&&entry| name(entry) != name(alike[0]))?;
        Some((name(alike[0]).clone(), name(*other).clone()))
    };
    let pairs = Vec::from_iter(partition(0..map.len(), words).into_iter().filter_map(pair));
    (!pairs.is_empty()).then_some(Warning::LookAlikeGenes(pairs))
}

/// A map may list more than the files that were given, but not what does not exist.
fn missing_files(map: &[(String, PathBuf)]) -> Option<Warning> {
    let paths = map.iter().map(|entry| &entry.1);
    let missing = Vec::from_iter(paths.filter(|path| !path.exists()).cloned());
    (!missing.is_empty()).then_some(Warning::MappedButMissing(missing))
}

/// Finds `run1/x.t` beside `run2/x.t`, and `a/x.run1.t` beside `b/x.run2.t`.
fn runs_in_different_folders(files: &[&FoundFile], groups: &[Group]) -> Option<Warning> {
    let first = |group: usize| files[groups[group].files[0]];
    let is_run_folder =
        |file: &FoundFile| split_run(&folder_name(&file.home), &["run", "chain"]).is_some();
    let mut pairs = Vec::new();
    for namesakes in partition(0..groups.len(), |group| &groups[group].name) {
        let a = first(namesakes[0]);
        for b in namesakes[1..].iter().map(|&group| first(group)) {
            let runs_differ = a.name.run.zip(b.name.run).is_some_and(|(a, b)| a != b);
            if runs_differ || is_run_folder(a) && is_run_folder(b) {
                pairs.push((a.path.clone(), b.path.clone()));
            }
        }
    }
    (!pairs.is_empty()).then_some(Warning::MaybeOneGene(pairs))
}

/// Finds `x_1`, `x_2`, `y_1` and `y_2`. A number may well name a gene, so only the same few numbers with
/// most names suggest runs.
fn numbered_like_runs(files: &[&FoundFile], groups: &[Group]) -> Option<Warning> {
    const USUAL_RUNS: RangeInclusive<u32> = 2..=4;
    let first = |group: usize| files[groups[group].files[0]];
    let split = |group: usize| match first(group).name.run {
        None => split_number(&groups[group].name),
        Some(_) => None,
    };
    let names: Vec<_> = (0..groups.len()).map(split).collect();
    let numbered = (0..groups.len()).filter(|&group| names[group].is_some());
    let sets = partition(numbered, |group| {
        (&first(group).home, names[group].map(|name| name.0))
    });
    let pair = |set: &Vec<usize>| (first(set[0]).path.clone(), first(set[1]).path.clone());
    USUAL_RUNS.into_iter().find_map(|runs| {
        let has_every_run = |set: &&Vec<usize>| {
            let has = |run| {
                set.iter()
                    .any(|&g| names[g].is_some_and(|name| name.1 == run))
            };
            set.len() == runs as usize && (1..=runs).all(has)
        };
        let pairs = Vec::from_iter(sets.iter().filter(has_every_run).map(pair));
        (pairs.len() > 1 && 2 * pairs.len() * runs as usize > groups.len())
            .then_some(Warning::MaybeOneGene(pairs))
    })
}

/// Splits `x_1`, `x.rep1` or `run1_x` into `x` and the number.
fn split_number(name: &str) -> Option<(&str, u32)> {
    const WORDS: &[&str] = &["run", "chain", "replicate", "rep", "mcmc", "r"];
    let leading = || {
        let (first, rest) = name.split_once(SEPARATORS)?;
        Some((rest, split_run(first, WORDS)?.1))
    };
    let bare = || {
        let (rest, number) = name.rsplit_once(SEPARATORS)?;
        Some((rest, number.parse().ok()?))
    };
    split_run(name, WORDS).or_else(leading).or_else(bare)
}

/// Finds `species.tre` or `besttrees.tre` among the samples of the genes, and *BEAST's `species.trees`.
fn strays(files: &[&FoundFile], groups: &[Group]) -> Option<Warning> {
    const SPECIES: [&str; 3] = ["species", "speciestree", "species_tree"];
    let is_sample = |file: &&FoundFile| {
        use Role::{Copy, CountTable, Probabilities, Sample};
        let last_word = file.name.kin().rsplit('.').next().unwrap_or_default();
        matches!(file.name.rank, Sample | Copy | CountTable | Probabilities)
            && !SPECIES.iter().any(|s| last_word.eq_ignore_ascii_case(s))
    };
    let firsts = groups.iter().map(|group| files[group.files[0]]);
    let others = firsts.filter(|file| !is_sample(file));
    let others: Vec<PathBuf> = others.map(|file| file.path.clone()).collect();
    (!others.is_empty() && 2 * others.len() < groups.len()).then_some(Warning::MaybeNoGene(others))
}

/// Finds `x.run1.t` pooled with `y.run1.t`, `a/run1.t` with `b/run1.t`, or a folder of genes
/// pooled whole.
pub(super) fn different_genes(files: &[&FoundFile], pooled: &[usize]) -> Option<Warning> {
    let pooled = pooled.iter().map(|&index| files[index]);
    let mut telling = pooled.filter(|file| file.name.run.is_some() || file.folder.is_some());
    let first = telling.next()?;
    let is_named_by_another_folder =
        |file: &FoundFile| file.name.gene.is_empty() && file.home != first.home;
    let other = telling
        .find(|file| file.name.kin() != first.name.kin() || is_named_by_another_folder(file))?;
    Some(Warning::MaybeTwoGenes(
        first.path.clone(),
        other.path.clone(),
    ))
}
