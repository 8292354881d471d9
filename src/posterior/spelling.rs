//! Settles the taxa: which spellings are one taxon, which taxa stay, and their final numbers.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::collect::{Collection, RawGene};
use super::mismatches::{check_groups, check_spellings, union};
use super::species::Species;
use super::{ReadOptions, TaxonChoice};
use crate::input::{Cause, Fewest, InputErrors, ROOT, Warning, as_written};
use crate::tree::{Taxa, TaxonId, TaxonSet};

/// The final taxa, and the way to them from each catalog's numbers.
pub(super) struct Naming {
    pub taxa: Taxa,
    /// By catalog and by its tip; `None` for a pruned one. Tips of one species share a number.
    pub numbers: Vec<Vec<Option<TaxonId>>>,
    /// The same way in two steps: to a numbering of all the tips by name, and on from that.
    pub unpruned: Vec<Vec<Option<TaxonId>>>,
    pub pruning: Vec<Option<TaxonId>>,
    /// Whether some gene has two tips with one number.
    pub has_several_tips: bool,
    /// Where each tip stays a taxon, the name that the trees give it.
    pub written: Vec<String>,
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
        let mut counts: BTreeMap<(usize, usize), usize> = BTreeMap::new();
        for gene in &collection.genes {
            *counts.entry(collection.leaf_set_of(gene)).or_default() += 1;
        }
        let (places, counts): (Vec<_>, Vec<_>) = counts.into_iter().unzip();
        let spelled = |&(catalog, set): &(usize, usize)| &spellings.sets[catalog][set];
        let spelled: Vec<&TaxonSet> = places.iter().map(spelled).collect();
        let standard = spellings.join(&spelled, warnings);
        // The leaf that marks a root is always kept, but is not one of a gene's taxa.
        let root = spellings.all.find(ROOT);
        let standardise = |set: &&TaxonSet| {
            let tips = set.iter().filter(|&tip| Some(tip) != root);
            tips.map(|tip| standard[tip.index()]).collect()
        };
        let sets: Vec<TaxonSet> = spelled.iter().map(standardise).collect();
        let written = spellings.written(&standard);
        let species = match &options.map {
            Some(map) => Species::mapped(&written, &union(&sets), map, warnings)?,
            None => Species::named(&written),
        };

        // Deep coalescence takes every tip as it is. All else has one taxon for each species.
        let alleles = options.detail.map(|_| Species::named(&written));
        let fewest = options.detail.map_or(Fewest::Four, |_| Fewest::Two);
        let units = alleles.as_ref().unwrap_or(&species);
        let unit_sets = Vec::from_iter(sets.iter().map(|set| units.of_all(set)));
        let chosen = choose(&units.names, &unit_sets, &options.taxa, fewest, warnings)?;
        let kept = |set: &TaxonSet| -> TaxonSet {
            set.iter()
                .filter(|&t| chosen.contains(units.of(t)))
                .collect()
        };
        let species_sets = Vec::from_iter(sets.iter().map(|set| species.of_all(set)));
        let kept_species = species.of_all(&kept(&union(&sets)));
        let names = (&species.names, &species.declared);
        check_spellings(names, &species_sets, &counts, &kept_species, warnings)?;

        // The kept tips and species, for each set that is large enough.
        let pruned = |(&place, set): (&(usize, usize), &TaxonSet)| {
            let tips = kept(set);
            let own = species.of_all(&tips);
            let size = if alleles.is_some() { &tips } else { &own }.len();
            (size >= fewest as usize).then_some((place, (tips, own)))
        };
        let large: FxHashMap<_, _> = places.iter().zip(&sets).filter_map(pruned).collect();
        let (genes, small): (Vec<_>, Vec<_>) = std::mem::take(&mut collection.genes)
            .into_iter()
            .partition(|gene| large.contains_key(&collection.leaf_set_of(gene)));
        if genes.is_empty() {
            return Err(Cause::NoGenes(fewest).into());
        }
        collection.genes = genes;
        let small: Vec<String> = small.into_iter().map(|gene| gene.name).collect();
        warnings.extend((!small.is_empty()).then_some(Warning::SmallGenes(small, fewest)));
        let gene_with = |set: &TaxonSet| {
            let has_it = |gene: &&RawGene| large[&collection.leaf_set_of(gene)].1 == *set;
            let gene = collection.genes.iter().find(has_it);
            gene.map(|gene| gene.name.clone()).unwrap_or_default()
        };
        let large_sets = Vec::from_iter(large.values().map(|own| &own.1));
        check_groups(&species.names, &large_sets, gene_with)?;

        let mut present = union(large.values().map(|own| &own.0));
        root.inspect(|&root| present.insert(root));
        let final_name = |tip: TaxonId| match alleles {
            Some(_) => spellings.own_name(tip),
            None => species.names.name(species.of(tip)).to_owned(),
        };
        let taxa = Taxa::new(present.iter().map(final_name));
        let mut pruning = vec![None; spellings.all.len()];
        let mut final_written = vec![String::new(); taxa.len()];
        for tip in present.iter() {
            let taxon = taxa.find(&final_name(tip));
            taxon.inspect(|own| final_written[own.index()] = written[tip.index()].into());
            pruning[tip.index()] = taxon;
        }
        let has_several = |(tips, own): &(TaxonSet, TaxonSet)| tips.len() > own.len();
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
            has_several_tips: alleles.is_none() && large.values().any(has_several),
            written: final_written,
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

    /// The standard name of each, which the tips that repeat it share.
    fn written(&self, standard: &[TaxonId]) -> Vec<&str> {
        let first = |name: &String| self.all.find(as_written(name).0);
        let firsts = self.all.names().iter().filter_map(first);
        firsts
            .map(|tip| self.all.name(standard[tip.index()]))
            .collect()
    }

    /// A name that no other tip has, and that can be printed: `A#2` for a tree's second `A`.
    fn own_name(&self, tip: TaxonId) -> String {
        let (written, Some(number)) = as_written(self.all.name(tip)) else {
            return self.all.name(tip).to_owned();
        };
        let mut name = format!("{written}#{number}");
        while self.all.find(&name).is_some() {
            name.push('#');
        }
        name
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
