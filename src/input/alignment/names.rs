//! Names that must be settled over all the files: of genes, and of taxa that are spelled two ways.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rustc_hash::FxHashMap;

use super::document::Document;
use super::error::{AlignmentError, Cause, in_file};
use super::file_names::gene_name;
use super::gene::Alignment;
use super::matrix::Matrix;
use crate::input::files::real_path;
use crate::input::names::individual;

/// Genes of one name get their file's name before it, and then their folder's. Letter case does not
/// tell names apart, since they become the names of files.
pub(super) fn make_distinct(genes: &mut [Alignment]) -> Result<(), AlignmentError> {
    let by_file = |gene: &Alignment| Some(gene_name(&gene.source)).filter(|f| *f != gene.name);
    let by_folder = |gene: &Alignment| {
        let folder = real_path(&Path::new(".").join(gene.source.parent()?));
        Some(folder.file_name()?.to_string_lossy().into_owned())
    };
    for prefix in [by_file, by_folder] {
        for group in namesakes(genes) {
            let prefixes: Vec<_> = group.iter().map(|&gene| prefix(&genes[gene])).collect();
            if prefixes.iter().all(|prefix| *prefix == prefixes[0]) {
                continue;
            }
            for (gene, prefix) in group.into_iter().zip(prefixes) {
                if let Some(prefix) = prefix {
                    genes[gene].name = format!("{prefix}_{}", genes[gene].name);
                }
            }
        }
    }
    namesakes(genes).first().map_or(Ok(()), |group| {
        let (first, second) = (&genes[group[0]], &genes[group[1]]);
        let cause = Cause::RepeatedGene(second.name.clone(), first.source.clone());
        Err(in_file(&second.source, cause))
    })
}

fn namesakes(genes: &[Alignment]) -> Vec<Vec<usize>> {
    let mut groups: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, gene) in genes.iter().enumerate() {
        groups
            .entry(gene.name.to_lowercase())
            .or_default()
            .push(index);
    }
    groups
        .into_values()
        .filter(|group| group.len() > 1)
        .collect()
}

/// BPP names a sequence `name^individual`, and only the individual is the same in every locus. It
/// is the taxon, unless some locus has several sequences of one.
pub(super) fn name_individuals(documents: &mut [Document]) {
    let has_individuals = |matrix: &Matrix| {
        let mut seen = BTreeSet::new();
        (matrix.rows.iter()).all(|row| individual(&row.name).is_some_and(|own| seen.insert(own)))
    };
    if documents
        .iter()
        .flat_map(|d| &d.matrices)
        .all(has_individuals)
    {
        rename(documents, |name| individual(name).map(str::to_owned));
    }
}

fn rename(documents: &mut [Document], new_name: impl Fn(&str) -> Option<String>) {
    for matrix in documents.iter_mut().flat_map(|d| &mut d.matrices) {
        let names = matrix.rows.iter_mut().map(|row| &mut row.name);
        for name in names.chain(&mut matrix.numbered_taxa) {
            if let Some(new) = new_name(name) {
                *name = new;
            }
        }
    }
}

/// As in trees, names that differ only in underscores and spaces are one taxon, unless some matrix
/// has both. Returns each spelling that was replaced, with its replacement.
pub(super) fn join_spellings(documents: &mut [Document]) -> Vec<(String, String)> {
    let mut classes: BTreeMap<String, (BTreeSet<&str>, bool)> = BTreeMap::new();
    for matrix in documents.iter().flat_map(|document| &document.matrices) {
        let mut seen = BTreeSet::new();
        for row in matrix.rows.iter().filter(|r| r.name.contains([' ', '_'])) {
            let key = row.name.replace(' ', "_");
            let (spellings, are_two_taxa) = classes.entry(key.clone()).or_default();
            spellings.insert(&row.name);
            *are_two_taxa |= !seen.insert(key);
        }
    }
    let mut joined = Vec::new();
    for (mut spellings, are_two_taxa) in classes.into_values() {
        if let Some(chosen) = spellings.pop_last().filter(|_| !are_two_taxa) {
            joined.extend(spellings.iter().map(|&own| (own.into(), chosen.into())));
        }
    }
    let standard: FxHashMap<String, String> = joined.iter().cloned().collect();
    rename(documents, |name| standard.get(name).cloned());
    joined
}
