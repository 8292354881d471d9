//! Signs that the tips of different genes do not match as they were meant to.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::species::folded;
use crate::input::{Cause, Warning};
use crate::tree::{Taxa, TaxonId, TaxonSet};

/// If genes lack taxa at random, sound data are refused at most about this often, even when they have
/// names of which one is the other and more.
const FALSE_DISCOVERY_RATE: f64 = 0.05;
/// More similar names than this are a naming scheme.
const CROWD: usize = 8;
/// Longer names are not compared, since that takes time as the square of their length.
const LONGEST_NAME: usize = 200;

type Pair = (TaxonId, TaxonId);

/// Refuses the taxa that are plainly second spellings, and warns of those that may be. So many `genes`
/// have each of the `sets` of species. Two names that a map has `declared` are distinct.
pub(crate) fn check_spellings(
    (names, declared): (&Taxa, &TaxonSet),
    sets: &[TaxonSet],
    genes: &[usize],
    kept: &TaxonSet,
    warnings: &mut Vec<Warning>,
) -> Result<(), Cause> {
    let is_open = |&(a, b): &Pair| !(declared.contains(a) && declared.contains(b));
    let mut tested = variants(names, &union(sets));
    tested.retain(|pair| is_open(pair) && (kept.contains(pair.0) || kept.contains(pair.1)));

    let mut sets_with: Vec<Vec<usize>> = vec![Vec::new(); names.len()];
    for (place, set) in sets.iter().enumerate().filter(|_| !tested.is_empty()) {
        set.iter()
            .for_each(|own| sets_with[own.index()].push(place));
    }
    let count = |own: TaxonId| sets_with[own.index()].iter().map(|&set| genes[set]).sum();
    let never_meet =
        |&&(a, b): &&Pair| !(sets_with[a.index()].iter()).any(|&s| sets[s].contains(b));
    let all_genes = genes.iter().sum();
    let with_chance = |&(a, b): &Pair| (chance_apart(count(a), count(b), all_genes), (a, b));
    let mut apart = Vec::from_iter(tested.iter().filter(never_meet).map(with_chance));
    apart.sort_by(|a, b| a.0.total_cmp(&b.0));

    // Benjamini and Hochberg (1995).
    let limit = |rank: usize| FALSE_DISCOVERY_RATE * rank as f64 / tested.len() as f64;
    let spelled = |(a, b): Pair| (names.name(a).to_owned(), names.name(b).to_owned());
    if let Some(plain) = (1..=apart.len()).rfind(|&rank| apart[rank - 1].0 <= limit(rank)) {
        let oddness = |own: TaxonId| {
            let length = names.name(own).len();
            (!declared.contains(own), length, Reverse(count(own)), own)
        };
        let odd_first = |&(_, (a, b)): &(f64, Pair)| match oddness(a) > oddness(b) {
            true => (a, b),
            false => (b, a),
        };
        let mut lines = Vec::from_iter(apart[..plain].iter().map(odd_first));
        lines.sort_by_key(|&(odd, usual)| (odd, oddness(usual)));
        lines.dedup_by_key(|line| line.0);
        return Err(Cause::SecondSpellings(
            lines.into_iter().map(spelled).collect(),
        ));
    }
    let mut doubts = look_alikes(names, sets);
    doubts.extend(apart.iter().map(|own| own.1));
    let doubts = Vec::from_iter(doubts.into_iter().filter(is_open).map(spelled));
    warnings.extend((!doubts.is_empty()).then_some(Warning::LookAlikeNames(doubts)));
    Ok(())
}

/// The chance that no gene has both of two taxa, if they are dealt at random to `a` and to `b` of the
/// `genes`: C(genes − a, b) / C(genes, b).
fn chance_apart(a: usize, b: usize, genes: usize) -> f64 {
    let misses = |dealt: usize| (genes - a - dealt) as f64 / (genes - dealt) as f64;
    (0..b).map(misses).product()
}

/// The pairs in which one name is the other in another case, or with a prefix or a suffix. That must
/// start a word or a number, so `sp1` and `sp10` are no pair.
fn variants(names: &Taxa, used: &TaxonSet) -> BTreeSet<Pair> {
    let short = || (used.iter()).filter(|&taxon| names.name(taxon).len() <= LONGEST_NAME);
    let mut by_name: FxHashMap<String, Vec<TaxonId>> = FxHashMap::default();
    for taxon in short() {
        let lower = names.name(taxon).to_lowercase();
        by_name.entry(lower).or_default().push(taxon);
    }
    by_name.retain(|_, class| class.len() <= CROWD);
    let goes_on = |a: char, b: char| match a.is_numeric() {
        true => b.is_numeric(),
        false => a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()),
    };
    let mut pairs = BTreeSet::new();
    for taxon in short() {
        let name = names.name(taxon);
        let steps = name.chars().zip(name.char_indices().skip(1));
        let breaks = steps.filter(|&(before, (_, after))| !goes_on(before, after));
        let parts = breaks.flat_map(|(_, (at, _))| [&name[..at], &name[at..]]);
        let classes = (parts.chain([name])).filter_map(|part| by_name.get(&part.to_lowercase()));
        let others = classes.flatten().filter(|&&other| other != taxon);
        pairs.extend(others.map(|&other| (taxon.min(other), taxon.max(other))));
    }
    pairs
}

/// Pairs of names that no gene has together, and that differ only in letter case and punctuation,
/// or by one slip in a letter. Names that differ in a digit are numbered samples, not slips.
fn look_alikes(names: &Taxa, sets: &[TaxonSet]) -> BTreeSet<Pair> {
    /// In shorter names one letter often tells real taxa apart.
    const SHORTEST_WITH_SLIP: usize = 4;
    let used = union(sets);
    let is_everywhere = |taxon| sets.iter().all(|set| set.contains(taxon));
    let fold = |taxon| folded(names.name(taxon));
    // Names one slip apart meet when each may drop a letter, which spares comparing all pairs.
    let mut buckets: FxHashMap<Vec<char>, Vec<TaxonId>> = FxHashMap::default();
    for taxon in used.iter().filter(|&taxon| !is_everywhere(taxon)) {
        let folded = fold(taxon);
        if (SHORTEST_WITH_SLIP..=LONGEST_NAME).contains(&folded.len()) {
            for index in (0..folded.len()).filter(|&index| folded[index].is_alphabetic()) {
                let shorter = [&folded[..index], &folded[index + 1..]].concat();
                buckets.entry(shorter).or_default().push(taxon);
            }
        }
        buckets.entry(folded).or_default().push(taxon);
    }
    let mut pairs = BTreeSet::new();
    for bucket in buckets.values().filter(|bucket| bucket.len() <= CROWD) {
        for (index, &a) in bucket.iter().enumerate() {
            pairs.extend(
                bucket[index + 1..]
                    .iter()
                    .filter(|&&b| b != a)
                    .map(|&b| (a, b)),
            );
        }
    }
    let is_close = |a, b| strsim::generic_damerau_levenshtein(&fold(a), &fold(b)) <= 1;
    let ever_meet = |a, b| sets.iter().any(|set| set.contains(a) && set.contains(b));
    let pairs = pairs.into_iter();
    pairs
        .filter(|&(a, b)| !ever_meet(a, b) && (fold(a) == fold(b) || is_close(a, b)))
        .collect()
}

/// Refuses genes that no chain of shared taxa links. `gene_with` names a gene that has a set.
pub(super) fn check_groups(
    names: &Taxa,
    sets: &[&TaxonSet],
    gene_with: impl Fn(&TaxonSet) -> String,
) -> Result<(), Cause> {
    // Each group's taxa, and its first set.
    let mut groups: Vec<(TaxonSet, &TaxonSet)> = Vec::new();
    for &set in sets {
        let mut joined = (set.clone(), set);
        for (taxa, first) in groups.extract_if(.., |group| !group.0.is_disjoint(set)) {
            joined.0.union_with(&taxa);
            joined.1 = joined.1.min(first);
        }
        groups.push(joined);
    }
    groups.sort_by_key(|group| group.1);
    let [(_, first), (_, second), ..] = groups[..] else {
        return Ok(());
    };
    let example = |set: &TaxonSet| {
        let taxon = set.iter().next().map_or("", |taxon| names.name(taxon));
        (gene_with(set), taxon.to_owned())
    };
    Err(Cause::SeparateGroups {
        groups: groups.len(),
        genes: Box::new([first, second].map(example)),
    })
}

pub(super) fn union<'a>(sets: impl IntoIterator<Item = &'a TaxonSet>) -> TaxonSet {
    let mut all = TaxonSet::default();
    sets.into_iter().for_each(|set| all.union_with(set));
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_is_hypergeometric() {
        for (a, b, genes, chance) in [(8, 2, 10, 1.0 / 45.0), (2, 2, 5, 0.3), (1, 1, 2, 0.5)] {
            assert!((chance_apart(a, b, genes) - chance).abs() < 1e-12);
            assert!((chance_apart(b, a, genes) - chance).abs() < 1e-12);
        }
    }

    #[test]
    fn a_prefix_or_suffix_is_a_word_or_number_of_its_own() {
        for (a, b, is_pair) in [
            ("ant", "ant.main", true),
            ("ant", "_R_ant", true),
            ("ant", "ANT", true),
            ("ant", "Ant2", true),
            ("ant", "antMain", true),
            ("ant", "antelope", false),
            ("sp1", "sp10", false),
            ("1", "21", false),
            ("Aus_bus", "Aus_cus", false),
        ] {
            let names = Taxa::new([a, b].map(String::from));
            let pairs = variants(&names, &(0..2).map(TaxonId::new).collect());
            assert_eq!(pairs.len(), usize::from(is_pair), "{a} {b}");
        }
    }
}
