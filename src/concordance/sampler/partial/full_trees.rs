//! The full trees that a run knows: listed ones first, then the strays that its chains have met.

use std::sync::{Arc, OnceLock};

use rand::Rng;
use rand::seq::IteratorRandom;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::Constraints;
use super::constraints::Supporter;
use super::display::Forks;
use crate::concordance::sampler::Prior;
use crate::concordance::sampler::columns::Blocks;
use crate::concordance::sampler::lanes::{Column, LANES, Lanes};
use crate::concordance::sampler::listing::{Listing, rounded};
use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::TopologyId;
use crate::tree::{Completer, Draft, TaxonId, Topology, TopologyRef};

/// How often, in each round, a gene that has little reason to stand alone tries to.
const LEAST_FOUNDING_RATE: f64 = 1.0 / 256.0;

pub struct FullTrees<'a> {
    pub constraints: Arc<Constraints<'a>>,
    pub completer: Completer,
    pub known: KnownTrees,
    /// By gene: how often in a round it tries to found a cluster.
    founding_rates: Vec<f64>,
    founders: Vec<AliasCell>,
    pub foundings: f64,
}

/// The part of [`FullTrees`] that changes during a run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct KnownTrees {
    /// Runs that pool their listings share the trees.
    trees: Vec<Option<Arc<FullTree>>>,
    listed: usize,
    /// How many of those are in the last listing; the others wait for the next.
    in_listing: usize,
    ids: FxHashMap<u64, TopologyId>,
    /// From the table's numbers of the sampled full trees to this run's.
    sampled: FxHashMap<TopologyId, TopologyId>,
    unused: Vec<TopologyId>,
}

#[derive(Serialize, Deserialize)]
pub struct FullTree {
    pub topology: Topology,
    pub key: u64,
    pub split_keys: Box<[u64]>,
    pub supporters: Vec<Supporter>,
    /// For strays only, and each made when first needed: the listing has the others' columns.
    #[serde(skip)]
    column: OnceLock<(Vec<u32>, Vec<Lanes>)>,
    #[serde(skip)]
    rounded: OnceLock<Box<[(u32, f32)]>>,
    /// The keys of the first groups of genes that asked for its log chance, and their answers.
    #[serde(skip)]
    pub(super) common_chances: [OnceLock<(u64, f64)>; 3],
}

impl FullTree {
    pub fn supporter(&self, gene: usize) -> Option<Supporter> {
        let found = (self.supporters).binary_search_by_key(&(gene as u32), |entry| entry.gene);
        found.ok().map(|at| self.supporters[at])
    }

    pub fn forks(&self) -> Forks {
        Forks::new(self.topology.as_ref())
    }

    pub fn column(&self) -> Column<'_> {
        let (blocks, likelihoods) = self.column.get_or_init(|| {
            let block_of = |supporter: &Supporter| supporter.gene / LANES as u32;
            let block = |supporters: &[Supporter]| {
                let mut lanes = Lanes::default();
                for supporter in supporters {
                    lanes.0[supporter.gene as usize % LANES] = supporter.likelihood;
                }
                (block_of(&supporters[0]), lanes)
            };
            let blocks = self.supporters.chunk_by(|a, b| block_of(a) == block_of(b));
            let (blocks, mut likelihoods): (_, Vec<_>) = blocks.map(block).unzip();
            likelihoods.shrink_to_fit();
            (blocks, likelihoods)
        });
        Column {
            blocks,
            likelihoods,
            scattered: &[],
        }
    }

    pub fn rounded_supporters(&self) -> &[(u32, f32)] {
        let round = |supporter: &Supporter| (supporter.gene, rounded(supporter.likelihood));
        self.rounded
            .get_or_init(|| self.supporters.iter().map(round).collect())
    }
}

impl<'a> FullTrees<'a> {
    pub fn new(constraints: Arc<Constraints<'a>>, prior: &Prior) -> Self {
        let rate = |gene| {
            (prior.ln_mass + constraints.ln_total(gene))
                .exp()
                .clamp(LEAST_FOUNDING_RATE, 1.0)
        };
        let founding_rates: Vec<f64> = (0..constraints.gene_count()).map(rate).collect();
        Self {
            constraints,
            completer: Completer::default(),
            known: KnownTrees::default(),
            founders: alias_cells(&founding_rates, |gene| gene as u32),
            foundings: founding_rates.iter().sum(),
            founding_rates,
        }
    }

    /// One more than the largest number in use.
    pub fn capacity(&self) -> usize {
        self.known.trees.len()
    }

    pub fn get(&self, id: TopologyId) -> &FullTree {
        self.known.trees[id.index()]
            .as_deref()
            .expect("strays in use are kept")
    }

    pub fn supporters(&self, id: TopologyId) -> &[Supporter] {
        &self.get(id).supporters
    }

    /// A key for a full tree that is the same in every run.
    pub fn key(&self, full: TopologyRef) -> u64 {
        self.key_of_forks(&Forks::new(full))
    }

    fn key_of_forks(&self, forks: &Forks) -> u64 {
        key_of_splits(&self.constraints.keys.of_splits(forks))
    }

    /// The number of a full tree that `gene` supports, which becomes a stray if it is new.
    pub fn intern(&mut self, topology: Topology, gene: usize) -> TopologyId {
        self.insert(topology, gene).0
    }

    /// As [`Self::intern`], for a draft with these `forks`.
    pub fn intern_draft(&mut self, (draft, forks): (&Draft, &Forks), gene: usize) -> TopologyId {
        let key = self.key_of_forks(forks);
        self.known.ids.get(&key).copied().unwrap_or_else(|| {
            let topology = self.completer.finish(draft);
            self.intern(topology, gene)
        })
    }

    /// A small rearrangement, whose way back is as likely. If `regrafts`, it moves a taxon that the
    /// gene lacks; otherwise, or if there is none, it is a nearest-neighbour interchange.
    pub fn neighbour(
        &mut self,
        id: TopologyId,
        (gene, regrafts): (usize, bool),
        rng: &mut Random,
    ) -> Draft {
        let (old, own) = (
            self.get(id).topology.clone(),
            self.constraints.taxa_of(gene),
        );
        let taxa = (0..self.constraints.table.taxa().len()).map(TaxonId::new);
        match taxa
            .filter(|&taxon| regrafts && !own.contains(taxon))
            .choose(rng)
        {
            Some(missing) => self.completer.regraft(old.as_ref(), missing, rng),
            None => self.completer.interchange(old.as_ref(), rng),
        }
    }

    /// As [`Self::intern`], for the next listing. All strays are forgotten.
    pub fn enlist(&mut self, topology: Topology, gene: usize) -> (TopologyId, bool) {
        self.forget_all_strays();
        let inserted = self.insert(topology, gene);
        self.known.listed = self.known.trees.len();
        inserted
    }

    /// Enlists what another run has enlisted since the last listing, which must have been the same.
    pub fn enlist_all_of(&mut self, other: &Self) {
        self.forget_all_strays();
        let KnownTrees {
            trees, ids, listed, ..
        } = &mut self.known;
        for tree in other.known.trees[other.known.in_listing..other.known.listed]
            .iter()
            .flatten()
        {
            ids.entry(tree.key).or_insert_with(|| {
                trees.push(Some(tree.clone()));
                TopologyId(trees.len() as u32 - 1)
            });
        }
        *listed = trees.len();
    }

    pub fn forget_all_strays(&mut self) {
        if self.known.listed < self.known.trees.len() {
            self.forget_strays(&FxHashSet::default());
            self.known.trees.truncate(self.known.listed);
            self.known.unused.clear();
        }
    }

    fn insert(&mut self, topology: Topology, gene: usize) -> (TopologyId, bool) {
        let forks = Forks::new(topology.as_ref());
        let split_keys = self.constraints.keys.of_splits(&forks);
        let key = key_of_splits(&split_keys);
        if let Some(&id) = self.known.ids.get(&key) {
            return (id, false);
        }
        let id = self.known.unused.pop().unwrap_or_else(|| {
            self.known.trees.push(None);
            TopologyId(self.known.trees.len() as u32 - 1)
        });
        self.known.trees[id.index()] = Some(Arc::new(FullTree {
            supporters: self.constraints.supporters(&forks, gene),
            topology,
            key,
            split_keys: split_keys[..].into(),
            column: OnceLock::new(),
            rounded: OnceLock::new(),
            common_chances: Default::default(),
        }));
        self.known.ids.insert(key, id);
        (id, true)
    }

    /// A listing of all the trees enlisted so far.
    pub fn next_listing(&mut self) -> Listing {
        self.known.in_listing = self.known.listed;
        self.last_listing()
    }

    pub fn last_listing(&self) -> Listing {
        let mut rows = vec![Vec::new(); self.constraints.gene_count()];
        for id in (0..self.known.in_listing as u32).map(TopologyId) {
            for supporter in self.supporters(id) {
                rows[supporter.gene as usize].push((id, supporter.likelihood));
            }
        }
        Listing::new(self.known.in_listing, rows.into_iter(), Blocks::All)
    }

    pub fn strays(&self) -> impl Iterator<Item = &FullTree> {
        let strays = self.known.trees[self.known.listed..].iter();
        strays.filter_map(Option::as_deref)
    }

    pub fn stray_count(&self) -> usize {
        self.known.trees.len() - self.known.listed - self.known.unused.len()
    }

    pub fn forget_strays(&mut self, kept: &FxHashSet<TopologyId>) {
        let strays = (self.known.listed as u32..self.known.trees.len() as u32).map(TopologyId);
        for id in strays.filter(|id| !kept.contains(id)) {
            if let Some(tree) = self.known.trees[id.index()].take() {
                self.known.ids.remove(&tree.key);
                self.known.unused.push(id);
            }
        }
    }

    /// Enlists the sampled trees that are full already.
    pub fn enlist_sampled(&mut self) {
        let (constraints, table) = (self.constraints.clone(), self.constraints.table);
        for gene in 0..constraints.gene_count() {
            for &(tree, _) in constraints.of_gene(gene) {
                if table.is_full(tree) && !self.known.sampled.contains_key(&tree) {
                    let (id, _) = self.enlist(table.topology(tree).to_owned(), gene);
                    self.known.sampled.insert(tree, id);
                }
            }
        }
    }

    /// A draw from a gene's own posterior over all full trees.
    pub fn draw(&mut self, gene: usize, rng: &mut Random) -> TopologyId {
        let (table, constraint) = (self.constraints.table, self.constraints.draw(gene, rng));
        if let Some(&listed) = self.known.sampled.get(&constraint) {
            return listed;
        }
        let (partial, taxa) = (table.topology(constraint), table.taxa().len());
        let draft = self.completer.draft_completion(partial, taxa, rng);
        self.intern_draft((&draft, &Forks::of_draft(&draft)), gene)
    }

    /// A draw from the posterior of a gene, chosen by how likely it is to stand alone.
    pub fn draw_for_founder(&mut self, rng: &mut Random) -> TopologyId {
        let span = AliasSpan::new(0, self.founders.len());
        self.draw(
            alias_draw(&self.founders, span, rng.next_u32()) as usize,
            rng,
        )
    }

    /// The log of the chance that [`Self::draw_for_founder`] gives this tree.
    pub fn ln_founding_chance(&self, id: TopologyId) -> f64 {
        let ln_total = |gene: u32| self.constraints.ln_total(gene as usize);
        let least = self
            .supporters(id)
            .iter()
            .map(|s| ln_total(s.gene))
            .fold(f64::MAX, f64::min);
        let chance = |&Supporter {
                          gene, likelihood, ..
                      }| {
            self.founding_rates[gene as usize] * likelihood * (least - ln_total(gene)).exp()
        };
        (self.supporters(id).iter().map(chance).sum::<f64>() / self.foundings).ln() - least
    }
}

/// Split keys are XORs of one another, so they are scrambled before they are summed.
fn key_of_splits(keys: &[u64]) -> u64 {
    let scramble = |&key: &u64| {
        let product = u128::from(key) * u128::from(key.rotate_left(29) ^ 0x9e37_79b9_7f4a_7c15);
        (product >> 64) as u64 ^ product as u64
    };
    keys.iter().map(scramble).fold(0, u64::wrapping_add)
}
