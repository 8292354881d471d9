//! One rooted tree that the user gives, as a file or as Newick text.

use std::path::{Path, PathBuf};

use super::burnin::Burnin;
use super::detail::{Detail, ROOT};
use super::error::{Cause, InputError, InputErrors};
use super::reader::Reader;
use super::species_map::SpeciesMap;
use super::warning::Warning;
use crate::tree::{Canonicaliser, RootedTree, SpeciesTree, Taxa, TaxonId, TaxonSet};

/// A tree with its own numbering of its taxa.
pub(crate) struct GivenTree {
    pub taxa: Taxa,
    pub tree: RootedTree,
    source: PathBuf,
}

impl GivenTree {
    /// `argument` is Newick if it starts as Newick does and names no file. Errors in such text are
    /// said to be in `flag`.
    pub fn read(argument: &Path, flag: &str) -> Result<Self, InputErrors> {
        let detail = Detail {
            keep_roots: true,
            collapse: None,
        };
        let mut reader = Reader::new(Some(Burnin::NONE), true)
            .with_detail(Some(detail))
            .keeping_empty_edges(true);
        let bytes = argument.as_os_str().as_encoded_bytes();
        let is_text = matches!(bytes.trim_ascii(), [b'(' | b'[', ..]) && !argument.exists();
        let source = if is_text { Path::new(flag) } else { argument };
        let sample = match is_text {
            true => reader.read(source, true, || Ok(bytes))?,
            false => reader.read_file(source, false)?,
        };
        let trees: Vec<_> = sample.runs.iter().flatten().collect();
        let (&[&(tree, _)], None) = (&trees[..], sample.cut_off) else {
            return Err(InputError::in_file(source, Cause::SeveralTrees).into());
        };

        let catalog = reader.into_catalog();
        let topology = catalog.topology(tree);
        let names = topology.leaves().map(|leaf| catalog.name(leaf).to_owned());
        let with_root = Taxa::new(names);
        let mut scratch = Canonicaliser::default();
        let sorted = |leaf| with_root.find(catalog.name(leaf));
        let below_root = scratch.relabelled(topology.code(), sorted).code()[1..].to_vec();
        let renumber = |leaf: TaxonId| Some(TaxonId::new(leaf.index() - 1));
        Ok(Self {
            taxa: Taxa::new(with_root.names().iter().filter(|&n| n != ROOT).cloned()),
            tree: RootedTree::new(&below_root, renumber, &mut scratch),
            source: source.to_owned(),
        })
    }

    /// The tree on just these taxa. A tip that is none of them may be one by the `map`.
    pub fn on_taxa(
        &self,
        taxa: &Taxa,
        map: Option<&SpeciesMap>,
        warnings: &mut Vec<Warning>,
    ) -> Result<SpeciesTree, InputErrors> {
        let fail = |cause| Err(InputError::in_file(&self.source, cause).into());
        let matches = map.and_then(|map| map.clone().matches(&self.taxa).ok());
        let (mut tips, mut pruned) = (vec![TaxonSet::default(); taxa.len()], Vec::new());
        for (tip, name) in self.taxa.names().iter().enumerate() {
            let mapped = || taxa.find_loosely(matches.as_ref()?.species[tip].as_ref()?);
            match taxa.find_loosely(name).or_else(mapped) {
                Some(taxon) => tips[taxon.index()].insert(TaxonId::new(tip)),
                None => pruned.push(name.clone()),
            }
        }
        let named = || taxa.names().iter().zip(&tips);
        let lacking = Vec::from_iter(
            named()
                .filter(|own| own.1.len() == 0)
                .map(|own| own.0.clone()),
        );
        if !lacking.is_empty() {
            return fail(Cause::NotInSpeciesTree(lacking));
        }
        let (kept, clades) = (
            tips.iter().flat_map(TaxonSet::iter).collect(),
            self.tree.clades(),
        );
        let is_scattered = |own: &TaxonSet| clades.iter().any(|clade| clade.crosses(own, &kept));
        if let Some((name, _)) = named().find(|own| own.1.len() > 1 && is_scattered(own.1)) {
            return fail(Cause::ScatteredSpecies(name.clone()));
        }
        warnings.extend((!pruned.is_empty()).then_some(Warning::PrunedTips(pruned)));
        let mut numbers = vec![None; self.taxa.len()];
        for (taxon, first) in tips.iter().filter_map(|own| own.iter().next()).enumerate() {
            numbers[first.index()] = Some(TaxonId::new(taxon));
        }
        let renumber = |tip: TaxonId| numbers[tip.index()];
        let tree = RootedTree::new(self.tree.code(), renumber, &mut Canonicaliser::default());
        Ok(SpeciesTree::new(&tree))
    }
}
