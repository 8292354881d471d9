//! A sample of trees as its conditional clade distribution (Larget 2013, Syst. Biol. 62:501).
//!
//! Seen from the gene's first taxon, a tree's probability is the product over its clades of the
//! share of the clade's sampled trees in which it forks as it does here.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rand::RngExt;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Supports;
use super::clock::{divide_out_edges, with_edges_prior};
use super::lengths::{
    ByClass, CLASS_PRIOR, CLASSES, IMPLIED, Scale, implied_position, likelihood, ln_odds,
};
use super::measures::Measured;
use crate::mcmc::{Random, leaf_key, stream};
use crate::posterior::quality::weight_of_one_tree;
use crate::tree::{Canonicaliser, Completer, Node, TaxonId, Token, Topology, TopologyRef};

/// Random resolutions of a sample's polytomies, shared out among its trees by their weight.
const RESOLUTIONS: f64 = 1024.0;

/// A clade with a smaller share is rare.
const RARE: f64 = 0.3;

/// The gene's taxa are its first clades, in order.
pub(crate) type CladeId = u32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fork {
    /// In increasing order.
    pub children: [CladeId; 2],
    pub clade: CladeId,
    /// Given the clade.
    pub chance: f32,
    /// Its chance of being proposed, in proportion to the root of the other. A rare fork that the
    /// other genes favour would otherwise be proposed so seldom that a chain sticks with or without it.
    pub proposal: f32,
}

#[derive(Clone, Debug)]
pub(crate) struct CladeDistribution {
    pub(super) taxa: Vec<TaxonId>,
    /// By clade, and the most frequent first.
    forks: Vec<Fork>,
    fork_starts: Vec<u32>,
    by_children: HashTable<u32>,
    shares: Vec<f32>,
    /// All the taxa but the first.
    trunk: CladeId,
    lengths: Lengths,
    pub(super) supports: Supports,
    /// The Good-Turing estimate of the forks of a further tree that no sampled one has.
    pub(super) unsampled_forks: f64,
}

#[derive(Clone, Debug)]
enum Lengths {
    /// By clade, and last for the rare clades together.
    Measured(Vec<ByClass>),
    /// By clade, a position in [`IMPLIED`].
    Implied(Vec<u8>),
}

fn in_order([a, b]: [CladeId; 2]) -> [CladeId; 2] {
    [a.min(b), a.max(b)]
}

#[inline]
fn hash([a, b]: [CladeId; 2]) -> u64 {
    FxBuildHasher.hash_one(u64::from(a) << 32 | u64::from(b))
}

/// The clades and forks met so far.
#[derive(Default)]
struct Counts {
    /// By taxon.
    leaves: Vec<CladeId>,
    keys: Vec<u64>,
    by_key: FxHashMap<u64, CladeId>,
    /// By children: the clade, the weight, and the number of trees.
    forks: FxHashMap<[CladeId; 2], (CladeId, f64, f64)>,
    stack: Vec<CladeId>,
    /// By clade, its taxa.
    sizes: Vec<usize>,
}

impl Counts {
    /// Returns the tree's trunk.
    fn add(&mut self, binary: TopologyRef, weight: f64, trees: f64) -> CladeId {
        self.stack.clear();
        for token in binary.code() {
            let clade = match token.node() {
                Node::Leaf(taxon) => self.leaves[taxon.index()],
                Node::Join(_) => {
                    let children = [(); 2].map(|()| self.stack.pop().expect("two subtrees"));
                    let fork = self.forks.entry(in_order(children)).or_insert_with(|| {
                        let key = self.keys[children[0] as usize] ^ self.keys[children[1] as usize];
                        let clade = *self.by_key.entry(key).or_insert_with(|| {
                            self.keys.push(key);
                            (self.sizes)
                                .push(children.iter().map(|&own| self.sizes[own as usize]).sum());
                            self.keys.len() as CladeId - 1
                        });
                        (clade, 0.0, 0.0)
                    });
                    (fork.1, fork.2) = (fork.1 + weight, fork.2 + trees);
                    fork.0
                }
            };
            self.stack.push(clade);
        }
        self.stack[1]
    }
}

impl CladeDistribution {
    pub(super) fn new(
        trees: &[(TopologyRef, f64)],
        measured: &Measured,
        divided: Option<&[(TopologyRef, f64)]>,
    ) -> Self {
        let mut taxa: Vec<TaxonId> = trees[0].0.leaves().collect();
        taxa.sort_unstable();
        let mut counts = Counts {
            leaves: vec![0; taxa[taxa.len() - 1].index() + 1],
            keys: taxa.iter().map(|taxon| leaf_key(taxon.index())).collect(),
            sizes: vec![1; taxa.len()],
            ..Counts::default()
        };
        for (clade, taxon) in (0..).zip(&taxa) {
            counts.leaves[taxon.index()] = clade;
        }
        let total: f64 = trees.iter().map(|tree| tree.1).sum();
        let one_tree = weight_of_one_tree(trees.iter().map(|tree| tree.1));
        let (mut completer, mut rng, mut trunk) = (Completer::default(), stream(0, 0), 0);
        let of_clock = divided.map(|divided| with_edges_prior(trees, divided));
        for (position, &(tree, weight)) in trees.iter().enumerate() {
            let share = of_clock
                .as_ref()
                .map_or(weight / total, |own| own[position]);
            if tree.code().len() + 2 == 2 * taxa.len() {
                trunk = counts.add(tree, share, weight / one_tree);
                continue;
            }
            let draws = (RESOLUTIONS * share).ceil();
            for _ in 0..draws as usize {
                let resolved = completer.complete(tree, &mut rng);
                trunk = counts.add(resolved.as_ref(), share / draws, 1.0);
            }
        }

        let mut listed = Vec::from_iter(counts.forks.iter().map(|(&children, &f)| (children, f)));
        let singletons = listed.iter().filter(|(_, fork)| fork.2 < 1.5);
        let on_trunk = listed.iter().filter(|(_, fork)| fork.0 == trunk);
        let unsampled_forks =
            singletons.map(|own| own.1.1).sum::<f64>() / on_trunk.map(|own| own.1.1).sum::<f64>();
        if divided.is_some() {
            let forks = listed
                .iter_mut()
                .map(|(children, (clade, share, _))| (*clade, *children, share));
            divide_out_edges(forks.collect(), &counts.sizes);
        }
        listed.sort_unstable_by(|(a, x), (b, y)| {
            (x.0.cmp(&y.0).then(y.1.total_cmp(&x.1))).then(a.cmp(b))
        });
        let (mut shares, mut fork_starts) = (vec![0.0; counts.keys.len()], vec![0]);
        let (mut sizes, mut roots) = (vec![0; shares.len()], vec![0.0; shares.len()]);
        for (_, (clade, share, _)) in &listed {
            shares[*clade as usize] += share;
            sizes[*clade as usize] += 1;
            roots[*clade as usize] += share.sqrt();
        }
        fork_starts.extend(sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end)
        }));
        let fork = |&(children, (clade, share, _)): &(_, (CladeId, f64, f64))| Fork {
            children,
            clade,
            chance: ((share / shares[clade as usize]) as f32).max(1e-18),
            proposal: ((share.sqrt() / roots[clade as usize]) as f32).max(1e-9),
        };
        let forks: Vec<Fork> = listed.iter().map(fork).collect();
        let mut by_children = HashTable::with_capacity(forks.len());
        let hash_at = |&at: &u32| hash(forks[at as usize].children);
        for at in 0..forks.len() as u32 {
            by_children.insert_unique(hash_at(&at), at, hash_at);
        }
        let mut clades = Self {
            supports: Supports::new(counts.keys.iter().copied().zip(shares.iter().copied())),
            unsampled_forks,
            taxa,
            forks,
            fork_starts,
            by_children,
            shares: shares.iter().map(|&share| share as f32).collect(),
            trunk,
            lengths: Lengths::Implied(Vec::new()),
        };
        clades.lengths = clades.measure(measured, &counts.by_key);
        clades
    }

    /// A clade that few of the measured trees have is taken to be like the other rare ones.
    fn measure(&self, measured: &Measured, by_key: &FxHashMap<u64, CladeId>) -> Lengths {
        let (mut counts, mut rare) = (Vec::new(), *CLASS_PRIOR);
        measured.for_each_tree(self.taxa[0], usize::MAX, |edges| {
            let Some(starts) = Scale::of(edges, self.taxa.len()).map(|own| own.class_starts())
            else {
                return;
            };
            counts.resize(self.shares.len() + 1, [0.0; CLASSES]);
            for (key, edge) in edges {
                if let Some((&clade, length)) = by_key.get(key).zip(edge.length) {
                    let class = starts.iter().filter(|&&start| start <= length).count();
                    counts[clade as usize][class] += 1.0;
                    rare[class] += f32::from(self.share(clade) < RARE);
                }
            }
        });
        if counts.is_empty() {
            let position = |&share: &f32| implied_position(ln_odds(share.into()));
            return Lengths::Implied(self.shares.iter().map(position).collect());
        }
        let total: f32 = rare.iter().sum();
        for own in &mut counts {
            *own = likelihood(std::array::from_fn(|class| {
                own[class] + rare[class] / total
            }));
        }
        Lengths::Measured(counts)
    }

    #[inline]
    pub(super) fn lengths(&self) -> &[ByClass] {
        match &self.lengths {
            Lengths::Measured(lengths) => lengths,
            Lengths::Implied(_) => &*IMPLIED,
        }
    }

    /// The position in the lengths of the edge above a clade.
    #[inline]
    pub fn length_position(&self, clade: CladeId) -> u32 {
        match &self.lengths {
            Lengths::Measured(_) => clade,
            Lengths::Implied(positions) => positions[clade as usize].into(),
        }
    }

    pub(super) fn rare_length_position(&self) -> u32 {
        match &self.lengths {
            Lengths::Measured(_) => self.shares.len() as u32,
            Lengths::Implied(_) => 0,
        }
    }

    pub fn clade_of(&self, taxon: TaxonId) -> CladeId {
        self.taxa.partition_point(|&own| own < taxon) as CladeId
    }

    pub fn clade_count(&self) -> usize {
        self.shares.len()
    }

    pub(super) fn share(&self, clade: CladeId) -> f64 {
        self.shares[clade as usize].into()
    }

    /// The sampled fork that has these two children.
    #[inline]
    pub fn join(&self, children: [CladeId; 2]) -> Option<Fork> {
        let children = in_order(children);
        let is_it = |&at: &u32| self.forks[at as usize].children == children;
        let &at = self.by_children.find(hash(children), is_it)?;
        Some(self.forks[at as usize])
    }

    /// None for a taxon.
    #[inline]
    fn forks_of(&self, clade: CladeId) -> &[Fork] {
        let [start, end] = [clade, clade + 1].map(|at| self.fork_starts[at as usize] as usize);
        &self.forks[start..end]
    }

    /// For a clade that is no taxon, by one of the forks' two chances.
    pub fn draw_fork(
        &self,
        clade: CladeId,
        chance: impl Fn(&Fork) -> f32,
        rng: &mut Random,
    ) -> Fork {
        let (forks, mut left) = (self.forks_of(clade), rng.random::<f32>());
        let drawn = forks.iter().find(|fork| {
            left -= chance(fork);
            left < 0.0
        });
        *drawn.unwrap_or(&forks[0])
    }

    pub fn draw(&self, rng: &mut Random) -> Topology {
        self.tree(|clade| self.draw_fork(clade, |fork| fork.chance, rng).children)
    }

    fn tree(&self, mut children: impl FnMut(CladeId) -> [CladeId; 2]) -> Topology {
        let (mut waiting, mut code) = (vec![0, self.trunk], Vec::new());
        while let Some(clade) = waiting.pop() {
            code.push(match self.taxa.get(clade as usize) {
                Some(&taxon) => Token::leaf(taxon),
                None => {
                    waiting.extend(children(clade));
                    Token::join(2)
                }
            });
        }
        code.reverse();
        Canonicaliser::default().canonical(&code).to_owned()
    }

    /// The tree whose clades have the largest sum of shares, with the clade of each split.
    pub(super) fn consensus(&self) -> (Topology, Vec<CladeId>) {
        let mut sizes = vec![1; self.clade_count()];
        let mut order = Vec::from_iter(self.taxa.len() as CladeId..self.clade_count() as CladeId);
        // A clade was numbered after the children with which it was first met.
        for &clade in &order {
            let forks = self.forks_of(clade).iter();
            let first = forks.map(|fork| fork.children).find(|c| c[1] < clade);
            sizes[clade as usize] = first.iter().flatten().map(|&c| sizes[c as usize]).sum();
        }
        order.sort_by_key(|&clade| sizes[clade as usize]);
        let mut best = vec![(0.0, [0; 2]); self.clade_count()];
        for clade in order {
            let score = |fork: &Fork| {
                let [a, b] = fork.children.map(|child| best[child as usize].0);
                (a + b + self.share(clade), fork.children)
            };
            let scores = self.forks_of(clade).iter().map(score);
            let own = scores.min_by(|a, b| b.0.total_cmp(&a.0));
            best[clade as usize] = own.expect("a clade has a fork");
        }
        let topology = self.tree(|clade| best[clade as usize].1);
        let (mut stack, mut own) = (Vec::new(), Vec::new());
        for token in topology.as_ref().code() {
            let clade = match token.node() {
                Node::Leaf(taxon) => self.clade_of(taxon),
                Node::Join(_) => {
                    let children = [(); 2].map(|()| stack.pop().expect("two subtrees"));
                    own.push(self.join(children).expect("a sampled fork").clade);
                    own[own.len() - 1]
                }
            };
            stack.push(clade);
        }
        own.pop();
        (topology, own)
    }
}
