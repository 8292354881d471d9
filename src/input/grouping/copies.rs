//! Genes that are there twice under different names, as rerooted copies or in two folders.
//!
//! Distinct genes often have the same topology, and their names may differ in any way. So names
//! only propose pairs of genes, and all the pairs whose names differ in the same way are judged
//! together, by their trees.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::group::{folder_name, partition};
use crate::input::catalog::Catalog;
use crate::input::files::FoundFile;
use crate::input::naming::Role;
use crate::input::reader::FileSample;
use crate::input::sketch::{digest, edge_keys};
use crate::input::warning::Warning;

/// A name that more genes share, such as `tree` or `window_7`, tells nothing of them.
const MOST_NAMESAKES: usize = 4;
/// So many genes make a way of naming copies.
const FEWEST_IN_SERIES: usize = 3;
/// Distinct genes do not share so many different lengths, or such a sequence of topologies.
const TELLING_LENGTHS: usize = 3;
const TELLING_CHANGES: usize = 10;

/// What a file was found to hold.
#[derive(Clone, Copy)]
pub(crate) struct Content<'a> {
    pub catalog: &'a Catalog,
    pub sample: &'a FileSample,
}

/// What it says that two files agree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Different,
    /// As distinct genes may by chance.
    Same,
    Copy,
}

impl Content<'_> {
    /// A digest of each topology, with its weight.
    fn rows(self) -> impl Iterator<Item = (u64, f64)> {
        let rows = self.sample.runs.iter().flatten();
        rows.map(|&(tree, weight)| (digest(edge_keys(self.catalog, tree)), weight))
    }

    fn digest(self) -> u64 {
        (self.rows()).fold(self.sample.sketch.weights, |all, row| digest((all, row.0)))
    }

    /// A digest of the trees in any order, which adds up over files.
    fn sum(self) -> u64 {
        let terms = self.rows().map(|row| row.0.wrapping_mul(row.1 as u64));
        terms.fold(0, u64::wrapping_add)
    }

    /// Those of the most frequent topology.
    fn edges(self) -> Vec<u64> {
        let rows = self.sample.runs[0].iter();
        let best = rows.rev().max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or_else(Vec::new, |row| edge_keys(self.catalog, row.0))
    }

    fn likeness(self, other: Self) -> Likeness {
        let (a, b) = (&self.sample.sketch, &other.sample.sketch);
        let have_lengths = !a.tips.is_empty() && !b.tips.is_empty();
        if self.sample.trees != other.sample.trees || have_lengths && !a.has_tips_of(b) {
            return Likeness::Different;
        }
        let is_telling =
            have_lengths && a.distinct_tips().min(b.distinct_tips()) >= TELLING_LENGTHS;
        // A copy may have had its weak edges contracted.
        let is_contraction = || {
            let (a, b) = (self.edges(), other.edges());
            shared(&a, &b) == a.len().min(b.len())
        };
        match a.weights == b.weights && self.digest() == other.digest() {
            true if is_telling || a.changes >= TELLING_CHANGES => Likeness::Copy,
            true => Likeness::Same,
            false if is_telling && is_contraction() => Likeness::Copy,
            false => Likeness::Different,
        }
    }
}

fn shared(a: &[u64], b: &[u64]) -> usize {
    a.iter().filter(|key| b.binary_search(key).is_ok()).count()
}

/// The files that their names make one gene, or one set of genes.
struct Record<'a> {
    files: Vec<usize>,
    /// Those that could be read, the fullest first. There is at least one.
    contents: Vec<(&'a FoundFile, Content<'a>)>,
    words: Vec<String>,
}

impl<'a> Record<'a> {
    fn new(own: Vec<usize>, files: &[&'a FoundFile], all: &[Option<Content<'a>>]) -> Option<Self> {
        let mut contents = Vec::from_iter(own.iter().filter_map(|&i| Some((files[i], all[i]?))));
        contents.sort_by_key(|(file, _)| file.name.rank);
        let first = contents.first()?.0;
        let name = match first.name.kin() {
            "" => folder_name(&first.home),
            name => name.to_owned(),
        };
        let words = name.split(|letter: char| !letter.is_alphanumeric());
        Some(Self {
            words: Vec::from_iter(words.filter(|w| !w.is_empty()).map(str::to_lowercase)),
            files: own,
            contents,
        })
    }

    fn file(&self) -> &'a FoundFile {
        self.contents[0].0
    }

    fn content(&self) -> Content<'a> {
        self.contents[0].1
    }

    fn likeness(&self, other: &Self) -> Likeness {
        const MOST_FILES: usize = 8;
        let [own, others] = [self, other].map(|record| record.contents.iter().take(MOST_FILES));
        let all = own.flat_map(|a| others.clone().map(|b| a.1.likeness(b.1)));
        all.max().unwrap_or(Likeness::Different)
    }

    /// Of two copies the lesser stays: a sample, a tree with support, a rooted one, the plainer name.
    fn rank(&self) -> impl Ord + use<> {
        let sample = self.content().sample;
        (
            self.file().name.rank != Role::Sample,
            !sample.sketch.has_support,
            sample.evidence.has_basal_polytomy,
            self.words.len(),
            self.files[0],
        )
    }
}

/// How the names in a pair differ: each one's folder if those differ, and its words that the other lacks.
type Difference<'a> = [(Option<&'a Path>, &'a [String]); 2];

/// The pairs of records whose names are the same but for their folders or one run of words.
fn namesakes<'a>(records: &'a [Record]) -> BTreeMap<Difference<'a>, Vec<[usize; 2]>> {
    const MOST_WORDS: usize = 16;
    let mut cuts = Vec::new();
    for (index, record) in records.iter().enumerate() {
        let words = &record.words[..];
        let count = if words.len() > MOST_WORDS {
            0
        } else {
            words.len()
        };
        let runs = (0..count).flat_map(|start| (start + 1..=count).map(move |end| start..end));
        for run in runs.chain(Some(0..0)) {
            let rest = words[..run.start].iter().chain(&words[run.end..]);
            cuts.push((
                index,
                rest.fold(0, |all, word| digest((all, word))),
                &words[run],
            ));
        }
    }
    let home = |cut: usize| &*records[cuts[cut].0].file().home;
    let mut series: BTreeMap<Difference, Vec<[usize; 2]>> = BTreeMap::new();
    for in_one_folder in [true, false] {
        let folder = |cut: usize| (!in_one_folder).then(|| home(cut));
        let key = |cut: usize| (cuts[cut].1, in_one_folder.then(|| home(cut).as_os_str()));
        let groups = partition(0..cuts.len(), key);
        for group in groups.iter().filter(|own| own.len() <= MOST_NAMESAKES) {
            for (&a, &b) in group.iter().flat_map(|a| group.iter().map(move |b| (a, b))) {
                let difference = [a, b].map(|cut| (folder(cut), cuts[cut].2));
                let [(_, left), (_, right)] = difference;
                let is_least = left.iter().all(|word| !right.contains(word));
                let is_new = difference[0] < difference[1] && cuts[a].0 != cuts[b].0;
                if is_new && is_least && (home(a) == home(b)) == in_one_folder {
                    series
                        .entry(difference)
                        .or_default()
                        .push([cuts[a].0, cuts[b].0]);
                }
            }
        }
    }
    series
}

/// Finds the copies among sets of files that their names make one gene each.
pub(super) struct Finder<'a> {
    records: Vec<Record<'a>>,
    each_tree_a_gene: bool,
    /// For each record that is left out, the one that it repeats.
    originals: Vec<Option<usize>>,
}

impl<'a> Finder<'a> {
    pub fn new(
        sets: Vec<Vec<usize>>,
        files: &[&'a FoundFile],
        contents: &[Option<Content<'a>>],
        each_tree_a_gene: bool,
    ) -> Self {
        let records = sets
            .into_iter()
            .filter_map(|own| Record::new(own, files, contents));
        let records = Vec::from_iter(records);
        Self {
            originals: vec![None; records.len()],
            records,
            each_tree_a_gene,
        }
    }

    /// Gives each file that is a copy with the file that it repeats, and warns of what may be one.
    pub fn find(mut self, warnings: &mut Vec<Warning>) -> Vec<(usize, PathBuf)> {
        let mut doubtful = Vec::new();
        for (difference, pairs) in namesakes(&self.records) {
            let is_extension = difference.iter().any(|(_, words)| words.is_empty());
            let copies = self.copies_among(&pairs, is_extension);
            if copies.is_empty() && self.are_alike_in_pairs(&pairs) {
                doubtful.extend(pairs);
            }
            for mut pair in copies {
                pair.sort_by_key(|&record| self.records[record].rank());
                self.originals[pair[1]] = Some(pair[0]);
            }
        }
        if let Some([whole, part]) = self.concatenation() {
            self.originals[whole] = Some(part);
        }
        let path = |record: usize| self.records[record].file().path.clone();
        let kinds: [(_, fn(_) -> Warning); 2] = [
            (doubtful, Warning::MaybeSameGenes),
            (self.identical(), Warning::SameTrees),
        ];
        for (mut pairs, kind) in kinds {
            pairs.retain(|pair| pair.iter().all(|&own| self.originals[own].is_none()));
            let pairs = Vec::from_iter(pairs.iter().map(|&[a, b]| (path(a), path(b))));
            warnings.extend((!pairs.is_empty()).then(|| kind(pairs)));
        }
        let mut copies = Vec::new();
        for (record, &original) in self.records.iter().zip(&self.originals) {
            let originals = std::iter::successors(original, |&own| self.originals[own]);
            if let Some(kept) = originals.last() {
                copies.extend(record.files.iter().map(|&file| (file, path(kept))));
            }
        }
        copies
    }

    /// The pairs of a series that are copies. In an extension, one name has all the other's words.
    fn copies_among(&self, pairs: &[[usize; 2]], is_extension: bool) -> Vec<[usize; 2]> {
        if !is_extension && pairs.len() < FEWEST_IN_SERIES {
            return Vec::new();
        }
        let likeness = |&[a, b]: &[usize; 2]| self.records[a].likeness(&self.records[b]);
        let found = Vec::from_iter(pairs.iter().map(likeness));
        let copies = found.iter().filter(|&&own| own == Likeness::Copy).count();
        // A few matches among many pairs are chance, as when short loci have few mutations.
        let is_usual = 2 * copies >= pairs.len();
        let all_agree = !found.contains(&Likeness::Different);
        if is_usual && copies >= FEWEST_IN_SERIES
            || is_extension && all_agree && self.are_varied(pairs)
        {
            return pairs.to_vec();
        }
        let is_copy = |&(_, own): &(_, _)| own == Likeness::Copy && is_usual && is_extension;
        let found = pairs.iter().copied().zip(found);
        found.filter(is_copy).map(|(pair, _)| pair).collect()
    }

    /// Whether there are several genes in these pairs, and not all with the same trees.
    fn are_varied(&self, pairs: &[[usize; 2]]) -> bool {
        let firsts = || pairs.iter().map(|pair| self.records[pair[0]].content());
        let samples = || {
            firsts()
                .map(|own| own.sample)
                .filter(|_| self.each_tree_a_gene)
        };
        let trees: f64 = samples().map(|own| own.trees).sum();
        let first = firsts().next().map(Content::digest);
        pairs.len().max(trees as usize) >= FEWEST_IN_SERIES
            && (samples().any(|own| own.sketch.changes > 0)
                || firsts().any(|own| Some(own.digest()) != first))
    }

    /// A sign test of whether a gene's tree is more like its namesake's than like the next gene's
    /// namesake's, as when two programs have estimated each gene.
    fn are_alike_in_pairs(&self, pairs: &[[usize; 2]]) -> bool {
        /// Chance reaches this one time in 30,000.
        const DEVIATIONS: f64 = 4.0;
        if (pairs.len() as f64) < DEVIATIONS.powi(2) {
            return false;
        }
        let edges = |pair: &[usize; 2]| pair.map(|own| self.records[own].content().edges());
        let edges = Vec::from_iter(pairs.iter().map(edges));
        let overlap = |a: &[u64], b: &[u64]| shared(a, b) as f64 / (a.len() + b.len()) as f64;
        let (mut wins, mut losses) = (0.0, 0.0);
        for ([own, namesake], [_, other]) in edges.iter().zip(edges.iter().cycle().skip(1)) {
            let lead = overlap(own, namesake) - overlap(own, other);
            wins += f64::from(lead > 0.0);
            losses += f64::from(lead < 0.0);
        }
        wins > 0.0 && wins - losses >= DEVIATIONS * f64::sqrt(wins + losses)
    }

    fn kept(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.records.len()).filter(|&record| self.originals[record].is_none())
    }

    /// A file that has just the trees of all the others, with one of those.
    fn concatenation(&self) -> Option<[usize; 2]> {
        let content = |record: usize| self.records[record].content();
        let trees = |record: usize| content(record).sample.trees;
        let whole = self.kept().max_by(|&a, &b| trees(a).total_cmp(&trees(b)))?;
        let parts = self.kept().filter(|&record| record != whole);
        let fits = parts.clone().count() >= FEWEST_IN_SERIES
            && (self.each_tree_a_gene || parts.clone().all(|part| trees(part) == 1.0))
            && parts.clone().map(trees).sum::<f64>() == trees(whole);
        let sums = parts.clone().map(|part| content(part).sum());
        if !fits || sums.fold(0, u64::wrapping_add) != content(whole).sum() {
            return None;
        }
        let own = &content(whole).sample.sketch;
        let is_telling = own.changes > 0 || own.distinct_tips() >= TELLING_LENGTHS;
        let has_tree = |&part: &usize| own.has_tips_of(&content(part).sample.sketch);
        let part = { parts }.find(has_tree).filter(|_| is_telling)?;
        Some([whole, part])
    }

    /// Pairs with the very same trees, whatever their names. Every pair is a chance to be wrong, so
    /// more must agree.
    fn identical(&self) -> Vec<[usize; 2]> {
        let sketch = |record: usize| &self.records[record].content().sample.sketch;
        let is_telling = |&record: &usize| {
            let own = sketch(record);
            own.changes >= 2 * TELLING_CHANGES || own.distinct_tips() >= 2 * TELLING_LENGTHS
        };
        let cheap_key = |record: usize| {
            let own = sketch(record);
            (own.tips.iter()).fold(own.weights, |all, tip| digest((all, tip.to_bits())))
        };
        let alike = partition(self.kept(), cheap_key).into_iter();
        let alike = alike
            .filter(|set| set.len() > 1)
            .flatten()
            .filter(is_telling);
        let key = |record: usize| (cheap_key(record), self.records[record].content().digest());
        let pairs = |set: Vec<usize>| Vec::from_iter(set[1..].iter().map(|&own| [set[0], own]));
        partition(alike, key).into_iter().flat_map(pairs).collect()
    }
}
