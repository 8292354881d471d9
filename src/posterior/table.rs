//! The table itself: genes, their topologies and the splits of those.

use std::borrow::Cow;

use hashbrown::HashTable;

use super::evidence::{Evidence, Measured};
use super::ids::{SplitId, TopologyId};
use super::pooling::{Census, Choice, Excess, Request};
use super::row::Row;
use super::split_numbering::SplitNumbering;
use crate::tree::{Canonicaliser, Taxa, TaxonId, TaxonSet, Token, Topology, TopologyRef, widened};

/// One gene's row of the table.
#[derive(Clone, Debug)]
pub(crate) struct Gene {
    pub name: String,
    /// Trees kept after burn-in; for a count table, the sum of its counts.
    pub trees: f64,
    /// Distinct topologies with their positive shares, which sum to one, the largest first.
    pub shares: Vec<(TopologyId, f64)>,
    /// The distinct topologies of the sample. In an abridged row, a few stand for all the rare ones.
    pub topologies: usize,
    sampled_shares: Option<Vec<f64>>,
    /// Of its lengths and support values, if they were read.
    pub measures_digest: Option<u64>,
}

impl Gene {
    /// The share of the sample that has just the topology of this entry.
    pub fn sampled_share(&self, entry: usize) -> f64 {
        (self.sampled_shares.as_ref()).map_or(self.shares[entry].1, |own| own[entry])
    }
}

/// Each gene's posterior distribution over unrooted topologies: the input of an analysis.
#[derive(Clone, Debug)]
pub struct GeneTable {
    taxa: Taxa,
    genes: Vec<Gene>,
    codes: Vec<Token>,
    code_starts: Vec<usize>,
    splits: Vec<TaxonSet>,
    topology_splits: Vec<SplitId>,
    split_starts: Vec<usize>,
    census: Census,
    /// For each gene, if the table was read for pooling by splits.
    evidence: Vec<Evidence>,
}

/// A table that is taking its rows.
pub(super) struct TableBuilder {
    table: GeneTable,
    topology_ids: HashTable<(u32, TopologyId)>,
    numbering: SplitNumbering,
    fingerprints: Vec<(u64, u32, bool)>,
}

impl TableBuilder {
    pub fn new(taxa: Taxa) -> Self {
        Self {
            topology_ids: HashTable::new(),
            numbering: SplitNumbering::new(taxa.len()),
            fingerprints: Vec::new(),
            table: GeneTable {
                taxa,
                genes: Vec::new(),
                codes: Vec::new(),
                code_starts: vec![0],
                splits: Vec::new(),
                topology_splits: Vec::new(),
                split_starts: vec![0],
                census: Census::default(),
                evidence: Vec::new(),
            },
        }
    }

    pub fn push(&mut self, row: Row) {
        let (gene, table) = (self.table.genes.len() as u32, &mut self.table);
        let total: f64 = row.weights.iter().map(|(_, weight)| weight).sum();
        let (ids, numbering) = (&mut self.topology_ids, &mut self.numbering);
        let share = |(topology, weight): &(Topology, f64)| {
            (
                table.find_or_add(topology.as_ref(), ids, numbering),
                weight / total,
            )
        };
        let shares = row.weights.iter().map(share).collect();
        table.genes.push(Gene {
            name: row.name,
            trees: row.trees,
            shares,
            topologies: row.fingerprints.len(),
            sampled_shares: row.sampled_shares,
            measures_digest: row.measures_digest,
        });
        table.evidence.extend(row.evidence);
        table.census.genes += 1;
        table
            .census
            .add_completions(row.completions, table.taxa.len());
        table.census.unsampled_mass += row.unsampled_mass;
        let fingerprints = row.fingerprints.into_iter();
        (self.fingerprints).extend(fingerprints.map(|(hash, is_full)| (hash, gene, is_full)));
    }

    pub fn number(&mut self, topology: TopologyRef) -> TopologyId {
        (self.table).find_or_add(topology, &mut self.topology_ids, &mut self.numbering)
    }

    pub fn topology_count(&self) -> usize {
        self.table.topology_count()
    }

    /// A gene of another table, with shares of topologies that are numbered in this one.
    pub fn push_shares(&mut self, gene: &Gene, mut shares: Vec<(TopologyId, f64)>) {
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        self.table.genes.push(Gene {
            name: gene.name.clone(),
            trees: gene.trees,
            topologies: shares.len(),
            shares,
            sampled_shares: None,
            measures_digest: None,
        });
    }

    pub fn finish(mut self) -> GeneTable {
        self.table.census.count_topologies(self.fingerprints);
        self.table.splits = self.numbering.into_sides();
        self.table
    }
}

impl GeneTable {
    /// Each gene comes as its name, its number of trees, and distinct topologies with positive
    /// weights.
    pub(crate) fn new(
        taxa: Taxa,
        genes: impl IntoIterator<Item = (String, f64, Vec<(Topology, f64)>)>,
    ) -> Self {
        let (taxon_count, mut table) = (taxa.len(), TableBuilder::new(taxa));
        for (name, trees, weights) in genes {
            table.push(Row::new(name, trees, weights, taxon_count));
        }
        table.finish()
    }

    /// Some of the genes, with the taxa that they have renumbered in the same order.
    pub(super) fn part(&self, genes: &[usize], numbers: &[Option<TaxonId>]) -> Self {
        let names = self.taxa.names().iter().zip(numbers);
        let names = names.filter(|own| own.1.is_some()).map(|own| own.0.clone());
        let (mut part, renumber) = (TableBuilder::new(Taxa::new(names)), |t: TaxonId| {
            numbers[t.index()]
        });
        let mut scratch = Canonicaliser::default();
        for &position in genes {
            let mut gene = self.genes[position].clone();
            for (id, _) in &mut gene.shares {
                *id = part.number(scratch.relabelled(self.topology(*id).code(), renumber));
            }
            part.table.genes.push(gene);
            let evidence = self.evidence.get(position);
            (part.table.evidence).extend(evidence.map(|own| own.renumbered(numbers, &mut scratch)));
        }
        part.finish()
    }

    fn find_or_add(
        &mut self,
        topology: TopologyRef,
        ids: &mut HashTable<(u32, TopologyId)>,
        numbering: &mut SplitNumbering,
    ) -> TopologyId {
        let hash = topology.half_hash();
        let is_same = |&(own, id): &(u32, TopologyId)| own == hash && self.topology(id) == topology;
        if let Some(&(_, id)) = ids.find(widened(hash), is_same) {
            return id;
        }
        let id = TopologyId(self.topology_count() as u32);
        ids.insert_unique(widened(hash), (hash, id), |entry| widened(entry.0));
        self.codes.extend(topology.code());
        self.code_starts.push(self.codes.len());
        numbering.number(topology, &mut self.topology_splits);
        self.split_starts.push(self.topology_splits.len());
        id
    }

    /// The names of the taxa, sorted.
    pub fn taxon_names(&self) -> &[String] {
        self.taxa.names()
    }

    /// The number of genes.
    pub fn gene_count(&self) -> usize {
        self.genes.len()
    }

    /// The number of distinct topologies in all the genes' samples.
    pub fn topology_count(&self) -> usize {
        self.code_starts.len() - 1
    }

    /// With those that abridged rows have left out.
    pub(crate) fn sampled_topology_count(&self) -> usize {
        self.census.topologies.max(self.topology_count())
    }

    /// By topology, the sum of its shares in all the genes.
    pub(crate) fn summed_shares(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.topology_count()];
        for (id, share) in self.genes.iter().flat_map(|gene| &gene.shares) {
            sums[id.index()] += share;
        }
        sums
    }

    /// How many genes sampled a full topology that another gene sampled too.
    pub(crate) fn sharing_genes(&self) -> usize {
        self.census.sharing_genes
    }

    pub(crate) fn choose_pooling(&self, request: Request) -> Choice {
        self.census.choose(request, self.taxa.len())
    }

    /// The limit that the full trees which display the partial ones would pass, if any.
    pub(crate) fn listing_excess(&self) -> Option<Excess> {
        self.census.excess(self.taxa.len())
    }

    /// For each gene. If none was read, it comes from the topologies alone.
    pub(crate) fn evidence(&self) -> Cow<'_, [Evidence]> {
        let of_topologies = |gene: &Gene| {
            let trees = (gene.shares.iter()).map(|&(id, share)| (self.topology(id), share));
            Evidence::new(&Vec::from_iter(trees), &Measured::default(), None)
        };
        match self.evidence.is_empty() {
            true => self.genes.iter().map(of_topologies).collect(),
            false => Cow::from(&self.evidence),
        }
    }

    pub(crate) fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    pub(crate) fn genes(&self) -> &[Gene] {
        &self.genes
    }

    pub(crate) fn topology(&self, id: TopologyId) -> TopologyRef<'_> {
        let range = self.code_starts[id.index()]..self.code_starts[id.index() + 1];
        TopologyRef::from_canonical(&self.codes[range])
    }

    /// The number of topologies, summed over the genes.
    pub(crate) fn entry_count(&self) -> usize {
        self.genes.iter().map(|gene| gene.shares.len()).sum()
    }

    /// Whether any sampled tree lacks taxa or has a polytomy.
    pub(crate) fn has_partial_trees(&self) -> bool {
        self.topology_splits.len() != self.topology_count() * self.taxa.len().saturating_sub(3)
    }

    /// Each split's side is the one that lacks the first taxon that this topology has.
    pub(crate) fn splits_of(&self, id: TopologyId) -> &[SplitId] {
        &self.topology_splits[self.split_starts[id.index()]..self.split_starts[id.index() + 1]]
    }

    /// The side of every split in any sampled topology, by [`SplitId`].
    pub(crate) fn splits(&self) -> &[TaxonSet] {
        &self.splits
    }
}
