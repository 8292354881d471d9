//! Settles the taxa: which spellings are one taxon, which taxa stay, and their final numbers.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::collect::Collection;
use super::{ReadOptions, TaxonChoice};
use crate::input::{Cause, Fewest, InputErrors, ROOT, Warning};
use crate::tree::{Taxa, TaxonId, TaxonSet};

/// The final taxa, and the way to them from each catalog's numbers.
pub(super) struct Naming {
    pub taxa: Taxa,
    /// By catalog and by its taxon; `None` for a pruned taxon.
    pub numbers: Vec<Vec<Option<TaxonId>>>,
    /// The same way in two steps: to a numbering of all the taxa by name, and on from that.
    pub unpruned: Vec<Vec<Option<TaxonId>>>,
    pub pruning: Vec<Option<TaxonId>>,
}

/// Every spelling in any tree, and the sets of them that trees have.
struct Spellings {
    all: Taxa,
    /// By catalog and by its leaf set.
    sets: Vec<Vec<TaxonSet>>,
}

impl Naming {
    /// Also drops from the collection the genes that have too few taxa.
    pub fn settle(
        collection: &mut Collection,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, InputErrors> {
        let spellings = Spellings::of(collection)?;
        let mut gene_sets: Vec<(usize, usize)> = collection
            .genes
            .iter()
            .map(|gene| collection.leaf_set_of(gene))
            .collect();
        gene_sets.sort_unstable();
        gene_sets.dedup();
        let spelled = |&(catalog, set): &(usize, usize)| &spellings.sets[catalog][set];
        let written: Vec<&TaxonSet> = gene_sets.iter().map(spelled).collect();
        let standard = spellings.join(&written, warnings);
        let standardise = |set: &&TaxonSet| set.iter().map(|t| standard[t.index()]).collect();
        let sets: Vec<TaxonSet> = written.iter().map(standardise).collect();
        let look_alikes = look_alikes(&spellings.all, &sets);
        warnings.extend((!look_alikes.is_empty()).then_some(Warning::LookAlikeNames(look_alikes)));

        let fewest = options.detail.map_or(Fewest::Four, |_| Fewest::Two);
        // The leaf that marks a root is always kept, but is not one of a gene's taxa.
        let root: TaxonSet = spellings.all.find(ROOT).into_iter().collect();
        let proper: Vec<TaxonSet> = sets.iter().map(|set| set.difference(&root)).collect();
        let mut chosen = choose(&spellings.all, &proper, &options.taxa, fewest, warnings)?;
        chosen.union_with(&root);
        let kept = |set: &'_ TaxonSet| -> TaxonSet {
            set.iter().filter(|&t| chosen.contains(t)).collect()
        };
        let pruned: Vec<TaxonSet> = sets.iter().map(kept).collect();
        let is_large = |set: &TaxonSet| set.len() >= fewest as usize + root.len();
        let large: FxHashSet<(usize, usize)> = (gene_sets.iter().zip(&pruned))
            .filter_map(|(&place, set)| is_large(set).then_some(place))
            .collect();
        let (genes, small): (Vec<_>, Vec<_>) = std::mem::take(&mut collection.genes)
            .into_iter()
            .partition(|gene| large.contains(&collection.leaf_set_of(gene)));
        if genes.is_empty() {
            return Err(Cause::NoGenes(fewest).into());
        }
        collection.genes = genes;
        let small: Vec<String> = small.into_iter().map(|gene| gene.name).collect();
        warnings.extend((!small.is_empty()).then_some(Warning::SmallGenes(small, fewest)));

        let present = union(pruned.iter().filter(|set| is_large(set)));
        let taxa = Taxa::new(present.iter().map(|t| spellings.all.name(t).to_owned()));
        let pruning: Vec<_> = spellings.all.names().iter().map(|n| taxa.find(n)).collect();
        let number = |name: &String| Some(standard[spellings.all.find(name)?.index()]);
        let unpruned: Vec<Vec<_>> = (collection.catalogs.iter())
            .map(|c| c.names().iter().map(number).collect())
            .collect();
        let prune = |taxon: &Option<TaxonId>| pruning[(*taxon)?.index()];
        let numbers = unpruned.iter().map(|own| own.iter().map(prune).collect());
        Ok(Self {
            taxa,
            numbers: numbers.collect(),
            unpruned,
            pruning,
        })
    }
}

impl Spellings {
    fn of(collection: &Collection) -> Result<Self, Cause> {
        let all = Taxa::new(
            collection
                .catalogs
                .iter()
                .flat_map(|c| c.names().iter().cloned()),
        );
        if all.len() >= TaxonId::LIMIT {
            return Err(Cause::TooManyTaxa);
        }
        let sets = collection.catalogs.iter().map(|catalog| {
            let numbers: Vec<_> = catalog.names().iter().map(|name| all.find(name)).collect();
            let renumber = |set: &TaxonSet| set.iter().filter_map(|t| numbers[t.index()]).collect();
            catalog.leaf_sets().iter().map(renumber).collect()
        });
        let sets = sets.collect();
        Ok(Self { all, sets })
    }

    /// Each spelling's standard one. NEXUS and Newick write a space as an underscore, so such
    /// spellings are one taxon unless some tree has both.
    fn join(&self, gene_sets: &[&TaxonSet], warnings: &mut Vec<Warning>) -> Vec<TaxonId> {
        let mut standard: Vec<TaxonId> = (0..self.all.len()).map(TaxonId::new).collect();
        let mut classes: BTreeMap<String, Vec<TaxonId>> = BTreeMap::new();
        for &taxon in &standard {
            let class = classes.entry(self.all.name(taxon).replace(' ', "_"));
            class.or_default().push(taxon);
        }
        let used = union(gene_sets.iter().copied());
        let mut joined = Vec::new();
        for class in classes.values().filter(|class| class.len() > 1) {
            let has_two = |set: &TaxonSet| class.iter().filter(|&&t| set.contains(t)).count() > 1;
            let Some(&chosen) = class.iter().rfind(|&&taxon| used.contains(taxon)) else {
                continue;
            };
            if self.sets.iter().flatten().any(has_two) {
                continue;
            }
            for &other in class.iter().filter(|&&other| other != chosen) {
                standard[other.index()] = chosen;
                if used.contains(other) {
                    joined.push((self.all.name(other).into(), self.all.name(chosen).into()));
                }
            }
        }
        warnings.extend((!joined.is_empty()).then_some(Warning::SpellingsJoined(joined)));
        standard
    }
}

fn union<'a>(sets: impl IntoIterator<Item = &'a TaxonSet>) -> TaxonSet {
    let mut all = TaxonSet::default();
    sets.into_iter().for_each(|set| all.union_with(set));
    all
}

/// The taxa that the user's choice keeps.
fn choose(
    names: &Taxa,
    sets: &[TaxonSet],
    choice: &TaxonChoice,
    fewest: Fewest,
    warnings: &mut Vec<Warning>,
) -> Result<TaxonSet, Cause> {
    let mut first_unknown = None;
    let (chosen, description): (TaxonSet, _) = match choice {
        TaxonChoice::All => return Ok(union(sets)),
        TaxonChoice::Common => {
            // Genes that are left out anyway have no say.
            let voters = || sets.iter().filter(|set| set.len() >= fewest as usize);
            let (common, rare): (Vec<_>, Vec<_>) = union(voters())
                .iter()
                .partition(|&t| voters().all(|set| set.contains(t)));
            let rare: Vec<String> = rare.into_iter().map(|t| names.name(t).into()).collect();
            warnings.extend((!rare.is_empty()).then_some(Warning::UncommonTaxa(rare)));
            (common.into_iter().collect(), "common to all genes")
        }
        TaxonChoice::Listed(listed) => {
            let used = union(sets);
            let loose = |name: &str| name.replace(' ', "_");
            let by_loose: FxHashMap<_, _> =
                used.iter().map(|t| (loose(names.name(t)), t)).collect();
            let find = |name: &String| {
                let exact = names.find(name).filter(|&taxon| used.contains(taxon));
                exact.or_else(|| by_loose.get(&loose(name)).copied())
            };
            let unknown: Vec<_> = listed
                .iter()
                .filter(|n| find(n).is_none())
                .cloned()
                .collect();
            first_unknown = unknown.first().cloned();
            warnings.extend((!unknown.is_empty()).then_some(Warning::UnknownTaxa(unknown)));
            (
                listed.iter().filter_map(find).collect(),
                "both in the list and in the genes",
            )
        }
    };
    let too_few = Cause::TooFewTaxa(chosen.len(), description, fewest);
    match first_unknown {
        _ if chosen.len() >= fewest as usize => Ok(chosen),
        Some(name) => Err(Cause::UnknownListedTaxon(too_few.into(), name)),
        None => Err(too_few),
    }
}

/// Pairs of names that no gene has together, and that differ only in letter case and punctuation,
/// or by one slip in a letter. Names that differ in a digit are numbered samples, not slips.
fn look_alikes(names: &Taxa, sets: &[TaxonSet]) -> Vec<(String, String)> {
    /// In shorter names one letter often tells real taxa apart.
    const SHORTEST_WITH_SLIP: usize = 4;
    const LONGEST_WITH_SLIP: usize = 100;
    let used = union(sets);
    let is_everywhere = |taxon| sets.iter().all(|set| set.contains(taxon));
    let fold = |taxon| -> Vec<char> {
        let letters = names.name(taxon).chars().filter(|c| c.is_alphanumeric());
        letters.flat_map(char::to_lowercase).collect()
    };
    // Names one slip apart meet when each may drop a letter, which spares comparing all pairs.
    let mut buckets: FxHashMap<Vec<char>, Vec<TaxonId>> = FxHashMap::default();
    for taxon in used.iter().filter(|&taxon| !is_everywhere(taxon)) {
        let folded = fold(taxon);
        if (SHORTEST_WITH_SLIP..=LONGEST_WITH_SLIP).contains(&folded.len()) {
            for index in (0..folded.len()).filter(|&index| folded[index].is_alphabetic()) {
                let shorter = [&folded[..index], &folded[index + 1..]].concat();
                buckets.entry(shorter).or_default().push(taxon);
            }
        }
        buckets.entry(folded).or_default().push(taxon);
    }
    let mut pairs = BTreeSet::new();
    // A crowd of similar names is a naming scheme.
    for bucket in buckets.values().filter(|bucket| bucket.len() <= 8) {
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
        .map(|(a, b)| (names.name(a).to_owned(), names.name(b).to_owned()))
        .collect()
}
