//! One gene's present tree on all the taxa, and what its own data say of the forms of each edge.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::pool::SplitId;
use crate::posterior::{CladeDistribution, Evidence, SupportedTree};
use crate::tree::{BinaryTree, Token, join_ranges, join_sorted};

/// Room for the boundaries of three subtrees, and of two of them together.
pub(super) type Ends = [Vec<u16>; 4];

/// What a subtree is to the gene's own data, once the missing taxa are left out: a clade of its
/// sample, or a range of places in its one tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Own(pub u32);

impl Own {
    /// The gene has none of the subtree's taxa.
    pub const EMPTY: Self = Self(u32::MAX);
    /// They are neither a clade nor a range.
    const SCATTERED: Self = Self(u32::MAX - 1);

    pub fn range(start: u16, end: u16) -> Self {
        Self(u32::from(start) << 16 | u32::from(end))
    }

    fn ends(self) -> [u16; 2] {
        [(self.0 >> 16) as u16, self.0 as u16]
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Subtree {
    pub own: Own,
    /// Of the edge above it.
    pub split: SplitId,
}

/// One way to pair the four subtrees around an edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Form {
    pub split: SplitId,
    pub own: Own,
    /// Its position in [`Evidence::lengths`].
    pub length: u32,
    /// Beside the likeliest of the three.
    pub likelihood: f32,
}

/// With children a and b, and sibling c, the forms are ab, ac and bc.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Edge {
    pub forms: [Form; 3],
    /// What it has added to each form's `offered`; 0 while the pool does not count it.
    pub offer: f64,
    pub class: u8,
    /// Whether the rest is up to date.
    pub is_known: bool,
    /// Whether the gene has a taxon in each of the four subtrees.
    pub is_seen: bool,
    /// Whether one form has nearly all the likelihood.
    pub is_firm: bool,
}

/// The taxa are the first vertices. The last is the root, which keeps its place.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct GeneTree {
    /// The gene's first taxon, which is above the root and has no links.
    pub first: u16,
    pub links: BinaryTree<Subtree, u16>,
    /// Above each inner vertex but the root.
    pub edges: Vec<Edge>,
}

impl GeneTree {
    #[inline]
    pub fn taxa(&self) -> usize {
        self.edges.len() + 3
    }

    #[inline]
    pub fn at(&self, vertex: u16) -> &Subtree {
        &self.links[vertex].own
    }

    /// The inner edge above a vertex, if that is one.
    #[inline]
    pub fn edge_above(&self, vertex: u16) -> Option<usize> {
        let edge = usize::from(vertex).wrapping_sub(self.taxa());
        (edge < self.edges.len()).then_some(edge)
    }

    #[inline]
    pub fn vertex_below(&self, edge: usize) -> u16 {
        (self.taxa() + edge) as u16
    }

    /// The children of an edge's lower end, and its sibling.
    #[inline]
    pub fn around(&self, edge: usize) -> [u16; 3] {
        let vertex = self.vertex_below(edge);
        let [a, b] = self.links[vertex].children;
        [a, b, self.links.sibling(vertex)]
    }

    /// The split of each inner edge.
    pub fn splits(&self) -> impl Iterator<Item = SplitId> {
        let inner = &self.links.nodes[self.taxa()..][..self.edges.len()];
        inner.iter().map(|vertex| vertex.own.split)
    }

    /// Appends the first taxon, then the rest in postfix order, without the taxa that the gene lacks
    /// unless asked for.
    pub fn write_code(&self, with_missing: bool, code: &mut Vec<Token>) {
        let (start, links) = (code.len(), &self.links);
        let is_present = |&vertex: &u16| self.at(vertex).own != Own::EMPTY;
        let is_shown = |vertex: &u16| {
            with_missing || is_present(vertex) && links.children(*vertex).iter().all(is_present)
        };
        let shown = links.reverse_postorder(links.root).filter(is_shown);
        code.extend(shown.chain([self.first]).map(|vertex| links.token(vertex)));
        code[start..].reverse();
    }

    /// What the gene's data say of an edge's forms, and whether it sees the edge. The splits are left
    /// for the pool to fill in.
    #[inline]
    pub fn assess(&self, edge: usize, evidence: &Evidence, ends: &mut Ends) -> ([Form; 3], bool) {
        let [a, b, c] = self.around(edge);
        let [x, y, z] = [self.at(a).own, self.at(b).own, self.at(c).own];
        if x == Own::EMPTY || y == Own::EMPTY || z == Own::EMPTY {
            let above = self.at(self.links[c].parent).own;
            let form = |pair: [Own; 2]| Form {
                own: match pair {
                    [Own::EMPTY, only] | [only, Own::EMPTY] => only,
                    _ => above,
                },
                likelihood: 1.0,
                ..Form::default()
            };
            return ([form([x, y]), form([x, z]), form([y, z])], false);
        }
        let mut forms: [Form; 3];
        match evidence {
            Evidence::Sample(clades) => {
                let form = |triple| in_sample(triple, clades);
                forms = [form([x, y, z]), form([x, z, y]), form([y, z, x])];
                let largest = forms.iter().fold(0.0, |most, f| f.likelihood.max(most));
                forms.iter_mut().for_each(|form| form.likelihood /= largest);
            }
            Evidence::Tree(tree) => {
                let [first, second, third, joined]: &mut Ends = ends;
                self.find_boundaries(a, first);
                self.find_boundaries(b, second);
                self.find_boundaries(c, third);
                let mut form = |x: &[u16], y: &[u16]| in_tree(join_sorted(x, y, joined), tree);
                forms = [form(first, second), form(first, third), form(second, third)];
                let least = forms
                    .iter()
                    .fold(f32::MAX, |least, f| f.likelihood.min(least));
                for Form { likelihood, .. } in &mut forms {
                    *likelihood = (least - *likelihood).exp();
                }
            }
        }
        (forms, true)
    }

    /// Of a subtree's taxa, in the order of the gene's one tree.
    #[inline]
    fn find_boundaries(&self, vertex: u16, ends: &mut Vec<u16>) {
        ends.clear();
        if self.at(vertex).own != Own::SCATTERED {
            return ends.extend(self.at(vertex).own.ends());
        }
        let mut waiting = SmallVec::<[u16; 16]>::new();
        waiting.push(vertex);
        while let Some(vertex) = waiting.pop() {
            for child in self.links[vertex].children {
                match self.at(child).own {
                    Own::EMPTY => {}
                    Own::SCATTERED => waiting.push(child),
                    range => ends.extend(range.ends()),
                }
            }
        }
        join_ranges(ends);
    }

    /// What a new vertex over these children is to the gene's data, which must allow it.
    pub fn own_over(&self, children: [u16; 2], evidence: &Evidence, ends: &mut Ends) -> Own {
        match (children.map(|child| self.at(child).own), evidence) {
            ([Own::EMPTY, only] | [only, Own::EMPTY], _) => only,
            ([x, y], Evidence::Sample(clades)) => {
                Own(clades.join([x.0, y.0]).expect("a sampled fork").clade)
            }
            (_, Evidence::Tree(tree)) => {
                let [first, second, joined, _] = ends;
                self.find_boundaries(children[0], first);
                self.find_boundaries(children[1], second);
                in_tree(join_sorted(first, second, joined), tree).own
            }
        }
    }
}

/// The form that joins the first two. Only the forks at the edge's two ends change with its form.
#[inline]
fn in_sample([x, y, other]: [Own; 3], clades: &CladeDistribution) -> Form {
    let form = clades.join([x.0, y.0]).and_then(|near| {
        Some(Form {
            likelihood: near.chance * clades.join([near.clade, other.0])?.chance,
            own: Own(near.clade),
            length: clades.length_position(near.clade),
            split: 0,
        })
    });
    form.unwrap_or_default()
}

/// The form with these boundaries. It has its cost in the place of its likelihood.
#[inline]
fn in_tree(boundaries: &[u16], tree: &SupportedTree) -> Form {
    let (own, split) = match *boundaries {
        [start, end] => (Own::range(start, end), tree.ordered.clade(start, end)),
        _ => (Own::SCATTERED, None),
    };
    Form {
        likelihood: split.map_or_else(|| tree.cost(boundaries), |_| 0.0),
        own,
        length: tree.length_position(split),
        split: 0,
    }
}
