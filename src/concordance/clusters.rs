//! One grouping of the genes that sums up the sampled maps.

use std::cmp::Reverse;

use super::{Analysis, Sharing, sharing};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::TaxonSet;

const MOST_CLUSTERS: usize = 30;

pub(crate) struct Clusters {
    /// The largest, in order of size.
    pub largest: Vec<Cluster>,
    /// For each gene, its position in `largest`.
    pub of_gene: Vec<Option<usize>>,
    /// For each gene, the entry of its row of the table that is most probable after concordance.
    pub best_entries: Vec<usize>,
}

pub(crate) struct Cluster {
    pub genes: Vec<usize>,
    /// With partial trees, the most resolved of its genes' most probable trees.
    pub topology: TopologyId,
    /// The posterior mean number of genes with this tree; unknown with partial trees.
    pub expected_genes: Option<f64>,
    /// For each of the tree's splits, whether it contradicts the primary tree.
    pub conflicts: Vec<bool>,
}

impl Clusters {
    /// Each gene goes with its most probable tree. Different partial trees can stand for one full
    /// tree, so with those the sampled maps say which genes go together.
    pub fn of(table: &GeneTable, analysis: &Analysis) -> Self {
        let best_entries =
            Vec::from_iter((0..table.gene_count()).map(|gene| analysis.best_entry(gene)));
        let best_tree = |gene: usize| table.genes()[gene].shares[best_entries[gene]].0;
        let mut expected = vec![0.0; table.topology_count()];
        for (gene, posterior) in table.genes().iter().zip(&analysis.gene_posteriors) {
            for ((id, _), probability) in gene.shares.iter().zip(posterior) {
                expected[id.index()] += probability;
            }
        }

        let mut groups = match &analysis.sharing {
            // Such genes hardly ever share a tree.
            Sharing::Splits(_) => Vec::new(),
            Sharing::Always => vec![(0..table.gene_count()).collect()],
            Sharing::Maps(maps) if table.has_partial_trees() => {
                sharing::groups(maps, MOST_CLUSTERS)
            }
            _ => by_tree(table.gene_count(), best_tree),
        };
        groups.sort_by_key(|genes| Reverse(genes.len()));
        groups.truncate(MOST_CLUSTERS);

        let mut of_gene = vec![None; table.gene_count()];
        for (position, genes) in groups.iter().enumerate() {
            genes
                .iter()
                .for_each(|&gene| of_gene[gene] = Some(position));
        }
        let cluster = |genes: Vec<usize>| {
            let trees = genes.iter().map(|&gene| best_tree(gene));
            let topology = trees.min_by_key(|&id| Reverse(table.splits_of(id).len()));
            let topology = topology.expect("a cluster has a gene");
            Cluster {
                genes,
                topology,
                expected_genes: (!table.has_partial_trees()).then(|| expected[topology.index()]),
                conflicts: conflicts(table, analysis, topology),
            }
        };
        Self {
            largest: groups.into_iter().map(cluster).collect(),
            of_gene,
            best_entries,
        }
    }

    /// Up to `most` genes, with each cluster in proportion to its size.
    pub fn representatives(&self, most: usize) -> Vec<usize> {
        let mut genes: Vec<usize> = (0..self.of_gene.len()).collect();
        genes.sort_by_key(|&gene| self.of_gene[gene].unwrap_or(usize::MAX));
        let count = most.min(genes.len());
        let pick = |index: usize| genes[(2 * index + 1) * genes.len() / (2 * count)];
        (0..count).map(pick).collect()
    }
}

fn by_tree(genes: usize, tree: impl Fn(usize) -> TopologyId) -> Vec<Vec<usize>> {
    let mut sorted: Vec<_> = (0..genes).map(|gene| (tree(gene), gene)).collect();
    sorted.sort_unstable();
    let groups = sorted.chunk_by(|a, b| a.0 == b.0);
    let members = |group: &[(TopologyId, usize)]| group.iter().map(|&(_, gene)| gene).collect();
    groups.map(members).collect()
}

fn conflicts(table: &GeneTable, analysis: &Analysis, id: TopologyId) -> Vec<bool> {
    let topology = table.topology(id);
    let taxa: TaxonSet = topology.leaves().collect();
    let primary = || analysis.splits.iter().filter(|split| split.primary);
    let conflicts = |side: &TaxonSet| primary().any(|split| split.side.crosses(side, &taxa));
    topology.splits().iter().map(conflicts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::test_genes::{ABCDE, ACBDE, table};
    use crate::concordance::{Settings, analyse};

    fn clusters(rows: &[&[(&str, f64)]], alpha: f64) -> Clusters {
        let genes = table(rows);
        let settings = Settings {
            alpha,
            ..Settings::default()
        };
        Clusters::of(&genes, &analyse(&genes, &settings).unwrap())
    }

    #[test]
    fn genes_go_with_their_most_probable_tree_after_concordance() {
        let mut rows = vec![[(ACBDE, 1.0)].as_slice(), &[(ACBDE, 0.6), (ABCDE, 0.4)]];
        rows.extend([[(ABCDE, 1.0)].as_slice(); 6]);
        let alone = clusters(&rows, f64::INFINITY);
        assert_eq!(alone.largest[1].genes, [0, 1]);
        assert!((alone.largest[1].expected_genes.unwrap() - 1.6).abs() < 1e-12);
        let conflicts = |at: usize| alone.largest[at].conflicts.iter().filter(|&&c| c).count();
        assert_eq!([conflicts(0), conflicts(1)], [0, 1]);
        assert_eq!(alone.representatives(4), [3, 5, 7, 1]);

        let together = clusters(&rows, 1.0);
        assert_eq!(together.of_gene[..3], [Some(1), Some(0), Some(0)]);
    }

    #[test]
    fn a_gene_that_lacks_a_taxon_joins_the_tree_that_displays_its_own() {
        let mut rows = vec![[("abce23", 1.0)].as_slice()];
        rows.extend([[(ABCDE, 1.0)].as_slice(); 4]);
        rows.extend([[(ACBDE, 1.0)].as_slice(); 2]);
        let found = clusters(&rows, 1.0).largest;
        assert_eq!(
            [&found[0].genes[..], &found[1].genes],
            [&[0, 1, 2, 3, 4][..], &[5, 6]]
        );
        assert_eq!(found[0].conflicts, [false; 2]);
    }
}
