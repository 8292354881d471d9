//! All completions of some genes' trees, with those that are one full tree side by side.

use super::Constraints;
use super::completions::Completions;
use crate::posterior::TopologyId;
use crate::tree::Topology;

/// A completion's number shares a word with the rest of its key, so that one sort does it all. The
/// rare collision of two keys only makes a tree look better than it is.
const NUMBER_BITS: u32 = 22;
/// The most completions that an index is meant for.
pub const CAPACITY: f64 = (1 << (NUMBER_BITS - 1)) as f64;

pub struct CompletionIndex {
    pub genes: Vec<usize>,
    pub sources: Vec<Source>,
    /// Each completion's position in `sources`, tree after tree.
    members: Vec<u32>,
    /// By tree: where its members end, and the number of its first completion.
    trees: Vec<[u32; 2]>,
}

/// One constraint of one gene.
pub struct Source {
    pub gene: usize,
    pub constraint: TopologyId,
    pub share: f64,
    /// The number of its first completion.
    first: u32,
}

impl CompletionIndex {
    pub fn new(constraints: &Constraints, genes: Vec<usize>) -> Self {
        let mut completions = Completions::new(constraints.table.taxa().len());
        let (mut sources, mut keyed, mut source_of) = (Vec::new(), Vec::new(), Vec::new());
        for &gene in &genes {
            for &(constraint, share) in constraints.of_gene(gene) {
                let first = keyed.len() as u32;
                completions.for_each_key(constraints.table.topology(constraint), |key| {
                    keyed.push(key << NUMBER_BITS | keyed.len() as u64);
                });
                source_of.resize(keyed.len(), sources.len() as u32);
                sources.push(Source {
                    gene,
                    constraint,
                    share,
                    first,
                });
            }
        }
        keyed.sort_unstable();
        let number = |keyed: u64| keyed as u32 % (1 << NUMBER_BITS);
        let mut end = 0;
        let tree = |alike: &[u64]| {
            end += alike.len() as u32;
            [end, number(alike[0])]
        };
        let trees = keyed.chunk_by(|a, b| (a ^ b) >> NUMBER_BITS == 0);
        Self {
            genes,
            sources,
            trees: trees.map(tree).collect(),
            members: keyed
                .iter()
                .map(|&keyed| source_of[number(keyed) as usize])
                .collect(),
        }
    }

    /// For each full tree: a number for [`Self::build`], and the sources that it displays.
    pub fn trees(&self) -> impl Iterator<Item = (u32, &[u32])> {
        let mut start = 0;
        self.trees.iter().map(move |&[end, number]| {
            let start = std::mem::replace(&mut start, end);
            (number, &self.members[start as usize..end as usize])
        })
    }

    /// A full tree, and a gene that supports it.
    pub fn build(&self, constraints: &Constraints, number: u32) -> (Topology, usize) {
        let source = &self.sources[self.sources.partition_point(|s| s.first <= number) - 1];
        let (table, position) = (constraints.table, (number - source.first) as usize);
        let mut completions = Completions::new(table.taxa().len());
        (
            completions.get(table.topology(source.constraint), position),
            source.gene,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::posterior::GeneTable;
    use crate::tree::Taxa;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, partial_tree};

    #[test]
    fn each_completion_comes_once_with_all_the_trees_that_it_displays() {
        const GENES: usize = 12;
        let mut rng = stream(1, 0);
        let common = binary_tree(7, &mut rng);
        let gene = |gene| {
            let tree = partial_tree(&common, 0.2, 0.2, &mut rng);
            (format!("g{gene:02}"), 1.0, vec![(tree, 1.0)])
        };
        let taxa = Taxa::new((0..7).map(|taxon| format!("t{taxon}")));
        let table = GeneTable::new(taxa, (0..GENES).map(gene));
        let genes = Vec::from_iter(0..GENES);
        let constraints = Constraints::new(&table, &genes);
        let index = CompletionIndex::new(&constraints, genes);

        let with_genes = |(number, sources): (u32, &[u32])| {
            let genes = sources.iter().map(|&at| index.sources[at as usize].gene);
            (index.build(&constraints, number).0, genes.collect())
        };
        let mut found: Vec<(Topology, Vec<usize>)> = index.trees().map(with_genes).collect();
        let with_displayed = |full: Topology| {
            let own = |gene: usize| table.topology(table.genes()[gene].shares[0].0);
            let genes = Vec::from_iter((0..GENES).filter(|&gene| displays(&full, own(gene))));
            (!genes.is_empty()).then_some((full, genes))
        };
        let mut expected =
            Vec::from_iter(all_binary_trees(7).into_iter().filter_map(with_displayed));
        found.sort();
        expected.sort();
        assert_eq!(found, expected);
    }
}
