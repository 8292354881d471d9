//! The species of each tip: what the map says, or else the name that the trees give it.

use rustc_hash::FxHashMap;

use crate::input::{InputErrors, ROOT, SpeciesMap, Warning};
use crate::tree::{Taxa, TaxonId, TaxonSet};

pub(super) struct Species {
    pub names: Taxa,
    /// By tip.
    of: Vec<TaxonId>,
    /// Those that the map names.
    pub declared: TaxonSet,
}

impl Species {
    /// From the name of each tip's species.
    pub fn named(by_tip: &[&str]) -> Self {
        let names = Taxa::new(by_tip.iter().map(|&name| name.to_owned()));
        Self {
            of: by_tip.iter().filter_map(|name| names.find(name)).collect(),
            names,
            declared: TaxonSet::default(),
        }
    }

    /// `written` has the name of each tip, and `used` the tips that some gene has.
    pub fn mapped(
        written: &[&str],
        used: &TaxonSet,
        map: &SpeciesMap,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, InputErrors> {
        let tips = used.iter().map(|tip| written[tip.index()]);
        let tips = Taxa::new(tips.filter(|&name| name != ROOT).map(str::to_owned));
        let matches = map.clone().matches(&tips)?;
        let declared = Taxa::new(matches.species.iter().flatten().cloned());
        let species_of = |name: &str| {
            let listed = (tips.find(name)).and_then(|tip| matches.species[tip.index()].as_deref());
            listed.or_else(|| Some(declared.name(declared.find_loosely(name)?)))
        };
        let by_tip = written.iter().map(|&name| species_of(name).unwrap_or(name));
        let mut species = Self::named(&Vec::from_iter(by_tip));
        let numbers = declared.names().iter().map(|name| species.names.find(name));
        species.declared = numbers.flatten().collect();

        let unlisted = tips.names().iter().filter(|tip| species_of(tip).is_none());
        let unlisted = Vec::from_iter(unlisted.cloned());
        if !unlisted.is_empty() && !matches.unused.is_empty() {
            warnings.push(Warning::UnmappedTips(unlisted, matches.unused));
        }
        let alike = species.alike_in_map(used, &tips);
        warnings.extend((!alike.is_empty()).then_some(Warning::LookAlikeSpecies(alike)));
        Ok(species)
    }

    pub fn of(&self, tip: TaxonId) -> TaxonId {
        self.of[tip.index()]
    }

    pub fn of_all(&self, tips: &TaxonSet) -> TaxonSet {
        tips.iter().map(|tip| self.of(tip)).collect()
    }

    /// Pairs that differ only in letter case and punctuation, unless the trees have both so.
    fn alike_in_map(&self, used: &TaxonSet, tips: &Taxa) -> Vec<(String, String)> {
        let (mut first_like, mut pairs) = (FxHashMap::default(), Vec::new());
        for name in self.of_all(used).iter().map(|own| self.names.name(own)) {
            let first = *first_like.entry(folded(name)).or_insert(name);
            let is_new = |own: &&str| tips.find(own).is_none();
            if first != name && first != ROOT && [first, name].iter().any(is_new) {
                pairs.push((first.to_owned(), name.to_owned()));
            }
        }
        pairs
    }
}

/// A name's letters and digits, in lower case.
pub(super) fn folded(name: &str) -> Vec<char> {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}
