//! The trees of one file, from memory or from reading it again.

use std::borrow::Cow;

use super::collect::{Collection, MEASURED_TREES, RawGene, ReadFile};
use super::spelling::Naming;
use super::{FileSource, ReadOptions};
use crate::input::{Catalog, Cause, FileSample, InputError, TreeId};
use crate::tree::{Canonicaliser, MeasuredTree, TaxonId, TaxonSet, Topology};

type Numbers = [Option<TaxonId>];

pub(super) struct OpenFile<'a> {
    file: &'a ReadFile,
    first_catalog: &'a Catalog,
    reread: Option<Box<(FileSample, Catalog)>>,
    /// See [`Naming`].
    pub numbers: Cow<'a, Numbers>,
    pub unpruned: Cow<'a, Numbers>,
}

impl<'a> OpenFile<'a> {
    pub fn new(
        collection: &'a Collection,
        naming: &'a Naming,
        options: &ReadOptions,
        file: &'a ReadFile,
        with_lengths: bool,
    ) -> Result<Self, InputError> {
        let mut open = Self {
            file,
            first_catalog: &collection.catalogs[file.catalog],
            reread: None,
            numbers: Cow::from(&naming.numbers[file.catalog]),
            unpruned: Cow::from(&naming.unpruned[file.catalog]),
        };
        if file.is_released || with_lengths && file.has_unread_lengths {
            open.read_again(options, with_lengths && file.has_unread_lengths)?;
        }
        Ok(open)
    }

    fn read_again(&mut self, options: &ReadOptions, with_lengths: bool) -> Result<(), InputError> {
        let mut reader = options.reader();
        reader.measured_trees = if with_lengths { MEASURED_TREES } else { 1 };
        let sample = reader.read_file(&self.file.path, true)?;
        let catalog = reader.into_catalog();
        let [before, now] = [(self.first_catalog, &self.file.sample), (&catalog, &sample)]
            .map(|(own, sample)| own.topology(sample.runs[0][0].0).leaves().count());
        let first_numbers = catalog.names().iter().map(|n| self.first_catalog.find(n));
        let first_numbers: Vec<Option<TaxonId>> = first_numbers.collect();
        let known = self
            .first_catalog
            .leaf_set_of(self.file.sample.runs[0][0].0);
        let known = &self.first_catalog.leaf_sets()[known];
        let mut taxa = catalog.topology(sample.runs[0][0].0).leaves();
        let is_known = |own: TaxonId| first_numbers[own.index()].is_some_and(|t| known.contains(t));
        if before != now || !taxa.all(is_known) {
            return Err(InputError::in_file(
                &self.file.path,
                Cause::ChangedWhileRead,
            ));
        }
        drop(taxa);
        for numbers in [&mut self.numbers, &mut self.unpruned] {
            let number = |first: &Option<TaxonId>| numbers[(*first)?.index()];
            *numbers = first_numbers.iter().map(number).collect();
        }
        self.reread = Some(Box::new((sample, catalog)));
        Ok(())
    }

    /// Prunes all but these tips, which have the numbers of [`Self::unpruned`].
    pub fn keep_only(&mut self, tips: &TaxonSet) {
        for (number, tip) in self.numbers.to_mut().iter_mut().zip(&*self.unpruned) {
            *number = number.filter(|_| tip.is_some_and(|tip| tips.contains(tip)));
        }
    }

    fn sample(&self) -> &FileSample {
        self.reread.as_ref().map_or(&self.file.sample, |own| &own.0)
    }

    pub fn has_final_numbers(&self) -> bool {
        is_identity(&self.numbers)
    }

    pub fn has_several_supports(&self) -> bool {
        self.sample().evidence.has_several_values
    }

    /// The gene's runs in this file, with the taxa renumbered.
    pub fn runs(
        &self,
        gene: &RawGene,
        numbers: &Numbers,
        scratch: &mut Canonicaliser,
    ) -> Vec<Vec<(Topology, f64)>> {
        let catalog = self
            .reread
            .as_ref()
            .map_or(self.first_catalog, |own| &own.1);
        let is_identity = is_identity(numbers);
        let mut row = |&(tree, weight): &(TreeId, f64)| {
            let topology = match catalog.topology(tree) {
                same if is_identity => same,
                other => scratch.relabelled(other.code(), |taxon| numbers[taxon.index()]),
            };
            (topology.to_owned(), weight)
        };
        match gene.only_tree {
            Some((_, tree)) => vec![vec![row(&(tree, 1.0))]],
            None => (self.sample().runs.iter())
                .map(|run| run.iter().map(&mut row).collect())
                .collect(),
        }
    }

    /// Those of the gene's trees in this file that were kept as written.
    pub fn measured(
        &self,
        gene: &RawGene,
    ) -> impl Iterator<Item = (&MeasuredTree, &Numbers)> + use<'_> {
        let mut trees = &self.sample().measured[..];
        if let Some((position, _)) = gene.only_tree {
            let found = trees.binary_search_by_key(&position, |entry| entry.0);
            trees = found.map_or(&[], |at| &trees[at..=at]);
        }
        trees.iter().map(|(_, tree)| (tree, &*self.numbers))
    }

    pub fn describe(&self) -> FileSource {
        let sample = self.sample();
        FileSource {
            path: self.file.path.clone(),
            format: sample.format,
            trees: sample.trees,
            dropped: sample.dropped,
            runs: sample.runs.len(),
        }
    }
}

fn is_identity(numbers: &Numbers) -> bool {
    let mut numbers = numbers.iter().enumerate();
    numbers.all(|(own, taxon)| taxon.is_some_and(|taxon| taxon.index() == own))
}
