//! Each gene's trees with their roots, for analyses that need no table of splits.

use std::path::PathBuf;

use rayon::prelude::*;

use super::assemble::{Assembler, Keep};
use super::collect::Collection;
use super::read::doubts;
use super::row::Row;
use super::spelling::Naming;
use super::{Division, GeneSource, ReadOptions};
use crate::input::{Assignment, Detail, EdgeCounts, InputErrors, ROOT, SpeciesMap, Warning};
use crate::tree::{Canonicaliser, RootedTree, Taxa, TaxonId, TaxonSet, Topology};

/// One tree of a gene.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum GeneTree {
    Rooted(RootedTree),
    Unrooted(Topology),
}

/// One gene's distinct trees.
pub(crate) struct SampledGene {
    pub name: String,
    /// Trees kept after burn-in; for a count table, the sum of its counts.
    pub trees: f64,
    /// The taxa, which all its trees have.
    pub taxa: TaxonSet,
    /// The shares sum to one, and the largest is first.
    pub shares: Vec<(GeneTree, f64)>,
    pub source: GeneSource,
}

pub(crate) struct GeneTrees {
    pub taxa: Taxa,
    /// The species of each taxon.
    pub assignment: Assignment,
    pub genes: Vec<SampledGene>,
    pub edges: EdgeCounts,
    pub warnings: Vec<Warning>,
}

impl GeneTrees {
    /// Reads as [`super::read_genes`] does, but keeps genes of two or three taxa too, and divides
    /// out no prior.
    pub fn read(
        paths: &[PathBuf],
        options: ReadOptions,
        detail: Detail,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<Self, InputErrors> {
        let options = ReadOptions {
            detail: Some(detail),
            division: Division::Never,
            ..options
        };
        let mut warnings = Vec::new();
        let mut collection = Collection::read(paths, &options, progress, &mut warnings)?;
        collection.check_detail(detail, &mut warnings)?;
        let naming = Naming::settle(&mut collection, &options, &mut warnings)?;
        let mut scratch = Canonicaliser::default();
        let mut genes = Vec::new();
        let take = |row, source| {
            genes.push(SampledGene::new(
                row,
                source,
                detail.keep_roots,
                &mut scratch,
            ));
        };
        Assembler::new(&collection, &naming, &options)?.for_each_gene(Keep::Topologies, take)?;

        if let [only] = &genes[..]
            && let [file] = &only.source.files[..]
            && file.trees > 1.0
            && !file.format.is_summary()
        {
            warnings.push(Warning::OnlyOneGene(file.path.clone()));
        }
        warnings.extend(doubts(genes.iter().map(|g| (&g.name, &g.source))));
        let names = naming.taxa.names().iter().filter(|&name| name != ROOT);
        Ok(Self {
            taxa: Taxa::new(names.cloned()),
            assignment: assign(options.map, &naming, &collection, &genes)?,
            genes,
            edges: collection.edge_counts(),
            warnings,
        })
    }

    /// Roots the unrooted trees that the outgroup can root. The others stay as they are, and the
    /// warnings name their genes.
    pub fn root_on(&mut self, outgroup: &TaxonSet) -> Vec<Warning> {
        let root = |scratch: &mut Canonicaliser, gene: &mut SampledGene| {
            for (tree, _) in &mut gene.shares {
                if let GeneTree::Unrooted(topology) = tree
                    && let Some(rooted) =
                        RootedTree::on_outgroup(topology.as_ref(), outgroup, scratch)
                {
                    *tree = GeneTree::Rooted(rooted);
                }
            }
        };
        (self.genes.par_iter_mut()).for_each_init(Canonicaliser::default, root);

        let (mut lacking, mut split) = (Vec::new(), Vec::new());
        for gene in self.genes.iter().filter(|gene| !gene.is_rooted()) {
            let is_one_sided = gene.taxa.is_disjoint(outgroup) || gene.taxa.is_subset(outgroup);
            let names = if is_one_sided {
                &mut lacking
            } else {
                &mut split
            };
            names.push(gene.name.clone());
        }
        let lacking = (!lacking.is_empty()).then_some(Warning::NoOutgroup(lacking));
        let split = (!split.is_empty()).then_some(Warning::OutgroupSplit(split));
        lacking.into_iter().chain(split).collect()
    }
}

/// Tips that repeat a name are alleles of one species. A map must list every name that is kept.
fn assign(
    map: Option<SpeciesMap>,
    naming: &Naming,
    collection: &Collection,
    genes: &[SampledGene],
) -> Result<Assignment, InputErrors> {
    let written = || naming.written.iter().filter(|&name| name != ROOT);
    let names = Taxa::new(written().cloned());
    let numbers = Vec::from_iter(written().filter_map(|name| names.find(name)));
    let met = collection.catalogs.iter().flat_map(|own| own.names());
    let pruned = met.filter(|name| names.find_loosely(name).is_none());
    let source = |name: TaxonId| {
        let has_it = |gene: &&SampledGene| gene.taxa.iter().any(|t| numbers[t.index()] == name);
        let gene = genes.iter().find(has_it).unwrap_or(&genes[0]);
        gene.source.files[0].path.clone()
    };
    let of_names = match map {
        Some(map) => map.assign(&names, &Taxa::new(pruned.cloned()), source)?,
        None => Assignment::identity(&names),
    };
    let species_of = numbers.iter().map(|name| of_names.species_of[name.index()]);
    Ok(Assignment {
        species_of: species_of.collect(),
        species: of_names.species,
    })
}

impl SampledGene {
    fn new(gene: Row, source: GeneSource, has_root: bool, scratch: &mut Canonicaliser) -> Self {
        // The root's leaf is the first taxon, so the rest of a code is the rooted tree.
        let renumber = |taxon: TaxonId| {
            let index = taxon.index().checked_sub(usize::from(has_root));
            index.map(TaxonId::new)
        };
        let leaves = gene.weights[0].0.as_ref().leaves();
        let taxa = leaves.filter_map(renumber).collect();
        let total: f64 = gene.weights.iter().map(|row| row.1).sum();
        let share = |(topology, weight): (Topology, f64)| {
            let tree = if has_root {
                let below = &topology.as_ref().code()[1..];
                GeneTree::Rooted(RootedTree::new(below, renumber, scratch))
            } else {
                GeneTree::Unrooted(topology)
            };
            (tree, weight / total)
        };
        Self {
            name: gene.name,
            trees: gene.trees,
            taxa,
            shares: gene.weights.into_iter().map(share).collect(),
            source,
        }
    }

    /// Whether all its trees are.
    pub fn is_rooted(&self) -> bool {
        (self.shares.iter()).all(|(tree, _)| matches!(tree, GeneTree::Rooted(_)))
    }
}
