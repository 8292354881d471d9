//! From the genes as they were read to the numbered genes and species that the search takes, and back.

use rayon::prelude::*;

use super::{Gene, GeneTree, Leaf, MdcError, SpeciesTree, Step};
use crate::input::Assignment;
use crate::posterior::{self, GeneTrees, SampledGene};
use crate::tree::{Canonicaliser, Node, RootedTree, Taxa, TaxonId, TaxonSet, Token};

pub(crate) struct Problem {
    pub input: GeneTrees,
    pub assignment: Assignment,
    /// Species; it may be empty.
    pub outgroup: TaxonSet,
}

/// The best rooted binary form of one of a gene's trees, on the alleles.
pub(crate) struct Rooting {
    pub tree: RootedTree,
    pub share: f64,
}

impl Problem {
    /// With a `given` tree, the species are its own, even if no gene has them.
    pub fn new(
        input: GeneTrees,
        mut assignment: Assignment,
        given: Option<&Taxa>,
    ) -> Result<Self, MdcError> {
        if assignment.species.len() < 2 {
            return Err(MdcError::TooFewSpecies);
        }
        if let Some(species) = given {
            assignment = renumbered(&assignment, species)?;
        }
        Ok(Self {
            input,
            assignment,
            outgroup: TaxonSet::default(),
        })
    }

    /// Roots the gene trees on these species, and adds warnings of those that cannot be.
    pub fn root_on(&mut self, outgroup: TaxonSet) {
        let is_outside = |allele: &usize| outgroup.contains(self.assignment.species_of[*allele]);
        let alleles = (0..self.input.taxa.len()).filter(is_outside);
        let warnings = self.input.root_on(&alleles.map(TaxonId::new).collect());
        self.input.warnings.extend(warnings);
        self.outgroup = outgroup;
    }

    pub fn genes(&self) -> Result<Vec<Gene>, MdcError> {
        let gene = |gene: &SampledGene| {
            let trees = gene.shares.iter();
            let trees = trees.map(|(tree, share)| Ok((self.gene_tree(tree)?, *share)));
            Gene::new(trees.collect::<Result<_, MdcError>>()?)
        };
        self.input.genes.par_iter().map(gene).collect()
    }

    fn gene_tree(&self, tree: &posterior::GeneTree) -> Result<GeneTree, MdcError> {
        let step = |token: &Token| match token.node() {
            Node::Leaf(allele) => Step::Leaf(Leaf {
                species: self.assignment.species_of[allele.index()],
                allele: allele.index() as u32,
            }),
            Node::Join(children) => Step::Join(children as u32),
        };
        match tree {
            posterior::GeneTree::Rooted(tree) => {
                GeneTree::new(tree.code().iter().map(step).collect(), true)
            }
            posterior::GeneTree::Unrooted(topology) => {
                // The code leaves the first taxon beside the rest.
                let steps = topology.as_ref().code().iter().map(step);
                GeneTree::new(steps.chain([Step::Join(2)]).collect(), false)
            }
        }
    }

    /// The tree to score. One that is written as unrooted is rooted on the outgroup, if it can be.
    pub fn species_tree(&self, given: &RootedTree) -> Result<SpeciesTree, MdcError> {
        let mut scratch = Canonicaliser::default();
        let unrooted = scratch.canonical(given.code()).to_owned();
        let rerooted = RootedTree::on_outgroup(unrooted.as_ref(), &self.outgroup, &mut scratch)
            .filter(|_| given.code().last() != Some(&Token::join(2)));
        let tree = rerooted.as_ref().unwrap_or(given);
        SpeciesTree::new(self.assignment.species.len(), tree.clades())
    }

    /// The names of the species that no gene has.
    pub fn unsampled(&self) -> impl Iterator<Item = &str> {
        let sampled: TaxonSet = self.assignment.species_of.iter().copied().collect();
        let names = self.assignment.species.names().iter().enumerate();
        let lacking = names.filter(move |&(own, _)| !sampled.contains(TaxonId::new(own)));
        lacking.map(|(_, name)| name.as_str())
    }

    pub fn species_in(&self, gene: &SampledGene) -> usize {
        let species = |allele: TaxonId| self.assignment.species_of[allele.index()];
        TaxonSet::from_iter(gene.taxa.iter().map(species)).len()
    }
}

/// The same assignment, in the numbering of the `species` of a given tree.
fn renumbered(assignment: &Assignment, species: &Taxa) -> Result<Assignment, MdcError> {
    let names = assignment.species.names().iter();
    let numbers: Option<Vec<TaxonId>> =
        names.clone().map(|own| species.find_loosely(own)).collect();
    let Some(numbers) = numbers else {
        let lacking = names.filter(|own| species.find_loosely(own).is_none());
        return Err(MdcError::NotInGivenTree(lacking.cloned().collect()));
    };
    let species_of = assignment.species_of.iter().map(|own| numbers[own.index()]);
    Ok(Assignment {
        species: species.clone(),
        species_of: species_of.collect(),
    })
}

impl Rooting {
    /// For each tree of each gene, its best rooted binary form in `species`.
    pub fn of_genes(genes: &[Gene], species: &SpeciesTree) -> Result<Vec<Vec<Self>>, MdcError> {
        let token = |step: &Step| match *step {
            Step::Leaf(leaf) => Token::leaf(TaxonId::new(leaf.allele as usize)),
            Step::Join(children) => Token::join(children as usize),
        };
        let of_gene = |scratch: &mut Canonicaliser, gene: &Gene| {
            let rooting = |(tree, share): &(GeneTree, f64)| {
                let code: Vec<Token> = tree.resolve(species)?.steps().iter().map(token).collect();
                Ok(Self {
                    tree: RootedTree::new(&code, Some, scratch),
                    share: *share,
                })
            };
            gene.trees().iter().map(rooting).collect()
        };
        (genes.par_iter().map_init(Canonicaliser::default, of_gene)).collect()
    }
}
