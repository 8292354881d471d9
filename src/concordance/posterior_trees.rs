//! The joint posterior of the genes' trees. It answers for splits and quartets that were not known
//! while the sampler ran.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::mcmc::{leaf_key, set_key};
use crate::posterior::{GeneTable, TopologyId, split_keys};
use crate::quartet::Restricted;
use crate::tree::{TaxonId, TaxonSet, Token};

/// Binary trees on all the taxa: each gene's own distribution, and draws of all the genes together.
#[derive(Clone, Debug)]
pub(crate) struct PosteriorTrees {
    pub taxa: usize,
    /// The trees, end to end.
    codes: Vec<Token>,
    pub genes: Vec<GeneRow>,
    pub draws: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct GeneRow {
    /// Those that its data have.
    pub taxa: Arc<TaxonSet>,
    /// The numbers of its trees, with their probabilities.
    pub trees: Vec<(u32, f64)>,
    /// For each draw, a position in `trees`. Empty if there is only one tree.
    pub drawn: Vec<u32>,
}

/// Which genes have one split.
#[derive(Clone)]
pub(super) struct Holders {
    /// Those that may have it, in order, with their probabilities.
    pub genes: Vec<(u32, f32)>,
    /// How many have it in each draw.
    pub counts: Vec<u32>,
}

impl PosteriorTrees {
    /// How many draws are worth their cost, where any number can be had.
    pub(super) fn wanted_draws(table: &GeneTable) -> usize {
        const LEAVES: usize = 1 << 20;
        (LEAVES / (table.gene_count() * table.taxa().len())).clamp(64, 512)
    }

    /// For a table of full trees. `topology` gives a gene's in a draw.
    pub(super) fn of_table(
        table: &GeneTable,
        posteriors: &[Vec<f64>],
        draws: usize,
        topology: impl Fn(usize, usize) -> TopologyId + Sync,
    ) -> Self {
        let row = |(gene, posterior): (usize, &Vec<f64>)| {
            let entries = table.genes()[gene].shares.iter().zip(posterior);
            let entries = entries.filter(|own| *own.1 > 0.0);
            let mut trees = Vec::from_iter(entries.map(|(own, &after)| (own.0.0, after)));
            trees.sort_unstable_by_key(|own| own.0);
            let position = |draw| {
                let found = trees.binary_search_by_key(&topology(draw, gene).0, |own| own.0);
                found.expect("a drawn tree is possible") as u32
            };
            let drawn = Vec::from_iter((0..draws).take_while(|_| trees.len() > 1).map(position));
            (trees, drawn)
        };
        let rows = Vec::from_par_iter(posteriors.par_iter().enumerate().map(row));
        let ids = (0..table.topology_count() as u32).map(TopologyId);
        let codes = Vec::from_iter(ids.map(|id| table.topology(id).code())).concat();
        Self::new(table, codes, rows, draws)
    }

    /// Each draw is the codes of all the genes' trees, end to end.
    pub(super) fn of_draws(table: &GeneTable, draws: &[&[Token]]) -> Self {
        let (genes, length) = (table.gene_count(), code_length(table.taxa().len()));
        let row = |gene: usize| {
            let (mut trees, mut positions) = (Vec::new(), FxHashMap::default());
            let position = |draw: usize| {
                let code = &draws[draw][gene * length..][..length];
                let position = *positions.entry(code).or_insert_with(|| {
                    trees.push(((draw * genes + gene) as u32, 0.0));
                    trees.len() - 1
                });
                trees[position].1 += 1.0;
                position as u32
            };
            let mut drawn = Vec::from_iter((0..draws.len()).map(position));
            trees.iter_mut().for_each(|own| own.1 /= draws.len() as f64);
            if trees.len() == 1 {
                drawn = Vec::new();
            }
            (trees, drawn)
        };
        let rows = Vec::from_par_iter((0..genes).into_par_iter().map(row));
        Self::new(table, draws.concat(), rows, draws.len())
    }

    fn new(table: &GeneTable, codes: Vec<Token>, rows: Vec<Row>, draws: usize) -> Self {
        let nobody = Arc::<TaxonSet>::default();
        let row = |(trees, drawn)| GeneRow {
            taxa: nobody.clone(),
            trees,
            drawn,
        };
        let mut trees = Self {
            taxa: table.taxa().len(),
            codes,
            genes: rows.into_iter().map(row).collect(),
            draws,
        };
        trees.take_taxa_from(table);
        trees
    }

    /// A table of listed trees hides which taxa the genes lack, so they come from the original.
    pub(super) fn take_taxa_from(&mut self, table: &GeneTable) {
        for (taxa, genes) in table.genes_by_taxa() {
            let taxa = Arc::new(taxa);
            (genes.into_iter()).for_each(|gene| self.genes[gene].taxa = taxa.clone());
        }
    }

    fn code(&self, tree: u32) -> &[Token] {
        let length = code_length(self.taxa);
        &self.codes[tree as usize * length..][..length]
    }

    pub(super) fn restricted<'a>(&'a self, gene: &'a GeneRow, tree: u32) -> Restricted<'a> {
        let (code, taxa) = (self.code(tree), &*gene.taxa);
        Restricted { code, taxa }
    }

    /// The distinct trees on the genes' own taxa, with their expected numbers of genes.
    pub(super) fn weighted(&self) -> Vec<(Restricted<'_>, f64)> {
        let (mut trees, mut positions) = (Vec::new(), FxHashMap::default());
        for gene in &self.genes {
            for &(tree, probability) in &gene.trees {
                let position = *positions.entry((tree, &gene.taxa)).or_insert_with(|| {
                    trees.push((self.restricted(gene, tree), 0.0));
                    trees.len() - 1
                });
                trees[position].1 += probability;
            }
        }
        trees
    }

    /// For each of these distinct splits, given by the side that lacks the first taxon.
    pub(super) fn holders(&self, sides: &[&TaxonSet]) -> Vec<Holders> {
        let finder = Finder::new(self.taxa, sides);
        let none = Holders {
            genes: Vec::new(),
            counts: vec![0; self.draws],
        };
        let size = self.genes.len().div_ceil(rayon::current_num_threads());
        let of_part = |(part, genes): (usize, &[GeneRow])| {
            let (mut holders, mut always) = (vec![none.clone(); sides.len()], vec![0; sides.len()]);
            for (number, gene) in ((part * size) as u32..).zip(genes) {
                let found = |&(tree, _): &(u32, f64)| finder.find(self.code(tree));
                let found = Vec::from_iter(gene.trees.iter().map(found));
                for (splits, &(_, probability)) in found.iter().zip(&gene.trees) {
                    for &split in splits {
                        match holders[split].genes.last_mut() {
                            Some((last, sum)) if *last == number => *sum += probability as f32,
                            _ => holders[split].genes.push((number, probability as f32)),
                        }
                        always[split] += u32::from(gene.drawn.is_empty());
                    }
                }
                for (draw, &entry) in gene.drawn.iter().enumerate() {
                    (found[entry as usize].iter()).for_each(|&own| holders[own].counts[draw] += 1);
                }
            }
            for (own, always) in holders.iter_mut().zip(always) {
                own.counts.iter_mut().for_each(|count| *count += always);
            }
            holders
        };
        let join = |mut first: Vec<Holders>, second: Vec<Holders>| {
            for (own, other) in first.iter_mut().zip(second) {
                own.genes.extend(other.genes);
                (own.counts.iter_mut().zip(other.counts)).for_each(|(sum, more)| *sum += more);
            }
            first
        };
        let parts = self.genes.par_chunks(size).enumerate().map(of_part);
        parts.reduce_with(join).unwrap_or_default()
    }

    /// Each gene's probability of having all these splits at once.
    pub(super) fn holders_of_all(&self, sides: &[&TaxonSet]) -> Vec<f32> {
        let finder = Finder::new(self.taxa, sides);
        let has_all = |own: &&(u32, f64)| finder.find(self.code(own.0)).len() == sides.len();
        let of_gene = |gene: &GeneRow| gene.trees.iter().filter(has_all).map(|t| t.1 as f32).sum();
        self.genes.par_iter().map(of_gene).collect()
    }
}

type Row = (Vec<(u32, f64)>, Vec<u32>);

fn code_length(taxa: usize) -> usize {
    2 * taxa - 2
}

/// Finds some splits in a tree, whichever taxon its code starts with.
struct Finder {
    /// They all cancel, so the two sides of a split have one key.
    leaf_keys: Vec<u64>,
    positions: FxHashMap<u64, usize>,
}

impl Finder {
    fn new(taxa: usize, sides: &[&TaxonSet]) -> Self {
        let mut leaf_keys = Vec::from_iter((0..taxa).map(leaf_key));
        leaf_keys[0] = set_key(1..taxa);
        let key = |side: &&TaxonSet| set_key(side.iter().map(TaxonId::index));
        Self {
            leaf_keys,
            positions: sides.iter().map(key).zip(0..).collect(),
        }
    }

    fn find(&self, code: &[Token]) -> Vec<usize> {
        let keys = split_keys(code, |taxon| self.leaf_keys[taxon]).into_iter();
        (keys.filter_map(|key| self.positions.get(&key).copied())).collect()
    }
}
