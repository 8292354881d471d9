//! Which genes have which taxa, and so what they can say about a split.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::GeneTable;
use crate::tree::{Node, TaxonId, TaxonSet, TopologyRef};

/// A bit for each of up to 256 splits.
type Bits = [u64; 4];
const BITS: usize = 256;

pub(crate) struct Coverage<'a> {
    taxa: usize,
    /// Genes with the same taxa.
    cohorts: Vec<Cohort<'a>>,
}

struct Cohort<'a> {
    taxa: TaxonSet,
    genes: usize,
    /// The trees of each gene that has no fully resolved one.
    unresolved: Vec<Vec<TopologyRef<'a>>>,
}

impl GeneTable {
    /// Each distinct set of taxa with the genes that have just those, in no particular order.
    pub(crate) fn genes_by_taxa(&self) -> FxHashMap<TaxonSet, Vec<usize>> {
        self.by_taxa(0..self.gene_count())
    }

    fn by_taxa(&self, genes: impl Iterator<Item = usize>) -> FxHashMap<TaxonSet, Vec<usize>> {
        let mut genes_with: FxHashMap<TaxonSet, Vec<usize>> = FxHashMap::default();
        for gene in genes {
            let taxa = self.taxa_of_gene(gene).collect();
            genes_with.entry(taxa).or_default().push(gene);
        }
        genes_with
    }

    /// The taxa of one gene, which all its trees have.
    pub(crate) fn taxa_of_gene(&self, gene: usize) -> impl Iterator<Item = TaxonId> {
        self.topology(self.genes()[gene].shares[0].0).leaves()
    }
}

impl<'a> Coverage<'a> {
    pub fn of(table: &'a GeneTable) -> Self {
        Self::of_genes(table, 0..table.gene_count())
    }

    pub fn of_genes(table: &'a GeneTable, genes: impl Iterator<Item = usize>) -> Self {
        let if_unresolved = |&gene: &usize| {
            let shares = table.genes()[gene].shares.iter();
            let trees = shares.map(|&(id, _)| table.topology(id));
            (!trees.clone().any(TopologyRef::is_binary)).then(|| trees.collect())
        };
        let cohort = |(taxa, genes): (TaxonSet, Vec<usize>)| Cohort {
            taxa,
            genes: genes.len(),
            unresolved: genes.iter().filter_map(if_unresolved).collect(),
        };
        Self {
            taxa: table.taxa().len(),
            cohorts: table.by_taxa(genes).into_iter().map(cohort).collect(),
        }
    }

    /// For each split, how many genes can see its edge, and have a tree that has or contradicts it.
    ///
    /// Each side falls into the largest subtrees of the `primary` tree that lie within it. A gene
    /// sees the edge if it has taxa of two of them on each side. For an edge of a binary primary tree
    /// and its two rivals, that is a taxon in each of the four subtrees around it.
    pub fn informative_genes(&self, sides: &[&TaxonSet], primary: TopologyRef) -> Vec<usize> {
        let everyone: TaxonSet = (0..self.taxa).map(TaxonId::new).collect();
        let mut clades = primary.splits();
        clades.extend(
            primary
                .splits()
                .iter()
                .map(|side| everyone.difference(side)),
        );
        clades.sort_by_cached_key(|clade| std::cmp::Reverse(clade.len()));
        let count = |sides: &[&TaxonSet]| {
            let mut inside = vec![Bits::default(); self.taxa];
            for (bit, side) in sides.iter().enumerate() {
                side.iter()
                    .for_each(|t| inside[t.index()][bit / 64] |= 1 << (bit % 64));
            }
            let parts = |&side: &&TaxonSet| {
                [side.clone(), everyone.difference(side)].map(|half| Parts::new(half, &clades))
            };
            let parts = Vec::from_iter(sides.iter().map(parts));
            let mut counts = vec![0; sides.len()];
            for cohort in &self.cohorts {
                let open_in_all = |trees: &Vec<TopologyRef>| {
                    let open = trees.iter().map(|&tree| open_splits(tree, &inside));
                    open.fold([u64::MAX; 4], |all, own| combine(all, own, |a, b| a & b))
                };
                let open = Vec::from_iter(cohort.unresolved.iter().map(open_in_all));
                for (bit, (count, halves)) in counts.iter_mut().zip(&parts).enumerate() {
                    if halves.iter().all(|half| half.has_two_in(&cohort.taxa)) {
                        let silent = open
                            .iter()
                            .filter(|own| own[bit / 64] >> (bit % 64) & 1 == 1);
                        *count += cohort.genes - silent.count();
                    }
                }
            }
            counts
        };
        sides.par_chunks(BITS).flat_map_iter(count).collect()
    }

    /// For each taxon, how many genes have it.
    pub fn genes_by_taxon(&self) -> Vec<usize> {
        let mut counts = vec![0; self.taxa];
        for cohort in &self.cohorts {
            cohort
                .taxa
                .iter()
                .for_each(|t| counts[t.index()] += cohort.genes);
        }
        counts
    }
}

/// One side of a split, in parts.
struct Parts(Vec<TaxonSet>);

impl Parts {
    /// `clades` has both sides of each edge of a tree, the largest first.
    fn new(mut left: TaxonSet, clades: &[TaxonSet]) -> Self {
        let (size, mut parts) = (left.len(), Vec::new());
        for clade in &clades[clades.partition_point(|clade| clade.len() >= size)..] {
            if clade.is_subset(&left) {
                left = left.difference(clade);
                parts.push(clade.clone());
                if left.len() < 2 {
                    break;
                }
            }
        }
        parts.extend(left.iter().map(|taxon| TaxonSet::from_iter([taxon])));
        Self(parts)
    }

    fn has_two_in(&self, taxa: &TaxonSet) -> bool {
        let mut met = self.0.iter().filter(|part| !part.is_disjoint(taxa));
        met.nth(1).is_some()
    }
}

fn combine(a: Bits, b: Bits, operation: impl Fn(u64, u64) -> u64) -> Bits {
    std::array::from_fn(|word| operation(a[word], b[word]))
}

/// For each split, how many of some branches have taxa outside it and inside it.
#[derive(Clone, Copy, Default)]
struct Branches {
    one: [Bits; 2],
    two: [Bits; 2],
    /// Some branch has taxa of both kinds.
    mixed: Bits,
}

impl Branches {
    fn add(&mut self, has: [Bits; 2]) {
        for ((one, two), has) in self.one.iter_mut().zip(&mut self.two).zip(has) {
            *two = combine(*two, combine(*one, has, |a, b| a & b), |a, b| a | b);
            *one = combine(*one, has, |a, b| a | b);
        }
        let both = combine(has[0], has[1], |a, b| a & b);
        self.mixed = combine(self.mixed, both, |a, b| a | b);
    }
}

/// The splits that a polytomy could be resolved with or against. It must have two branches or more on
/// each side, and none with taxa of both. `inside` has the splits whose side each taxon is on.
fn open_splits(tree: TopologyRef, inside: &[Bits]) -> Bits {
    let of_leaf = |taxon: TaxonId| {
        [
            inside[taxon.index()].map(|word| !word),
            inside[taxon.index()],
        ]
    };
    let union = |a: [Bits; 2], b: [Bits; 2]| [0, 1].map(|at| combine(a[at], b[at], |x, y| x | y));
    // What the leaves before each place have, and those from it on.
    let gathered = |leaves: &mut dyn Iterator<Item = TaxonId>| {
        let mut sums = vec![[Bits::default(); 2]];
        leaves.for_each(|taxon| sums.push(union(sums[sums.len() - 1], of_leaf(taxon))));
        sums
    };
    let leaves = Vec::from_iter(tree.leaves());
    let before = gathered(&mut leaves.iter().copied());
    let after = gathered(&mut leaves.iter().rev().copied());
    let (mut open, mut subtrees, mut end) = (Bits::default(), Vec::new(), 0);
    for token in tree.code() {
        match token.node() {
            Node::Leaf(taxon) => {
                subtrees.push((end, of_leaf(taxon)));
                end += 1;
            }
            Node::Join(children) => {
                let (first, mut branches) = (subtrees.len() - children, Branches::default());
                let start = subtrees[first].0;
                subtrees
                    .drain(first..)
                    .for_each(|(_, has)| branches.add(has));
                subtrees.push((start, branches.one));
                branches.add(union(before[start], after[leaves.len() - end]));
                let parted = combine(branches.two[0], branches.two[1], |a, b| a & b);
                let own = combine(parted, branches.mixed, |a, b| a & !b);
                open = combine(open, own, |a, b| a | b);
            }
        }
    }
    open
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, partial_tree, restrict};
    use crate::tree::{Taxa, Topology};

    #[test]
    fn a_tree_informs_a_split_if_all_or_none_of_its_resolutions_have_it() {
        const TAXA: usize = 6;
        let (mut rng, all, mut silent) = (stream(1, 0), all_binary_trees(TAXA), 0);
        let star = Topology::from_splits(TAXA, []);
        for _ in 0..40 {
            let tree = partial_tree(&binary_tree(TAXA, &mut rng), 0.1, 0.5, &mut rng);
            let own: TaxonSet = tree.as_ref().leaves().collect();
            let resolutions = all.iter().filter(|full| displays(full, tree.as_ref()));
            let resolutions = Vec::from_iter(resolutions);
            let taxa = Taxa::new((0..TAXA).map(|taxon| taxon.to_string()));
            let table = GeneTable::new(taxa, [(String::new(), 1.0, vec![(tree, 1.0)])]);
            for side in all
                .iter()
                .step_by(7)
                .flat_map(|full| full.as_ref().splits())
            {
                let split = restrict(&Topology::from_splits(TAXA, [&side]), &own);
                let has_it = |full: &&&Topology| displays(full, split.as_ref());
                let is_open =
                    (1..resolutions.len()).contains(&resolutions.iter().filter(has_it).count());
                let informs = !split.as_ref().splits().is_empty() && !is_open;
                assert_eq!(
                    Coverage::of(&table).informative_genes(&[&side], star.as_ref()),
                    [usize::from(informs)]
                );
                silent += usize::from(is_open);
            }
        }
        assert!(silent > 100);
    }

    #[test]
    fn a_gene_sees_an_edge_and_its_rivals_if_it_has_all_four_subtrees() {
        let set = |bits: u32| (0..9).filter(move |t| bits >> t & 1 == 1).map(TaxonId::new);
        let [a, b, c, d] = [0b110, 0b11000, 0b1100000, 0b110000001];
        let sides = [a, b, c, a | b, a | b | c, a | b | c | 1 << 7];
        let primary = Topology::from_splits(9, &sides.map(|side| set(side).collect()));
        let forms: [TaxonSet; 3] = [a | b, a | c, b | c].map(|side| set(side).collect());
        for present in 0..1 << 9 {
            let cohort = Cohort {
                taxa: set(present).collect(),
                genes: 3,
                unresolved: Vec::new(),
            };
            let coverage = Coverage {
                taxa: 9,
                cohorts: vec![cohort],
            };
            let sees = [a, b, c, d].iter().all(|part| part & present != 0);
            let found = coverage.informative_genes(&forms.each_ref(), primary.as_ref());
            assert_eq!(found, [3 * usize::from(sees); 3], "{present:b}");
        }
    }
}
