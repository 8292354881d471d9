//! An unrooted binary tree that can be rearranged.

use rustc_hash::FxHashMap;

use super::{PopulationEdge, PopulationTree};
use crate::tree::{Canonicaliser, Node, TaxonId, TaxonSet, Token, TopologyRef};

const NONE: usize = usize::MAX;

/// Nodes below `taxa` are leaves, numbered as their taxa, and use only their first link.
#[derive(Clone)]
pub(super) struct Shape {
    pub taxa: usize,
    links: Vec<[usize; 3]>,
}

/// The subtree that starts at `node` and leads away from its neighbour `from`.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub from: usize,
    pub node: usize,
}

impl Branch {
    pub fn reversed(self) -> Self {
        Self {
            from: self.node,
            node: self.from,
        }
    }
}

impl Shape {
    /// The tree of two taxa, with room for `taxa`.
    pub fn pair(taxa: usize, first: usize, second: usize) -> Self {
        let mut links = vec![[NONE; 3]; taxa];
        (links[first][0], links[second][0]) = (second, first);
        Self { taxa, links }
    }

    /// The tree must have every taxon. Polytomies are resolved arbitrarily.
    pub fn from_topology(topology: TopologyRef) -> Self {
        let taxa = topology.leaves().count();
        let mut links = vec![[NONE; 3]; taxa];
        let mut stack = Vec::new();
        for token in topology.code() {
            match token.node() {
                Node::Leaf(taxon) => stack.push(taxon.index()),
                Node::Join(children) => {
                    for _ in 1..children {
                        let pair = stack.split_off(stack.len() - 2);
                        (links[pair[0]][0], links[pair[1]][0]) = (links.len(), links.len());
                        stack.push(links.len());
                        links.push([NONE, pair[0], pair[1]]);
                    }
                }
            }
        }
        (links[stack[0]][0], links[stack[1]][0]) = (stack[1], stack[0]);
        Self { taxa, links }
    }

    pub fn node_count(&self) -> usize {
        self.links.len()
    }

    pub fn is_leaf(&self, node: usize) -> bool {
        node < self.taxa
    }

    /// The subtrees around an inner node.
    pub fn around(&self, from: usize) -> [Branch; 3] {
        self.links[from].map(|node| Branch { from, node })
    }

    /// The two subtrees into which a branch forks. It must not be a leaf.
    pub fn fork(&self, branch: Branch) -> [Branch; 2] {
        match self.around(branch.node) {
            [back, a, b] | [a, back, b] if back.node == branch.from => [a, b],
            [a, b, _] => [a, b],
        }
    }

    /// Everything but the first taxon, seen from it.
    pub fn trunk(&self) -> Branch {
        let from = self.links.iter().take_while(|l| l[0] == NONE).count();
        let node = self.links[from][0];
        Branch { from, node }
    }

    /// The branch and all those within it. Each comes just before those within it.
    pub fn walk(&self, start: Branch) -> impl Iterator<Item = Branch> + '_ {
        let mut stack = vec![start];
        std::iter::from_fn(move || {
            let branch = stack.pop()?;
            if !self.is_leaf(branch.node) {
                stack.extend(self.fork(branch));
            }
            Some(branch)
        })
    }

    pub fn leaves(&self, branch: Branch) -> impl Iterator<Item = usize> + '_ {
        let nodes = self.walk(branch).map(|branch| branch.node);
        nodes.filter(|&node| self.is_leaf(node))
    }

    /// The inner edges, pointing away from the first taxon.
    pub fn inner_edges(&self) -> impl Iterator<Item = Branch> + '_ {
        let branches = self.walk(self.trunk()).skip(1);
        branches.filter(|branch| !self.is_leaf(branch.node))
    }

    /// The two subtrees ahead of an inner edge, then the two behind it.
    pub fn corners(&self, edge: Branch) -> [Branch; 4] {
        let ([a, b], [c, d]) = (self.fork(edge), self.fork(edge.reversed()));
        [a, b, c, d]
    }

    pub fn taxon_set(&self, branch: Branch) -> TaxonSet {
        self.leaves(branch).map(TaxonId::new).collect()
    }

    /// Adds a taxon on some edge, and returns its branch.
    pub fn add(&mut self, taxon: usize) -> Branch {
        let (edge, from) = (self.trunk(), self.links.len());
        self.links.push([NONE; 3]);
        self.links[taxon][0] = from;
        let branch = Branch { from, node: taxon };
        self.graft(branch, edge);
        branch
    }

    /// Cuts a branch off with the node that holds it, and returns the edge that closes the gap.
    pub fn prune(&mut self, branch: Branch) -> Branch {
        let [from, node] = self.fork(branch.reversed()).map(|rest| rest.node);
        self.relink(from, branch.from, node);
        self.relink(node, branch.from, from);
        Branch { from, node }
    }

    /// Puts a pruned branch on an edge.
    pub fn graft(&mut self, branch: Branch, edge: Branch) {
        self.relink(edge.from, edge.node, branch.from);
        self.relink(edge.node, edge.from, branch.from);
        self.links[branch.from] = [branch.node, edge.from, edge.node];
    }

    fn relink(&mut self, node: usize, old: usize, new: usize) {
        for link in self.links[node].iter_mut().filter(|link| **link == old) {
            *link = new;
        }
    }

    /// The finished tree, given the factor of each of [`Self::inner_edges`].
    pub fn finish(&self, mut factor: impl FnMut(Branch) -> Option<f64>) -> PopulationTree {
        let trunk = self.trunk();
        let token = |branch: Branch| match branch.node {
            leaf if self.is_leaf(leaf) => Token::leaf(TaxonId::new(leaf)),
            _ => Token::join(2),
        };
        let mut code = vec![Token::join(2), token(trunk.reversed())];
        code.extend(self.walk(trunk).map(token));
        code.reverse();
        let topology = Canonicaliser::default().canonical(&code).to_owned();

        let sides = topology.as_ref().splits();
        let positions: FxHashMap<&TaxonSet, usize> = sides.iter().zip(0..).collect();
        let describe = |edge| {
            let mut partition = self.corners(edge).map(|corner| self.taxon_set(corner));
            partition[..2].sort();
            partition[2..].sort_by(|a, b| b.cmp(a));
            let factor = factor(edge);
            PopulationEdge { partition, factor }
        };
        let mut edges: Vec<PopulationEdge> = self.inner_edges().map(describe).collect();
        edges.sort_by_cached_key(|edge| positions[&edge.side()]);
        PopulationTree {
            topology,
            edges,
            sampled: false,
        }
    }
}
