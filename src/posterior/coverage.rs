//! Which genes have which taxa, and so what they can say about a split.

use rustc_hash::FxHashMap;

use super::{GeneTable, TopologyId};
use crate::tree::{Node, TaxonId, TaxonSet, TopologyRef};

pub(crate) struct Coverage<'a> {
    taxa: usize,
    /// The trees of each gene that has no fully resolved one.
    unresolved: Vec<Vec<TopologyRef<'a>>>,
    /// Each distinct list of taxa that genes lack, with the number of those genes.
    gaps: Vec<(Vec<TaxonId>, usize)>,
}

impl GeneTable {
    /// The taxa of one gene, which all its trees have.
    pub(crate) fn taxa_of_gene(&self, gene: usize) -> impl Iterator<Item = TaxonId> {
        self.topology(self.genes()[gene].shares[0].0).leaves()
    }
}

impl<'a> Coverage<'a> {
    pub fn of(table: &'a GeneTable) -> Self {
        let taxa = table.taxa().len();
        let mut genes_with: FxHashMap<TaxonSet, usize> = FxHashMap::default();
        for gene in 0..table.gene_count() {
            let present = table.taxa_of_gene(gene).collect();
            *genes_with.entry(present).or_default() += 1;
        }
        let gap = |(present, genes): (TaxonSet, usize)| {
            let everyone = (0..taxa).map(TaxonId::new);
            (everyone.filter(|&t| !present.contains(t)).collect(), genes)
        };
        let gaps = genes_with.into_iter().map(gap).collect();
        let is_resolved = |&(id, _): &(TopologyId, f64)| {
            table.splits_of(id).len() + 3 >= table.topology(id).leaves().count()
        };
        let rows = table.genes().iter().map(|gene| &gene.shares);
        let unresolved = (rows.filter(|row| !row.iter().any(is_resolved)))
            .map(|row| row.iter().map(|entry| table.topology(entry.0)).collect())
            .collect();
        Self {
            taxa,
            unresolved,
            gaps,
        }
    }

    /// How many genes have at least two taxa on each side of a split, and a tree that has it or
    /// contradicts it. Every tree of any other gene is compatible with the split.
    pub fn informative_genes(&self, side: &TaxonSet) -> usize {
        let (inside, outside) = (side.len(), self.taxa - side.len());
        let informs = |lacking: &[TaxonId]| {
            lacking.len() + 2 <= inside.min(outside) || {
                let lost_inside = lacking.iter().filter(|&&t| side.contains(t)).count();
                lost_inside + 2 <= inside && lacking.len() - lost_inside + 2 <= outside
            }
        };
        let informative = self.gaps.iter().filter(|(lacking, _)| informs(lacking));
        let is_silent = |trees: &&Vec<TopologyRef>| trees.iter().all(|&t| leaves_open(t, side));
        let silent = self.unresolved.iter().filter(is_silent).count();
        informative.map(|(_, genes)| genes).sum::<usize>() - silent
    }

    /// For each taxon, how many genes have it.
    pub fn genes_by_taxon(&self) -> Vec<usize> {
        let mut counts = vec![self.gaps.iter().map(|(_, genes)| genes).sum(); self.taxa];
        for (lacking, genes) in &self.gaps {
            lacking.iter().for_each(|t| counts[t.index()] -= genes);
        }
        counts
    }
}

/// Whether a polytomy could be resolved with the split or against it. It must have two branches or more
/// on each side, and none with taxa of both.
fn leaves_open(tree: TopologyRef, side: &TaxonSet) -> bool {
    let half = |taxon| usize::from(side.contains(taxon));
    let mut whole = [0; 2];
    tree.leaves().for_each(|taxon| whole[half(taxon)] += 1);
    // The taxa of each subtree that are outside and inside.
    let mut subtrees: Vec<[usize; 2]> = Vec::new();
    for token in tree.code() {
        let mut below = [0; 2];
        match token.node() {
            Node::Leaf(taxon) => below[half(taxon)] = 1,
            Node::Join(children) => {
                let mut branches = [0; 2];
                let mut count = |taxa: [usize; 2]| {
                    (0..2).for_each(|at| branches[at] += usize::from(taxa[at] > 0));
                };
                for child in subtrees.drain(subtrees.len() - children..) {
                    count(child);
                    below = [0, 1].map(|at| below[at] + child[at]);
                }
                count([0, 1].map(|at| whole[at] - below[at]));
                if branches[0] + branches[1] == children + 1 && branches[0].min(branches[1]) > 1 {
                    return true;
                }
            }
        }
        subtrees.push(below);
    }
    false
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
                    Coverage::of(&table).informative_genes(&side),
                    usize::from(informs)
                );
                silent += usize::from(is_open);
            }
        }
        assert!(silent > 100);
    }

    #[test]
    fn counts_match_the_definition_for_every_side_and_set_of_taxa() {
        const TAXA: usize = 7;
        let members = |bits: u32| (0..TAXA).filter(move |t| bits >> t & 1 == 1);
        for present in 0..1_u32 << TAXA {
            let coverage = Coverage {
                taxa: TAXA,
                unresolved: Vec::new(),
                gaps: vec![(members(!present).map(TaxonId::new).collect(), 3)],
            };
            for side in 0..1 << TAXA {
                let informs = [side, !side].map(|half: u32| (present & half).count_ones() >= 2);
                let found = coverage.informative_genes(&members(side).map(TaxonId::new).collect());
                assert_eq!(found, if informs == [true; 2] { 3 } else { 0 });
            }
        }
    }
}
