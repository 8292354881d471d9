//! All completions of some genes' trees, with those that are one full tree side by side.

use std::ops::Range;

use rayon::prelude::*;

use super::Constraints;
use super::completions::Completions;
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::{MOST_BIT_TAXA, Topology};

/// A completion's number shares a word with the rest of its key, so that one sort does it all. The
/// rare collision of two keys only makes a tree look better than it is.
const NUMBER_BITS: u32 = 22;
/// The most completions that an index is meant for.
const CAPACITY: f64 = (1 << (NUMBER_BITS - 1)) as f64;
/// A gene with more completions than this is left out.
const MOST_OF_GENE: f64 = 60_000.0;
/// Keys are dealt into so many parts by their first bits. A part fits into a core's cache.
const PARTS: usize = 64;
/// The threads share so many batches of sources.
const BATCHES: usize = 16;
/// The source of a completion is sought from that of the last multiple of this.
const STRIDE: usize = 16;

pub struct CompletionIndex {
    pub genes: Vec<usize>,
    pub sources: Vec<Source>,
    parts: Vec<Part>,
}

/// The trees whose keys begin alike.
#[derive(Default)]
struct Part {
    /// Each completion's position in the sources, tree after tree.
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
        let (table, mut sources, mut total) = (constraints.table, Vec::new(), 0);
        for &gene in &genes {
            for &(constraint, share) in constraints.of_gene(gene) {
                let (first, tree) = (total, table.topology(constraint));
                total += tree.ln_completions(table.taxa().len()).exp().round() as u32;
                sources.push(Source {
                    gene,
                    constraint,
                    share,
                    numbers: first..total,
                });
            }
        }
        let batches = sources.par_chunks(sources.len().div_ceil(BATCHES).max(1));
        let batches: Vec<_> = batches.map(|batch| keyed_parts(table, batch)).collect();
        let shared_of_part = |part: usize| {
            let mut keyed = Vec::from_iter(batches.iter().map(|parts| &parts[part][..])).concat();
            drop_most_unshared(&mut keyed);
            keyed.sort_unstable();
            keyed
        };
        let parts: Vec<Vec<u64>> = (0..PARTS).into_par_iter().map(shared_of_part).collect();
        drop(batches);
        let mut source_of = Vec::with_capacity(total as usize / STRIDE + 1);
        for (at, source) in sources.iter().enumerate() {
            source_of.resize((source.numbers.end as usize).div_ceil(STRIDE), at);
        }
        let source_of = |number: u32| {
            let first = source_of[number as usize / STRIDE];
            let passed = sources[first..]
                .iter()
                .take_while(|s| s.numbers.end <= number);
            (first + passed.count()) as u32
        };
        let number = |keyed: u64| keyed as u32 % (1 << NUMBER_BITS);
        let trees_of_part = |keyed: Vec<u64>| {
            let mut part = Part::default();
            let trees = keyed.chunk_by(|a, b| (a ^ b) >> NUMBER_BITS == 0);
            for alike in trees.filter(|alike| alike.len() > 1) {
                (part.members).extend(alike.iter().map(|&keyed| source_of(number(keyed))));
                (part.trees).push([part.members.len() as u32, number(alike[0])]);
            }
            part
        };
        Self {
            parts: parts.into_par_iter().map(trees_of_part).collect(),
            genes,
            sources,
        }
    }

    /// For each full tree that displays several sources: a number for [`Self::build`], and those sources.
    pub fn trees(&self) -> impl Iterator<Item = (u32, &[u32])> {
        self.parts.iter().flat_map(|part| {
            let mut start = 0;
            part.trees.iter().map(move |&[end, number]| {
                let start = std::mem::replace(&mut start, end);
                (number, &part.members[start as usize..end as usize])
            })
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

/// The keys of the sources' completions, each with its number.
fn keyed_parts(table: &GeneTable, sources: &[Source]) -> [Vec<u64>; PARTS] {
    let count: usize = sources.iter().map(|source| source.numbers.len()).sum();
    let mut parts = [(); PARTS].map(|()| Vec::with_capacity(count / PARTS * 9 / 8 + 16));
    let mut completions = Completions::new(table.taxa().len());
    for source in sources {
        let mut number = u64::from(source.numbers.start);
        completions.for_each_key(table.topology(source.constraint), |key| {
            let keyed = key << NUMBER_BITS | number;
            parts[(keyed >> (u64::BITS - PARTS.ilog2())) as usize].push(keyed);
            number += 1;
        });
    }
    parts
}

/// Most completions are of one constraint only, and a look in a table of bits costs less than a sort.
fn drop_most_unshared(keyed: &mut Vec<u64>) {
    let words = (keyed.len() / 8).next_power_of_two();
    let place = |keyed: u64| {
        (
            (keyed >> NUMBER_BITS) as usize & (words - 1),
            1 << (keyed >> 52 & 63),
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
