//! The topologies that a run can visit, and the genes that support them.

use std::cmp::Reverse;
use std::sync::Arc;

use rand::{Rng, RngExt};

use super::Prior;
use super::columns::Blocks;
use super::lanes::{Column, LANES};
use super::listing::{Listing, Row};
use super::partial::{Constraints, FullTrees, KnownTrees};
use super::private::Private;
use super::survey::Kernel;
use crate::mcmc::{AliasCell, AliasSpan, Random, alias_draw};
use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::TopologyRef;

/// If every sampled tree is full, the listed topologies are the table's, under the same numbers unless
/// some are merged. If not, each run lists its own and numbers the rest as it meets them.
///
/// Genes are numbered so that similar ones share a block, which keeps columns short.
pub(super) struct Catalogue<'a> {
    pub table: &'a GeneTable,
    /// Each gene's position in the table.
    table_genes: Arc<[usize]>,
    listing: Arc<Listing>,
    private: Option<Arc<Private>>,
    full_trees: Option<FullTrees<'a>>,
}

/// Which topologies a move draws from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    Listed,
    Anywhere,
}

impl<'a> Catalogue<'a> {
    /// With partial trees, nothing is listed until [`Self::relist`].
    pub fn new(table: &'a GeneTable, prior: &Prior) -> Self {
        let table_genes: Arc<[usize]> = similar_genes_together(table).into();
        let full_trees = table.has_partial_trees().then(|| {
            let constraints = Arc::new(Constraints::new(table, &table_genes));
            let mut trees = FullTrees::new(constraints.clone(), prior);
            let index = || {
                prior
                    .has_barriers()
                    .then(|| constraints.index_completions())
            };
            rayon::join(index, || trees.enlist_sampled());
            trees
        });
        let rows = table_genes
            .iter()
            .map(|&gene| table.genes()[gene].shares.clone());
        let listing = match full_trees {
            None => Listing::new(table.topology_count(), rows, Blocks::All),
            Some(_) => Listing::default(),
        };
        Self {
            table,
            table_genes,
            listing: Arc::new(listing),
            private: None,
            full_trees,
        }
    }

    /// For a table of full trees. Each gene's [`Private`] topologies are one until [`Self::unmerge`].
    pub fn merging_private(table: &'a GeneTable) -> Self {
        let table_genes = similar_genes_together(table);
        let (private, rows) = Private::new(table, &table_genes);
        let listing = Listing::new(private.merged_count(), rows.into_iter(), Blocks::WellFilled);
        Self {
            table,
            table_genes: table_genes.into(),
            listing: Arc::new(listing),
            private: Some(Arc::new(private)),
            full_trees: None,
        }
    }

    /// One of the topologies for which `home` stands. It may be numbered beyond the listed ones.
    #[inline]
    pub fn unmerge(&self, home: TopologyId, rng: &mut Random) -> TopologyId {
        self.private
            .as_ref()
            .map_or(home, |private| private.unmerge(home, rng))
    }

    /// [`Self::capacity`] for a vector that must have room for unmerged topologies too.
    pub fn unmerged_capacity(&self) -> usize {
        match self.private {
            Some(_) => self.table.topology_count(),
            None => self.capacity(),
        }
    }

    /// The table's number of a topology, if all trees are full.
    #[inline]
    pub fn table_topology(&self, topology: TopologyId) -> TopologyId {
        (self.private.as_ref()).map_or(topology, |private| private.original(topology))
    }

    /// A catalogue for another run, which shares all that does not change.
    pub fn fork(&self, prior: &Prior) -> Self {
        let fork = |trees: &FullTrees<'a>| {
            let mut fork = FullTrees::new(trees.constraints.clone(), prior);
            fork.known = trees.known.clone();
            fork
        };
        Self {
            table: self.table,
            table_genes: self.table_genes.clone(),
            listing: self.listing.clone(),
            private: self.private.clone(),
            full_trees: self.full_trees.as_ref().map(fork),
        }
    }

    pub fn full_trees(&self) -> Option<&FullTrees<'a>> {
        self.full_trees.as_ref()
    }

    pub fn into_known_trees(self) -> Option<KnownTrees> {
        self.full_trees.map(|trees| trees.known)
    }

    pub fn full_trees_mut(&mut self) -> Option<&mut FullTrees<'a>> {
        self.full_trees.as_mut()
    }

    /// Lists the full trees that have been enlisted. Maps that hold strays are void afterwards.
    pub fn relist(&mut self) {
        if let Some(trees) = &mut self.full_trees {
            self.listing = Arc::new(trees.next_listing());
        }
    }

    /// Gives all these catalogues one listing, of the trees that any has enlisted.
    pub fn relist_together(catalogues: &mut [Self]) {
        let Some((first, others)) = catalogues.split_first_mut() else {
            return;
        };
        if let Some(trees) = &mut first.full_trees {
            others
                .iter()
                .flat_map(Self::full_trees)
                .for_each(|other| trees.enlist_all_of(other));
        }
        first.relist();
        for other in others {
            other.listing = first.listing.clone();
            if let Some((own, common)) = other.full_trees.as_mut().zip(first.full_trees()) {
                own.known = common.known.clone();
            }
        }
    }

    /// Becomes as the catalogue that knew these trees.
    pub fn restore(&mut self, known: Option<KnownTrees>) {
        if let Some((trees, known)) = self.full_trees.as_mut().zip(known) {
            trees.known = known;
            self.listing = Arc::new(trees.last_listing());
        }
    }

    pub fn gene_count(&self) -> usize {
        self.table_genes.len()
    }

    pub fn block_count(&self) -> usize {
        self.gene_count().div_ceil(LANES)
    }

    pub fn table_gene(&self, gene: usize) -> usize {
        self.table_genes[gene]
    }

    /// Puts one value for each gene in the order of the table.
    pub fn in_table_order<T: Clone>(&self, values: impl Iterator<Item = T>) -> Box<[T]> {
        let values: Vec<T> = values.collect();
        let mut ordered = values.clone();
        values
            .into_iter()
            .zip(&*self.table_genes)
            .for_each(|(value, &at)| ordered[at] = value);
        ordered.into()
    }

    /// The listed topologies are those numbered below this.
    pub fn listed_count(&self) -> usize {
        self.listing.topology_count()
    }

    /// The size of the table or, if partial trees have made that larger, of the listing.
    pub fn entry_count(&self) -> usize {
        self.table.entry_count().max(self.listing.entry_count())
    }

    pub fn is_listed(&self, topology: TopologyId) -> bool {
        topology.index() < self.listed_count()
    }

    /// Whether more than one gene supports a listed topology.
    pub fn is_shared(&self, topology: TopologyId) -> bool {
        self.supporters(topology).len() > 1
    }

    pub fn kernel(&self) -> &Kernel {
        self.listing.kernel.get_or_init(|| {
            let rows = (0..self.gene_count()).map(|gene| self.row(gene).topologies);
            Kernel::new(rows, &self.listing.popularity)
        })
    }

    /// The length that a vector indexed by topology needs at present.
    pub fn capacity(&self) -> usize {
        self.full_trees()
            .map_or(self.listed_count(), FullTrees::capacity)
    }

    #[inline]
    pub fn row(&self, gene: usize) -> Row<'_> {
        self.listing.row(gene)
    }

    /// Where each gene's alias table lies among the cells, and the cells. The values are topologies.
    pub fn alias_tables(&self) -> (&[AliasSpan], &[AliasCell]) {
        (&self.listing.row_spans, &self.listing.row_cells)
    }

    #[inline]
    pub fn column(&self, topology: TopologyId) -> Column<'_> {
        match self.full_trees() {
            Some(trees) if !self.is_listed(topology) => trees.get(topology).column(),
            _ => self.listing.column(topology),
        }
    }

    /// The genes that support a topology, in order, with their rounded likelihoods.
    #[inline(always)]
    pub fn supporters(&self, topology: TopologyId) -> &[(u32, f32)] {
        match self.full_trees() {
            Some(trees) if !self.is_listed(topology) => trees.get(topology).rounded_supporters(),
            _ => self.listing.supporters(topology),
        }
    }

    /// Rounded, as in [`Self::supporters`].
    #[inline]
    pub fn likelihood(&self, topology: TopologyId, gene: usize) -> f32 {
        let supporters = self.supporters(topology);
        let found = supporters.binary_search_by_key(&(gene as u32), |entry| entry.0);
        found.map_or(0.0, |at| supporters[at].1)
    }

    /// The listed topologies that any gene supports.
    pub fn supported(&self) -> impl Iterator<Item = TopologyId> {
        let listed = (0..self.listed_count() as u32).map(TopologyId);
        listed.filter(|&topology| !self.supporters(topology).is_empty())
    }

    /// A draw from the gene's own posterior among the listed topologies.
    pub fn draw(&self, gene: usize, rng: &mut Random) -> TopologyId {
        let (spans, cells) = self.alias_tables();
        TopologyId(alias_draw(cells, spans[gene], rng.next_u32()))
    }

    /// As [`Self::draw`] or, half the time, evenly from the gene's row: rare topologies matter when
    /// they let two genes share a tree.
    pub fn draw_widely(&self, gene: usize, rng: &mut Random) -> TopologyId {
        if rng.random() {
            return self.draw(gene, rng);
        }
        let topologies = self.row(gene).topologies;
        topologies[rng.random_range(0..topologies.len())]
    }

    /// The chance that [`Self::draw_widely`] gives this topology.
    pub fn wide_chance(&self, gene: usize, topology: TopologyId) -> f64 {
        let (row, total) = (self.row(gene), self.listing.row_totals[gene]);
        let chance =
            |at: usize| (row.likelihoods[at] / total + 1.0 / row.topologies.len() as f64) / 2.0;
        row.position(topology).map_or(0.0, chance)
    }

    /// A draw from the gene's own posterior over all topologies.
    pub fn draw_anywhere(&mut self, gene: usize, rng: &mut Random) -> TopologyId {
        match self.full_trees_mut() {
            Some(trees) => trees.draw(gene, rng),
            None => self.draw(gene, rng),
        }
    }

    /// The log of the chance that [`Self::draw_anywhere`] gives this topology.
    pub fn ln_chance_anywhere(&self, gene: usize, topology: TopologyId) -> f64 {
        let Some(trees) = self.full_trees() else {
            return self.column(topology).likelihood(gene).ln();
        };
        let supporter = trees.get(topology).supporter(gene);
        supporter.map_or(0.0, |found| found.likelihood).ln() - trees.constraints.ln_total(gene)
    }

    /// The log of the sum of the gene's likelihoods over the topologies that are not listed.
    pub fn ln_unlisted(&self, gene: usize) -> f64 {
        self.full_trees().map_or(f64::NEG_INFINITY, |trees| {
            let ln_total = trees.constraints.ln_total(gene);
            let listed = (self.listing.row_totals[gene].ln() - ln_total).exp();
            ln_total + (1.0 - listed).max(0.0).ln()
        })
    }

    /// A draw from the posterior of a random gene.
    pub fn draw_for_birth(&mut self, reach: Reach, rng: &mut Random) -> TopologyId {
        match self.full_trees_mut().filter(|_| reach == Reach::Anywhere) {
            Some(trees) => trees.draw_for_founder(rng),
            None => self.draw(rng.random_range(0..self.gene_count()), rng),
        }
    }

    /// The log of the chance that [`Self::draw_for_birth`] gives this topology.
    pub fn ln_birth_chance(&self, reach: Reach, topology: TopologyId) -> f64 {
        match self.full_trees().filter(|_| reach == Reach::Anywhere) {
            Some(trees) => trees.ln_founding_chance(topology),
            None => self
                .listing
                .popularity
                .get(topology.index())
                .map_or(0.0, |&p| p)
                .ln(),
        }
    }

    /// A name for a topology that is the same in every run.
    pub fn key(&self, topology: TopologyId) -> u64 {
        self.full_trees()
            .map_or(u64::from(topology.0), |trees| trees.get(topology).key)
    }

    /// The key of any tree on all the taxa, unless no run can have visited it.
    pub fn key_of(&self, tree: TopologyRef) -> Option<u64> {
        let Some(trees) = self.full_trees() else {
            let mut ids = (0..self.unmerged_capacity() as u32).map(TopologyId);
            return ids
                .find(|&id| self.table.topology(self.table_topology(id)) == tree)
                .map(|id| self.key(id));
        };
        (tree.splits().len() + 3 == self.table.taxa().len()).then(|| trees.key(tree))
    }

    /// Visits a name for each split of a topology that is the same in every run.
    pub fn for_each_split_key(&self, topology: TopologyId, visit: impl FnMut(u64)) {
        match self.full_trees() {
            Some(trees) => trees
                .get(topology)
                .split_keys
                .iter()
                .copied()
                .for_each(visit),
            None => self
                .table
                .splits_of(self.table_topology(topology))
                .iter()
                .map(|s| u64::from(s.0))
                .for_each(visit),
        }
    }
}

/// Sorts genes by the splits of their best topology, the commonest splits first.
fn similar_genes_together(table: &GeneTable) -> Vec<usize> {
    let best_splits = |gene: usize| table.splits_of(table.genes()[gene].shares[0].0);
    let mut genes: Vec<usize> = (0..table.gene_count()).collect();
    let mut holders = vec![0u32; table.splits().len()];
    for split in genes.iter().flat_map(|&gene| best_splits(gene)) {
        holders[split.index()] += 1;
    }
    genes.sort_by_cached_key(|&gene| {
        let rank = |&split: &SplitId| (Reverse(holders[split.index()]), split);
        let mut ranks: Vec<_> = best_splits(gene).iter().map(rank).collect();
        ranks.sort_unstable();
        ranks
    });
    genes
}
