//! Genes that are there twice: trimmed, aligned again, in another format or in a supermatrix.
//!
//! All of these leave each taxon's bases in their order, and at most take some out.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::bases::UNKNOWN;
use super::error::{AlignmentError, Cause, in_file};
use super::gene::Alignment;
use super::warning::{Notes, Topic};
use crate::input::error::{Quoted, shown};
use crate::input::sketch::digest;

/// Unrelated genes share no stretch of so many bases, outside repeats.
const STRETCH: usize = 20;
/// One stretch in so many is looked at.
const SAMPLING: u64 = 4;
/// A stretch in more genes than this is a repeat.
const MOST_GENES: usize = 8;

/// A copy that is named as one is an error, since only the user knows which to keep. Any other gets
/// a warning, since a recent duplicate of a gene can look the same.
pub(super) fn check(genes: &[Alignment], notes: &mut Notes) -> Vec<AlignmentError> {
    if genes.iter().all(|gene| gene.source == genes[0].source) {
        return Vec::new();
    }
    let mut errors = translations(genes, notes);
    for pair in sharing_stretches(genes)
        .into_iter()
        .chain(extended_names(genes))
        .collect::<BTreeSet<_>>()
    {
        let [a, b] = pair.map(|gene| &genes[gene]);
        let (part, whole) = if a.sites() < b.sites() {
            (a, b)
        } else {
            (b, a)
        };
        if a.source == b.source || !is_part_of(part, whole) && !is_part_of(whole, part) {
            continue;
        }
        if has_name_in(&a.name, &b.name) || has_name_in(&b.name, &a.name) {
            let cause = Cause::Copy(part.name.clone(), whole.source.clone());
            errors.push(in_file(&part.source, cause));
        } else if a.rows != b.rows {
            let item = format!("{} in {}", Quoted(&part.name), shown(&whole.source));
            notes.add(Topic::RepeatedSites, item);
        }
    }
    errors
}

/// Pipelines keep a gene's DNA and its protein side by side, under one name.
fn translations(genes: &[Alignment], notes: &mut Notes) -> Vec<AlignmentError> {
    let (protein, dna): (Vec<_>, Vec<_>) = genes.iter().partition(|gene| gene.is_protein);
    let dna = FxHashMap::from_iter(dna.into_iter().map(|gene| (&gene.name, &gene.source)));
    let mut errors = Vec::new();
    for gene in protein.into_iter().filter(|_| !dna.is_empty()) {
        notes.add(Topic::ProteinBesideDna, Quoted(&gene.name).to_string());
        let cause = |&other: &&PathBuf| Cause::Translation(gene.name.clone(), other.clone());
        errors.extend(
            dna.get(&gene.name)
                .map(|other| in_file(&gene.source, cause(other))),
        );
    }
    errors
}

fn bases(row: &[u8]) -> impl Iterator<Item = u8> {
    row.iter().copied().filter(|&bases| bases != UNKNOWN)
}

/// Whether the genes share taxa, each with some of the bases in `part` that it has in `whole`.
fn is_part_of(part: &Alignment, whole: &Alignment) -> bool {
    let rows = part.taxa.names().iter().zip(&part.rows);
    let rows =
        rows.filter_map(|(name, row)| Some((row, &whole.rows[whole.taxa.find(name)?.index()])));
    let mut rows = rows.peekable();
    rows.peek().is_some()
        && rows.all(|(own, other)| {
            let mut other = bases(other);
            bases(own).all(|base| other.any(|next| next == base))
        })
}

/// Whether `name` stands in `other` as whole words.
fn has_name_in(name: &str, other: &str) -> bool {
    let words = |text: &str| format!(" {} ", text.replace(|c: char| !c.is_alphanumeric(), " "));
    words(other)
        .to_lowercase()
        .contains(&words(name).to_lowercase())
}

/// The pairs in which a quarter of one gene's stretches are the other's, in one of the two taxa of
/// each that the most genes have.
fn sharing_stretches(genes: &[Alignment]) -> Vec<[usize; 2]> {
    let mut presence: FxHashMap<&String, usize> = FxHashMap::default();
    for name in genes.iter().flat_map(|gene| gene.taxa.names()) {
        *presence.entry(name).or_default() += 1;
    }
    let (mut stretches, mut counts) = (Vec::new(), Vec::new());
    for (index, gene) in genes.iter().enumerate() {
        let mut rows = Vec::from_iter(gene.taxa.names().iter().zip(&gene.rows));
        rows.sort_by_key(|(name, _)| Reverse(presence[name]));
        let mut own = Vec::new();
        for (name, row) in rows.into_iter().take(2) {
            let row = Vec::from_iter(bases(row));
            let keys = row.windows(STRETCH).map(|stretch| digest((name, stretch)));
            own.extend(keys.filter(|key| key.is_multiple_of(SAMPLING)));
        }
        own.sort_unstable();
        own.dedup();
        counts.push(own.len());
        stretches.extend(own.into_iter().map(|key| (key, index)));
    }
    stretches.sort_unstable();
    let mut shared: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    let groups = stretches.chunk_by(|a, b| a.0 == b.0);
    for group in groups.filter(|group| group.len() <= MOST_GENES) {
        for (position, &(_, a)) in group.iter().enumerate() {
            for &(_, b) in &group[position + 1..] {
                *shared.entry([a, b]).or_default() += 1;
            }
        }
    }
    shared.retain(|&[a, b], count| 4 * *count >= counts[a].min(counts[b]));
    shared.into_keys().collect()
}

/// The pairs in which one file's name is the other's and more, as in `x.fa.clipkit`. Trimming may
/// have left no stretch whole.
fn extended_names(genes: &[Alignment]) -> Vec<[usize; 2]> {
    let paths = Vec::from_iter(genes.iter().map(|gene| gene.source.to_string_lossy()));
    let by_path: FxHashMap<&str, usize> = paths.iter().map(|path| &path[..]).zip(0..).collect();
    let mut pairs = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        let starts = path
            .match_indices(['.', '-', '_'])
            .map(|(at, _)| &path[..at]);
        let sources = starts.filter_map(|start| by_path.get(start));
        pairs.extend(sources.map(|&source| [source.min(index), source.max(index)]));
    }
    pairs
}
