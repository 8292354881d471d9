//! All completions of some genes' trees, with those that are one full tree side by side.

use std::ops::Range;

use rayon::prelude::*;

use super::Constraints;
use super::completions::Completions;
use crate::posterior::TopologyId;
use crate::tree::{MOST_BIT_TAXA, Topology};

/// A completion's number shares a word with the rest of its key, so that one sort does it all. The
/// rare collision of two keys only makes a tree look better than it is.
const NUMBER_BITS: u32 = 22;
/// The most completions that an index is meant for.
const CAPACITY: f64 = (1 << (NUMBER_BITS - 1)) as f64;
/// A gene with more completions than this is left out.
const MOST_OF_GENE: f64 = 60_000.0;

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
    /// The numbers of its completions.
    pub numbers: Range<u32>,
}

/// The genes that have few enough completions to be compared, with their numbers.
pub fn completion_counts(constraints: &Constraints) -> Vec<(usize, f64)> {
    let table = constraints.table;
    let count = |entry: &(TopologyId, f64)| {
        table
            .topology(entry.0)
            .ln_completions(table.taxa().len())
            .exp()
    };
    let of_gene = |gene| (gene, constraints.of_gene(gene).iter().map(count).sum());
    let genes = (0..constraints.gene_count()).filter(|_| table.taxa().len() <= MOST_BIT_TAXA);
    genes
        .map(of_gene)
        .filter(|gene| gene.1 <= MOST_OF_GENE)
        .collect()
}

impl CompletionIndex {
    /// Of all genes that have few completions, unless there are none or they do not fit.
    pub fn of_all(constraints: &Constraints) -> Option<Self> {
        let counts = completion_counts(constraints);
        let fits = !counts.is_empty() && counts.iter().map(|gene| gene.1).sum::<f64>() <= CAPACITY;
        fits.then(|| Self::new(constraints, counts.iter().map(|gene| gene.0).collect()))
    }

    pub fn new(constraints: &Constraints, genes: Vec<usize>) -> Self {
        let (table, mut sources, mut source_of) = (constraints.table, Vec::new(), Vec::new());
        for &gene in &genes {
            for &(constraint, share) in constraints.of_gene(gene) {
                let ln_count = table
                    .topology(constraint)
                    .ln_completions(table.taxa().len());
                let first = source_of.len();
                source_of.resize(
                    first + ln_count.exp().round() as usize,
                    sources.len() as u32,
                );
                sources.push(Source {
                    gene,
                    constraint,
                    share,
                    numbers: first as u32..source_of.len() as u32,
                });
            }
        }
        let mut keyed = vec![0; source_of.len()];
        let mut rest = &mut keyed[..];
        let with_room = |source: &Source| {
            (
                source.constraint,
                source.numbers.start,
                rest.split_off_mut(..source.numbers.len()),
            )
        };
        let parts = Vec::from_iter(sources.iter().map(with_room));
        let scratch = || Completions::new(table.taxa().len());
        parts
            .into_par_iter()
            .for_each_init(scratch, |completions, (constraint, first, room)| {
                let mut room = room.into_iter().flatten().zip(u64::from(first)..);
                completions.for_each_key(table.topology(constraint), |key| {
                    let (keyed, number) = room.next().expect("the completions were counted");
                    *keyed = key << NUMBER_BITS | number;
                });
            });
        drop_most_unshared(&mut keyed);
        keyed.par_sort_unstable();
        let number = |keyed: u64| keyed as u32 % (1 << NUMBER_BITS);
        let (mut members, mut trees) = (Vec::new(), Vec::new());
        for alike in keyed
            .chunk_by(|a, b| (a ^ b) >> NUMBER_BITS == 0)
            .filter(|alike| alike.len() > 1)
        {
            members.extend(alike.iter().map(|&keyed| source_of[number(keyed) as usize]));
            trees.push([members.len() as u32, number(alike[0])]);
        }
        Self {
            genes,
            sources,
            members,
            trees,
        }
    }

    /// For each full tree that displays several sources: a number for [`Self::build`], and those sources.
    pub fn trees(&self) -> impl Iterator<Item = (u32, &[u32])> {
        let mut start = 0;
        self.trees.iter().map(move |&[end, number]| {
            let start = std::mem::replace(&mut start, end);
            (number, &self.members[start as usize..end as usize])
        })
    }

    /// A full tree, and a gene that supports it.
    pub fn build(&self, constraints: &Constraints, number: u32) -> (Topology, usize) {
        let source = &self.sources[self.sources.partition_point(|s| s.numbers.start <= number) - 1];
        let (table, position) = (constraints.table, (number - source.numbers.start) as usize);
        let mut completions = Completions::new(table.taxa().len());
        (
            completions.get(table.topology(source.constraint), position),
            source.gene,
        )
    }
}

/// Most completions are of one constraint only, and a look in a table of bits costs less than a sort.
fn drop_most_unshared(keyed: &mut Vec<u64>) {
    let words = (keyed.len() / 8).next_power_of_two();
    let place = |keyed: u64| {
        (
            (keyed >> NUMBER_BITS) as usize & (words - 1),
            1 << (keyed >> 58),
        )
    };
    let mut once_and_twice = vec![[0u64; 2]; words];
    for (word, bit) in keyed.iter().copied().map(place) {
        let [once, twice] = &mut once_and_twice[word];
        (*once, *twice) = (*once | bit, *twice | *once & bit);
    }
    let mut kept = 0;
    for at in 0..keyed.len() {
        let (word, bit) = place(keyed[at]);
        keyed[kept] = keyed[at];
        kept += usize::from(once_and_twice[word][1] & bit != 0);
    }
    keyed.truncate(kept);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::posterior::GeneTable;
    use crate::tree::Taxa;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, partial_tree};

    #[test]
    fn each_shared_completion_comes_once_with_all_the_trees_that_it_displays() {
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
            (genes.len() > 1).then_some((full, genes))
        };
        let mut expected =
            Vec::from_iter(all_binary_trees(7).into_iter().filter_map(with_displayed));
        found.sort();
        expected.sort();
        assert_eq!(found, expected);
    }
}
